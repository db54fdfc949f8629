"""Find the recordings among files and folders, and give each its result folder."""

import contextlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from hearout.audio.decoding import open_file
from hearout.basics.errors import InputError
from hearout.basics.names import allowed_file_name
from hearout.results import files
from hearout.results.folder import holds_a_run
from hearout.results.migration import result_name
from hearout.results.reuse import recording_of
from hearout.running.request import file_hash

# A file with one of these extensions is a recording, and is reported if it cannot be read.
SOUND = {
    *(".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".ogg", ".oga", ".opus"),
    *(".mp3", ".m4a", ".aac", ".wma", ".mp4", ".m4v", ".mov", ".webm", ".mkv", ".mka"),
}
# These are passed over without a word. Any other file is opened, and its content decides.
NO_SOUND = {
    *(".txt", ".md", ".pdf", ".doc", ".docx", ".csv", ".xlsx", ".json", ".jsonl", ".html", ".py", ".pyc", ".npz"),
    *(".mid", ".midi", ".xml", ".musicxml", ".mxl", ".mscz", ".jpg", ".jpeg", ".png", ".gif", ".svg"),
    *(".cue", ".log", ".m3u", ".m3u8", ".asd", ".ini", ".db"),
}


@dataclass
class Search:
    """What a look through some paths has found."""

    recordings: dict[Path, Path] = field(default_factory=dict)  # each as it was given, by its real path
    left_out: list[str] = field(default_factory=list)  # each with the reason
    folders: set[Path] = field(default_factory=set)

    def add_folder(self, folder: Path) -> None:
        """Look to any depth, but not at hidden files or the stems of results."""
        if folder.resolve() in self.folders:  # a Windows junction may lead back up
            return
        self.folders.add(folder.resolve())
        try:
            paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        except OSError as error:
            self.left_out.append(f"{folder}: cannot be read ({error.strerror})")
            return
        is_result = holds_a_run(folder)
        for path in paths:
            if not path.is_dir():
                self.add_if_sound(path)
            elif path.is_symlink():
                self.left_out.append(f"{path}: a link to a folder is followed only if it is named")
            elif not (is_result and path.name in (files.STEMS, files.UNCORRECTED)):
                self.add_folder(path)

    def add_if_sound(self, path: Path) -> None:
        """Take a file that was met in a folder, if it is a recording."""
        suffix = path.suffix.lower()
        if suffix in NO_SOUND:
            return
        try:
            if suffix not in SOUND:
                open_file(path)
            self.recordings[path.resolve()] = path
        except InputError as error:
            self.left_out.append(str(error))


def recordings_in(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """Return the recordings in order of path, and a line for each other file that might have been one."""
    search = Search()
    for path in paths:
        if path.is_dir():
            search.add_folder(path)
        else:
            search.recordings[path.resolve()] = path
    return [search.recordings[real] for real in sorted(search.recordings)], search.left_out


def _folded(name: str) -> str:
    """macOS and Windows do not tell names apart by letter case, nor macOS by how an accent is encoded."""
    return unicodedata.normalize("NFC", name).casefold()


def _own_name(recording: Path) -> str:
    return allowed_file_name(recording.stem if recording.stem.strip(".") else recording.name)


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))


def result_names(recordings: Sequence[Path], taken: Iterable[str] = ()) -> list[str]:
    """Return NAME, NAME_2 and so on, avoiding the names that are `taken` and other recordings' own names."""
    own_names = [_own_name(recording) for recording in recordings]
    reserved = set(map(_folded, own_names))
    used = set(map(_folded, taken))
    names = []
    for own in own_names:
        free = (name for name in _numbered(own) if _folded(name) not in used)
        names.append(next(name for name in free if name == own or _folded(name) not in reserved))
        used.add(_folded(names[-1]))
    return names


def results_in(output: Path) -> dict[str, str]:
    """Return, by the name of each whole result, the SHA-256 of its recording."""
    names = set()
    with contextlib.suppress(OSError):  # it is not there yet, or the run will say what is wrong with it
        names = {result_name(path) for path in output.iterdir()}
    digests = {name: recording_of(output / name) for name in sorted(names)}
    return {name: digest for name, digest in digests.items() if digest}


def _earlier_results(recordings: Sequence[Path], results: dict[str, str]) -> dict[Path, str]:
    """Return the name of the result that each recording has already: NAME or NAME_n, made from the same bytes."""
    candidates: dict[str, list[str]] = defaultdict(list)  # by a recording's own name
    for name in results:
        for own in {name, re.sub(r"_\d+$", "", name)}:
            candidates[_folded(own)].append(name)
    unclaimed = dict(results)
    found = {}
    for recording in recordings:
        if names := candidates.get(_folded(_own_name(recording))):
            with contextlib.suppress(InputError, OSError):  # its run will report it
                digest = file_hash(recording)
                if same := [name for name in names if unclaimed.get(name) == digest]:
                    found[recording] = same[0]
                    del unclaimed[same[0]]
    return found


def result_folders(recordings: Sequence[Path], output: Path, *, lone_file: bool) -> dict[Path, Path]:
    """Return each recording's folder. A result stays with its recording, whatever other files come or go.

    A new recording gets a name that no result has. Only a `lone_file`, one that the user named by itself, goes to
    its own name regardless, so that an edited take can overwrite its earlier result.
    """
    results = results_in(output)
    names = _earlier_results(recordings, results)
    new = [recording for recording in recordings if recording not in names]
    names |= dict(zip(new, result_names(new, () if lone_file else results), strict=True))
    return {recording: output / names[recording] for recording in recordings}
