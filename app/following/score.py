"""Open a score of any kind: a table of notes, MIDI or MusicXML."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
from hearout.notation.reading.midi_parts import midi_parts
from hearout.notation.reading.written import WrittenPart
from hearout.notation.reading.xml_file import PACKED
from hearout.notation.reading.xml_parts import musicxml_readings
from hearout.results.tables import NO_VELOCITY, read_notes

_START = 4096  # bytes that tell a file's kind
_MOST_READINGS = 16  # each may have to be aligned
_MOST_PARTS = 8 * MOST_PLAYERS  # a piano may be spread over many tracks


@dataclass(frozen=True)
class Score:
    """The notes that a user says are played."""

    path: Path
    readings: list[list[Note]]  # as written, then with repeats or jumps left out; each in order of onset
    timed: bool  # in the recording's seconds, rather than in quarter notes
    unpitched: frozenset[str] = frozenset()  # the instruments whose notes have keys for pitches


def _table_notes(path: Path, known: dict[str, AgentClass]) -> list[Note]:
    @cache
    def agent_name(typed: str, player: int) -> str:
        name = find_agent(typed, known).name
        if player > MOST_PLAYERS:
            raise ValueError(f"{plain(typed)}_{player} is past the limit of {MOST_PLAYERS} players")
        return name

    return read_notes(path, known, agent_name)


def _notes_of(parts: Sequence[WrittenPart], labels: Sequence[str]) -> list[Note]:
    """Return the notes that have a length and lie on a piano's keys, each once."""
    notes = set()
    for part, label in zip(parts, labels, strict=True):
        instrument = instrument_of(label)
        for start, end, pitch in part.notes:
            if end > start and LOWEST_PITCH <= pitch < LOWEST_PITCH + PITCHES:
                notes.add(Note(start, end, pitch, instrument, label, NO_VELOCITY))
    return sorted(notes)


def _written_score(
    path: Path, readings: Iterator[list[WrittenPart]], known: dict[str, AgentClass], named: list[str] | None
) -> Score:
    as_written = next(readings)
    limits.check_count(path, len(as_written), _MOST_PARTS, "parts")
    labels = label_parts(as_written, known, named, path)
    kept = [_notes_of(as_written, labels)]
    for parts in readings:
        if notes := _notes_of(parts, labels):
            kept.append(notes)
        if len(kept) == _MOST_READINGS or sum(map(len, kept)) > 2 * limits.MOST_NOTES:
            break
    return Score(path, kept, timed=False)


def _open_score(path: Path, known: dict[str, AgentClass], named: list[str] | None) -> Score:
    check_file(path)
    with path.open("rb") as file:
        start = file.read(_START)
    pitched = {name: kind for name, kind in known.items() if kind.pitched}  # written drums are not read
    named = named and [name for name in named if name in pitched]
    if is_midi(start):
        return _written_score(path, iter([midi_parts(path)]), pitched, named)
    if start.startswith(PACKED) or decode(start).lstrip().startswith("<"):
        return _written_score(path, musicxml_readings(path, packed=start.startswith(PACKED)), pitched, named)
    return Score(path, [_table_notes(path, known)], timed=True, unpitched=frozenset(known.keys() - pitched))


def read_score(path: Path, known: dict[str, AgentClass], named: list[str] | None) -> Score:
    """The content decides the kind. `named` players stand for the parts of a written score, in order."""
    score = _open_score(path, known, named)
    players = players_in(score.readings[0])
    if not players:
        raise InputError(f"{path}: it holds no notes")
    if len(players) > MOST_PLAYERS:
        raise InputError(f"{path}: it has {len(players)} players, and the limit is {MOST_PLAYERS}")
    check_unpitched(players + [name for name in named or () if name not in players], known)
    if named and {name for name in named if known[name].pitched or name in players} != set(players):
        raise InputError(f"{path}: its players are {', '.join(players)}, not {', '.join(named)}")
    return score
