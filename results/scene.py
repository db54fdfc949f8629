"""A result: its notes, beats and chords in memory, its stems and activity on disk."""

import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import soundfile

from hearout.basics.errors import InputError, warn
from hearout.basics.expression import Expression
from hearout.basics.names import instrument_of, plain, stem_file, suggestion
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.basics.rehearsal import Finding, Performance, Take
from hearout.basics.transposing import transposed_chord, transposed_expression, transposed_note
from hearout.basics.units import Floats
from hearout.notation.layout.score import Score, lay_out
from hearout.notation.midi import write_midi
from hearout.notation.printing import Printing
from hearout.notation.sheets import Sheet, kept_sheet, laid_out_sheet, transposed_sheet
from hearout.notation.tempo_map import tempo_map
from hearout.results import files
from hearout.results.bars import placed_notes, played_bars, takes_of, written_bars
from hearout.results.csv_writing import write_table
from hearout.results.expression_file import read_expression, write_expression
from hearout.results.folder import Revision, check_no_unsaved_edits, checksums_in, is_intact, recover, revising
from hearout.results.keys import key_name, keys_of
from hearout.results.performance_file import read_performance, write_performance
from hearout.results.report.page import result_data, write_report
from hearout.results.reuse import is_done
from hearout.results.review import comparisons, findings_in
from hearout.results.summary import Summary, check_content, read_summary, start_of, unpitched_parts, write_summary
from hearout.results.tables import is_chord, read_beats, read_chords, read_notes

_LONGEST_RING = 10.0  # seconds that a note may last past the recording's end; more is a slip of the hand
_USUAL_VELOCITY = 80  # of a note that the user has added without one


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """What `analyse` and `load` return. Times are seconds from the recording's start."""

    notes: list[Note]
    beats: list[Beat]
    chords: list[Chord]
    summary: dict[str, Any]
    """The content of summary.json."""
    folder: Path  # of its stems and its log
    owner: object = None  # keeps a temporary folder alive
    expression: Expression = field(default_factory=Expression)
    performance: Performance | None = None  # of a written score that was followed
    as_given: tuple[Sequence[object], ...] = ()  # its tables before the user had it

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

    @property
    def key(self) -> str | None:
        """The key that most of it is in, such as "Bb major"; None if no note has a pitch."""
        return key_name(self)

    @property
    def takes(self) -> list[Take]:
        """The stretches that were played without stopping."""
        return takes_of(self)

    @property
    def review(self) -> list[Finding]:
        """The faults that are sure, in order of time; none unless a written score was followed."""
        return findings_in(comparisons(self))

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
            with (self.folder / "stems" / stem_file(part)).open("rb") as file:
                samples: Floats = soundfile.read(file, dtype="float32")[0]
        except (OSError, soundfile.LibsndfileError) as error:
            raise InputError(f"{self.folder}: the stem of {part} is missing or damaged") from error
        return samples

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a result folder. A whole result that differs from this one is replaced only if `overwrite`."""
        folder = Path(folder)
        if unknown := {note.part for note in self.notes} - set(self.parts):
            raise InputError(f"{min(unknown)} is no part of this result; analyse again with the notes as its score")
        if unknown := {chord.chord for chord in self.chords if not is_chord(chord.chord)}:
            raise InputError(f"the chord {min(unknown)!r} cannot be written; name it like C:maj, Bb:7 or N")
        notes = within_recording(self.notes, self.summary, "the scene")
        if self._is_saved_in(folder, overwrite=overwrite):
            return folder
        with revising(folder) as revision:
            if not self._is_saved_in(folder, overwrite=overwrite):  # which another run may have changed meanwhile
                check_no_unsaved_edits(folder)
                revision.set_aside(files.CORRECTIONS)
                _copy_records(self, revision)
                write_files(replace(self, notes=notes, summary=self.summary | {"notes": len(notes)}), revision.work)
                _mark_edits(self, revision)
                revision.commit()
        return folder

    def _is_saved_in(self, folder: Path, *, overwrite: bool) -> bool:
        """Say whether the folder holds this very scene; raise if it holds another that is to stay."""
        if not is_done(folder, self.summary, overwrite=overwrite):
            return False
        saved = load(folder)
        for name in ("notes", "beats", "chords", "meter"):
            if getattr(saved, name) != getattr(self, name):
                raise InputError(f"{folder}: it holds other {name}; pass overwrite=True to replace it")
        if Printing.of(self.summary) not in (Printing(), Printing.of(saved.summary)):
            raise InputError(f"{folder}: its score is printed otherwise; pass overwrite=True to replace it")
        return True

    def plot(self, ax: Any = None) -> Any:
        """Draw the piano roll on matplotlib axes, new ones if none are given, and return them."""
        from hearout.notation.piano_roll import draw

        return draw(self.notes, self.parts, self.beats, ax)


def _copy_records(scene: Scene, revision: Revision) -> None:
    """Copy a scene's stems, and what it keeps of how it came about."""
    stems = files.stem_files(scene.parts) if scene.summary["settings"]["stems"] else []
    if not all((scene.folder / name).is_file() for name in stems):
        raise InputError(f"{scene.folder}: its stems are missing")
    listed = checksums_in(scene.folder)  # none, in the temporary folder of `analyse`
    names = (path.relative_to(scene.folder).as_posix() for path in (scene.folder / files.UNCORRECTED).rglob("*"))
    original = [name for name in names if name in listed or not listed]
    records = [files.ACTIVITY, files.EVIDENCE, files.CORRECTIONS, *stems]
    revision.copy(scene.folder, [*records, *original])


