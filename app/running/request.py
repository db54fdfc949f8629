"""What a user asks for, checked before any work is done."""

import hashlib
import inspect
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hearout.agents.instrument import templates_path
from hearout.agents.learning import stamp_of
from hearout.agents.registry import SHIPPED, AgentClass, AgentSource, known_agents, players_named
from hearout.audio.decoding import open_array, open_file
from hearout.audio.stream import Stream
from hearout.basics.errors import InputError
from hearout.basics.limits import check_file
from hearout.basics.names import printable
from hearout.basics.settings import Settings
from hearout.blackboard.experts import Expert
from hearout.following.score import Score, read_score
from hearout.running.hint_file import Hint, read_hints
from hearout.running.session import Cast

Source = Any  # a path, or an array of samples


def is_path(source: Source) -> bool:
    """Tell a file from an array."""
    return isinstance(source, str | os.PathLike)


def open_source(source: Source, rate: float | None) -> Stream:
    """Open a file, or an array with its sample rate."""
    if is_path(source) and rate is not None:
        raise InputError("rate= is for arrays; a file has its own sample rate")
    return open_file(Path(source)) if is_path(source) else open_array(source, rate)


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    check_file(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def array_hash(samples: Any, rate: float) -> str:
    """Return a SHA-256 of an array's samples, type, shape and rate."""
    array = np.ascontiguousarray(samples)
    form = f"{rate:g} {array.dtype} {array.shape}".encode()
    return hashlib.sha256(form + hashlib.sha256(array.data).digest()).hexdigest()


def agent_stamp(kind: AgentClass) -> str:
    """Return a mark that changes when a user's agent or its templates do."""
    stamp = stamp_of(templates_path(kind)) if hasattr(kind, "templates") else ()
    code = getattr(inspect.getmodule(kind), "__file__", None)
    text = Path(code).read_bytes() if code and Path(code).is_file() else b""
    sizes = [(name, size) for name, size, _ in stamp]
    return f"{kind.name} {hashlib.sha256(text + json.dumps(sizes).encode()).hexdigest()[:8]}"


def hints_stamp(hints: Iterable[Hint]) -> str:
    """Return a mark that changes when the hints do, however their file is laid out."""
    rows = sorted((hint.time, hint.pitch, hint.part) for hint in hints)
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16]


def checked_experts(experts: Iterable[type[Expert]]) -> tuple[type[Expert], ...]:
    """Return the experts, refusing anything that is not one."""
    kinds = tuple(experts)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Expert)):
            raise InputError(f"{kind!r} is not a subclass of hearout.Expert")
    return kinds


@dataclass(frozen=True)
class Request:
    """A recording, with all that the user has said about it."""

    source: Source
    rate: float | None
    cast: Cast
    score: Score | None
    settings: Settings
    hints: tuple[Hint, ...] = ()

    @property
    def name(self) -> str:
        """The recording's file name, safe to show and to store."""
        if not is_path(self.source):
            return "array"
        return printable(os.fsencode(Path(self.source).name).decode(errors="replace"))

    def identity(self) -> dict[str, Any]:
        """Return the input and settings that tell this result from another, as they stand in summary.json."""
        digest = file_hash(Path(self.source)) if is_path(self.source) else array_hash(self.source, self.rate or 0)
        cast = self.cast
        used = [cast.agents[name] for name in set(cast.named or cast.agents)]
        settings = asdict(self.settings)
        del settings["patience"]  # it changes no result
        settings["instruments"] = sorted(cast.named) if cast.named else None
        settings["agents"] = sorted(agent_stamp(kind) for kind in used if SHIPPED.get(kind.name) is not kind)
        settings["experts"] = [kind.__qualname__ for kind in cast.experts]
        settings["score"] = file_hash(self.score.path)[:16] if self.score else None
        settings["hints"] = hints_stamp(self.hints) if self.hints else None
        return {"input": {"name": self.name, "sha256": digest}, "settings": json.loads(json.dumps(settings))}


def make_request(
    source: Source,
    rate: float | None,
    instruments: str | Iterable[str | AgentClass] | None,
    agents: AgentSource | Iterable[AgentSource],
    score: str | os.PathLike[str] | None,
    settings: Settings | None,
    experts: Iterable[type[Expert]] = (),
    hints: str | os.PathLike[str] | None = None,
) -> Request:
    """Check what `analyse` takes: load the agents, read the score and the hints, and open the recording."""
    known = known_agents([agents] if isinstance(agents, str | Path | type) else agents)
    players = None if instruments is None else players_named(instruments, known)
    known |= {kind.name: kind for kind in players or ()}
    named = [kind.name for kind in players] if players else None
    written = read_score(Path(score), known, named) if score else None
    hinted = read_hints(Path(hints), known, named) if hints else ()
    open_source(source, rate)  # refuses what is no audio, or past the limits
    open_to_kit = not named and (not written or bool(written.work and written.work.has_drums))  # which are not read
    cast = Cast(known, named, experts=checked_experts(experts), open_to_kit=open_to_kit)
    return Request(source, rate, cast, written, settings or Settings(), hinted)
