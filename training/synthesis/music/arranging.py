"""Make more music of what is written: excerpts of it for fewer players, in other metres and with other figures.

Times are beats from a bar line. The chances were chosen by hand.
"""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from hearout.basics.meter import QUADRUPLE, TRIPLE
from hearout.basics.units import Floats
from training.data.sections import Section, sections
from training.data.tunes import tunes
from training.synthesis.music.accompanying import harmonised, invented
from training.synthesis.music.excerpts import EVEN, EXCERPT, Music, excerpt_of
from training.synthesis.music.figuration import figurated

Random = np.random.Generator

SOURCES = {"quartets": 0.44, "songs": 0.33, "corpus": 0.15, "tunes": 0.08}  # shares of the excerpts
LENGTH_POWER = 0.8  # a section is drawn in proportion to this power of its notes
METER_POWER = 0.25  # and against this power of its metre's share of them all
FEWEST_ONSETS, FEWEST_BEATS = 12, 6  # of an excerpt that is used
FEWEST_ARRANGED = 15  # notes
LAST_START = 24  # beats before the end of a section

FROM_THE_START = 0.2  # the chance that an excerpt is its section's opening
TEXTURES = {"whole": 0.53, "some players": 0.2, "lone line": 0.13, "figurated": 0.08, "invented": 0.06}
HARMONISED = 0.45  # that a tune gets an accompaniment
SHORTENED = 0.14  # that beats are cut from bars of four or three
CUTS = {  # by the beats in a bar: the chance of each stretch of two bars that may be cut out, as its start and end
    QUADRUPLE: {((1, 2), (5, 6)): 0.35, ((3, 4), (7, 8)): 0.35, ((3.5, 4), (7.5, 8)): 0.2, ((3, 4), (6, 8)): 0.1},
    TRIPLE: {((2.5, 3), (5.5, 6)): 0.15, ((5, 6),): 0.2, (): 0.65},
}
CHANGING = 0.3  # that only some bars are then cut, so that the metre changes
SWUNG = 0.03  # that four simple beats are swung
IN_THIRDS = 0.03  # that its beats are divided in three instead of two
MIRRORED = 0.08  # that its lines are turned upside down
THINNED = 0.08  # that some players keep only their notes on the beats
PLAIN_PLAYERS = 0.7  # the share of the players who then do
BEGUN_LATE = 0.3  # that it misses the first notes, as a clip does


