"""`hearout run` on one recording or an archive."""

import statistics
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hearout import result_folder
from hearout.agents.registry import known_agents, players_named
from hearout.analysis import run_into
from hearout.basics.errors import InputError
from hearout.basics.settings import Settings
from hearout.basics.units import note_name
from hearout.buses.journal import Subscriber
from hearout.command import console
from hearout.command.progress import watcher
from hearout.request import make_request
from hearout.scene import Scene

SOUND = {
    *(".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".ogg", ".oga", ".opus"),
    *(".mp3", ".m4a", ".aac", ".wma", ".mp4", ".m4v", ".mov", ".webm", ".mkv", ".mka"),
}


@dataclass(frozen=True)
class Order:
    """What is the same for every recording. It holds paths, not classes, so that it can travel to a worker."""

    instruments: str | None
    agents: tuple[Path, ...]
    score: Path | None
    settings: Settings
    overwrite: bool

    def absolute(self) -> "Order":
        return replace(
            self, agents=tuple(path.absolute() for path in self.agents), score=self.score and self.score.absolute()
        )


@dataclass(frozen=True)
class Outcome:
    lines: list[str] = field(default_factory=list)  # for the user
    error: str | None = None


def recordings_in(paths: Sequence[Path]) -> list[Path]:
    """Look through folders, but not at results' stems or hidden files."""

    def within(folder: Path) -> Iterator[Path]:
        is_result = any((folder / name).exists() for name in (result_folder.ACTIVITY, result_folder.SCRATCH))
        for path in (p for p in folder.iterdir() if p.name[0] != "." and not (is_result and p.name == "stems")):
            if path.is_dir() and not path.is_symlink():
                yield from within(path)
            elif path.suffix.lower() in SOUND:
                yield path

    found = {p.resolve(): p for path in paths for p in (within(path) if path.is_dir() else [path])}
    if not found:
        raise InputError(f"{', '.join(map(str, paths))}: no recordings there")
    return [found[key] for key in sorted(found)]


def result_names(recordings: Sequence[Path]) -> list[str]:
    """Return NAME, NAME_2 and so on, never taking another recording's own name; letter case does
    not tell them apart.
    """
    stems = [path.stem if path.stem.strip(".") else path.name for path in recordings]
    own, taken, names = {stem.casefold() for stem in stems}, set(), []
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in own):
            number += 1
            name = f"{stem}_{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


def description(scene: Scene, *, guessed: bool) -> list[str]:
    if not scene.notes:
        return ["No notes were heard; the result is empty."]
    rows = [["part", "notes", "range", "confidence"]]
    for part in scene.parts:
        own = [note for note in scene.notes if note.part == part]
        span = (
            f"{note_name(min(n.pitch for n in own))} to {note_name(max(n.pitch for n in own))}" if own else "not heard"
        )
        rows.append([part, str(len(own)), span, f"{statistics.mean(n.confidence for n in own):.2f}" if own else ""])
    periods = [b.time - a.time for a, b in zip(scene.beats, scene.beats[1:], strict=False)]
    lines = [
        *console.table(rows),
        f"A4 = {scene.tuning:g} Hz"
        + (f"; {scene.meter} at about {60 / statistics.median(periods):.0f} bpm" if periods else ""),
    ]
    if guessed:
        lines.append(f"Players heard: {','.join(player['instrument'] for player in scene.summary['players'])}")
        lines.append(f"Runner-up:     {','.join(scene.summary['runner_up'] or ['none'])}")
        lines.append("If that is wrong, run again with --instruments and --overwrite.")
    return lines


def run_one(recording: Path, folder: Path, order: Order, subscribers: Sequence[Subscriber] = ()) -> list[str]:
    request = make_request(recording, None, order.instruments, order.agents, order.score, order.settings)
    scene = run_into(request, folder, overwrite=order.overwrite, subscribers=subscribers)
    if scene is None:
        return [f"{recording.name}: skipped, since its result is there already."]
    return description(scene, guessed=not (order.instruments or order.score))


def run_on_worker(recording: Path, folder: Path, order: Order) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        try:
            lines = run_one(recording, folder, order)
        except Exception as error:
            return Outcome(error=console.cause(error))
    return Outcome([*(f"hearout: warning: {warning.message}" for warning in caught), *lines])


def run_here(work: dict[Path, Path], order: Order, *, live: bool) -> Iterator[tuple[Path, Outcome]]:
    for recording, folder in work.items():
        try:
            with watcher(recording.name, live=live) as watch:
                outcome = Outcome(run_one(recording, folder, order, [watch]))
        except Exception as error:
            if len(work) == 1:
                raise
            outcome = Outcome(error=console.cause(error))
        yield recording, outcome


def run_all(paths: Sequence[Path], output: Path, order: Order, *, live: bool, jobs: int, scheduler: str | None) -> int:
    """Return the exit code. One recording's failure stops no other."""
    recordings = recordings_in(paths)
    if order.score and len(recordings) > 1:
        raise InputError("--score is for one recording at a time")
    if len(recordings) > 1 or scheduler:  # a fault in the order is not each recording's
        known = known_agents(order.agents)
        if order.instruments is not None:
            players_named(order.instruments, known)
    work = {recording: output / name for recording, name in zip(recordings, result_names(recordings), strict=True)}
    if scheduler or (jobs > 1 and len(work) > 1):
        from hearout.command.cluster import run_on_cluster

        outcomes = run_on_cluster(work, order, jobs, scheduler)
    else:
        outcomes = run_here(work, order, live=live)
    failures = []
    for recording, outcome in outcomes:
        if outcome.error:
            named = str(recording) in outcome.error or str(recording.absolute()) in outcome.error
            failures.append(outcome.error if named else f"{recording}: {outcome.error}")
        else:
            console.say(*[f"{recording}:"] * (len(work) > 1), *outcome.lines)
            console.result(str(work[recording]))
    if failures:
        console.say(
            f"hearout: {len(failures)} of {len(work)} recordings failed:",
            *(f"  {failure}" for failure in sorted(failures)),
        )
    return int(bool(failures))
