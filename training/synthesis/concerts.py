"""Generate concerts, in shards under the work folder.

A concert is a clip in stereo that is long enough for the agents to learn its players. Most are quartets and songs of
scores/, in the timing of music/playing.py; the others are made as the sets of mixtures.py are.
"""

from dataclasses import replace

import numpy as np

from hearout.basics.units import RATE, Floats
from training.data import instruments
from training.data.sections import Mark, Section, Written, sections
from training.paths import SIZES
from training.synthesis import intrusions, perform, room
from training.synthesis.halls import staged
from training.synthesis.mixtures import (
    BEAT,
    PEAK,
    Clip,
    Studio,
    Take,
    as_16_bits,
    by_player,
    pulse_of,
    within_reach,
    write_shards,
)
from training.synthesis.music import compose, drills, scoring
from training.synthesis.music.arranging import LAST_START
from training.synthesis.music.ensembles import MELODIC
from training.synthesis.music.excerpts import Music, excerpt_of
from training.synthesis.music.playing import STACCATO, Performed, performed, with_ornaments

Random = np.random.Generator

SHARD = SIZES.of(20, least=6)  # clips
# Each kind of clip's chance, and its seconds. Those that are not named after scores/ are sets of mixtures.py.
KINDS = {
    "quartets": (0.36, 40),
    "sonatas": (0.12, 24),
    **{
        "scored": (0.1, 18),
        "scored_unheard": (0.24, 18),
        "unheard": (0.1, 12),
        "repeats": (0.02, 12),
        "songs": (0.06, 12),
    },
}
VALIDATING_KINDS = {"quartets": (0.35, 40), "sonatas": (0.1, 24), "scored_validate": (0.3, 18), "validate": (0.25, 12)}
SETS = {
    **dict.fromkeys(("concerts", "concerts_trials"), KINDS),
    "concerts_crossed": {"crossed": (1.0, 14)},  # an accompanist strikes the pitches that others hold
    "concerts_validate": VALIDATING_KINDS,  # its music, players and rooms are held out
}
QUARTET = ["violin", "violin", "viola", "cello"]
BEATS = 144  # of an excerpt, which fill a clip at any tempo
REPEATED_BARS = (2, 4, 4, 6, 8, 8)
INNER_VOICES = (-4, 1)  # dB against the outer ones

# Chances
REPEAT = 0.4  # that some bars are played twice
ONE_MAKER = 0.55  # that the violins and the viola are made of one source, and so differ no more than real ones do
OTHER_LINE_UP = 0.1  # that a quartet is arranged for winds or a mixed group
TRIO = 0.3  # that a song's bass is doubled by a cello or a bassoon


def with_repeat(random: Random, music: Music) -> Music:
    """Play the first few bars twice."""
    beats = random.choice(REPEATED_BARS) * music.bars[0]
    first = music.notes[music.notes.onset < beats]
    later = music.notes.but(onset=music.notes.onset + beats, offset=music.notes.offset + beats)
    notes = Written.join([first.but(offset=np.minimum(first.offset, beats)), later])
    return replace(music, notes=notes, bars=np.tile(music.bars, 2))


def drawn_excerpt(random: Random, own: list[Section]) -> Music:
    """Draw some bars in a near key. Long sections are drawn more often."""
    weights = np.array([len(section.notes) for section in own]) ** 0.8
    section = own[random.choice(len(own), p=weights / weights.sum())]
    last_start = (section.notes.onset[-1] - 2 * LAST_START) // section.meter.beats
    music = excerpt_of(section, int(random.integers(max(last_start, 1))), BEATS)
    if len(np.unique(music.notes.onset)) < LAST_START:
        return drawn_excerpt(random, own)
    music = replace(music, notes=music.notes.but(pitch=music.notes.pitch + random.choice([-2, -1, 0, 0, 0, 1, 2, 3])))
    return with_repeat(random, music) if random.random() < REPEAT else music


def in_seconds(random: Random, music: Music) -> Performed:
    """Return the notes at their written lengths, but for staccato, with their ornaments. perform.py shapes them."""
    played = performed(random, music)
    notes = played.music.notes
    beats, times = np.append(played.positions, played.positions[-1] + 8), played.times - played.times[0] + 0.3
    onset, offset = (np.interp(at, beats, np.append(times, times[-1] + 4)) for at in (notes.onset, notes.offset))
    offset = np.where(notes.marks & Mark.STACCATO, onset + (offset - onset) * (1 + STACCATO) / 2, offset)
    return with_ornaments(random, Performed(onset, offset, notes.pitch, notes.player, notes.level, onset), notes.marks)


def part_of(random: Random, notes: Performed, name: str, seconds: float, register: float | None) -> perform.Played:
    """Return the notes that a player can play: near a `register`, or as they are written."""
    notes = notes[(notes.onset < seconds) & (notes.onset > 0)]
    part = list(zip(notes.onset.tolist(), (notes.offset - notes.onset).tolist(), notes.pitch.tolist(), strict=True))
    if part and name not in compose.CHORDAL:
        part = scoring.arranged(random, part, name, register or scoring.mean_pitch(part))
    return sorted((onset, onset + length, pitch) for onset, length, pitch in part)


