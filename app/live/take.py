"""One recording, while it is made. It lies in its result's folder as a file of the user's, which no run deletes."""

import contextlib
import re
import shlex
import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from hearout.audio.stream import HOUR, LONGEST, Stream, check_limits
from hearout.audio.tape import Tape
from hearout.basics.errors import InputError, cause
from hearout.basics.units import Floats
from hearout.buses import events
from hearout.results import files
from hearout.results.folder import is_being_written, revising
from hearout.running.request import Request

_NAME = "%Y-%m-%d_%H-%M-%S"  # of a take's folder, by the local time
_NAMED = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(_\d+)?")
_LOUDEST = 1e6  # times full scale; a sample past it is a fault of the source's, as NaN is


def recording_in(folder: Path) -> Path:
    """Return a take's file. It has the folder's name, so that `run` finds the folder again."""
    return folder / f"{folder.name}.wav"


def is_unheard(folder: Path) -> bool:
    """Say whether a folder holds a take that was left with no result."""
    is_take = _NAMED.fullmatch(folder.name) and recording_in(folder).is_file()
    return bool(is_take) and not (folder / files.SUMMARY).exists() and not is_being_written(folder)


def run_command(request: Request, agents: Iterable[Path] = ()) -> str:
    """Return the command that makes a take's result, as `request` asks for it, with these files of agents."""
    words = ["hearout", "run", str(request.source), "-o", str(request.source.parents[1])]
    words += ["--instruments", ",".join(request.cast.named)] if request.cast.named else []
    words += ["--score", str(request.score.path)] if request.score else []
    words += [word for path in agents for word in ("--agents", str(path))]
    words += ["--tuning", f"{request.settings.tuning:g}"] if request.settings.tuning else []
    words += [] if request.settings.stems else ["--no-stems"]
    return shlex.join(words)


def how_to_hear(request: Request, agents: Iterable[Path] = ()) -> str:
    """Tell the user that a take with no result is safe, and what to do."""
    return f"the recording is kept; for its result: {run_command(request, agents)}"


def _new_folder(output: Path) -> Path:
    name = datetime.now().strftime(_NAME)
    output.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        with contextlib.suppress(FileExistsError):
            (folder := output / (f"{name}_{number}" if number > 1 else name)).mkdir()
            break
    return folder


class Take:
    """The sound goes to disk first, and the live view reads it from there, so the view can hold none of it up."""

    def __init__(self, output: Path, source: str, rate: int, channels: int, request: Request) -> None:
        """`request` holds what the user has said of the sound. No run can have the folder until this is closed."""
        check_limits(source, rate, channels, 0)
        self.source = source
        self.stopping = threading.Event()  # ends the live view, however far behind that is
        self.trouble: str | None = None  # why the recording ended by itself
        try:
            self.folder = _new_folder(output)
            with contextlib.ExitStack() as stack:
                stack.callback(self._remove_if_empty)
                stack.enter_context(revising(self.folder))
                self.tape = Tape(recording_in(self.folder), rate, channels)
                stack.callback(self.tape.close)
                self._closing = stack.pop_all()
        except OSError as error:
            raise InputError(f"{output}: cannot write there ({error.strerror})") from error
        self.request = replace(request, source=self.tape.path, rate=None)

    def _remove_if_empty(self) -> None:
        with contextlib.suppress(OSError):
            if hasattr(self, "tape") and not self.tape.length:
                self.tape.path.unlink()
            self.folder.rmdir()

    def close(self) -> None:
        """End the recording and the live view. If no sound came, nothing is left."""
        self.stopping.set()
        self._closing.close()

    def add(self, block: Floats) -> None:
        """Record (samples, channels). What goes wrong ends the recording, and is its `trouble`."""
        room = LONGEST * self.tape.rate - self.tape.length
        try:
            self.tape.write(np.where(np.abs(block) < _LOUDEST, block, 0)[:room])
        except OSError as error:
            self.end(f"no more can be written ({error.strerror})")
        if len(block) > room:
            self.end(f"it has reached the limit of {LONGEST // HOUR} hours")

    def end(self, why: str) -> None:
        """End the recording, which was meant to go on."""
        if not self.tape.closed.is_set():
            self.trouble = f"the recording ends at {self.tape.length / self.tape.rate:.1f} s: {why}"
        self.tape.close()

    def record(self, blocks: Iterable[Floats]) -> None:
        """Record until the blocks end or fail, or until this is closed."""
        try:
            for block in blocks:
                self.add(block)
                if self.tape.closed.is_set():
                    break
        except Exception as error:
            self.end(cause(error))
        self.tape.close()

    def events(self) -> Iterator[events.Event]:
        """Yield the live events, until the sound ends or `stopping` is set. If they fail, the recording goes on."""
        from hearout.live.session import live_events  # only now, so that the recording has begun meanwhile

        stream = Stream(self.source, self.tape.rate, self.tape.channels, self.tape.blocks(self.stopping))
        try:
            yield from live_events(stream, self.request)
        except Exception as error:
            yield events.Failed(self.tape.length / self.tape.rate, getattr(error, "actor", "initiator"), cause(error))
            for _ in self.tape.blocks(self.stopping):
                pass
