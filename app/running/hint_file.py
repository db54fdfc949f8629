"""Hint files: each row says that the note of some pitch, which sounds at some time, belongs to some part."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hearout.agents.registry import AgentClass, find_agent
from hearout.basics.names import suggestion
from hearout.basics.notes import part_names
from hearout.results.csv_reading import Row, numbered_table, seconds
from hearout.results.tables import name_and_number, pitch_in


@dataclass(frozen=True)
class Hint:
    """One row."""

    time: float
    pitch: int
    part: str
    where: str = ""  # its file and line


def read_hints(path: Path, known: dict[str, AgentClass], named: Sequence[str] | None) -> tuple[Hint, ...]:
    """Read a file. A part that no agent could play, or that is not among the `named` players, is refused."""

    def fields_in(row: Row) -> tuple[float, int, str]:
        time = seconds(row, "time")
        pitch = pitch_in(row)
        typed, number = name_and_number(row.get("part", ""))
        if not typed:
            raise ValueError("part is empty")
        instrument = find_agent(typed, known).name
        part = f"{instrument}_{number}" if number and number > 1 else instrument
        if named and part not in part_names(named):
            raise ValueError(f"there is no part {part!r}{suggestion(part, part_names(named))}")
        return time, pitch, part

    rows = numbered_table(path, ("time", "pitch", "part"), fields_in, known)
    return tuple(Hint(*fields, where=f"{path}, line {line}") for line, fields in rows)
