"""Fit the weights of the one decision, on concerts that no network has heard.

Whether a candidate is a note is one logistic regression on its sources, and who has it is another.
"""

import json

import numpy as np
from scipy import optimize, special

import hearout
from hearout.basics.units import RATE, Floats, Mask
from hearout.integrator.hypotheses import Sources
from hearout.integrator.weighing import Evidence
from training.fitting.hearing import is_known, started_with, with_evidence
from training.paths import NEW, write_whole
from training.synthesis.mixtures import Clip, read_clips

FEWEST_NOTES = 10
RIDGE = 0.1  # nats of all the notes, that a weight of 1 costs
SETTINGS = hearout.Settings(without=("sifting",))

Choices = tuple[dict[str, Floats], Floats, Mask]  # (notes, states) each: the sources, the true states, the possible


def true_players(clip: Clip, starts: Mask, sources: Sources) -> Mask:
    """Return (candidates, players) of the truth, like players being numbered as agrees best with the reading."""
    true = starts @ (clip.notes[:, 3, None] == np.arange(len(clip.instruments)))
    agreement = np.exp(sources.of_players["parts"]).T @ true
    is_alike = np.equal.outer(clip.instruments, clip.instruments)
    return np.asarray(true[:, optimize.linear_sum_assignment(agreement + len(true) * is_alike, maximize=True)[1]])


def choices_in(clip: Clip, evidence: Evidence) -> tuple[Choices, Choices]:
    """Return a clip's choices of presence, and those of a player."""
    notes, sources = evidence.heard.candidates, evidence.sources
    true = true_players(clip, started_with(notes, clip), sources) & sources.playable
    known, single = is_known(notes, clip, len(clip.sound) / RATE), true.sum(axis=1) == 1
    presence = {name: np.outer(odds[known], [0, 1]) for name, odds in sources.of_presence.items()}
    is_note = np.eye(2)[true.any(axis=1)[known].astype(int)]
    players = {name: odds[single] for name, odds in sources.of_players.items()}
    return (presence, is_note, np.ones(is_note.shape, bool)), (players, true[single], sources.playable[single])


def fitted(choices: list[Choices]) -> dict[str, float]:
    """Return the weights that make the true states likeliest, and print what each source is worth."""
    names = list(choices[0][0])
    stacked = [(np.stack(list(sources.values()), axis=2), true, possible) for sources, true, possible in choices]

    def loss(weights: Floats) -> tuple[float, Floats]:
        total, slope = RIDGE * weights @ weights, 2 * RIDGE * weights
        for odds, true, possible in stacked:
            log_chances = special.log_softmax(np.where(possible, odds @ weights, -1e3), axis=1)
            total -= (log_chances * true).sum()
            slope += np.einsum("ns,nsw->w", np.exp(log_chances) - true, odds)
        return total, slope

    best = optimize.minimize(loss, np.zeros(len(names)), jac=True)
    for name in names:
        without = optimize.minimize(
            loss, best.x, jac=True, bounds=[(0, 0) if each == name else (None, None) for each in names]
        )
        print(f"without {name} the loss is {without.fun / best.fun - 1:.2%} greater")
    return dict(zip(names, best.x.round(3).tolist(), strict=True))


def main() -> None:
    """Write decision.json."""
    clips = (clip for clip in read_clips("concerts_trials") if len(clip.notes) > FEWEST_NOTES)
    trials = [choices_in(clip, evidence) for clip, evidence in with_evidence(clips, SETTINGS)]
    of_presence, of_players = map(list, zip(*trials, strict=True))
    write_whole(NEW / "models/decision.json", json.dumps(fitted(of_presence) | fitted(of_players), indent=1) + "\n")


if __name__ == "__main__":
    main()
