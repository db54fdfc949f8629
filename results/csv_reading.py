"""Read a CSV file, also one that has been typed by hand or been through a spreadsheet."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from hearout.audio.stream import LONGEST
from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.text import decode
from hearout.basics.times import parse_time

Row = dict[str, str]
Thing = TypeVar("Thing")

_DELIMITERS = ",;\t| "
_LINES_BEFORE_HEADER = 1000
_LATEST = 2 * LONGEST  # seconds; a last note may ring on past the longest recording
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\u200e\u200f\ufeff"))
_QUOTED = re.compile(r"""(["'])(.*)\1|[“„‘](.*)[”“’]|="(.*)"|'([=+@\d-].*)""")  # the last two keep text from formulas
_COMMENT = re.compile(r"```|#(?!#|[A-Z/0]{3})")  # but not "####", "#VALUE!" or "#N/A", which stand for a lost value


def cell(text: str) -> str:
    """Return a cell's content, without the spaces and quotation marks round it."""
    text = unicodedata.normalize("NFC", text.strip()[: limits.LONGEST_NAME])
    quoted = _QUOTED.fullmatch(text)
    return quoted[quoted.lastindex or 0].strip() if quoted else text


def column_name(text: str) -> str:
    """Return "onset" for "Onset (s)"."""
    return re.split(r"[(\[]", cell(text))[0].strip("# ").strip().lower()


def _lines_of(path: Path, names: Iterable[str]) -> list[str]:
    text = decode(limits.read_limited(path, limits.LARGEST_TABLE), names=names)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check_count(path, text.count("\n"), limits.MOST_LINES, "lines")
    lines = text.split("\n")
    limits.check_count(path, max(map(len, lines)), limits.LONGEST_LINE, "characters in a line")
    return lines


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader((line.translate(_INVISIBLE) + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _find_header(path: Path, lines: Sequence[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the header's index among the lines, and the delimiter that parts it into the columns that are `required`.

    csv.Sniffer cannot tell this: a title above the header misleads it, and so does a space in a column's name.
    """
    missing = list(required)
    for index, line in enumerate(islice(lines, _LINES_BEFORE_HEADER)):
        if not any(name in line.lower() for name in required):
            continue
        for delimiter in _DELIMITERS:
            columns = [column_name(text) for text in next(_reader([line], delimiter))]
            absent = [name for name in required if name not in columns]
            missing = min(missing, absent, key=len)
            if absent or (delimiter == " " and columns[0] not in required):  # the latter is a title that lists them
                continue
            if twice := [name for name in required if columns.count(name) > 1]:
                raise InputError(f"{path}: the header has two columns named {twice[0]}")
            return index, delimiter, columns
    raise InputError(f"{path}: not the table that is expected, since no header names {', '.join(missing or required)}")


def _rows(path: Path, required: Sequence[str], names: Iterable[str]) -> Iterator[tuple[int, Row]]:
    """Yield each filled row after the header, with its line number."""
    lines = _lines_of(path, names)
    index, delimiter, header = _find_header(path, lines, required)
    reader = _reader(islice(lines, index + 1, None), delimiter)
    try:
        for raw in reader:
            line = index + 1 + reader.line_num
            if not "".join(raw).strip():
                continue
            cells = [cell(text) for text in raw[: len(header)]]
            repeats_header = column_name(cells[0]) == header[0] and list(map(column_name, cells)) == header
            if _COMMENT.match(cells[0]) or repeats_header:
                continue
            if "".join(raw[len(header) :]).strip():
                raise InputError(f"{path}, line {line}: more cells than the header; an unquoted decimal comma?")
            if any("\n" in text for name, text in zip(header, cells, strict=False) if name in required):
                raise InputError(f"{path}, line {line}: a cell runs over several lines; an unclosed quotation mark?")
            yield line, dict(zip(header, cells, strict=False))
    except csv.Error as error:
        raise InputError(f"{path}, line {index + 1 + reader.line_num}: {error}") from error


def read_table(
    path: Path, required: Sequence[str], parse: Callable[[Row], Thing], names: Iterable[str] = ()
) -> list[Thing]:
    """Return what `parse` makes of each row. A ValueError that it raises is reported with the row's line.

    `names` are words that the table is likely to hold; they tell its code page.
    """
    return [thing for _, thing in numbered_table(path, required, parse, names)]


def numbered_table(
    path: Path, required: Sequence[str], parse: Callable[[Row], Thing], names: Iterable[str] = ()
) -> Iterator[tuple[int, Thing]]:
    """Yield the same, each with its line number."""
    for line, row in _rows(path, required, names):
        try:
            yield line, parse(row)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None


def _checked(row: Row, column: str, value: float | None, low: float, high: float) -> float:
    text = row.get(column, "")
    if not text:
        raise ValueError(f"{column} is empty")
    if value is None:
        raise ValueError(f"{column} is {text!r}, not a number")
    if not (low <= value <= high and math.isfinite(value)):
        raise ValueError(f"{column} is {text}, outside {low:g} to {high:g}")
    return value


def number(row: Row, column: str, low: float, high: float, default: float | None = None) -> float:
    """Return a cell's number, from `low` to `high`. It may have a decimal comma, or be a percentage."""
    text = row.get(column, "")
    if not text and default is not None:
        return default
    value = None if ":" in text else parse_time(text.removesuffix("%"))
    if value is not None and text.endswith("%"):
        value = round(value / 100, 9)
    return _checked(row, column, value, low, high)


def seconds(row: Row, column: str) -> float:
    """Return a cell's time, written as 83.5 or 1:23.5."""
    return _checked(row, column, parse_time(row.get(column, "").removesuffix("s")), 0, _LATEST)
