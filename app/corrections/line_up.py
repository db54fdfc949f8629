"""Edits to a draft's players."""

import contextlib
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hearout.agents.hooks import Knowledge
from hearout.agents.registry import MOST_PLAYERS, AgentClass, find_agent
from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, name_problem, plain
from hearout.basics.notes import Note, Player, part_names
from hearout.corrections.draft import Draft, Entry, Member, in_part

Agents = dict[str, AgentClass]


def _registers(draft: Draft, members: Sequence[Member], names: Mapping[str, str]) -> dict[str, float]:
    """Return each new part's median pitch, or the middle of its range if it has no notes."""
    pitches: dict[str | None, list[float]] = {}
    for entry in draft.entries.values():
        pitches.setdefault(names.get(entry.note.part), []).append(entry.note.pitch)
    return {member.part: statistics.median(pitches.get(member.part, [member.player.centre])) for member in members}


def with_line_up(draft: Draft, members: Sequence[Member], names: Mapping[str, str]) -> Draft:
    """Put a new line-up in place. `names` gives the new part of each old one that stays.

    The notes of a part that goes are given to the nearest in register, until they are decided again. Strokes go with
    their player, and are given to none.
    """
    registers = _registers(draft, [member for member in members if member.player.pitched], names)
    staying = {*names, *(draft.pitched.parts if registers else ())}

    def nearest(note: Note) -> str:
        return min(registers, key=lambda part: abs(registers[part] - note.pitch))

    def moved(entry: Entry) -> Entry:
        if part := names.get(entry.note.part):
            return Entry(in_part(entry.note, part), entry.source, entry.reasons.renamed(names), entry.set_by)
        return Entry(in_part(entry.note, nearest(entry.note)), entry.source, replace(entry.reasons, evidence={}))

    entries = {number: moved(entry) for number, entry in draft.entries.items() if entry.note.part in staying}
    same_players = len(names) == len(members) == len(draft.members)
    return replace(draft, entries=entries, members=tuple(members), settled=draft.settled and same_players)


def _numbered(draft: Draft, members: Sequence[Member]) -> Draft:
    """Give the draft a new line-up. Each of the `members` still bears its old part's name, and a new one none."""
    if not 1 <= len(members) <= MOST_PLAYERS:
        raise InputError(f"there must be from 1 to {MOST_PLAYERS} players")
    if sum(not member.player.pitched for member in members) > 1:
        raise InputError("only one player can be unpitched")
    parts = part_names([member.player.instrument for member in members])
    names = {member.part: part for member, part in zip(members, parts, strict=True) if member.part}
    return with_line_up(draft, [replace(member, part=part) for member, part in zip(members, parts, strict=True)], names)


def _inserted(members: Sequence[Member], new: Member, place: int) -> list[Member]:
    """Put a player after the last of its instrument, so that those keep their numbers; or else at `place`."""
    alike = [row for row, member in enumerate(members) if member.player.instrument == new.player.instrument]
    place = alike[-1] + 1 if alike else place
    return [*members[:place], new, *members[place:]]


def _player_named(draft: Draft, name: str, agents: Agents) -> Player:
    """Return a player of the line-up's instrument of this name, or else of an agent's."""
    for member in draft.members:
        if plain(member.player.instrument) == plain(name):
            return member.player
    kind = find_agent(name, agents)
    return Knowledge(kind()).player if kind.pitched else Player(kind.name, int(kind.program), pitched=False)


def rename(draft: Draft, part: str, name: str, agents: Agents) -> Draft:
    """Call a player by another instrument's name, whose notation it then takes, or by any name. It keeps its notes."""
    member = draft.member(part)
    name = name.strip()
    player = replace(member.player, instrument=name)
    with contextlib.suppress(InputError):  # no instrument has the name
        player = _player_named(draft, instrument_of(plain(name)), agents)
    if problem := name_problem(player.instrument):
        raise InputError(f"{part} cannot be renamed: {problem}")
    if player == member.player:
        return draft
    others = [other for other in draft.members if other is not member]
    return _numbered(draft, _inserted(others, replace(member, player=player), draft.members.index(member)))


def add_player(draft: Draft, name: str, agents: Agents) -> Draft:
    """Add a player, who takes the notes that suit it when they are decided again."""
    member = Member("", _player_named(draft, name, agents), was=None)
    return _numbered(draft, _inserted(draft.members, member, len(draft.members)))


def remove_player(draft: Draft, part: str) -> Draft:
    """Remove a player. Its notes go to the others."""
    gone = draft.member(part)
    return _numbered(draft, [member for member in draft.members if member is not gone])


def runner_up_of(draft: Draft) -> list[str]:
    """Return the instruments of the run's second-best line-up; none if it has none, or they are the present ones."""
    names = draft.original.scene.summary.get("runner_up")
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        return []
    return [] if sorted(names) == sorted(member.player.instrument for member in draft.members) else names


def take_runner_up(draft: Draft, agents: Agents) -> Draft:
    """Change to the run's second-best line-up. A player who is not in it hands its notes to one who is new."""
    wanted = list(runner_up_of(draft))
    if not wanted:
        raise InputError("this result has no other line-up to offer")
    members = []
    spare = []
    for member in draft.members:
        if member.player.instrument in wanted:
            wanted.remove(member.player.instrument)
            members.append(member)
        else:
            spare.append(member)
    for name in wanted:
        player = _player_named(draft, name, agents)
        spare.sort(key=lambda member: abs(member.player.centre - player.centre))
        member = replace(spare.pop(0), player=player) if spare else Member("", player, was=None)
        members = _inserted(members, member, len(members))
    return _numbered(draft, members)
