"""A result while it is being corrected. An edit returns a new draft, which shares what it left alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, suggestion
from hearout.basics.notes import Note, Player
from hearout.basics.units import semitones_between
from hearout.corrections.marked_rhythm import Rhythm
from hearout.corrections.reasons import NoteKey, Reasons, key_of
from hearout.results.scene import Scene, players_of, transposed
from hearout.results.summary import start_of


class SetBy(StrEnum):
    """How the user has set a note, which then never moves by itself."""

    EDIT = "edit"
    HINT = "hint"  # a line of a hint file, which the next such file replaces


@dataclass(frozen=True)
class Entry:
    """One note of a draft."""

    note: Note
    source: int | None  # the row of the original's note that it comes from; None if it was added
    reasons: Reasons
    set_by: SetBy | None = None

    def set_to(self, note: Note, by: SetBy = SetBy.EDIT) -> "Entry":
        """Return it as the user says that it is."""
        return Entry(replace(note, confidence=1.0), self.source, self.reasons.overruled(note.part), by)


@dataclass(frozen=True)
class Member:
    """One player of the line-up."""

    part: str
    player: Player
    was: str | None  # its part in the original; None if it was added


@dataclass(frozen=True)
class SetNote:
    """A note as the user has set it, in terms that hold for another run on the same recording."""

    note: Note
    was: Note | None  # what hearout had heard there
    by: SetBy


@dataclass(frozen=True, eq=False)
class Original:
    """The result as the run left it."""

    scene: Scene
    reasons: Mapping[NoteKey, Reasons]
    before_tuning: "Original | None" = None  # itself in the run's tuning, if this is in another

    @property
    def as_heard(self) -> "Original":
        """Itself in the run's tuning."""
        return self.before_tuning or self

    @property
    def semitones(self) -> int:
        """How much higher its pitches are than the run's."""
        return semitones_between(self.scene.tuning, self.as_heard.scene.tuning)

    def in_tuning(self, tuning: float) -> "Original":
        """Return it with the pitches that its sounds have if A4 is about this."""
        heard = self.as_heard
        if not (semitones := semitones_between(tuning, heard.scene.tuning)):
            return heard
        scene = transposed(heard.scene, semitones)
        pairs = zip(heard.scene.notes, scene.notes, strict=True)
        reasons = {key_of(new): heard.reasons[key_of(old)] for old, new in pairs if key_of(old) in heard.reasons}
        return Original(replace(scene, summary=scene.summary | {"tuning": tuning}), reasons, heard)

    @cached_property
    def members(self) -> tuple[Member, ...]:
        """Its line-up."""
        return tuple(Member(part, player, part) for part, player in players_of(self.scene).items())

    @cached_property
    def rhythm(self) -> Rhythm:
        """Its beats and metre."""
        return Rhythm(self.scene.meter, tuple(self.scene.beats))

    @property
    def start(self) -> float:
        """The second of the recording at which its excerpt begins."""
        return start_of(self.scene.summary)

    @property
    def end(self) -> float:
        """The second at which it ends."""
        return self.start + float(self.scene.summary["duration"])

    def entry(self, row: int) -> Entry:
        """Return one of its notes. One that the log does not know was edited in notes.csv, and so is the user's."""
        note = self.scene.notes[row]
        if reasons := self.reasons.get(key_of(note)):
            return Entry(note, row, reasons)
        return Entry(note, row, Reasons(), SetBy.EDIT if self.reasons else None)


@dataclass(frozen=True, eq=False)
class Draft:
    """The notes, players and beats as they stand."""

    original: Original
    entries: Mapping[int, Entry]  # by a number that a note keeps through all edits
    members: tuple[Member, ...]
    rhythm: Rhythm
    dormant: tuple[SetNote, ...] = ()  # earlier corrections that this run has no place for
    settled: bool = True  # false from a hint until the other notes have followed it
    tuning: float | None = None  # Hz of A4, if the user has chosen it

    @cached_property
    def parts(self) -> list[str]:
        """The parts' names."""
        return [member.part for member in self.members]

    @property
    def agents(self) -> list[str | None]:
        """The agent that listened for each part in the run; None for a player who was added."""
        return [member.was and instrument_of(member.was) for member in self.members]

    @cached_property
    def in_order(self) -> list[tuple[int, Entry]]:
        """The entries with their numbers, as the notes stand in notes.csv."""
        return sorted(self.entries.items(), key=lambda item: key_of(item[1].note))

    @property
    def notes(self) -> list[Note]:
        """The notes, in order."""
        return sorted(entry.note for _, entry in self.in_order)

    @cached_property
    def pitched(self) -> "Draft":
        """The draft without its unpitched player, whose notes have no rivals, no harmony and no contours."""
        members = tuple(member for member in self.members if member.player.pitched)
        parts = {member.part for member in members}
        entries = {number: entry for number, entry in self.entries.items() if entry.note.part in parts}
        return replace(self, entries=entries, members=members)

    def member(self, part: str) -> Member:
        """Return a part's member, or raise InputError."""
        if part not in self.parts:
            raise InputError(f"there is no part {part!r}{suggestion(part, self.parts)}")
        return self.members[self.parts.index(part)]

    def heard_part(self, entry: Entry) -> str | None:
        """Return the part that the run gave a note, by its present name. None if the note or that part is not its."""
        if entry.source is None:
            return None
        was = self.original.scene.notes[entry.source].part
        return next((member.part for member in self.members if member.was == was), None)

    def changed(self, entries: Mapping[int, Entry], *, hinted: bool = False) -> "Draft":
        """Return the draft with these entries replaced. If they are `hinted`, the others have yet to follow."""
        return replace(self, entries={**self.entries, **entries}, settled=self.settled and not hinted)

    def added(self, entries: Iterable[Entry]) -> "Draft":
        """Return the draft with more entries, under new numbers."""
        first = max(max(self.entries, default=0) + 1, len(self.original.scene.notes))
        return self.changed(dict(enumerate(entries, first)))

    def without(self, numbers: Iterable[int]) -> "Draft":
        """Return the draft less some entries."""
        gone = set(numbers)
        return replace(self, entries={number: entry for number, entry in self.entries.items() if number not in gone})


def in_part(note: Note, part: str) -> Note:
    """Return the note as another part's."""
    return replace(note, part=part, instrument=instrument_of(part))


def draft_of(original: Original) -> Draft:
    """Return the draft with no corrections."""
    entries = {row: original.entry(row) for row in range(len(original.scene.notes))}
    return Draft(original, entries, original.members, original.rhythm)
