"""Strokes of unpitched instruments, and the General MIDI keys that stand for them in place of pitches."""

from collections.abc import Mapping
from dataclasses import dataclass

from hearout.basics.notes import Frozen
from hearout.basics.units import Floats

KICK, SNARE, CLOSED_HIHAT, PEDAL_HIHAT, OPEN_HIHAT, CRASH, RIDE = 36, 38, 42, 44, 46, 49, 51
KICKS = (35, KICK)
SNARES = (37, SNARE, 40)
TOMS = (41, 43, 45, 47, 48, 50)  # from the lowest
CYMBALS = (CLOSED_HIHAT, PEDAL_HIHAT, OPEN_HIHAT, CRASH, RIDE, 52, 53, 55, 57, 59)
KEYS = range(27, 88)  # General MIDI's percussion, with that of its second level


@dataclass(frozen=True, eq=False)
class Stroke(Frozen):
    """A moment at which something unpitched may be struck. Several drums that are struck together are one stroke."""

    time: float  # seconds from the excerpt's start
    chances: Mapping[str, float]  # of kick, snare, hihat_closed, hihat_open, tom, ride, crash and other
    hertz: Floats  # (bands,)
    spectrum: Floats  # (bands,): its amplitudes, without the pitched players; the recording's level is 1
