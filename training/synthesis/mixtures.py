"""Generate the training mixtures, in shards under the work folder.

A clip is either written music, played by sampled players and by real players' re-cut notes, or real phrases as they
were played, with sampled players in step with the first of them. casting.py describes the sets.
"""

import argparse
import pickle
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from hearout.basics.notes import Note
from hearout.basics.units import RATE, Floats
from training.data.instruments import KINDS
from training.data.samples import Voice, load_drums
from training.data.speech import load_speech
from training.paths import SIZES, WORK, write_whole
from training.synthesis import intrusions, perform, revoicing, room, songs
from training.synthesis.casting import SCORED, SETS, Roster
from training.synthesis.music import compose, drills, scoring
from training.synthesis.music.ensembles import choose_ensemble
from training.synthesis.real_players import play_phrases

Random = np.random.Generator
Item = TypeVar("Item")

SECONDS = 10
SIZE = SECONDS * RATE
SHARD = SIZES.of(100, least=12)  # clips
BEAT = (0.36, 1.05)  # the range of a quarter note, in seconds
SCORED_BEAT = (0.4, 1.5)  # the same, with slow movements
SHORTEST_WRITTEN = 0.05  # seconds
REACH = {False: 4, True: 2.5}  # semitones beyond a voice's samples: a library's, and a real player's
AUDITIONS = 5  # of real players for a scored part
LEAST_REACHED = 0.85  # of its notes, that the player must have without folding them by an octave
PEAK = 0.9
WITH_STEMS = ("all", "validate")  # the sets whose clips keep them

# Chances
AS_PLAYED = 0.45  # that a clip is made round real phrases
FURTHER_PHRASE = 0.75  # times the instrument's share of real players, for each player after the first
RECUT = 0.6  # times the same, for a written part
REVOICED = 0.45  # that a song gets a new melody, whose notes are then known exactly
CHOIR = 0.07  # that a scored clip is for singers alone
CROSSED = 0.12  # that a clip has an accompanist who strikes the pitches that others hold
PLUCKED = {"violin": 0.04, "viola": 0.04, "cello": 0.06, "double_bass": 0.25}
OWN_ROOM = {False: 0.35, True: 0.6}  # for a sampled player: a sustaining one, and a struck one
TALK = 0.07
TALK_ALONE = 0.4  # of those
NOBODY = 0.005


@dataclass(frozen=True)
class Clip:
    """Some seconds of an ensemble, and the truth about them."""

    sound: np.ndarray  # int16; a concert has (samples, 2)
    stems: np.ndarray | None  # int16 (players, samples)
    notes: Floats  # rows of onset, offset, pitch, player
    doubts: Floats  # the same, for what may or may not be a note of a real phrase
    instruments: tuple[str, ...]  # of each player
    sources: tuple[str, ...]  # the sample library, or the real player
    real: tuple[bool, ...]

    @property
    def truth(self) -> list[Note]:
        """The notes as a run would give them, with no parts."""
        rows = self.notes.tolist()
        return [Note(onset, offset, int(pitch), self.instruments[int(by)], "") for onset, offset, pitch, by in rows]


@dataclass(frozen=True)
class Take:
    """One player's dry sound."""

    sound: Floats
    notes: Floats  # rows of onset, offset, pitch
    source: str
    real: bool
    doubts: Floats = field(default_factory=lambda: np.zeros((0, 3)))


def within_reach(notes: perform.Played, voice: Voice) -> perform.Played:
    """Fold the notes that the voice has no sample near into its range, and leave out the rest."""
    pitches = [sample.pitch for sample in voice.samples]
    low = min(pitches) - REACH[voice.natural] + (voice.scale if voice.natural else max(voice.scale, 0) / 2)
    high = max(pitches) + REACH[voice.natural] + voice.scale
    folded = [(onset, offset, pitch + 12 * (pitch < low) - 12 * (pitch > high)) for onset, offset, pitch in notes]
    distinct = {(onset, pitch): (onset, offset, pitch) for onset, offset, pitch in folded}
    return [note for note in distinct.values() if low <= note[2] <= high and note[1] - note[0] > SHORTEST_WRITTEN]


def pulse_of(random: Random, limits: tuple[float, float], seconds: int) -> Floats:
    """Return the time of each quarter note, with rubato. The first may lie before the clip."""
    beat = float(np.exp(random.uniform(*np.log(limits))))
    counts = np.arange(seconds / beat + 16)
    lengths = beat * np.exp(0.08 * perform.wander(random, counts, 3))
    return random.uniform(-0.8, 0.4) + np.cumsum(lengths) - beat


def seconds_of(quarters: Floats | list[float], pulse: Floats) -> Floats:
    """Turn places in the music into times."""
    return np.interp(quarters, np.arange(len(pulse)), pulse)


