"""Fit the ensemble finder's weights on players who are new to the networks.

The true line-up is made as likely as it can be among the finder's own best rivals. The generator's chance of each
line-up is given to the fit, so that the weights hold only what is heard. The scores are not linear in the weights, so
each round takes their slopes by finite differences, and makes a step that is held short.
"""

import json
from dataclasses import asdict, astuple
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hearout.agents.builtin import BUILT_IN
from hearout.basics.notes import Player
from hearout.basics.units import Floats
from hearout.frontend.context import in_context
from hearout.integrator import ensemble
from hearout.integrator.ensemble import Judge, LineUp, Moments, Weights
from hearout.integrator.parts import MOST_ALIKE
from training.fitting.hearing import heard_in
from training.fitting.parts import agents, built_in_contenders
from training.paths import NEW, SIZES, write_whole
from training.synthesis.music.ensembles import chance_of

ROUNDS = 2
RIVALS = 16
FEWEST_NOTES = 4  # of each player of a clip that is used
NUDGE = 0.02  # of a weight's scale, for its slope
STIFFNESS = 25.0  # nats of all the clips, that a step of a weight's whole scale costs
LEAST_SCALE = 0.6  # a weight's scale is its own size, or this
RAREST = 1e-9  # the chance of a line-up that the generator never draws


class Trial(NamedTuple):
    """One clip."""

    moments: Moments
    truth: LineUp


def trials_of(use: str) -> list[Trial]:
    """Return the clips in which built-in instruments play, and all of them are heard."""
    names = list(BUILT_IN)
    trials = []
    for clip, notes in heard_in(use):
        counts = np.bincount(clip.notes[:, 3].astype(int), minlength=len(clip.instruments))
        notes = in_context(notes, notes[:0])
        audible = counts.min() >= FEWEST_NOTES and notes.presence.max() > ensemble.LEAST_PRESENCE
        if audible and set(clip.instruments) <= set(names):
            truth = tuple(sorted(names.index(name) for name in clip.instruments))
            trials.append(Trial(ensemble.moments_of(notes, built_in_contenders(notes).fit), truth))
    return trials


def likelihoods(trial: Trial, line_ups: list[LineUp], players: list[Player], weights: Floats) -> Floats:
    """Score line-ups that are ordered by size."""
    judge = Judge(trial.moments, players, Weights(*weights))
    return np.concatenate([judge.scores(np.array(list(same_size))) for _, same_size in groupby(line_ups, len)])


def linearised(trial: Trial, players: list[Player], weights: Floats, scales: Floats) -> tuple[Floats, Floats, bool]:
    """Return the rivals' log odds against the truth, their slopes (rivals, weights), and whether it is found."""
    uncounted = np.zeros((len(players), 1 + MOST_ALIKE))  # the network of parts has learned the generator's chances
    scores = ensemble.search(Judge(trial.moments, players, Weights(*weights)), players, uncounted)
    ranked = sorted(scores, key=lambda line_up: -scores[line_up])
    line_ups = sorted({trial.truth, *ranked[:RIVALS]}, key=lambda line_up: (len(line_up), line_up))
    true = line_ups.index(trial.truth)
    here = likelihoods(trial, line_ups, players, weights)
    nudged = [likelihoods(trial, line_ups, players, weights + step) for step in np.diag(NUDGE * scales)]
    slopes = (np.array(nudged) - here).T / NUDGE
    odds = here + np.log([chance_of([players[i].instrument for i in line_up]) + RAREST for line_up in line_ups])
    missing = RIVALS + 1 - len(line_ups)
    odds = np.pad(odds - odds[true], (0, missing), constant_values=-np.inf)
    return odds, np.pad(slopes - slopes[true], ((0, missing), (0, 0))), ranked[0] == trial.truth


def improved(trials: list[Trial], players: list[Player], weights: Floats) -> Floats:
    """Return the weights after one round."""
    scales = np.maximum(np.abs(weights), LEAST_SCALE)
    rows = [linearised(trial, players, weights, scales) for trial in trials]
    odds, slopes, right = (np.array(column) for column in zip(*rows, strict=True))

    def loss(step: Floats) -> float:
        return float(special.logsumexp(odds + slopes @ step, axis=1).sum() + STIFFNESS * step @ step)

    still = np.zeros(len(weights))
    print(f"{len(trials)} clips: {right.mean():.3f} exactly right, loss {loss(still) / len(trials):.3f}", flush=True)
    return weights + scales * optimize.minimize(loss, still).x


def main() -> None:
    """Go on from the present weights, and write the new ones."""
    players = [agent.player for agent in agents()]
    trials = trials_of("unheard")
    weights = np.array(astuple(ensemble.fitted_weights()), float)
    for _ in range(SIZES.of(ROUNDS, least=1)):
        weights = improved(trials, players, weights)
    rounded = Weights(*weights.round(3).tolist())
    write_whole(NEW / "models/ensemble.json", json.dumps(asdict(rounded), indent=1) + "\n")


if __name__ == "__main__":
    main()
