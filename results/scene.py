"""A result: its notes, beats and chords in memory, its stems and activity on disk."""

import os
import re
import shutil
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import soundfile

from hearout.basics.errors import HearoutWarning, InputError
from hearout.basics.expression import Expression
from hearout.basics.names import instrument_of, plain, stem_file, suggestion
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.basics.units import Floats
from hearout.notation.layout.score import Score, lay_out
from hearout.notation.midi import write_midi
from hearout.notation.musicxml import musicxml
from hearout.notation.printing import Printing
from hearout.results import folder as result_folder
from hearout.results.csv_writing import write_table
from hearout.results.edited_tables import record_score, set_edited_files_aside, write_checksums
from hearout.results.expression_file import read_expression, write_expression
from hearout.results.report.page import result_data, write_report
from hearout.results.report.spelling import spellings
from hearout.results.summary import check_content
from hearout.results.tables import is_chord, read_beats, read_chords, read_notes

_USUAL_VELOCITY = 80  # of a note that the user has added without one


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
    _expression: Expression = field(default_factory=Expression)

    @property
    def parts(self) -> list[str]:
        """The parts' names, such as violin, violin_2 and cello."""
        return list(self.summary["parts"])

    @property
    def rate(self) -> int:
        """The sample rate of the recording and its stems."""
        return int(self.summary["rate"])

    @property
    def tuning(self) -> float:
        """The frequency of A4, in Hz."""
        return float(self.summary["tuning"])

    @property
    def meter(self) -> str:
        """The time signature, such as 3/4."""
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
        if unknown := {chord.chord for chord in self.chords if not is_chord(chord.chord)}:
            raise InputError(f"the chord {min(unknown)!r} cannot be written; name it like C:maj, Bb:7 or N")
        if result_folder.is_done(folder, self.summary, overwrite=overwrite):
            if load(folder).notes != self.notes:
                raise InputError(f"{folder}: it holds other notes; pass overwrite=True to replace it")
            if Printing.of(self.summary) not in (Printing(), result_folder.printing_for(folder, self.summary)):
                raise InputError(f"{folder}: its score is printed otherwise; pass overwrite=True to replace it")
            return folder
        with result_folder.working_folder(folder) as work:
            _copy_records(self._folder, work)
            result_folder.set_corrections_aside(folder, work)
            if self.summary["settings"]["stems"]:
                if not (self._folder / "stems").is_dir():
                    raise InputError(f"{self._folder}: its stems are missing")
                shutil.copytree(self._folder / "stems", work / "stems", copy_function=shutil.copyfile)
            write_files(self, work)
            set_edited_files_aside(folder, work)
            result_folder.write_summary(work, self.summary | {"notes": len(self.notes)})
        return folder

    def plot(self, ax: Any = None) -> Any:
        """Draw the piano roll on matplotlib axes, new ones if none are given, and return them."""
        from hearout.notation.piano_roll import draw

        return draw(self.notes, self.parts, self.beats, ax)


def _copy_records(source: Path, work: Path) -> None:
    """Copy what a result keeps of how it came about."""
    for name in (result_folder.ACTIVITY, result_folder.EVIDENCE, result_folder.CORRECTIONS):
        if (source / name).exists():
            shutil.copyfile(source / name, work / name)
    if (uncorrected := source / result_folder.UNCORRECTED).is_dir():
        shutil.copytree(uncorrected, work / uncorrected.name, copy_function=shutil.copyfile)


def players_of(scene: Scene) -> dict[str, Player]:
    """Return each part's player. Fields that a later version has added to the summary are passed over."""
    names = [known.name for known in fields(Player)]
    players = (
        Player(**{name: stored[name] for name in names if name in stored}) for stored in scene.summary["players"]
    )
    return dict(zip(scene.parts, players, strict=True))


def printed_as(scene: Scene, printing: Printing) -> Scene:
    """Return the scene with other choices for its score."""
    return replace(scene, summary=printing.stored_in(scene.summary))


def score_of(scene: Scene) -> Score:
    """Lay a result out as a score. Unless it has been given a title, it has its recording's name."""
    printing = Printing.of(scene.summary)
    title = printing.title or Path(scene.summary["input"]["name"]).stem.replace("_", " ")
    players = players_of(scene)
    return lay_out(title, scene.notes, players, scene.beats, scene.meter, scene.chords, scene._expression, printing)


def write_tables(scene: Scene, work: Path) -> None:
    """Write what `load` reads, but for the summary."""
    write_table(work / "notes.csv", Note, scene.notes)
    write_table(work / "beats.csv", Beat, scene.beats)
    write_table(work / "chords.csv", Chord, scene.chords)
    write_checksums(work)
    write_expression(work / result_folder.EXPRESSION, scene._expression)


def write_notation(scene: Scene, work: Path) -> dict[str, Any]:
    """Write all that follows from the notes alone. Return what the page shows of it."""
    players = players_of(scene)
    write_tables(scene, work)
    write_midi(work / "notes.mid", scene.notes, players, scene.beats, scene.meter, scene._expression)
    (work / result_folder.SCORE).write_text(musicxml(score_of(scene)), "utf-8", newline="\n")
    record_score(work)
    return result_data(work, scene.summary, spellings(scene.notes, scene.beats, scene.summary))


def write_files(scene: Scene, work: Path) -> None:
    """Write the notation and the page, beside the activity log and the stems."""
    write_report(work, write_notation(scene, work))


def _restored(typed: str, instruments: Sequence[str]) -> str:
    """Return the result's instrument that a name in its table stands for; a stranger stays as it is typed.

    A spreadsheet may have changed its letter case, and put "?" for each letter that its code page lacks.
    """
    if typed in instruments:
        return typed
    pattern = re.escape(plain(unicodedata.normalize("NFKC", typed))).replace(r"\?", r"[^\x00-\x7f]")
    matches = [name for name in instruments if re.fullmatch(pattern, plain(unicodedata.normalize("NFKC", name)))]
    if len(matches) == 1:
        return matches[0]
    if "?" in typed or "\ufffd" in typed:
        raise ValueError(f"instrument {typed!r} has lost some of its letters; save the table as UTF-8")
    return typed


def load(folder: str | os.PathLike[str]) -> Scene:
    """Open a result folder. Its tables may have been edited, and saved by a spreadsheet."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such result folder")
    if (summary := result_folder.read_summary(folder)) is None:
        raise InputError(f"{folder}: not a whole result, since it has no summary.json")
    check_content(folder / result_folder.SUMMARY, summary)
    instruments = list(dict.fromkeys(map(instrument_of, summary["parts"])))
    resolve = cache(lambda typed, _: _restored(typed, instruments))
    notes = [
        replace(note, velocity=note.velocity or _USUAL_VELOCITY)
        for note in read_notes(folder / "notes.csv", instruments, resolve)
    ]
    if strangers := {note.instrument for note in notes} - set(instruments):
        message = f"{folder / 'notes.csv'}: {min(strangers)!r} is no instrument of this result"
        warnings.warn(message + suggestion(min(strangers), instruments), HearoutWarning, stacklevel=2)
    beats = read_beats(folder / "beats.csv")
    chords = read_chords(folder / "chords.csv")
    expression = read_expression(folder / result_folder.EXPRESSION)
    return Scene(notes, beats, chords, summary, folder.resolve(), _expression=expression)
