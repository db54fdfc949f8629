"""Generate training mixtures: `python -m training.mixtures NAME CLIPS` writes shards under the work folder."""

import argparse
import pickle
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from training import compose, perform, room
from training.instruments import KINDS
from training.paths import WORK
from training.samples import RATE, Voice, load_drums, load_voices

SECONDS = 10
SHARD = 100  # clips
LEFT_OUT = "tonejs"  # models are chosen on this source
SHARED_RECORDINGS = ("saxophone", "xylophone")  # other sources hold the same recordings of these
SYNTHETIC = ("fluid", "musescore", "generaluser")


@dataclass(frozen=True)
class Clip:
    sound: np.ndarray  # int16
    stems: np.ndarray | None  # int16 (players, samples)
    notes: np.ndarray  # rows of onset, offset, pitch, player
    instruments: tuple[str, ...]
    sources: tuple[str, ...]


# A relative's samples, moved by so many semitones, make one more player of an instrument that has few.
RELATIVES = {
    "violin": (("viola", 3.5),),
    "viola": (("violin", -3.5), ("cello", 7.5)),
    "cello": (("viola", -8.0), ("double_bass", 5.5)),
    "double_bass": (("cello", -5.5),),
    "trumpet": (("trombone", 8.0),),
    "trombone": (("trumpet", -8.0),),
}


def voice_for(random: np.random.Generator, library: dict[str, list[Voice]], name: str, use: str) -> Voice:
    if use == "all" and name in RELATIVES and random.random() < 0.3:
        relative, scale = RELATIVES[name][random.integers(len(RELATIVES[name]))]
        voice = choose_voice(random, library[relative], use)
        return Voice(name, voice.source, voice.samples, scale)
    return choose_voice(random, library[name], use)


def choose_voice(random: np.random.Generator, voices: list[Voice], use: str) -> Voice:
    """Pick a voice; `use` is "train" (never the left-out source), "test" (that one if possible) or
    "all" (that one often).
    """
    left_out = [v for v in voices if v.source == LEFT_OUT and v.instrument not in SHARED_RECORDINGS]
    if use == "train":
        voices = [v for v in voices if all(v is not other for other in left_out)]
    elif left_out and (use == "test" or random.random() < 0.5):
        voices = left_out
    weights = np.array([0.5 if v.source in SYNTHETIC else 0.25 if v.samples[0].struck else 1.0 for v in voices])
    if KINDS[voices[0].instrument].family == "struck":
        weights = np.array([0.4 if v.source in SYNTHETIC else 1.0 for v in voices])
    weights /= [sum(other.source == v.source for other in voices) ** 0.5 for v in voices]
    return voices[random.choice(len(voices), p=weights / weights.sum())]


def within_reach(part: compose.Part, voice: Voice) -> compose.Part:
    """Fold notes that the voice has no sample near into its range."""
    low, high = min(s.pitch for s in voice.samples) - 4, max(s.pitch for s in voice.samples) + 4
    low, high = low + max(voice.scale, 0) / 2, high + voice.scale
    folded = [(s, d, p + 12 * (p < low) - 12 * (p > high)) for s, d, p in part]
    return [note for note in folded if low <= note[2] <= high]


def make_clip(random: np.random.Generator, library: dict[str, list[Voice]], drums: list[np.ndarray], use: str) -> Clip:
    size, names = SECONDS * RATE, compose.choose_ensemble(random)
    beat = float(np.exp(random.uniform(np.log(0.36), np.log(1.05))))
    grid = np.arange(0, SECONDS / beat + 16)
    times = random.uniform(-0.8, 0.4) + np.cumsum(beat * np.exp(0.08 * perform.wander(random, grid, 3))) - beat
    voices = [voice_for(random, library, name, use) for name in names]
    dry, notes = [], []
    for player, (voice, part) in enumerate(zip(voices, compose.compose(random, names, SECONDS / beat), strict=True)):
        timed = [(*np.interp([s, s + d], grid, times), p) for s, d, p in within_reach(part, voice)]
        sound, played = perform.perform(random, voice, [n for n in timed if n[1] - n[0] > 0.055], size)
        dry.append(sound)
        notes += [(*note, player) for note in played if note[0] < SECONDS and note[1] > 0]
    stems = room.place(random, dry, [KINDS[name].family for name in names])
    if random.random() < 0.01:  # nobody plays
        stems, notes = stems * 0, []
    sound = stems.sum(axis=0) + room.intrusions(
        random, size, drums, np.interp(np.arange(0, grid[-1], 0.5), grid, times)
    )
    scale = 0.9 / max(np.abs(sound).max(), np.abs(stems).max())
    sound = np.clip(room.record(random, (sound * scale).astype(np.float32)), -1, 1)
    return Clip(
        (sound * 32767).astype(np.int16),
        (stems * (scale * 32767)).astype(np.int16),
        np.array(notes, np.float32).reshape(-1, 4),
        tuple(names),
        tuple(voice.source for voice in voices),
    )


def read_clips(name: str, *, stems: bool = False, backwards: bool = False) -> Iterator[Clip]:
    for path in sorted((WORK / "mixtures" / name).glob("*.pickle"), reverse=backwards):
        for fields in pickle.loads(path.read_bytes()):
            yield Clip(**(fields if stems else fields | {"stems": None}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("use", choices=["train", "test", "all"])
    parser.add_argument("clips", type=int)
    parser.add_argument("--first", type=int, default=0, help="first shard, to share the work among processes")
    options = parser.parse_args()
    library, drums = load_voices(), load_drums()
    folder = WORK / "mixtures" / options.use
    folder.mkdir(parents=True, exist_ok=True)
    for shard in range(options.first, -(-options.clips // SHARD)):
        path = folder / f"{shard:04}.pickle"
        if not path.exists():
            random = np.random.default_rng([zlib.crc32(options.use.encode()), shard])
            clips = [vars(make_clip(random, library, drums, options.use)) for _ in range(SHARD)]
            path.with_suffix(".part").write_bytes(pickle.dumps(clips))
            path.with_suffix(".part").rename(path)


if __name__ == "__main__":
    main()
