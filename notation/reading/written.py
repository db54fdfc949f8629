"""A written score, as the readers of MIDI and MusicXML give it: at sounding pitch, in the file's own time."""

from dataclasses import dataclass, field
from typing import NamedTuple


class WrittenNote(NamedTuple):
    """Times are in quarter notes."""

    start: float
    end: float
    pitch: int


@dataclass
class WrittenPart:
    """One player's notes, and all that may tell the instrument."""

    names: list[str]
    programs: list[int]  # General MIDI, from 0; the most used first
    notes: list[WrittenNote] = field(default_factory=list)
