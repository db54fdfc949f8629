"""Everything that the actors report while they work. docs/watching.md describes each event."""

import json
from dataclasses import dataclass, field
from typing import Any, ClassVar

_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


@dataclass(frozen=True)
class Event:
    """Something that an actor reports. `event` is its kind's name in activity.jsonl."""

    time: float  # seconds into the recording
    actor: str
    event: ClassVar[str]

    def to_json(self) -> str:
        """Return its line of activity.jsonl, without the line's end."""
        time = round(self.time, 3)
        first_names = {"time": time, "actor": self.actor, "event": self.event}
        return _ENCODER.encode(first_names | vars(self) | {"time": time})


@dataclass(frozen=True)
class Started(Event):
    """The run has begun, with these agents."""

    event = "started"
    recording: str
    duration: float
    tuning: float
    agents: list[str]


@dataclass(frozen=True)
class Progress(Event):
    """A pass through the recording has moved on; `done` is the share of the whole run."""

    event = "progress"
    stage: str
    done: float
    traffic: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class NotMusic(Event):
    """A stretch holds "speech" or "applause", which goes to the residual."""

    event = "not_music"
    end: float
    kind: str


@dataclass(frozen=True)
class FramesCut(Event):
    """The initiator has cut a passage into frames."""

    event = "frames"
    end: float
    starts: list[float]
    spectrogram: str


@dataclass(frozen=True)
class Promoted(Event):
    """The promoter suspects a note."""

    event = "fundamental"
    note: int
    offset: float
    pitch: int
    presence: float


@dataclass(frozen=True)
class StrandsGrouped(Event):
    """The blackboard has given a passage's strands to its notes."""

    event = "strands"
    end: float
    strands: list[list[float]]


@dataclass(frozen=True)
class Listening(Event):
    """An agent has judged a passage's notes."""

    event = "listening"
    plausible: int
    heard: int


@dataclass(frozen=True)
class EnsembleChosen(Event):
    """The integrator has settled who plays."""

    event = "ensemble"
    players: list[str]
    runner_up: list[str] | None
    confidence: float | None = None


@dataclass(frozen=True)
class Claimed(Event):
    """An agent has claimed its notes, and yielded those that a rival claims more strongly."""

    event = "claimed"
    notes: int
    yielded: int


@dataclass(frozen=True)
class Proposing(Event):
    """An agent has proposed a waveform for a note, and the mediator has filtered it."""

    event = "proposing"
    note: int
    pitch: int
    activity: float


@dataclass(frozen=True)
class Silent(Event):
    """An agent finds a note's pitch implausible, and proposes nothing."""

    event = "silent"
    note: int
    pitch: int
    activity: float = 0.0


@dataclass(frozen=True)
class Mediated(Event):
    """The mediator has solved a frame."""

    event = "mediated"
    proposals: int
    residual: float


@dataclass(frozen=True)
class Labelled(Event):
    """The integrator has given a note to a part, on this evidence."""

    event = "note"
    note: int
    offset: float
    pitch: int
    part: str
    confidence: float
    runner_up: str
    evidence: dict[str, list[float]]
    velocity: int | None = None


@dataclass(frozen=True)
class Transcribed(Event):
    """The integrator has settled the parts, beats and chords. Their notes follow."""

    event = "transcribed"
    parts: list[str]
    beats: list[list[float]]
    chords: list[list[Any]]
    confidences: list[float] | None = None  # of the beats
    agents: list[str | None] | None = None  # once a player is renamed, the agent that listened for each part


@dataclass(frozen=True)
class Finished(Event):
    """The run has ended well."""

    event = "finished"
    notes: int


@dataclass(frozen=True)
class Failed(Event):
    """The run has ended with an error."""

    event = "failed"
    error: str


@dataclass(frozen=True)
class Begun(Labelled):
    """Live: a note's part is known. Its `offset` is as far as it has been heard, and it may go on."""

    cents: int = 0  # above the tuning


@dataclass(frozen=True)
class Intonation(Event):
    """Live: a note that sounds has become sharper or flatter."""

    event = "intonation"
    note: int
    part: str
    cents: int


@dataclass(frozen=True)
class Ended(Event):
    """Live: a note has ended, at this event's time."""

    event = "ended"
    note: int
    part: str


@dataclass(frozen=True)
class Input(Event):
    """Live: the sound has been analysed until this time."""

    event = "input"
    peak: float  # since the last such event, 1 being full scale
    tuning: float  # Hz of A4, by the last half minute
    traffic: dict[str, int]


@dataclass(frozen=True)
class Bar(Event):
    """Live: the players have come to a bar of the score."""

    event = "bar"
    bar: int | None  # its number, as printed; None once they play other music
    movement: int | None  # from 1


@dataclass(frozen=True)
class Skipped(Event):
    """Live: the analysis has fallen behind, and leaves a stretch to the final result."""

    event = "skipped"
    end: float


@dataclass(frozen=True)
class Saved(Event):
    """Live: the recording has been analysed whole."""

    event = "saved"
    result: str  # the folder
    recording: str  # the file in it


_KINDS = {kind.event: kind for kind in Event.__subclasses__()}


def from_json(line: str | bytes) -> Event | None:
    """Read one line of activity.jsonl; None if it is damaged or of an unknown kind."""
    try:
        fields = json.loads(line)
        kind = _KINDS[fields["event"]]
        return kind(**{name: value for name, value in fields.items() if name != "event"})
    except (ValueError, KeyError, TypeError):
        return None
