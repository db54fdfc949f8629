"""Lay aligned stretches end to end: their takes, their bars as played, and those bars' beats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Beat
from hearout.basics.rehearsal import PlayedBar
from hearout.basics.units import Floats
from hearout.following.matching import Aligned
from hearout.following.onsets import INSTANT
from hearout.notation.reading.written import Work, WrittenBar

_BREATH = 0.45  # seconds after a stretch's last bar within which a repeat begins; a cut may take twice as long
_MOST_BEATS = 15  # that a bar is counted in
_NEAREST_BEATS = 0.01  # seconds


@dataclass(frozen=True)
class Placed:
    """An aligned stretch in its take."""

    aligned: Aligned
    bars: list[WrittenBar]
    lines: Floats  # the position of each bar's start, and of the last one's end
    take: int
    first_row: int  # of its bars among all that are played
    until: float  # seconds: when its last note ends, or the next stretch of its take begins

    def place_of(self, position: float) -> tuple[int, float]:
        """Return the row among its bars of a position, and the beat there."""
        row = min(max(int(self.lines.searchsorted(position + INSTANT)) - 1, 0), len(self.bars) - 1)
        bar = self.bars[row]
        return row, round(1 + max(bar.lead + position - float(self.lines[row]), 0) / bar.meter.quarters, 3)

    def played_bars(self) -> Iterator[PlayedBar]:
        """The first begins with its first note."""
        positions = np.maximum(self.lines[:-1], self.aligned.position[0])
        times = [*self.aligned.seconds(positions).tolist(), self.until]
        for row, bar in enumerate(self.bars):
            beat = self.place_of(float(positions[row]))[1]
            yield PlayedBar(
                times[row], max(times[row : row + 2]), self.take, bar.number, bar.meter.name, beat, bar.movement
            )

    def beats(self) -> Iterator[Beat]:
        """Yield those from its first note on. An overfull bar, such as a cadenza's, goes on counting."""
        counted = [
            (line + number * bar.meter.quarters - bar.lead, min(number + 1, _MOST_BEATS))
            for bar, line in zip(self.bars, self.lines.tolist(), strict=False)
            for number in range(
                math.ceil((bar.lead - INSTANT) / bar.meter.quarters),
                min(math.ceil((bar.lead + bar.length - INSTANT) / bar.meter.quarters), _MOST_BEATS**2),
            )
        ]
        times = self.aligned.seconds(np.array([position for position, _ in counted])).tolist()
        for (position, number), time in zip(counted, times, strict=True):
            if position > self.aligned.position[0] - INSTANT and time < self.until - _NEAREST_BEATS:
                yield Beat(time, number)


def _goes_on(earlier: Aligned, later: Aligned, work: Work) -> bool:
    """Say whether the players only make a cut or an unwritten repeat. To break off and go back is a new take."""
    end = sum(work.bars[bar].length for bar in earlier.order)
    last_bar = work.bars[earlier.order[-1]]
    left_over = end - max(sound.written.end for sound in earlier.sounds)
    goes_back = later.order[0] <= earlier.order[-1]
    if (goes_back and left_over > last_bar.length / 2) or last_bar.movement != work.bars[later.order[0]].movement:
        return False
    over = min(float(earlier.seconds(np.array(end))), earlier.end + _BREATH)
    return later.start < over + _BREATH * (1 if goes_back else 2)


def placed(stretches: Sequence[Aligned], work: Work) -> list[Placed]:
    """Number the takes, and the bars that are played."""
    found = []
    take, row = 1, 0
    for aligned, later in zip(stretches, [*stretches[1:], None], strict=True):
        bars = [work.bars[bar] for bar in aligned.order]
        goes_on = later is not None and _goes_on(aligned, later, work)
        following = float(later.time[0]) if later else math.inf
        until = following if goes_on else min(aligned.end, following)
        found.append(Placed(aligned, bars, np.cumsum([0, *(bar.length for bar in bars)]), take, row, until))
        take, row = take + (not goes_on), row + len(bars)
    return found


def beats_of(stretches: Sequence[Placed]) -> list[Beat]:
    """Return all the beats, no two at once."""
    beats: list[Beat] = []
    for beat in (beat for stretch in stretches for beat in stretch.beats()):
        beats.append(Beat(round(max(beat.time, beats[-1].time + _NEAREST_BEATS if beats else 0), 3), beat.beat))
    return beats
