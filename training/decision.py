"""Fit the weights of the one decision, on players who are new to the networks: `python -m training.decision`.

The true states are made as likely as they can be under the network's beliefs. A source's slope is its own log odds;
that of a link, or of a source that only ranks the players, is taken by a finite difference.
Each round makes a step that is held short.
"""

import json
import pickle
from itertools import islice
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize, special

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import RATE, Floats, Indices, Mask
from hearout.buses.messages import NO_NOTE, Lines
from hearout.frontend.networks import fingerprint
from hearout.integrator.knowledge import DECISION, decision_weights
from hearout.integrator.network import Weights, integrate
from hearout.integrator.sources import RANKING, SOURCES, Situation
from training.hearing import is_known, onset_misses
from training.mixtures import Clip, read_clips
from training.paths import SIZES, WORK, write_whole

CLIPS = 300
FEWEST_NOTES = 10
ROUNDS = 3
NUDGE = 0.1  # of a link's weight, for its slope
STIFFNESS = 20.0  # nats of all the notes, that a step of 1 in a weight costs
NOT_FITTED = ("position", "under_stroke")  # the clips are mono and unsifted, so these keep their weights
LEAST_BELIEF = 1e-5  # since some true notes are mislabelled, or cannot be their player's
# The fit hardly minds a chord for a wind player, or a melody that starts again under a piano's stroke, since they are
# rare. A musician does. So it has only a share, and the rest is of these weights, set by hand; any other starts at 0.
FITTED_SHARE = 0.5
HAND_SET = {
    **{"presence": 1.0, "parts": 0.6, "timbre": 1.0, "position": 1.0, "activity": 0.6, "chosen": 0.5, "line": 0.15},
    **{"kept": -0.5, "softness": 0.4, "restart": 0.1, "on_beat": 0.5, "memory": 0.2, "own_partials": 0.5},
    **{"hidden": 0.3, "lasting": 2.0, "second_player": 0.8, "held_on": 5.0, "joining_in": 2.0, "under_stroke": 1.0},
    **{"bond": 0.4, "one_note": 3.0, "double_stop": 1.2, "repeat": 0.5, "chord": 0.2},
}
SETTINGS = hearout.Settings(stems=False, without=("sifting",))


class Trial(NamedTuple):
    """What the integrator had before it for one clip, and what it should have said."""

    lines: Lines
    beats: Floats
    truth: Indices  # (notes,) states
    known: Mask


def true_states(lines: Lines, clip: Clip) -> Indices:
    """Give each true note to its nearest suspect, and number like players as agrees best with the lines."""
    notes = lines.heard.candidates
    miss = onset_misses(notes, clip.notes)
    own_instrument = np.array([player.instrument for player in lines.players])[:, None] == clip.instruments
    agreeing = lines.kept[:, None] * own_instrument[lines.player][:, clip.notes[:, 3].astype(int)]
    preference = 1 + 0.1 * notes.presence[:, None] + 0.01 * agreeing - miss  # a unison's rows differ only in those
    row, true = optimize.linear_sum_assignment(np.where(np.isfinite(miss), preference, 0), maximize=True)
    matched = np.isfinite(miss[row, true])
    row, player = row[matched], clip.notes[true[matched], 3].astype(int)

    agreement = np.zeros((len(clip.instruments), lines.states))
    np.add.at(agreement, (player, lines.state[row]), 1)
    _, seat = optimize.linear_sum_assignment(agreement[:, 1:] + len(notes) * own_instrument.T, maximize=True)
    truth = np.full(len(notes), NO_NOTE)
    truth[row] = 1 + seat[player]
    return truth


def trial_of(clip: Clip) -> Trial | None:
    """Analyse a clip with its players named; None if nothing is heard."""
    with mock.patch("hearout.integrator.actor.integrate", wraps=integrate) as spy:
        scene = hearout.analyse(clip.sound, clip.instruments, rate=RATE, settings=SETTINGS)
    if not scene.notes:
        return None
    lines, beats, _ = spy.call_args.args
    return Trial(lines, beats, true_states(lines, clip), is_known(lines.heard.candidates, clip))


