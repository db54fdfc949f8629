"""The one owner of a result folder. Nothing else in hearout changes or deletes a file there.

.checksums.json lists each file as hearout wrote it. Any other file is the user's, and so is one that has changed. The
user's are never deleted: one whose name is needed is kept under another.

New files are made in .running/new/. Once all are whole, a plan is written, and they are swapped in: summary.json goes
out first and comes in last, so a folder that has one is whole. Whoever next takes the lock finishes a plan that a
crash has left. The folder itself stays, with its permissions and all else that is in it.
"""

import contextlib
import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import xxhash
from filelock import Timeout

from hearout.basics.errors import HearoutError, InputError, warn
from hearout.results import migration
from hearout.results.files import ACTIVITY, SUMMARY, free_path
from hearout.results.locks import held, is_held

CHECKSUMS, RUNNING, LISTENING = ".checksums.json", ".running", ".listening.json"
USERS = ""  # in place of a checksum: the file is the user's, whatever it holds
_EDITED = "edited "  # before a checksum: hearout wrote the file, but of what the user had edited in Python
_WRITER_LOCK, _EDITOR_LOCK, _UNSAVED_LOCK = ".writer.lock", ".editor.lock", ".unsaved.lock"
_LOG_START = b'{"time":'
_RENAME_TRIES = 30
_RENAME_PAUSE = 0.1  # seconds; a follower of the log notices the run's end within one

Checksums = dict[str, str]  # by a file's path within the folder


class Busy(InputError):
    """Another run or inspector has the result."""


def checksum(path: Path) -> str | None:
    """Return that of a plain file; None for a link, a folder, or what cannot be read."""
    with contextlib.suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()  # type: ignore[arg-type]
    return None


def rename(source: Path, target: Path) -> None:
    """Move a file or a folder. Windows refuses while any program has it open, so be patient."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(_RENAME_TRIES):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(_RENAME_PAUSE)
    source.replace(target)


def _is_inside(folder: Path, name: str) -> bool:
    """Say whether a name leads to a place in the folder, through no link."""
    with contextlib.suppress(OSError, ValueError):
        path = folder / name
        return ".." not in path.parts and folder in path.parents and path.parent.resolve() == path.parent
    return False


def checksums_in(folder: Path) -> Checksums:
    """Return what hearout has written into a folder. If the list is lost or damaged, that is nothing."""
    folder = folder.resolve()
    try:
        listed = dict(json.loads((folder / CHECKSUMS).read_bytes()))
    except FileNotFoundError:
        older = migration.files_of_older(folder)
        listed = {name: checksum(folder / name) if is_ours else USERS for name, is_ours in older.items()}
    except (OSError, ValueError, TypeError, RecursionError):
        listed = {}
    return {name: str(digest) for name, digest in listed.items() if isinstance(name, str) and _is_inside(folder, name)}


def _listing(checksums: Checksums) -> str:
    return json.dumps(checksums, indent=1, sort_keys=True) + "\n"


def with_checksums(folder: Path, added: Iterable[tuple[str, bytes]]) -> Iterator[tuple[str, bytes]]:
    """Yield the files that a copy of a result has `added`, and last the copy's list of checksums."""
    listed = checksums_in(folder)
    for name, content in added:
        listed[name] = xxhash.xxh3_128_hexdigest(content)
        yield name, content
    yield CHECKSUMS, _listing(listed).encode()


def is_intact(folder: Path, *names: str) -> bool:
    """Say whether these files are all there as hearout wrote them."""
    listed = checksums_in(folder)
    return all(listed.get(name, USERS) == checksum(folder / name) for name in names)


def is_being_written(folder: Path) -> bool:
    """Say whether a live run, save or engraving has the folder."""
    return is_held(folder / _WRITER_LOCK)


def log_of(folder: Path) -> Path:
    """Return the activity log: that of the run which is replacing the result, if one is."""
    replacing = folder / RUNNING / ACTIVITY
    return replacing if replacing.exists() and is_being_written(folder) else folder / ACTIVITY


def holds_a_run(folder: Path) -> bool:
    """Say whether a folder holds a result, or what a run is making or has left."""
    return any((folder / name).exists() for name in (ACTIVITY, CHECKSUMS, RUNNING))


