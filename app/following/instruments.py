"""Find the agent for each part of a written score."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

from hearout.agents.registry import AgentClass, find_agent
from hearout.basics.errors import InputError
from hearout.basics.instruments import ANY_STRINGS, INSTRUMENTS, WITH_AGENTS
from hearout.basics.names import instrument_of
from hearout.basics.notes import part_names
from hearout.notation.reading.written import WrittenPart

_ENGLISH = {word: name for name, facts in INSTRUMENTS.items() for word in facts.in_scores}


def _by_name(name: str, known: dict[str, AgentClass]) -> str | None:
    """Try the whole name, then pairs of its words, then single words."""
    without_false_horns = re.sub(r"(english|basset|flugel).?horn|corno inglese", "", name.lower())
    words = re.findall(r"[^\W\d_]+", without_false_horns)
    pairs = ["_".join(pair) for pair in pairwise(words)]
    singulars = [word.removesuffix("s") for word in words]
    for phrase in (instrument_of(name), *pairs, *words, *singulars):
        for spelling in dict.fromkeys([phrase, _ENGLISH.get(phrase, phrase)]):
            with contextlib.suppress(InputError):
                return find_agent(spelling, known).name
    return None


def _by_program(part: WrittenPart, known: dict[str, AgentClass]) -> str | None:
    players = {number: name for name, facts in WITH_AGENTS.items() for number in facts.other_programs}
    players |= {kind.program: name for name, kind in reversed(known.items())}
    return next((players[program] for program in part.programs if program in players), None)


def _by_compass(part: WrittenPart) -> str | None:
    """For a program that says only "strings", take the highest instrument that can play the part."""
    if not part.notes or not set(part.programs) & set(ANY_STRINGS):
        return None
    lowest = min(note.pitch for note in part.notes)
    playable = (name for name in ("violin", "viola", "cello") if lowest >= WITH_AGENTS[name].open_strings[0])
    return next(playable, "double_bass")


def instrument_for(part: WrittenPart, known: dict[str, AgentClass]) -> str | None:
    """Go by the part's name, and failing that by its program."""
    named = (_by_name(name, known) for name in part.names)
    return next(filter(None, named), None) or _by_program(part, known) or _by_compass(part)


def _instruments(
    parts: Sequence[WrittenPart], known: dict[str, AgentClass], named: list[str] | None, path: Path
) -> list[str]:
    found = [instrument_for(part, known) for part in parts]
    if named and len(named) == len(parts) and Counter(named) != Counter(found):
        return named
    for part, instrument in zip(parts, found, strict=True):
        if instrument is None:
            called = repr(part.names[0]) if part.names else "with no name"
            remedy = "rename it, name the players in the score's order, or add an agent"
            raise InputError(f"{path}: no agent plays the part {called}; {remedy}")
    return list(filter(None, found))


def label_parts(
    parts: Sequence[WrittenPart], known: dict[str, AgentClass], named: list[str] | None, path: Path
) -> list[str]:
    """Return each part's name in the result. Like instruments are numbered by falling median pitch.

    `named` players stand in for what the score says, if there is one for each part and they differ from it.
    """
    instruments = _instruments(parts, known, named, path)
    medians = [median([note.pitch for note in part.notes] or [0]) for part in parts]
    order = sorted(range(len(parts)), key=lambda index: -medians[index])
    labels = dict(zip(order, part_names([instruments[index] for index in order]), strict=True))
    one_piano = (named or []).count("piano") <= 1  # its hands may have a track each
    return ["piano" if one_piano and name == "piano" else labels[index] for index, name in enumerate(instruments)]
