"""Single hits of drum kits, sorted by piece: recorded, from soundfonts and synthesised."""

import pickle
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import soundfile
import soxr

from hearout.basics.units import RATE, Floats
from training.data.drum_machine import machine_hits
from training.data.packages import shared_files
from training.data.soundfonts import DRUM_CHANNEL, render, trim
from training.paths import DATA, SMALL, SOUNDFONTS, WORK, write_whole

Hits = dict[str, dict[str, list[Floats]]]  # by piece and by kit; each has its onset at LEAD
Hit = tuple[str, str, Floats]  # its piece, its kit and its sound

HITS = WORK / "kits.pickle"
LEAD = RATE // 100  # samples

GENERAL_MIDI = {
    "kick": (35, 36),
    "snare": (38, 40),
    "side_stick": (37,),
    "hihat_closed": (42, 44),
    "hihat_open": (46,),
    "tom": (41, 45, 48),
    "ride": (51, 53, 59),
    "crash": (49, 57),
}
HAND_PERCUSSION = (54, 56, 60, 61, 62, 63, 64, 65, 66, 69, 70, 75, 76, 77, 82, 85)
PROGRAMS = (0, 8, 16, 25, 32, 40)  # standard, room, power, drum machine, jazz and brushes
BRUSHES, SWIRL = 40, 40  # that kit's key for a second snare is no stroke
VELOCITY = 95

AVL_KITS = ("Black_Pearl_4_LV2", "Red_Zeppelin_4_LV2")
AVL_KEYS = GENERAL_MIDI | {"kick": (36,), "hihat_open": (46, 48), "tom": (41, 45, 47), "ride": (51, 53)}
AVL_VELOCITIES = (40, 85, 120)


def read_hit(path: Path) -> Floats:
    """Return one channel at the analysis rate, with its onset at LEAD."""
    sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return trim(soxr.resample(sound.mean(axis=1), rate, RATE))


def recorded_hits() -> Iterator[Hit]:
    """Yield the hits of the data folder."""
    for path in sorted((DATA / "drums" / "hits").glob("*/*.flac")):
        yield path.stem.rpartition("_")[0], path.parent.name, read_hit(path)


def rendered_hits(
    font: Path, program: int, keys: dict[str, tuple[int, ...]], *velocities: int, channel: int = DRUM_CHANNEL
) -> Iterator[Hit]:
    """Yield the hits of one of a soundfont's kits. All the kits of one font count as one."""
    wanted = [(piece, key, velocity) for piece, own in keys.items() for key in own for velocity in velocities]
    wanted = [each for each in wanted if (program, each[1]) != (BRUSHES, SWIRL)]
    sounds = render(font, program, [(key, velocity) for _, key, velocity in wanted], channel)
    for (piece, _, _), sound in zip(wanted, sounds, strict=True):
        yield piece, font.stem, sound


def all_hits() -> Iterator[Hit]:
    """Yield every hit. MuseScore's kits are mostly FluidR3's; the small setting fetches nothing."""
    yield from recorded_hits()
    yield from ((piece, "machine", trim(sound)) for piece, sound in machine_hits())
    for source in ["fluid"] if SMALL else ["fluid", "generaluser"]:
        yield from rendered_hits(SOUNDFONTS[source], 0, {"other": HAND_PERCUSSION}, VELOCITY)
        for program in PROGRAMS[:1] if SMALL else PROGRAMS:
            yield from rendered_hits(SOUNDFONTS[source], program, GENERAL_MIDI, VELOCITY)
    if SMALL:
        return
    for name in AVL_KITS:
        font = shared_files("avldrums.lv2-soundfont") / "sounds" / "sf2" / f"{name}.sf2"
        yield from rendered_hits(font, 0, AVL_KEYS, *AVL_VELOCITIES, channel=0)


def load_hits() -> Hits:
    """Return all hits, gathering them the first time."""
    if not HITS.exists():
        hits: Hits = defaultdict(dict)
        for piece, kit, sound in all_hits():
            if len(sound):
                hits[piece].setdefault(kit, []).append(sound)
        write_whole(HITS, pickle.dumps(dict(hits)))
    return pickle.loads(HITS.read_bytes())
