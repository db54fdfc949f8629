"""Why each note has its part, as the activity log tells it, and the log of a corrected result."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hearout.basics.notes import Note
from hearout.basics.text import decode
from hearout.buses.events import Event, Finished, Labelled, Transcribed, from_json

NO_CANDIDATE = -1  # the number of a note that the promoter never suspected
RULED_OUT = -99.0  # nats: JSON has no minus infinity
BY_USER = "user"  # the one source of a note that the user has set
NoteKey = tuple[float, float, int, str]


@dataclass(frozen=True)
class Reasons:
    """What a `Labelled` event says beyond the note itself."""

    candidate: int = NO_CANDIDATE
    runner_up: str = "no note"
    evidence: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by source, then by part

    def renamed(self, names: Mapping[str, str]) -> "Reasons":
        """Return them under the parts' new `names`. A part that has none is left out."""
        evidence = {
            source: {names[part]: value for part, value in values.items() if part in names}
            for source, values in self.evidence.items()
        }
        return Reasons(self.candidate, names.get(self.runner_up, "no note"), evidence)

    def overruled(self, part: str) -> "Reasons":
        """Return the reasons of the same note once the user has given it to `part`."""
        return Reasons(self.candidate, evidence={BY_USER: {part: 0.0}, "belief": {part: 1.0}})


def key_of(note: Note) -> NoteKey:
    """Return what tells a note from any other."""
    return note.onset, note.offset, note.pitch, note.part


def labelled(note: Note, reasons: Reasons, parts: Sequence[str]) -> Labelled:
    """Return a note's event."""
    evidence = {
        source: [values.get(part, 0.0 if source == "belief" else RULED_OUT) for part in parts]
        for source, values in reasons.evidence.items()
    }
    return Labelled(
        time=note.onset,
        actor="integrator",
        note=reasons.candidate,
        offset=note.offset,
        pitch=note.pitch,
        part=note.part,
        confidence=note.confidence,
        runner_up=reasons.runner_up,
        evidence=evidence,
        velocity=note.velocity,
    )


def reasons_among(events: Iterable[Event], start: float = 0.0) -> dict[NoteKey, Reasons]:
    """Return the reasons for each note of a decision. Its events count time from `start`."""
    parts: list[str] = []
    found = {}
    for event in events:
        if isinstance(event, Transcribed):
            parts = event.parts
        elif isinstance(event, Labelled):
            with contextlib.suppress(TypeError, ValueError, AttributeError):  # the line is damaged
                evidence = {
                    name: dict(zip(parts, map(float, row), strict=True)) for name, row in event.evidence.items()
                }
                key = round(event.time + start, 3), round(event.offset + start, 3), event.pitch, event.part
                found[key] = Reasons(int(event.note), str(event.runner_up), evidence)
    return found


def _lines_in(log: Path | None) -> Iterator[bytes]:
    if log and log.is_file():
        with log.open("rb") as file:
            as_written = file.peek(2)[:2] == b'{"'  # or else an editor has saved it in another encoding
            yield from file if as_written else decode(file.read()).encode().splitlines()


def _telling(line: bytes) -> Event | None:
    """Read a line only if it may be of the decision or the run's end; most are neither."""
    return from_json(line) if b'"integrator"' in line else None


def read_reasons(log: Path) -> dict[NoteKey, Reasons]:
    """Return the reasons for each note that hearout last wrote beside this log."""
    return reasons_among(filter(None, map(_telling, _lines_in(log))))


def read_decision(log: Path) -> tuple[Transcribed | None, list[Labelled]]:
    """Return the parts, beats and notes that hearout last wrote beside this log."""
    events = list(map(_telling, _lines_in(log)))
    decided = next((event for event in events if isinstance(event, Transcribed)), None)
    return decided, [event for event in events if isinstance(event, Labelled)]


def rewrite_log(old: Path | None, new: Path, decision: Sequence[Event]) -> None:
    """Copy an activity log, if there is one, with another decision in place of its own."""
    notes = sum(isinstance(event, Labelled) for event in decision)
    unwritten = "".join(event.to_json() + "\n" for event in decision).encode()
    with new.open("wb") as file:
        for line in _lines_in(old):
            event = _telling(line)
            if isinstance(event, Transcribed | Labelled | Finished):
                file.write(unwritten)
                unwritten = b""
            if isinstance(event, Finished):
                file.write(replace(event, notes=notes).to_json().encode() + b"\n")
            elif not isinstance(event, Transcribed | Labelled):
                file.write(line.rstrip(b"\r\n") + b"\n")
        file.write(unwritten)
