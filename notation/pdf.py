"""Print MusicXML: Verovio engraves the pages as SVG, and Typst binds them into a PDF with its own text font."""

import base64
import importlib.util
import io
import json
import re
import tempfile
import threading
from pathlib import Path
from typing import Any

from hearout.basics.errors import HearoutError

PAPERS = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}  # millimetres
MARGINS = {"Left": 15, "Right": 14, "Top": 16, "Bottom": 14}
TITLE_HEIGHT = 16  # that the first page's music is lower by, as far as the page has room
PART_STAFF, SCORE_STAFF = 7.2, 6.0  # millimetres from the lowest line to the highest
MOST_LARGE_STAVES = 2  # a score with no more is printed as large as a part
STAFF_ROOM = 2.9  # staff heights that each staff of a system needs, with its marks
_VEROVIO_STAFF = 72  # its units in a staff's height
_TEXT_FONT, _MUSIC_FONT = "Libertinus Serif", "Leipzig"
_LIBRARIES = ("verovio", "typst", "fontTools", "brotli")
_OPTIONS = {
    "header": "none",
    "footer": "none",
    "svgViewBox": True,
    "svgFormatRaw": True,
    "smuflTextFont": "none",
    "spacingLinear": 0.29,
    "spacingStaff": 9,
    "spacingSystem": 9,
    "minLastJustification": 0.45,
    "condense": "none",  # every system has every player's staff
    "multiRestStyle": "block",
    "lyricSize": 4,
    "xmlIdSeed": 1,
}
_DOCUMENT = """
#let given = json("given.json")
#set document(title: given.title, author: given.composer, date: none)
#let one-line(size, words) = context {
  let room = (given.width - 30) * 1mm
  let width = measure(text(size, words)).width
  text(if width > room { 0.99 * size * (room / width) } else { size }, words)
}
#set page(width: given.width * 1mm, height: given.height * 1mm, margin: 0mm)
#for number in range(given.pages) {
  pagebreak(weak: true)
  place(top + left, dy: if number == 0 { given.drop * 1mm } else { 0mm }, image(str(number) + ".svg", width: 100%))
  if number == 0 {
    place(top + center, dy: 15mm, one-line(18pt, given.title))
    place(top + right, dx: -14mm, dy: 24mm, one-line(11pt, given.composer))
    place(top + left, dx: 15mm, dy: 9mm, text(12pt, given.player))
  } else {
    place(top + center, dy: 9mm, one-line(9pt, given.title + " · " + given.player + " · " + str(number + 1)))
  }
}
"""
_engraving = threading.Lock()  # Verovio has global state


def can_print() -> bool:
    """Say whether the extra `engrave` is installed."""
    return all(importlib.util.find_spec(name) for name in _LIBRARIES)


def svg_pages(text: str, options: dict[str, Any]) -> list[str]:
    """Engrave MusicXML with these of Verovio's options. There are no pages if it cannot be read."""
    import verovio

    with _engraving:
        verovio.enableLog(verovio.LOG_OFF)
        toolkit = verovio.toolkit(False)
        toolkit.setResourcePath(str(Path(verovio.__file__).with_name("data")))
        toolkit.setOptions(options)
        if not toolkit.loadData(text):
            return []
        return [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]


def save_music_font(folder: Path) -> None:
    """Unpack the font of the signs that Verovio sets within text, such as a metronome mark's note."""
    import verovio
    from fontTools.ttLib import TTFont

    style = (Path(verovio.__file__).with_name("data") / f"{_MUSIC_FONT}.css").read_text("utf-8")
    font = TTFont(io.BytesIO(base64.b64decode(re.split(r"base64,|\)", style)[1])))
    font.flavor = None
    font.save(folder / f"{_MUSIC_FONT}.ttf")


def page_options(paper: str, staves: int, staff_height: float) -> dict[str, Any]:
    """Size Verovio's page so that a staff is so high on the paper, or smaller if a system would not fit."""
    width, height = PAPERS[paper]
    height -= TITLE_HEIGHT
    room = height - MARGINS["Top"] - MARGINS["Bottom"]
    units = _VEROVIO_STAFF / min(staff_height, room / (STAFF_ROOM * staves))  # in a millimetre
    margins = {f"pageMargin{side}": min(round(margin * units), 500) for side, margin in MARGINS.items()}
    return _OPTIONS | margins | {"pageWidth": round(width * units), "pageHeight": round(height * units)}


def pdf_of(text: str, title: str, composer: str, player: str | None, staves: int, paper: str) -> bytes:
    """Print the MusicXML of a score, or of one `player`'s part, whose name then stands above the music."""
    import typst

    if player:
        text = re.sub("<part-name>.*?</part-name>", "<part-name/>", text)
    staff_height = PART_STAFF if player or staves <= MOST_LARGE_STAVES else SCORE_STAFF
    pages = svg_pages(text, page_options(paper, staves, staff_height))
    if not pages:
        raise HearoutError(f"{title}: Verovio could not engrave {player or 'the score'}")
    width, height = PAPERS[paper]
    words = {"title": title, "composer": composer, "player": player or "Score"}  # as data, so never Typst's markup
    given = words | {"width": width, "height": height, "pages": len(pages), "drop": TITLE_HEIGHT}
    with tempfile.TemporaryDirectory(prefix="hearout-") as name:
        folder = Path(name)
        save_music_font(folder)
        for number, page in enumerate(pages):
            (folder / f"{number}.svg").write_text(page.replace("Times, serif", _TEXT_FONT), "utf-8")
        (folder / "given.json").write_text(json.dumps(given), "utf-8")
        (folder / "main.typ").write_text(_DOCUMENT, "utf-8")
        return bytes(typst.compile(str(folder / "main.typ"), font_paths=[name]))
