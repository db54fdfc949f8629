"""Run whole real performances with their players named, and print what proofread.py says of the results.

It also measures how far help mends the bars, and how steady the bar lines are when the sound is shifted.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import hearout
from benchmarks.annotated import DATA, Piece, pieces_in, scorer
from hearout.basics.meter import Meter
from hearout.basics.settings import FASTEST_BPM

HELPED_BARS = 8  # from one bar line that is given to the next
SHIFTS = (0.005, 0.012, 1.0)  # seconds of silence that are put before a clip
CLIP = 30  # seconds
SAME_LINE = 0.07  # seconds
KEPT = 0.9  # the F-measure of its bar lines from which a clip has kept them
NO_STEMS = hearout.Settings(stems=False)


def true_help(piece: Piece) -> dict[str, Any]:
    """Return the settings of a user who knows the metre, the tempo and every eighth bar line that has a note."""
    rows = [row for row in piece.written if row["mark"] != "grace"]
    starts = {int(row["bar"]): float(row["onset"]) for row in rows if Fraction(row["place"]) == 0}
    bar_seconds = np.median([starts[bar + 1] - time for bar, time in starts.items() if bar + 1 in starts])
    lines = [time for bar, time in starts.items() if (bar - min(starts)) % HELPED_BARS == 0]
    bpm = min(60 * Meter(rows[0]["meter"]).beats / bar_seconds, FASTEST_BPM)
    return {"meter": rows[0]["meter"], "bpm": bpm, "downbeat": lines}


def proofread(label: str, pieces: list[Piece], output: Path, settings: list[hearout.Settings]) -> None:
    """Run each piece with its settings, and print a row for each piece and set."""
    for piece, own in zip(pieces, settings, strict=True):
        scene = hearout.analyse(piece.recording, piece.players, settings=own)
        scene.save(output / label / piece.folder.name, overwrite=True)
    table = scorer("proofread").proofread(output / label, [piece.folder for piece in pieces], pieces=True)
    for name, row in table.items():
        print(f"{label:20}{name:26}" + "".join(f"{column} {value:.3f}  " for column, value in row.items()), flush=True)


def steadiness(piece: Piece) -> Iterator[bool]:
    """Say for each of SHIFTS whether the piece's first seconds keep their bar lines."""
    sound, rate = soundfile.read(piece.recording, dtype="float32", always_2d=True)

    def bar_lines(shift: float) -> np.ndarray:
        shifted = np.pad(sound[: CLIP * rate], ((round(shift * rate), 0), (0, 0)))
        beats = hearout.analyse(shifted, piece.players, rate=rate, settings=NO_STEMS).beats
        return np.array([beat.time - shift for beat in beats if beat.beat == 1])

    first = bar_lines(0)
    for lines in map(bar_lines, SHIFTS):
        agreeing = (np.abs(first[:, None] - lines) < SAME_LINE).any(axis=1).sum()
        yield bool(2 * agreeing >= KEPT * (len(first) + len(lines)))


def main() -> None:
    """Make the runs that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", default=[DATA / "movements"])
    parser.add_argument("-o", "--output", type=Path, default=Path("out/benchmarks/movements"))
    parser.add_argument("--runs", nargs="*", choices=("unaided", "helped", "shifted"), default=["unaided"])
    parser.add_argument("--without", nargs="+", default=[], metavar="STAGE", help="also run with each of these off")
    options = parser.parse_args()
    pieces = [piece for folder in options.folders for piece in pieces_in(folder)]
    if "unaided" in options.runs:
        proofread("unaided", pieces, options.output, [NO_STEMS] * len(pieces))
    if "helped" in options.runs:
        proofread("helped", pieces, options.output, [replace(NO_STEMS, **true_help(piece)) for piece in pieces])
    for stage in options.without:
        proofread(f"without {stage}", pieces, options.output, [replace(NO_STEMS, without=(stage,))] * len(pieces))
    if "shifted" in options.runs:
        kept = np.array([list(steadiness(piece)) for piece in pieces])
        print(f"{kept.sum()} of {kept.size} shifted clips keep their bar lines: {kept.mean():.2f}")
        print("these do not:", *(piece.folder.name for piece, own in zip(pieces, kept, strict=True) if not own.all()))


if __name__ == "__main__":
    main()
