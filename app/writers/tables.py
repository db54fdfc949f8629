"""CSV files: one column for each field."""

import csv
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def write_table(path: Path, kind: type, rows: Iterable[Any]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(field.name for field in dataclasses.fields(kind))
        writer.writerows([f"{v:.3f}" if isinstance(v, float) else v for v in vars(row).values()] for row in rows)
