"""The primitive level: which strands are one note.

Each strand has a hypothesis for every group that it might join, whose local score is what the experts
say of it and the group's members. The global score is the sum over all pairs that share a group. Inside
the 300 ms region strands move until none can raise it; behind the region they are committed.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from hearout.basics.notes import distinct, overlapping_pairs, ranges
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.experts import REGION, Expert, opinion
from hearout.blackboard.features import FeaturedStrands
from hearout.buses.actor import checkpoint

STEPS_IN_REGION = 3
STEP = REGION / STEPS_IN_REGION  # seconds that the region advances at a time
MOVES = 4  # that one step allows for each open strand: this bounds the work
_LEAST_GAIN = 1e-9  # of the global score, so that rounding errors move nothing

# Which pairs the experts are asked about, with no seeds. These and the next were tuned by hand.
LEAST_OVERLAP = 0.04  # seconds
LATEST_PARTNER = 1  # seconds from one's onset to the other's

# And with seeds.
RELEASE = 0.05  # seconds that a note's strands may outlast it
LEAST_SHARED_TIME = 0.5  # of the shorter of a strand and a note
PARTIAL_MISS = 0.035  # of its frequency, by which a strand may miss a note's partial
WIDEST_MISS = 0.3  # of the fundamental, however high the partial
PEERS = 8  # the next strands of a note, that each is also compared with
PEER_WEIGHT = 0.04  # of another strand's say, against a seed's


class Organisation:
    """Groups of strands, with the scores of the pairs that the experts have evaluated."""

    def __init__(self, count: int, a: Indices, b: Indices, scores: Floats, group: Indices) -> None:
        """Pair i is strands a[i] and b[i]. `group` holds each strand's first group, a number under `count`."""
        self.group = group
        self.global_score = float(scores[group[a] == group[b]].sum())
        self._next_group = count

        # List every pair under both its strands. NumPy sorts 16-bit numbers by radix, which is much quicker.
        strand = np.concatenate([a, b])
        small = count <= np.iinfo(np.uint16).max
        by_strand = np.argsort(strand.astype(np.uint16) if small else strand, kind="stable")
        self._others = np.concatenate([b, a])[by_strand]
        self._scores = np.concatenate([scores, scores])[by_strand]
        self._starts = [0, *np.cumsum(np.bincount(strand, minlength=count)).tolist()]

        # How much the scores of each strand's groups can change, at least, before it would move.
        together = np.tile(group[a] == group[b], 2)
        both = np.tile(scores, 2)
        self._slack = np.bincount(strand, np.where(together, both, -np.maximum(both, 0)), count)

    def _pairs_of(self, strand: int) -> slice:
        return slice(self._starts[strand], self._starts[strand + 1])

    def neighbours(self, strand: int) -> Indices:
        """Return the strands that this one is paired with."""
        return self._others[self._pairs_of(strand)]

    def local_scores(self, strand: int) -> Floats:
        """Return the score of the strand's hypothesis for each group, at least up to its own."""
        pairs = self._pairs_of(strand)
        return np.bincount(self.group[self._others[pairs]], self._scores[pairs], self.group[strand] + 1)

    def _move(self, strand: int, group: int) -> None:
        pairs = self._pairs_of(strand)
        self.group[strand] = group
        self._slack[strand] = 0
        self._slack[self._others[pairs]] -= 2 * np.abs(self._scores[pairs])

    def improve(self, strand: int) -> bool:
        """Move a strand to its best group, or out on its own, where it scores 0. Say whether it moved."""
        if self._slack[strand] > 0:
            return False
        local = self.local_scores(strand)
        best = int(local.argmax())
        gain = max(local[best], 0) - local[self.group[strand]]
        if gain <= _LEAST_GAIN:
            return False
        self.global_score += gain
        self._move(strand, best if local[best] > 0 else self._next_group)
        self._next_group += 1
        return True

    def merge(self, open_strands: list[int]) -> bool:
        """Move a whole open group into another, if the experts would rather see them as one. Say whether one moved."""
        for group in np.unique(self.group[open_strands]):
            members = np.flatnonzero(self.group == group).tolist()
            if len(members) == 1 or not set(members).issubset(open_strands):
                continue
            gains = np.zeros(self._next_group)
            for local in map(self.local_scores, members):
                gains[: len(local)] += local
            gains[group] = 0
            if gains.max() > _LEAST_GAIN:
                self.global_score += gains.max()
                for member in members:
                    self._move(member, int(gains.argmax()))
                return True
        return False


