"""Run an archive on a Dask cluster. Workers must see the recordings, agents and results at the same paths."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from hearout.basics.errors import HearoutError, InputError, cause
from hearout.command import console
from hearout.command.job import Order, Outcome, run_on_worker


def run_on_cluster(work: dict[Path, Path], order: Order, scheduler: str) -> Iterator[tuple[Path, Outcome]]:
    """Yield outcomes as they come. Dask gives a dead worker's recording to another, which clears what it left."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install hearout with the extra [cluster]") from error
    with contextlib.ExitStack() as stack:
        try:
            client = stack.enter_context(distributed.Client(scheduler, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise HearoutError(f"the scheduler at {scheduler} cannot be reached ({error})") from error
        if not client.nthreads():
            console.say("The cluster has no workers yet; waiting for one.")
        futures = {
            client.submit(run_on_worker, path.absolute(), folder.absolute(), order.absolute(), pure=False): path
            for path, folder in work.items()
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=cause(error))
            yield futures[future], outcome
