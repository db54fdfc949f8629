"""Measure the figures that new weights must keep, and write them as JSON. Between them they use every model."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

import hearout
from benchmarks import accuracy, timings, unpitched
from benchmarks.annotated import DATA, pieces_in, scorer

Figures = dict[str, float]  # in each, more is better
NO_STEMS = hearout.Settings(stems=False)


def of_movements(output: Path) -> Figures:
    """Return what proofread.py says of the whole performances."""
    pieces = pieces_in(DATA / "movements")
    accuracy.run(pieces, output, NO_STEMS)
    return dict(scorer("proofread").proofread(output, [piece.folder for piece in pieces])["all"])


def of_named(folder: str, output: Path, *, stems: bool) -> Figures:
    """Return what score.py says of a set with its players named, and how good the notes' confidences are."""
    pieces = [piece for piece in pieces_in(DATA / folder) if piece.truth]
    scenes = accuracy.run(pieces, output, hearout.Settings(stems=stems))
    row = scorer().score(output, [piece.folder for piece in pieces])["all"]
    confidence, right = accuracy.confidences_in(scenes)
    figures = {name: row[name] for name in accuracy.COLUMNS if stems or name != "gain"}
    return figures | {"1 - Brier score": 1 - np.mean(np.square(confidence - right))}


def of_unnamed(output: Path) -> Figures:
    """Return the share of the recordings whose pitched players are found exactly."""
    pieces = [piece for folder in ("recordings", "together") for piece in pieces_in(DATA / folder)]
    scenes = accuracy.run(pieces, output, NO_STEMS, named=False)
    pitched = [[name for name in accuracy.line_up(scenes[piece]) if name != "drums"] for piece in pieces]
    return {"line-ups": np.mean([found == sorted(piece.players) for found, piece in zip(pitched, pieces, strict=True)])}


def of_unpitched() -> Figures:
    """Return the drums' F1 and their stem's gain, the share of talk that is listed, and the singers' note F1."""
    drums, talk, singers = unpitched.drums(), unpitched.talk(), unpitched.singers()
    return {"strokes": drums["mean"], "gain": drums["gain"], "talk": talk["listed"], "sung notes": singers["note"]}


def headline_figures(output: Path) -> Figures:
    """Return all the figures, by set and name."""
    sets = {
        "movements": of_movements(output / "movements"),
        "recordings": of_named("recordings", output / "recordings", stems=True),
        "together": of_named("together", output / "together", stems=False),
        "unnamed": of_unnamed(output / "unnamed"),
        "timings": timings.measured()[0],
        "unpitched": of_unpitched(),
    }
    return {f"{kind}: {name}": float(value) for kind, figures in sets.items() for name, value in figures.items()}


def main() -> None:
    """Write the file that is named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    file = parser.parse_args().file
    with tempfile.TemporaryDirectory() as folder:
        file.write_text(json.dumps(headline_figures(Path(folder)), indent=1) + "\n")


if __name__ == "__main__":
    main()
