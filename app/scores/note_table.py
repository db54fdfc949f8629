"""Read a notes.csv, also one that has been through a spreadsheet."""

import codecs
import csv
import io
import math
import re
import unicodedata
from pathlib import Path

from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, plain
from hearout.basics.notes import Note
from hearout.basics.units import LOWEST_PITCH, PITCHES, parse_pitch
from hearout.frontend.decoding import check_file

REQUIRED = ("onset", "offset", "pitch", "instrument")


def text_of(path: Path) -> str:
    check_file(path)
    data = path.read_bytes()
    for marks, encoding in (
        ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
        ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ):
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def cell(text: str) -> str:
    text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff\x1a]", "", text))
    return re.sub(r"""^(["'])(.*)\1$|^'(?=[=+@\d-])""", r"\2", text.strip()).strip()


def column_name(text: str) -> str:
    """Return "onset" for "Onset (s)"."""
    return re.sub(r"\s*[(\[].*", "", cell(text)).lstrip("# ").lower()


def rows_of(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Return each filled row after the header, with its line number. "#" opens a comment, but "#VALUE!" does not."""
    text, missing = text_of(path).replace("\0", ""), list(REQUIRED)
    for delimiter in ",;\t|":
        reader, header, rows = (
            csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True),
            None,
            [],
        )
        try:
            for row in reader:
                names = [column_name(value) for value in row]
                if header is None or names == header:
                    absent = [name for name in REQUIRED if name not in names]
                    header, missing = None if absent else names, min(missing, absent, key=len)
                elif any(names) and not re.match(r"#(?!#|[A-Z/0]{3})", cell(row[0])):
                    if any(map(cell, row[len(header) :])):
                        raise InputError(
                            f"{path}, line {reader.line_num}: more cells than the header; an unquoted decimal comma?"
                        )
                    rows.append((reader.line_num, dict(zip(header, map(cell, row), strict=False))))
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from error
        if header:
            if twice := [name for name in REQUIRED if header.count(name) > 1]:
                raise InputError(f"{path}: the header has two columns named {twice[0]}")
            return rows
    raise InputError(f"{path}: not a table of notes, since no header names {', '.join(missing)}")


def number(row: dict[str, str], column: str, low: float, high: float, default: float | None = None) -> float:
    text = row.get(column, "")
    if not text and default is not None:
        return default
    try:
        value = float(text.replace(",", ".").replace("_", "?").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"{column} is {f'{text!r}, not a number' if text else 'empty'}") from None
    if not (low <= value <= high and math.isfinite(value)):
        raise ValueError(f"{column} is {text}, outside {low:g} to {high:g}")
    return value


def note_in(row: dict[str, str]) -> Note:
    onset, offset = number(row, "onset", 0, math.inf), number(row, "offset", 0, math.inf)
    if offset <= onset:
        raise ValueError(f"offset {offset:g} is not after onset {onset:g}")
    pitch = parse_pitch(row.get("pitch", ""))
    if pitch is None or not LOWEST_PITCH <= pitch < LOWEST_PITCH + PITCHES:
        raise ValueError(f"pitch is {row.get('pitch', '')!r}, not a MIDI number from 21 to 108 or a name such as Bb3")
    named, part = (re.sub(r"[\s_-]+(\d+)$", r"_\1", row.get(column, "")) for column in ("instrument", "part"))
    if not (instrument := instrument_of(named)):
        raise ValueError("instrument is empty")
    agrees = named == instrument and plain(instrument_of(part)) == plain(instrument)
    player = int((part if agrees else named)[len(instrument_of(part) if agrees else instrument) + 1 :] or 1)
    velocity, confidence = round(number(row, "velocity", 0, 127, 0)), number(row, "confidence", 0, 1, 1.0)
    return Note(
        onset, offset, pitch, instrument, f"{instrument}_{player}" if player > 1 else instrument, velocity, confidence
    )


def numbered_notes(path: Path) -> list[tuple[int, Note]]:
    """Return each note with its line. Names stay as typed; a velocity that is not given is 0."""
    notes = []
    for line, row in rows_of(path):
        try:
            notes.append((line, note_in(row)))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return notes
