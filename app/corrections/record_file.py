"""corrections.json."""

import json
from dataclasses import asdict, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, name_problem
from hearout.basics.notes import Beat, Note, Player
from hearout.basics.settings import HIGHEST_TUNING, LOWEST_TUNING, Settings
from hearout.basics.text import decode
from hearout.basics.units import LOWEST_PITCH, PITCHES
from hearout.corrections.draft import Member, SetBy, SetNote
from hearout.corrections.fields import Fields
from hearout.corrections.marked_rhythm import Rhythm
from hearout.corrections.record import Corrections
from hearout.results.migration import complete_corrections
from hearout.results.summary import check_player

FORMAT = 1
_LOUDEST = 127
_MOST_BEATS = 15  # in a bar


def _stored(note: Note) -> dict[str, Any]:
    return {name: getattr(note, name) for name in ("onset", "offset", "pitch", "part", "velocity")}


def _stored_rhythm(rhythm: Rhythm) -> dict[str, Any]:
    return {
        "meter": rhythm.meter,
        "meter_is_set": rhythm.meter_is_set,
        "beats": list(map(asdict, rhythm.beats)),
        "bar_lines": [{"time": time} for time in rhythm.bar_lines],
        "marked_beats": [{"time": time} for time in rhythm.marked_beats],
    }


def write_corrections(path: Path, corrections: Corrections) -> None:
    """Write them as JSON."""
    notes = [_stored(each.note) | {"by": each.by, "was": each.was and _stored(each.was)} for each in corrections.notes]
    content = {
        "format": FORMAT,
        "notes": notes,
        "removed": list(map(_stored, corrections.removed)),
        "players": corrections.members and list(map(asdict, corrections.members)),
        "rhythm": corrections.rhythm and _stored_rhythm(corrections.rhythm),
        "tuning": corrections.tuning,
    }
    path.write_text(json.dumps(content, indent=1) + "\n", "utf-8", newline="\n")


def _part(stored: Fields) -> str:
    part = stored.text("part")
    if name_problem(instrument_of(part)):
        stored.refuse("part", "a part's name")
    return part


def _note(stored: Fields) -> Note:
    onset = stored.number("onset")
    offset = stored.number("offset")
    if offset <= onset:
        stored.refuse("offset", "after the onset")
    pitch = stored.whole("pitch", LOWEST_PITCH, LOWEST_PITCH + PITCHES - 1)
    part = _part(stored)
    return Note(onset, offset, pitch, instrument_of(part), part, stored.whole("velocity", 1, _LOUDEST))


def _set_note(stored: Fields) -> SetNote:
    was = _note(stored.inner("was")) if stored.has("was") else None
    return SetNote(_note(stored), was, SetBy(stored.text("by")))


def _members(path: Path, all_stored: list[Fields]) -> tuple[Member, ...]:
    members = []
    for stored in all_stored:
        player = stored.inner("player").content
        check_player(path, player)
        if instrument_of(_part(stored)) != player["instrument"]:
            stored.refuse("part", "named after its instrument")
        known = {field.name: player[field.name] for field in fields(Player)}
        members.append(Member(_part(stored), Player(**known), stored.text("was") if stored.has("was") else None))
    if len({member.part for member in members}) < len(members):
        raise InputError("two players have one part")
    return tuple(members)


def _beat(stored: Fields) -> Beat:
    return Beat(stored.number("time"), stored.whole("beat", 1, _MOST_BEATS), stored.number("confidence", 0, 1))


def _rhythm(stored: Fields) -> Rhythm:
    meter = stored.text("meter")
    Settings(meter=meter)
    beats = list(map(_beat, stored.objects("beats")))
    if any(earlier.time >= later.time for earlier, later in pairwise(beats)):
        raise InputError("the beats are out of order")
    lines = tuple(line.number("time") for line in stored.objects("bar_lines"))
    marked = tuple(beat.number("time") for beat in stored.objects("marked_beats"))
    return Rhythm(meter, (), lines, marked, stored.flag("meter_is_set")).with_beats(beats)


def read_corrections(path: Path) -> Corrections:
    """Return none if there is no file."""
    if not path.exists():
        return Corrections()
    try:
        stored = Fields(json.loads(decode(limits.read_limited(path, limits.LARGEST_TABLE))))
        complete_corrections(stored.content)
        if (version := stored.number("format")) <= FORMAT:
            return Corrections(
                notes=tuple(map(_set_note, stored.objects("notes"))),
                removed=tuple(map(_note, stored.objects("removed"))),
                members=_members(path, stored.objects("players")) if stored.has("players") else None,
                rhythm=_rhythm(stored.inner("rhythm")) if stored.has("rhythm") else None,
                tuning=stored.number("tuning", LOWEST_TUNING, HIGHEST_TUNING) if stored.has("tuning") else None,
            )
    except (ValueError, RecursionError) as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: it is damaged ({cause}); move it away to go on without it") from error
    raise InputError(f"{path}: it has format {version:g}, and this hearout reads up to {FORMAT}; upgrade it")
