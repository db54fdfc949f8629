"""Folders of annotated recordings: SET/PIECE/ with PIECE.flac, instruments.txt and, if annotated,
notes.csv and stems/.
"""

import argparse
import csv
import importlib.util
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from hearout import Note
from hearout.basics.names import instrument_of

DATA = Path(os.environ.get("HEAROUT_DATA", Path(__file__).resolve().parents[2] / "shared"))


@dataclass(frozen=True)
class Piece:
    """One folder with a recording."""

    folder: Path

    @property
    def recording(self) -> Path:
        """The mixture."""
        return self.folder / f"{self.folder.name}.flac"

    @property
    def players(self) -> list[str]:
        """An instrument for each player."""
        return (self.folder / "instruments.txt").read_text().strip().split(",")

    @property
    def truth(self) -> list[Note]:
        """The true notes; none if the piece has no annotation."""
        if not (self.folder / "notes.csv").exists():
            return []
        with (self.folder / "notes.csv").open(newline="") as file:
            rows = [
                (float(r["onset"]), float(r["offset"]), round(float(r["pitch"])), r["instrument"])
                for r in csv.DictReader(file)
            ]
        return sorted(Note(onset, offset, pitch, instrument_of(part), part) for onset, offset, pitch, part in rows)


def pieces_in(folder: Path) -> list[Piece]:
    """Return the pieces in and under a folder."""
    pieces = [Piece(path.parent) for path in sorted(folder.rglob("instruments.txt"))]
    if not pieces:
        raise SystemExit(f"{folder}: no recordings with an instruments.txt; set HEAROUT_DATA or name a folder")
    return pieces


def options_for(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the folder of recordings, and that of the results."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, nargs="?", default=DATA / "recordings")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/benchmarks"))
    return parser


def scorer() -> ModuleType:
    """Return the reference scorer, score.py, which lies with the data."""
    if not (DATA / "score.py").exists() or not (
        spec := importlib.util.spec_from_file_location("score", DATA / "score.py")
    ):
        raise SystemExit(f"{DATA}: no score.py there; set HEAROUT_DATA")
    module, sys.dont_write_bytecode = importlib.util.module_from_spec(spec), True
    assert spec.loader
    spec.loader.exec_module(module)
    return module
