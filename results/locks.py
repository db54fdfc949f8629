"""Locks that leave no file behind, and that the system frees if their process dies."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

_PATIENCE = 0.5  # seconds; `is_held` takes a free lock for a moment


@contextlib.contextmanager
def held(path: Path, patience: float = _PATIENCE) -> Iterator[None]:
    """Hold the lock at `path` during the block, which any thread may end. Raise `Timeout` if another has it."""
    with FileLock(path, timeout=patience, thread_local=False):
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # on Windows, where filelock deletes it afterwards
                path.unlink()  # while it is held, so that it is never the next holder's


def is_held(path: Path) -> bool:
    """Say whether a live process has the lock."""
    try:
        if path.exists():
            with held(path, patience=0):
                pass
    except OSError as error:  # or else it is not ours to lock
        return isinstance(error, Timeout)
    return False
