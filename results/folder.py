"""A result folder is whole once its summary.json is there. This module keeps that true whatever happens.

A new result is made in place, so that it can be watched. One that replaces a whole result is made beside it
and swapped in when complete. A working folder holds .running/, with scratch files and the lock that shows that
its run is alive.
"""

import contextlib
import json
import shutil
import time
import warnings
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from hearout.basics.errors import HOW_TO_OVERWRITE, HearoutError, HearoutWarning, InputError
from hearout.basics.names import stem_file
from hearout.notation.printing import Printing
from hearout.results.summary import Summary, parse_summary, printing_in

SUMMARY, ACTIVITY, SCRATCH = "summary.json", "activity.jsonl", ".running"
SCORE, EXPRESSION, CHECKSUMS = "score.musicxml", "expression.json", ".tables.sha256"
EVIDENCE, CORRECTIONS, UNCORRECTED = "evidence.npz", "corrections.json", "uncorrected"
FILES = (
    EVIDENCE,
    CORRECTIONS,
    UNCORRECTED,
    EXPRESSION,
    CHECKSUMS,
    SUMMARY,
    ACTIVITY,
    SCRATCH,
    "notes.csv",
    "notes.mid",
    "beats.csv",
    "chords.csv",
    SCORE,
    "report.html",
    "stems",
)
_FILE_SETTINGS = ("hints", "score")  # of which a summary holds only the checksums
_RENAME_TRIES = 30
_RENAME_PAUSE = 0.1  # seconds; a follower of the log notices the run's end within one


def beside(folder: Path, role: str) -> Path:
    """Return the hidden folder that holds a result's "new" replacement, or its "old" self during the swap."""
    return folder.with_name(f".{folder.name}.{role}")


def part_files(part: str) -> list[str]:
    """Return the paths of one player's engraved files, within the result."""
    name = stem_file(part).removesuffix(".wav")
    return [f"parts/{name}.pdf", f"parts/{name}.musicxml"]


def engraved_files(parts: Sequence[str]) -> list[str]:
    """Return the paths of all that `hearout engrave` adds to a result."""
    return ["score.pdf", *(name for part in parts for name in part_files(part))]


def read_summary(folder: Path) -> Summary | None:
    """Return None unless the result is whole."""
    path = folder / SUMMARY
    return parse_summary(path) if path.is_file() else None


def printing_for(folder: Path, identity: Summary) -> Printing:
    """Return what was chosen for the score of the result at `folder`, if `identity` is of the same recording."""
    try:
        summary = read_summary(folder)
        if summary and summary["input"].get("sha256") == identity["input"]["sha256"]:
            return printing_in(folder / SUMMARY, summary)
    except InputError as error:
        warnings.warn(f"{error}; the score is printed as usual", HearoutWarning, stacklevel=2)
    return Printing()


def recording_of(folder: Path) -> str | None:
    """Return the SHA-256 of the recording whose whole result is there, also if a kill interrupted its swap."""
    with contextlib.suppress(InputError, OSError):  # a run that wants the folder will report it
        if summary := read_summary(folder) or read_summary(beside(folder, "old")):
            return str(summary["input"].get("sha256"))
    return None


def rename(source: Path, target: Path) -> None:
    """Move a file or a folder. Windows refuses while any program has a file of it open, so be patient."""
    for _ in range(_RENAME_TRIES):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(_RENAME_PAUSE)
    source.replace(target)


def is_running(folder: Path) -> bool:
    """Say whether a live run holds the folder's lock."""
    path = folder / SCRATCH / "lock"
    if not path.exists():
        return False
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # it has just been removed, or is not ours to lock
        return False


def watched(folder: Path) -> Path:
    """Return where the activity of the result at `folder` is: its replacement, while that is being made."""
    new = beside(folder.resolve(), "new")
    return new if is_running(new) else folder


def _shown(setting: str, value: object) -> str:
    """Return a setting's value for a message."""
    if value is None or value == []:
        return "none given"
    if setting in _FILE_SETTINGS:
        return "given"
    return ",".join(map(str, value)) if isinstance(value, list) else json.dumps(value)


def _change(setting: str, old: object, new: object) -> str:
    """Say how one setting differs."""
    if setting in _FILE_SETTINGS and old and new:
        return f"{setting} from another file, or an edited one"
    return f"{setting}: {_shown(setting, old)} then, {_shown(setting, new)} now"


def difference(summary: Summary, identity: Summary) -> str | None:
    """Say how a whole result differs from the one that `identity` (input and settings) describes."""
    if summary["input"].get("sha256") != identity["input"]["sha256"]:
        return f"another recording ({summary['input'].get('name')})"
    old = summary["settings"]
    changes = [
        _change(key, old.get(key), value)
        for key, value in identity["settings"].items()
        if old.get(key, False if value is False else None) != value  # an older result lacks the newer switches
    ]
    return f"other settings ({'; '.join(changes)})" if changes else None


def recover(folder: Path) -> None:
    """Finish a swap that a kill interrupted, or drop a replacement that never became whole."""
    old = beside(folder, "old")
    new = beside(folder, "new")
    if old.exists() and not is_running(new) and not is_running(folder):
        if not folder.exists():
            rename(new if (new / SUMMARY).exists() else old, folder)
        retire(old, folder)
    if (new / ACTIVITY).exists() and not (new / SUMMARY).exists() and not is_running(new):
        shutil.rmtree(new, ignore_errors=True)


