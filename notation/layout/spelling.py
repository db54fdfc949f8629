"""The names of pitches. A spelled pitch is a place on the line of fifths, C being 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from hearout.basics.notes import Note

_STEPS = "FCGDAEB"  # places -1 to 5; a sharp moves a step seven places up
TONE, FIFTH = 2, 7  # semitones
RELATIVE_MINOR = 9  # semitones from a major key's tonic up to that of the minor key with its signature
_MINOR_FIFTHS = 3  # and the same in places
F_FLAT, B_SHARP = -8, 12  # the last places with one accidental
ENHARMONIC = 12  # places between two spellings of a pitch

# A pitch takes the spelling nearest to a centre. The centres are not whole, so that there is never a tie.
SIGNATURE_CENTRE = -0.4  # six flats rather than six sharps
MAJOR_CENTRE = 2.4  # places above the signature's; its scale runs from -1 to 5
MINOR_CENTRE = 3.4  # further up, for the raised sixth and seventh
LEAN = 1.5  # places that the centre moves for a note that resolves by a semitone

FLATTEST, SHARPEST = 7, 11  # places from the signature's, within which any spelling is readable

NEXT_NOTES = 8  # of a part, among which a note's resolution is sought
LATER = 0.05  # seconds after its onset, from which one may be that
BREATH = 0.3  # seconds after its offset, up to which


@cache
def nearest_fifths(pitch: int, centre: float) -> int:
    """Return the place on the line of fifths that spells a pitch and is nearest to `centre`."""
    with_double_accidentals = range(F_FLAT - len(_STEPS), B_SHARP + len(_STEPS) + 1)
    spellings = [place for place in with_double_accidentals if (FIFTH * place - pitch) % 12 == 0]
    return min(spellings, key=lambda place: abs(place - centre))


@dataclass(frozen=True)
class Key:
    """A key signature and a mode."""

    fifths: int  # sharps in the signature; flats if negative
    minor: bool

    @property
    def tonic(self) -> int:
        """Its pitch class."""
        return (FIFTH * self.fifths + RELATIVE_MINOR * self.minor) % 12

    @property
    def name(self) -> str:
        """Such as "Bb major"."""
        step, alter = step_and_alter(self.fifths + _MINOR_FIFTHS * self.minor)
        return f"{step}{'#' * alter}{'b' * -alter} {'minor' if self.minor else 'major'}"

    def transposed(self, semitones: int) -> "Key":
        """Return the key that many semitones up, with at most six accidentals."""
        return Key(nearest_fifths(FIFTH * self.fifths + semitones, SIGNATURE_CENTRE), self.minor)

    def spell(self, pitch: int, resolution: int = 0) -> int:
        """Spell a pitch. A chromatic note leans to the sharps if it rises by a semitone, to the flats if it falls."""
        return nearest_fifths(pitch, self.fifths + (MINOR_CENTRE if self.minor else MAJOR_CENTRE) + LEAN * resolution)

    def readable(self, place: int) -> int:
        """Respell a double sharp or flat, or a white key with an accidental, that is far from this signature."""
        while place < min(F_FLAT + 2, self.fifths - FLATTEST):
            place += ENHARMONIC
        while place > max(B_SHARP - 2, self.fifths + SHARPEST):
            place -= ENHARMONIC
        return place

    def alteration(self, step: str) -> int:
        """Return 1 if the signature sharpens a step such as "F", -1 if it flattens it, and otherwise 0."""
        return (self.fifths + len(_STEPS) - 1 - _STEPS.index(step)) // len(_STEPS)


def step_and_alter(fifths: int) -> tuple[str, int]:
    """Return ("B", -1) for place -2, which is B flat."""
    alter, step = divmod(fifths + 1, len(_STEPS))
    return _STEPS[step], alter


def resolutions(notes: Sequence[Note]) -> list[int]:
    """Return 1 for each of a part's notes whose line goes up a semitone, -1 if down, and otherwise 0."""
    found = [0] * len(notes)
    for row in reversed(range(len(notes))):
        note = notes[row]
        rows = range(row + 1, min(row + 1 + NEXT_NOTES, len(notes)))
        later = [each for each in rows if note.onset + LATER < notes[each].onset < note.offset + BREATH]
        near = [each for each in later if abs(notes[each].pitch - note.pitch) <= TONE]
        if near:
            step = notes[near[0]].pitch - note.pitch
            found[row] = found[near[0]] if step == 0 else step * (abs(step) == 1)
    return found
