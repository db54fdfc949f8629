"""What the experts say of the players' lines in the main run: how well each note would go on each."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.emergent import HISTORY, has_full_history
from hearout.blackboard.experts import Expert, having, opinion
from hearout.blackboard.features import NoteEvents
from hearout.buses.actor import checkpoint

TOGETHER = 0.05  # seconds between onsets, within which neither note follows the other
FORGETTING = 1.5  # seconds of rest in which a neighbour's say falls by a factor of e


def among_neighbours(notes: NoteEvents, line: Indices, experts: Sequence[Expert]) -> Floats:
    """Score every note as following one of a `line`'s rows, and as leading to the next."""
    everyone = np.arange(len(notes))
    padded = np.pad(line, 1, constant_values=-1)
    before = padded[np.searchsorted(notes.onset[line], notes.onset - TOGETHER)]
    after = padded[1 + np.searchsorted(notes.onset[line], notes.onset + TOGETHER)]
    scores = np.zeros(len(notes))
    for earlier, later in ((before, everyone), (everyone, after)):
        both = (earlier >= 0) & (later >= 0)
        rest = np.maximum(notes.onset[later] - notes.offset[earlier], 0)[both]
        scores[both] += opinion(experts, "follow", notes, earlier[both], later[both]) * np.exp(-rest / FORGETTING)
    return scores


def expectations(notes: NoteEvents, has: Mask, experts: Sequence[Expert]) -> Floats:
    """Return what the schema experts expect of each note on each line. They hear the lines in order."""
    schemas, learners = having(experts, "expect"), having(experts, "remember")
    scores = np.zeros(has.shape)
    histories = np.full((has.shape[1], HISTORY), -1)
    for new in range(len(notes) if schemas or learners else 0):
        checkpoint()
        expected = sum(expert.weight * expert.expect(notes, histories[None], new) for expert in schemas)
        scores[new] = expected * has_full_history(histories)
        for line in has[new].nonzero()[0]:
            history = histories[line]
            for expert in learners if has_full_history(history) else ():
                expert.remember(notes, history, new)
            history[:] = new, *history[:-1]
    return scores


def support_for(notes: NoteEvents, has: Mask, experts: Sequence[Expert]) -> Floats:
    """Return (notes, lines) scores, given which notes each line `has`, in that shape."""
    neighbours = np.array([among_neighbours(notes, np.flatnonzero(own), experts) for own in has.T]).T
    return neighbours + expectations(notes, has, experts)
