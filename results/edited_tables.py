"""Tell whether the user has edited a result's tables or its score, so that replacing them loses none of that work."""

import hashlib
import shutil
import warnings
from pathlib import Path

from hearout.basics.errors import HearoutWarning
from hearout.results.folder import CHECKSUMS, SCORE, SUMMARY, free_name

TABLES = ("notes.csv", "beats.csv", "chords.csv")


def _checksum_line(file: Path) -> bytes:
    """Return the line that sha256sum would print for it."""
    return f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n".encode()


def _recorded(folder: Path) -> bytes:
    return (folder / CHECKSUMS).read_bytes() if (folder / CHECKSUMS).is_file() else b""


def write_checksums(work: Path) -> None:
    """Record the tables as hearout has written them."""
    (work / CHECKSUMS).write_bytes(b"".join(_checksum_line(work / name) for name in TABLES))


def record_score(folder: Path) -> None:
    """Record the score as hearout has written it. The tables that count as edited still do."""
    tables = [folder / name for name in TABLES]
    if (folder / CHECKSUMS).is_file():
        lines = [line for line in _recorded(folder).splitlines(keepends=True) if SCORE.encode() not in line]
    else:
        lines = [_checksum_line(table) for table in tables if table.is_file() and not is_edited(table)]
    (folder / CHECKSUMS).write_bytes(b"".join([*lines, _checksum_line(folder / SCORE)]))


def is_edited(file: Path) -> bool:
    """Say whether a whole result's table or score has changed since. If it has no checksum, its time must tell."""
    summary, recorded = file.with_name(SUMMARY), _recorded(file.parent)
    if not (file.is_file() and summary.is_file()):
        return False
    has_checksum = SCORE.encode() in recorded if file.name == SCORE else bool(recorded)
    if has_checksum:
        return _checksum_line(file) not in recorded
    return file.stat().st_mtime > summary.stat().st_mtime


def _set_aside(file: Path, into: Path, reason: str) -> None:
    name = free_name(file)
    shutil.copyfile(file, into / name)
    message = f"{file.parent}: {file.name} {reason} and is now replaced; your version is kept as {name}"
    warnings.warn(message, HearoutWarning, stacklevel=3)


def set_edited_files_aside(folder: Path, work: Path, names: tuple[str, ...] = (*TABLES, SCORE)) -> None:
    """Keep each edited file of the result at `folder`, under another name, in a replacement whose own differs."""
    for file in (folder / name for name in names):
        if is_edited(file) and file.read_bytes() != (work / file.name).read_bytes():
            _set_aside(file, work, "has been edited")


def set_score_aside(folder: Path, replacement: bytes) -> None:
    """Copy the score to another name, unless it is sure to be hearout's own or is the same as its `replacement`."""
    score, recorded = folder / SCORE, _recorded(folder)
    if score.is_file() and _checksum_line(score) not in recorded and score.read_bytes() != replacement:
        _set_aside(score, folder, "has been edited" if SCORE.encode() in recorded else "may have been edited")