def settle(organisation: Organisation, region: list[int], newcomers: list[int], *, merging: bool) -> None:
    """Move the region's strands until none gains by it. Only a change makes experts fire: it wakes its neighbours."""
    agenda = deque(newcomers)
    moves_left = MOVES * len(region)
    while agenda and moves_left > 0:
        strand = agenda.popleft()
        if organisation.improve(strand):
            moves_left -= 1
            woken = set(organisation.neighbours(strand).tolist()).intersection(region)
            agenda.extend(sorted(woken.difference(agenda)))
        if merging and not agenda and organisation.merge(region):
            moves_left -= 1
            agenda.extend(region)


def schedule(organisation: Organisation, onset: Floats, movable: Indices, *, merging: bool) -> None:
    """Slide the region over the `movable` strands, running each step to equilibrium."""
    by_onset = movable[np.argsort(onset[movable], kind="stable")]
    steps = (onset[by_onset] // STEP).astype(int)
    for step in np.unique(steps):
        checkpoint()
        oldest, newest, stop = np.searchsorted(steps, [step - STEPS_IN_REGION, step, step + 1])
        settle(organisation, by_onset[oldest:stop].tolist(), by_onset[newest:stop].tolist(), merging=merging)


def group_freely(strands: FeaturedStrands, experts: Sequence[Expert]) -> Indices:
    """Return each strand's group, with no notes known beforehand. Long and loud strands have more say."""
    by_onset = np.argsort(strands.onset, kind="stable")
    partners_until = np.minimum(strands.offset - LEAST_OVERLAP, strands.onset + LATEST_PARTNER)
    earlier, later = overlapping_pairs(strands.onset[by_onset], partners_until[by_onset])
    a = by_onset[earlier]
    b = by_onset[later]
    salience = np.sqrt(strands.amplitude * (strands.offset - strands.onset))
    scores = opinion(experts, "fuse", strands, a, b) * salience[a] * salience[b]
    organisation = Organisation(len(strands), a, b, scores, group=np.arange(len(strands)))
    schedule(organisation, strands.onset, by_onset, merging=True)
    return organisation.group


def possible_members(strands: FeaturedStrands, notes: FeaturedStrands) -> tuple[Indices, Indices]:
    """Return (note, strand), by note, for each strand that sounds with a note and is near one of its partials."""
    start = np.maximum(notes.onset[:, None], strands.onset)
    end = np.minimum(notes.offset[:, None] + RELEASE, strands.offset)
    shorter = np.minimum((notes.offset - notes.onset)[:, None], strands.offset - strands.onset)
    note, strand = np.nonzero(end - start > LEAST_SHARED_TIME * shorter)

    ratio = strands.frequency[strand] / notes.frequency[note]
    miss = np.abs(ratio - np.maximum(np.round(ratio), 1))
    near = miss < np.minimum(PARTIAL_MISS * ratio, WIDEST_MISS)
    return note[near], strand[near]


def peer_pairs(note: Indices, strand: Indices, contested: Mask) -> tuple[Indices, Indices]:
    """Pair the possible members of each note with the next few, if one of the two is contested. No pair repeats."""
    following = np.arange(len(note)) + 1
    end_of_note = np.searchsorted(note, note, "right")
    first, second = ranges(following, np.minimum(end_of_note, following + PEERS))
    a = strand[first]
    b = strand[second]
    codes = a * len(contested) + b
    return np.divmod(distinct(codes[contested[a] | contested[b]]), len(contested))


def group_round_seeds(strands: FeaturedStrands, notes: FeaturedStrands, experts: Sequence[Expert]) -> Indices:
    """Return each strand's note, or -1. Each starts with its best seed; those that several notes contest may move."""
    everything = FeaturedStrands.join([notes, strands])  # so a seed's row is its note's number, and its group's
    seed, strand = possible_members(strands, notes)
    member = strand + len(notes)
    contested = np.bincount(member, minlength=len(everything)) > 1
    peer, other_peer = peer_pairs(seed, member, contested)
    a = np.concatenate([seed, peer])
    b = np.concatenate([member, other_peer])
    say = np.concatenate([notes.amplitude[seed], np.full(len(peer), PEER_WEIGHT)])
    scores = opinion(experts, "fuse", everything, a, b) * say

    group = np.arange(len(everything))
    worst_first = np.argsort(scores[: len(seed)], kind="stable")
    favoured = worst_first[scores[worst_first] > 0]
    group[member[favoured]] = seed[favoured]  # the best seed is written last
    organisation = Organisation(len(everything), a, b, scores, group)
    schedule(organisation, everything.onset, np.flatnonzero(contested), merging=False)
    group_of_strand = organisation.group[len(notes) :]
    return np.where(group_of_strand < len(notes), group_of_strand, -1)