def trials_of(use: str, count: int) -> list[Trial]:
    """Return trials of the built-in instruments, which are kept for as long as the networks stay the same."""
    kept = (
        WORK
        / "derived"
        / "-".join(["trials", use, str(count), *map(fingerprint, ("promoter", "timbre", "context", "parts"))])
    )
    if not kept.exists():
        usable = (c for c in read_clips(use) if len(c.notes) > FEWEST_NOTES and set(c.instruments) <= set(BUILT_IN))
        trials = filter(None, map(trial_of, islice(usable, count)))
        write_whole(kept, pickle.dumps([tuple(trial) for trial in trials]))
    return [Trial(*fields) for fields in pickle.loads(kept.read_bytes())]


def log_beliefs(trial: Trial, weights: Weights) -> Floats:
    """Return (notes, states)."""
    return np.log(integrate(trial.lines, trial.beats, SETTINGS, weights).notes + LEAST_BELIEF)


def linearised(trial: Trial, weights: Weights, states: int) -> tuple[Floats, Floats]:
    """Return the known notes' log odds against their true states, padded to so many, and the slopes of those.

    The odds are (notes, states), and the slopes (notes, states, weights).
    """
    here = log_beliefs(trial, weights)
    now = Situation(trial.lines, trial.beats)
    sources = {source.__name__: source for of_stage in SOURCES.values() for source in of_stage if source not in RANKING}
    slopes = np.zeros((len(here), states, len(weights)), np.float32)
    for column, name in enumerate(weights):
        if name in NOT_FITTED:
            continue
        if name not in sources:
            nudged = log_beliefs(trial, weights | {name: weights[name] + NUDGE})
            slopes[:, : here.shape[1], column] = (nudged - here) / NUDGE
        else:
            slopes[:, 1 : here.shape[1], column] = sources[name](now)
    odds = np.pad(here, ((0, 0), (0, states - here.shape[1])), constant_values=-np.inf)
    true = np.arange(len(here)), trial.truth
    possible = np.pad(np.isfinite(trial.lines.evidence["timbre"]), ((0, 0), (1, 0)), constant_values=True)
    counted = trial.known & possible[true]
    return (odds - odds[true][:, None])[counted], (slopes - slopes[true][:, None])[counted]


def improved(trials: list[Trial], weights: Weights) -> Weights:
    """Return the weights after one short step that makes the true states likelier, the odds being taken as linear."""
    states = max(trial.lines.states for trial in trials)
    rows = [linearised(trial, weights, states) for trial in trials]
    odds, slopes = (np.concatenate(column) for column in zip(*rows, strict=True))

    def loss_and_gradient(step: Floats) -> tuple[float, Floats]:
        moved = odds + slopes @ step
        loss = special.logsumexp(moved, axis=1).sum() + STIFFNESS * step @ step
        return loss, np.einsum("ns,nsw->w", special.softmax(moved, axis=1), slopes) + 2 * STIFFNESS * step

    surprise = special.logsumexp(odds, axis=1).mean()
    print(f"{len(odds)} notes: {(odds.max(axis=1) > 0).mean():.4f} in a wrong state, loss {surprise:.4f}", flush=True)
    step = optimize.minimize(loss_and_gradient, np.zeros(len(weights)), jac=True).x
    return {name: round(weights[name] + change, 3) for name, change in zip(weights, step.tolist(), strict=True)}


def main() -> None:
    """Start from the hand-set weights, and write those that lie between them and the fit."""
    trials = trials_of("trials", SIZES.of(CLIPS))
    hand_set = dict.fromkeys(decision_weights(), 0.0) | HAND_SET
    fitted = hand_set
    for _ in range(SIZES.of(ROUNDS, least=1)):
        fitted = improved(trials, fitted)
    weights = {name: round(hand_set[name] + FITTED_SHARE * (fitted[name] - hand_set[name]), 3) for name in hand_set}
    DECISION.write_text(json.dumps(weights, indent=1) + "\n")


if __name__ == "__main__":
    main()
