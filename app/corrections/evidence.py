"""evidence.npz: what was measured of each note, so that its part can be decided again without the networks."""

import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

import numpy as np

from hearout.basics.notes import Candidates, Note, Table, Traits
from hearout.basics.units import Indices, Mask
from hearout.buses.messages import Heard, Transcription
from hearout.models.networks import fingerprint

Rows = TypeVar("Rows", bound=Table)
_NOT_STORED = ("own_timbre", "cues")  # deciding again does without these
_LARGEST = 2_000_000_000  # bytes, unpacked: twelve hours of forty notes a second


def evidence_of(found: Transcription, start: float) -> Heard:
    """Return a row for each note of a transcription, with the note's own onset, counted from the recording's start."""
    onset = np.array([round(note.onset + start, 3) for note in found.notes])
    candidates = found.heard.candidates[found.sources]
    return Heard(candidates.but(onset=onset, offset=candidates.offset + start), found.heard.traits[found.sources])


def write_evidence(path: Path, evidence: Heard) -> None:
    """Write the columns, and which network's timbre space they are in."""
    stored = {name: column for name, column in vars(evidence.candidates).items() if name not in _NOT_STORED}
    with path.open("wb") as file:
        np.savez(file, network=fingerprint("timbre"), **stored, **vars(evidence.traits))


def _is_sound(table: Table, rows: int) -> bool:
    return all(len(column) == rows and np.isfinite(column).all() for column in vars(table).values())


def read_evidence(path: Path) -> Heard | None:
    """Return None if the file is missing, damaged or of another version's networks: it can be measured again."""
    try:
        with zipfile.ZipFile(path) as packed:
            if sum(member.file_size for member in packed.infolist()) > _LARGEST:
                return None
        with np.load(path) as file:
            if str(file["network"]) != fingerprint("timbre"):
                return None
            stored = {field.name: file[field.name] for field in fields(Candidates) if field.name not in _NOT_STORED}
            candidates = Candidates(**stored, **dict.fromkeys(_NOT_STORED, np.zeros((len(stored["onset"]), 0))))
            traits = Traits(**{field.name: file[field.name] for field in fields(Traits)})
        is_sound = _is_sound(candidates, len(candidates)) and _is_sound(traits, len(candidates))
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    return Heard(candidates, traits) if is_sound else None


def _taken(table: Rows, rows: Indices) -> Rows:
    """Return some rows of a table; row -1 is all zeros."""
    blank = {name: np.zeros((1, *column.shape[1:]), column.dtype) for name, column in vars(table).items()}
    return type(table).join([table, type(table)(**blank)])[rows]


def evidence_for(evidence: Heard, notes: Sequence[Note], sources: Sequence[Note | None]) -> tuple[Heard, Mask]:
    """Return a row for each of the `notes`, and whether it was measured.

    `sources` holds the original's note that each comes from. What was measured there holds while it keeps its pitch.
    """
    keys = zip(evidence.candidates.onset.tolist(), evidence.candidates.pitch.tolist(), strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    pairs = zip(notes, sources, strict=True)
    rows = np.array([row_of.get((was.onset, note.pitch), -1) if was else -1 for note, was in pairs], int)
    candidates = _taken(evidence.candidates, rows)

    # A run ends a note where its line moves on, which would speak for that line. So take its offset as it was heard.
    as_found = [was is not None and was.offset == note.offset for note, was in zip(notes, sources, strict=True)]
    onset = np.array([note.onset for note in notes])
    use_heard = (rows >= 0) & as_found & (candidates.offset > onset)
    candidates = candidates.but(
        number=np.arange(len(notes)),
        onset=onset,
        offset=np.where(use_heard, candidates.offset, [note.offset for note in notes]),
        pitch=np.array([note.pitch for note in notes]),
    )
    return Heard(candidates, _taken(evidence.traits, rows)), rows >= 0
