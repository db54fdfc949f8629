"""Processing scopes: notes whose onsets lie together, which are the integrator's clock."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table, ranges, run_starts
from hearout.basics.units import Floats, Indices

ASYNCHRONY = 0.08  # seconds: components further apart are not heard as starting together

# These were tuned by hand.
RAGGED = 0.5  # of their length: slow notes may lie this far apart and still be meant together
MOST_RAGGED = 2 * ASYNCHRONY  # seconds, however slow they are
WIDEST_SCOPE = 1.6  # from its first onset to its last, in the gaps allowed between two
QUICKEST_STEP = 0.055  # seconds: a player's notes that are closer are a chord
LARGEST_STEP = 5  # semitones: a player's notes that are further apart may be a spread chord


@dataclass(frozen=True, eq=False)
class Sounded(Table):
    """Notes, by rising onset."""

    onset: Floats
    offset: Floats
    pitch: Indices
    player: Indices


@dataclass(frozen=True, eq=False)
class Played(Sounded):
    """Notes with their loudness."""

    level: Floats  # amplitude


def scopes_of(notes: Sounded) -> tuple[Indices, Floats]:
    """Return each note's scope, and each scope's time: the median of its onsets."""
    onset = notes.onset.tolist()  # lists are quicker than arrays, one note at a time
    pitch = notes.pitch.tolist()
    player = notes.player.tolist()
    length = (notes.offset - notes.onset).tolist()

    def moves_on(old: int, new: int) -> bool:
        by_a_step = abs(pitch[new] - pitch[old]) <= LARGEST_STEP
        return player[old] == player[new] and onset[new] - onset[old] > QUICKEST_STEP and by_a_step

    def too_late(first: int, new: int) -> bool:
        shortest = min(length[first : new + 1])
        allowed = min(max(ASYNCHRONY, RAGGED * shortest), MOST_RAGGED)
        return onset[new] - onset[new - 1] > allowed or onset[new] - onset[first] > WIDEST_SCOPE * allowed

    opens_scope = np.zeros(len(notes), bool)
    first = 0  # note of the open scope
    for new in range(1, len(notes)):
        if too_late(first, new) or any(moves_on(old, new) for old in range(first, new)):
            opens_scope[new] = True
            first = new
    scope = np.cumsum(opens_scope)

    starts = run_starts(scope)
    counts = np.bincount(scope)
    lower_middle = notes.onset[starts + (counts - 1) // 2]
    upper_middle = notes.onset[starts + counts // 2]
    return scope, (lower_middle + upper_middle) / 2


def sounding_at(notes: Sounded, scope: Indices, times: Floats, legato: float) -> tuple[Indices, Indices]:
    """Pair each note with its own scope, and with every later one that it outlasts by more than `legato` seconds."""
    stop = np.searchsorted(times, notes.offset - legato)
    return ranges(scope, np.maximum(stop, scope + 1))
