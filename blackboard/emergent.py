"""The emergent level: which notes are one line.

A hypothesis gives every note in the 5 s window to a line, or to none. The best few compete; each is
extended by every choice for the next note; those that leave all lines in the same state merge; and a note
that leaves the window is committed as the best hypothesis has it. The work for a note is bounded.

A choice, like a note's state, is 0 for no line and otherwise 1 + the line.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hearout.basics.units import Floats, Indices
from hearout.blackboard.experts import Expert, having, opinion
from hearout.blackboard.features import NoteEvents
from hearout.buses.actor import checkpoint

WINDOW = 5.0  # seconds
HYPOTHESES = 40  # that compete; fewer than 256, since a trail holds bytes
HOPELESS = 10.0  # nats behind the best, at which one is dropped
REACH = 48  # notes back that the experts compare a note with
HISTORY = 3  # of a line's latest notes, that the schema experts see
REGISTER_PACE = 0.2  # the share of a new note's pitch in its line's running mean
_MOST_OPEN = 200  # notes in the window, however dense the music
_RANKS_IN_A_NAT = 1000  # so few, that rounding errors never settle a tie between like players
_ONE_LATER = np.arange(HISTORY) - 1  # where each place of a history gets its note from, when one is added
_BATCH = 256  # notes that the experts are asked about at a time


@dataclass
class Hypotheses:
    """The competing organisations, the best first."""

    score: Floats  # (hypotheses,) global scores
    history: Indices  # (hypotheses, lines, HISTORY): each line's latest notes, the latest first; -1 for none
    register: Floats  # (hypotheses, lines): each line's running mean pitch
    trail: Indices  # (hypotheses, _MOST_OPEN): which hypothesis it descends from at each open note, as a ring

    def __getitem__(self, rows: Indices) -> "Hypotheses":
        return Hypotheses(*[column.take(rows, 0) for column in vars(self).values()])


class Rules(Protocol):
    """What is known of the lines apart from the experts."""

    registers: Floats  # (lines,) the pitch to start from

    def own_scores(self, new: int) -> Floats:
        """Return (1 + lines,): the note's evidence for no line, and for each."""

    def local_scores(self, hypotheses: Hypotheses, new: int, opinions: Floats) -> Floats:
        """Return (hypotheses, lines), given the experts' `opinions` in that shape."""


class OpenNote(NamedTuple):
    """A note in the window, and how the hypotheses stood once it had been added."""

    note: int
    choices: Indices  # (hypotheses,)
    parents: Indices  # (hypotheses,): the one that each extended
    local: Floats  # (parents, lines): the note's local scores


def pair_scores(notes: NoteEvents, experts: Sequence[Expert], first: int, stop: int) -> Floats:
    """Return s[n - first, k]: how well note n follows note n - k. Columns 0 and REACH + 1 are neutral."""
    later, back = np.mgrid[first:stop, 0 : REACH + 2]
    earlier = later - back
    known = (back > 0) & (back <= REACH) & (earlier >= 0)
    scores = np.zeros(later.shape)
    scores[known] = opinion(experts, "follow", notes, earlier[known], later[known])
    return scores


def has_full_history(history: Indices) -> Indices:
    """Say whether a line has had enough notes for the schema experts."""
    return history[..., -1] >= 0


