"""The peer: Basic Pitch 0.4.0, if its command is on the PATH or named by BASIC_PITCH. `make peer` installs it."""

import csv
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path


def command(recordings: Sequence[Path], output: Path) -> list[str] | None:
    """Return the command that transcribes into a fresh folder `output`; None if Basic Pitch is not installed."""
    program = os.environ.get("BASIC_PITCH") or shutil.which("basic-pitch") or shutil.which("build/peer/bin/basic-pitch")
    if not program:
        return None
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir(parents=True)
    return [program, str(output), *map(str, recordings), "--save-note-events", "--model-serialization", "onnx"]


def transcribe(recordings: Sequence[Path], output: Path) -> bool:
    """Write output/NAME/notes.csv for each recording, as the scorer reads them."""
    if not (arguments := command(recordings, output)):
        return False
    subprocess.run(arguments, check=True, capture_output=True)
    for recording in recordings:
        (output / recording.stem).mkdir()
        with (
            (output / f"{recording.stem}_basic_pitch.csv").open() as events,
            (output / recording.stem / "notes.csv").open("w") as notes,
        ):
            rows = [[*row[:3], "unknown"] for row in list(csv.reader(events))[1:] if row]
            csv.writer(notes).writerows([["onset", "offset", "pitch", "instrument"], *rows])
    return True
