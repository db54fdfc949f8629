"""A result's printed files: score.pdf, and in parts/ a PDF and a MusicXML file for each player."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from hearout import result_folder
from hearout.basics.errors import HearoutError, InputError
from hearout.inspector.report import result_data, write_report
from hearout.inspector.spelling import spellings_in
from hearout.scene import load, score_of
from hearout.writers.musicxml import musicxml
from hearout.writers.pdf import PAPERS, can_print, pdf_of
from hearout.writers.score import Score


def content_of(score: Score, name: str, paper: str) -> bytes:
    """Make the file of this name, which is one of `result_folder.engraved_files`."""
    player = next((part for part in score.parts if name in result_folder.part_files(part.name)), None)
    if player:
        score = score.for_player(player)
    text = musicxml(score)
    if name.endswith(".musicxml"):
        return text.encode()
    staves = sum(len(part.staves) for part in score.parts)
    return pdf_of(text, score.title, player.titles[0] if player else None, staves, paper)


def on_request(folder: Path, name: str) -> bytes | None:
    """Make one of a result's files for the inspector, without saving it. Return None if there can be no such file."""
    with contextlib.suppress(HearoutError):
        summary = result_folder.read_summary(folder)
        if summary and name in result_folder.engraved_files(summary["parts"]) and can_print():
            return content_of(score_of(load(folder)), name, "a4")
    return None


def engrave(folder: Path, paper: str) -> Iterator[Path]:
    """Write the files into a result folder, from its notes and beats as they stand, and yield each one's path."""
    paper = paper.lower()
    if paper not in PAPERS:
        raise InputError(f"paper must be {' or '.join(PAPERS)}, not {paper!r}")
    scene = load(folder)
    if not can_print():
        raise InputError("to engrave, install hearout with the extra [engrave]")
    if not scene.notes:
        raise InputError(f"{folder}: the result has no notes to engrave")
    score = score_of(scene)
    for name in result_folder.engraved_files(scene.parts):
        path = folder / name
        content = content_of(score, name, paper)
        partial = path.with_name(".engraving")
        try:
            path.parent.mkdir(exist_ok=True)
            partial.write_bytes(content)
            result_folder.rename(partial, path)
        except OSError as error:
            raise InputError(f"{path}: cannot write there ({error.strerror})") from error
        yield path
    write_report(folder, result_data(folder, scene.summary, spellings_in(folder, scene.summary)))
