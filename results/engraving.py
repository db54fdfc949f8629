"""A result's printed files: score.pdf, and in parts/ a PDF and a MusicXML file for each player."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from hearout.basics.errors import InputError
from hearout.notation.pdf import PAPERS, can_print, pdf_of
from hearout.notation.printing import Printing
from hearout.results import files
from hearout.results.folder import checksums_in, revising
from hearout.results.report.page import result_data, write_report
from hearout.results.scene import Scene, load, printed_as, sheets_of
from hearout.results.summary import write_summary

_LETTER_BOX = b"[0 0 612 792]"  # a PDF's page, in points


def printer_of(scene: Scene, paper: str) -> Callable[[str], bytes]:
    """Return what makes each of a scene's `files.engraved_files`, by its name."""
    sheet_of = lru_cache(1)(sheets_of(scene))

    def content(name: str) -> bytes:
        sheet = sheet_of(next((part for part in scene.parts if name in files.part_files(part)), None))
        if name.endswith(".musicxml"):
            return sheet.text.encode()
        return pdf_of(sheet.text, sheet.title, sheet.composer, sheet.player, sheet.staves, paper)

    return content


def paper_of(folder: Path) -> str | None:
    """Return the paper that a result has been engraved on, if it has been and can be again."""
    printed = folder / files.PDF
    if not (printed.is_file() and files.PDF in checksums_in(folder) and can_print()):
        return None
    return "letter" if _LETTER_BOX in printed.read_bytes() else "a4"


def _loaded(folder: Path) -> Scene:
    scene = load(folder)
    if not scene.notes:
        raise InputError(f"{folder}: the result has no notes to engrave")
    return scene


def write_printed(scene: Scene, paper: str, work: Path) -> list[str]:
    """Write the PDFs and the parts into `work`, and return their names."""
    content = printer_of(scene, paper)
    names = files.engraved_files(scene.parts)
    for name in names:
        (work / name).parent.mkdir(exist_ok=True)
        (work / name).write_bytes(content(name))
    return names


def _print(folder: Path, paper: str | None, printing: Printing | None) -> list[str]:
    """Print a result on this `paper`, or on none, and write its page again. Return the printed files' names."""
    if not (folder / files.SUMMARY).exists():
        load(folder)  # which says what is wrong, before the folder is touched
    with revising(folder) as revision:
        if printing:
            revision.absorb(files.SUMMARY)
        scene = _loaded(folder)
        work, score = revision.work, folder / files.SCORE
        if printing:
            scene = printed_as(scene, printing)
            write_summary(work, scene.summary)
        if printing or Printing.of(scene.summary) != Printing():
            score = work / files.SCORE
            score.write_text(sheets_of(scene)(None).text, "utf-8", newline="\n")
        names = write_printed(scene, paper, work) if paper else []
        write_report(work, result_data(scene, score, names), folder / files.ACTIVITY)
        revision.commit(replaced=files.engraved_files(scene.parts))
    return names


def engrave(folder: Path, paper: str, printing: Printing | None = None) -> list[Path]:
    """Write the files into a result folder, from its notes and beats as they stand, and return their paths.

    A `printing` is kept with the result. If one is given or was kept, score.musicxml is written again too.
    """
    paper = paper.lower()
    if paper not in PAPERS:
        raise InputError(f"paper must be {' or '.join(PAPERS)}, not {paper!r}")
    if not can_print():
        raise InputError("to engrave, install hearout with the extra [engrave]")
    return [folder / name for name in _print(folder, paper, printing)]


def set_printing(folder: Path, printing: Printing) -> None:
    """Keep these choices with a result, and write its score.musicxml and its page again.

    If it has been engraved, it is again, on the same paper; without the extra `engrave` those files are removed.
    """
    _print(folder, paper_of(folder), printing)