class LineSearch:
    """A beam search through the notes, in order of onset. `state` and `support` fill as notes are committed."""

    def __init__(self, notes: NoteEvents, rules: Rules, experts: Sequence[Expert]) -> None:
        lines = len(rules.registers)
        self.notes = notes
        self.rules = rules
        self.schemas = having(experts, "expect")
        self.learners = having(experts, "remember")
        self.live = Hypotheses(
            score=np.zeros(1),
            history=np.full((1, lines, HISTORY), -1),
            register=rules.registers[None].astype(float),
            trail=np.zeros((1, _MOST_OPEN), np.uint8),
        )
        self.open: deque[OpenNote] = deque()
        self.committed_history = np.full((lines, HISTORY), -1)
        self.hash_factors = np.random.default_rng(0).integers(1, 1 << 40, lines)
        self.takers = np.eye(1 + lines, dtype=bool)[:, 1:]  # for each choice, which line takes the note
        self.state = np.zeros(len(notes), int)
        self.support = np.zeros((len(notes), lines))

    def add(self, new: int, follows: Floats) -> None:
        """Extend the hypotheses by note `new`, given its row of `pair_scores`."""
        oldest_onset = self.notes.onset[new] - WINDOW
        while self.open and (self.notes.onset[self.open[0].note] < oldest_onset or len(self.open) == _MOST_OPEN):
            self.commit_oldest()
        local = self.rules.local_scores(self.live, new, self.opinions(new, follows))
        totals = self.live.score[:, None] + self.rules.own_scores(new)  # (hypotheses, choices)
        totals[:, 1:] += local
        parents, choices = self.best_distinct(totals, new)
        self.live = self.extended(parents, choices, totals[parents, choices], new)
        self.open.append(OpenNote(new, choices, parents, local))

    def opinions(self, new: int, follows: Floats) -> Floats:
        """Return (hypotheses, lines): what the experts say of the note's going on each line."""
        history = self.live.history
        last = history[:, :, 0]
        notes_back = np.where(last < 0, 0, new - last)
        opinions = follows.take(notes_back, mode="clip")
        if self.schemas:
            expected = sum(expert.weight * expert.expect(self.notes, history, new) for expert in self.schemas)
            opinions += expected * has_full_history(history)
        return opinions

    def best_distinct(self, totals: Floats, new: int) -> tuple[Indices, Indices]:
        """Return the best (parents, choices). Of those that leave all lines with the same last notes, one is kept."""
        ranks = np.rint(totals.ravel() * -_RANKS_IN_A_NAT)
        best = ranks.argsort(kind="stable")[: 2 * HYPOTHESES]  # with spares for those that merge
        hopeless_rank = ranks[best[0]] + HOPELESS * _RANKS_IN_A_NAT
        best = best[: ranks[best].searchsorted(hopeless_rank)]
        parents, choices = np.divmod(best, totals.shape[1])

        # Hash each child's last notes, (children, lines).
        last = self.live.history[:, :, 0].take(parents, 0)
        last[self.takers.take(choices, 0)] = new
        best_with_hash: dict[int, int] = {}
        for rank, value in enumerate(last.dot(self.hash_factors).tolist()):
            best_with_hash.setdefault(value, rank)
        if len(best_with_hash) == len(best) <= HYPOTHESES:
            return parents, choices
        kept = np.array(list(best_with_hash.values())[:HYPOTHESES])
        return parents[kept], choices[kept]

    def extended(self, parents: Indices, choices: Indices, scores: Floats, new: int) -> Hypotheses:
        """Return copies of the `parents`, each with the note on the line of its choice."""
        children = self.live[parents]
        children.score = scores
        children.trail[:, new % _MOST_OPEN] = np.arange(len(parents))
        takes_it = self.takers.take(choices, 0)  # (children, lines)
        taken = takes_it.ravel().nonzero()[0]
        histories = children.history.reshape(-1, HISTORY)
        old_history = histories.take(taken, 0)
        history = old_history.take(_ONE_LATER, 1)
        history[:, 0] = new
        histories[taken] = history
        registers = children.register.ravel()
        registers[taken] = (1 - REGISTER_PACE) * registers[taken] + REGISTER_PACE * self.notes.pitch.item(new)
        return children

    def commit_oldest(self) -> None:
        """Fix the oldest open note as the best hypothesis has it, and drop the hypotheses that disagree."""
        note, choices, parents, local = self.open.popleft()
        ancestors = self.live.trail[:, note % _MOST_OPEN]
        winner = ancestors[0]
        choice = choices[winner]
        self.state[note] = choice
        self.support[note] = local[parents[winner]]
        if choice:
            history = self.committed_history[choice - 1]
            if has_full_history(history):
                for expert in self.learners:
                    expert.remember(self.notes, history, note)
            history[:] = note, *history[:-1]
        agreeing = (choices.take(ancestors) == choice).nonzero()[0]
        if len(agreeing) < len(ancestors):
            self.live = self.live[agreeing]


def find_lines(notes: NoteEvents, rules: Rules, experts: Sequence[Expert]) -> tuple[Indices, Floats]:
    """Return each note's state, and the local scores (notes, lines) that it had in the winning hypothesis."""
    search = LineSearch(notes, rules, experts)
    for first in range(0, len(notes), _BATCH):
        checkpoint()
        stop = min(first + _BATCH, len(notes))
        for new, follows in enumerate(pair_scores(notes, experts, first, stop), first):
            search.add(new, follows)
    while search.open:
        search.commit_oldest()
    return search.state, search.support
