"""The corrections by themselves: taken out of one draft, and made again in another of the same recording."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

from hearout.basics.notes import Note
from hearout.basics.transposing import transposed_note
from hearout.corrections.draft import Draft, Entry, Member, Original, SetNote, in_part
from hearout.corrections.line_up import with_line_up
from hearout.corrections.marked_rhythm import Rhythm
from hearout.corrections.reasons import Reasons

SAME_ONSET = 0.06  # seconds within which two runs are taken to have heard the same note


@dataclass(frozen=True)
class Corrections:
    """All that the user has said. What merely followed from it is not here."""

    notes: tuple[SetNote, ...] = ()
    removed: tuple[Note, ...] = ()
    members: tuple[Member, ...] | None = None  # None if the line-up is the run's
    rhythm: Rhythm | None = None  # likewise
    tuning: float | None = None  # Hz of A4, if the user has moved the result by semitones

    def __bool__(self) -> bool:
        return bool(self.notes or self.removed or self.members or self.rhythm or self.tuning)

    def transposed(self, semitones: int, unpitched: Collection[str]) -> "Corrections":
        """Return them for a tuning under which the same sounds have higher pitches, but for the `unpitched` parts'."""

        def moved(note: Note) -> Note:
            return transposed_note(note, semitones, unpitched)

        notes = (replace(each, note=moved(each.note), was=each.was and moved(each.was)) for each in self.notes)
        return replace(self, notes=tuple(notes), removed=tuple(map(moved, self.removed)))


def corrections_in(draft: Draft) -> Corrections:
    """Return how the user has made a draft differ from its original."""
    heard = draft.original.scene.notes
    set_notes = [
        SetNote(entry.note, None if entry.source is None else heard[entry.source], entry.set_by)
        for _, entry in draft.in_order
        if entry.set_by
    ]
    kept = {entry.source for entry in draft.entries.values()}
    return Corrections(
        notes=(*set_notes, *draft.dormant),
        removed=tuple(note for row, note in enumerate(heard) if row not in kept),
        members=None if draft.members == draft.original.members else draft.members,
        rhythm=None if draft.rhythm == draft.original.rhythm else draft.rhythm,
        tuning=draft.tuning,
    )


class Finder:
    """Finds a note among an original's."""

    def __init__(self, original: Original) -> None:
        self.notes = original.scene.notes
        self.rows_by_pitch: dict[int, list[int]] = defaultdict(list)
        for row, note in enumerate(self.notes):
            self.rows_by_pitch[note.pitch].append(row)

    def row_of(self, note: Note | None) -> int | None:
        """Return the note that starts with it at its pitch; of a unison, that of its part."""
        if note is None:
            return None
        distances = {row: abs(self.notes[row].onset - note.onset) for row in self.rows_by_pitch[note.pitch]}
        near = [row for row, distance in distances.items() if distance < SAME_ONSET]
        return min(near, key=lambda row: (self.notes[row].part != note.part, distances[row]), default=None)


def _with_members(draft: Draft, members: tuple[Member, ...]) -> Draft:
    """Put a stored line-up in place. A member takes over the part that it once was, or else the one of its name."""
    free = {member.part: member for member in draft.members}
    taken: dict[str, Member] = {}  # by the new part
    for member in members:
        if old := next((old for old in free.values() if member.was and old.was == member.was), None):
            taken[member.part] = free.pop(old.part)
    for member in members:
        if member.part not in taken and member.part in free:
            taken[member.part] = free.pop(member.part)
    new_members = [replace(member, was=taken[member.part].was if member.part in taken else None) for member in members]
    return with_line_up(draft, new_members, {old.part: part for part, old in taken.items()})


def _with_notes(draft: Draft, corrections: Corrections) -> Draft:
    """Set and remove the notes. One that has no part or no time here stays dormant."""
    finder = Finder(draft.original)
    parts = {member.was: member.part for member in draft.members} | {part: part for part in draft.parts}
    entries = []
    dormant = []
    for each in corrections.notes:
        if each.note.part not in parts or not draft.original.start <= each.note.onset < draft.original.end:
            dormant.append(each)
            continue
        note = in_part(each.note, parts[each.note.part])
        row = finder.row_of(each.was or note)
        if not each.was and row is not None and parts.get(finder.notes[row].part) != note.part:
            row = None  # the user has added the other half of a unison
        entry = Entry(note, None, Reasons()) if row is None else draft.original.entry(row)
        entries.append(entry.set_to(note, each.by))

    rows = {*map(finder.row_of, corrections.removed), *(entry.source for entry in entries)} - {None}
    notes = {entry.note for entry in entries}
    replaced = [number for number, entry in draft.entries.items() if entry.source in rows or entry.note in notes]
    draft = draft.without(replaced).added(entries)
    return replace(draft, dormant=tuple(dict.fromkeys([*draft.dormant, *dormant])), settled=False)


def corrected(draft: Draft, corrections: Corrections) -> Draft:
    """Make the corrections in a draft. The other notes have yet to follow."""
    if corrections.members:
        draft = _with_members(draft, corrections.members)
    if corrections.rhythm:
        draft = replace(draft, rhythm=corrections.rhythm)
    return _with_notes(replace(draft, tuning=corrections.tuning), corrections)
