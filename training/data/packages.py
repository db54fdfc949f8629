"""Debian packages that hold soundfonts. They are unpacked into the work folder, and not installed."""

import subprocess
import tempfile
from pathlib import Path

from training.paths import WORK


def shared_files(package: str) -> Path:
    """Return the usr/share of a package, fetching it the first time."""
    folder = WORK / "packages" / package
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            subprocess.run(["apt-get", "download", "-q", package], cwd=scratch, check=True)
            subprocess.run(["dpkg", "-x", *Path(scratch).glob("*.deb"), "files"], cwd=scratch, check=True)
            Path(scratch, "files").rename(folder)
    return folder / "usr" / "share"
