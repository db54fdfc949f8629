"""Read and write summary.json, and check that it holds what hearout relies on."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hearout.audio.stream import HIGHEST_RATE, LONGEST, LOWEST_RATE, MOST_CHANNELS
from hearout.basics import limits
from hearout.basics.errors import InputError, warn
from hearout.basics.names import instrument_of, name_problem
from hearout.basics.settings import HIGHEST_TUNING, LOWEST_TUNING, Settings
from hearout.basics.text import decode
from hearout.basics.units import semitones_between
from hearout.notation.printing import Printing
from hearout.results.files import SUMMARY
from hearout.results.migration import complete_summary

FORMAT = 1
Summary = dict[str, Any]


class NewerFormat(InputError):
    """A later hearout has written the result."""


class Rule(NamedTuple):
    """What a field must be."""

    wanted: str
    holds: Callable[[Any], bool]
    tidy: Callable[[Any], Any] = lambda value: value  # undoes what another program may have made of the value


def _as_number(value: Any) -> Any:
    with contextlib.suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return value


def _as_whole(value: Any) -> Any:
    value = _as_number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _number(low: float, high: float) -> Rule:
    return Rule(f"a number from {low} to {high}", lambda v: type(v) in (int, float) and low <= v <= high, _as_number)


def _whole(low: int, high: int) -> Rule:
    return Rule(f"a whole number from {low} to {high}", lambda v: type(v) is int and low <= v <= high, _as_whole)


def _is_meter(value: Any) -> bool:
    try:
        return isinstance(value, str) and bool(Settings(meter=value))
    except InputError:
        return False


def _are_parts(value: Any) -> bool:
    if not isinstance(value, list) or not all(isinstance(part, str) for part in value):
        return False
    return len(set(value)) == len(value) and not any(name_problem(instrument_of(part)) for part in value)


def _are_spans(value: Any) -> bool:
    is_time = _number(0, 2 * LONGEST).holds
    return isinstance(value, list) and all(
        isinstance(span, list) and len(span[1:]) == 1 and all(map(is_time, span)) for span in value
    )


_TEXT = Rule("text", lambda value: isinstance(value, str))
_FLAG = Rule("true or false", lambda value: isinstance(value, bool))
_OBJECT = Rule("an object", lambda value: isinstance(value, dict))
_IDENTITY = {"input": _OBJECT, "settings": _OBJECT, "parts": Rule("a list of different parts' names", _are_parts)}
_CONTENT = {
    "tuning": _number(LOWEST_TUNING, HIGHEST_TUNING),
    "meter": Rule('a metre such as "3/4"', _is_meter),
    "duration": _number(0, LONGEST),
    "rate": _whole(LOWEST_RATE, HIGHEST_RATE),
    "channels": _whole(1, MOST_CHANNELS),
    "notes": _whole(0, limits.MOST_LINES),
    "warnings": Rule("a list of texts", lambda value: isinstance(value, list) and all(map(_TEXT.holds, value))),
    "takes": Rule("a list of starts and ends", _are_spans),
    "players": Rule("a list of objects", lambda value: isinstance(value, list) and all(map(_OBJECT.holds, value))),
}
_PLAYER = {
    "instrument": _TEXT,
    "program": _whole(0, 127),
    "polyphony": _whole(1, 88),
    "transposition": _whole(-36, 36),
    "clef": Rule("treble, alto, bass, grand or empty", lambda value: value in ("", "treble", "alto", "bass", "grand")),
    "centre": _number(0, 127),
    "pitched": _FLAG,
}
_INPUT = {"name": _TEXT, "sha256": _TEXT}
_SETTINGS = {"stems": _FLAG}


def _check(path: Path, fields: dict[str, Any], rules: dict[str, Rule]) -> None:
    for name, (wanted, holds, tidy) in rules.items():
        if name not in fields:
            raise InputError(f"{path}: not a summary that hearout wrote, since {name} is missing")
        fields[name] = tidy(fields[name])
        if not holds(fields[name]):
            raise InputError(f"{path}: {name} is {json.dumps(fields[name])[:60]}, not {wanted}")


def read_summary(folder: Path) -> Summary | None:
    """Return a summary whose input, settings and parts can be compared with another's; None if the result has none."""
    if not (path := folder / SUMMARY).is_file():
        return None
    data = limits.read_limited(path, limits.LARGEST_SUMMARY)
    try:
        summary = json.loads(decode(data).strip("\x1a"))
        version = summary["format"] = int(summary["format"])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not a summary that hearout wrote ({error.msg})") from error
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: not a summary that hearout wrote") from error
    if version > FORMAT:
        raise NewerFormat(
            f"{path.parent}: the result has format {version}, and this hearout reads up to {FORMAT}; upgrade it"
        )
    _check(path, summary, _IDENTITY)
    complete_summary(summary)
    return dict(summary)


def write_summary(folder: Path, summary: Summary) -> None:
    """Write it as indented JSON, which users may edit."""
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8", newline="\n")


def check_content(path: Path, summary: Summary) -> None:
    """Refuse a summary that lacks anything that a scene needs, naming the field. Numbers as text become numbers."""
    _check(path, summary, _CONTENT)
    _check(path, summary["input"], _INPUT)
    _check(path, summary["settings"], _SETTINGS)
    if len(summary["players"]) != len(summary["parts"]):
        raise InputError(f"{path}: it has {len(summary['parts'])} parts, but {len(summary['players'])} players")
    for player in summary["players"]:
        check_player(path, player)
    printing_in(path, summary)


def printing_in(path: Path, summary: Summary) -> Printing:
    """Return what has been chosen for the score, or refuse it, naming the field."""
    try:
        return Printing.of(summary)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def check_player(path: Path, player: dict[str, Any]) -> None:
    """Refuse a stored player that lacks a field, or has a bad one."""
    _check(path, player, _PLAYER)


def with_choices(summary: Summary, earlier: Summary, path: Path) -> Summary:
    """Return a summary with what the user may have chosen in an `earlier` one, which is at `path`.

    That is the printing, whose key moves with the tuning, and the transposition of each part that both have, unless
    its agent has changed.
    """
    try:
        check_content(path, earlier)
    except InputError as error:
        warn(f"{error}; the score is printed as usual")
        return summary
    same_agents = earlier["settings"].get("agents") == summary["settings"].get("agents")
    chosen = dict(zip(earlier["parts"], earlier["players"], strict=True)) if same_agents else {}
    players = [
        player | {"transposition": chosen.get(part, player)["transposition"]}
        for part, player in zip(summary["parts"], summary["players"], strict=True)
    ]
    printing = Printing.of(earlier)
    if printing.signature and (semitones := semitones_between(summary["tuning"], earlier["tuning"])):
        printing = replace(printing, key=printing.signature.transposed(semitones).name)
    return printing.stored_in(summary | {"players": players})


def start_of(summary: Summary) -> float:
    """Return the second of the recording at which a result's excerpt begins."""
    start = summary["settings"].get("start")
    return float(start) if isinstance(start, int | float) else 0.0


def unpitched_parts(summary: Summary) -> list[str]:
    """Return the parts whose notes have drums' keys for pitches."""
    return [part for part, player in zip(summary["parts"], summary["players"], strict=True) if not player["pitched"]]