def retire(old: Path, folder: Path) -> None:
    """Delete a replaced result, but move into the new one whatever the user kept there."""
    ours = {path.name for path in folder.glob("stems/*")}
    with contextlib.suppress(InputError):
        summary = read_summary(old)
        ours |= {stem_file(part) for part in ["residual", *(summary["parts"] if summary else ())]}
        for name in engraved_files(summary["parts"]) if summary else ():  # they show the old notes
            (old / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        (old / "parts").rmdir()  # only if it is empty
    for path in old.glob("stems/*"):
        if path.name not in ours:
            (folder / "stems").mkdir(exist_ok=True)
            rename(path, folder / "stems" / path.name)
    for path in old.glob("*"):
        if path.name not in FILES:
            rename(path, folder / path.name)
    shutil.rmtree(old, ignore_errors=True)


def is_occupied(folder: Path) -> bool:
    """Say whether it holds files of a result's names that are no dead run's remains, and so must stay for now."""
    others = any((folder / name).exists() for name in FILES if name != ACTIVITY)
    return (folder / SUMMARY).exists() or (others and not (folder / SCRATCH).exists())


def is_done(folder: Path, identity: Summary, *, overwrite: bool) -> bool:
    """Say whether a run can be skipped: this very result is there, and is not to be overwritten.

    It first finishes any swap that a kill interrupted, and raises if something else is in the way. A summary that
    cannot be read is in the way even of `overwrite`, since it may be another program's or a newer hearout's.
    """
    recover(folder.resolve())
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file is in the way of the result")
    if (summary := read_summary(folder)) is None:
        if is_occupied(folder) and not (folder / ACTIVITY).exists() and not overwrite:
            raise InputError(f"{folder}: it holds files that no run left there; choose another folder, or overwrite")
        return False
    if not overwrite and (change := difference(summary, identity)):
        raise InputError(f"{folder}: it holds a result of {change}; {HOW_TO_OVERWRITE}")
    return not overwrite


def _clear(folder: Path, *, keep: tuple[str, ...]) -> None:
    """Delete a result's files, but for some."""
    for path in (folder / name for name in FILES if name not in keep):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(work: Path, folder: Path) -> Iterator[None]:
    """Make the folder `work` and hold its lock. Afterwards, remove the scratch files and what was made in vain."""
    made = [path for path in (work, *work.parents) if not path.exists()]
    try:
        (work / SCRATCH).mkdir(parents=True, exist_ok=True)
        lock = FileLock(work / SCRATCH / "lock", timeout=1)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is writing this result") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from error
    try:
        yield
    finally:
        lock.release()  # first, since Windows deletes no open file
        shutil.rmtree(work / SCRATCH, ignore_errors=True)
        for path in made:
            with contextlib.suppress(OSError):
                path.rmdir()  # only if it is empty


def _swap(new: Path, folder: Path) -> None:
    """Put a whole replacement in the result's place, or else leave the result as it was."""
    old = beside(folder, "old")
    try:
        rename(folder, old)
        try:
            rename(new, folder)
        except OSError:
            rename(old, folder)
            raise
    except PermissionError as error:
        shutil.rmtree(new, ignore_errors=True)
        raise HearoutError(f"{folder}: it cannot be replaced; close any program that has its files open") from error
    retire(old, folder)


@contextlib.contextmanager
def working_folder(folder: Path) -> Iterator[Path]:
    """Give a folder to fill. Call `write_summary` last; if the block fails, only the activity log stays."""
    folder = folder.resolve()
    work = beside(folder, "new") if is_occupied(folder) else folder
    with _locked(work, folder):
        try:
            _clear(work, keep=(SCRATCH,))
            yield work
        except BaseException as error:
            log_is_useful = work == folder and not isinstance(error, InputError)
            with contextlib.suppress(OSError):
                _clear(work, keep=(SCRATCH, ACTIVITY) if log_is_useful else (SCRATCH,))
            raise
    if work != folder:
        _swap(work, folder)


def free_name(path: Path) -> str:
    """Return the first of notes.1.csv, notes.2.csv and so on that is not beside notes.csv."""
    names = (f"{path.stem}.{number}{path.suffix}" for number in count(1))
    return next(name for name in names if not path.with_name(name).exists())


def set_corrections_aside(folder: Path, work: Path) -> None:
    """Keep the corrections of the result at `folder`, under another name, in a replacement that does not make them."""
    old, new = (path.read_bytes() if path.is_file() else None for path in (folder / CORRECTIONS, work / CORRECTIONS))
    if old and old != new:
        name = free_name(folder / CORRECTIONS)
        (work / name).write_bytes(old)
        message = f"{folder}: not all of its corrections hold for the new result; they are kept as {name}"
        warnings.warn(message, HearoutWarning, stacklevel=2)


def summary_text(summary: Summary) -> str:
    """Return the content of summary.json."""
    return json.dumps(summary, indent=2) + "\n"


def write_summary(work: Path, summary: Summary) -> None:
    """Make the result whole, in one step."""
    partial = work / SCRATCH / SUMMARY
    partial.write_text(summary_text(summary), "utf-8", newline="\n")
    rename(partial, work / SUMMARY)
