"""Fit the map from beliefs to a note's confidence, the chance of a labelled match: `python -m training.calibration`."""

import json
from itertools import islice
from unittest import mock

import numpy as np
from scipy import optimize, special

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import RATE, Floats, Mask
from hearout.integrator import decision
from hearout.integrator.knowledge import CALIBRATION
from scenarios.rendering import matched
from training.hearing import EDGE
from training.mixtures import Clip, read_clips
from training.paths import SIZES

CLIPS = 70
PLAYERS = (2, 3, 4)
FEWEST_NOTES = 10


def true_notes(clip: Clip) -> list[hearout.Note]:
    """Return a clip's notes, with no parts."""
    rows = clip.notes.tolist()
    return [hearout.Note(onset, offset, int(pitch), clip.instruments[int(by)], "") for onset, offset, pitch, by in rows]


def is_chamber_music(clip: Clip) -> bool:
    """Say whether a few built-in instruments play, and all their notes are known."""
    known = len(clip.notes) > FEWEST_NOTES and not len(clip.doubts)
    return known and len(clip.instruments) in PLAYERS and set(clip.instruments) <= set(BUILT_IN)


def cues_in(clip: Clip) -> tuple[Floats, Mask]:
    """Analyse a clip, and return the cues of each note that was found and whether it is right."""
    with mock.patch("hearout.integrator.actor.decide", wraps=decision.decide) as spy:
        hearout.analyse(clip.sound, clip.instruments, rate=RATE, settings=hearout.Settings(stems=False))
    lines, beliefs, *_ = spy.call_args.args
    result, _ = decision.decide(*spy.call_args.args, **spy.call_args.kwargs)
    hits = {id(found) for _, found in matched(true_notes(clip), result.notes, "instrument")}
    right = np.array([id(note) in hits for note in result.notes], bool)
    inside = np.array([note.onset > EDGE for note in result.notes], bool)
    return decision.confidence_cues(lines, beliefs.notes)[result.sources][inside], right[inside]


def main() -> None:
    """Fit a logistic regression with a slight ridge, and write its weights."""
    clips = islice(filter(is_chamber_music, read_clips("all")), SIZES.of(CLIPS))
    cues, right = (np.concatenate(parts) for parts in zip(*map(cues_in, clips), strict=True))
    sign = np.where(right, 1, -1)

    def loss(weights: Floats) -> float:
        return float(-special.log_expit(sign * (cues @ weights)).sum() + weights @ weights)

    weights = optimize.minimize(loss, np.zeros(cues.shape[1])).x
    CALIBRATION.write_text(json.dumps(weights.round(4).tolist()))
    print(f"{len(cues)} notes, {right.mean():.3f} of them right; weights {weights.round(3)}")


if __name__ == "__main__":
    main()
