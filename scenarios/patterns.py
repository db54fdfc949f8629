"""The random chords of Kashino's benchmarks."""

from collections.abc import Sequence

import numpy as np
from rendering import note

from hearout import Note

WITHIN = 0.3  # seconds: the papers ask which notes are in each chord, not when they start
RANGE = range(60, 84)  # all five instruments can play these, so a pitch says nothing of its player


def class_of(pitches: Sequence[int]) -> int:
    """1 if two notes are in a harmonic relation, 2 if two are a fifth apart, else 3."""
    intervals = {abs(a - b) for a in pitches for b in pitches}
    return 1 if intervals & {12, 19} else 2 if 7 in intervals else 3


def patterns(instruments: Sequence[str], size: int, kind: int, count: int) -> list[Note]:
    """Return `count` chords of `size` notes, each by a different instrument."""
    random, notes = np.random.default_rng([size, kind]), list[Note]()
    while len(notes) < count * size:
        pitches = random.choice(RANGE, size, replace=False).tolist()
        if class_of(pitches) == kind:
            onset = 0.3 + 0.9 * (len(notes) // size)
            notes += [
                note(str(name), onset, 0.6, pitch)
                for name, pitch in zip(random.permutation(instruments), pitches, strict=False)
            ]
    return notes
