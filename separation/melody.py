"""Find a melody, given as its pitches in order, among candidate notes. Costs are in nats, and were tuned by hand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearout.basics.units import Floats
from hearout.frontend.note_finding import Found

MISSED_NOTE_COST = 6.0
LEAST_ADVANCE = 0.04  # seconds from one onset of the melody to the next
REST_RATE = 2  # a rest between two of its notes costs log(1 + this * seconds)
OVERLAP_RATE = 6  # and an overlap likewise
BEAM = 300  # paths that are kept


class Path(NamedTuple):
    """One way to play the melody so far."""

    score: float
    notes: tuple[int, ...]


def joining_costs(notes: Found, paths: Sequence[Path], new: Sequence[int]) -> Floats:
    """Return (new notes, paths): the cost of going on from each path's last note, infinite if that is not earlier."""
    begun = np.array([bool(path.notes) for path in paths])
    last = [path.notes[-1] for path in paths if path.notes]
    onset = notes.onset[list(new), None]
    gap = onset - notes.offset[last]
    cost = np.log1p(np.abs(gap) * np.where(gap < 0, OVERLAP_RATE, REST_RATE))
    costs = np.zeros((len(new), len(paths)))
    costs[:, begun] = np.where(onset > notes.onset[last] + LEAST_ADVANCE, cost, np.inf)
    return costs


def extended(paths: Sequence[Path], pitch: int, notes: Found, merit: Floats) -> list[Path]:
    """Add the melody's next pitch, or miss it. Return the best path that ends in each note, the best first."""
    by_last_note = {path.notes[-1:]: Path(path.score - MISSED_NOTE_COST, path.notes) for path in paths}
    candidates = np.flatnonzero(notes.pitch == pitch).tolist()
    scores = np.array([path.score for path in paths]) - joining_costs(notes, paths, candidates)
    for note, options in zip(candidates, scores, strict=True):
        best = int(options.argmax())
        path = Path(float(options[best] + merit[note]), (*paths[best].notes, note))
        rival = by_last_note.get((note,))
        if path.score > (rival.score if rival else -np.inf):
            by_last_note[(note,)] = path
    return sorted(by_last_note.values(), key=lambda path: -path.score)[:BEAM]


def follow_melody(notes: Found, merit: Floats, melody: Sequence[int]) -> list[int]:
    """Return the notes, one after another, that spell `melody` with the most merit. A pitch may be missed at a cost."""
    paths = [Path(0.0, ())]
    for pitch in melody:
        paths = extended(paths, pitch, notes, merit)
    return list(paths[0].notes)
