"""Edits to a draft's notes. Each takes the notes by their numbers, and leaves them set by the user."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from hearout.basics.errors import InputError
from hearout.basics.notes import Note
from hearout.basics.settings import HIGHEST_TUNING, LOWEST_TUNING
from hearout.basics.transposing import transposed_note
from hearout.basics.units import LOWEST_PITCH, PITCHES
from hearout.corrections.draft import Draft, Entry, SetBy, in_part
from hearout.corrections.reasons import Reasons

SHORTEST = 0.02  # seconds of a note
TOUCHING = 0.05  # seconds of gap across which a pitch is carried on
IN_UNISON = 0.06  # seconds between two onsets of one pitch, within which they are the same written note


def _checked(draft: Draft, note: Note) -> Note:
    """Return a note with its times as notes.csv holds them, or refuse it."""
    note = replace(note, onset=round(note.onset, 3), offset=round(min(note.offset, draft.original.end), 3))
    if not LOWEST_PITCH <= note.pitch < LOWEST_PITCH + PITCHES:
        raise InputError("a note must lie from A0 to C8")
    if not draft.original.start <= note.onset < draft.original.end:
        raise InputError("a note must start within the recording")
    if round(note.offset - note.onset, 3) < SHORTEST:
        raise InputError(f"a note must last {SHORTEST:g} s or more")
    return note


def give(draft: Draft, numbers: Sequence[int], part: str, by: SetBy = SetBy.EDIT) -> Draft:
    """Give notes to a part. For those that it has already, this confirms it."""
    draft.member(part)
    entries = {number: draft.entries[number] for number in numbers}
    given = {number: entry.set_to(in_part(entry.note, part), by) for number, entry in entries.items()}
    return draft.changed(given, hinted=True)


def copy(draft: Draft, numbers: Sequence[int], part: str) -> Draft:
    """Let a part play notes in unison with those who have them, and keep them. It gets none that it has already."""
    draft.member(part)
    onsets = defaultdict(list)  # of the part's notes, by pitch
    for entry in draft.entries.values():
        if entry.note.part == part:
            onsets[entry.note.pitch].append(entry.note.onset)
    doubled = {}
    for number in numbers:
        entry = draft.entries[number]
        if all(abs(onset - entry.note.onset) > IN_UNISON for onset in onsets[entry.note.pitch]):
            doubled[number] = entry.set_to(entry.note)
            onsets[entry.note.pitch].append(entry.note.onset)
    if not doubled:
        raise InputError(f"{part} has {'that note' if len(numbers) == 1 else 'those notes'} already")
    copies = [Entry(entry.note, None, Reasons()).set_to(in_part(entry.note, part)) for entry in doubled.values()]
    return draft.changed(doubled).added(copies)


def exchange(draft: Draft, first: str, second: str, start: float, end: float) -> Draft:
    """Let two parts take each other's notes, of those that start from `start` to `end` seconds."""
    if draft.member(first) == draft.member(second):
        raise InputError("choose two different parts to exchange")
    inside = {number: entry.note.part for number, entry in draft.entries.items() if start <= entry.note.onset <= end}
    if not {first, second} & set(inside.values()):
        raise InputError(f"neither {first} nor {second} starts a note there")
    for old, new in ((first, second), (second, first)):
        draft = give(draft, [number for number, part in inside.items() if part == old], new)
    return draft


def add(draft: Draft, onset: float, offset: float, pitch: int, part: str) -> Draft:
    """Add a note, as loud as its part's nearest."""
    note = _checked(draft, Note(onset, offset, pitch, draft.member(part).player.instrument, part))
    own = [entry.note for entry in draft.entries.values() if entry.note.part == part]
    nearest = min(own, key=lambda other: abs(other.onset - onset), default=note)
    return draft.added([Entry(note, None, Reasons()).set_to(replace(note, velocity=nearest.velocity))])


def move(draft: Draft, numbers: Sequence[int], semitones: int, onset: float, offset: float) -> Draft:
    """Move notes in pitch, and their onsets and offsets by so many seconds."""
    moved = {}
    for number in numbers:
        old = draft.entries[number].note
        new = replace(old, onset=old.onset + onset, offset=old.offset + offset, pitch=old.pitch + semitones)
        moved[number] = draft.entries[number].set_to(_checked(draft, new))
    return draft.changed(moved)