def _tables(scene: Scene) -> tuple[Sequence[object], ...]:
    return tuple(scene.notes), tuple(scene.beats), tuple(scene.chords)


def for_the_user(scene: Scene) -> Scene:
    """Return a scene that can tell, when it is saved, whether its tables have been edited."""
    return replace(scene, as_given=_tables(scene))


def _mark_edits(scene: Scene, revision: Revision) -> None:
    """A table that the user has edited, here or in its file, is theirs. It goes on from its own folder's."""
    is_stored = (scene.folder / files.SUMMARY).exists()
    for name, now, given in zip(files.TABLES, _tables(scene), scene.as_given, strict=False):
        if now != given or (is_stored and not is_intact(scene.folder, name)):
            revision.mark_as_edited(name)
    if scene.folder == revision.folder:
        revision.supersede(*files.TABLES)


def within_recording(notes: Sequence[Note], summary: Summary, source: object) -> list[Note]:
    """Return the notes, cutting short any that ends long after the recording. One that starts then is refused."""
    end = round(start_of(summary) + summary["duration"], 3)
    for note in notes:
        if note.offset > end + _LONGEST_RING:
            what = f"{source}: the {note.part}'s note at {note.onset:g} s"
            if note.onset >= end:
                raise InputError(f"{what} starts after the recording, which ends at {end:g} s")
            warn(f"{what} ends at {note.offset:g} s, long after the recording; it is cut short at {end:g} s")
    return [replace(note, offset=end) if note.offset > end + _LONGEST_RING else note for note in notes]


def players_of(scene: Scene) -> dict[str, Player]:
    """Return each part's player. Fields that a later version has added to the summary are passed over."""
    names = [known.name for known in fields(Player)]
    players = (Player(**{name: stored[name] for name in names}) for stored in scene.summary["players"])
    return dict(zip(scene.parts, players, strict=True))


def transposed(scene: Scene, semitones: int) -> Scene:
    """Return the scene with its notes and chords so much higher. The notes keep their rows."""
    unpitched = unpitched_parts(scene.summary)
    return replace(
        scene,
        notes=[transposed_note(note, semitones, unpitched) for note in scene.notes],
        chords=[transposed_chord(chord, semitones) for chord in scene.chords],
        expression=transposed_expression(scene.expression, semitones),
    )


def printed_as(scene: Scene, printing: Printing) -> Scene:
    """Return the scene with other choices for its score."""
    return replace(scene, summary=printing.stored_in(scene.summary))


def _untitled(scene: Scene) -> str:
    return Path(scene.summary["input"]["name"]).stem.replace("_", " ")


