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

from hearout.agents.builtin import BUILT_IN
from hearout.agents.learning import stamp_of
from hearout.agents.registry import AgentClass, AgentSource, known_agents, players_named
from hearout.basics.errors import InputError
from hearout.basics.names import printable
from hearout.basics.settings import Settings
from hearout.blackboard.experts import Expert
from hearout.frontend.decoding import Stream, check_file, open_array, open_file
from hearout.scores.reading import Score, read_score
from hearout.session import Cast

Source = Any  # a path, or an array of samples


def is_path(source: Source) -> bool:
    return isinstance(source, str | os.PathLike)


def open_source(source: Source, rate: float | None) -> Stream:
    if is_path(source) and rate is not None:
        raise InputError("rate= is for arrays; a file has its own sample rate")
    return open_file(Path(source)) if is_path(source) else open_array(source, rate)


def file_hash(path: Path) -> str:
    check_file(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def agent_stamp(kind: AgentClass) -> str:
    """Change when a user's agent or its templates do."""
    templates = kind._home / Path(kind.templates).expanduser()
    code = getattr(inspect.getmodule(kind), "__file__", None)
    text = Path(code).read_bytes() if code and Path(code).is_file() else b""
    sizes = [(name, size) for name, size, _ in stamp_of(templates)]
    return f"{kind.name} {hashlib.sha256(text + json.dumps(sizes).encode()).hexdigest()[:8]}"


def checked_experts(experts: Iterable[type[Expert]]) -> tuple[type[Expert], ...]:
    kinds = tuple(experts)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Expert)):
            raise InputError(f"{kind!r} is not a subclass of hearout.Expert")
    return kinds


@dataclass(frozen=True)
class Request:
    source: Source
    rate: float | None
    cast: Cast
    score: Score | None
    settings: Settings

    @property
    def name(self) -> str:
        return (
            printable(os.fsencode(Path(self.source).name).decode(errors="replace")) if is_path(self.source) else "array"
        )

    def identity(self) -> dict[str, Any]:
        """Return the input and settings that tell this result from another, as they stand in summary.json."""
        if is_path(self.source):
            digest = file_hash(Path(self.source))
        else:
            samples = np.ascontiguousarray(self.source)
            digest = hashlib.sha256(
                f"{self.rate or 0:g} {samples.dtype} {samples.shape}".encode() + hashlib.sha256(samples.data).digest()
            ).hexdigest()
        used = set(self.cast.named or self.cast.agents)
        settings = {name: value for name, value in asdict(self.settings).items() if name != "patience"} | {
            "instruments": sorted(self.cast.named) if self.cast.named else None,
            "agents": sorted(
                agent_stamp(k) for n, k in self.cast.agents.items() if n in used and BUILT_IN.get(n) is not k
            ),
            "experts": [kind.__qualname__ for kind in self.cast.experts],
            "score": file_hash(self.score.path)[:16] if self.score else None,
        }
        return {"input": {"name": self.name, "sha256": digest}, "settings": json.loads(json.dumps(settings))}


def make_request(
    source: Source,
    rate: float | None,
    instruments: str | Iterable[str | AgentClass] | None,
    agents: AgentSource | Iterable[AgentSource],
    score: str | os.PathLike[str] | None,
    settings: Settings | None,
    experts: Iterable[type[Expert]] = (),
) -> Request:
    known = known_agents([agents] if isinstance(agents, str | Path | type) else agents)
    players = None if instruments is None else players_named(instruments, known)
    known |= {kind.name: kind for kind in players or ()}
    named = [kind.name for kind in players] if players else None
    written = read_score(Path(score), known, named) if score else None
    open_source(source, rate)  # refuses what is no audio, or past the limits
    return Request(source, rate, Cast(known, named, experts=checked_experts(experts)), written, settings or Settings())
