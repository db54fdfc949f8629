"""`hearout run` on one recording or an archive."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from hearout.agents.registry import known_agents, players_named
from hearout.archive import recordings_in, result_folders
from hearout.basics.errors import InputError, cause
from hearout.command import console
from hearout.command.cluster import run_on_cluster
from hearout.command.job import Order, Outcome, run_one
from hearout.command.progress import watcher
from hearout.command.workers import run_on_workers


def run_here(work: dict[Path, Path], order: Order, *, live: bool) -> Iterator[tuple[Path, Outcome]]:
    """Yield each recording's outcome in turn. `work` gives each recording's folder. A lone one's error is raised."""
    for recording, folder in work.items():
        try:
            with watcher(recording.name, live=live) as watch:
                outcome = Outcome(run_one(recording, folder, order, [watch]))
        except Exception as error:
            if len(work) == 1:
                raise
            outcome = Outcome(error=cause(error))
        yield recording, outcome


def _check_order(order: Order) -> None:
    """Report a fault in the order once, rather than as each recording's."""
    known = known_agents(order.agents)
    if order.instruments is not None:
        players_named(order.instruments, known)


def _report(outcomes: Iterable[tuple[Path, Outcome]], work: dict[Path, Path]) -> int:
    """Show each result as it comes, and the failures at the end. Return the exit code."""
    failures = []
    for recording, outcome in outcomes:
        if outcome.error:
            named = str(recording) in outcome.error or str(recording.absolute()) in outcome.error
            failures.append(outcome.error if named else f"{recording}: {outcome.error}")
        else:
            heading = [f"{recording}:"] if len(work) > 1 else []
            console.say(*heading, *outcome.lines)
            console.result(str(work[recording]))
    if failures:
        console.say(f"hearout: {len(failures)} of {len(work)} recordings failed:")
        console.say(*(f"  {failure}" for failure in sorted(failures)))
    return 1 if failures else 0


def run_all(paths: Sequence[Path], output: Path, order: Order, *, live: bool, jobs: int, scheduler: str | None) -> int:
    """Return the exit code. One recording's failure stops no other."""
    recordings, left_out = recordings_in(paths)
    for reason in left_out:
        console.say(f"hearout: left out {reason}")
    if not recordings:
        raise InputError(f"{', '.join(map(str, paths))}: no recordings there")
    several = len(recordings) > 1
    if (order.score or order.hints) and several:
        raise InputError(f"--{'score' if order.score else 'hints'} is for one recording at a time")
    if several or scheduler:
        _check_order(order)
    work = result_folders(recordings, output, lone_file=not several and recordings[0] in paths)
    if scheduler:
        return _report(run_on_cluster(work, order, scheduler), work)
    if jobs > 1 and several:
        return _report(run_on_workers(work, order, jobs), work)
    return _report(run_here(work, order, live=live), work)
