"""Folders of annotated recordings: SET/PIECE/ with PIECE.flac or .ogg, instruments.txt and, if annotated,
notes.csv and stems/, or written.csv.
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
        return next(self.folder.glob(f"{self.folder.name}.*"))

    @property
    def written(self) -> list[dict[str, str]]:
        """The rows of its written.csv, which has the notes of the score."""
        with (self.folder / "written.csv").open(newline="") as file:
            return list(csv.DictReader(file))

    @property
    def players(self) -> list[str]:
        """An instrument for each player."""
        return (self.folder / "instruments.txt").read_text().strip().split(",")

    @property
    def truth(self) -> list[Note]:
        """The true notes; none if the piece has no annotation."""
        path = next(filter(Path.exists, (self.folder / "notes.csv", self.folder / "written.csv")), None)
        if not path:
            return []
        with path.open(newline="") as file:
            rows = [
                (float(r["onset"]), float(r["offset"]), round(float(r["pitch"])), r.get("instrument") or r["part"])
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


def scorer(name: str = "score") -> ModuleType:
    """Return one of the reference scorers, which lie with the data."""
    path = DATA / f"{name}.py"
    if not path.exists() or not (spec := importlib.util.spec_from_file_location(name, path)):
        raise SystemExit(f"{DATA}: no {path.name} there; set HEAROUT_DATA")
    module, sys.dont_write_bytecode = importlib.util.module_from_spec(spec), True
    assert spec.loader
    spec.loader.exec_module(module)
    return module
