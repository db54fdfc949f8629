"""The notes' names for the page: as the score spells them, at sounding pitch."""

from typing import Any

from hearout.basics.meter import Meter
from hearout.notation.layout import keys
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.spelling import step_and_alter
from hearout.notation.printing import Printing
from hearout.results.bars import Result

Spellings = dict[int, list[dict[str, Any]]]

_ACCIDENTALS = {-2: "♭♭", -1: "♭", 0: "", 1: "♯", 2: "♯♯"}


def spellings(result: Result) -> Spellings:
    """Return, for each pitch, the `time` and `name` of its first note and of each at which its spelling changes."""
    summary = result.summary
    players = zip(summary["parts"], summary["players"], strict=True)
    unpitched = {part for part, player in players if not player["pitched"]}
    notes = [note for note in sorted(result.notes) if note.part not in unpitched]
    if not notes:
        return {}
    grid = Grid(result.beats, Meter(summary["meter"]), first_onset=notes[0].onset)
    last_beat = round(float(grid.position(max(note.offset for note in notes))))
    bars = list(grid.bars(range(max(last_beat, 1) * BEAT)))
    by_bar = keys.signatures_of(notes, grid, bars, Printing.of(summary).signature)
    signatures = [key for key, bar in zip(by_bar, bars, strict=True) for _ in range(bar.meter.beats)]
    places = keys.spellings_of(notes, grid, keys.passing_keys(notes, grid, signatures))

    compared = result.performance.notes if result.performance else ()
    written = {(each.part, each.time, each.written): each.name for each in compared}
    changes: Spellings = {}
    for note, beat in zip(notes, keys.beats_of(notes, grid, len(signatures))[0], strict=True):
        step, alter = step_and_alter(signatures[beat].readable(places[note]))
        name = written.get((note.part, note.onset, note.pitch))
        name = name or f"{step}{_ACCIDENTALS[alter]}{(note.pitch - alter) // 12 - 1}"
        own = changes.setdefault(note.pitch, [])
        if not own or own[-1]["name"] != name:
            own.append({"time": note.onset, "name": name})
    return changes
