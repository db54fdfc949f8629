"""The names of a result's files, as paths within its folder."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from hearout.basics.names import stem_file

SUMMARY, ACTIVITY, REPORT = "summary.json", "activity.jsonl", "report.html"
NOTES, BEATS, CHORDS = TABLES = "notes.csv", "beats.csv", "chords.csv"
MIDI, SCORE, PDF, EXPRESSION = "notes.mid", "score.musicxml", "score.pdf", "expression.json"
EVIDENCE, CORRECTIONS = "evidence.npz", "corrections.json"
TAKES, REVIEW = "takes.csv", "review.csv"  # which follow from the others, and are never read
PERFORMANCE, WRITTEN = "performance.json", "written.musicxml"  # of a followed score
STEMS, UNCORRECTED = "stems", "uncorrected"  # folders


def stem_files(parts: Sequence[str]) -> list[str]:
    """Return those of the parts' stems, and last the residual's."""
    return [f"{STEMS}/{stem_file(part)}" for part in [*parts, "residual"]]


def part_files(part: str) -> list[str]:
    """Return those of one player's engraved files."""
    name = stem_file(part).removesuffix(".wav")
    return [f"parts/{name}.pdf", f"parts/{name}.musicxml"]


def engraved_files(parts: Sequence[str]) -> list[str]:
    """Return those of all that `hearout engrave` adds."""
    return [PDF, *(name for part in parts for name in part_files(part))]


def free_path(path: Path) -> Path:
    """Return the first of notes.1.csv, notes.2.csv and so on that is not beside notes.csv."""
    paths = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    return next(each for each in paths if not os.path.lexists(each))
