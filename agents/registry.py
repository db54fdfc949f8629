"""Find agents by name: built in, from users' files, and from packages' entry points."""

import codecs
import hashlib
import numbers
import sys
import traceback
import types
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from hearout.agents.builtin import BUILT_IN
from hearout.agents.drums import Drums
from hearout.agents.instrument import InstrumentAgent
from hearout.basics.errors import InputError, warn
from hearout.basics.instruments import SYNONYMS
from hearout.basics.names import name_problem, plain, suggestion

AgentClass = type[InstrumentAgent]
AgentSource = AgentClass | str | Path
ENTRY_POINT = "hearout.agents"
MOST_PLAYERS = 32
SHIPPED: dict[str, AgentClass] = BUILT_IN | {Drums.name: Drums}  # the pitched ones, and the kit


def _is_whole(value: object, low: int, high: int) -> bool:
    return isinstance(value, numbers.Integral) and low <= int(value) <= high


def _is_pitch_range(span: Any) -> bool:
    match span:
        case [lowest, highest]:
            return _is_whole(lowest, 0, 127) and _is_whole(highest, lowest, 127)
    return False


def problems_of(kind: AgentClass) -> Iterator[str]:
    """Yield what is wrong with an agent class's attributes."""
    if problem := name_problem(getattr(kind, "name", None)):
        yield problem
    names_strokes_itself = not kind.pitched and kind.keys_of is not InstrumentAgent.keys_of
    if not isinstance(getattr(kind, "templates", "" if names_strokes_itself else None), str | Path):
        yield "it needs templates, a path"
    if not _is_whole(kind.program, 0, 127):
        yield "its program must be from 0 to 127"
    if kind.polyphony is not None and not _is_whole(kind.polyphony, 1, 88):
        yield "its polyphony must be None, or from 1 to 88"
    if not _is_whole(kind.transposition, -36, 36):
        yield "its transposition must be from -36 to 36"
    if kind.clef not in ("", "treble", "alto", "bass", "grand"):
        yield "its clef must be treble, alto, bass or grand"
    if kind.pitch_range is not None and not _is_pitch_range(kind.pitch_range):
        yield "its pitch_range must be (lowest, highest)"


def checked(kind: object) -> AgentClass:
    """Return an agent class as it is, or raise InputError for its first fault."""
    if not (isinstance(kind, type) and issubclass(kind, InstrumentAgent)):
        raise InputError(f"{kind!r} is neither an instrument's name nor a subclass of InstrumentAgent")
    if problem := next(problems_of(kind), None):
        raise InputError(f"agent {kind.__name__}: {problem}")
    return kind


def _source_of(path: Path) -> bytes | str:
    """Python reads no UTF-16, which Notepad and PowerShell write."""
    data = path.read_bytes()
    return data.decode("utf-16") if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else data


def run_file(path: Path) -> types.ModuleType:
    """Run a user's Python file as a module, under a name that no other file's has."""
    source = path.resolve()
    module = types.ModuleType(f"hearout_agents_{hashlib.sha256(bytes(source)).hexdigest()[:12]}")
    module.__file__ = str(source)
    sys.modules[module.__name__] = module
    sys.path.append(str(source.parent))  # for its own modules beside it
    try:
        exec(compile(_source_of(path), module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(source)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(source.parent))
    return module


def agents_in(path: Path) -> list[AgentClass]:
    """Return the agents that a Python file, or a folder's agent.py, defines. A nameless base class is none."""
    path = path / "agent.py" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such file of agents")
    module = run_file(path)
    classes = [value for value in vars(module).values() if isinstance(value, type)]
    own = [kind for kind in classes if issubclass(kind, InstrumentAgent) and kind.__module__ == module.__name__]
    found = [checked(kind) for kind in own if hasattr(kind, "name") or not kind.__subclasses__()]
    if not found:
        raise InputError(f"{path}: it defines no subclass of hearout.InstrumentAgent")
    return found


def known_agents(sources: Iterable[AgentSource] = ()) -> dict[str, AgentClass]:
    """Return all agents by name. A user's replaces a package's, which replaces a built-in one."""
    known = dict(SHIPPED)
    for entry in sorted(metadata.entry_points(group=ENTRY_POINT), key=lambda e: e.name):
        try:
            kind = checked(entry.load())
            known[kind.name] = kind
        except Exception as error:
            warn(f"the installed agent {entry.name} cannot be loaded: {error}")
    for source in sources:
        kinds = agents_in(Path(source)) if isinstance(source, str | Path) else [checked(source)]
        known.update({kind.name: kind for kind in kinds})
    return known


def find_agent(name: str, known: dict[str, AgentClass]) -> AgentClass:
    """Return the agent of this very name, or else the one that it means as people type it."""
    if name in known:
        return known[name]
    by_plain_name = {plain(key): kind for key, kind in known.items()}
    for wanted in (plain(name), SYNONYMS.get(plain(name))):
        if wanted in by_plain_name:
            return by_plain_name[wanted]
    raise InputError(f"unknown instrument {name!r}{suggestion(plain(name), known)}")


def players_named(instruments: str | Iterable[str | AgentClass], known: dict[str, AgentClass]) -> list[AgentClass]:
    """Return one agent class for each player."""
    if isinstance(instruments, str):
        instruments = [name for name in instruments.split(",") if name.strip()]
    wanted = list(instruments)
    if not 1 <= len(wanted) <= MOST_PLAYERS:
        raise InputError(f"name from 1 to {MOST_PLAYERS} players, not {len(wanted)}")
    classes = [checked(item) for item in wanted if not isinstance(item, str)]
    known = known | {kind.name: kind for kind in classes}
    players = [find_agent(item, known) if isinstance(item, str) else known[item.name] for item in wanted]
    check_unpitched([kind.name for kind in players], known)
    return players


def check_unpitched(players: Iterable[str], known: dict[str, AgentClass]) -> None:
    """Refuse a second unpitched player, whose sound could not be told from the first's."""
    unpitched = [name for name in players if not known[name].pitched]
    if len(unpitched) > 1:
        raise InputError(f"only one player can be unpitched, not {' and '.join(unpitched)}")
