"""A written score, as the readers of MIDI and MusicXML give it: at sounding pitch, each bar once, in quarter notes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hearout.basics.meter import Meter

_TIE_GAP = 0.25  # quarter notes by which rounded durations may leave tied notes apart


class Ornament(Enum):
    """What leaves the number or the timing of a note's sounds to the player."""

    NONE = auto()
    GRACE = auto()  # it has no length, and stands at the start of the note that it leads to
    TRILL = auto()  # or a turn or a mordent
    TREMOLO = auto()  # too quick to be counted


class WrittenNote(NamedTuple):
    """Times count from the start of its bar."""

    start: float
    end: float
    pitch: int
    bar: int = 0  # the row among the work's bars
    heads: tuple[int, ...] = ()  # the rows of its <note> elements in their measure
    tied: bool = False  # whether a tie leads into it
    ornament: Ornament = Ornament.NONE
    letter: str = ""  # of its sounding pitch, if the file spells it


@dataclass
class WrittenPart:
    """One player's notes, and all that may tell the instrument."""

    names: list[str]  # the one that is printed comes first
    programs: list[int]  # General MIDI, from 0; the most used first
    notes: list[WrittenNote] = field(default_factory=list)
    has_words: bool = False
    row: int = 0  # among the file's parts, those with no notes included


@dataclass(frozen=True)
class WrittenBar:
    """A bar, or the piece of one that a repeat sign or the music's start cuts off."""

    number: int
    length: float
    meter: Meter
    lead: float = 0.0  # what it lacks at its start, if it is a pickup
    movement: int = 1
    sharps: int | None = None  # of a MIDI file's key signature, if it has one


@dataclass(frozen=True)
class Work:
    """All that is read from a file."""

    parts: list[WrittenPart]
    bars: list[WrittenBar]
    order: list[int]  # of the bars, with the form followed as written
    turns: frozenset[tuple[int, int]] = frozenset()  # each bar that may lead to another than the next, with that one
    has_bars: bool = True  # else they are only stretches of time: the file was played in, with no regard to its beats
    has_drums: bool = False  # whose notes are not read
    tree: Element | None = None  # of MusicXML


class Unrolled(NamedTuple):
    """A note in one playing of some bars. Times count from the start of the first."""

    start: float
    end: float
    pitch: int
    part: int  # the row among the work's parts
    heads: tuple[tuple[int, int], ...]  # for each <note> element, the row of its bar in the playing and its own in that
    ornament: Ornament
    letter: str


def notes_by_bar(work: Work) -> list[list[tuple[int, WrittenNote]]]:
    """Return each bar's notes in order, each with its part's row."""
    by_bar: list[list[tuple[int, WrittenNote]]] = [[] for _ in work.bars]
    for row, part in enumerate(work.parts):
        for note in part.notes:
            by_bar[note.bar].append((row, note))
    return [sorted(own, key=lambda each: each[1][:3]) for own in by_bar]


def unrolled(
    bars: Sequence[WrittenBar], by_bar: Sequence[Sequence[tuple[int, WrittenNote]]], order: Sequence[int]
) -> list[Unrolled]:
    """Return the notes with the bars in that order. A tie joins two notes only if they then meet."""
    notes: list[Unrolled] = []
    latest: dict[tuple[int, int], int] = {}  # by part and pitch, the row of the last note
    bar_line = 0.0
    for row, bar in enumerate(order):
        for part, note in by_bar[bar]:
            start, end = bar_line + note.start, bar_line + note.end
            heads = tuple((row, head) for head in note.heads)
            before = latest.get((part, note.pitch))
            if note.tied and before is not None and notes[before].end > start - _TIE_GAP:
                earlier = notes[before]
                ornament = note.ornament if earlier.ornament is Ornament.NONE else earlier.ornament
                notes[before] = earlier._replace(
                    end=max(end, earlier.end), heads=earlier.heads + heads, ornament=ornament
                )
                continue
            if note.ornament is not Ornament.GRACE:
                latest[part, note.pitch] = len(notes)
            notes.append(Unrolled(start, end, note.pitch, part, heads, note.ornament, note.letter))
        bar_line += bars[bar].length
    return notes
