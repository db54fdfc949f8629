"""Exchange two players' lines, over a phrase or the whole piece, where each sounds more like the other.

The search for lines commits a note after five seconds, and the integrator's messages move one note at a time. So
neither can undo two lines that began with the wrong players, however much the later notes speak against it.

Scores are in nats. CUT_COST and LEAST_GAIN were chosen on the validation mixtures.
"""

from itertools import combinations

import numpy as np

from hearout.basics.notes import Candidates, Player
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.players import CLEARLY_APART, overlap, recency
from hearout.buses.messages import Lines

CUT_COST = 2.0  # of each place where an exchange begins or ends
LEAP_COST = 0.3  # for each semitone between two notes of a line
CLASH_COST = 6.0  # for a note that is held through its line's next
LEAST_GAIN = 4.0  # that is worth an exchange
USUAL_ORDER = 0.4  # for each note, that a flute lies over an oboe: too little to count where timbre tells them apart
MOST_EXCHANGES = 4  # of a pair of players each
_IMPOSSIBLE = -50.0  # for a note that its new player cannot have


def joining_costs(notes: Candidates, earlier: Indices, later: Indices) -> Floats:
    """Return the cost of each `later` note's following its `earlier` one on a line; 0 where either is -1."""
    held = notes.offset[earlier] - notes.onset[later]
    leap = np.abs(notes.pitch[later] - notes.pitch[earlier])
    cost = LEAP_COST * leap * recency(held) + CLASH_COST * overlap(held)
    return np.where((earlier >= 0) & (later >= 0), cost, 0.0)


def neighbours(rows: Indices, on_line: Mask) -> tuple[Indices, Indices]:
    """Return for each of the `rows` a line's last note before it, and its first from there on; or -1."""
    own = np.concatenate([[-1], rows[on_line], [-1]])
    count_before = np.cumsum(on_line) - on_line
    return own[count_before], own[count_before + 1]


def cut_costs(notes: Candidates, rows: Indices, on_first: Mask) -> Floats:
    """Return the cost of two lines' changing players just before each of their `rows`."""
    last_of_first, next_of_first = neighbours(rows, on_first)
    last_of_second, next_of_second = neighbours(rows, ~on_first)
    straight = joining_costs(notes, last_of_first, next_of_first) + joining_costs(notes, last_of_second, next_of_second)
    crossed = joining_costs(notes, last_of_first, next_of_second) + joining_costs(notes, last_of_second, next_of_first)
    return CUT_COST + np.maximum(crossed - straight, 0)


def best_stretches(gains: Floats, costs: Floats) -> tuple[float, Mask]:
    """Return the most that can be gained, and which notes to exchange for it, by Viterbi's method.

    A note that is exchanged brings its gain. One that is not treated as the note before it costs its cut.
    """
    if_left = 0.0  # the best total so far, if the latest note is left as it is
    if_exchanged = 0.0
    ends_before = []  # for each note: if it is left, whether the best way there exchanges the one before
    begins_at = []  # and if it is exchanged, whether that leaves the one before
    for gain, cost in zip(gains.tolist(), costs.tolist(), strict=True):
        by_ending = if_exchanged - cost
        by_beginning = if_left - cost
        ends_before.append(by_ending > if_left)
        begins_at.append(by_beginning > if_exchanged)
        if_left = max(if_left, by_ending)
        if_exchanged = max(if_exchanged, by_beginning) + gain

    chosen = np.zeros(len(gains), bool)
    is_exchanged = if_exchanged > if_left
    for note in reversed(range(len(gains))):
        chosen[note] = is_exchanged
        is_exchanged = not begins_at[note] if is_exchanged else ends_before[note]
    return max(if_left, if_exchanged), chosen


def order_odds(pitch: Indices, on_first: Mask, first: Player, second: Player) -> Floats:
    """Return each note's log odds for the second player, by which of the two usually plays higher."""
    if on_first.all() or not on_first.any():
        return np.zeros(len(pitch))
    between = (np.median(pitch[on_first]) + np.median(pitch[~on_first])) / 2
    is_higher = np.tanh((pitch - between) / CLEARLY_APART)
    return USUAL_ORDER * np.tanh((second.centre - first.centre) / CLEARLY_APART) * is_higher


def best_exchange(lines: Lines, odds: Floats, first: int, second: int) -> tuple[float, Indices]:
    """Return what two players gain by their best exchange, and the rows of its notes."""
    rows = np.flatnonzero((lines.player == first) | (lines.player == second))
    on_first = lines.player[rows] == first
    by_order = order_odds(lines.heard.candidates.pitch[rows], on_first, lines.players[first], lines.players[second])
    for_second = odds[rows, second] - odds[rows, first] + by_order
    gains = np.where(on_first, for_second, -for_second)
    gain, chosen = best_stretches(gains, cut_costs(lines.heard.candidates, rows, on_first))
    return gain, rows[chosen]


def with_exchange(lines: Lines, rows: Indices, first: int, second: int) -> Lines:
    """Return the lines with these notes given to the other of two players, who also gets their lines' support."""
    state = lines.state.copy()
    state[rows] = 1 + np.where(lines.player[rows] == first, second, first)
    support = lines.support.copy()
    support[rows, first] = lines.support[rows, second]
    support[rows, second] = lines.support[rows, first]
    return lines.but(state=state, support=support)


def exchanged(lines: Lines) -> Lines:
    """Make the exchanges between unlike melody players that gain most, one after another."""
    melodic = [number for number, player in enumerate(lines.players) if not player.chordal]
    names = [player.instrument for player in lines.players]
    pairs = [(first, second) for first, second in combinations(melodic, 2) if names[first] != names[second]]
    if not pairs:
        return lines
    odds = np.maximum(np.sum(list(lines.evidence.values()), axis=0), _IMPOSSIBLE)
    for _ in range(MOST_EXCHANGES):
        offers = {pair: best_exchange(lines, odds, *pair) for pair in pairs}
        pair, (gain, rows) = max(offers.items(), key=lambda offer: offer[1][0])
        if gain < LEAST_GAIN:
            break
        lines = with_exchange(lines, rows, *pair)
    return lines
