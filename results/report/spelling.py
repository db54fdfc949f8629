"""The notes' names for the page: as the score spells them, at sounding pitch."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hearout.basics.errors import InputError
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Note
from hearout.notation.layout import keys
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.spelling import step_and_alter
from hearout.notation.printing import Printing
from hearout.results.tables import read_beats, read_notes

Spellings = dict[int, list[dict[str, Any]]]

_ACCIDENTALS = {-2: "♭♭", -1: "♭", 0: "", 1: "♯", 2: "♯♯"}


def spellings(notes: Sequence[Note], beats: Sequence[Beat], summary: dict[str, Any]) -> Spellings:
    """Return, for each pitch, the `time` and `name` of its first note and of each at which its spelling changes."""
    players = zip(summary["parts"], summary["players"], strict=True)
    unpitched = {part for part, player in players if not player["pitched"]}
    notes = [note for note in sorted(notes) if note.part not in unpitched]
    if not notes:
        return {}
    grid = Grid(beats, Meter(summary["meter"]), first_onset=notes[0].onset)
    last_beat = round(float(grid.position(max(note.offset for note in notes))))
    bars = list(grid.bars(range(max(last_beat, 1) * BEAT)))
    by_bar = keys.signatures_of(notes, grid, bars, Printing.of(summary).signature)
    signatures = [key for key, bar in zip(by_bar, bars, strict=True) for _ in range(bar.meter.beats)]
    places = keys.spellings_of(notes, grid, keys.passing_keys(notes, grid, signatures))

    changes: Spellings = {}
    for note, beat in zip(notes, keys.beats_of(notes, grid, len(signatures))[0], strict=True):
        step, alter = step_and_alter(signatures[beat].readable(places[note]))
        name = f"{step}{_ACCIDENTALS[alter]}{(note.pitch - alter) // 12 - 1}"
        own = changes.setdefault(note.pitch, [])
        if not own or own[-1]["name"] != name:
            own.append({"time": note.onset, "name": name})
    return changes


def spellings_in(folder: Path, summary: dict[str, Any]) -> Spellings:
    """Return the spellings of a result's tables as they stand. With none, the page has its usual names."""
    try:
        beats = read_beats(folder / "beats.csv")
        notes = read_notes(folder / "notes.csv", summary["parts"], lambda name, _: name)
    except InputError:
        return {}
    return spellings(notes, beats, summary)
