"""What the server reads from a result folder: the log's news, single files, and all of it as a ZIP archive."""

import contextlib
import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hearout.basics.errors import InputError
from hearout.notation.pdf import can_print
from hearout.results import activity, files
from hearout.results.bars import Tables
from hearout.results.engraving import paper_of, printer_of
from hearout.results.folder import LISTENING, log_of, with_checksums
from hearout.results.performance_file import read_performance
from hearout.results.scene import load
from hearout.results.summary import Summary
from hearout.results.tables import read_beats, read_notes

_CHUNK = 1 << 22  # bytes of the log in one answer


def news(folder: Path, offset: int, *, saving: bool = False) -> dict[str, Any]:
    """Return the log's whole lines from `offset`, the run's state, and a mark that changes when another run begins.

    While the result is `saving`, it counts as finished.
    """
    state = "finished" if saving else activity.state_of(folder)
    try:
        path = log_of(folder)
        with path.open("rb") as file:
            status = path.stat()
            mark = f"{status.st_ino} {file.readline().hex()}" if offset <= status.st_size else "restarted"
            file.seek(offset)
            data = file.read(_CHUNK)
    except OSError:
        return {"state": state, "run": None, "offset": offset, "lines": "", "more": False}
    lines = data[: data.rfind(b"\n") + 1]
    return {
        "state": state,
        "run": mark if lines or offset else None,
        "offset": offset + len(lines),
        "lines": lines.decode("ascii", "replace"),
        "more": len(data) == _CHUNK,
    }


def file_in(folder: Path, name: str) -> Path | None:
    """Return the file that a request names, if it is inside the folder, links followed, and is not hidden."""
    with contextlib.suppress(ValueError, OSError):  # it lies outside, or is no possible name
        path = (folder / name.lstrip("/")).resolve()
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden:
            return path
    return None


def listening_in(folder: Path) -> Any:
    """Return the page's mutes, loop and speed as they were kept; None if they were not."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        return json.loads((folder / LISTENING).read_bytes())
    return None


def printable_files(folder: Path, summary: Summary) -> list[str]:
    """Return the PDFs and the parts that are there, or that the server can make."""
    names = files.engraved_files(summary["parts"])
    return names if summary["notes"] and can_print() else [name for name in names if file_in(folder, name)]


def printed(folder: Path, names: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """Make some of the `printable_files`, without saving them."""
    content = printer_of(load(folder), paper_of(folder) or "a4") if names else None
    return ((name, content(name)) for name in names if content)


class _Outbox(io.RawIOBase):
    """Holds what has been written until it is taken."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(data)

    def taken(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def _zipped(folder: Path, names: Sequence[str], made: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name in names:
            entry = zipfile.ZipInfo.from_file(folder / name, f"{folder.name}/{name}", strict_timestamps=False)
            with (folder / name).open("rb") as file, archive.open(entry, "w") as member:
                while block := file.read(_CHUNK):
                    member.write(block)
                    yield outbox.taken()
        for name, content in with_checksums(folder, made):
            archive.writestr(f"{folder.name}/{name}", content)
    yield outbox.taken()


def archive_of(folder: Path, summary: Summary) -> Iterator[bytes]:
    """Return a ZIP archive, in pieces, of all the files that are served. The original's stems are left out."""
    paths = (path for path in sorted(folder.rglob("*")) if path.parent != folder / files.UNCORRECTED / files.STEMS)
    names = [name for path in paths if file_in(folder, name := path.relative_to(folder).as_posix())]
    return _zipped(
        folder, names, printed(folder, [name for name in printable_files(folder, summary) if name not in names])
    )


def tables_in(folder: Path, summary: dict[str, Any]) -> Tables:
    """Return a result's tables as they stand; empty ones if they cannot be read."""
    try:
        notes = read_notes(folder / files.NOTES, summary["parts"], lambda name, _: name)
        return Tables(notes, read_beats(folder / files.BEATS), summary, read_performance(folder))
    except InputError:
        return Tables([], [], summary, None)
