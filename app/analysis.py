"""One analysis, from a request to a scene."""

import contextlib
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TypeVar

import hearout
from hearout.agents.registry import AgentClass, AgentSource
from hearout.basics.errors import INTERRUPTED, ActorError, InputError, collecting, warn
from hearout.basics.names import printable
from hearout.basics.notes import Chord, Note
from hearout.basics.settings import Settings
from hearout.blackboard.experts import Expert
from hearout.buses import events
from hearout.buses.journal import Journal, Subscriber
from hearout.buses.messages import Ensemble, Heard, Transcription
from hearout.corrections.evidence import evidence_of, write_evidence
from hearout.corrections.in_run import CorrectedRun, Inherited, inherited
from hearout.following.performance import Followed
from hearout.frontend.contours import measure_expression
from hearout.frontend.recording import SILENCE, Recording, prepare
from hearout.frontend.unpitched.strokes import play_throughout
from hearout.frontend.unpitched.talk import KINDS
from hearout.integrator.tuning_choice import settle_tuning
from hearout.models.networks import loading_networks
from hearout.results import files
from hearout.results.bars import placed_notes
from hearout.results.folder import check_no_unsaved_edits, revising
from hearout.results.report.page import write_report
from hearout.results.reuse import as_chosen_in, is_done
from hearout.results.scene import Scene, for_the_user, write_notation
from hearout.results.summary import FORMAT, Summary
from hearout.running.rehearsing import cast_for, measured, takes_in
from hearout.running.request import Request, Source, is_path, make_request, open_source
from hearout.running.session import Cast, transcribing
from hearout.separation.sifting import Sifted, sift

Timed = TypeVar("Timed", Note, Chord)


class TemporaryFolder:
    """Lives as long as something refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="hearout-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@contextlib.contextmanager
def journal_in(
    log: Path, subscribers: Sequence[Subscriber], start: float, stop: threading.Event | None = None
) -> Iterator[Journal]:
    """Open the activity log; a failure is its last event."""
    journal = Journal(log, subscribers, start, stop)
    try:
        yield journal
    except BaseException as error:
        actor = error.actor if isinstance(error, ActorError) else "initiator"
        cause = INTERRUPTED if isinstance(error, KeyboardInterrupt) else str(error)
        with contextlib.suppress(OSError):
            journal.write(events.Failed(0.0, actor, cause))
        raise
    finally:
        journal.close()


def _lowest_pitches(cast: Cast) -> dict[str, int]:
    """Return how low each named instrument goes; 0 for an agent that does not say."""
    return {name: (cast.agents[name].pitch_range or (0,))[0] for name in cast.pitched().named or ()}


def read_recording(request: Request, folder: Path) -> Sifted:
    """Decode the request's recording into `folder` and sift it. Its music has the tuning as given or as found."""
    recording = prepare(open_source(request.source, request.rate), folder, request.settings)
    cast = replace(request.cast, given=request.score.notes) if request.score else request.cast
    sifted = sift(recording, request.settings, percussion_named=bool(cast.unpitched(kit_heard=False)))
    if request.settings.tuning:
        return sifted
    written = [note.pitch for note in cast.pitched().given or ()]
    kit = sifted.kit and play_throughout(sifted.strokes, recording.duration)
    music = settle_tuning(sifted.music, request.name, _lowest_pitches(request.cast), written, kit=kit)
    return replace(sifted, music=music)


def _started(name: str, sifted: Sifted, cast: Cast) -> events.Started:
    recording = sifted.music
    instruments = [note.instrument for note in cast.given] if cast.given else cast.named or cast.pitched().agents
    agents = [name for name in dict.fromkeys([*instruments, cast.unpitched(kit_heard=sifted.kit)]) if name]
    return events.Started(0.0, "initiator", name, round(recording.duration, 3), recording.tuning, agents)


def _summary(recording: Recording, found: Transcription, ensemble: Ensemble) -> Summary:
    return {
        "format": FORMAT,
        "version": hearout.__version__,
        "parts": list(found.all_players),
        "runner_up": list(ensemble.runner_up) if ensemble.runner_up and found.notes else None,
        "players_confidence": ensemble.confidence if found.notes else None,
        "notes": len(found.all_notes),
        "tuning": recording.tuning,
        "meter": found.meter,
        "silent": bool(recording.level <= SILENCE),
        "warnings": [],
        "duration": round(recording.duration, 3),
        "rate": recording.rate,
        "channels": recording.channels,
        "players": [asdict(player) for player in found.all_players.values()],
    }