class Studio:
    """Makes the clips of one set."""

    def __init__(self, use: str, seconds: int = SECONDS) -> None:
        self.seconds = seconds
        self.size = seconds * RATE
        self.choir_share = CHOIR * (use in SCORED)
        self.scoring = use in SCORED  # the parts are orderly
        use = SCORED.get(use, use)
        self.validating = use == "validate"
        self.drill = {"drills": drills.drill, "repeats": drills.repeats_drill}.get(use)
        self.plain = use == "repeats"  # each stroke has a sample's own waver, which at speed is much like a vibrato
        self.singers = songs.singers() if use == "songs" else []
        self.roster = Roster.of(use)
        self.rooms = room.load_rooms(held_out=self.validating)
        self.drums = load_drums()
        self.speech = load_speech()

    def line_up(self, random: Random) -> list[str]:
        """Draw an ensemble. To validate on, unless scored, it has two to four players, and all of them can be real."""
        if self.scoring:
            return ["voice"] * random.integers(2, 6) if random.random() < self.choir_share else choose_ensemble(random)
        while True:
            names = choose_ensemble(random)
            can_be_real = all(names.count(name) <= len(self.roster.real.get(name, ())) for name in names)
            if not self.validating or (can_be_real and len(names) in (2, 3, 4) and "voice" not in names):
                return names

    def phrase_take(self, random: Random, name: str, taken: list[str]) -> Take | None:
        """Return a real player's phrases as they were played, if the instrument has one."""
        if not (chosen := self.roster.choose_real(random, name, taken)):
            return None
        player, scale = chosen
        sound, notes, doubts = play_phrases(random, player, scale, self.size)
        return Take(sound, notes, player.name, True, doubts)

    def recut_voice(self, random: Random, name: str, notes: perform.Played, taken: list[str]) -> Voice | None:
        """Return a real player's notes. A scored part needs one who reaches nearly all its pitches."""
        for _ in range(AUDITIONS if self.scoring else 1):
            chosen = self.roster.choose_real(random, name, taken)
            voice = chosen[0].voice(name, chosen[1]) if chosen else None
            if not self.scoring:
                return voice
            if voice and len(set(notes) & set(within_reach(notes, voice))) >= LEAST_REACHED * len(notes):
                return voice
        return None

    def written_take(self, random: Random, name: str, notes: perform.Played, taken: list[str]) -> Take:
        """Return given notes, played with a real player's re-cut notes or with samples."""
        plucked = not self.validating and random.random() < PLUCKED.get(name, 0)
        recut = self.validating or (
            not (plucked or self.plain) and random.random() < RECUT * self.roster.real_share(name)
        )
        voice = self.recut_voice(random, name, notes, taken) if recut else None
        if not voice and self.validating and not self.scoring and (take := self.phrase_take(random, name, taken)):
            return take
        voice = voice or self.roster.choose_sampled(random, name, plucked=plucked)
        sound, played = perform.perform(
            random, voice, within_reach(notes, voice), self.size, plucked=plucked, plain=self.plain
        )
        if not voice.natural and not self.validating and random.random() < OWN_ROOM[voice.samples[0].struck]:
            sound = room.in_own_room(random, sound)
        return Take(sound, np.reshape(played, (-1, 3)), voice.source, voice.natural)

    def written_takes(self, random: Random, names: list[str], parts: list[compose.Part], pulse: Floats) -> list[Take]:
        """Return a take of each player's part."""
        takes: list[Take] = []
        for name, part in zip(names, parts, strict=True):
            notes = [(*seconds_of([start, start + length], pulse), pitch) for start, length, pitch in part]
            notes = [note for note in notes if note[0] < self.seconds]
            takes.append(self.written_take(random, name, notes, [take.source for take in takes]))
        return takes

    def played_takes(self, random: Random, names: list[str]) -> list[Take] | None:
        """Return a take for each player, led by a real phrase; None if no real player is drawn to lead."""
        takes: dict[int, Take] = {}
        for player in random.permutation(len(names)).tolist():
            share = self.roster.real_share(names[player]) * (FURTHER_PHRASE if takes else 1)
            share *= 0.25 if names[player] in compose.CHORDAL else 1  # their few phrases have no second opinion
            taken = [take.source for take in takes.values()]
            if (self.validating or random.random() < share) and (
                take := self.phrase_take(random, names[player], taken)
            ):
                takes[player] = take
        if not takes:
            return None
        lead = next(iter(takes.values())).notes
        lead = lead[(lead[:, 1] > 0) & (lead[:, 0] > -1) & (lead[:, 0] < self.seconds)]
        seed = random.integers(1 << 30)
        for player in (player for player in range(len(names)) if player not in takes):
            part = compose.follow(random, names[player], lead, seed)
            notes = [(onset, onset + length, pitch) for onset, length, pitch in part]
            takes[player] = self.written_take(random, names[player], notes, [take.source for take in takes.values()])
        return [takes[player] for player in range(len(names))]

    def song_takes(self, random: Random, pulse: Floats, beats: int) -> tuple[list[str], list[Take]]:
        """Return a singer, as recorded or with a new melody, and perhaps accompanists."""
        take = None if random.random() < REVOICED else self.phrase_take(random, "voice", [])
        if take is None:
            singer = self.singers[random.integers(len(self.singers))]
            take = Take(*revoicing.song(random, singer, self.size), "revoiced", real=True)
        names = songs.accompanists(random)
        parts = compose.compose(random, names, beats) if names else []
        return ["voice", *names], [take, *self.written_takes(random, names, parts, pulse)]

    def performance(self, random: Random) -> tuple[list[str], list[Take], Floats]:
        """Return the players, their takes and the pulse."""
        names = self.line_up(random)
        pulse = pulse_of(random, SCORED_BEAT if self.scoring else BEAT, self.seconds)
        beats = np.searchsorted(pulse, self.seconds) + 1
        if self.drill:
            names, parts = self.drill(random, beats)
            return names, self.written_takes(random, names, parts, pulse), pulse
        if self.singers:
            return *self.song_takes(random, pulse, beats), pulse
        if self.scoring:
            parts = scoring.score_for(random, names, beats, held_out=self.validating)
            return names, self.written_takes(random, names, parts, pulse), pulse
        if not self.validating and random.random() < CROSSED:
            names, parts = drills.crossed_tunes(random, beats)
            return names, self.written_takes(random, names, parts, pulse), pulse
        takes = self.played_takes(random, names) if random.random() < AS_PLAYED else None
        return names, takes or self.written_takes(random, names, compose.compose(random, names, beats), pulse), pulse

    def clip(self, random: Random) -> Clip:
        """Make one clip of SECONDS."""
        names, takes, pulse = self.performance(random)
        dry = [take.sound for take in takes]
        talking = not self.validating and random.random() < TALK
        if talking:
            dry.append(intrusions.talk(random, SIZE, self.speech))
        bowed = [KINDS[name].family == "bowed" for name in names] + [False] * talking
        sounds = room.place(random, dry, bowed, self.rooms, measured=self.validating)
        notes, doubts = by_player([take.notes for take in takes]), by_player([take.doubts for take in takes])
        if not self.validating and random.random() < (TALK_ALONE if talking else NOBODY):
            sounds[: len(names)] = 0
            notes, doubts = notes[:0], doubts[:0]
        eighths = seconds_of(np.arange(0, len(pulse), 0.5), pulse)
        sound = sounds.sum(axis=0) + intrusions.background(random, SIZE, self.drums, eighths)
        gain = PEAK / max(np.abs(sound).max(), np.abs(sounds).max())
        sound = room.record(random, (sound * gain).astype(np.float32))
        sources, real = tuple(take.source for take in takes), tuple(take.real for take in takes)
        return Clip(
            as_16_bits(sound), as_16_bits(sounds[: len(names)] * gain), notes, doubts, tuple(names), sources, real
        )


