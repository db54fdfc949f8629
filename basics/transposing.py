"""Notes, chords and expression at other pitches."""

from collections.abc import Collection
from dataclasses import replace

from hearout.basics.expression import Expression
from hearout.basics.notes import Chord, Note
from hearout.basics.units import LOWEST_PITCH, PITCHES, note_name, parse_pitch


def transposed_note(note: Note, semitones: int, unpitched: Collection[str]) -> Note:
    """Return the note so much higher, but no further than a piano goes. Those of `unpitched` parts stay."""
    pitch = min(max(note.pitch + semitones, LOWEST_PITCH), LOWEST_PITCH + PITCHES - 1)
    return note if note.part in unpitched else replace(note, pitch=pitch)


def transposed_chord(chord: Chord, semitones: int) -> Chord:
    """Return the chord on another root. One that has none stays."""
    root, colon, quality = chord.chord.partition(":")
    if not colon or (pitch := parse_pitch(f"{root}4")) is None:
        return chord
    return replace(chord, chord=f"{note_name(pitch + semitones)[:-1]}:{quality}")


def transposed_expression(expression: Expression, semitones: int) -> Expression:
    """Return it for the same notes so much higher."""
    contours = {(part, onset, pitch + semitones): own for (part, onset, pitch), own in expression.contours.items()}
    return replace(expression, contours=contours)