def _not_music(sifted: Sifted, start: float) -> Summary:
    """Return the start and end of each stretch, by kind, in the recording's seconds."""
    spans = [(each.kind, [round(start + each.start, 2), round(start + each.end, 2)]) for each in sifted.stretches]
    return {kind: [span for its_kind, span in spans if its_kind == kind] for kind in KINDS}


def _as_given(notes: Sequence[Note], given: Sequence[Note]) -> list[Note]:
    """Keep a score's confidences, and its velocities where it has any."""
    return [
        replace(note, velocity=source.velocity or note.velocity, confidence=source.confidence)
        for note, source in zip(notes, given, strict=True)
    ]


def _shifted(things: Iterable[Timed], seconds: float) -> list[Timed]:
    return [
        replace(thing, onset=round(thing.onset + seconds, 3), offset=round(thing.offset + seconds, 3))
        for thing in things
    ]


def _of_omission(name: str, instrument: str, named: Sequence[str]) -> str:
    who = f"{'a further' if instrument in named else 'the'} {instrument}"
    advice = f"if so, pass --instruments {','.join([*named, instrument])}"
    return (
        f"{name}: someone plays who was not named, most likely {who}, and the others have some of their notes; {advice}"
    )


def _scene_of(
    request: Request,
    cast: Cast,
    sifted: Sifted,
    found: Transcription,
    ensemble: Ensemble,
    folder: Path,
    followed: Followed | None,
) -> Scene:
    """Return what the actors found as a scene, whose stems are in `folder`."""
    settings = request.settings
    recording = sifted.music
    players = dict(zip(found.parts, found.players, strict=True))
    played = sorted(_shifted(found.notes, settings.start))
    expression = measure_expression(recording, played, players, settings.start, bends=settings.bends)
    del played  # the stems need the memory
    if ensemble.left_out:
        warn(_of_omission(request.name, ensemble.left_out, cast.named or ()))

    # The actors count time from the excerpt's start, and a scene from the recording's.
    given = cast.pitched().given
    pitched = _as_given(found.notes, given) if given else found.notes
    pitched, performance = measured(pitched, players, sifted, followed, settings.start)
    notes = [*pitched, *(found.struck.notes if found.struck else ())]
    beats = [replace(beat, time=round(beat.time + settings.start, 3)) for beat in found.beats]
    chords = _shifted(found.chords, settings.start)
    summary = _summary(recording, found, ensemble) | _not_music(sifted, settings.start)
    summary["takes"] = takes_in(notes, sifted, followed, settings.start)
    notes = sorted(_shifted(notes, settings.start))
    del pitched  # the stems need the memory
    scene = Scene(notes, beats, chords, summary, folder, expression=expression, performance=performance)
    return replace(scene, notes=placed_notes(scene))


@contextlib.contextmanager
def _listening(
    request: Request, identity: Summary, sifted: Sifted, folder: Path, journal: Journal
) -> Iterator[tuple[Scene, Heard]]:
    """Run the actors. Give the scene, and what was measured of its notes. Its stems are made during the block."""
    cast, followed = cast_for(request, sifted)
    journal.write(_started(request.name, sifted, cast))
    with transcribing(sifted, cast, request.settings, journal, folder / "stems") as (found, ensemble):
        scene = _scene_of(request, cast, sifted, found, ensemble, folder, followed)
        yield replace(scene, summary=scene.summary | identity), evidence_of(found, request.settings.start)


def _with_warnings(scene: Scene, messages: Sequence[str], request: Request) -> Scene:
    """Keep a run's warnings with its result. That may be passed on, so they name files but not their folders."""
    paths = [request.source] * is_path(request.source) + ([request.score.path] if request.score else [])
    for path in map(Path, paths):
        messages = [message.replace(str(path), path.name) for message in messages]
    return replace(scene, summary=scene.summary | {"warnings": list(map(printable, messages))})


