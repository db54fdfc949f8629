"""Recordings that are dropped on the page: each is stored, run into the output folder, and then deleted."""

import re
import shutil
import tempfile
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from hearout.analysis import run_into
from hearout.archive import result_folders, result_names
from hearout.basics.errors import HearoutWarning, InputError, cause
from hearout.basics.names import allowed_file_name, printable
from hearout.inspector.editor import Conflict
from hearout.results import folder as result_folder
from hearout.running.request import Request, make_request

LARGEST = 8_000_000_000  # bytes of a recording
_LONGEST_NAME = 200  # bytes, which leaves room for what a result's working folder adds


def safe_name(name: str) -> str:
    """Return a browser's name for a file as one that is plain, visible and in no other folder."""
    last = re.split(r"[/\\]", printable(name))[-1]
    plain = re.sub(r'[:*?"<>|]', "_", last).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return allowed_file_name(plain.strip(". ") or "recording")


@dataclass
class Job:
    """One dropped recording's run."""

    folder: Path
    error: str | None = None
    remarks: list[str] = field(default_factory=list)  # its warnings
    visible: threading.Event = field(default_factory=threading.Event)  # set once it has a log, or has ended


class DropBox:
    """Takes one recording at a time."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.busy = threading.Lock()
        self.holder: Path | None = None  # the hidden folder of the recording that is being run

    def _store(self, name: str, size: int, blocks: Iterable[bytes]) -> Path:
        self.output.mkdir(parents=True, exist_ok=True)
        if size > shutil.disk_usage(self.output).free:
            raise InputError(f"{self.output}: the disk has no room for the recording")
        self.holder = Path(tempfile.mkdtemp(prefix=".dropped-", dir=self.output))
        path = self.holder / safe_name(name)
        with path.open("wb") as file:
            file.writelines(blocks)
        return path

    def _folder_for(self, request: Request) -> Path:
        """Return the folder of this very result if there is one, or else a new one. Nothing is ever replaced."""
        folder = result_folders([request.source], self.output, lone_file=False)[request.source]
        summary = result_folder.read_summary(folder)
        if summary and not result_folder.difference(summary, request.identity()):
            return folder
        return self.output / result_names([request.source], [path.name for path in self.output.iterdir()])[0]

    def _plain(self, message: str) -> str:
        """Leave the hidden folder out of a message."""
        return re.sub(re.escape(str(self.holder)) + r"[/\\]", "", message)

    def _run(self, request: Request, job: Job) -> None:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", HearoutWarning)
                run_into(request, job.folder, overwrite=False, subscribers=[lambda _: job.visible.set()])
            job.remarks = [self._plain(str(each.message)) for each in caught if each.category is HearoutWarning]
        except Exception as error:
            job.error = self._plain(cause(error))
        finally:
            self.clear()
            self.busy.release()
            job.visible.set()

    def take(self, name: str, players: str | None, size: int, blocks: Iterable[bytes]) -> Job:
        """Store a recording and start its run. Return once that can be watched, or raise if it cannot begin."""
        if not self.busy.acquire(blocking=False):
            raise Conflict("another recording is being heard; try again when that is done")
        try:
            request = make_request(self._store(name, size, blocks), None, players, (), None, None)
            job = Job(self._folder_for(request))
        except BaseException as error:
            message = self._plain(str(error))
            self.clear()
            self.busy.release()
            if isinstance(error, InputError):
                raise InputError(message) from error
            raise
        threading.Thread(target=self._run, args=(request, job), daemon=True).start()
        job.visible.wait()
        if job.error:
            raise InputError(job.error)
        return job

    def clear(self) -> None:
        """Delete the stored recording."""
        if self.holder:
            shutil.rmtree(self.holder, ignore_errors=True)
            self.holder = None
