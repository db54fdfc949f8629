"""The page, put together from its parts. Saved as report.html it holds the whole activity log and needs no server."""

import json
from pathlib import Path
from typing import Any

from hearout import result_folder
from hearout.basics.names import stem_file
from hearout.inspector.engraving import engrave, no_pages
from hearout.writers.pdf import can_print

_HERE = Path(__file__).parent
_SCRIPTS = ("model.js", "view.js", "roll.js", "player.js", "panels.js", "controls.js", "main.js")  # share one scope
_REPORT_BARS = 48  # engraving is slow; `hearout inspect` shows more
_FILES = ("notes.csv", "notes.mid", "score.musicxml", "beats.csv", "chords.csv")  # that the page links to
_BLOCK = 1 << 20  # bytes of the log that are copied at a time


def page_parts() -> tuple[str, str]:
    """Return the page before and after the place of its data."""
    script = "\n".join((_HERE / name).read_text("utf-8") for name in _SCRIPTS)
    page = (_HERE / "page.html").read_text("utf-8").replace("/*STYLE*/", (_HERE / "page.css").read_text("utf-8"))
    head, tail = page.split("<!--DATA-->")
    return head, tail.replace("/*SCRIPT*/", f'"use strict";\n{script}')


def result_data(folder: Path, summary: dict[str, Any], bars: int, *, served: bool = False) -> dict[str, Any]:
    """Return what the page shows besides the events. The stems' files come last, in the stems' order.

    A `served` page offers the engraved files even if they are not there, since the server can make them.
    """
    stems = [*summary["parts"], "residual"] if summary["settings"]["stems"] else []
    on_request = served and summary["notes"] and can_print()
    engraved = [
        name for name in result_folder.engraved_files(summary["parts"]) if on_request or (folder / name).exists()
    ]
    files = [*_FILES, *engraved, result_folder.ACTIVITY, result_folder.SUMMARY]
    score = engrave(folder / "score.musicxml", bars) if summary["notes"] else no_pages("There are no notes to write.")
    return {
        "meter": summary["meter"],
        "stems": stems,
        "files": files + [f"stems/{stem_file(name)}" for name in stems],
        "score": score,
    }


def write_report(folder: Path, summary: dict[str, Any]) -> None:
    """Write report.html. Its JSON spells "<" as an escape, so that no name can end the element that holds it."""
    head, tail = page_parts()
    data = json.dumps(result_data(folder, summary, _REPORT_BARS)).replace("<", "\\u003c")
    (folder / result_folder.ACTIVITY).touch()
    with (folder / "report.html").open("wb") as page, (folder / result_folder.ACTIVITY).open("rb") as log:
        page.write(f'{head}<script id="result" type="application/json">{data}</script>\n'.encode())
        page.write(b'<script id="events" type="application/x-ndjson">')
        while block := log.read(_BLOCK):
            page.write(block.replace(b"<", b"\\u003c"))
        page.write(f"</script>{tail}".encode())
