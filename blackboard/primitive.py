"""The primitive level: which strands are one note.

Each strand has a hypothesis for every group that it might join, whose local score is what the experts
say of it and the group's members. The global score is the sum over all pairs that share a group. Inside
the 300 ms region strands move until none can raise it; behind the region they are committed.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from hearout.basics.notes import overlapping_pairs, ranges
from hearout.basics.units import Floats
from hearout.blackboard.experts import REGION, Expert, opinion
from hearout.blackboard.features import FeaturedStrands
from hearout.buses.actor import checkpoint

STEP = REGION / 3  # seconds that the region advances at a time
PEER_WEIGHT = 0.04  # of another strand's say, against a seed's
MOVES = 4  # that one step allows for each open strand: this bounds the work


class Organisation:
    """Groups of strands, with the scores of the pairs that the experts have evaluated."""

    def __init__(self, count: int, a: Floats, b: Floats, scores: Floats, group: Floats) -> None:
        self.group = group
        self.global_score = float(scores[group[a] == group[b]].sum())
        order = np.argsort(np.r_[a, b].astype(np.uint16 if count < 1 << 16 else int), kind="stable")
        self._others, self._scores = np.r_[b, a][order], np.r_[scores, scores][order]
        self._starts = np.r_[0, np.cumsum(np.bincount(np.r_[a, b], minlength=count))].tolist()
        self._next_group = count

    def neighbours(self, strand: int) -> Floats:
        return self._others[self._starts[strand] : self._starts[strand + 1]]

    def local_scores(self, strand: int) -> Floats:
        """Return the score of the strand's hypothesis for each group."""
        own = slice(self._starts[strand], self._starts[strand + 1])
        return np.bincount(self.group[self._others[own]], self._scores[own], self.group[strand] + 1)

    def improve(self, strand: int) -> bool:
        """Move a strand to its best group, or out on its own, withdrawing what it gave to the old one."""
        local = self.local_scores(strand)
        best, current = int(local.argmax()), local[self.group[strand]]
        if max(local[best], 0) <= current + 1e-9:
            return False
        self.global_score += max(local[best], 0) - current
        self.group[strand] = best if local[best] > 0 else self._next_group
        self._next_group += 1
        return True

    def merge(self, members: list[int]) -> bool:
        """Two open groups that the experts would rather see as one are the same hypothesis."""
        groups = self.group[members]
        for group in np.unique(groups):
            own = np.flatnonzero(self.group == group)
            if len(own) > 1 and set(own.tolist()) <= set(members):
                total = np.zeros(self._next_group)
                for local in map(self.local_scores, own.tolist()):
                    total[: len(local)] += local
                total[group] = 0
                if total.max() > 1e-9:
                    self.global_score += total.max()
                    self.group[own] = total.argmax()
                    return True
        return False


def schedule(organisation: Organisation, onset: Floats, movable: Floats, *, merging: bool) -> None:
    """Slide the region over the `movable` strands, running each step to equilibrium.

    Only a change makes experts fire.
    """
    order = movable[np.argsort(onset[movable], kind="stable")]
    steps = (onset[order] // STEP).astype(int)
    for step in np.unique(steps):
        checkpoint()
        oldest, newest, stop = np.searchsorted(steps, [step - round(REGION / STEP), step, step + 1])
        region, agenda = order[oldest:stop].tolist(), deque(order[newest:stop].tolist())
        budget = MOVES * len(region)
        while agenda and budget > 0:
            if organisation.improve(strand := agenda.popleft()):
                budget -= 1
                agenda.extend(
                    sorted(set(organisation.neighbours(strand).tolist()).intersection(region).difference(agenda))
                )
            if merging and not agenda and organisation.merge(region):
                budget -= 1
                agenda.extend(region)


def group_freely(strands: FeaturedStrands, experts: Sequence[Expert]) -> Floats:
    """Return each strand's group, with no notes known beforehand."""
    order = np.argsort(strands.onset, kind="stable")
    a, b = (
        order[i]
        for i in overlapping_pairs(strands.onset[order], np.minimum(strands.offset - 0.04, strands.onset + 1)[order])
    )
    salience = np.sqrt(strands.amplitude * (strands.offset - strands.onset))
    scores = opinion(experts, "fuse", strands, a, b) * salience[a] * salience[b]
    organisation = Organisation(len(strands), a, b, scores, np.arange(len(strands)))
    schedule(organisation, strands.onset, order, merging=True)
    return organisation.group


def group_round_seeds(strands: FeaturedStrands, notes: FeaturedStrands, experts: Sequence[Expert]) -> Floats:
    """Return each strand's note, or -1. A strand may join the notes that it sounds with and is near a partial of."""
    overlap = np.minimum(notes.offset[:, None] + 0.05, strands.offset) - np.maximum(notes.onset[:, None], strands.onset)
    note, strand = np.nonzero(
        overlap > 0.5 * np.minimum(strands.offset - strands.onset, (notes.offset - notes.onset)[:, None])
    )
    ratio = strands.frequency[strand] / notes.frequency[note]
    near = np.abs(ratio - np.maximum(np.round(ratio), 1)) < np.minimum(0.035 * ratio, 0.3)
    note, strand, count = note[near], strand[near] + len(notes), len(notes) + len(strands)
    everything = FeaturedStrands.join([notes, strands])
    contested = np.bincount(strand, minlength=count) > 1
    first, second = ranges(
        np.arange(len(note)) + 1, np.minimum(np.searchsorted(note, note, "right"), np.arange(len(note)) + 9)
    )
    peers = np.unique((strand[first] * count + strand[second])[contested[strand[first]] | contested[strand[second]]])
    a, b = np.r_[note, peers // count], np.r_[strand, peers % count]
    scores = opinion(experts, "fuse", everything, a, b)
    scores = np.r_[scores[: len(note)] * notes.amplitude[note], PEER_WEIGHT * scores[len(note) :]]
    group, best = np.arange(count), np.argsort(scores[: len(note)], kind="stable")
    best = best[scores[best] > 0]
    group[strand[best]] = note[best]  # the best seed is written last
    organisation = Organisation(count, a, b, scores, group)
    schedule(organisation, everything.onset, np.flatnonzero(contested), merging=False)
    return np.where(organisation.group < len(notes), organisation.group, -1)[len(notes) :]
