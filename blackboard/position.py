"""Where each player sits, as learned from the recording, and what that says of each note.

The first lines, which know nothing of position, give each player some notes, and those give it a delay and a balance
between the channels. Position is trusted as far as it agrees with those lines. So it has no say when the channels are
alike or the players move about.
"""

import numpy as np
from scipy import special

from hearout.basics.units import Floats, Indices

ROUNDS = 3  # of placing the players and sharing out the notes again, which unmixes two lines that were confused
KEPT_ODDS = 2.0  # nats for the player that the first lines chose, in that sharing
LEAST_VARIANCE = 0.02  # of a balance of weight 1, under which channels are as good as identical
TRUSTS = np.linspace(0, 1.2, 13)  # that a cue may get
SWEEPS = 2  # over the cues, each being tried with the other fixed
DISTRUST = 4.0  # nats against a trust of 1, which a handful of notes cannot overcome

# Two players of one instrument.
FEWEST_NOTES = 8  # on each side
CLEAR_GROUPS = 0.18  # of the balances' variance that is left within the groups; one bell curve would leave 0.36
LEAST_GAP = 0.2  # of balance, between the groups


def cues_of(place: Floats, shares: Floats) -> Floats:
    """Return (notes, players, 2): how well each note's delay and balance fit those of each player's `shares`."""
    support, balance, weight = place[:, :-2], place[:, -2], place[:, -1]
    delays = (shares.T @ support).argmax(axis=1)
    weighted = shares * weight[:, None]
    overall = weighted.sum(axis=1) @ balance / (weighted.sum() + 1e-9)
    balances = (weighted.T @ balance + overall) / (weighted.sum(axis=0) + 1)
    misfit = weight[:, None] * np.square(balance[:, None] - balances)
    variance = max((shares * misfit).sum() / (shares.sum() + 1e-9), LEAST_VARIANCE)
    return np.stack([support[:, delays], -0.5 * misfit / variance], axis=2)


def trust_in(cues: Floats, chosen: Floats) -> Floats:
    """Return the weight of each cue that best predicts the `chosen` players, (notes, players) of 0 and 1."""
    usual = np.log(chosen.sum(axis=0) + 1)[:, None]
    by_cue = np.ascontiguousarray(cues[chosen.any(axis=1)].T)  # (cues, players, notes), the quickest to sum
    is_chosen = np.ascontiguousarray(chosen[chosen.any(axis=1)].T)

    def surprise(trust: Floats) -> float:
        log_chances = special.log_softmax(np.tensordot(trust, by_cue, 1) + usual, axis=0)
        return float(DISTRUST * trust.sum() - (is_chosen * log_chances).sum())

    trust = np.zeros(cues.shape[2])
    for cue in np.tile(np.arange(len(trust)), SWEEPS):
        trials = np.where(np.arange(len(trust)) == cue, TRUSTS[:, None], trust)
        trust = min(trials, key=surprise)
    return trust


def seated_apart(place: Floats, chosen: Floats, pair: Indices) -> Floats:
    """Share out two like players' notes by balance alone, if those lie in two clear groups; else return `chosen`.

    Timbre hardly tells such players apart, so the first lines may know nothing for position to agree with.
    """
    rows = np.flatnonzero(chosen[:, pair].any(axis=1))
    if len(rows) < 2 * FEWEST_NOTES:
        return chosen
    balance, weight = place[rows, -2], place[rows, -1] + 1e-9
    mean = np.average(balance, weights=weight)
    first_side = balance > mean
    if min(first_side.sum(), (~first_side).sum()) < FEWEST_NOTES:
        return chosen
    centres = [np.average(balance[side], weights=weight[side]) for side in (first_side, ~first_side)]
    within = np.average(np.square(balance - np.where(first_side, *centres)), weights=weight)
    overall = np.average(np.square(balance - mean), weights=weight)
    if within > CLEAR_GROUPS * overall or centres[0] - centres[1] < LEAST_GAP:
        return chosen
    if np.mean(first_side == chosen[rows, pair[0]]) < 1 / 2:
        first_side = ~first_side
    seated = chosen.copy()
    seated[rows[:, None], pair] = np.column_stack([first_side, ~first_side])
    return seated


def position_log_likelihood(place: Floats, chosen: Floats, timbre: Floats) -> Floats:
    """Return (notes, players), given the notes' places, the first lines' choices and the timbre's evidence."""
    is_note = chosen.any(axis=1, keepdims=True)
    without_position = np.maximum(timbre, -1e3) + KEPT_ODDS * chosen
    shares = chosen
    for _ in range(ROUNDS):
        cues = cues_of(place, shares)
        position = cues @ trust_in(cues, chosen)
        shares = special.softmax(without_position + position, axis=1) * is_note
    return np.asarray(position)