def split(draft: Draft, numbers: Sequence[int], time: float) -> Draft:
    """Make two of each note: at `time` if it sounds then, or else in its middle."""
    firsts = {}
    seconds = []
    for number in numbers:
        entry = draft.entries[number]
        note = entry.note
        sounds_then = note.onset + SHORTEST <= time <= note.offset - SHORTEST
        cut = time if sounds_then else (note.onset + note.offset) / 2
        firsts[number] = entry.set_to(_checked(draft, replace(note, offset=cut)))
        seconds.append(entry.set_to(_checked(draft, replace(note, onset=cut))))
    return draft.changed(firsts).added(seconds)


def _next_alike(draft: Draft, number: int) -> int:
    """Return the note of a note's part that carries its pitch on, or else that part's next."""
    note = draft.entries[number].note
    own = {other: entry.note for other, entry in draft.in_order if entry.note.part == note.part}
    later = [other for other in own if own[other].onset > note.onset]
    if not later:
        raise InputError(f"{note.part} has no later note to join it to")
    repeats = [other for other in later if own[other].pitch == note.pitch]
    carries_on = repeats and own[repeats[0]].onset < note.offset + TOUCHING
    return repeats[0] if carries_on or (repeats and draft.member(note.part).player.chordal) else later[0]


def join(draft: Draft, numbers: Sequence[int]) -> Draft:
    """Make one note of several, with the first one's pitch and part. A lone note is joined to the next."""
    if len(numbers) == 1:
        numbers = [*numbers, _next_alike(draft, numbers[0])]
    first, *others = sorted(numbers, key=lambda number: draft.entries[number].note)
    entry = draft.entries[first]
    offset = max(draft.entries[number].note.offset for number in numbers)
    return draft.changed({first: entry.set_to(replace(entry.note, offset=offset))}).without(others)


def without_overlaps(draft: Draft) -> Draft:
    """End each note where its part's next of that pitch begins, as MIDI must, if the user has brought them together.

    Of two that begin together the longer stays. It waits for the save, since a note that is being moved passes others.
    """
    latest: dict[tuple[str, int], int] = {}
    entries = dict(draft.entries)
    for number, entry in draft.in_order:
        note = entry.note
        last = latest.get((note.part, note.pitch), number)
        earlier = entries[last]
        is_users = any(each.set_by or draft.heard_part(each) != note.part for each in (earlier, entry))
        if last != number and earlier.note.offset > note.onset and is_users:
            if note.onset - earlier.note.onset >= SHORTEST:
                entries[last] = earlier.set_to(replace(earlier.note, offset=note.onset))
            else:
                entries[number] = entry.set_to(replace(note, offset=max(note.offset, entries.pop(last).note.offset)))
        latest[note.part, note.pitch] = number
    return draft if entries == draft.entries else replace(draft, entries=entries)


def shift(draft: Draft, semitones: int) -> Draft:
    """Take every note to be so much higher, and A4 so much lower, as for players at baroque pitch."""
    heard = draft.original.as_heard.scene
    if heard.summary["settings"].get("score"):
        raise InputError("the pitches are the score's; run it again with --tuning")
    tuning = round(heard.tuning * 2 ** (-(draft.original.semitones + semitones) / 12), 1)
    if not LOWEST_TUNING <= tuning <= HIGHEST_TUNING:
        raise InputError(f"A4 would be {tuning:g} Hz, and must be from {LOWEST_TUNING} to {HIGHEST_TUNING}")
    unpitched = set(draft.parts) - set(draft.pitched.parts)

    def moved(note: Note) -> Note:
        return transposed_note(note, semitones, unpitched)

    original = draft.original.in_tuning(tuning)
    return replace(
        draft,
        original=original,
        entries={number: replace(entry, note=moved(entry.note)) for number, entry in draft.entries.items()},
        dormant=tuple(replace(each, note=moved(each.note), was=each.was and moved(each.was)) for each in draft.dormant),
        tuning=tuning if original.semitones or draft.tuning == heard.tuning else None,
    )
