"""Whether the result that a folder holds is the one that is asked for, and if not, whether it may be replaced."""

import contextlib
import json
from pathlib import Path

from hearout.basics.errors import HOW_TO_OVERWRITE, InputError
from hearout.results import files
from hearout.results.folder import holds_a_run, recover
from hearout.results.summary import NewerFormat, Summary, read_summary, with_choices

_FILE_SETTINGS = ("hints", "score")  # of which a summary holds only the checksums
_USUAL_FILES = (*files.TABLES, files.MIDI, files.SCORE, files.REPORT, files.STEMS)


def earlier_summary(folder: Path) -> Summary | None:
    """Return what tells of the folder's result, or else of its original. None if neither can be read."""
    for place in (folder, folder / files.UNCORRECTED):
        with contextlib.suppress(InputError, OSError):
            if summary := read_summary(place):
                return summary
    return None


def recording_of(folder: Path) -> str | None:
    """Return the SHA-256 of the recording whose result is there."""
    recover(folder)
    summary = earlier_summary(folder)
    return str(summary["input"].get("sha256")) if summary else None


def is_same_recording(summary: Summary, other: Summary) -> bool:
    """Say whether two results are of the same sound."""
    return bool(summary["input"].get("sha256") == other["input"].get("sha256"))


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
    if not is_same_recording(summary, identity):
        return f"another recording ({summary['input'].get('name')})"
    old = summary["settings"]
    changes = [_change(key, old.get(key), new) for key, new in identity["settings"].items() if old.get(key) != new]
    return f"other settings ({'; '.join(changes)})" if changes else None


def is_done(folder: Path, identity: Summary, *, overwrite: bool) -> bool:
    """Say whether a run can be skipped: this very result is there, and is not to be overwritten.

    Raise if something else is in the way. Only a newer hearout's result is in the way of `overwrite`.
    """
    recover(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file is in the way of the result")
    try:
        summary = read_summary(folder)
    except InputError as error:
        if isinstance(error, NewerFormat) or not overwrite:
            raise
    if overwrite:
        return False
    if summary is None:
        if any((folder / name).exists() for name in _USUAL_FILES) and not holds_a_run(folder):
            raise InputError(f"{folder}: it holds files that no run left there; choose another folder, or overwrite")
        return False
    if change := difference(summary, identity):
        raise InputError(f"{folder}: it holds a result of {change}; {HOW_TO_OVERWRITE}")
    return True


def as_chosen_in(folder: Path, summary: Summary) -> Summary:
    """Return a summary with the user's choices in the result at `folder`, if that is of the same recording."""
    earlier = earlier_summary(folder)
    if earlier and is_same_recording(earlier, summary):
        return with_choices(summary, earlier, folder / files.SUMMARY)
    return summary
