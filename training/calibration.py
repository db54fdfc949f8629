"""Fit the map from beliefs to a note's confidence, on synthetic mixtures: the chance of a labelled match."""

import json
from itertools import islice
from unittest import mock

import numpy as np
from scipy import optimize, special

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import RATE
from hearout.integrator import decision
from hearout.integrator.knowledge import CALIBRATION
from scenarios.rendering import matched
from training.mixtures import Clip, read_clips


def true_notes(clip: Clip) -> list[hearout.Note]:
    return [
        hearout.Note(a, b, int(pitch), clip.instruments[int(player)], "") for a, b, pitch, player in clip.notes.tolist()
    ]


def usable_clips(count: int) -> list[Clip]:
    """Chamber music: two to four built-in instruments."""
    usable = (
        c
        for c in read_clips("test")
        if 2 <= len(c.instruments) <= 4 and len(c.notes) > 10 and set(c.instruments) <= set(BUILT_IN)
    )
    return list(islice(usable, count))


def main(count: int = 70) -> None:
    cues, right = [], []
    for clip in usable_clips(count):
        with mock.patch("hearout.integrator.actor.decide", wraps=decision.decide) as spy:
            hearout.analyse(clip.sound, clip.instruments, rate=RATE, settings=hearout.Settings(stems=False))
        (lines, beliefs, *_), result = (
            spy.call_args.args,
            decision.decide(*spy.call_args.args, **spy.call_args.kwargs)[0],
        )
        hits = {id(found) for _, found in matched(true_notes(clip), result.notes, "instrument")}
        inside = np.array([note.onset > 0.1 for note in result.notes], bool)  # a clip may begin in mid-note
        cues.append(decision.confidence_cues(lines, beliefs.notes)[result.sources][inside])
        right += [id(note) in hits for note in result.notes if note.onset > 0.1]
    x, sign = np.concatenate(cues), np.where(right, 1, -1)
    weights = optimize.minimize(lambda w: -special.log_expit(sign * (x @ w)).sum() + w @ w, np.zeros(x.shape[1])).x
    CALIBRATION.write_text(json.dumps(weights.round(4).tolist()))
    print(f"{len(x)} notes, {np.mean(right):.3f} of them right; weights {weights.round(3)}")


if __name__ == "__main__":
    main()
