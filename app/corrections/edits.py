"""The edits that the page can ask for, each as a JSON object whose "edit" is its kind."""

from collections.abc import Callable

from hearout.audio.stream import LONGEST
from hearout.basics.errors import InputError
from hearout.basics.units import MIDI_PITCHES
from hearout.corrections import bar_edits, line_up, meter_edits, note_edits
from hearout.corrections.draft import Draft, draft_of
from hearout.corrections.fields import Fields
from hearout.corrections.taps import Taps


def edited(draft: Draft, asked: Fields, agents: line_up.Agents) -> Draft:
    """Return the draft after one edit, or raise InputError."""

    def notes() -> list[int]:
        numbers = asked.items("notes")
        if not numbers or not all(type(number) is int and number in draft.entries for number in numbers):
            asked.refuse("notes", "the numbers of some of the notes")
        return list(dict.fromkeys(numbers))

    def semitones(name: str) -> int:
        return asked.whole(name, -MIDI_PITCHES, MIDI_PITCHES)

    def seconds(name: str) -> float:
        return asked.number(name, -LONGEST, 2 * LONGEST)

    def within(name: str) -> float:
        return min(max(seconds(name), draft.original.start), draft.original.end)

    def taps() -> Taps:
        bar_lines, beats = (sorted(asked.numbers(name, 0, 2 * LONGEST)) for name in ("bar_lines", "beats"))
        if not bar_lines and not beats:
            raise InputError("nothing was tapped")
        return Taps(bar_lines, beats)

    text = asked.text
    kinds: dict[str, Callable[[], Draft]] = {
        "give": lambda: note_edits.give(draft, notes(), text("part")),
        "copy": lambda: note_edits.copy(draft, notes(), text("part")),
        "exchange": lambda: note_edits.exchange(draft, text("part"), text("other"), seconds("start"), seconds("end")),
        "add": lambda: note_edits.add(draft, seconds("onset"), seconds("offset"), semitones("pitch"), text("part")),
        "delete": lambda: draft.without(notes()),
        "move": lambda: note_edits.move(draft, notes(), semitones("pitch"), seconds("onset"), seconds("offset")),
        "split": lambda: note_edits.split(draft, notes(), seconds("time")),
        "join": lambda: note_edits.join(draft, notes()),
        "shift": lambda: note_edits.shift(draft, asked.whole("semitones", -1, 1)),
        "rename": lambda: line_up.rename(draft, text("part"), text("name"), agents),
        "add_player": lambda: line_up.add_player(draft, text("name"), agents),
        "remove_player": lambda: line_up.remove_player(draft, text("part")),
        "runner_up": lambda: line_up.take_runner_up(draft, agents),
        "meter": lambda: meter_edits.set_meter(draft, text("meter")),
        "mark": lambda: bar_edits.mark(draft, taps()),
        "move_bar_line": lambda: bar_edits.move_bar_line(draft, seconds("time"), within("to")),
        "clear_marks": lambda: bar_edits.clear_marks(draft, seconds("start"), seconds("end")),
        "count_on": lambda: meter_edits.count_on_from(draft, seconds("time")),
        "halve": lambda: meter_edits.scale_tempo(draft, 0.5),
        "double": lambda: meter_edits.scale_tempo(draft, 2),
        "revert": lambda: draft_of(draft.original.as_heard),
    }
    if (kind := text("edit")) not in kinds:
        raise InputError(f"there is no edit {kind!r}")
    return kinds[kind]()
