"""Find the agent for each part of a written score."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

from hearout.agents.registry import AgentClass, find_agent
from hearout.basics.errors import InputError
from hearout.basics.instruments import ANY_STRINGS, INSTRUMENTS, SYNONYMS, WITH_AGENTS
from hearout.basics.names import instrument_of
from hearout.basics.notes import part_names
from hearout.notation.reading.written import WrittenPart

Agents = dict[str, AgentClass]

_ENGLISH = {word: name for name, facts in INSTRUMENTS.items() for word in facts.in_scores} | SYNONYMS
_LONGEST_ABBREVIATION = 2  # letters; "Db" is a double bass only as a name's first word
_OTHER_HORNS = re.compile(r"(basset|flugel|flügel).?horn|corno di bassetto|cor de basset")
_KINDS_OF = {"bass_clarinet": "clarinet", "fiddle": "violin"}  # who may stand in, if there is no agent
# Words for a register name a singer, unless the file says that one of these instruments is meant.
_BASSES = ("double_bass", "electric_bass", "cello", "tuba", "bassoon", "saxophone")
_REGISTERS = {
    **dict.fromkeys(["soprano", "soprani", "sopran", "mezzo", "dessus", "contralto", "alt", "alti"], ("saxophone",)),
    **dict.fromkeys(
        ["tenor", "tenore", "tenori", "ténor", "baritone", "baritono", "bariton", "baryton"], ("saxophone",)
    ),
    "alto": ("viola", "saxophone"),
    **dict.fromkeys(["bass", "basso", "bassi", "basse", "bässe", "baß"], _BASSES),
}
_CHOIR = 3  # registers in one score, from which they are singers whatever they are played back with
_NUMBERS = {
    word: number
    for number, words in enumerate(
        ["1 i first primo prima erste premier", "2 ii second secondo seconda zweite", "3 iii third", "4 iv fourth"], 1
    )
    for word in words.split()
}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", _OTHER_HORNS.sub("", name.lower()))


def _instruments_in(name: str, known: Agents) -> Iterator[str]:
    """Yield those that a name holds, with or without an agent: the whole name, pairs of its words, then single ones."""
    words = _words(name)
    for first, second in pairwise(words):
        if (pair := _ENGLISH.get(f"{first}_{second}", f"{first}_{second}")) in INSTRUMENTS:
            yield pair if pair in known else _KINDS_OF.get(pair, pair)
            return
    singles = [word for row, word in enumerate(words) if not row or len(word) > _LONGEST_ABBREVIATION]
    for phrase in (
        instrument_of(name),
        *map("_".join, pairwise(words)),
        *singles,
        *(w.removesuffix("s") for w in singles),
    ):
        if phrase.lower() in _REGISTERS and phrase.lower() not in known:
            continue
        english = phrase if phrase in known else _ENGLISH.get(phrase, phrase)
        with contextlib.suppress(InputError):
            english = find_agent(english, known).name
        if english in known or english in INSTRUMENTS:
            yield english if english in known else _KINDS_OF.get(english, english)


def _by_name(name: str, known: Agents) -> str | None:
    """Prefer one that has an agent, as in "Cembalo or piano"."""
    return max(_instruments_in(name, known), key=known.__contains__, default=None)


def _register_in(name: str) -> str | None:
    return next((form for word in _words(name) for form in (word, word.removesuffix("s")) if form in _REGISTERS), None)


def _by_program(part: WrittenPart, known: Agents) -> str | None:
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


def _of_register(register: str, part: WrittenPart, score: Sequence[WrittenPart], known: Agents) -> str:
    """Tell a choir's Alto and Bass from a French viola and a band's bass."""
    said = [*(_by_name(name, known) for name in part.names), _by_program(part, known)]
    meant = next((name for name in said if name in (*_REGISTERS[register], "voice")), None)
    titles = [each.names[0] for each in score if each.names]
    is_choir = len({_register_in(title) for title in titles if not _by_name(title, known)} - {None}) >= _CHOIR
    if part.has_words or (is_choir and meant not in ("saxophone", "cello")):
        return "voice"
    has_violin = any(_by_name(title, known) == "violin" for title in titles)
    return meant or (_REGISTERS[register][0] if has_violin and len(_REGISTERS[register]) > 1 else "voice")


def instrument_for(part: WrittenPart, score: Sequence[WrittenPart], known: Agents) -> str | None:
    """Go by the part's printed name, then by what it is played back with. With no program, MIDI plays a piano."""
    for name in part.names:
        if instrument := _by_name(name, known):
            return instrument if instrument in known else _by_program(part, known) if any(part.programs) else None
        if register := _register_in(name):
            return _of_register(register, part, score, known)
    if part.has_words and not any(part.programs):
        return "voice"
    return _by_program(part, known) or _by_compass(part) if part.programs else "piano"


def _instruments(parts: Sequence[WrittenPart], known: Agents, named: list[str] | None, path: Path) -> list[str]:
    found = [instrument_for(part, parts, known) for part in parts]
    if named and len(named) == len(parts) and Counter(named) != Counter(found):
        return named
    for part, instrument in zip(parts, found, strict=True):
        if instrument is None:
            called = repr(part.names[0]) if part.names else "with no name"
            remedy = "rename it, name the players in the score's order, or add an agent"
            raise InputError(f"{path}: no agent plays the part {called}; {remedy}")
    return list(filter(None, found))


def _stated_number(part: WrittenPart) -> int:
    """Return 2 for "Violino II" or "2nd violin", and 1 if there is no number."""
    words = re.findall(r"[^\W\d_]+|\d+", part.names[0].lower()) if part.names else []
    return next((_NUMBERS[word] for word in words if word in _NUMBERS), 1)


def label_parts(parts: Sequence[WrittenPart], known: Agents, named: list[str] | None, path: Path) -> list[str]:
    """Return each part's name in the result. Like instruments are numbered as the score says, or from the highest.

    `named` players stand in for what the score says, if there is one for each part and they differ from it.
    """
    instruments = _instruments(parts, known, named, path)
    numbers = [_stated_number(part) for part in parts]
    ranks = []
    for part, instrument, number in zip(parts, instruments, numbers, strict=True):
        of_its_like = [other for other, name in zip(numbers, instruments, strict=True) if name == instrument]
        is_numbered = len(set(of_its_like)) == len(of_its_like) and instrument != "voice"  # Bass 1 is under Tenor 2
        ranks.append((number if is_numbered else 0, -median([note.pitch for note in part.notes] or [0])))
    order = sorted(range(len(parts)), key=ranks.__getitem__)
    labels = dict(zip(order, part_names([instruments[index] for index in order]), strict=True))
    one_piano = (named or []).count("piano") <= 1  # its hands may have a track each
    return ["piano" if one_piano and name == "piano" else labels[index] for index, name in enumerate(instruments)]
