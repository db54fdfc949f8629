"""The bars on the page's ruler, which are those of the printed score and bear its numbers."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hearout.basics.errors import InputError
from hearout.basics.notes import Beat, Note, Player
from hearout.notation.layout.grid import BEAT
from hearout.notation.layout.score import lay_out
from hearout.results.tables import read_beats, read_notes

_OPENING = 24  # notes, which are enough to tell how the first is written


def numbered_bars(notes: Sequence[Note], beats: Sequence[Beat], meter: str) -> list[dict[str, float]]:
    """Return each bar's `time` and `number`. A pickup is bar 0. The `notes` are in order."""
    if not notes:
        return []
    opening = notes[:_OPENING]
    score = lay_out("", opening, {note.part: Player(note.instrument) for note in opening}, beats, meter)
    has_pickup = score.span.start > score.bars[0].start
    last_beat = max(float(score.grid.position(notes[-1].onset)), score.grid.last if len(beats) > 1 else 0)
    bars = score.grid.bars(range(score.span.start, math.floor(last_beat) * BEAT + 1))
    return [
        {"time": round(float(score.grid.seconds(bar.start / BEAT)), 3), "number": number}
        for number, bar in enumerate(bars, 0 if has_pickup else 1)
    ]


def bars_in(folder: Path, summary: dict[str, Any]) -> list[dict[str, float]]:
    """Return the bars of a result's tables as they stand; none if those cannot be read."""
    try:
        beats = read_beats(folder / "beats.csv")
        notes = read_notes(folder / "notes.csv", summary["parts"], lambda name, _: name)
    except InputError:
        return []
    return numbered_bars(sorted(notes), beats, summary["meter"])
