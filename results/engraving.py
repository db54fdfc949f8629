"""A result's printed files: score.pdf, and in parts/ a PDF and a MusicXML file for each player."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from hearout.basics.errors import HearoutError, InputError
from hearout.notation.layout.score import Score
from hearout.notation.musicxml import musicxml
from hearout.notation.pdf import PAPERS, can_print, pdf_of
from hearout.notation.printing import Printing
from hearout.results import folder as result_folder
from hearout.results.edited_tables import record_score, set_score_aside
from hearout.results.report.page import result_data, write_report
from hearout.results.report.spelling import spellings_in
from hearout.results.scene import Scene, load, printed_as, score_of

_LETTER_BOX = b"[0 0 612 792]"  # a PDF's page, in points


def content_of(score: Score, name: str, paper: str) -> bytes:
    """Make the file of this name, which is one of `result_folder.engraved_files`."""
    player = next((part for part in score.parts if name in result_folder.part_files(part.name)), None)
    if player:
        score = score.for_player(player)
    text = musicxml(score)
    if name.endswith(".musicxml"):
        return text.encode()
    staves = sum(len(part.staves) for part in score.parts)
    return pdf_of(text, score.title, score.composer, player.titles[0] if player else None, staves, paper)


def on_request(folder: Path, name: str) -> bytes | None:
    """Make one of a result's files for the inspector, without saving it. Return None if there can be no such file."""
    with contextlib.suppress(HearoutError):
        summary = result_folder.read_summary(folder)
        if summary and name in result_folder.engraved_files(summary["parts"]) and can_print():
            return content_of(score_of(load(folder)), name, "a4")
    return None


def paper_of(folder: Path) -> str | None:
    """Return the paper that a result has been engraved on, if it has been."""
    printed = folder / "score.pdf"
    if not printed.is_file():
        return None
    return "letter" if _LETTER_BOX in printed.read_bytes() else "a4"


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror})") from error


def _write(path: Path, content: bytes) -> None:
    """Replace a file in one step."""
    partial = path.with_name(".engraving")
    with _writing(path):
        path.parent.mkdir(exist_ok=True)
        partial.write_bytes(content)
        result_folder.rename(partial, path)


def _keep(folder: Path, scene: Scene, score: Score) -> None:
    """Write score.musicxml, and the summary that says how it is printed."""
    if result_folder.is_running(result_folder.watched(folder)):
        raise InputError(f"{folder}: another run is writing this result")
    content = musicxml(score).encode()
    with _writing(folder / result_folder.SCORE):
        set_score_aside(folder, content)
        _write(folder / result_folder.SCORE, content)
        record_score(folder)  # before the summary is new, since its time may tell which tables are edited
    _write(folder / result_folder.SUMMARY, result_folder.summary_text(scene.summary).encode())


def _write_page(folder: Path, scene: Scene) -> None:
    with _writing(folder / "report.html"):
        write_report(folder, result_data(folder, scene.summary, spellings_in(folder, scene.summary)))


def _loaded(folder: Path) -> Scene:
    scene = load(folder)
    if not scene.notes:
        raise InputError(f"{folder}: the result has no notes to engrave")
    return scene


def engrave(folder: Path, paper: str, printing: Printing | None = None) -> Iterator[Path]:
    """Write the files into a result folder, from its notes and beats as they stand, and yield each one's path.

    A `printing` is kept with the result. If one is given or was kept, score.musicxml is written again too.
    """
    paper = paper.lower()
    if paper not in PAPERS:
        raise InputError(f"paper must be {' or '.join(PAPERS)}, not {paper!r}")
    scene = _loaded(folder)
    if not can_print():
        raise InputError("to engrave, install hearout with the extra [engrave]")
    if printing:
        scene = printed_as(scene, printing)
    score = score_of(scene)
    if printing or Printing.of(scene.summary) != Printing():
        _keep(folder, scene, score)
    for name in result_folder.engraved_files(scene.parts):
        _write(folder / name, content_of(score, name, paper))
        yield folder / name
    _write_page(folder, scene)


def set_printing(folder: Path, printing: Printing) -> None:
    """Keep these choices with a result, and write its score.musicxml and its page again.

    If it has been engraved, it is again, on the same paper; without the extra `engrave` those files are removed.
    """
    if (paper := paper_of(folder)) and can_print():
        list(engrave(folder, paper, printing))
        return
    scene = printed_as(_loaded(folder), printing)
    _keep(folder, scene, score_of(scene))
    if paper:
        for path in (folder / name for name in result_folder.engraved_files(scene.parts)):
            with _writing(path):
                path.unlink(missing_ok=True)
    _write_page(folder, scene)
