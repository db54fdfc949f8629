"""What made each trained file: a record for each step of a work folder, and the manifest for those that ship."""

import hashlib
import json
import subprocess
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from training.paths import write_whole

MANIFEST = "models/manifest.json"
UNCOMMITTED = "+uncommitted"  # follows a commit if the checkout had changes
TRAINED_ON = ("notes", "solos", "singers", "rooms", "scores", "drums/hits")  # the data's folders


@dataclass(frozen=True)
class Record:
    """One step's run."""

    step: str
    commit: str
    command: str
    data: str
    data_sha256: str  # of all that the folders TRAINED_ON hold
    also_run_at: list[str] = field(default_factory=list)  # other commits that made its clips, or part of its steps
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each, by its path in the checkout
    remarks: str = ""

    @property
    def commits(self) -> set[str]:
        """All the commits whose code had a part in it."""
        return {self.commit, *self.also_run_at}


def sha256_of(path: Path) -> str:
    """Return a file's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(root: Path, patterns: Iterable[str]) -> dict[str, str]:
    """Return the checksum of each file that matches, by its path under `root`."""
    paths = sorted(path for pattern in patterns for path in root.glob(pattern) if path.is_file())
    return {path.relative_to(root).as_posix(): sha256_of(path) for path in paths}


def data_checksum(data: Path) -> str:
    """Return one checksum of the names and the content of all that may be trained on."""
    return hashlib.sha256(json.dumps(checksums(data, [f"{name}/**/*" for name in TRAINED_ON])).encode()).hexdigest()


def commit_of(checkout: Path) -> str:
    """Return the commit that is checked out, marked if the files differ from it."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=checkout, check=True, stdout=subprocess.PIPE, text=True).stdout

    return git("rev-parse", "HEAD").strip() + UNCOMMITTED * bool(git("status", "--porcelain"))


def read_records(path: Path) -> list[Record]:
    """Return the records of a file, or none if it is not there."""
    return [Record(**fields) for fields in json.loads(path.read_text("utf-8"))] if path.exists() else []


def write_records(path: Path, records: Iterable[Record]) -> None:
    """Write records, whole or not at all."""
    write_whole(path, json.dumps([asdict(record) for record in records], indent=1) + "\n")


def superseded(old: Iterable[Record], new: list[Record]) -> list[Record]:
    """Return the `new` records, after what the `old` ones say of other files."""
    remade = {name for record in new for name in record.files}
    kept = (replace(each, files={name: own for name, own in each.files.items() if name not in remade}) for each in old)
    return [*(record for record in kept if record.files), *new]
