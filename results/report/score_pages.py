"""Engrave a score as SVG pages, if Verovio is installed."""

import importlib.util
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


def _first_bars(text: str, bars: int) -> tuple[str, bool]:
    """Cut each part short, and say whether any was. Bars are counted, since their numbers may repeat."""
    *parts, rest = text.split("</part>")
    pieces = [part.split("</measure>", bars) for part in parts]
    is_cut = [len(own) > bars and "<measure" in own[-1] for own in pieces]
    kept = ["</measure>".join([*own[:-1], "" if cut else own[-1]]) for own, cut in zip(pieces, is_cut, strict=True)]
    return "</part>".join([*kept, rest]), any(is_cut)


def engrave(path: Path, bars: int) -> dict[str, Any]:
    """Return the pages of the first `bars` bars, and a remark on what is left out."""
    if not importlib.util.find_spec("verovio"):
        return no_pages("To see the score here, install hearout with the extra [engrave].")
    if not path.is_file():
        return no_pages("This result has no score.musicxml.")
    text, cuts = _first_bars(decode(path.read_bytes()), bars)
    if not (pages := svg_pages(text, _OPTIONS)):
        return no_pages("score.musicxml could not be engraved.")
    remark = f"These are the first {bars} bars; score.musicxml has them all." if cuts else ""
    return {"pages": pages, "remark": remark, "more": bool(cuts)}