class Hall:
    """Makes the concerts of one set."""

    def __init__(self, use: str) -> None:
        self.kinds = SETS[use]
        held_out = self.kinds is VALIDATING_KINDS
        of_scores = "scored_validate" if held_out else "scored"
        self.studios = {
            kind: Studio(of_scores if kind in ("quartets", "sonatas", "crossed") else kind, seconds)
            for kind, (_, seconds) in self.kinds.items()
        }
        self.quartets, self.songs = (
            [each for each in sections(held_out=held_out, folder=folder) if len(set(each.notes.player)) == players]
            for folder, players in (("quartets", len(QUARTET)), ("songs", 2))
        )

    def alike_takes(self, random: Random, parts: list[perform.Played]) -> list[Take]:
        """Return takes of two violins and a viola, which all have one violin's samples."""
        studio = self.studios["quartets"]
        voice = studio.roster.choose_sampled(random, "violin")
        takes = []
        for name, part in zip(QUARTET, parts, strict=False):
            own = replace(voice, instrument=name, scale=voice.scale - random.uniform(2, 4.5) * (name == "viola"))
            sound, played = perform.perform(random, own, within_reach(part, own), studio.size)
            takes.append(Take(sound, np.reshape(played, (-1, 3)), voice.source, real=False))
        return takes

    def quartet(self, random: Random) -> tuple[list[str], list[Take]]:
        """Return the players of a quartet, and their takes."""
        studio = self.studios["quartets"]
        notes = in_seconds(random, drawn_excerpt(random, self.quartets))
        names = QUARTET
        if random.random() < OTHER_LINE_UP:
            names = random.choice(MELODIC, len(QUARTET)).tolist()
            names.sort(key=lambda name: -scoring.usual_register([name], 0))
        registers = [None if names == QUARTET else scoring.usual_register([name], 0) for name in names]
        parts = [
            part_of(random, notes[notes.player == voice], name, studio.seconds, register)
            for voice, name, register in zip(np.unique(notes.player), names, registers, strict=False)
        ]
        takes = self.alike_takes(random, parts[:3]) if names == QUARTET and random.random() < ONE_MAKER else []
        for name, part in list(zip(names, parts, strict=False))[len(takes) :]:
            takes.append(studio.written_take(random, name, part, [take.source for take in takes]))
        return names[: len(takes)], takes

    def sonata(self, random: Random) -> tuple[list[str], list[Take]]:
        """Return a song's melody on some instrument, its piano, and perhaps a third player on the bass."""
        studio = self.studios["sonatas"]
        notes = in_seconds(random, drawn_excerpt(random, self.songs))
        is_melody = notes.player == notes.player.min()
        piano = notes[~is_melody]
        lines = [(str(random.choice([*MELODIC, "violin", "cello", "voice"])), notes[is_melody]), ("piano", piano)]
        if random.random() < TRIO:
            lines.append(
                (str(random.choice(["cello", "cello", "bassoon"])), piano[piano.pitch < np.median(piano.pitch) - 7])
            )
        takes = []
        for name, own in lines:
            part = part_of(random, own, name, studio.seconds, scoring.usual_register([name], 0))
            takes.append(studio.written_take(random, name, part, []))
        return [name for name, _ in lines], takes

    def crossed(self, random: Random) -> tuple[list[str], list[Take]]:
        """Return players of long notes, and an accompanist who crosses them."""
        studio = self.studios["crossed"]
        pulse = pulse_of(random, BEAT, studio.seconds)
        names, parts = drills.crossed_tunes(random, np.searchsorted(pulse, studio.seconds) + 1)
        return names, studio.written_takes(random, names, parts, pulse)

    def clip(self, random: Random) -> Clip:
        """Make one concert, whose sound is (samples, 2)."""
        has_music = {"quartets": bool(self.quartets), "sonatas": bool(self.songs)}  # the small setting may have none
        chances = np.array([chance * has_music.get(kind, True) for kind, (chance, _) in self.kinds.items()])
        kind = random.choice(list(self.kinds), p=chances / chances.sum())
        studio = self.studios[kind]
        makers = {"quartets": self.quartet, "sonatas": self.sonata, "crossed": self.crossed}
        names, takes = makers[kind](random) if kind in makers else studio.performance(random)[:2]
        if not set(names) <= set(instruments.BUILT_IN):
            return self.clip(random)
        decibels = random.normal(0, room.LEVEL_SPREAD * (0.6 if kind == "quartets" else 1), len(names))
        decibels[1:-1] += random.uniform(*INNER_VOICES) * (kind == "quartets")
        bowed = [instruments.KINDS[name].family == "bowed" for name in names]
        stems = staged(random, [take.sound for take in takes], bowed, studio.rooms)
        sound = np.tensordot(10 ** (decibels / 20), stems, 1) + noises(random, studio)
        sound = room.record(random, (sound.T * PEAK / np.abs(sound).max()).astype(np.float32))
        notes, doubts = (
            by_player([getattr(take, field) for take in takes], studio.seconds) for field in ("notes", "doubts")
        )
        sources, real = tuple(take.source for take in takes), tuple(take.real for take in takes)
        return Clip(as_16_bits(sound), None, notes, doubts, tuple(names), sources, real)


def noises(random: Random, studio: Studio) -> Floats:
    """Return (2, samples) of a background that comes from everywhere."""
    pulses = np.arange(0, studio.seconds, random.uniform(0.2, 0.5))
    noise = intrusions.background(random, studio.size, studio.drums, pulses)
    return np.array([noise, np.roll(noise, RATE // 300)]) / 2


if __name__ == "__main__":
    write_shards(__doc__, SETS, lambda use: Hall(use).clip, SHARD)