@contextlib.contextmanager
def hearing(
    request: Request, identity: Summary, folder: Path, scratch: Path, journal: Journal, earlier: Inherited
) -> Iterator[Scene]:
    """Answer a request, and make the `earlier` corrections. The stems are whole once the block is over.

    The decoded recording waits in `scratch`.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(loading_networks())
        warned = stack.enter_context(collecting())
        sifted = read_recording(request, scratch)
        stack.callback(sifted.discard)
        if request.hints or earlier.corrections:
            run = CorrectedRun(request, earlier, journal)
            first_pass = replace(request, settings=replace(request.settings, stems=False))
            with _listening(first_pass, identity, sifted, folder, run.first_journal) as (scene, evidence):
                write_evidence(folder / files.EVIDENCE, evidence)
            yield _with_warnings(run.finish(scene, evidence, sifted, folder), warned, request)
        else:
            with _listening(request, identity, sifted, folder, journal) as (scene, evidence):
                write_evidence(folder / files.EVIDENCE, evidence)
                del evidence  # the stems need the memory
                yield _with_warnings(scene, warned, request)


def _finished(scene: Scene) -> events.Finished:
    return events.Finished(scene.summary["duration"], "integrator", len(scene.notes))


@contextlib.contextmanager
def _no_log_if_refused(log: Path) -> Iterator[None]:
    """A run that fails leaves its log, but bad input leaves nothing."""
    try:
        yield
    except InputError:
        with contextlib.suppress(OSError):
            log.unlink()
        raise


def run_into(
    request: Request,
    folder: Path,
    *,
    overwrite: bool,
    subscribers: Sequence[Subscriber] = (),
    stop: threading.Event | None = None,
) -> Scene | None:
    """Make a result folder that can be watched meanwhile, unless `stop` is set. Return None if it was there already."""
    identity = request.identity()
    if is_done(folder, identity, overwrite=overwrite):
        return None
    with revising(folder) as revision:
        if is_done(folder, identity, overwrite=overwrite):  # another run has finished meanwhile
            return None
        check_no_unsaved_edits(folder)
        earlier = inherited(revision, identity)
        work, log = revision.work, revision.begin_log()
        with _no_log_if_refused(log), journal_in(log, subscribers, request.settings.start, stop) as journal:
            with hearing(request, identity, work, revision.scratch, journal, earlier) as heard:
                scene = replace(heard, summary=as_chosen_in(folder, heard.summary), folder=folder)
                page_data = write_notation(scene, work)
            write_report(work, page_data, log)
            journal.write(_finished(scene))
        revision.link(log, files.ACTIVITY)
        revision.commit()
    return scene


def analyse(
    recording: Source,
    instruments: str | Iterable[str | AgentClass] | None = None,
    *,
    rate: float | None = None,
    agents: AgentSource | Iterable[AgentSource] = (),
    score: str | os.PathLike[str] | None = None,
    hints: str | os.PathLike[str] | None = None,
    experts: Iterable[type[Expert]] = (),
    settings: Settings | None = None,
    on_event: Subscriber | None = None,
) -> Scene:
    """Find who plays, their notes and their sounds.

    recording: a file's path, or an array shaped (n,), (n, channels) or (channels, n) with its `rate` in Hz.
    instruments: one name or agent class for each player. If None, hearout finds the ensemble.
    agents: further agent classes, or Python files of them, to name or to choose among.
    score: a notes.csv to take as it is, or a MIDI or MusicXML file to align. It gives the players.
    hints: a CSV file with the columns time, pitch and part. Those notes go to those parts, and the others follow.
    experts: further `Expert` subclasses for the blackboard.
    on_event: called with each event, in order, on a thread of its own.

    Raises InputError for input that cannot be used, and ActorError if an actor fails.
    """
    request = make_request(recording, rate, instruments, agents, score, settings, experts, hints)
    temporary = TemporaryFolder()
    try:
        with journal_in(
            temporary.path / files.ACTIVITY, [on_event] if on_event else [], request.settings.start
        ) as journal:
            with hearing(request, request.identity(), temporary.path, temporary.path, journal, Inherited()) as scene:
                pass  # nothing is written meanwhile
            journal.write(_finished(scene))
    except BaseException:
        temporary.remove()
        raise
    return for_the_user(replace(scene, owner=temporary))
