"""The notes' names for the page: as the score spells them, at sounding pitch."""

from typing import Any

from hearout.notation.layout import keys
from hearout.notation.layout.spelling import step_and_alter
from hearout.results.bars import Result
from hearout.results.keys import tonality_of

Spellings = dict[int, list[dict[str, Any]]]

_ACCIDENTALS = {-2: "♭♭", -1: "♭", 0: "", 1: "♯", 2: "♯♯"}


def spellings(result: Result) -> Spellings:
    """Return, for each pitch, the `time` and `name` of its first note and of each at which its spelling changes."""
    if not (tonality := tonality_of(result)):
        return {}
    notes, grid, signatures = tonality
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
