"""Measure each note against the other players: its pitch against their tuning, and its start against theirs.

In the arrays there is a row for each note, and NaN where a value is not sure.
"""

from collections import defaultdict
from statistics import median

import numpy as np

from hearout.basics.units import Floats, Indices, Mask

_STEP = 4.0  # seconds between the times at which the ensemble's tuning is taken,
_REACH = 12.0  # from the notes within so many seconds,
_FEWEST = 3  # of each player who has so many there
_ROUNDS = 4  # in which the players' habits of timing are told apart


def _middle(tunings: list[float]) -> float:
    """Return the middle player's tuning; of two, the one that more agree with, the recording's among them."""
    rising = sorted(tunings) or [0.0]
    middles = rising[(len(rising) - 1) // 2 : len(rising) // 2 + 1]
    return min(middles, key=lambda own: sum(np.sqrt(np.abs(np.subtract([*rising, 0.0], own)))))


def cents_against_all(time: Floats, part: Indices, cents: Floats, is_fixed: Mask) -> Floats:
    """The ensemble's tuning is a piano's, or else the middle player's, and may drift."""
    moments = np.arange(time.min(initial=0), time.max(initial=0) + _STEP, _STEP)
    known = np.flatnonzero(np.isfinite(cents))
    known = known[np.argsort(time[known])]
    tunings = []
    for first, stop in np.searchsorted(time[known], moments[:, None] + [-_REACH, _REACH]).tolist():
        near = known[first:stop]
        near = near[is_fixed[near]] if is_fixed[near].sum() >= _FEWEST else near
        own = [
            median(cents[near[part[near] == each]].tolist())
            for each in np.flatnonzero(np.bincount(part[near]) >= _FEWEST)
        ]
        tunings.append(_middle(own))
    return np.asarray(cents - np.interp(time, moments, tunings))


def _against_others(chords: list[dict[int, float]], habits: dict[int, float]) -> list[dict[int, float]]:
    return [
        {
            own: onset - median(at - habits[other] for other, at in chord.items() if other != own)
            for own, onset in chord.items()
        }
        for chord in chords
    ]


def seconds_after_others(chord: Indices, part: Indices, onset: Floats) -> tuple[Floats, Indices]:
    """Return how late each note is for its chord, and against how many others. Of two players, the earlier is on time.

    One who is always late does not make the rest early: each counts with their habit taken off.
    """
    by_chord: dict[int, dict[int, float]] = defaultdict(dict)
    for row in np.argsort(-onset)[: np.isfinite(onset).sum()].tolist():  # of a spread chord, the first note counts
        by_chord[int(chord[row])][int(part[row])] = float(onset[row])
    by_chord = {number: own for number, own in by_chord.items() if len(own) > 1}
    chords = list(by_chord.values())
    habits = {each: 0.0 for own in chords for each in own}
    for _ in range(_ROUNDS if habits else 0):
        late = _against_others(chords, habits)
        habits = {
            each: (habit + median(own[each] for own in late if each in own)) / 2 for each, habit in habits.items()
        }
        usual = sorted(habits.values())[(len(habits) - 1) // 2]
        habits = {each: habit - usual for each, habit in habits.items()}
    found = dict(zip(by_chord, _against_others(chords, habits), strict=True))
    of_notes = [found.get(number, {}) for number in chord.tolist()]
    seconds = np.array([own.get(each, np.nan) for own, each in zip(of_notes, part.tolist(), strict=True)])
    return np.where(np.isfinite(onset), seconds, np.nan), np.array([max(len(own) - 1, 0) for own in of_notes])
