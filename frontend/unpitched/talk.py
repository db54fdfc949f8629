"""Find the stretches of speech and of applause, and how much of the sound in them is to be left alone.

Taking a song for speech would cost its notes, so a stretch needs a core of which the network is sure.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.units import COLUMN, Floats, Mask
from hearout.frontend.unpitched.judging import SOUNDS

KINDS = ("speech", "applause")
LIKELY = 0.2  # the chance, round a column, from which it belongs to a stretch
SURE = 0.85  # the mean chance in a core

# In seconds.
SMOOTHING = 0.25
CORE = 1.2
MUSIC_CORE = 0.5
LONGEST_PAUSE = 1.0  # inside one stretch
LONGEST_DOUBT = 3.0  # of what may be music, between two spells of talk alone
FADE = 0.1  # at its ends

NO_MUSIC = 0.2  # the chance of music under which all of a stretch's sound is taken for talk


@dataclass(frozen=True, order=True)
class Stretch:
    """A stretch that is not music, though music may go on under it. Times are seconds from the excerpt's start."""

    start: float
    end: float
    kind: str  # one of KINDS


def columns_in(seconds: float) -> int:
    """Return an odd number of columns, so that a filter of that length is centred."""
    return round(seconds / COLUMN) | 1


def smoothed(values: Floats, seconds: float) -> Floats:
    """Return the mean round each column."""
    return np.asarray(ndimage.uniform_filter1d(values, columns_in(seconds), output=np.float32))


def bridged(columns: Mask, seconds: float) -> Mask:
    """Fill the gaps that are shorter than so many seconds."""
    gap = columns_in(seconds)
    return np.asarray(ndimage.binary_closing(np.pad(columns, gap), np.ones(gap))[gap:-gap])


def columns_of(chance: Floats) -> Mask:
    """Return which columns belong to a stretch, given the `chance` of its kind in each."""
    likely = smoothed(chance, SMOOTHING) > LIKELY
    joined = bridged(likely, LONGEST_PAUSE)
    runs, _ = ndimage.label(joined)
    with_core = runs[joined & (smoothed(chance, CORE) > SURE)]
    return np.asarray(ndimage.maximum_filter1d(np.isin(runs, with_core), columns_in(SMOOTHING)))


def stretches_in(sounds: Floats, duration: float) -> tuple[Stretch, ...]:
    """Return the stretches in order, given the chances (columns, SOUNDS)."""
    found = []
    for kind in KINDS:
        edges = np.flatnonzero(np.diff(columns_of(sounds[:, SOUNDS.index(kind)]), prepend=False, append=False))
        times = np.minimum(edges * COLUMN, duration).reshape(-1, 2)
        found += [Stretch(start, end, kind) for start, end in times.tolist()]
    return tuple(sorted(found))


def accompanied(sounds: Floats) -> Floats:
    """Return (columns,): the least chance that music goes on as well, given that there is talk.

    The chance of music alone would not do, since it includes the chance that the talk is singing.
    """
    talking = sounds[:, [SOUNDS.index(kind) for kind in KINDS]].max(axis=1)
    playing = sounds[:, [SOUNDS.index("music"), SOUNDS.index("kit")]].max(axis=1)
    both = np.maximum(talking + playing - 1, 0)
    return smoothed(both, LONGEST_PAUSE) / (smoothed(talking, LONGEST_PAUSE) + 1e-6)


def without_music(sounds: Floats, talking: Mask) -> Mask:
    """Return where talk is alone. A brief doubt amid that is a drawn-out vowel, unless it has a core of sure music."""
    music = sounds[:, SOUNDS.index("music")]
    clearly_alone = talking & (accompanied(sounds) < NO_MUSIC) & (music < SURE)
    doubts, _ = ndimage.label(~clearly_alone)
    with_core = doubts[smoothed(music, MUSIC_CORE) > SURE]
    return np.asarray(clearly_alone | (bridged(clearly_alone, LONGEST_DOUBT) & ~np.isin(doubts, with_core)))


def talk_gains(sounds: Floats, stretches: tuple[Stretch, ...]) -> tuple[Floats, Floats]:
    """Return two (columns,) from 0 to 1: whether there is talk, and whether it is alone."""
    inside = np.zeros(len(sounds), bool)
    for stretch in stretches:
        inside[round(stretch.start / COLUMN) : round(stretch.end / COLUMN) + 1] = True
    alone = inside & without_music(sounds, inside)
    return smoothed(inside.astype(np.float32), FADE), smoothed(alone.astype(np.float32), FADE)
