"""Share array work, during which Python's lock is free, among the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

MOST_WORKERS = 4  # each holds a passage's arrays, and more would only wait for the lock


def workers() -> int:
    """Count the jobs to run at a time. In a container or a batch job, fewer cores may be used than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_WORKERS)


def side_by_side(jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Yield the jobs' results in order. Only one more than `workers` is taken on, which bounds the memory."""
    count = workers()
    with ThreadPoolExecutor(count) as pool:
        running: deque[Future[Result]] = deque()
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
