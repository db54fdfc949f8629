"""Names as people type them, and as they are safe to show."""

import difflib
import re
from collections.abc import Iterable

ACTORS = ("initiator", "promoter", "mediator", "blackboard", "integrator")


def suggestion(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=1, cutoff=0)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def plain(name: str) -> str:
    """Return "double_bass" for " Double Bass"."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def instrument_of(part: str) -> str:
    return re.sub(r"_\d+$", "", part)


def printable(text: str) -> str:
    """Replace what a terminal would obey, and what no file can encode."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def name_problem(name: object) -> str | None:
    """Say why `name` cannot name an instrument, which also names a stem's file and fills a spreadsheet's cell."""
    if not isinstance(name, str) or not name.strip():
        return "it needs a name"
    if name != printable(name) or re.search(r"[/\\,]", name) or name[0] in "=+-@. " or len(name.encode()) > 200:
        return f"its name {name!r} must be short, hold no slash, comma or control character, and not begin with =+-@."
    if name.lower() in (*ACTORS, "residual") or name != instrument_of(name):
        return f"its name {name!r} is reserved for an actor, the residual or a numbered part"
    return None
