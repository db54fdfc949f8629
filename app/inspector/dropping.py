"""Recordings that are dropped on the page: each is stored, run into the output folder in its turn, and deleted."""

import contextlib
import re
import shutil
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from hearout.analysis import run_into
from hearout.archive import result_names, results_in
from hearout.basics.errors import INTERRUPTED, InputError, cause
from hearout.basics.names import allowed_file_name, instrument_of, printable
from hearout.results.locks import held, is_held
from hearout.results.reuse import earlier_summary
from hearout.running.request import Request, make_request

LARGEST = 8_000_000_000  # bytes of a recording
_LONGEST_NAME = 200  # bytes, under the 255 of common file systems
_HOLDER = ".dropped-"  # begins the name of the hidden folder in which a recording waits
_LOCK = ".lock"


def safe_name(name: str) -> str:
    """Return a browser's name for a file as one that is plain, visible and in no other folder."""
    last = re.split(r"[/\\]", printable(name))[-1]
    plain = re.sub(r'[:*?"<>|]', "_", last).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return allowed_file_name(plain.strip(". ") or "recording")


@dataclass
class Job:
    """One dropped recording's run."""

    folder: Path
    recording: str  # its SHA-256, if it was dropped
    state: str = "waiting"  # then "running", and "finished" or "stopped"
    error: str | None = None

    @property
    def is_over(self) -> bool:
        """Whether it has finished or failed."""
        return self.state in ("finished", "stopped")

    @property
    def news(self) -> dict[str, Any]:
        """What the page cannot learn from the folder: that a run is still to begin, or why it could not."""
        return {"error": self.error} if self.is_over else {"state": "running", "queued": self.state == "waiting"}


def _without_folder(message: str, holder: Path) -> str:
    return re.sub(re.escape(str(holder)) + r"[/\\]", "", message)


def _is_wanted(request: Request, folder: Path) -> bool:
    """Say whether a result of the same recording will do: it has the named players, or was run with them."""
    summary = earlier_summary(folder)
    if not summary or not request.cast.named:
        return bool(summary)
    line_ups = summary["settings"].get("instruments"), sorted(map(instrument_of, summary["parts"]))
    return sorted(request.cast.named) in line_ups


class DropBox:
    """Takes any number of recordings, and runs one at a time. Nothing is ever replaced."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.jobs: list[Job] = []
        self.holders: dict[Path, contextlib.ExitStack] = {}  # each with what deletes it
        self.choosing = threading.Lock()
        self.closing = threading.Event()
        self.worker = ThreadPoolExecutor(1)
        for holder in output.glob(f"{_HOLDER}*"):  # which a killed inspector has left
            if not is_held(holder / _LOCK):
                shutil.rmtree(holder, ignore_errors=True)

    def close(self) -> None:
        """End the run that is under way, and delete every stored recording."""
        self.closing.set()
        self.worker.shutdown(cancel_futures=True)
        for holder in list(self.holders):
            self._delete(holder)

    def _new_holder(self, size: int) -> Path:
        self.output.mkdir(parents=True, exist_ok=True)
        if size > shutil.disk_usage(self.output).free:
            raise InputError(f"{self.output}: the disk has no room for the recording")
        stack = contextlib.ExitStack()
        holder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_HOLDER, dir=self.output)))
        self.holders[holder] = stack
        stack.enter_context(held(holder / _LOCK))
        return holder

    def _delete(self, holder: Path) -> None:
        with contextlib.suppress(KeyError, OSError):
            self.holders.pop(holder).close()

    def _run(self, request: Request, job: Job) -> None:
        holder = request.source.parent
        job.state = "running"
        try:
            run_into(request, job.folder, overwrite=False, stop=self.closing)
        except Exception as error:
            job.error = _without_folder(cause(error), holder)
        if holder in self.holders:
            self._delete(holder)
        job.state = "stopped" if job.error else "finished"

    def run_in_place(self, request: Request) -> Job:
        """Have a recording that lies in its own folder run into that, in its turn. It is no copy, so it stays."""
        job = Job(request.source.parent, "")
        with self.choosing:
            if not self.closing.is_set():
                self.jobs.append(job)
                self.worker.submit(self._run, request, job)
        return job

    def _queue(self, request: Request) -> tuple[Path, Job | None]:
        recording = request.identity()["input"]["sha256"]
        with self.choosing:
            if self.closing.is_set():
                raise InputError(INTERRUPTED)
            results = [self.output / name for name, of in results_in(self.output).items() if of == recording]
            earlier = [folder for folder in results if _is_wanted(request, folder)]
            earlier += [job.folder for job in self.jobs if job.recording == recording and not job.is_over]
            if earlier:
                self._delete(request.source.parent)
                return earlier[0], None
            failed = {job.folder for job in self.jobs if job.error}
            taken = {*self.output.iterdir()} - failed | {job.folder for job in self.jobs if not job.error}
            job = Job(self.output / result_names([request.source], [path.name for path in taken])[0], recording)
            self.jobs.append(job)
            self.worker.submit(self._run, request, job)
            return job.folder, job

    def take(self, name: str, players: str | None, size: int, content: IO[bytes]) -> tuple[Path, Job | None]:
        """Store a recording, and return its result's folder and its run; no run if it has been heard before."""
        holder = self._new_holder(size)
        try:
            with (holder / safe_name(name)).open("wb") as file:
                shutil.copyfileobj(content, file)
            return self._queue(make_request(holder / safe_name(name), None, players, (), None, None))
        except BaseException as error:
            self._delete(holder)
            if isinstance(error, InputError):
                raise InputError(_without_folder(str(error), holder)) from error
            raise
