"""Open a score of any kind, and find its players among the agents."""

import contextlib
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import median

from hearout.agents.registry import MOST_PLAYERS, AgentClass, find_agent
from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, plain
from hearout.basics.notes import Note, part_names
from hearout.basics.units import LOWEST_PITCH, PITCHES
from hearout.scores.note_table import numbered_notes, text_of
from hearout.scores.written import WrittenPart, midi_parts, musicxml_parts
from hearout.session import players_in

_PROGRAMS = {
    "piano": range(6),
    "guitar": range(24, 32),
    "electric_bass": range(32, 40),
    "saxophone": range(64, 68),
    "violin": (110,),
}
_FOREIGN = {
    "violino": "violin", "violine": "violin", "violon": "violin",
    "contrabasso": "double_bass", "string_bass": "double_bass",
    "flöte": "flute", "klavier": "piano",
    "flauto": "flute", "clarinetto": "clarinet", "fagotto": "bassoon", "corno": "horn", "tromba": "trumpet",
}  # fmt: skip


@dataclass(frozen=True)
class Score:
    path: Path
    readings: list[list[Note]]  # one, or two if it has repeats that may be left out; each in order of onset
    timed: bool  # in the recording's seconds, rather than in quarter notes


def instrument_for(part: WrittenPart, known: dict[str, AgentClass], path: Path) -> str:
    """Go by the part's name, and failing that by its program."""
    for name in part.names:
        words = re.findall(r"[^\W\d_]+", re.sub(r"(english|basset|flugel).?horn", "", name.lower()))
        pairs = ["_".join(pair) for pair in pairwise(words)]
        phrases = [instrument_of(name), *pairs, *words, *(word.removesuffix("s") for word in words)]
        for phrase in phrases:
            with contextlib.suppress(InputError):
                return find_agent(_FOREIGN.get(phrase, phrase), known).name
    by_program = {number: name for name, numbers in _PROGRAMS.items() for number in numbers}
    by_program |= {kind.program: name for name, kind in reversed(known.items())}
    if part.program in by_program:
        return by_program[part.program]
    called = repr(part.names[0]) if part.names else "with no name"
    raise InputError(
        f"{path}: no agent plays the part {called}; rename it, name the players in the score's order, or add an agent"
    )


def notes_of(parts: list[WrittenPart], known: dict[str, AgentClass], named: list[str] | None, path: Path) -> list[Note]:
    try:
        names = [instrument_for(part, known, path) for part in parts]
    except InputError:
        if not named or len(named) != len(parts):
            raise
        names = named
    one_piano = names.count("piano") > 1 and (named or []).count("piano") < 2  # its hands have a track each
    if named and len(named) == len(parts) and Counter(named) != Counter(names):
        names, one_piano = named, False
    order = sorted(range(len(parts)), key=lambda i: -median(pitch for _, _, pitch in parts[i].notes))
    labels = dict(zip(order, part_names([names[i] for i in order]), strict=True))
    labels |= {i: "piano" for i in order if one_piano and names[i] == "piano"}
    notes = {
        Note(a, b, pitch, names[i], labels[i], 0) for i, part in enumerate(parts) for a, b, pitch in part.notes if b > a
    }
    return sorted(note for note in notes if LOWEST_PITCH <= note.pitch < LOWEST_PITCH + PITCHES)


def table_notes(path: Path, known: dict[str, AgentClass]) -> list[Note]:
    notes, names = [], dict[str, str]()
    for line, note in numbered_notes(path):
        try:
            name = names[note.instrument] = names.get(note.instrument) or find_agent(note.instrument, known).name
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        if int(note.part[len(note.instrument) + 1 :] or 1) > MOST_PLAYERS:
            raise InputError(f"{path}, line {line}: {plain(note.part)} is past the limit of {MOST_PLAYERS} players")
        notes.append(replace(note, instrument=name, part=name + note.part[len(note.instrument) :]))
    return sorted(notes)


def read_score(path: Path, known: dict[str, AgentClass], named: list[str] | None) -> Score:
    """The content decides the kind. `named` players stand for the parts of a written score, in order."""
    start = text_of(path)[:200].lstrip()
    if start.startswith("MThd"):
        score = Score(path, [notes_of(midi_parts(path), known, named, path)], timed=False)
    elif start.startswith(("<", "PK\x03\x04")):
        taken, skipped = (notes_of(musicxml_parts(path, repeats=r), known, named, path) for r in (True, False))
        score = Score(path, [taken] if taken == skipped else [taken, skipped], timed=False)
    else:
        score = Score(path, [table_notes(path, known)], timed=True)
    players = players_in(score.readings[0])
    if not 1 <= len(players) <= MOST_PLAYERS:
        raise InputError(
            f"{path}: it has {len(players)} players, and the limit is {MOST_PLAYERS}"
            if players
            else f"{path}: it holds no notes"
        )
    if named and set(named) != set(players):
        raise InputError(f"{path}: its players are {', '.join(players)}, not {', '.join(named)}")
    return score
