"""A result folder is whole once its summary.json is there. This module keeps that true whatever happens.

A new result is made in place, so that it can be watched. One that replaces a whole result is made beside it
and swapped in when complete. A working folder holds .running/, with scratch files and the lock that shows that
its run is alive.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hearout.basics.errors import InputError
from hearout.basics.names import stem_file

FORMAT = 1
SUMMARY, ACTIVITY, SCRATCH = "summary.json", "activity.jsonl", ".running"
FILES = (
    SUMMARY,
    ACTIVITY,
    SCRATCH,
    "notes.csv",
    "notes.mid",
    "beats.csv",
    "chords.csv",
    "score.musicxml",
    "report.html",
    "stems",
)


def beside(folder: Path, role: str) -> Path:
    return folder.with_name(f".{folder.name}.{role}")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return None unless the result is whole."""
    path = folder / SUMMARY
    if not path.is_file():
        return None
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
        version = int(summary["format"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a summary that hearout wrote") from error
    if version > FORMAT:
        raise InputError(
            f"{folder}: the result has format {version}, and this hearout reads up to {FORMAT}; upgrade it"
        )
    return dict(summary)


def is_running(folder: Path) -> bool:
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


def difference(summary: dict[str, Any], identity: dict[str, Any]) -> str | None:
    """Say how a whole result differs from the one that `identity` (input and settings) describes."""
    if summary.get("input", {}).get("sha256") != identity["input"]["sha256"]:
        return f"another recording ({summary.get('input', {}).get('name')})"
    old = summary.get("settings", {})
    changes = [
        f"{key} {json.dumps(old.get(key))}, not {json.dumps(value)}"
        for key, value in identity["settings"].items()
        if old.get(key) != value
    ]
    return f"other settings ({'; '.join(changes)})" if changes else None


def recover(folder: Path) -> None:
    """Finish a swap that a kill interrupted, or drop a replacement that never became whole."""
    old, new = beside(folder, "old"), beside(folder, "new")
    if old.exists() and not is_running(new) and not is_running(folder):
        if not folder.exists():
            (new if (new / SUMMARY).exists() else old).rename(folder)
        retire(old, folder)
    if (new / ACTIVITY).exists() and not (new / SUMMARY).exists() and not is_running(new):
        shutil.rmtree(new, ignore_errors=True)


def retire(old: Path, folder: Path) -> None:
    """Delete a replaced result, but move into the new one whatever the user kept there."""
    ours = {path.name for path in folder.glob("stems/*")}
    with contextlib.suppress(InputError):
        ours |= {stem_file(part) for part in (*(read_summary(old) or {}).get("parts", ()), "residual")}
    for path in (path for path in old.glob("stems/*") if path.name not in ours):
        (folder / "stems").mkdir(exist_ok=True)
        path.replace(folder / "stems" / path.name)
    for path in old.glob("*"):
        if path.name not in FILES:
            path.replace(folder / path.name)
    shutil.rmtree(old, ignore_errors=True)


def is_occupied(folder: Path) -> bool:
    """Does it hold files of a result's names that are no dead run's remains? They stay until the new ones are whole."""
    others = any((folder / name).exists() for name in FILES if name != ACTIVITY)
    return (folder / SUMMARY).exists() or (others and not (folder / SCRATCH).exists())


def is_done(folder: Path, identity: dict[str, Any], *, overwrite: bool) -> bool:
    """Return whether this very result is there already. Raise if something else is in the way."""
    recover(folder.resolve())
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file is in the way of the result")
    if (summary := read_summary(folder)) is None:
        if is_occupied(folder) and not (folder / ACTIVITY).exists() and not overwrite:
            raise InputError(f"{folder}: it holds files that no run left there; choose another folder, or overwrite")
        return False
    if not overwrite and (change := difference(summary, identity)):
        raise InputError(f"{folder}: it holds a result of {change}; pass --overwrite to replace it")
    return not overwrite


def clear(folder: Path, names: tuple[str, ...]) -> None:
    for path in (folder / name for name in names):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


@contextlib.contextmanager
def working_folder(folder: Path) -> Iterator[Path]:
    """Give a folder to fill. Call `write_summary` last; if the block fails, only the activity log stays."""
    folder = folder.resolve()
    work = beside(folder, "new") if is_occupied(folder) else folder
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
        clear(work, tuple(name for name in FILES if name != SCRATCH))
        yield work
    except BaseException as error:
        with contextlib.suppress(OSError):
            keep_log = work == folder and not isinstance(error, InputError)
            clear(work, tuple(name for name in FILES if name != SCRATCH and not (keep_log and name == ACTIVITY)))
        raise
    finally:
        lock.release()
        shutil.rmtree(work / SCRATCH, ignore_errors=True)
        for path in made:
            with contextlib.suppress(OSError):
                path.rmdir()  # only if it is empty
    if work != folder:
        folder.rename(beside(folder, "old"))
        work.rename(folder)
        retire(beside(folder, "old"), folder)


def write_summary(work: Path, summary: dict[str, Any]) -> None:
    partial = work / SCRATCH / SUMMARY
    partial.write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
    partial.replace(work / SUMMARY)
