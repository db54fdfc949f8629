"""An integrator whose beats are a followed score's, or else are counted take by take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hearout.basics.notes import Beat
from hearout.buses.actor import Troupe
from hearout.following.takes import Span, beats_by_take, takes_among
from hearout.integrator.actor import Integrator
from hearout.integrator.decision import decide
from hearout.integrator.lines import Lines
from hearout.integrator.rhythm.beats import Help


@dataclass(frozen=True)
class Counted:
    """What is known of the beats before the notes are labelled. Times are seconds from the excerpt's start."""

    talk: Sequence[Span] = ()
    takes: Sequence[Span] = ()  # a followed score's
    beats: Sequence[Beat] = ()  # and these, if its bars are kept
    meter: str = ""


class TakeIntegrator(Integrator):
    """No beat is counted from one take to the next."""

    def __init__(self, troupe: Troupe, name: str, counted: Counted, *arguments: Any) -> None:
        super().__init__(troupe, name, *arguments)
        self.counted = counted

    def count(self, lines: Lines | None) -> tuple[tuple[Beat, ...], str]:
        """Return the score's beats, or those of each take in turn."""
        if self.counted.beats:
            return tuple(self.counted.beats), self.counted.meter
        pitched = decide(lines, {}, self.ensemble, keep_silent=False)[0] if lines else None
        notes = sorted([*(pitched.notes if pitched else ()), *self.strokes])
        takes = self.counted.takes or takes_among(notes, self.counted.talk)
        if len(takes) <= 1:
            return super().count(lines)
        return beats_by_take(notes, pitched.parts if pitched else (), takes, Help.of(self.settings))