def shortened(random: Random, music: Music) -> Music:
    """Cut the same stretches out of every two bars. That makes threes of fours, and bars of five and seven."""
    beats = int(music.bars[0])
    kinds = list(CUTS[beats])
    cuts = kinds[random.choice(len(kinds), p=list(CUTS[beats].values()))]
    halves = np.arange(0, music.bars.sum(), 0.5)
    is_cut = np.zeros(len(halves), bool)
    for start, end in cuts:
        is_cut |= (start <= halves % (2 * beats)) & (halves % (2 * beats) < end)
    bars = (~is_cut).reshape(-1, 2 * beats).sum(axis=1) / 2
    makes_fives = len(bars) > 1 and bars[0] != bars[1]  # of a bar of three and one of two
    if makes_fives:
        bars = np.full(len(bars) // 2 + 1, bars[0] + bars[1])
    elif random.random() < CHANGING:
        cut_bars = (np.arange(len(bars)) < random.integers(4, 12)) == (random.random() < EVEN)
        is_cut &= np.repeat(cut_bars, 2 * beats)
        bars = np.where(cut_bars, bars, beats)
    old, new = np.append(halves, halves[-1] + 0.5), np.append(0, np.cumsum(~is_cut)) / 2
    notes = music.notes[~is_cut[(2 * music.notes.onset).astype(int).clip(max=len(halves) - 1)]]
    notes = notes.but(onset=np.interp(notes.onset, old, new), offset=np.interp(notes.offset, old, new))
    return replace(music, notes=notes, bars=bars)


def in_thirds(music: Music) -> Music:
    """Turn the quarters of each beat into its thirds and a sixth."""

    def moved(beats: Floats) -> Floats:
        return beats // 1 + np.interp(beats % 1, [0, 1 / 4, 1 / 2, 3 / 4, 1], [0, 1 / 3, 1 / 2, 2 / 3, 1])

    notes = music.notes.but(onset=moved(music.notes.onset), offset=moved(music.notes.offset))
    return replace(music, notes=notes, compound=True)


def swung(music: Music) -> Music:
    """Keep the notes on the beats and their halves, to be swung."""
    return replace(music, notes=music.notes[music.notes.onset % 0.5 == 0], swung=True, pace="quick")


def mirrored(music: Music) -> Music:
    """Invert every interval, and keep each player in their own register. Triads stay triads."""
    notes = music.notes
    middle = np.bincount(notes.player, notes.pitch)[notes.player] / np.bincount(notes.player)[notes.player]
    axis = 12 * np.round(2 * middle / 12).astype(int)
    return replace(music, notes=notes.but(pitch=np.clip(axis - notes.pitch, 0, 127)))


def thinned(random: Random, music: Music) -> Music:
    """Make plainer music: most players leave out what lies between the beats, and hold their notes through it."""
    notes = music.notes
    is_plain = (random.random(notes.player.max() + 1) < PLAIN_PLAYERS)[notes.player]
    kept = ~is_plain | (notes.onset % 1 == 0)
    held = notes.but(offset=np.where(is_plain, np.ceil(notes.offset), notes.offset))
    return replace(music, notes=held[kept]) if kept.sum() >= FEWEST_ARRANGED else music


def lone_line(random: Random, music: Music) -> Music:
    """Keep one player, most likely the busiest. Of a pianist, keep the top notes."""
    notes = music.notes
    busy = np.bincount(notes.player) ** 2.0
    own = notes[notes.player == random.choice(len(busy), p=busy / busy.sum())]
    is_top = np.append(np.diff(own.onset) > 0, True)
    return replace(music, notes=own[is_top | (random.random(len(own)) < random.choice([0, 0, 0.3]))])


def retextured(random: Random, music: Music) -> Music:
    """Give the music one of the TEXTURES."""
    notes = music.notes
    texture = random.choice(list(TEXTURES), p=list(TEXTURES.values()))
    players = np.unique(notes.player)
    if texture == "invented":
        return invented(random, music)
    if len(np.unique(notes.onset)) == len(notes):
        return harmonised(random, music) if random.random() < HARMONISED else music
    if texture == "figurated":
        return figurated(random, music)
    if texture == "lone line":
        return lone_line(random, music)
    if texture == "some players":
        staying = [players[-1], *random.permutation(players[:-1])[: len(players) // 2 - random.integers(2)]]
        return replace(music, notes=notes[np.isin(notes.player, staying)])
    return music


def music_from(random: Random, section: Section, onsets: int) -> Music:
    """Return an excerpt of a section with about so many onsets, as it is or arranged."""
    later_bars = max(int(section.notes.onset[-1] - LAST_START) // section.meter.beats, 1)
    music = excerpt_of(section, 0 if random.random() < FROM_THE_START else random.integers(later_bars))
    if len(music.notes) < FEWEST_ARRANGED:
        return music
    music = retextured(random, music)
    if not music.compound and random.random() < IN_THIRDS:
        music = in_thirds(music)
    elif not music.compound and music.bars[0] in CUTS and random.random() < SHORTENED:
        music = shortened(random, music)
    elif not music.compound and music.bars[0] == QUADRUPLE and random.random() < SWUNG:
        music = swung(music)
    if len(music.notes) < FEWEST_ARRANGED:
        return music
    if random.random() < MIRRORED:
        music = mirrored(music)
    if np.ptp(music.notes.player) and random.random() < THINNED:
        music = thinned(random, music)
    starts = np.unique(music.notes.onset)
    starts = starts[starts >= starts[0] + random.uniform(0, 4) * (random.random() < BEGUN_LATE)][:onsets]
    return replace(music, notes=music.notes[np.isin(music.notes.onset, starts)])


@cache
def repertoire(*, held_out: bool) -> tuple[list[Section], Floats]:
    """Return the sections, and running sums of their chances: neither long pieces nor common metres swamp the rest."""
    everything: list[Section] = []
    chances: list[float] = []
    for source, share in SOURCES.items():
        folder = None if source == "corpus" else source
        own = tunes(held_out=held_out) if source == "tunes" else sections(held_out=held_out, folder=folder)
        weights = np.array([len(section.notes) ** LENGTH_POWER for section in own])
        by_meter: Counter[tuple[int, bool]] = Counter()
        for section, weight in zip(own, weights, strict=True):
            by_meter[section.meter.beats, section.meter.compound] += weight
        weights /= [by_meter[section.meter.beats, section.meter.compound] ** METER_POWER for section in own]
        everything += own
        chances += (share * weights / weights.sum()).tolist()
    return everything, np.cumsum(chances) / sum(chances)


def drawn_music(random: Random, onsets: int = 2 * EXCERPT, *, held_out: bool) -> Music:
    """Draw an excerpt that is long enough, and has no more than so many onsets."""
    own, chances = repertoire(held_out=held_out)
    while True:
        music = music_from(random, own[np.searchsorted(chances, random.random())], onsets)
        if len(np.unique(music.notes.onset)) >= FEWEST_ONSETS and np.ptp(music.notes.onset) >= FEWEST_BEATS:
            return music
