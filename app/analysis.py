"""One analysis, from a request to a scene."""

import contextlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import hearout
from hearout import result_folder
from hearout.agents.registry import AgentClass, AgentSource
from hearout.basics.errors import ActorError
from hearout.basics.notes import Chord, Note
from hearout.basics.settings import Settings
from hearout.blackboard.experts import Expert
from hearout.buses import events
from hearout.buses.journal import Journal, Subscriber
from hearout.frontend.recording import prepare
from hearout.request import Request, Source, make_request, open_source
from hearout.scene import Scene, write_files
from hearout.scores.fitting import fit_score
from hearout.session import transcribe

Timed = TypeVar("Timed", Note, Chord)


class TemporaryFolder:
    """Lives as long as something refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="hearout-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def shifted(things: Iterable[Timed], seconds: float) -> list[Timed]:
    return [replace(t, onset=round(t.onset + seconds, 3), offset=round(t.offset + seconds, 3)) for t in things]


@contextlib.contextmanager
def journal_in(folder: Path, subscribers: Sequence[Subscriber], start: float) -> Iterator[Journal]:
    """Open the activity log; a failure is its last event."""
    journal = Journal(folder / result_folder.ACTIVITY, subscribers, start)
    try:
        yield journal
    except BaseException as error:
        actor = error.actor if isinstance(error, ActorError) else "initiator"
        with contextlib.suppress(OSError):
            journal.write(
                events.Failed(0.0, actor, "interrupted" if isinstance(error, KeyboardInterrupt) else str(error))
            )
        raise
    finally:
        journal.close()


def hear(request: Request, identity: dict[str, Any], folder: Path, scratch: Path, journal: Journal) -> Scene:
    settings, cast = request.settings, request.cast
    recording = prepare(open_source(request.source, request.rate), scratch, settings)
    try:
        if request.score:
            cast = replace(cast, given=fit_score(request.score, recording, settings))
        agents = list(
            dict.fromkeys([note.instrument for note in cast.given] if cast.given else cast.named or cast.agents)
        )
        journal.write(
            events.Started(0.0, "initiator", request.name, round(recording.duration, 3), recording.tuning, agents)
        )
        found, ensemble = transcribe(recording, cast, settings, journal, folder / "stems")
    finally:
        recording.discard()
    notes = list(found.notes)
    if cast.given:
        notes = [
            replace(n, velocity=given.velocity or n.velocity, confidence=given.confidence)
            for n, given in zip(notes, cast.given, strict=True)
        ]
    summary = {
        "format": result_folder.FORMAT,
        "version": hearout.__version__,
        "parts": list(found.parts),
        "runner_up": list(ensemble.runner_up) if ensemble.runner_up and notes else None,
        "notes": len(notes),
        "tuning": recording.tuning,
        "meter": found.meter,
        "duration": round(recording.duration, 3),
        "rate": recording.rate,
        "channels": recording.channels,
        "players": [asdict(player) for player in found.players],
    }
    beats = [replace(beat, time=round(beat.time + settings.start, 3)) for beat in found.beats]
    return Scene(
        sorted(shifted(notes, settings.start)), beats, shifted(found.chords, settings.start), summary | identity, folder
    )


def run_into(
    request: Request, folder: Path, *, overwrite: bool, subscribers: Sequence[Subscriber] = ()
) -> Scene | None:
    """Make a result folder that can be watched meanwhile. Return None if it was there already."""
    identity = request.identity()
    if result_folder.is_done(folder, identity, overwrite=overwrite):
        return None
    with result_folder.working_folder(folder) as work, journal_in(work, subscribers, request.settings.start) as journal:
        scene = hear(request, identity, work, work / result_folder.SCRATCH, journal)
        write_files(scene, work)
        journal.write(events.Finished(scene.summary["duration"], "integrator", len(scene.notes)))
        result_folder.write_summary(work, scene.summary)
    return replace(scene, _folder=folder)


def analyse(
    recording: Source,
    instruments: str | Iterable[str | AgentClass] | None = None,
    *,
    rate: float | None = None,
    agents: AgentSource | Iterable[AgentSource] = (),
    score: str | os.PathLike[str] | None = None,
    experts: Iterable[type[Expert]] = (),
    settings: Settings | None = None,
    on_event: Subscriber | None = None,
) -> Scene:
    """Find who plays, their notes and their sounds.

    recording: a file's path, or an array shaped (n,), (n, channels) or (channels, n) with its `rate` in Hz.
    instruments: one name or agent class for each player. If None, hearout finds the ensemble.
    agents: further agent classes, or Python files of them, to name or to choose among.
    score: a notes.csv to take as it is, or a MIDI or MusicXML file to align. It gives the players.
    experts: further `Expert` subclasses for the blackboard.
    on_event: called with each event, in order, on a thread of its own.

    Raises InputError for input that cannot be used, and ActorError if an actor fails.
    """
    request = make_request(recording, rate, instruments, agents, score, settings, experts)
    temporary = TemporaryFolder()
    try:
        with journal_in(temporary.path, [on_event] if on_event else [], request.settings.start) as journal:
            scene = hear(request, request.identity(), temporary.path, temporary.path, journal)
            journal.write(events.Finished(scene.summary["duration"], "integrator", len(scene.notes)))
    except BaseException:
        temporary.remove()
        raise
    return replace(scene, _owner=temporary)
