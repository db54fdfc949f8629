"""Engrave a score as SVG pages, if Verovio is installed."""

import importlib.util
import re
from pathlib import Path
from typing import Any

from hearout.basics.text import decode
from hearout.notation.pdf import svg_pages

_OPTIONS = {
    "pageWidth": 2600,
    "pageMarginLeft": 130,
    "pageHeight": 6000,
    "adjustPageHeight": True,
    "header": "none",
    "footer": "none",
    "svgViewBox": True,
    "svgFormatRaw": True,
}


def no_pages(remark: str) -> dict[str, Any]:
    """Return what the page shows in place of a score."""
    return {"pages": [], "remark": remark}


def engrave(path: Path, bars: int) -> dict[str, Any]:
    """Return the pages of the first `bars` bars, and a remark on what is left out."""
    if not importlib.util.find_spec("verovio"):
        return no_pages("To see the score here, install hearout with the extra [engrave].")
    if not path.is_file():
        return no_pages("This result has no score.musicxml.")
    later_bars = re.compile(rf'<measure number="{bars + 1}">.*?(?=</part>)', re.DOTALL)
    text, cuts = later_bars.subn("", decode(path.read_bytes()))
    if not (pages := svg_pages(text, _OPTIONS)):
        return no_pages("score.musicxml could not be engraved.")
    remark = f"These are the first {bars} bars; score.musicxml has them all." if cuts else ""
    return {"pages": pages, "remark": remark, "more": bool(cuts)}
