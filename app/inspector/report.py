"""The page, put together from its parts. Saved as report.html it holds the whole activity log and needs no server."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hearout import result_folder
from hearout.basics.names import stem_file
from hearout.basics.percussion import KEYS
from hearout.inspector.engraving import engrave, no_pages
from hearout.inspector.ruler import bars_in
from hearout.inspector.spelling import Spellings
from hearout.writers.drum_staff import head_of
from hearout.writers.pdf import can_print
from hearout.writers.printing import Printing

_HERE = Path(__file__).parent
# A page's scripts share one scope.
_SCRIPTS = ("elements.js", "model.js", "view.js", "bars.js", "roll.js", "player.js", "panels.js", "controls.js")
_EDITING_SCRIPTS = (
    *("draft.js", "edit_panels.js", "printing.js"),
    *("runs.js", "marks.js", "edit_controls.js", "edit_pointer.js"),
)
_REPORT_BARS = 48  # engraving is slow; `hearout inspect` shows more
_FILES = ("notes.csv", "notes.mid", "score.musicxml", "beats.csv", "chords.csv")  # that the page links to
_BLOCK = 1 << 20  # bytes of the log that are copied at a time


def _source(name: str) -> str:
    return (_HERE / name).read_text("utf-8")


def _assembled(page: str, scripts: Sequence[str]) -> tuple[str, str]:
    """Put the style and the scripts into a page, and return it before and after the place of its data."""
    head, tail = page.replace("/*STYLE*/", _source("page.css")).split("<!--DATA-->")
    return head, tail.replace("/*SCRIPT*/", "\n".join(['"use strict";', *map(_source, scripts)]))


def _data_element(name: str, content: Any) -> str:
    """Its JSON spells "<" as an escape, so that no name can end the element that holds it."""
    text = json.dumps(content).replace("<", "\\u003c")
    return f'<script id="{name}" type="application/json">{text}</script>\n'


def page_parts(*, editable: bool = False) -> tuple[str, str]:
    """Return a result's page before and after the place of its data. Only an `editable` one has the means to edit."""
    page = _source("page.html")
    if editable:
        for slot, content in re.findall(r"(<!--[A-Z]+-->)\n(.*?)(?=<!--|\Z)", _source("editing.html"), re.DOTALL):
            page = page.replace(slot, content)
    return _assembled(page, [*_SCRIPTS, *(_EDITING_SCRIPTS if editable else ()), "main.js"])


def start_page(offer: dict[str, Any]) -> str:
    """Return the page to drop a recording on."""
    return _data_element("offer", offer).join(_assembled(_source("start.html"), ["elements.js", "start.js"]))


def result_data(
    folder: Path, summary: dict[str, Any], spelled: Spellings, bars: int = _REPORT_BARS, *, served: bool = False
) -> dict[str, Any]:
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
    players = zip(summary["parts"], summary["players"], strict=True)
    unpitched = [part for part, player in players if not player.get("pitched", True)]
    printing = Printing.of(summary)
    return {
        "title": printing.title,
        "composer": printing.composer,
        "meter": summary["meter"],
        "bars": bars_in(folder, summary),
        "stems": stems,
        "files": files + [f"stems/{stem_file(name)}" for name in stems],
        "score": score,
        "spellings": spelled,
        "drum_names": {part: {key: head_of(key).name for key in KEYS} for part in unpitched},
    }


def write_report(folder: Path, shown: dict[str, Any]) -> None:
    """Write report.html, of the activity log as it stands and of what `result_data` returned."""
    head, tail = page_parts()
    data = _data_element("result", shown)
    (folder / result_folder.ACTIVITY).touch()
    with (folder / "report.html").open("wb") as page, (folder / result_folder.ACTIVITY).open("rb") as log:
        page.write((head + data).encode())
        page.write(b'<script id="events" type="application/x-ndjson">')
        while block := log.read(_BLOCK):
            page.write(block.replace(b"<", b"\\u003c"))
        page.write(f"</script>{tail}".encode())
