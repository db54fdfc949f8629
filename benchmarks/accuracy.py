"""Run a folder of annotated recordings, and print the scorer's figures beside Basic Pitch's."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

import hearout
from benchmarks import basic_pitch
from benchmarks.annotated import Piece, options_for, pieces_in, scorer
from hearout.basics.matching import f1, matched

COLUMNS = ("note", "labelled", "frame", "gain")
RUNS = ("named", "mediator", "unnamed", "true-notes", "written-score", "peer")


def run(
    pieces: Sequence[Piece], output: Path, settings: hearout.Settings, *, named: bool = True, score: str | None = None
) -> dict[Piece, hearout.Scene]:
    """Analyse the pieces, and save each result under `output`."""
    scenes = {}
    for piece in pieces:
        players = piece.players if named and not score else None
        scenes[piece] = hearout.analyse(
            piece.recording, players, settings=settings, score=score and piece.folder / score
        )
        scenes[piece].save(output / piece.folder.name, overwrite=True)
    return scenes


def show(
    label: str, output: Path, pieces: Sequence[Piece], *, sets: bool = True, columns: Sequence[str] = COLUMNS
) -> None:
    """Print the scorer's rows for the results under `output`."""
    table = scorer().score(output, [piece.folder for piece in pieces])
    for name, row in table.items():
        if name == "all" or (sets and len(table.keys() - {"all"}) > 1):
            print(
                f"{label:28}{name:8}"
                + "".join(f"{row[c]:10.3f}" if c in row and c in columns else f"{'-':>10}" for c in COLUMNS),
                flush=True,
            )


def by_part(truth: Sequence[hearout.Note], found: Sequence[hearout.Note], instrument: str) -> float:
    """Return F1 by part, under the best pairing of one instrument's two parts."""
    names = (instrument, f"{instrument}_2")
    swaps = [dict(zip(names, order, strict=True)) for order in permutations(names)]
    return max(f1(truth, [replace(n, part=swap.get(n.part, n.part)) for n in found], "part") for swap in swaps)


def confidence_figures(confidence: np.ndarray, right: np.ndarray) -> tuple[float, float]:
    """Return the area under the ROC curve, and the expected calibration error over ten bins."""
    area = (rankdata(confidence)[right].mean() - (right.sum() + 1) / 2) / (~right).sum()
    error = np.abs(np.bincount(np.minimum(confidence * 10, 9).astype(int), confidence - right)).sum() / len(right)
    return float(area), float(error)


def confidences_in(scenes: dict[Piece, hearout.Scene]) -> tuple[np.ndarray, np.ndarray]:
    """Return each found note's confidence, and whether it is right, with its instrument."""
    confidence, right = [], []
    for piece, scene in scenes.items():
        hits = {id(found) for _, found in matched(piece.truth, scene.notes, "instrument")}
        confidence += [note.confidence for note in scene.notes]
        right += [id(note) in hits for note in scene.notes]
    return np.array(confidence), np.array(right)


def line_up(scene: hearout.Scene) -> list[str]:
    """Return the instrument of each player who was heard, sorted."""
    return sorted(player["instrument"] for player in scene.summary["players"])


def report_named(scenes: dict[Piece, hearout.Scene]) -> None:
    """Print how well confidence tells right from wrong, and two violins by part."""
    for piece, scene in scenes.items():
        if any(note.part == "violin_2" for note in piece.truth):
            labelled = f1(piece.truth, scene.notes, "instrument")
            print(
                f"  {piece.folder.name}: labelled {labelled:.3f},"
                f" by part {by_part(piece.truth, scene.notes, 'violin'):.3f}"
            )
    print(
        "  confidence: area under the ROC curve {:.3f}, calibration error {:.3f}".format(
            *confidence_figures(*confidences_in(scenes))
        )
    )


def report_unnamed(scenes: dict[Piece, hearout.Scene]) -> None:
    """Print the line-ups that are wrong."""
    found = {piece: line_up(scene) for piece, scene in scenes.items()}
    wrong = [piece for piece in scenes if found[piece] != sorted(piece.players)]
    print(f"  the players are exactly right on {len(scenes) - len(wrong)} of {len(scenes)} recordings")
    for piece in wrong:
        print(f"    {piece.folder.name}: {','.join(piece.players)} heard as {','.join(found[piece])}")


def main() -> None:
    """Make the runs that were asked for."""
    parser = options_for(__doc__)
    parser.add_argument("--runs", nargs="*", choices=RUNS, default=RUNS)
    parser.add_argument(
        "--without", nargs="+", default=[], metavar="STAGE", help="also run with each of these off; join several with +"
    )
    parser.add_argument("--no-stems", action="store_true")
    options = parser.parse_args()
    output = options.output
    settings = hearout.Settings(stems=not options.no_stems)
    columns = [column for column in COLUMNS if settings.stems or column != "gain"]
    everything = pieces_in(options.folder)
    pieces = [piece for piece in everything if piece.truth]
    written = [piece for piece in pieces if (piece.folder / "score.mid").exists()]
    print(f"{'':36}" + "".join(f"{column:>10}" for column in COLUMNS))
    if "named" in options.runs:
        scenes = run(pieces, output / "named", settings)
        show("players named", output / "named", pieces, columns=columns)
        report_named(scenes)
    for stages in ["mediator"] * ("mediator" in options.runs) + options.without:
        run(pieces, output / stages, replace(settings, without=tuple(stages.split("+"))))
        show(f"without {stages}", output / stages, pieces, sets=False, columns=columns)
    if "unnamed" in options.runs:
        scenes = run(everything, output / "unnamed", settings, named=False)
        show("players not named", output / "unnamed", pieces, columns=columns)
        report_unnamed(scenes)
    for name, score, some in (("true-notes", "notes.csv", pieces), ("written-score", "score.mid", written)):
        if name in options.runs and some:
            run(some, output / name, settings, score=score)
            show(f"--score {score}", output / name, some, columns=columns)
    if "peer" in options.runs and basic_pitch.transcribe([piece.recording for piece in pieces], output / "peer"):
        show("Basic Pitch", output / "peer", pieces, sets=False, columns=("note", "frame"))


if __name__ == "__main__":
    main()
