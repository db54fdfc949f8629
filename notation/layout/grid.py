"""The map from seconds to beats and bars.

Positions are in beats, and written times in ticks, from the bar line before the first note.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import ndimage

from hearout.basics.meter import Meter
from hearout.basics.notes import Beat
from hearout.basics.units import Floats

BEAT = 72  # ticks, so that its eighths, ninths and twelfths are whole

DEFAULT_PERIOD = 0.6  # seconds in a beat, if fewer than two were found
SHORTEST_PERIOD = 0.01
STEADY_BEATS = 7  # whose median length is the tempo among them
EARLY_FIRST_NOTE = 0.3  # beats ahead of a bar line, within which the first note is no pickup
LONG_BEAT = 1.25  # times the steady length, from which a beat may hold a fermata or a breath
HELD_SHARE = 0.75  # of any other note of that beat, that the held one must still last without the wait
ON_THE_BEAT = 0.08  # seconds from one, within which a note is no other note of it
_FAR = 1e6  # beats for which the tempo goes on, before the first beat and after the last


@dataclass(frozen=True)
class Bar:
    """One bar, in ticks."""

    start: int
    end: int
    meter: Meter


class _Simple(Meter):
    """A signature such as 6/8 for a bar of six beats, among others of five or seven."""

    compound = False


class _Compound(Meter):
    """A signature such as 3/8 for a bar of one dotted beat."""

    compound = True


@cache
def meter_with(beats: int, meter: Meter) -> Meter:
    """Return the metre of a bar that has so many of this metre's beats."""
    changed = meter if beats == meter.beats else meter.with_beats(beats)
    if changed.compound == meter.compound:
        return changed
    return _Compound(changed.name) if meter.compound else _Simple(changed.name)


def bar_lines(beats: Sequence[Beat], meter: Meter) -> list[int]:
    """Return bar lines as rows of `beats`, from before the first to after the last; the outer bars are typical."""
    lines = [row for row, beat in enumerate(beats) if beat.beat == 1] or [1 - beats[0].beat if beats else 0]
    lengths = np.diff(lines).tolist()

    def typical(nearest: list[int]) -> int:
        return nearest[0] if len(nearest) > 1 and nearest[0] == nearest[1] else meter.beats

    first = max(beats[lines[0] - 1].beat, lines[0]) if lines[0] > 0 else typical(lengths[:2])
    last = max(typical(lengths[-2:]), len(beats) - lines[-1])
    return [lines[0] - first, *lines, lines[-1] + last]


class Grid:
    """Where the beats and the bars are. The metre changes where the beats' numbers say so.

    No value is to be shorter than the `shortest`, such as 16 for a sixteenth, unless the beat is.
    """

    def __init__(self, beats: Sequence[Beat], meter: Meter, first_onset: float, shortest: int | None = None) -> None:
        times = [beat.time for beat in beats] or [first_onset]
        self.meter = meter
        self.shortest = min(4 * BEAT / meter.quarters / shortest, BEAT) if shortest else 0  # ticks
        self._groups: dict[int, tuple[int, ...]] = {}
        self.periods = np.maximum(np.diff(times), SHORTEST_PERIOD) if len(times) > 1 else np.array([DEFAULT_PERIOD])
        self.steady = ndimage.median_filter(self.periods, STEADY_BEATS, mode="mirror")
        self._times = np.array([times[0] - _FAR * self.steady[0], *times, times[-1] + _FAR * self.steady[-1]])
        self._positions = np.array([-_FAR, *range(len(times)), len(times) - 1 + _FAR])
        self._lines = bar_lines(beats, meter)

        origin = self.bar_at(int((self.position(first_onset) + EARLY_FIRST_NOTE) // 1) * BEAT).start // BEAT
        self._positions -= origin
        self._lines = [line - origin for line in self._lines]
        self.first = -origin  # the first beat's position
        self.last = float(self._positions[-2]) if len(times) > 1 else np.inf

    def position(self, time: float | Floats) -> Floats:
        """Return beats from the first bar line."""
        return np.asarray(np.interp(time, self._times, self._positions))

    def seconds(self, position: float | Floats) -> Floats:
        """Return the time of a position."""
        return np.asarray(np.interp(position, self._positions, self._times))

    def waiting(self, onsets: Floats) -> Self:
        """Return a grid on which a beat that lasts long waits at its one held note, and keeps time with the others.

        `onsets` rise.
        """
        lines = self._times[1:-1]
        times, positions = [], []
        for row in np.flatnonzero(self.periods[: len(lines) - 1] > LONG_BEAT * self.steady).tolist():
            start, end = lines[row : row + 2]
            inside = onsets[slice(*np.searchsorted(onsets, [start + ON_THE_BEAT, end - ON_THE_BEAT]))]
            gaps = np.diff([start, *inside, end])
            gaps[(held := gaps.argmax())] -= self.periods[row] - self.steady[row]
            if len(inside) and gaps[held] > HELD_SHARE * gaps.max():
                times += inside.tolist()
                positions += (self.first + row + np.cumsum(gaps[:-1]) / gaps.sum()).tolist()
        grid = copy(self)
        grid._times, grid._positions = np.sort([np.append(self._times, times), np.append(self._positions, positions)])
        return grid

    def grouped(self, groups: dict[int, tuple[int, ...]]) -> Self:
        """Return a grid whose bars of so many beats are counted in these groups."""
        grid = copy(self)
        grid._groups = groups
        return grid

    def period_at(self, position: float) -> float:
        """Return the seconds in a beat about there, whatever a fermata does to one."""
        return float(self.steady[min(max(int(position) - self.first, 0), len(self.steady) - 1)])

    def periods_at(self, positions: Floats) -> Floats:
        """Return the `period_at` each position."""
        return np.asarray(self.steady.take(positions.astype(int) - self.first, mode="clip"))

    def bar_at(self, tick: int) -> Bar:
        """Return the bar that holds a tick."""
        beat = tick // BEAT
        number = min(max(bisect_right(self._lines, beat), 1), len(self._lines) - 1)
        line = self._lines[number - 1]
        length = self._lines[number] - line
        start = beat - (beat - line) % length
        return Bar(start * BEAT, (start + length) * BEAT, meter_with(length, self.meter))

    def group_at(self, tick: int) -> Bar:
        """Return the group of beats that holds a tick, as a bar of its own. Only an odd metre's bars have several."""
        bar = self.bar_at(tick)
        end = bar.start
        for beats in self._groups.get(bar.meter.beats, ()):
            end += beats * BEAT
            if tick < end:
                return Bar(end - beats * BEAT, end, meter_with(beats, self.meter))
        return bar

    def bars(self, span: range) -> Iterator[Bar]:
        """Yield the bars that a span of ticks touches."""
        tick = span.start
        while tick < span.stop:
            bar = self.bar_at(tick)
            yield bar
            tick = bar.end
