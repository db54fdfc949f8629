"""Read a run's activity log, also while it grows."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from hearout.basics.errors import InputError
from hearout.basics.text import decode
from hearout.results import files
from hearout.results.folder import is_being_written, log_of

_FINISHED = b'"event":"finished"'
_POLL = 0.1  # seconds
_START_UP = 8.0  # seconds that a run started at the same moment may need to make its folder


def wait_for_run(folder: Path, seconds: float = _START_UP) -> None:
    """Return once a result or a run has an activity log there; raise InputError if none comes in time."""
    deadline = time.monotonic() + seconds
    while not log_of(folder).is_file():
        if time.monotonic() > deadline:
            raise InputError(f"{folder}: no result or run is there")
        time.sleep(_POLL)


def state_of(folder: Path) -> str:
    """Return "running", "finished", or "stopped" for a run that failed or died."""
    writing = is_being_written(folder)  # asked first, since a run that ends meanwhile has its summary by then
    if not (folder / files.SUMMARY).is_file():
        return "running" if writing else "stopped"
    return "finished" if log_of(folder) == folder / files.ACTIVITY else "running"


def lines_of(folder: Path, *, follow: bool) -> Iterator[bytes]:
    """Yield the whole lines; with `follow`, until the run ends or dies."""
    for line in _lines_in(folder, follow=follow):
        yield line
        if follow and (_FINISHED in line):
            break  # which closes the log, since Windows moves no open file
    while follow and state_of(folder) == "running":
        time.sleep(_POLL)


def _lines_in(folder: Path, *, follow: bool) -> Iterator[bytes]:
    with log_of(folder).open("rb") as file:
        if b"\0" in file.peek(4)[:4]:  # an editor has saved it as UTF-16 or UTF-32, so it no longer grows
            yield from decode(file.read()).encode().splitlines()
            return
        while True:
            going = follow and state_of(folder) == "running"  # asked first, so that the last lines are still read
            while (line := file.readline()).endswith(b"\n"):
                yield line
            file.seek(-len(line), os.SEEK_CUR)  # back to the start of a line that is still being written
            if not going:
                if line.rstrip().endswith(b"}"):  # an editor may drop the last line's end
                    yield line
                return
            time.sleep(_POLL)
