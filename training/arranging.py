"""Make more music of the corpus's: excerpts of it in other metres, with accompaniments, and cut as clips are.

Times are beats from a bar line. The chances were chosen by hand.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hearout.integrator.meter import QUADRUPLE
from training.accompanying import harmonised, invented
from training.excerpts import EVEN, EXCERPT, Music, excerpt_of
from training.sections import Section, sections
from training.tunes import tunes

TUNE_SHARE = 0.3  # of the excerpts; the others are from scores
LENGTH_POWER = 0.75  # a section is drawn in proportion to this power of its notes
METER_POWER = 0.35  # and against this power of its metre's share of them all
FEWEST_ONSETS, FEWEST_BEATS = 12, 8  # of an excerpt that is used
FEWEST_ARRANGED = 15  # notes
LAST_START = 30  # beats before the end of a section

FROM_THE_START = 0.35  # the chance that an excerpt is its section's opening
INVENTED = 0.25  # that only its rhythms are kept, as a new melody over an accompaniment
HARMONISED = 0.55  # that a tune which is kept gets an accompaniment
SHORTENED = 0.25  # that a beat is cut from each bar of four
CHANGING = 0.2  # that only some bars are then cut, so that the metre changes
SWUNG = 0.07  # that its beats are divided in three instead of two
MIRRORED = 0.15  # that its lines are turned upside down
THINNED = 0.15  # that some players keep only their notes on the beats
PLAIN_PLAYERS = 0.7  # the share of the players who then do
CLIPPED = 0.5  # that it is cut short
BEGUN_LATE = 0.6  # that it then misses the first notes too


def shortened(random: np.random.Generator, music: Music) -> Music:
    """Cut the second or the fourth beat out of bars of four."""
    cut_bars = np.ones(len(music.bars), bool)
    if random.random() < CHANGING:
        cut_bars = (np.arange(len(music.bars)) < random.integers(4, 10)) == (random.random() < EVEN)
    kept = ~((music.beat_in_bar == random.choice([1, 3])) & np.repeat(cut_bars, music.bars))
    old = np.arange(len(kept) + 1)
    new = np.append(0, np.cumsum(kept))
    notes = music.notes[kept[music.notes.onset.astype(int)]]
    notes = notes.but(onset=np.interp(notes.onset, old, new), offset=np.interp(notes.offset, old, new))
    return Music(notes, music.bars - cut_bars, music.compound, music.pace)


def swung(music: Music) -> Music:
    """Turn the quarters of each beat into its thirds and a sixth."""

    def moved(beats: np.ndarray) -> np.ndarray:
        return beats // 1 + np.interp(beats % 1, [0, 1 / 4, 1 / 2, 3 / 4, 1], [0, 1 / 3, 2 / 3, 5 / 6, 1])

    notes = music.notes.but(onset=moved(music.notes.onset), offset=moved(music.notes.offset))
    return Music(notes, music.bars, True, music.pace)


def mirrored(music: Music) -> Music:
    """Invert every interval, and keep each player in their own register. Triads stay triads."""
    notes = music.notes
    middle = np.bincount(notes.player, notes.pitch)[notes.player] / np.bincount(notes.player)[notes.player]
    axis = 12 * np.round(2 * middle / 12).astype(int)
    return replace(music, notes=notes.but(pitch=np.clip(axis - notes.pitch, 0, 127)))


def thinned(random: np.random.Generator, music: Music) -> Music:
    """Make plainer music: most players leave out what lies between the beats, and hold their notes through it."""
    notes = music.notes
    is_plain = (random.random(notes.player.max() + 1) < PLAIN_PLAYERS)[notes.player]
    kept = ~is_plain | (notes.onset % 1 == 0)
    held = notes.but(offset=np.where(is_plain, np.ceil(notes.offset), notes.offset))
    return replace(music, notes=held[kept]) if kept.sum() >= FEWEST_ARRANGED else music


def clipped(random: np.random.Generator, music: Music) -> Music:
    """Keep only some of the music, from anywhere in a bar, as a short clip does."""
    onset = music.notes.onset
    first = onset[0] + random.uniform(0, 4) * (random.random() < BEGUN_LATE)
    return replace(music, notes=music.notes[(onset >= first) & (onset < first + random.uniform(10, EXCERPT))])


def music_from(random: np.random.Generator, section: Section) -> Music:
    """Return an excerpt of a section, as it is or arranged."""
    later_bars = max(int(section.notes.onset[-1] - LAST_START) // section.meter.beats, 1)
    music = excerpt_of(section, 0 if random.random() < FROM_THE_START else random.integers(later_bars))
    if len(music.notes) < FEWEST_ARRANGED:
        return music
    if section.meter.beats == QUADRUPLE and random.random() < SHORTENED:
        music = shortened(random, music)
    if not music.compound and random.random() < SWUNG:
        music = swung(music)
    if random.random() < MIRRORED:
        music = mirrored(music)
    if np.ptp(music.notes.player) and random.random() < THINNED:
        music = thinned(random, music)
    is_regular = np.ptp(music.bars) == 0
    is_tune = len(np.unique(music.notes.onset)) == len(music.notes)
    if is_regular and random.random() < INVENTED:
        music = invented(random, music)
    elif is_regular and is_tune and random.random() < HARMONISED:
        music = harmonised(random, music)
    return clipped(random, music) if random.random() < CLIPPED else music


def drawn(random: np.random.Generator, own: list[Section], count: int) -> Iterator[Section]:
    """Draw sections so that neither long pieces nor common metres swamp the rest."""
    weights = np.array([len(section.notes) ** LENGTH_POWER for section in own])
    by_meter: Counter[str] = Counter()
    for section, weight in zip(own, weights, strict=True):
        by_meter[section.meter.name] += weight
    weights /= [by_meter[section.meter.name] ** METER_POWER for section in own]
    return (own[i] for i in random.choice(len(own), count, p=weights / weights.sum()))


def drawn_music(random: np.random.Generator, count: int, *, left_out: bool) -> Iterator[Music]:
    """Draw so many excerpts, and yield those that are long enough."""
    of_tunes = drawn(random, tunes(left_out=left_out), count)
    of_scores = drawn(random, sections(left_out=left_out), count)
    for tune, score in zip(of_tunes, of_scores, strict=True):
        music = music_from(random, tune if random.random() < TUNE_SHARE else score)
        if len(np.unique(music.notes.onset)) >= FEWEST_ONSETS and np.ptp(music.notes.onset) >= FEWEST_BEATS:
            yield music
