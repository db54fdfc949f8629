"""What the server reads from a result folder: the log's news, single files, and all of it as a ZIP archive."""

import contextlib
import zipfile
from pathlib import Path
from typing import Any

from hearout.results import activity
from hearout.results import folder as result_folder

_CHUNK = 1 << 22  # bytes of the log in one answer


def news(folder: Path, offset: int, *, saving: bool = False) -> dict[str, Any]:
    """Return the log's whole lines from `offset`, the run's state, and a mark that changes when another run begins.

    While the result is `saving`, its replacement is no run.
    """
    state = "finished" if saving else activity.state_of(folder)
    try:
        path = (folder if saving else result_folder.watched(folder)) / result_folder.ACTIVITY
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


def write_archive(folder: Path, target: Any) -> None:
    """Write the files that are served to an open file, which need not seek. The original's stems are left out."""
    original_stems = folder / result_folder.UNCORRECTED / "stems"
    with zipfile.ZipFile(target, "w", strict_timestamps=False) as archive:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            if file_in(folder, name) and path.parent != original_stems:
                archive.write(path, f"{folder.name}/{name}")
