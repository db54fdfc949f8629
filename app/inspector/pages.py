"""The inspector's two pages: a result's with the means to edit it, and the one to drop recordings on."""

from pathlib import Path
from typing import Any

from hearout.results.report.page import SCRIPTS, assembled, data_element, page_parts

_HERE = Path(__file__).with_name("page")
_EDITING = ("draft", "edit_panels", "printing", "runs", "marks", "edit_controls", "edit_pointer", "practice")
_STARTING = ("live_roll", "recording", "start")


def editing_page() -> str:
    """Return a result's page. It asks the server for its data."""
    additions = (_HERE / "editing.html").read_text("utf-8")
    return "".join(page_parts(additions, [_HERE / f"{name}.js" for name in _EDITING]))


def start_page(offer: dict[str, Any]) -> str:
    """Return the page to drop recordings on, or to make one."""
    page = (_HERE / "start.html").read_text("utf-8")
    scripts = [SCRIPTS[0], *(_HERE / f"{name}.js" for name in _STARTING)]
    return data_element("offer", offer).join(assembled(page, scripts))
