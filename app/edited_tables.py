"""Tell which of a result's tables the user has edited, so that a replacement of the result loses none of that work."""

import hashlib
import shutil
import warnings
from pathlib import Path

from hearout.basics.errors import HearoutWarning
from hearout.result_folder import CHECKSUMS, SUMMARY, free_name

TABLES = ("notes.csv", "beats.csv", "chords.csv")


def _checksum_line(table: Path) -> bytes:
    """Return the line that sha256sum would print for it."""
    return f"{hashlib.sha256(table.read_bytes()).hexdigest()}  {table.name}\n".encode()


def write_checksums(work: Path) -> None:
    """Record the tables as hearout has written them."""
    (work / CHECKSUMS).write_bytes(b"".join(_checksum_line(work / name) for name in TABLES))


def is_edited(table: Path) -> bool:
    """Say whether a whole result's table has changed since. In a result with no checksums, its time must tell."""
    checksums, summary = table.with_name(CHECKSUMS), table.with_name(SUMMARY)
    if not (table.is_file() and summary.is_file()):
        return False
    if checksums.is_file():
        return _checksum_line(table) not in checksums.read_bytes()
    return table.stat().st_mtime > summary.stat().st_mtime


def set_edited_tables_aside(folder: Path, work: Path) -> None:
    """Keep each edited table of the result at `folder`, under another name, in a replacement whose own differs."""
    for table in (folder / name for name in TABLES):
        if is_edited(table) and table.read_bytes() != (work / table.name).read_bytes():
            name = free_name(table)
            shutil.copyfile(table, work / name)
            message = f"{folder}: {table.name} has been edited and is now replaced; your version is kept as {name}"
            warnings.warn(message, HearoutWarning, stacklevel=2)
