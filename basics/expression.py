"""How the notes were played, beyond what a `Note` says: their loudness and pitch as they go on, and the pedal."""

from dataclasses import dataclass, field

from hearout.basics.notes import Note
from hearout.basics.units import Floats

# General MIDI's pianos and chromatic percussion, guitars and basses, plucked strings, and percussion.
_DYING_PROGRAMS = frozenset([*range(16), *range(24, 40), *range(45, 48), *range(104, 109), *range(112, 120)])
_PIANO_PROGRAMS = range(6)
_VOICE_PROGRAMS = (52, 53)


@dataclass(frozen=True, eq=False)
class Contour:
    """One note, at each spectrogram column from its onset."""

    level: Floats  # dB from its loudest
    cents: Floats  # from its pitch, in the recording's tuning; empty unless bends were asked for


@dataclass(frozen=True)
class Expression:
    """Times are seconds from the recording's start."""

    contours: dict[tuple[str, float, int], Contour] = field(default_factory=dict)  # by part, onset and pitch
    pedal: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # by part: (down, up)

    def contour_of(self, note: Note) -> Contour | None:
        """Return None for a note that dies away, or that the user has added or moved."""
        return self.contours.get((note.part, note.onset, note.pitch))


def is_sustained(program: int) -> bool:
    """Say whether an instrument's player shapes a note after its start, by its General MIDI program."""
    return program not in _DYING_PROGRAMS


def is_sung(program: int) -> bool:
    """Say whether an instrument is a human voice."""
    return program in _VOICE_PROGRAMS


def has_pedal(program: int) -> bool:
    """Say whether an instrument is a piano of some kind."""
    return program in _PIANO_PROGRAMS
