"""Engrave a score as SVG pages, if Verovio is installed."""

import re
import threading
from pathlib import Path
from typing import Any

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
_engraving = threading.Lock()  # Verovio has global state


def no_pages(remark: str) -> dict[str, Any]:
    """Return what the page shows in place of a score."""
    return {"pages": [], "remark": remark}


def engrave(path: Path, bars: int) -> dict[str, Any]:
    """Return the pages of the first `bars` bars, and a remark on what is left out."""
    try:
        import verovio
    except ImportError:
        return no_pages("To see the score here, install hearout with the extra [engrave].")
    later_bars = re.compile(rf'<measure number="{bars + 1}">.*?(?=</part>)', re.DOTALL)
    text, cuts = later_bars.subn("", path.read_text("utf-8"))
    with _engraving:
        verovio.enableLog(verovio.LOG_OFF)
        toolkit = verovio.toolkit(False)  # its fonts are loaded once their path is set
        toolkit.setResourcePath(str(Path(verovio.__file__).with_name("data")))
        toolkit.setOptions(_OPTIONS)
        if not toolkit.loadData(text):
            return no_pages("score.musicxml could not be engraved.")
        pages = [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]
    return {"pages": pages, "remark": f"These are the first {bars} bars; score.musicxml has them all." if cuts else ""}
