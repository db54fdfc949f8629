"""Written pitches, and which of a bar's notes need an accidental."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hearout.basics.notes import Note
from hearout.notation.layout.spelling import Key, step_and_alter
from hearout.notation.layout.staff import Sign


@dataclass(frozen=True)
class Pitch:
    """A written pitch."""

    step: str
    alter: int
    octave: int


@dataclass(frozen=True)
class Transposer:
    """Turns sounding notes into one part's written ones, under one key signature."""

    sounding: Key
    shift: int  # semitones
    spellings: dict[Note, int]

    @cached_property
    def key(self) -> Key:
        """The signature as written."""
        return self.sounding.transposed(self.shift) if self.shift % 12 else self.sounding

    def name(self, place: int) -> tuple[str, int]:
        """Return the written step and alteration of a sounding place on the line of fifths."""
        key = self.key
        return step_and_alter(key.readable(place + key.fifths - self.sounding.fifths))

    def pitch(self, note: Note) -> Pitch:
        """Return a note's written pitch."""
        step, alter = self.name(self.spellings[note])
        return Pitch(step, alter, max((note.pitch + self.shift - alter) // 12 - 1, 0))


class Accidentals:
    """Follows the alterations in force on one staff, bar by bar."""

    def __init__(self) -> None:
        self.in_force: dict[tuple[str, int], int] = {}  # by step and octave
        self.key: Key | None = None

    def needed(self, signs: Sequence[Sign], transposer: Transposer) -> set[Note]:
        """Return the notes of the next bar that get one. That includes a reminder where the last bar's has lapsed."""
        key = transposer.key
        lapsed = self.in_force if key == self.key else {}
        self.key = key
        self.in_force = {}
        needed = set()
        for sign in sorted(signs, key=lambda sign: sign.start):
            if not sign.event or not sign.is_struck:
                continue
            played = [each.played for each in sign.event.notes]
            for note in [*(grace for each in played for grace in each.graces), *(each.note for each in played)]:
                pitch = transposer.pitch(note)
                line = (pitch.step, pitch.octave)
                expected = self.in_force.get(line, key.alteration(pitch.step))
                if pitch.alter != expected or lapsed.pop(line, pitch.alter) != pitch.alter:
                    needed.add(note)
                    lapsed.pop(line, None)
                self.in_force[line] = pitch.alter
        return needed
