"""Everything that the actors report while they work. docs/watching.md describes each event."""

import json
from dataclasses import dataclass, field
from typing import Any, ClassVar


@dataclass(frozen=True)
class Event:
    time: float  # seconds into the recording
    actor: str
    event: ClassVar[str]

    def to_json(self) -> str:
        fields = {"time": round(self.time, 3), "actor": self.actor, "event": self.event}
        return json.dumps(fields | {k: v for k, v in vars(self).items() if k not in fields}, separators=(",", ":"))


@dataclass(frozen=True)
class Started(Event):
    event = "started"
    recording: str
    duration: float
    tuning: float
    agents: list[str]


@dataclass(frozen=True)
class Progress(Event):
    event = "progress"
    stage: str
    done: float
    traffic: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class FramesCut(Event):
    event = "frames"
    end: float
    starts: list[float]
    spectrogram: str


@dataclass(frozen=True)
class Promoted(Event):
    event = "fundamental"
    note: int
    offset: float
    pitch: int
    presence: float


@dataclass(frozen=True)
class StrandsGrouped(Event):
    event = "strands"
    end: float
    strands: list[list[float]]


@dataclass(frozen=True)
class Listening(Event):
    event = "listening"
    plausible: int
    heard: int


@dataclass(frozen=True)
class EnsembleChosen(Event):
    event = "ensemble"
    players: list[str]
    runner_up: list[str] | None


@dataclass(frozen=True)
class Claimed(Event):
    event = "claimed"
    notes: int
    yielded: int


@dataclass(frozen=True)
class Proposing(Event):
    event = "proposing"
    note: int
    pitch: int
    activity: float


@dataclass(frozen=True)
class Silent(Event):
    event = "silent"
    note: int
    pitch: int
    activity: float = 0.0


@dataclass(frozen=True)
class Mediated(Event):
    event = "mediated"
    proposals: int
    residual: float


@dataclass(frozen=True)
class Labelled(Event):
    event = "note"
    note: int
    offset: float
    pitch: int
    part: str
    confidence: float
    runner_up: str
    evidence: dict[str, list[float]]


@dataclass(frozen=True)
class Transcribed(Event):
    event = "transcribed"
    parts: list[str]
    beats: list[list[float]]
    chords: list[list[Any]]


@dataclass(frozen=True)
class Finished(Event):
    event = "finished"
    notes: int


@dataclass(frozen=True)
class Failed(Event):
    event = "failed"
    error: str


_KINDS = {kind.event: kind for kind in Event.__subclasses__()}


def from_json(line: str | bytes) -> Event | None:
    """Read one line of activity.jsonl; None if it is damaged or of an unknown kind."""
    try:
        fields = json.loads(line)
        kind = _KINDS[fields["event"]]
        return kind(**{name: value for name, value in fields.items() if name != "event"})
    except (ValueError, KeyError, TypeError):
        return None
