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


def engrave(path: Path, bars: int) -> dict[str, Any]:
    """Return the pages of the first `bars` bars, and a remark on what is left out."""
    try:
        import verovio
    except ImportError:
        return {
            "pages": [],
            "remark": "To see the score here, install hearout with the extra [engrave].",
        }
    text, cuts = re.subn(rf'<measure number="{bars + 1}">.*?(?=</part>)', "", path.read_text("utf-8"), flags=re.DOTALL)
    with _engraving:
        verovio.enableLog(verovio.LOG_OFF)
        toolkit = verovio.toolkit(False)
        toolkit.setResourcePath(str(Path(verovio.__file__).with_name("data")))
        toolkit.setOptions(_OPTIONS)
        if not toolkit.loadData(text):
            return {"pages": [], "remark": "score.musicxml could not be engraved."}
        pages = [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]
    return {"pages": pages, "remark": f"These are the first {bars} bars; score.musicxml has them all." if cuts else ""}
