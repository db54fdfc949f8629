"""The notes' names for the page: as the score spells them, at sounding pitch."""

import contextlib
from pathlib import Path
from typing import Any

from hearout.basics.errors import InputError
from hearout.integrator.meter import Meter
from hearout.scores.note_table import read_beats, read_notes
from hearout.writers import keys
from hearout.writers.grid import BEAT, Grid
from hearout.writers.spelling import step_and_alter

_ACCIDENTALS = {-2: "♭♭", -1: "♭", 0: "", 1: "♯", 2: "♯♯"}


def spellings(folder: Path, summary: dict[str, Any]) -> dict[int, list[dict[str, Any]]]:
    """Return, for each pitch, the `time` and `name` of its first note and of each at which its spelling changes."""
    notes = []
    with contextlib.suppress(InputError):  # the page then has its usual names
        beats = read_beats(folder / "beats.csv")
        notes = read_notes(folder / "notes.csv", summary["parts"], lambda name, _: name)
    players = zip(summary["parts"], summary["players"], strict=True)
    unpitched = {part for part, player in players if not player.get("pitched", True)}
    notes = [note for note in notes if note.part not in unpitched]
    if not notes:
        return {}
    grid = Grid(beats, Meter(summary["meter"]), first_onset=notes[0].onset)
    last_beat = round(float(grid.position(max(note.offset for note in notes))))
    bars = list(grid.bars(range(max(last_beat, 1) * BEAT)))
    by_bar = keys.signatures_of(notes, grid, bars)
    signatures = [key for key, bar in zip(by_bar, bars, strict=True) for _ in range(bar.meter.beats)]
    places = keys.spellings_of(notes, grid, keys.passing_keys(notes, grid, signatures))

    changes: dict[int, list[dict[str, Any]]] = {}
    for note, beat in zip(notes, keys.beats_of(notes, grid, len(signatures))[0], strict=True):
        step, alter = step_and_alter(signatures[beat].readable(places[note]))
        name = f"{step}{_ACCIDENTALS[alter]}{(note.pitch - alter) // 12 - 1}"
        own = changes.setdefault(note.pitch, [])
        if not own or own[-1]["name"] != name:
            own.append({"time": note.onset, "name": name})
    return changes
