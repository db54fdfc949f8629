"""Find agents by name: built in, from users' files, and from packages' entry points."""

import hashlib
import numbers
import sys
import traceback
import types
import warnings
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

from hearout.agents.builtin import BUILT_IN
from hearout.agents.instrument import InstrumentAgent
from hearout.basics.errors import HearoutWarning, InputError
from hearout.basics.names import name_problem, plain, suggestion

AgentClass = type[InstrumentAgent]
AgentSource = AgentClass | str | Path
ENTRY_POINT = "hearout.agents"
MOST_PLAYERS = 32
_OTHER_NAMES = {
    "sax": "saxophone",
    "contrabass": "double_bass",
    "violoncello": "cello",
    "french_horn": "horn",
    "bass_guitar": "electric_bass",
    "pianoforte": "piano",
}


def checked(kind: object) -> AgentClass:
    if not (isinstance(kind, type) and issubclass(kind, InstrumentAgent)):
        raise InputError(f"{kind!r} is neither an instrument's name nor a subclass of InstrumentAgent")

    def whole(value: object, low: int, high: int) -> bool:
        return isinstance(value, numbers.Integral) and low <= int(value) <= high

    span = kind.pitch_range
    problems = {
        name_problem(getattr(kind, "name", None)): True,
        "it needs templates, a path": not isinstance(getattr(kind, "templates", None), str | Path),
        "its program must be from 0 to 127": not whole(kind.program, 0, 127),
        "its polyphony must be None, or from 1 to 88": kind.polyphony is not None and not whole(kind.polyphony, 1, 88),
        "its transposition must be from -36 to 36": not whole(kind.transposition, -36, 36),
        "its clef must be treble, alto, bass or grand": kind.clef not in ("", "treble", "alto", "bass", "grand"),
        "its pitch_range must be (lowest, highest)": span is not None
        and not (
            isinstance(span, Sequence) and len(span) == 2 and whole(span[0], 0, 127) and whole(span[1], span[0], 127)
        ),
    }
    for problem, holds in problems.items():
        if problem and holds:
            raise InputError(f"agent {kind.__name__}: {problem}")
    return kind


def agents_in(path: Path) -> list[AgentClass]:
    """Run a Python file, and return the agents that it defines."""
    path = path / "agent.py" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such file of agents")
    module = types.ModuleType(f"hearout_agents_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    sys.path.append(str(path.resolve().parent))  # for its own modules beside it
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            f", line {f.lineno}" for f in traceback.extract_tb(error.__traceback__) if f.filename == module.__file__
        ]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.resolve().parent))
    kinds = [k for k in vars(module).values() if isinstance(k, type) and issubclass(k, InstrumentAgent)]
    own = [k for k in kinds if k.__module__ == module.__name__]
    found = [checked(k) for k in own if hasattr(k, "name") or not k.__subclasses__()]
    if not found:
        raise InputError(f"{path}: it defines no subclass of hearout.InstrumentAgent")
    return found


def known_agents(sources: Iterable[AgentSource] = ()) -> dict[str, AgentClass]:
    """Return all agents by name. A user's replaces a package's, which replaces a built-in one."""
    known = dict(BUILT_IN)
    for entry in sorted(metadata.entry_points(group=ENTRY_POINT), key=lambda e: e.name):
        try:
            kind = checked(entry.load())
            known[kind.name] = kind
        except Exception as error:
            warnings.warn(f"the installed agent {entry.name} cannot be loaded: {error}", HearoutWarning, stacklevel=2)
    for source in sources:
        for kind in agents_in(Path(source)) if isinstance(source, str | Path) else [checked(source)]:
            known[kind.name] = kind
    return known


def find_agent(name: str, known: dict[str, AgentClass]) -> AgentClass:
    by_plain = {plain(key): kind for key, kind in known.items()}
    if kind := known.get(name) or by_plain.get(plain(name)) or by_plain.get(_OTHER_NAMES.get(plain(name), "")):
        return kind
    raise InputError(f"unknown instrument {name!r}{suggestion(plain(name), known)}")


def players_named(instruments: str | Iterable[str | AgentClass], known: dict[str, AgentClass]) -> list[AgentClass]:
    """Return one agent class for each player."""
    wanted = (
        [name for name in instruments.split(",") if name.strip()] if isinstance(instruments, str) else list(instruments)
    )
    if not 1 <= len(wanted) <= MOST_PLAYERS:
        raise InputError(f"name from 1 to {MOST_PLAYERS} players, not {len(wanted)}")
    known = known | {kind.name: kind for kind in (checked(item) for item in wanted if not isinstance(item, str))}
    return [find_agent(item, known) if isinstance(item, str) else known[item.name] for item in wanted]
