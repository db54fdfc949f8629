"""An integrator whose beats are a followed score's, or else are counted take by take."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hearout.basics.notes import Beat
from hearout.buses import events, messages
from hearout.buses.actor import Troupe
from hearout.following.takes import Span, beats_by_take, takes_among
from hearout.integrator.actor import Integrator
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

    def conclude(self, transcription: messages.Transcription, reasons: Iterator[events.Labelled]) -> None:
        """Settle the beats before anybody is told of them."""
        notes = sorted([*transcription.notes, *self.strokes])
        takes = self.counted.takes or takes_among(notes, self.counted.talk)
        if self.counted.beats:
            transcription = transcription.but(beats=tuple(self.counted.beats), meter=self.counted.meter)
        elif len(takes) > 1:
            beats, meter = beats_by_take(notes, transcription.parts, takes, Help.of(self.settings))
            transcription = transcription.but(beats=beats, meter=meter)
        super().conclude(transcription, reasons)
