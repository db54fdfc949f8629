"""Give a draft's notes to the parts that a hint file names."""

from collections import defaultdict
from collections.abc import Iterable

from hearout.basics.errors import warn
from hearout.basics.notes import Note
from hearout.basics.units import note_name
from hearout.corrections.draft import Draft, Entry, SetBy, in_part
from hearout.running.hint_file import Hint

REACH = 0.06  # seconds before a note's onset or after its offset, at which it still counts as sounding
AS_NEAR = 0.03  # seconds by which two notes may differ in their distance from a hint, and both be meant
UNISON = 0.1  # seconds between two onsets, within which the notes start together


def _distance(note: Note, time: float) -> float:
    """Return the seconds from a note's first half: a time where one note meets the next means the later."""
    middle = (note.onset + note.offset) / 2
    return max(note.onset - time, time - middle, 0)


def _meant(hint: Hint, alike: dict[int, Entry]) -> list[int]:
    """Return the notes of its pitch that a hint may mean. Of a unison, that of its part leads; then the less sure."""
    distances = {
        number: _distance(entry.note, hint.time)
        for number, entry in alike.items()
        if entry.note.onset - REACH <= hint.time <= entry.note.offset + REACH
    }
    nearest = [number for number, distance in distances.items() if distance <= min(distances.values()) + AS_NEAR]
    last_start = max((alike[number].note.onset for number in nearest), default=0.0)
    newest = [number for number in nearest if alike[number].note.onset > last_start - UNISON]  # not one held through it
    return sorted(newest, key=lambda number: (alike[number].note.part != hint.part, alike[number].note.confidence))


def _leave_out(hint: Hint, reason: str) -> None:
    warn(f"{hint.where}: the hint is left out, since {reason}")


def with_hints(draft: Draft, hints: Iterable[Hint]) -> Draft:
    """Give each hint's note to its part. A hint that cannot be obeyed is warned of."""
    by_pitch: dict[int, dict[int, Entry]] = defaultdict(dict)
    for number, entry in draft.entries.items():
        by_pitch[entry.note.pitch][number] = entry

    def is_met(hint: Hint) -> bool:
        return any(draft.entries[number].note.part == hint.part for number in _meant(hint, by_pitch[hint.pitch]))

    given: dict[int, Entry] = {}
    for hint in sorted(hints, key=is_met, reverse=True):  # so that none takes the half of a unison that is right
        meant = _meant(hint, by_pitch[hint.pitch])
        free = [number for number in meant if number not in given or given[number].note.part == hint.part]
        if hint.part not in draft.parts:
            _leave_out(hint, f"no {hint.part} was heard; name the players")
        elif not meant:
            _leave_out(hint, f"no {note_name(hint.pitch)} was heard at {hint.time:g} s")
        elif not free:
            _leave_out(hint, f"another gives that note to {given[meant[0]].note.part}")
        else:
            entry = draft.entries[free[0]]
            given[free[0]] = entry.set_to(in_part(entry.note, hint.part), entry.set_by or SetBy.HINT)
    return draft.changed(given, hinted=bool(given))
