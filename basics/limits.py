"""How large a score or a table may be. Each limit is far above real files, and keeps a mistake from filling memory."""

from pathlib import Path

from hearout.basics.errors import InputError

MEGABYTE = 1_000_000
LARGEST_TABLE = 100 * MEGABYTE
LARGEST_XML = 50 * MEGABYTE  # unpacked; a whole string quartet takes about 10
LARGEST_MIDI = 10 * MEGABYTE
LARGEST_SUMMARY = 1 * MEGABYTE
MOST_LINES = 2_000_000  # of a table: twelve hours of forty notes a second
LONGEST_LINE = 100_000  # characters; a spreadsheet may add a separator for each of its 16,384 columns
LONGEST_NAME = 300  # characters of a cell or a part's name that are looked at
MOST_TAGS = 3_000_000  # of an XML file, opening and closing
DEEPEST_NESTING = 100  # of XML elements; MusicXML needs about ten
MOST_NOTES = 200_000  # of a written score, with its repeats played
MOST_BARS = 100_000  # likewise


def check_count(path: Path, count: int, limit: int, things: str) -> None:
    """Refuse a file that has more than `limit` of some `things`."""
    if count > limit:
        raise InputError(f"{path}: it is past the limit of {limit:,} {things}")


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file, or what is packed in it, of more than `limit` bytes."""
    if size > limit:
        raise InputError(f"{path}: it is past the limit of {limit // MEGABYTE} MB")


def read_limited(path: Path, limit: int) -> bytes:
    """Return a file's content, unless it is larger than `limit` bytes."""
    check_file(path)
    check_size(path, path.stat().st_size, limit)
    return path.read_bytes()


def check_file(path: Path) -> None:
    """Refuse a path that is no readable file with something in it."""
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file")
        if not path.is_file():
            raise InputError(f"{path}: not a file")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path}: the file is empty")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
