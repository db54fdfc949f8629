"""The random chords of Kashino's benchmarks."""

from collections.abc import Sequence

import numpy as np
from rendering import LEAD_IN, note

from hearout import Note

WITHIN = 0.3  # seconds: the papers ask which notes are in each chord, not when they start
RANGE = range(60, 84)  # all five instruments can play these, so a pitch says nothing of its player
CHORD_SECONDS = 0.6
CHORD_PERIOD = 0.9
FIFTH, OCTAVE, TWELFTH = 7, 12, 19  # semitones


def class_of(pitches: Sequence[int]) -> int:
    """Return 1 if two notes are in a harmonic relation, 2 if two are a fifth apart, else 3."""
    intervals = {abs(a - b) for a in pitches for b in pitches}
    if intervals & {OCTAVE, TWELFTH}:
        return 1
    return 2 if FIFTH in intervals else 3


def patterns(instruments: Sequence[str], size: int, kind: int, count: int) -> list[Note]:
    """Return `count` chords of class `kind` and `size` notes, each note by a different instrument."""
    random = np.random.default_rng([size, kind])
    notes = []
    for chord in range(count):
        pitches = random.choice(RANGE, size, replace=False).tolist()
        while class_of(pitches) != kind:
            pitches = random.choice(RANGE, size, replace=False).tolist()
        players = random.permutation(instruments)[:size].tolist()
        onset = LEAD_IN + CHORD_PERIOD * chord
        notes += [note(player, onset, CHORD_SECONDS, pitch) for player, pitch in zip(players, pitches, strict=True)]
    return notes
