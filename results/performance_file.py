"""performance.json and written.musicxml, which keep what following a score has found."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from hearout.basics.errors import InputError
from hearout.basics.meter import Meter
from hearout.basics.rehearsal import Comparison, Performance, PlayedBar
from hearout.basics.text import decode
from hearout.results import files

Row = TypeVar("Row", PlayedBar, Comparison)

_LARGEST = 1e9


def _number(value: Any) -> float:
    if not abs(float(value)) < _LARGEST:
        raise ValueError(f"{value} is no time or beat")
    return float(value)


_READERS: dict[Any, Any] = {
    float: _number,
    int: int,
    str: str,
    int | None: lambda value: None if value is None else int(value),
    tuple[str, ...]: lambda value: tuple(map(str, value)),
}


def _columns(kind: type[Row], rows: tuple[Row, ...]) -> dict[str, list[Any]]:
    return {field.name: [getattr(row, field.name) for row in rows] for field in fields(kind)}


def _rows(kind: type[Row], columns: dict[str, list[Any]]) -> tuple[Row, ...]:
    read = [map(_READERS[field.type], columns[field.name]) for field in fields(kind)]
    return tuple(kind(*cells) for cells in zip(*read, strict=True))


def write_performance(folder: Path, performance: Performance) -> None:
    """Write the bars and the notes as columns."""
    content = {
        "bars": _columns(PlayedBar, performance.bars),
        "beats": performance.beats,
        "staves": performance.staves,
        "notes": _columns(Comparison, performance.notes),
    }
    (folder / files.PERFORMANCE).write_text(json.dumps(content, separators=(",", ":")) + "\n", "utf-8", newline="\n")
    if performance.notation:
        (folder / files.WRITTEN).write_text(performance.notation, "utf-8", newline="\n")


def read_performance(folder: Path) -> Performance | None:
    """Return None if no score was followed."""
    path, written = folder / files.PERFORMANCE, folder / files.WRITTEN
    if not path.exists():
        return None
    try:
        content = json.loads(decode(path.read_bytes()).strip("\x1a"))
        bars = _rows(PlayedBar, content["bars"])
        if not all(Meter(bar.meter).quarters > 0 for bar in bars):
            raise ValueError("a bar has no metre")
        return Performance(
            bars,
            tuple((_number(time), int(number)) for time, number in content["beats"]),
            _rows(Comparison, content["notes"]),
            decode(written.read_bytes()) if written.exists() else "",
            tuple(map(str, content["staves"])),
        )
    except (OSError, ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged ({error}); delete it to go on without it") from error
