"""A MIDI file's tempi and signatures, which put the beats on a DAW's grid and keep the seconds as they were played.

A DAW counts its bars from 1 at second 0. So that they bear the score's numbers, its first bar also holds the silence
and the pickup that come before the score's bar 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hearout.basics.meter import Meter
from hearout.basics.notes import Beat
from hearout.basics.rehearsal import PlayedBar
from hearout.basics.units import Floats, Indices
from hearout.notation.layout.spelling import Key

TICKS = 960  # in a quarter note, so that triplets divide
_SLOWEST_TEMPO = 0xFFFFFF  # microseconds in a quarter note: three bytes
_FOR_EVER = 1e7  # beats

# In seconds.
_USUAL_BEAT = 0.5
_QUICKEST_BEAT = 0.2  # less silence than this at the start goes into the first beat, which then begins early
_SLOWEST_BEAT = 3.0  # that fills a silence; DAWs play none under 20 a minute
_ON_THE_LINE = 0.03

_MOST_FILLING = 8  # beats at the usual tempo; a longer silence gets slower ones
_LONGEST_BAR = 80  # beats, so that a signature's upper number fits a byte


@dataclass(frozen=True)
class MidiBar:
    """One bar of the DAW's."""

    meter: Meter  # which tells the kind of its beats, but not how many there are
    periods: tuple[float, ...]  # the seconds of each
    number: int | None = None  # in the score
    key: Key | None = None

    @property
    def beat_ticks(self) -> int:
        """Ticks in a beat."""
        return round(TICKS * self.meter.quarters)

    @property
    def tempi(self) -> list[int]:
        """Microseconds in a quarter note, for each beat."""
        return [min(max(round(period / self.meter.quarters * 1e6), 1), _SLOWEST_TEMPO) for period in self.periods]


@dataclass(frozen=True)
class TempoMap:
    """The bars from second 0. The last tempo goes on."""

    bars: Sequence[MidiBar]

    @cached_property
    def _changes(self) -> tuple[Floats, Floats]:
        ticks = np.array([bar.beat_ticks for bar in self.bars for _ in bar.periods], float)
        ticks[-1] *= _FOR_EVER
        seconds = ticks / TICKS * [tempo for bar in self.bars for tempo in bar.tempi] / 1e6
        return np.append(0, np.cumsum(seconds)), np.append(0, np.cumsum(ticks))

    def ticks_at(self, seconds: Floats) -> Indices:
        """Return the nearest tick to each time."""
        return np.round(np.interp(seconds, *self._changes)).astype(int)


def _filling(seconds: float, period: float) -> list[float]:
    """Return even beats for a time in which none were counted."""
    count = max(min(round(seconds / period), _MOST_FILLING), math.ceil(seconds / _SLOWEST_BEAT), 1)
    return [seconds / count] * count


def _periods(start: float, end: float, times: Floats, period: float, *, stops: bool) -> list[float]:
    """Return the beats of a bar, given the `times` of all that were counted. If the playing `stops`, a gap follows."""
    inside = times[slice(*np.searchsorted(times, [start + _ON_THE_LINE, end - _ON_THE_LINE]))].tolist()
    periods: list[float] = []
    for first, last in pairwise([start, *inside, end]):
        is_counted = len(times) and times[0] - _ON_THE_LINE < first and last < times[-1] + _ON_THE_LINE
        is_beat = is_counted and last - first < 2 * _SLOWEST_BEAT and not (stops and last == end)
        periods += [last - first] if is_beat else _filling(last - first, period)
    return periods


def _from_the_start(bars: list[MidiBar], start: float, period: float) -> list[MidiBar]:
    """Join the silence before the `start`, and a pickup, to bar 1."""
    first, *later = bars
    if first.number == 0 and later and later[0].meter.quarters == first.meter.quarters:
        first = replace(later[0], periods=first.periods + later.pop(0).periods)
    if start < _QUICKEST_BEAT:
        return [replace(first, periods=(start + first.periods[0], *first.periods[1:])), *later]
    return [replace(first, periods=(*_filling(start, period), *first.periods)), *later]


def tempo_map(beats: Sequence[Beat], bars: Sequence[PlayedBar], keys: Sequence[Key], meter: str) -> TempoMap:
    """Follow the beats through the bars as they were played. There is a key for each bar, or none."""
    times = np.array([beat.time for beat in beats])
    period = float(np.median(np.diff(times))) if len(times) > 1 else _USUAL_BEAT
    rows = [row for row, bar in enumerate(bars) if bar.end > _QUICKEST_BEAT]
    rows[1:] = [row for row in rows[1:] if bars[row].beat == 1 or bars[row].take != bars[row - 1].take]  # no pickups
    if not rows:
        return TempoMap([MidiBar(Meter(meter), (period,) * Meter(meter).beats)])
    start = bars[rows[0]].time
    if start < _ON_THE_LINE - period / 2:  # a pickup's bar would begin before the recording
        start = next((time for time in times.tolist() if time < bars[rows[0]].end - _ON_THE_LINE), 0.0)
    lines = [max(start, 0), *(bars[row].time for row in rows[1:]), bars[-1].end]
    found = []
    for (row, following), (first, last) in zip(pairwise([*rows, rows[-1]]), pairwise(lines), strict=True):
        stops = bars[following].take != bars[row].take
        periods = tuple(_periods(first, last, times, period, stops=stops))
        found.append(MidiBar(Meter(bars[row].meter), periods, bars[row].number, keys[row] if keys else None))
    return TempoMap(
        [
            replace(bar, periods=bar.periods[first : first + _LONGEST_BAR], number=None if first else bar.number)
            for bar in _from_the_start(found, lines[0], period)
            for first in range(0, len(bar.periods), _LONGEST_BAR)
        ]
    )
