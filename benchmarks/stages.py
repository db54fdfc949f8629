"""What switching off each paper costs in labelled F1, with players named, and with a 90% interval over pieces.

Give it folders of recordings, such as the halls that stage.py makes. Validation mixtures are added with --clips.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import hearout
from benchmarks.annotated import pieces_in
from hearout.basics.matching import f1
from hearout.basics.units import RATE
from training.synthesis.mixtures import read_clips

STAGES = ("mediator", "primitive_experts+emergent_experts+schema_experts", "network", "harmonic_grouping")
MONO = "mono"  # in place of a stage: the channels are mixed
RESAMPLINGS = 2000


class Case(NamedTuple):
    """A recording, and the truth about it."""

    sound: np.ndarray
    rate: int
    players: list[str]
    truth: list[hearout.Note]


def cases_of(folders: list[Path], clips: int) -> Iterator[Case]:
    """Yield the pieces that have notes, then so many validation mixtures."""
    for piece in (piece for folder in folders for piece in pieces_in(folder) if piece.truth):
        yield Case(*soundfile.read(piece.recording, dtype="float32", always_2d=True), piece.players, piece.truth)
    for clip in islice(read_clips("validate"), clips):
        yield Case(clip.sound[:, None].astype(np.float32), RATE, list(clip.instruments), clip.truth)


def figures_of(case: Case, stages: list[str]) -> list[tuple[float, float]]:
    """Return note F1 and labelled F1 with everything, and then without each stage."""
    figures = []
    for stage in ["", *stages]:
        sound = case.sound.mean(axis=1) if stage == MONO else case.sound
        settings = hearout.Settings(stems=False, without=() if stage in ("", MONO) else tuple(stage.split("+")))
        notes = hearout.analyse(sound, case.players, rate=case.rate, settings=settings).notes
        figures.append((f1(case.truth, notes), f1(case.truth, notes, "instrument")))
    return figures


def main() -> None:
    """Print a row for each stage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--clips", type=int, default=0)
    parser.add_argument("--without", nargs="+", default=list(STAGES), help=f"stages, joined with +; or {MONO}")
    options = parser.parse_args()
    figures = np.array([figures_of(case, options.without) for case in cases_of(options.folders, options.clips)])
    note, labelled = figures.transpose(2, 1, 0)  # each (runs, pieces)
    wrong_labels = 1 - labelled.sum(axis=1) / note.sum(axis=1)
    draws = np.random.default_rng(0).integers(len(figures), size=(RESAMPLINGS, len(figures)))
    print(f"{len(figures)} pieces: note {note[0].mean():.3f}, labelled {labelled[0].mean():.3f},", end=" ")
    print(f"wrong labels {wrong_labels[0]:.2%}")
    for stage, without, wrong in zip(options.without, labelled[1:], wrong_labels[1:], strict=True):
        costs = labelled[0] - without
        low, high = np.percentile(costs[draws].mean(axis=1), [5, 95])
        print(f"without {stage}: costs {costs.mean():.3f} ({low:.3f} to {high:.3f}), wrong labels {wrong:.2%}")


if __name__ == "__main__":
    main()
