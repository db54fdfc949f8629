"""What a spell of tapping says by itself: how late it is, and how fast. Times are seconds of the recording."""

import statistics
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hearout.basics.units import Floats

BOUNCE = 0.12  # seconds: two taps that are closer are one
FEWEST_FOR_A_PACE = 3  # taps
UNEVENNESS = 0.2  # the share of the median gap between taps, by which a gap may differ from it and still keep the pace
STEADY_SHARE = 0.6  # of the gaps, that must keep it
NEW_PACE = 1.25  # the factor by which the gaps change at a new tempo
LASTING = 3  # gaps on each side of it

# Wireless headphones and a slow hand make all taps late alike.
FEWEST_FOR_A_LAG = 4  # taps
LAGS = np.arange(-0.1, 0.31, 0.005)  # seconds, that are tried
LAG_SPREAD = 0.07  # seconds: the deviation of the lag from none, from user to user
TAP_SPREAD = 0.035  # and of a tap from its note, once the lag is taken off
STRAY = 0.15  # the likelihood of a tap that is at no note, that of a tap on a note being 1


def _pace(times: list[float]) -> float | None:
    """Return the usual gap between some taps, if they are steady."""
    if len(times) < FEWEST_FOR_A_PACE:
        return None
    gaps = np.diff(times)
    keeps_pace = np.abs(gaps / statistics.median_low(gaps) - 1) < UNEVENNESS
    return float(gaps[keeps_pace].mean()) if keeps_pace.mean() > STEADY_SHARE else None


def _changes_of_pace(times: list[float]) -> list[float]:
    """Return the taps at which a new tempo begins: the next few gaps are all longer than the last few, or shorter."""
    gaps = np.diff(times)
    changes = []
    for row in range(LASTING, len(gaps) - LASTING + 1):
        before, after = gaps[row - LASTING : row], gaps[row : row + LASTING]
        if max(before.min() / after.max(), after.min() / before.max()) > NEW_PACE:
            changes.append(times[row])
    return changes


def _without_bounces(times: list[float]) -> list[float]:
    return [time for before, time in pairwise([-np.inf, *sorted(times)]) if time - before > BOUNCE]


def _distances(times: Floats, onsets: Floats) -> Floats:
    """Return how far each time is from the nearest of the `onsets`, which rise."""
    padded = np.concatenate([[-np.inf], onsets, [np.inf]])
    after = np.searchsorted(padded, times)
    return np.minimum(padded[after] - times, times - padded[after - 1])


@dataclass(frozen=True)
class Taps:
    """Bar lines and other beats, each in order."""

    bar_lines: list[float]
    beats: list[float]

    @property
    def times(self) -> list[float]:
        """Those of both kinds."""
        return sorted([*self.bar_lines, *self.beats])

    @property
    def bar_seconds(self) -> float | None:
        """The length of a bar, if the bar lines were tapped one after another."""
        return _pace(self.bar_lines)

    @property
    def period(self) -> float | None:
        """Likewise, of a beat."""
        return _pace(self.times) if len(self.beats) >= len(self.bar_lines) - 1 and self.beats else None

    def lag_behind(self, onsets: Floats) -> float:
        """Return the likeliest time by which they are all late for the notes."""
        if len(self.times) < FEWEST_FOR_A_LAG:
            return 0.0
        misses = _distances(np.array(self.times) - LAGS[:, None], onsets)  # (lags, taps)
        fit = np.log(STRAY + np.exp(-np.square(misses / TAP_SPREAD) / 2)).sum(axis=1)
        return float(LAGS[np.argmax(fit - np.square(LAGS / LAG_SPREAD) / 2)])

    def as_meant(self, onsets: Floats) -> "Taps":
        """Return them without their bounces and their lag. Both keys at once are a bar line."""
        bar_lines = _without_bounces(self.bar_lines)
        beats = [beat for beat in _without_bounces(self.beats) if all(abs(beat - line) > BOUNCE for line in bar_lines)]
        lag = Taps(bar_lines, beats).lag_behind(onsets)
        return Taps([max(line - lag, 0) for line in bar_lines], [max(beat - lag, 0) for beat in beats])

    def by_tempo(self) -> list["Taps"]:
        """Cut them where a new tempo begins. The tap there is in both pieces."""
        cuts = _changes_of_pace(self.bar_lines if len(self.bar_lines) >= FEWEST_FOR_A_PACE else self.times)
        return [
            Taps(*([time for time in times if start <= time <= end] for times in (self.bar_lines, self.beats)))
            for start, end in pairwise([-np.inf, *cuts, np.inf])
        ]
