"""A result: its notes, beats and chords in memory, its stems and activity on disk."""

import csv
import os
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import soundfile

from hearout import result_folder
from hearout.basics.errors import InputError
from hearout.basics.names import stem_file, suggestion
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.basics.units import Floats
from hearout.inspector.report import write_report
from hearout.scores.note_table import numbered_notes
from hearout.writers.midi import write_midi
from hearout.writers.musicxml import musicxml
from hearout.writers.tables import write_table


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """What `analyse` and `load` return. Times are seconds from the recording's start."""

    notes: list[Note]
    beats: list[Beat]
    chords: list[Chord]
    summary: dict[str, Any]
    """The content of summary.json."""
    _folder: Path
    _owner: object = field(default=None)  # keeps a temporary folder alive

    @property
    def parts(self) -> list[str]:
        return list(self.summary["parts"])

    @property
    def rate(self) -> int:
        """The sample rate of the recording and its stems."""
        return int(self.summary["rate"])

    @property
    def tuning(self) -> float:
        return float(self.summary["tuning"])

    @property
    def meter(self) -> str:
        return str(self.summary["meter"])

    def __repr__(self) -> str:
        parts = ", ".join(self.parts) or "nobody"
        return f"<Scene of {self.summary['input']['name']}: {len(self.notes)} notes by {parts}>"

    def stem(self, part: str) -> Floats:
        """Return a part's sound, or the "residual", as float32: (samples,) if mono, else (samples, channels)."""
        if part not in (known := [*self.parts, "residual"]):
            raise InputError(f"there is no part {part!r}{suggestion(part, known)}")
        if not self.summary["settings"]["stems"]:
            raise InputError("this result was made without stems")
        try:
            with (self._folder / "stems" / stem_file(part)).open("rb") as file:
                samples: Floats = soundfile.read(file, dtype="float32")[0]
        except (OSError, soundfile.LibsndfileError) as error:
            raise InputError(f"{self._folder}: the stem of {part} is missing or damaged") from error
        return samples

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a result folder. A whole result that differs from this one is replaced only if `overwrite`."""
        folder = Path(folder)
        if strangers := {note.part for note in self.notes} - set(self.parts):
            raise InputError(f"{min(strangers)} is no part of this result; analyse again with the notes as its score")
        if result_folder.is_done(folder, self.summary, overwrite=overwrite):
            if load(folder).notes != self.notes:
                raise InputError(f"{folder}: it holds other notes; pass overwrite=True to replace it")
            return folder
        with result_folder.working_folder(folder) as work:
            if (self._folder / result_folder.ACTIVITY).exists():
                shutil.copyfile(self._folder / result_folder.ACTIVITY, work / result_folder.ACTIVITY)
            if self.summary["settings"]["stems"]:
                shutil.copytree(self._folder / "stems", work / "stems", copy_function=shutil.copyfile)
            write_files(self, work)
            result_folder.write_summary(work, self.summary | {"notes": len(self.notes)})
        return folder

    def plot(self, ax: Any = None) -> Any:
        """Draw the piano roll on matplotlib axes, new ones if none are given, and return them."""
        from hearout.writers.piano_roll import draw

        return draw(self.notes, self.parts, self.beats, ax)


def write_files(scene: Scene, work: Path) -> None:
    """Write all that follows from the notes, beside the activity log and the stems."""
    players = dict(zip(scene.parts, (Player(**fields) for fields in scene.summary["players"]), strict=True))
    write_table(work / "notes.csv", Note, scene.notes)
    write_table(work / "beats.csv", Beat, scene.beats)
    write_table(work / "chords.csv", Chord, scene.chords)
    write_midi(work / "notes.mid", scene.notes, players, scene.beats, scene.meter)
    score = musicxml(
        Path(scene.summary["input"]["name"]).stem, scene.notes, players, scene.beats, scene.meter, scene.chords
    )
    (work / "score.musicxml").write_text(score, "utf-8")
    write_report(work, scene.summary)


def load(folder: str | os.PathLike[str]) -> Scene:
    """Open a result folder."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such result folder")
    if (summary := result_folder.read_summary(folder)) is None:
        raise InputError(f"{folder}: not a whole result, since it has no summary.json")

    def rows(name: str) -> list[dict[str, str]]:
        with (folder / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    notes = [replace(note, velocity=note.velocity or 80) for _, note in numbered_notes(folder / "notes.csv")]
    try:
        beats = [Beat(float(r["time"]), int(r["beat"])) for r in rows("beats.csv")]
        chords = [
            Chord(float(r["onset"]), float(r["offset"]), r["chord"], float(r["confidence"])) for r in rows("chords.csv")
        ]
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{folder}: beats.csv or chords.csv is missing or damaged ({error})") from error
    return Scene(notes, beats, chords, summary, folder.resolve())
