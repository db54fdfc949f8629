"""The page, put together from its parts. Saved as report.html it holds the whole activity log and needs no server."""

import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hearout.basics.names import stem_file
from hearout.basics.percussion import KEYS
from hearout.notation.layout.drum_staff import head_of
from hearout.notation.printing import Printing
from hearout.results import files
from hearout.results.bars import Result, played_bars
from hearout.results.keys import key_name
from hearout.results.report.playing import playing_data
from hearout.results.report.score_pages import engrave, no_pages
from hearout.results.report.spelling import spellings
from hearout.results.summary import unpitched_parts

_HERE = Path(__file__).parent
# A page's scripts share one scope.
SCRIPTS = [
    _HERE / f"{name}.js"
    for name in (
        "elements",
        "model",
        "view",
        "bars",
        "roll",
        "player",
        "panels",
        "controls",
        "memory",
        "score",
        "charts",
        "review",
    )
]
_USUAL_BARS, _REVIEWED_BARS = 48, 300  # that are engraved at first, which is slow; `hearout inspect` shows more
_FILES = (files.NOTES, files.MIDI, files.SCORE, files.BEATS, files.CHORDS, files.TAKES)  # that the page links to
_BLOCK = 1 << 20  # bytes of the log that are copied at a time


def assembled(page: str, scripts: Sequence[Path]) -> tuple[str, str]:
    """Put the style and the scripts into a page, and return it before and after the place of its data."""
    head, tail = page.replace("/*STYLE*/", (_HERE / "page.css").read_text("utf-8")).split("<!--DATA-->")
    code = "\n".join(['"use strict";', *(script.read_text("utf-8") for script in scripts)])
    return head, tail.replace("/*SCRIPT*/", code)


def data_element(name: str, content: Any) -> str:
    """Return an element that holds JSON. It spells "<" as an escape, so that no name can end the element."""
    text = json.dumps(content).replace("<", "\\u003c")
    return f'<script id="{name}" type="application/json">{text}</script>\n'


def page_parts(additions: str = "", scripts: Sequence[Path] = ()) -> tuple[str, str]:
    """Return a result's page before and after the place of its data.

    additions: further HTML, each piece after a line that names its slot in page.html, such as <!--TOOLS-->.
    """
    page = (_HERE / "page.html").read_text("utf-8")
    for slot, content in re.findall(r"(<!--[A-Z]+-->)\n(.*?)(?=<!--|\Z)", additions, re.DOTALL):
        page = page.replace(slot, content)
    return assembled(page, [*SCRIPTS, *scripts, _HERE / "main.js"])


def result_data(result: Result, score: Path, engraved: Sequence[str] = (), most_bars: int = 0) -> dict[str, Any]:
    """Return what the page shows besides the events. The stems' files come last, in the stems' order.

    score: its MusicXML, of which the `most_bars` are engraved, or else as many as usual.
    engraved: the printed files that can be had.
    """
    summary = result.summary
    stems = [*summary["parts"], "residual"] if summary["settings"]["stems"] else []
    linked = [*_FILES, *[files.REVIEW] * bool(result.performance), *engraved, files.ACTIVITY, files.SUMMARY]
    most_bars = most_bars or (_REVIEWED_BARS if result.performance else _USUAL_BARS)
    printing = Printing.of(summary)
    return playing_data(result, played_bars(result)) | {
        **{name: summary[name] for name in ("tuning", "meter", "warnings", "silent")},
        "title": printing.title,
        "composer": printing.composer,
        "key": key_name(result),
        "stems": stems,
        "files": linked + [f"stems/{stem_file(name)}" for name in stems],
        "score": engrave(score, most_bars) if summary["notes"] else no_pages("There are no notes to write."),
        "spellings": spellings(result),
        "drum_names": {part: {key: head_of(key).name for key in KEYS} for part in unpitched_parts(summary)},
    }


def write_report(folder: Path, shown: dict[str, Any], log: Path) -> None:
    """Write report.html, of what `result_data` returned and of the activity `log`, if there is one."""
    head, tail = page_parts()
    data = data_element("result", shown)
    with (folder / files.REPORT).open("wb") as page, log.open("rb") if log.is_file() else io.BytesIO() as lines:
        page.write((head + data).encode())
        page.write(b'<script id="events" type="application/x-ndjson">')
        while block := lines.read(_BLOCK):
            page.write(block.replace(b"<", b"\\u003c"))
        page.write(f"</script>{tail}".encode())
