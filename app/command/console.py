"""Plain text for the terminal: results on stdout, everything else on stderr, and names never obeyed."""

import codecs
import io
import re
import sys
from collections.abc import Sequence
from typing import Any


def _unencodable(error: UnicodeError) -> tuple[str | bytes, int]:
    """Give a file name's own bytes back, and spell out what the console's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def prepare_streams() -> None:
    """Make stdout and stderr take any text, whatever their encoding, and pass it on line by line."""
    codecs.register_error("hearout", _unencodable)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hearout", line_buffering=True)


def harmless(line: str) -> str:
    """Replace the control characters, which a terminal would obey."""
    return re.sub("[\x00-\x1f\x7f-\x9f]", lambda match: " " if match[0] in "\n\t" else "?", line)


def say(*lines: str) -> None:
    """Print remarks, on stderr."""
    print("\n".join(map(harmless, lines)), file=sys.stderr)


def result(*lines: str) -> None:
    """Print what a script may read, on stdout."""
    print("\n".join(map(harmless, lines)))


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning as one line; it stands in for `warnings.showwarning`."""
    say(f"hearout: warning: {message}")


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the rows as lines, with their columns aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
