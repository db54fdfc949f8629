"""Open a score of any kind: a table of notes, MIDI or MusicXML."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from hearout.agents.registry import MOST_PLAYERS, AgentClass, check_unpitched, find_agent
from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.limits import check_file
from hearout.basics.names import instrument_of, plain
from hearout.basics.notes import Note, players_in
from hearout.basics.text import decode
from hearout.basics.units import LOWEST_PITCH, PITCHES
from hearout.following.instruments import label_parts
from hearout.notation.reading.midi_file import is_midi
from hearout.notation.reading.midi_parts import midi_work
from hearout.notation.reading.written import Ornament, Work, notes_by_bar, unrolled
from hearout.notation.reading.xml_file import PACKED, xml_root
from hearout.notation.reading.xml_parts import musicxml_work
from hearout.results.tables import NO_VELOCITY, read_notes

_START = 4096  # bytes that tell a file's kind
_MOST_PARTS = 8 * MOST_PLAYERS  # a piano may be spread over many tracks


@dataclass(frozen=True)
class Score:
    """The notes that a user says are played."""

    path: Path
    notes: list[Note]  # in order; a table's in seconds, a written score's in quarter notes with its form followed
    work: Work | None = None  # None for a table
    labels: Sequence[str] = ()  # the name in the result of each of the work's parts
    unpitched: frozenset[str] = frozenset()  # the instruments whose notes have keys for pitches


def _table_notes(path: Path, known: dict[str, AgentClass]) -> list[Note]:
    @cache
    def agent_name(typed: str, player: int) -> str:
        name = find_agent(typed, known).name
        if player > MOST_PLAYERS:
            raise ValueError(f"{plain(typed)}_{player} is past the limit of {MOST_PLAYERS} players")
        return name

    return read_notes(path, known, agent_name)


def _written_score(path: Path, work: Work, known: dict[str, AgentClass], named: list[str] | None) -> Score:
    """Keep the notes that lie on a piano's keys."""
    limits.check_count(path, len(work.parts), _MOST_PARTS, "parts")
    labels = label_parts(work.parts, known, named, path)
    keys = range(LOWEST_PITCH, LOWEST_PITCH + PITCHES)
    work = replace(work, parts=[replace(part, notes=[n for n in part.notes if n.pitch in keys]) for part in work.parts])
    notes = {
        (note.start, note.end, note.pitch, labels[note.part])
        for note in unrolled(work.bars, notes_by_bar(work), work.order)
        if note.ornament is not Ornament.GRACE and note.end > note.start
    }
    played = [
        Note(start, end, pitch, instrument_of(label), label, NO_VELOCITY) for start, end, pitch, label in sorted(notes)
    ]
    return Score(path, played, work, labels)


def _open_score(path: Path, known: dict[str, AgentClass], named: list[str] | None) -> Score:
    check_file(path)
    with path.open("rb") as file:
        start = file.read(_START)
    pitched = {name: kind for name, kind in known.items() if kind.pitched}  # written drums are not read
    named = named and [name for name in named if name in pitched]
    if is_midi(start):
        return _written_score(path, midi_work(path), pitched, named)
    if start.startswith(PACKED) or decode(start).lstrip().startswith("<"):
        return _written_score(
            path, musicxml_work(xml_root(path, packed=start.startswith(PACKED)), path), pitched, named
        )
    return Score(path, _table_notes(path, known), unpitched=frozenset(known.keys() - pitched))


def read_score(path: Path, known: dict[str, AgentClass], named: list[str] | None) -> Score:
    """The content decides the kind. `named` players stand for the parts of a written score, in order."""
    score = _open_score(path, known, named)
    players = players_in(score.notes)
    if not players:
        raise InputError(f"{path}: it holds no notes")
    if len(players) > MOST_PLAYERS:
        raise InputError(f"{path}: it has {len(players)} players, and the limit is {MOST_PLAYERS}")
    check_unpitched(players + [name for name in named or () if name not in players], known)
    if named and {name for name in named if known[name].pitched or name in players} != set(players):
        raise InputError(f"{path}: its players are {', '.join(players)}, not {', '.join(named)}")
    return score
