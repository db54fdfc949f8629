"""CSV files: one column for each field."""

import csv
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def cell(value: object) -> str:
    """Return a value's text. A name that a spreadsheet would take for a formula gets an apostrophe before it."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)


def write_table(path: Path, kind: type, rows: Iterable[Any]) -> None:
    """Write `rows` of the dataclass `kind`, under its fields' names."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(field.name for field in dataclasses.fields(kind))
        writer.writerows(map(cell, vars(row).values()) for row in rows)
