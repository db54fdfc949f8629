"""Bring what earlier releases stored up to date, as it is opened. No other code knows how that differs."""

import contextlib
import hashlib
import json
import math
import os
import re
import shutil
from copy import copy
from pathlib import Path
from typing import Any

import soundfile

from hearout.audio.stem_files import wav_header
from hearout.basics.errors import warn
from hearout.results import files
from hearout.results.files import ACTIVITY, SUMMARY, UNCORRECTED

OLDER_CHECKSUMS = ".tables.sha256"  # of the tables and the score only, as sha256sum prints them
_LATER_FIELDS: dict[str, Any] = {
    "players_confidence": None,
    "silent": False,
    "speech": [],
    "applause": [],
    "warnings": [],
    "takes": [],
}
_LATER_SETTINGS = {"downbeat": None, "bends": False, "hints": None}
_RECORDS = (
    *files.TABLES,
    files.EXPRESSION,
    files.PERFORMANCE,
    files.WRITTEN,
    ACTIVITY,
    SUMMARY,
)  # which uncorrected/ has too
_RUN_FILES = (*_RECORDS, files.MIDI, files.SCORE, files.EVIDENCE, files.CORRECTIONS, files.TAKES, files.REVIEW)
_NOT_FOR_EDITING = (ACTIVITY, files.EXPRESSION, files.EVIDENCE, files.REPORT, OLDER_CHECKSUMS)
_FINISHING = 0.25  # seconds from a run's last record to its summary
_COPYING = 20  # seconds by which a file may be newer than the summary just because the folder was copied


def complete_summary(summary: dict[str, Any]) -> None:
    """Add the fields that a summary may lack. Its `settings` must be an object."""
    summary |= {name: copy(value) for name, value in _LATER_FIELDS.items() if name not in summary}
    summary["settings"] |= _LATER_SETTINGS | summary["settings"]
    for player in summary["players"] if isinstance(summary.get("players"), list) else ():
        if isinstance(player, dict):
            player.setdefault("pitched", True)


def complete_corrections(stored: Any) -> None:
    """Add the fields that the content of corrections.json may lack."""
    with contextlib.suppress(AttributeError, KeyError, TypeError):  # what is damaged is refused when it is read
        for member in stored["players"] or ():
            member["player"].setdefault("pitched", True)
        stored["rhythm"].setdefault("marked_beats", [])
        for beat in stored["rhythm"]["beats"]:
            beat.setdefault("confidence", 1.0)


def _stored_summary(folder: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        return summary | {"parts": [str(part) for part in summary["parts"]]} if summary["format"] == 1 else {}
    return {}


def _time_of(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else -math.inf


def _has_own_header(stem: Path) -> bool:
    """Hardly any other program writes a WAV file's header to the byte as hearout does."""
    with contextlib.suppress(OSError, soundfile.LibsndfileError), stem.open("rb") as file:
        info = soundfile.info(file)
        header = wav_header(info.samplerate, info.channels, info.frames)
        file.seek(0)
        return file.read(len(header)) == header
    return False


def _judged(folder: Path, names: list[str], until: float) -> dict[str, bool]:
    """Say of each file whether it is as hearout wrote it: by its checksum, or else by being no newer than `until`."""
    lines = (folder / OLDER_CHECKSUMS).read_text("latin-1") if (folder / OLDER_CHECKSUMS).is_file() else ""
    listed = {name: digest for digest, _, name in (line.partition("  ") for line in lines.splitlines())}

    def is_ours(name: str) -> bool:
        path = folder / name
        if name in listed:
            return hashlib.sha256(path.read_bytes()).hexdigest() == listed[name]
        if name.startswith(f"{files.STEMS}/") or name in _NOT_FOR_EDITING:
            is_old = _time_of(path) <= _time_of(folder / SUMMARY) + _COPYING
            return is_old and (name in _NOT_FOR_EDITING or _has_own_header(path))
        return _time_of(path) <= until

    return {name: is_ours(name) for name in names if (folder / name).is_file()}


def files_of_older(folder: Path) -> dict[str, bool]:
    """Return the files of a result that lists no checksums, and whether each is as hearout wrote it.

    One that has lost its list was copied without its hidden files, and the times of a copy tell of no edit.
    """
    if not (summary := _stored_summary(folder)):
        return {}
    last_written = max(_time_of(folder / name) for name in (ACTIVITY, files.EXPRESSION))  # users may edit the summary
    finished = min(_time_of(folder / SUMMARY), last_written + _FINISHING)
    printed = max(finished, _time_of(folder / files.REPORT))
    if "warnings" in summary or ("players_confidence" in summary and not (folder / OLDER_CHECKSUMS).exists()):
        finished = printed = -math.inf
    found = _judged(folder, [*_RUN_FILES, *files.stem_files(summary["parts"])], finished)
    found |= _judged(folder, [files.REPORT, *files.engraved_files(summary["parts"])], printed)
    if original := _stored_summary(folder / UNCORRECTED):
        names = [*_RECORDS, OLDER_CHECKSUMS, *files.stem_files(original["parts"])]
        found |= {
            f"{UNCORRECTED}/{name}": is_ours for name, is_ours in _judged(folder / UNCORRECTED, names, finished).items()
        }
    return found


def remains_beside(folder: Path) -> list[Path]:
    """Return .NAME.old/ and .NAME.new/, if they are there. Earlier releases made a replacement beside its result."""
    places = (folder.parent / f".{folder.name}.{role}" for role in ("old", "new"))
    return [place for place in places if (place / ACTIVITY).is_file() or (place / SUMMARY).is_file()]


def result_name(path: Path) -> str:
    """Return a folder's name; for such remains, that of their result."""
    return re.sub(r"^\.(.+)\.(old|new)$", r"\1", path.name)


def _give_back(old: Path, folder: Path) -> None:
    """Move into a result the user's files that are in its replaced self; or all, if it has none of its own."""
    is_replaced = (folder / SUMMARY).exists()
    ours = [name for name, is_ours in files_of_older(old).items() if is_ours] + [OLDER_CHECKSUMS]
    for path in sorted(path for path in old.rglob("*") if path.is_symlink() or not path.is_dir()):
        name = path.relative_to(old).as_posix()
        if not is_replaced or name not in ours:
            target = files.free_path(folder / name) if os.path.lexists(folder / name) else folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
            if is_replaced:
                warn(f"{folder}: your {name} was left in {old.name}, and is back as {target.name}")


def bring_back_stranded(folder: Path) -> None:
    """Clear the `remains_beside` a folder, and lose nothing of the user's."""
    for place in remains_beside(folder):
        if place.suffix == ".old":
            _give_back(place, folder)
        shutil.rmtree(place, ignore_errors=True)