@dataclass(frozen=True)
class _Swap:
    """The plan to put the files of .running/new/ into a folder. Each step may be taken again."""

    folder: Path
    outgoing: Checksums  # what each must hold to be deleted
    incoming: list[str]

    @property
    def new(self) -> Path:
        return self.folder / RUNNING / "new"

    @property
    def old(self) -> Path:
        return self.folder / RUNNING / "old"

    def moves(self) -> Iterator[tuple[Path, Path]]:
        """Yield the renamings that remain, each once the last has been made."""
        for name in sorted(self.outgoing, key=lambda name: name != SUMMARY):
            is_in_place = name in self.incoming and not (self.new / name).exists()
            if os.path.lexists(self.folder / name) and not is_in_place and not os.path.lexists(self.old / name):
                yield self.folder / name, self.old / name
        for name in sorted(self.incoming, key=lambda name: name == SUMMARY):
            if (self.new / name).exists() and _is_inside(self.new, name) and _is_inside(self.folder, name):
                if os.path.lexists(self.folder / name):  # the user has saved it since
                    yield self.folder / name, free_path(self.folder / name)
                yield self.new / name, self.folder / name

    def retire(self) -> None:
        """Give back what has gone out and is the user's. Judged only now, none can have changed unseen."""
        for name, ours in self.outgoing.items():
            path = self.folder / name
            if os.path.lexists(self.old / name) and _is_inside(self.old, name):
                digest = checksum(self.old / name)
                if not digest or (digest != ours and digest != checksum(path)):
                    kept = free_path(path)
                    rename(self.old / name, kept)
                    warn(f"{self.folder}: {name} is replaced, and your version is kept as {kept.name}")
        for parent in sorted({each for name in self.outgoing for each in Path(name).parents[:-1]}, reverse=True):
            with contextlib.suppress(OSError):
                (self.folder / parent).rmdir()  # only if it is empty


def _plan_file(folder: Path) -> Path:
    return folder / RUNNING / "plan.json"


def _settle(folder: Path) -> None:
    """Finish the swap that is planned, if one is, and clear all else that a writer has left."""
    if _plan_file(folder).exists():
        outgoing, incoming = json.loads(_plan_file(folder).read_bytes())
        swap = _Swap(folder, {name: ours for name, ours in outgoing.items() if _is_inside(folder, name)}, incoming)
        for source, target in swap.moves():
            rename(source, target)
        swap.retire()
        _plan_file(folder).unlink()
    shutil.rmtree(folder / RUNNING, ignore_errors=True)


def _flush(path: Path) -> None:
    if os.access(path, os.W_OK):  # or else it is a link to a file that was there already
        with path.open("rb+") as file:
            os.fsync(file.fileno())


