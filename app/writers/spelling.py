"""Keys, and the names of pitches in them. A spelled pitch is a place on the line of fifths, C being 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hearout.basics.notes import Note

# Krumhansl and Kessler's (1982) key profiles, from the tonic.
_MAJOR = (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88)
_MINOR = (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17)

_STEPS = "FCGDAEB"  # places -1 to 5; a sharp moves a step seven places up
FIFTH = 7  # semitones
RELATIVE_MINOR = 9  # semitones from a major key's tonic up to that of the minor key with its signature
F_FLAT, B_SHARP = -8, 12  # the last places with one accidental
ENHARMONIC = 12  # places between two spellings of a pitch

# A pitch takes the spelling nearest to a centre. The centres are not whole, so that there is never a tie.
SIGNATURE_CENTRE = -0.4  # six flats rather than six sharps
MAJOR_CENTRE = 2.4  # places above the signature's; its scale runs from -1 to 5
MINOR_CENTRE = 3.4  # further up, for the raised sixth and seventh
LEAN = 1.5  # places that the centre moves for a note that resolves by a semitone

# The choice of key. The weights are against the profile's correlation, and were tuned by hand.
LONGEST_COUNTED = 1  # seconds of a note
ENDING = 0.5  # seconds: the lowest note that lasts into these is the last bass note
IN_SIGNATURE_WEIGHT = 3  # of the share of notes that need no accidental
HOME_BONUS = 0.2  # if the last bass note is the tonic
ACCIDENTAL_COST = 0.005  # for each sharp or flat of the signature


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

    def transposed(self, semitones: int) -> "Key":
        """Return the key that many semitones up, with at most six accidentals."""
        return Key(nearest_fifths(FIFTH * self.fifths + semitones, SIGNATURE_CENTRE), self.minor)

    def spell(self, pitch: int, following: int | None = None) -> int:
        """Spell a pitch. A chromatic note leans to the sharps if it rises by a semitone, to the flats if it falls."""
        centre = self.fifths + (MINOR_CENTRE if self.minor else MAJOR_CENTRE)
        if following is not None and abs(following - pitch) == 1:
            centre += LEAN * (following - pitch)
        place = nearest_fifths(pitch, centre)
        if place < F_FLAT:
            return place + ENHARMONIC
        if place > B_SHARP:
            return place - ENHARMONIC
        return place

    def alteration(self, step: str) -> int:
        """Return 1 if the signature sharpens a step such as "F", -1 if it flattens it, and otherwise 0."""
        return (self.fifths + len(_STEPS) - 1 - _STEPS.index(step)) // len(_STEPS)


def step_and_alter(fifths: int) -> tuple[str, int]:
    """Return ("B", -1) for place -2, which is B flat."""
    alter, step = divmod(fifths + 1, len(_STEPS))
    return _STEPS[step], alter


def find_key(notes: Sequence[Note]) -> Key:
    """Choose by the key profiles, by how few accidentals the signature leaves, and by the last bass note."""
    lengths = [min(note.offset - note.onset, LONGEST_COUNTED) for note in notes]
    seconds = np.bincount([note.pitch % 12 for note in notes], lengths, minlength=12)  # of each pitch class
    if not seconds.std():
        return Key(0, minor=False)
    end = max(note.offset for note in notes)
    last_bass = min(note.pitch for note in notes if note.offset > end - ENDING)

    def fit(key: Key) -> float:
        profile = np.roll(_MINOR if key.minor else _MAJOR, key.tonic)
        scale = FIFTH * (key.fifths + np.arange(-1, 6)) % 12
        in_signature = seconds[scale].sum() / seconds.sum()
        score = np.corrcoef(seconds, profile)[0, 1] + IN_SIGNATURE_WEIGHT * in_signature
        score += HOME_BONUS * (last_bass % 12 == key.tonic)
        return float(score - ACCIDENTAL_COST * abs(key.fifths))

    return max((Key(fifths, minor) for fifths in range(-6, 6) for minor in (False, True)), key=fit)
