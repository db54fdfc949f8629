"""Find what may be a metronome: brief tones of one frequency and loudness, which come as evenly as only a clock does.

separation/metronome.py then looks at their waveforms, and takes them out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.units import RATE, Floats, Indices
from hearout.frontend.spectra import spectrogram

WINDOW, STEP = 512, 256  # samples: short, since a beep is
BINS = slice(8, 105)  # from 350 to 4,500 Hz

# A blip is a tone that comes suddenly and soon goes.
FAINTEST = 0.15  # amplitude, the recording's level being 1
CONTRAST = 3.0  # of its amplitude, over that before and after it
RISE = 3  # columns
LONGEST = 23  # columns: a quarter of a second

# A train of them.
LIKE_LOUDNESS = 1.3  # the ratio of two amplitudes
PERIODS = (0.18, 4.0)  # seconds, of a beat or of a bar
JITTER = 0.004  # seconds by which a blip may miss its place, as measured under music
MOST_MASKED = 8  # places in a row that have no blip
LEAST_HEARD = 0.4  # of the places
MOST_BLIPS = 1000  # the loudest, that are looked at
FEWEST = 3  # blips
LOOK_AHEAD = 3  # like blips, any of which may be the next of a train


@dataclass(frozen=True, eq=False)
class Blips(Table):
    """In order of time."""

    time: Floats  # seconds, of its start
    bin: Indices
    amplitude: Floats


@dataclass(frozen=True)
class Train:
    """Like blips, at some of a row of evenly spaced places."""

    start: float  # seconds, of place 0
    period: float
    places: Indices  # those that have one, from 0

    @property
    def times(self) -> Floats:
        """Those of its blips."""
        return self.time_of(self.places)

    def time_of(self, places: Indices) -> Floats:
        """Return the seconds of any places."""
        return self.start + self.period * places


def blips_in(sound: Floats) -> Blips:
    """Return those of a sound at level 1."""
    spectrum = np.pad(spectrogram(sound, WINDOW, STEP)[:, BINS], ((RISE, LONGEST), (0, 0)))
    now, before = spectrum[RISE:-LONGEST], spectrum[: -RISE - LONGEST]
    column, row = np.nonzero(now > np.maximum(CONTRAST * before, FAINTEST / 2))
    course = spectrum[column[:, None] + np.arange(RISE + LONGEST), row[:, None]]  # (blips, columns)
    peak = RISE + course[:, RISE : 2 * RISE].argmax(axis=1)
    top = course[np.arange(len(row)), peak]
    beside = np.maximum(*(spectrum[column + peak, (row + side).clip(0, now.shape[1] - 1)] for side in (-1, 1)))
    below, above = (course[:, RISE - 1 : RISE + 1] - top[:, None] / 2).T
    is_blip = (below < 0) & (above >= 0) & (top >= np.maximum(beside, FAINTEST))
    is_blip &= course[:, 2 * RISE :].min(axis=1) < top / CONTRAST
    half_way = column[is_blip] - above[is_blip] / (above - below)[is_blip]
    blips = Blips(half_way * STEP / RATE, row[is_blip], top[is_blip])[np.argsort(-top[is_blip])[:MOST_BLIPS]]
    return blips[np.argsort(blips.time, kind="stable")]


def train_from(times: list[float], second: int) -> tuple[list[int], list[int]]:
    """Go on from the first of some rising times at the pace of a `second`. Return the rows and their places."""
    rows, places = [0, second], [0, 1]
    for row in range(second + 1, len(times)):
        period = (times[rows[-1]] - times[0]) / places[-1]
        steps = round((times[row] - times[rows[-1]]) / period)
        if steps > min(MOST_MASKED, 2 * len(rows)):
            break
        if steps and abs(times[row] - times[rows[-1]] - steps * period) < JITTER:
            rows.append(row)
            places.append(places[-1] + steps)
    return rows, places


def trains_among(blips: Blips) -> Iterator[Train]:
    """Yield the trains. None begins with a blip of an earlier one."""
    taken = np.zeros(len(blips), bool)
    ratio = blips.amplitude[:, None] / blips.amplitude
    are_alike = np.triu((abs(blips.bin[:, None] - blips.bin) <= 1) & (np.maximum(ratio, ratio.T) < LIKE_LOUDNESS))
    for first in np.flatnonzero(are_alike.sum(axis=1) >= FEWEST):
        if taken[first]:
            continue
        alike = np.flatnonzero(are_alike[first])
        times = blips.time[alike].tolist()
        seconds = [row for row, time in enumerate(times[: 1 + LOOK_AHEAD]) if PERIODS[0] < time - times[0] < PERIODS[1]]
        rows, places = max((train_from(times, row) for row in seconds), key=lambda t: len(t[0]), default=([], []))
        if len(rows) >= FEWEST and len(rows) > LEAST_HEARD * places[-1]:
            taken[alike[rows]] = True
            period, start = np.polyfit(places, blips.time[alike[rows]], 1)
            yield Train(start, period, np.array(places))
