"""Keys, and the names of pitches in them. A spelled pitch is a place on the line of fifths, C being 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hearout.basics.notes import Note

# Krumhansl and Kessler's (1982) key profiles, from the tonic.
_MAJOR = (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88)
_MINOR = (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17)
_STEPS = "FCGDAEB"


@cache
def nearest_fifths(pitch_class: int, centre: float) -> int:
    return min((f for f in range(-15, 20) if 7 * f % 12 == pitch_class % 12), key=lambda f: abs(f - centre))


@dataclass(frozen=True)
class Key:
    fifths: int  # sharps in the signature; flats if negative
    minor: bool

    def transposed(self, semitones: int) -> "Key":
        return Key(nearest_fifths(7 * self.fifths + semitones, -0.4), self.minor)

    def spell(self, pitch: int, following: int | None = None) -> int:
        """A chromatic note leans to the sharp side if it rises by a semitone, to the flat side if it falls."""
        lean = 0 if following is None or abs(following - pitch) != 1 else following - pitch
        fifths = nearest_fifths(pitch, self.fifths + (3.4 if self.minor else 2.4) + 1.5 * lean)
        return fifths + 12 * (fifths < -8) - 12 * (fifths > 12)  # no double accidentals

    def alteration(self, step: str) -> int:
        return (self.fifths + 6 - _STEPS.index(step)) // 7


def step_and_alter(fifths: int) -> tuple[str, int]:
    return _STEPS[(fifths + 1) % 7], (fifths + 1) // 7


def find_key(notes: Sequence[Note]) -> Key:
    """Choose by the key profiles, by how few accidentals the signature leaves, and by the last bass note."""
    weights = np.bincount([n.pitch % 12 for n in notes], [min(n.offset - n.onset, 1) for n in notes], 12)
    if not weights.std():
        return Key(0, minor=False)

    end = max(note.offset for note in notes)
    last_bass = min(note.pitch for note in notes if note.offset > end - 0.5)

    def fit(key: Key) -> float:
        at_home = (last_bass - 7 * key.fifths - 9 * key.minor) % 12 == 0
        profile = np.roll(_MINOR if key.minor else _MAJOR, 7 * key.fifths + 9 * key.minor)
        inside = weights[(7 * (key.fifths + np.arange(-1, 6))) % 12].sum() / weights.sum()
        return float(np.corrcoef(weights, profile)[0, 1] + 3 * inside + 0.2 * at_home - 0.005 * abs(key.fifths))

    return max((Key(fifths, minor) for fifths in range(-6, 6) for minor in (False, True)), key=fit)
