"""Fit how far a hint spreads, on players who are new to the timbre network: `python -m training.hints`.

A simulated user corrects a few wrong notes at random. A logistic regression learns which others are wrong likewise.
"""

import json
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.hints import Trial, clip_trials, hints_for, wrong_labels
from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import Floats, Mask
from hearout.corrections.following import followed, has_news
from hearout.corrections.hints import with_hints
from hearout.integrator import hinted
from hearout.integrator.knowledge import HINT_WEIGHTS
from hearout.integrator.spreading import move_cues
from scenarios.rendering import matched
from training.calibration import regression
from training.mixtures import Clip, read_clips
from training.paths import SIZES

CLIPS = 420
USERS = 4  # for each clip
HINTS = (1, 2, 2, 3)  # that a user may give for each player
PLAYERS = (2, 3, 4, 5)
UNKNOWN = -1


def is_ensemble(clip: Clip) -> bool:
    """Say whether a few built-in instruments play."""
    return len(clip.instruments) in PLAYERS and set(clip.instruments) <= set(BUILT_IN) and len(clip.notes) > 0


def examples_in(random: np.random.Generator, trial: Trial) -> Iterator[tuple[dict[str, Floats], Mask]]:
    """Yield for each move that one user's hints suggest its notes' cues, and whether each note should move."""
    hints = hints_for(trial, lambda count: random.permutation(count)[: random.choice(HINTS)])
    obeyed = with_hints(trial.draft, hints)
    if not has_news(obeyed):
        return
    with mock.patch("hearout.corrections.following.redecide", wraps=hinted.redecide) as spy:
        followed(obeyed, trial.evidence, BUILT_IN)
    heard, labels, instruments, _ = spy.call_args.args
    notes = [entry.note for _, entry in obeyed.in_order]
    pairs = matched(trial.truth, notes, "part") + wrong_labels(trial.truth, notes)
    player_of = {id(found): obeyed.parts.index(true.part) for true, found in pairs}
    truth = np.array([player_of.get(id(note), UNKNOWN) for note in notes])

    odds = hinted.own_odds(heard.candidates, labels, instruments)
    for move in hinted.moves_of(labels):
        known = truth[move.rows] != UNKNOWN
        cues = move_cues(heard.candidates, odds, [each.player for each in instruments], move)
        yield {name: cue[known] for name, cue in cues.items()}, truth[move.rows][known] == move.new


def main() -> None:
    """Fit the weights, and write them."""
    random = np.random.default_rng(0)
    clips = islice(filter(is_ensemble, read_clips("trials")), SIZES.of(CLIPS, least=4))
    with tempfile.TemporaryDirectory() as scratch:
        trials = clip_trials(clips, Path(scratch) / "result")
        examples = [example for trial in trials for _ in range(USERS) for example in examples_in(random, trial)]
    if not examples:
        print("No label is wrong, so the weights stay.")
        return
    cues = np.vstack([np.column_stack(list(of_move.values())) for of_move, _ in examples])
    moves = np.concatenate([should_move for _, should_move in examples])
    weights = dict(zip(examples[0][0], regression(cues, moves).round(3).tolist(), strict=True))
    HINT_WEIGHTS.write_text(json.dumps(weights, indent=1) + "\n")
    print(f"{moves.mean():.3f} of {len(moves)} notes should move; weights {weights}")


if __name__ == "__main__":
    main()
