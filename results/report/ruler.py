"""The bars on the page's ruler, which are those of the printed score and bear its numbers."""

from pathlib import Path
from typing import Any

from hearout.basics.errors import InputError
from hearout.results import files
from hearout.results.bars import Result, Tables, played_bars
from hearout.results.performance_file import read_performance
from hearout.results.tables import read_beats, read_notes


def tables_in(folder: Path, summary: dict[str, Any]) -> Tables:
    """Return a result's tables as they stand; empty ones if they cannot be read."""
    try:
        notes = read_notes(folder / files.NOTES, summary["parts"], lambda name, _: name)
        return Tables(notes, read_beats(folder / files.BEATS), summary, read_performance(folder))
    except InputError:
        return Tables([], [], summary, None)


def ruler_of(result: Result) -> list[dict[str, Any]]:
    """Return the fields of each `PlayedBar`."""
    return [vars(bar) for bar in played_bars(result)]
