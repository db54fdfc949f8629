"""The emergent level: which notes are one line.

A hypothesis gives every note in the 5 s window to a line, or to none. The best few compete; each is
extended by every choice for the next note; those that leave all lines in the same state merge; and a note
that leaves the window is committed as the best hypothesis has it. The work for a note is bounded.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hearout.basics.units import Floats
from hearout.blackboard.experts import Expert, having, opinion
from hearout.blackboard.features import NoteEvents
from hearout.buses.actor import checkpoint

WINDOW = 5.0  # seconds
HYPOTHESES = 40
REACH = 48  # notes back that the experts compare a note with
_MOST_OPEN = 200  # notes
_BATCH = 256


@dataclass
class Hypotheses:
    score: Floats  # (hypotheses,) global scores
    history: Floats  # (hypotheses, lines, 3): each line's latest notes, -1 for none
    register: Floats  # (hypotheses, lines): each line's running mean pitch
    trail: Floats  # (hypotheses, _MOST_OPEN): its ancestor at each open note

    def __getitem__(self, rows: Floats) -> "Hypotheses":
        return Hypotheses(self.score[rows], self.history[rows], self.register[rows], self.trail[rows])


class Rules(Protocol):
    """What is known of the lines apart from the experts."""

    registers: Floats  # (lines,) the pitch to start from

    def own_scores(self, new: int) -> Floats:
        """Return (1 + lines,): the note's evidence for no line, and for each."""

    def local_scores(self, hypotheses: Hypotheses, new: int, opinions: Floats) -> Floats:
        """Return (hypotheses, lines), given the experts' `opinions` in that shape."""


def pair_scores(notes: NoteEvents, experts: Sequence[Expert], first: int, stop: int) -> Floats:
    """Return s[n - first, k]: how well note n follows note n - k. Columns 0 and REACH + 1 are neutral."""
    later, back = np.mgrid[first:stop, 0 : REACH + 2]
    known = (back > 0) & (back <= np.minimum(later, REACH))
    scores = np.zeros(later.shape)
    scores[known] = opinion(experts, "follow", notes, (later - back)[known], later[known])
    return scores


def find_lines(notes: NoteEvents, rules: Rules, experts: Sequence[Expert]) -> tuple[Floats, Floats]:
    """Return each note's state (0 for none, else 1 + its line), and the local scores (notes, lines)."""
    lines, schemas, learners = len(rules.registers), having(experts, "expect"), having(experts, "remember")
    live = Hypotheses(
        np.zeros(1),
        np.full((1, lines, 3), -1),
        rules.registers[None].astype(float),
        np.zeros((1, _MOST_OPEN), np.uint8),
    )
    state, support = np.zeros(len(notes), int), np.zeros((len(notes), lines))
    opened: deque[tuple[int, Floats, Floats, Floats]] = deque()  # a note; each hypothesis' choice, local scores, parent
    committed, salts = np.full((lines, 3), -1), np.random.default_rng(0).integers(1, 1 << 40, lines)

    def commit() -> Floats:
        """Fix the oldest open note, and say which hypotheses agree."""
        note, choices, local, parents = opened.popleft()
        ancestors = live.trail[:, note % _MOST_OPEN]
        state[note], support[note] = choices[ancestors[0]], local[parents[ancestors[0]]]
        if state[note]:
            history = committed[state[note] - 1]
            for expert in learners if history[2] >= 0 else ():
                expert.remember(notes, history, note)
            history[:] = note, history[0], history[1]
        return np.asarray(choices[ancestors] == state[note])

    for new in range(len(notes)):
        if new % _BATCH == 0:
            checkpoint()
            pairs = pair_scores(notes, experts, new, min(new + _BATCH, len(notes)))
        while opened and (notes.onset[opened[0][0]] < notes.onset[new] - WINDOW or len(opened) == _MOST_OPEN):
            if not (agree := commit()).all():
                live = live[agree]
        last = live.history[:, :, 0]
        local = pairs[new % _BATCH].take(np.where(last < 0, 0, new - last), mode="clip")
        if schemas:
            local += sum(e.weight * e.expect(notes, live.history, new) for e in schemas) * (live.history[:, :, 2] >= 0)
        local = rules.local_scores(live, new, local)
        totals = live.score[:, None] + rules.own_scores(new)
        totals[:, 1:] += local
        best = np.argsort(-totals, axis=None, kind="stable")[: 2 * HYPOTHESES]
        parents, choices = np.divmod(best, lines + 1)
        keys = (last @ salts)[parents] + (choices > 0) * salts[choices - 1] * (new - last[parents, choices - 1])
        first_of_kind = dict(zip(keys[::-1].tolist(), range(len(keys) - 1, -1, -1), strict=True))
        keep = np.array(sorted(first_of_kind.values())[:HYPOTHESES])
        parents, choices = parents[keep], choices[keep]
        live = live[parents]
        live.score, live.trail[:, new % _MOST_OPEN] = totals[parents, choices], np.arange(len(keep))
        rows = np.flatnonzero(choices)
        line = rows, choices[rows] - 1
        history = live.history[line]
        history[:, 1:], history[:, 0] = history[:, :2].copy(), new
        live.history[line] = history
        live.register[line] = 0.8 * live.register[line] + 0.2 * notes.pitch[new]
        opened.append((new, choices, local, parents))
    while opened:
        live = live[commit()]
    return state, support
