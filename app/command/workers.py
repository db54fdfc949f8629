"""Run an archive in several processes. They are reached through pipes, so no other user can give them work."""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from hearout.command import process
from hearout.command.job import Order, Outcome, run_on_worker

_TRIES = 2  # of a recording whose worker dies


def _prepare() -> None:
    """Leave Ctrl-C to the command, which ends its workers itself."""
    process.tune()
    process.stop_as_on_ctrl_c()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _new_worker() -> ProcessPoolExecutor:
    """A pool of one, since a death breaks a whole pool."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare)


def run_on_workers(work: dict[Path, Path], order: Order, jobs: int) -> Iterator[tuple[Path, Outcome]]:
    """Yield outcomes as they come. A dead worker's recording goes to a new one, which clears what it left."""
    waiting = [(recording, 1) for recording in reversed(work)]
    idle = [_new_worker() for _ in range(min(jobs, len(work)))]
    busy: dict[Future[Outcome], tuple[ProcessPoolExecutor, Path, int]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                worker, (recording, tries) = idle.pop(), waiting.pop()
                busy[worker.submit(run_on_worker, recording, work[recording], order)] = worker, recording, tries
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                worker, recording, tries = busy.pop(future)
                has_died = isinstance(future.exception(), BrokenProcessPool | KeyboardInterrupt)
                idle.append(_new_worker() if has_died else worker)
                if has_died and tries < _TRIES:
                    waiting.append((recording, tries + 1))
                else:
                    yield recording, Outcome(error="its worker died") if has_died else future.result()
    finally:
        for child in multiprocessing.active_children() if busy else ():
            child.terminate()
        for worker in (*idle, *(worker for worker, _, _ in busy.values())):
            worker.shutdown()