def score_of(scene: Scene) -> Score:
    """Lay a result out as a score. Unless it has been given a title, it has its recording's name."""
    printing = Printing.of(scene.summary)
    title = printing.title or _untitled(scene)
    players = players_of(scene)
    return lay_out(title, scene.notes, players, scene.beats, scene.meter, scene.chords, scene.expression, printing)


def sheets_of(scene: Scene) -> Callable[[str | None], Sheet]:
    """Return what makes the sheet of a part, or for None of the whole score.

    A followed score's notation is kept, unless the user has counted the bars anew or chosen a key or a shortest value.
    """
    printing, kept = Printing.of(scene.summary), scene.performance
    is_kept = written_bars(scene) and not (printing.key or printing.shortest)
    laid_out = cache(lambda: score_of(scene))

    def sheet(part: str | None) -> Sheet:
        if kept and kept.notation and is_kept and part in (None, *kept.staves):
            return kept_sheet(kept.notation, kept.staves, printing, _untitled(scene), part)
        return laid_out_sheet(laid_out(), part)

    return lambda part: transposed_sheet(sheet(part), printing.transpose)


def write_tables(scene: Scene, work: Path) -> None:
    """Write what `load` reads."""
    write_summary(work, scene.summary)
    write_table(work / files.NOTES, Note, placed_notes(scene))
    write_table(work / files.BEATS, Beat, scene.beats)
    write_table(work / files.CHORDS, Chord, scene.chords)
    write_expression(work / files.EXPRESSION, scene.expression)
    if scene.performance:
        write_performance(work, scene.performance)


def write_notation(scene: Scene, work: Path, engraved: Sequence[str] = ()) -> dict[str, Any]:
    """Write all that follows from the notes alone. Return what the page shows of it, and of the `engraved` files."""
    players = players_of(scene)
    write_tables(scene, work)
    write_table(work / files.TAKES, Take, scene.takes)
    if scene.performance:
        write_table(work / files.REVIEW, Finding, scene.review)
    (work / files.SCORE).write_text(sheets_of(scene)(None).text, "utf-8", newline="\n")
    bars = played_bars(scene)
    tempo = tempo_map(scene.beats, bars, keys_of(scene, bars), scene.meter)
    end = start_of(scene.summary) + scene.summary["duration"]
    write_midi(work / files.MIDI, scene.notes, players, tempo, end, scene.expression)
    return result_data(scene, work / files.SCORE, engraved)


def write_files(scene: Scene, work: Path, engraved: Sequence[str] = ()) -> None:
    """Write the notation and the page, beside the activity log and the stems."""
    (work / files.ACTIVITY).touch()
    write_report(work, write_notation(scene, work, engraved), work / files.ACTIVITY)


def _restored(typed: str, instruments: Sequence[str]) -> str:
    """Return the result's instrument that a name in its table stands for; any other stays as it is typed.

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
    recover(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such result folder")
    if (summary := read_summary(folder)) is None:
        raise InputError(f"{folder}: not a whole result, since it has no summary.json")
    check_content(folder / files.SUMMARY, summary)
    instruments = list(dict.fromkeys(map(instrument_of, summary["parts"])))
    resolve = cache(lambda typed, _: _restored(typed, instruments))
    notes = [
        replace(note, velocity=note.velocity or _USUAL_VELOCITY)
        for note in read_notes(folder / "notes.csv", instruments, resolve)
    ]
    if unknown := {note.instrument for note in notes} - set(instruments):
        message = f"{folder / 'notes.csv'}: {min(unknown)!r} is no instrument of this result"
        warn(message + suggestion(min(unknown), instruments))
    notes = within_recording(notes, summary, folder / files.NOTES)
    beats = read_beats(folder / "beats.csv")
    chords = read_chords(folder / "chords.csv")
    expression = read_expression(folder / files.EXPRESSION)
    scene = Scene(
        notes, beats, chords, summary, folder.resolve(), expression=expression, performance=read_performance(folder)
    )
    return for_the_user(replace(scene, notes=placed_notes(scene)))
