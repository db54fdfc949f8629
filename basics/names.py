"""Names as people type them, and as they are safe to show."""

import difflib
import re
import sys
from collections.abc import Iterable

ACTORS = ("initiator", "promoter", "mediator", "blackboard", "integrator")
_LEAST_LIKENESS = 0.6  # by difflib, of a name that may be a slip for another
_LONGEST_FILE_NAME = 240  # bytes: a little under the 255 of common file systems


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of an error message, which offers a known name that is much like it, or else all of them."""
    known = list(known)
    if nearest := difflib.get_close_matches(name, known, n=1, cutoff=_LEAST_LIKENESS):
        return f"; did you mean {nearest[0]!r}?"
    return f"; choose among {', '.join(known)}" if known else ""


def plain(name: str) -> str:
    """Return "double_bass" for " Double Bass"."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def instrument_of(part: str) -> str:
    """Return "violin" for "violin_2"."""
    return re.sub(r"_\d+$", "", part)


def printable(text: str) -> str:
    """Replace what a terminal would obey, and what no file can encode."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def _spelled_out(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"


def allowed_file_name(name: str) -> str:
    """On Windows, spell out as in a URL the first letter of a device's name, and a last dot or space."""
    if sys.platform != "win32":
        return name
    return re.sub(r"(?i)^(?=(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)).|[. ]$", _spelled_out, name)


def stem_file(part: str) -> str:
    """Return the name of a part's stem. What a file system would obey or refuse is spelled out, as in a URL."""
    return allowed_file_name(re.sub(r'^\.|[/\\:*?"<>|%]', _spelled_out, part) + ".wav")


def name_problem(name: object) -> str | None:
    """Say why `name` cannot name an instrument."""
    if not isinstance(name, str) or not name.strip():
        return "it needs a name"
    if name != printable(name).strip() or len(stem_file(name).encode()) > _LONGEST_FILE_NAME:
        return f"its name {name!r} must be short, with no control character and no space at either end"
    if name.lower() in (*ACTORS, "residual") or name != instrument_of(name):
        return f"its name {name!r} is reserved for an actor, the residual or a numbered part"
    return None
