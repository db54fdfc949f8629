"""Fit the map from beliefs to a note's confidence, the chance of a labelled match: `python -m training.calibration`."""

import json
from unittest import mock

import numpy as np
from scipy import optimize, special

import hearout
from hearout.basics.units import RATE, Floats, Mask
from hearout.integrator import decision
from hearout.models.fitted import CALIBRATION
from scenarios.rendering import matched
from training.hearing import EDGE
from training.mixtures import Clip, read_clips

FEWEST_NOTES = 10


def true_notes(clip: Clip) -> list[hearout.Note]:
    """Return a clip's notes, with no parts."""
    rows = clip.notes.tolist()
    return [hearout.Note(onset, offset, int(pitch), clip.instruments[int(by)], "") for onset, offset, pitch, by in rows]


def cues_in(clip: Clip) -> dict[str, tuple[Floats, Mask]]:
    """Analyse a clip. Return each note's cues and whether it is right, and likewise the right notes' instruments."""
    with mock.patch("hearout.integrator.actor.decide", wraps=decision.decide) as spy:
        hearout.analyse(clip.sound, clip.instruments, rate=RATE, settings=hearout.Settings(stems=False))
    lines, *_ = spy.call_args.args
    result, _ = decision.decide(*spy.call_args.args, **spy.call_args.kwargs)

    def matches_by(field: str | None) -> Mask:
        hits = {id(found) for _, found in matched(true_notes(clip), result.notes, field)}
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
    examples = [cues_in(clip) for clip in clips]
    weights = {}
    for what in examples[0]:
        cues, right = (np.concatenate(parts) for parts in zip(*(each[what] for each in examples), strict=True))
        weights[what] = regression(cues, right).round(4).tolist()
        print(f"{what}: {right.mean():.3f} of {len(cues)} are right; weights {weights[what]}")
    CALIBRATION.write_text(json.dumps(weights) + "\n")


if __name__ == "__main__":
    main()