@dataclass
class Revision:
    """The next version of a folder, while it is made. Write its files into `work`, and then `commit` them."""

    folder: Path
    before: Checksums
    _copied: Checksums = field(default_factory=dict)

    @property
    def work(self) -> Path:
        """Where the new files go."""
        return self.folder / RUNNING / "new"

    @property
    def scratch(self) -> Path:
        """A folder for anything else, which is deleted afterwards."""
        return self.folder / RUNNING

    def begin_log(self) -> Path:
        """Return an empty file for a run's activity, which `log_of` finds. Only a dead run's log gives way to it."""
        log = self.folder / ACTIVITY
        start = log.read_bytes()[: len(_LOG_START)] if log.is_file() else b""
        is_taken = (self.folder / SUMMARY).exists() or ACTIVITY in self.before or not _LOG_START.startswith(start)
        log = self.scratch / ACTIVITY if is_taken or log.is_symlink() or log.is_dir() else log
        log.unlink(missing_ok=True)
        log.touch()
        return log

    def link(self, source: Path, name: str) -> None:
        """Take one of hearout's files in, without using more of the disk where its file system can."""
        (self.work / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, self.work / name)
        except OSError:
            shutil.copyfile(source, self.work / name)

    def copy(self, result: Path, names: Iterable[str]) -> None:
        """Copy those of these files that another result has. One that the user has changed stays the user's."""
        listed = checksums_in(result)
        for name in names:
            if (result / name).is_file():
                (self.work / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(result / name, self.work / name)
                self._copied |= {name: listed.get(name, USERS)} if listed else {}

    def absorb(self, name: str) -> None:
        """Say that the new files will hold all that this one holds now. Call it before reading that."""
        self.before[name] = checksum(self.folder / name) or USERS

    def mark_as_edited(self, name: str) -> None:
        """Have a new file count as the user's, until it is `superseded`."""
        self._copied[name] = f"{_EDITED}{checksum(self.work / name)}"

    def supersede(self, *names: str) -> None:
        """Say that the new files go on from these, so that one which was marked as edited need not be kept."""
        self.before |= {name: self.before[name].removeprefix(_EDITED) for name in names if name in self.before}

    def set_aside(self, name: str) -> None:
        """Have a file kept as the user's are, since it holds work of theirs that the new files will not."""
        self.before[name] = USERS

    def _outgoing(self, replaced: Iterable[str], incoming: Iterable[str]) -> Checksums:
        """Return what makes way. That includes a file or a link that stands where a folder is needed."""
        names = [*(name for name in replaced if name in self.before), *incoming]
        parents = {self.folder / parent for name in incoming for parent in Path(name).parents[:-1]}
        obstacles = [
            path.relative_to(self.folder).as_posix() for path in parents if path.is_symlink() or path.is_file()
        ]
        inside = (name for name in [*obstacles, *names] if _is_inside(self.folder, name))
        return {name: self.before.get(name, USERS) for name in inside}

    def commit(self, replaced: Iterable[str] | None = None) -> None:
        """Swap the new files in. They take the place of all of hearout's, or only of their like and the `replaced`.

        If this raises, the folder is as it was.
        """
        paths = {path.relative_to(self.work).as_posix(): path for path in self.work.rglob("*") if path.is_file()}
        written = {name: self._copied.get(name, checksum(path) or USERS) for name, path in paths.items()}
        outgoing = self._outgoing(self.before if replaced is None else replaced, paths)
        staying = {name: digest for name, digest in self.before.items() if name not in outgoing}
        outgoing |= {name: checksum(self.folder / name) or USERS for name in (CHECKSUMS, migration.OLDER_CHECKSUMS)}
        (self.work / CHECKSUMS).write_text(_listing(staying | written), "utf-8")
        if SUMMARY in paths:
            paths[SUMMARY].touch()  # the newest, for programs that go by that
        for name, path in (paths | {CHECKSUMS: self.work / CHECKSUMS}).items():
            if (self.folder / name).is_file():
                _flush(path)  # before the old one goes, in case the power fails
                shutil.copymode(self.folder / name, path)
        self._swap(_Swap(self.folder, outgoing, [*paths, CHECKSUMS]))

    def _swap(self, swap: _Swap) -> None:
        plan = self.scratch / "plan.part"
        plan.write_text(json.dumps([swap.outgoing, swap.incoming]), "utf-8")
        _flush(plan)
        rename(plan, _plan_file(self.folder))
        made = []
        try:
            for source, target in swap.moves():
                rename(source, target)
                made.append((source, target))
        except OSError as error:
            for source, target in reversed(made):
                rename(target, source)
            _plan_file(self.folder).unlink()
            if isinstance(error, PermissionError):
                advice = "close any program that has its files open"
                raise HearoutError(f"{self.folder}: it cannot be replaced; {advice}") from error
            raise


@contextlib.contextmanager
def _holding(folder: Path, lock: str, if_busy: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(held(folder / lock))
        except Timeout:
            raise Busy(f"{folder}: {if_busy}") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot write there ({error.strerror})") from error
        yield


@contextlib.contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder, and afterwards remove what was made in vain."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from error
    try:
        yield
    finally:
        for path in missing:
            with contextlib.suppress(OSError):
                path.rmdir()  # only if it is empty


@contextlib.contextmanager
def revising(folder: Path) -> Iterator[Revision]:
    """Hold a folder's lock, and give its next version. Unless that is committed, the folder stays as it was."""
    folder = folder.resolve()
    with _made(folder), _holding(folder, _WRITER_LOCK, "another run is writing this result"):
        migration.bring_back_stranded(folder)
        _settle(folder)
        try:
            revision = Revision(folder, checksums_in(folder))
            revision.scratch.mkdir(mode=0o700, exist_ok=True)
            revision.work.mkdir(exist_ok=True)
            yield revision
        finally:
            try:
                _settle(folder)
            except OSError as error:  # the new files may be in place by now, so this is no failure of the block's
                warn(f"{folder}: {RUNNING} could not be cleared ({error.strerror}); the next run will try again")


def recover(folder: Path) -> None:
    """Finish or clear what a crash has left, unless a live writer has the folder or it cannot be written."""
    if (folder / RUNNING).exists() or migration.remains_beside(folder.resolve()):
        with contextlib.suppress(InputError, OSError):
            if not is_being_written(folder):
                with revising(folder):
                    pass


def editing(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Be a result's one editor during the block, or raise Busy."""
    return _holding(folder, _EDITOR_LOCK, "another inspector is editing this result, so this one only shows it")


def with_unsaved_edits(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Keep runs from replacing a result during the block."""
    return _holding(folder, _UNSAVED_LOCK, "another inspector has edits that are not saved")


def check_no_unsaved_edits(folder: Path) -> None:
    """Refuse to replace a result under its editor's hands."""
    if is_held(folder / _UNSAVED_LOCK):
        raise Busy(f"{folder}: an inspector has edits to it that are not saved; save them, or stop it")


def keep_listening(folder: Path, text: str) -> None:
    """Keep the page's mutes, loop and speed. They belong to no version of the result, and outlast each."""
    (folder / LISTENING).unlink(missing_ok=True)  # so that no link is followed
    (folder / LISTENING).write_text(text, "utf-8")
