"""A draft's beats and metre, and the marks that the user has put on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Beat
from hearout.basics.units import Floats

FEWEST_BEATS = 2  # that make a tempo
MARK_REACH = 0.18  # seconds that a mark goes with its beat: more than a tap is snapped, and less than the quickest beat


@dataclass(frozen=True)
class Rhythm:
    """The beats, and how they are counted. A mark is the time of one of them, in seconds."""

    meter: str
    beats: tuple[Beat, ...]
    bar_lines: tuple[float, ...] = ()  # marks: the user has said that a bar begins there
    marked_beats: tuple[float, ...] = ()  # and that there is a beat
    meter_is_set: bool = False  # by the user

    @cached_property
    def times(self) -> Floats:
        """Those of the beats."""
        return np.array([beat.time for beat in self.beats])

    @property
    def period(self) -> float:
        """The seconds in its median beat."""
        return float(np.median(np.diff(self.times)))

    @cached_property
    def line_rows(self) -> list[int]:
        """The rows of the beats that begin bars."""
        return [row for row, beat in enumerate(self.beats) if beat.beat == 1]

    @property
    def marked_bars(self) -> list[tuple[float, float]]:
        """The start and the end of each bar whose two lines are both the user's."""
        marked = set(self.bar_lines)
        return [bar for bar in pairwise(self.beats[row].time for row in self.line_rows) if marked.issuperset(bar)]

    def row_at(self, time: float) -> int:
        """Return the row of the nearest beat."""
        return int(np.abs(self.times - time).argmin())

    def with_beats(self, beats: Sequence[Beat]) -> "Rhythm":
        """Return it with other beats. Each mark goes to the beat at its place, if there is one, which is then sure.

        A bar line's mark stays on as a beat's if no bar begins there any more.
        """
        bare = replace(self, beats=tuple(beats), bar_lines=(), marked_beats=())
        if not beats:
            return bare

        def rows_at(marks: Sequence[float]) -> set[int]:
            return {row for mark in marks if abs(beats[row := bare.row_at(mark)].time - mark) < MARK_REACH}

        marked = rows_at([*self.bar_lines, *self.marked_beats])
        lines = rows_at(self.bar_lines) & set(bare.line_rows)
        return replace(
            self,
            beats=tuple(replace(beat, confidence=1.0) if row in marked else beat for row, beat in enumerate(beats)),
            bar_lines=tuple(beats[row].time for row in sorted(lines)),
            marked_beats=tuple(beats[row].time for row in sorted(marked - lines)),
        )