def by_player(tables: list[Floats], seconds: int = SECONDS) -> Floats:
    """Join the players' notes into rows of onset, offset, pitch, player, leaving out those outside the clip."""
    rows = np.vstack([np.c_[table, np.full(len(table), player)] for player, table in enumerate(tables)])
    return rows[(rows[:, 0] < seconds) & (rows[:, 1] > 0)].astype(np.float32)


def as_16_bits(sound: Floats) -> np.ndarray:
    """Return samples from -1 to 1 as int16."""
    return (np.clip(sound, -1, 1) * 32767).astype(np.int16)


def shards_of(use: str) -> list[Path]:
    """Return the files of a set."""
    shards = sorted((WORK / "mixtures" / use).glob("*.pickle"))
    if not shards:
        raise SystemExit(f"{WORK} has no set {use}: make it with `python -m training {use}`")
    return shards


def read_shard(path: Path) -> list[Clip]:
    """Return the clips of one file."""
    return [Clip(**fields) for fields in pickle.loads(path.read_bytes())]


def read_clips(use: str) -> Iterator[Clip]:
    """Yield the clips of a set."""
    for path in shards_of(use):
        yield from read_shard(path)


def derived(use: str, name: str, of_clip: Callable[[np.random.Generator, Clip], Item]) -> list[Item]:
    """Return what `of_clip` makes of each clip of a set, from the cache called `name` where that has it."""
    items: list[Item] = []
    for shard in shards_of(use):
        kept = WORK / "derived" / name / use / shard.name
        if not kept.exists():
            random = np.random.default_rng(int(shard.stem))
            write_whole(kept, pickle.dumps([of_clip(random, clip) for clip in read_shard(shard)]))
        items += pickle.loads(kept.read_bytes())
    return items


def write_shards(
    description: str | None, sets: Collection[str], maker_of: Callable[[str], Callable[[Random], Clip]], size: int
) -> None:
    """Write the missing shards, of `size` clips, of the set that the command line names.

    Each has its own seed, so processes can share the work.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("use", choices=sets)
    parser.add_argument("clips", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first shard to make")
    options = parser.parse_args()
    make_clip = maker_of(options.use)
    dropped = {} if options.use in WITH_STEMS else {"stems": None}
    for shard in range(options.first, -(-options.clips // size)):
        path = WORK / "mixtures" / options.use / f"{shard:04}.pickle"
        if not path.exists():
            random = np.random.default_rng([zlib.crc32(options.use.encode()), shard])
            write_whole(path, pickle.dumps([vars(make_clip(random)) | dropped for _ in range(size)]))


if __name__ == "__main__":
    write_shards(__doc__, SETS, lambda use: Studio(use).clip, SHARD)
