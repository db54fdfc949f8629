"""Save a draft over its result. The new files are made beside the old, and swapped in once all are whole."""

import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from hearout.basics.errors import HearoutError
from hearout.basics.notes import Note
from hearout.buses.messages import Heard
from hearout.corrections import sound
from hearout.corrections.draft import Draft
from hearout.corrections.evidence import write_evidence
from hearout.corrections.line_up import Agents
from hearout.corrections.outcome import decision_of, keep_corrections, scene_of
from hearout.corrections.reasons import key_of, read_reasons, rewrite_log
from hearout.frontend.recording import Recording
from hearout.notation.pdf import can_print
from hearout.notation.printing import Printing
from hearout.results import engraving
from hearout.results import folder as result_folder
from hearout.results.edited_tables import TABLES, set_edited_files_aside
from hearout.results.scene import printed_as, write_files

Stamp = tuple[object, ...]
Report = Callable[[str, float], None]  # takes what is being done, and the share of the whole that is done

_WATCHED = (result_folder.CORRECTIONS, *TABLES)
_DONE_WITH_STEMS = 0.85  # of the time that saving takes


class ChangedElsewhere(HearoutError):
    """The result is no longer what the draft was opened from."""


def stamp_of(folder: Path) -> Stamp:
    """Return a mark that changes whenever a result is saved, replaced or edited, but not with how it is printed."""

    def mark(path: Path) -> tuple[int, int, int] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    try:
        summary = Printing().stored_in(result_folder.read_summary(folder) or {})
    except (HearoutError, OSError):
        summary = {}
    return result_folder.summary_text(summary), *(mark(folder / name) for name in _WATCHED)


def _link(stems: Sequence[Path], folder: Path) -> None:
    """Put stems into another result without using more of the disk, where its file system can."""
    for stem in stems:
        (folder / "stems").mkdir(exist_ok=True)
        try:
            os.link(stem, folder / "stems" / stem.name)
        except OSError:
            shutil.copyfile(stem, folder / "stems" / stem.name)


def _stems_of(notes: Sequence[Note], parts: Sequence[str], folder: Path) -> list[Path]:
    """Return the stems in `folder` if they were made from these very notes, as its log tells."""
    summary = result_folder.read_summary(folder)
    if not summary or summary["parts"] != parts:
        return []
    made_from = read_reasons(folder / result_folder.ACTIVITY).keys()
    return sound.stems_in(folder, summary) if made_from == set(map(key_of, notes)) else []


def _write_stems(draft: Draft, folder: Path, work: Path, agents: Agents, report: Report) -> Recording | None:
    """Take over stems that still fit, or else make them. Return the recording if that was needed."""
    for place in (folder / result_folder.UNCORRECTED, folder):
        if stems := _stems_of(draft.notes, draft.parts, place):
            _link(stems, work)
            return None
    report("Reading the sound", 0)
    sifted = sound.sifted_for(sound.recording_of(folder, draft.original, work / result_folder.SCRATCH), draft)
    sound.make_stems(
        sifted, draft, agents, work / "stems", lambda event: report("Making stems", _DONE_WITH_STEMS * event.done)
    )
    return sifted.music


def _print_again(folder: Path, work: Path) -> None:
    """Engrave the new result if the old one was, on the same paper."""
    if (paper := engraving.paper_of(folder)) and can_print():
        list(engraving.engrave(work, paper))


def _flush(work: Path) -> None:
    """Have the files on the disk before the old ones go, in case the power fails."""
    for path in work.rglob("*"):
        if path.is_file() and result_folder.SCRATCH not in path.relative_to(work).parts and os.access(path, os.W_OK):
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def save(draft: Draft, folder: Path, stamp: Stamp, evidence: Heard | None, agents: Agents, report: Report) -> Stamp:
    """Rewrite every file of the result at `folder`, unless its `stamp` has changed, and return its new one.

    A failure leaves the result as it was.
    """
    with result_folder.working_folder(folder) as work:
        if stamp_of(folder) != stamp:
            raise ChangedElsewhere(f"{folder}: it has been changed elsewhere")
        summary = draft.original.scene.summary
        recording = _write_stems(draft, folder, work, agents, report) if summary["settings"]["stems"] else None

        report("Writing the notes, the score and the page", _DONE_WITH_STEMS)
        scene = printed_as(scene_of(draft, work, recording), result_folder.printing_for(folder, summary))
        rewrite_log(folder / result_folder.ACTIVITY, work / result_folder.ACTIVITY, decision_of(draft, scene))
        if keep_corrections(draft, work):
            uncorrected = folder / result_folder.UNCORRECTED
            _link(sound.stems_in(uncorrected if uncorrected.exists() else folder, summary), work / uncorrected.name)
        if evidence:
            write_evidence(work / result_folder.EVIDENCE, evidence)
        write_files(scene, work)
        set_edited_files_aside(folder, work, (result_folder.SCORE,))
        result_folder.write_summary(work, scene.summary)
        if scene.notes:
            _print_again(folder, work)
        _flush(work)
        return stamp_of(work)
