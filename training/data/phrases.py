"""Join the real solo phrases to their notes, which are model-labelled (labelling.py) and kept in the checkout."""

import csv
import hashlib
import json
import pickle
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from scipy import signal

from hearout.basics.units import RATE, Floats
from hearout.frontend.spectra import level_of
from training.paths import DATA, SIZES, WORK, write_whole

LABELS = Path(__file__).with_name("phrase_labels.jsonl")
PHRASES = WORK / "phrases.pickle"
RUMBLE = 35  # Hz; a source's rumble would give its instrument away
SINGERS_TOP = 7600.0  # Hz: most of the singers were recorded at 16 kHz


class Entry(NamedTuple):
    """What the data's manifests say of a phrase."""

    file: str  # under DATA
    instrument: str
    player: str
    use: str
    top: float


class Label(NamedTuple):
    """A line of LABELS. Its times are those of the retuned sound."""

    file: str
    sha256: str  # of the sound that was labelled
    sharp: float  # semitones above 440 Hz
    notes: list[list[float]]
    doubts: list[list[float]]


@dataclass(frozen=True, eq=False)
class Phrase:
    """A stretch of one real player, retuned to 440 Hz, at level 1."""

    instrument: str
    player: str
    use: str  # "train" or "validate"
    top: float  # Hz above which the recording holds nothing
    sound: Floats
    notes: Floats  # rows of onset, offset, pitch
    doubts: Floats  # the same


def listed() -> list[Entry]:
    """Return every phrase that is not for measuring."""

    def rows_of(folder: str) -> list[dict[str, str]]:
        with (DATA / folder / "manifest.csv").open(encoding="utf-8", newline="") as file:
            return [row | {"file": f"{folder}/{row['file']}"} for row in csv.DictReader(file)]

    solos = [Entry(r["file"], r["instrument"], r["player"], r["use"], float(r["top_hz"])) for r in rows_of("solos")]
    singers = [Entry(r["file"], "voice", r["singer"], "train", SINGERS_TOP) for r in rows_of("singers")]
    measured = {path.stem for path in (DATA / "voice").glob("*/*/*.flac")}  # one singer's take is in both folders
    return [entry for entry in solos + singers if Path(entry.file).stem not in measured]


def checksum(file: str) -> str:
    """Return the SHA-256 of a phrase's file."""
    return hashlib.sha256((DATA / file).read_bytes()).hexdigest()


def read_sound(file: str) -> Floats:
    """Return a phrase in mono, without its rumble, at level 1."""
    sound = soundfile.read(DATA / file, dtype="float32", always_2d=True)[0].mean(axis=1)
    sound = signal.sosfilt(signal.butter(2, RUMBLE, "high", fs=RATE, output="sos"), sound)
    return (sound / level_of(sound)).astype(np.float32)


def retuned(sound: Floats, sharp: float) -> Floats:
    """Slow a sound down by the semitones that it is `sharp`."""
    return soxr.resample(sound, RATE, RATE * 2 ** (sharp / 12))


def read_labels() -> dict[str, Label]:
    """Return the labels, by file."""
    labels = (Label(**json.loads(line)) for line in LABELS.read_text("utf-8").splitlines())
    return {label.file: label for label in labels}


def labelled(entry: Entry, label: Label | None) -> Phrase:
    """Read a phrase. Stop if its label is missing or was made for another sound."""
    if not label or label.sha256 != checksum(entry.file):
        raise SystemExit(f"{entry.file}: {LABELS.name} has no notes for this sound; see training/data/labelling.py")
    sound = retuned(read_sound(entry.file), label.sharp)
    notes, doubts = (np.reshape(rows, (-1, 3)) for rows in (label.notes, label.doubts))
    return Phrase(entry.instrument, entry.player, entry.use, entry.top, sound, notes, doubts)


@cache
def load_phrases() -> list[Phrase]:
    """Return the labelled phrases."""
    return [Phrase(**fields) for fields in pickle.loads(PHRASES.read_bytes())]


def main() -> None:
    """Write the phrases that have notes."""
    labels = read_labels()
    phrases = [labelled(entry, labels.get(entry.file)) for entry in listed()[:: SIZES.every]]
    write_whole(PHRASES, pickle.dumps([vars(phrase) for phrase in phrases if len(phrase.notes)]))


if __name__ == "__main__":
    main()
