"""Fit the map from beliefs to a note's confidence, the chance of a labelled match."""

import json

import numpy as np
from scipy import optimize, special

import hearout
from hearout.basics.matching import matched
from hearout.basics.units import Floats, Mask
from hearout.buses.messages import Ensemble
from hearout.integrator import decision
from hearout.integrator.weighing import Evidence, counted_whole, weigh
from training.fitting.hearing import EDGE, with_evidence
from training.paths import NEW, write_whole
from training.synthesis.mixtures import Clip, read_clips

FEWEST_NOTES = 10
SETTINGS = hearout.Settings()


def cues_in(clip: Clip, evidence: Evidence) -> dict[str, tuple[Floats, Mask]]:
    """Return each note's cues and whether it is right, and likewise the right notes' instruments."""
    lines = weigh(evidence, lambda first: counted_whole(first, (), SETTINGS), SETTINGS).lines
    result, _ = decision.decide(lines, {}, Ensemble(evidence.players), keep_silent=True)

    def matches_by(field: str | None) -> Mask:
        hits = {id(found) for _, found in matched(clip.truth, result.notes, field)}
        return np.array([id(note) in hits for note in result.notes], bool)

    labelled = matches_by("instrument")
    right = matches_by(None) | labelled
    inside = np.array([note.onset > EDGE for note in result.notes], bool)
    cues = decision.confidence_cues(lines)
    return {
        "note": (cues["note"][result.sources[inside]], right[inside]),
        "instrument": (cues["instrument"][result.sources[inside & right]], labelled[inside & right]),
    }


def regression(cues: Floats, right: Mask) -> Floats:
    """Return the weights of a logistic regression with a slight ridge."""
    sign = np.where(right, 1, -1)

    def loss(weights: Floats) -> float:
        return float(-special.log_expit(sign * (cues @ weights)).sum() + weights @ weights)

    return optimize.minimize(loss, np.zeros(cues.shape[1])).x


def main() -> None:
    """Fit both regressions, and write their weights."""
    clips = (clip for clip in read_clips("concerts_trials") if len(clip.notes) > FEWEST_NOTES and not len(clip.doubts))
    examples = [cues_in(clip, evidence) for clip, evidence in with_evidence(clips, SETTINGS)]
    weights = {}
    for what in examples[0]:
        cues, right = (np.concatenate(parts) for parts in zip(*(each[what] for each in examples), strict=True))
        weights[what] = regression(cues, right).round(4).tolist()
        print(f"{what}: {right.mean():.3f} of {len(cues)} are right; weights {weights[what]}")
    write_whole(NEW / "models/calibration.json", json.dumps(weights) + "\n")


if __name__ == "__main__":
    main()
