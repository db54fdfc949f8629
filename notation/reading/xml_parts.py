"""Read the parts of a MusicXML score, part-wise or time-wise, in each order that its bars may be played in."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.notation.reading.form import playing_orders
from hearout.notation.reading.written import WrittenNote, WrittenPart
from hearout.notation.reading.xml_file import xml_root
from hearout.notation.reading.xml_signs import signs_of

_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_OCTAVE = 12  # semitones
_LARGEST_NUMBER = 1e9
_FINEST_DIVISION = 1e-3  # of a quarter note; `divisions` is a whole number in practice
_TIE_GAP = 0.25  # quarter notes by which rounded durations may leave tied notes apart
_MOST_PARTS = 256  # with and without notes


class _BarNote(NamedTuple):
    start: float  # quarter notes from the bar line
    length: float
    pitch: int
    tied: bool  # whether a tie leads into it


@dataclass
class _Bar:
    length: float = 0.0  # quarter notes
    notes: list[_BarNote] = field(default_factory=list)


def _number(element: Element, tag: str, default: float) -> float:
    text = (element.findtext(tag) or "").strip()
    try:
        value = float(text.replace(",", ".")) if text else default
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_NUMBER:
        raise ValueError(f"<{tag}> is {text[: limits.LONGEST_NAME]!r}")
    return value


class _PartReader:
    """Reads a part's measures in written order, since divisions and transpositions last until they are changed."""

    def __init__(self) -> None:
        self.divisions = 1.0  # of a quarter note
        self.transpositions: dict[str | None, int] = {None: 0}  # semitones by staff; under None, for all staves

    def set_attributes(self, attributes: Element) -> None:
        self.divisions = _number(attributes, "divisions", self.divisions)
        if self.divisions < _FINEST_DIVISION:
            raise ValueError(f"<divisions> is {self.divisions:g}")
        for transpose in attributes.iterfind("transpose"):
            shift = round(_number(transpose, "chromatic", 0) + _OCTAVE * _number(transpose, "octave-change", 0))
            if (staff := transpose.get("number")) is None:
                self.transpositions.clear()
            self.transpositions[staff] = shift

    def sounding_pitch(self, note: Element, pitch: Element) -> int:
        step = (pitch.findtext("step") or "").strip().upper()
        if step not in _SEMITONES:
            raise ValueError(f"<step> is {step[: limits.LONGEST_NAME]!r}")
        written = _OCTAVE * (_number(pitch, "octave", 4) + 1) + _SEMITONES[step] + _number(pitch, "alter", 0)
        staff = note.findtext("staff", "1").strip()
        return round(written) + self.transpositions.get(staff, self.transpositions[None])

    def read(self, measure: Element) -> _Bar:
        bar = _Bar()
        time = start = 0.0  # where the next note begins, and where the last one did
        for element in measure:
            if element.tag == "attributes":
                self.set_attributes(element)
            if element.tag not in ("note", "backup", "forward"):
                continue
            length = max(_number(element, "duration", 0), 0) / self.divisions  # a grace note has none
            if element.find("chord") is None:
                start = time
                time = max(time - length, 0) if element.tag == "backup" else time + length
            bar.length = max(bar.length, time)
            pitch = element.find("pitch")
            if pitch is not None and length and element.find("cue") is None:
                ties = [*element.iterfind("tie"), *element.iterfind("notations/tied")]
                tied = any(tie.get("type") in ("stop", "continue") for tie in ties)
                bar.notes.append(_BarNote(start, length, self.sounding_pitch(element, pitch), tied))
        bar.notes.sort()
        return bar


def _measures_by_part(root: Element, path: Path) -> list[tuple[str | None, list[Element]]]:
    """Return each part's id, and the elements that hold its music, one for each bar."""
    if root.tag == "score-partwise":
        return [(part.get("id"), part.findall("measure")) for part in root.iterfind("part")]
    if root.tag != "score-timewise":
        raise InputError(f"{path}: not a MusicXML score, since it begins with <{root.tag[: limits.LONGEST_NAME]}>")
    parts: dict[str | None, list[Element]] = defaultdict(list)
    silent = Element("part")
    for index, measure in enumerate(root.iterfind("measure")):
        limits.check_count(path, index, limits.MOST_BARS, "bars")
        for part in measure.iterfind("part"):
            earlier = parts[part.get("id")]
            earlier += [silent] * (index - len(earlier)) + [part]
            limits.check_count(path, len(parts), _MOST_PARTS, "parts")
    return list(parts.items())


def _empty_part(head: Element) -> WrittenPart:
    """Return a part with all that its entry in the part list says of the instrument."""
    tags = ("instrument-name", "part-name", "instrument-sound")
    names = [(head.findtext(f".//{tag}") or "").strip()[: limits.LONGEST_NAME] for tag in tags]
    programs = [round(_number(sound, "midi-program", 0)) - 1 for sound in head.iterfind("midi-instrument")]
    return WrittenPart([name for name in names if name], [program for program in programs if program >= 0])


def _played(bars: Sequence[_Bar], order: Sequence[int], lengths: Sequence[float]) -> list[WrittenNote]:
    """Return a part's notes with its bars in that order. A tie joins two notes only if they then meet."""
    notes: list[WrittenNote] = []
    latest: dict[int, int] = {}  # by pitch, the index of its last note
    bar_line = 0.0
    for index in order:
        for start, length, pitch, tied in bars[index].notes if index < len(bars) else ():
            note = WrittenNote(bar_line + start, bar_line + start + length, pitch)
            if tied and pitch in latest and notes[latest[pitch]].end > note.start - _TIE_GAP:
                notes[latest[pitch]] = notes[latest[pitch]]._replace(end=note.end)
            else:
                latest[pitch] = len(notes)
                notes.append(note)
        bar_line += lengths[index]
    return notes


def _readings(root: Element, path: Path) -> Iterator[list[WrittenPart]]:
    measures = _measures_by_part(root, path)
    limits.check_count(path, len(measures), _MOST_PARTS, "parts")
    if not measures:
        raise InputError(f"{path}: it holds no notes")
    limits.check_count(path, max(len(own) for _, own in measures), limits.MOST_BARS, "bars")
    signs = signs_of([own for _, own in measures])
    heads = {head.get("id"): head for head in root.iterfind("part-list/score-part")}
    lengths = [0.0] * len(signs)
    counts = [0] * len(signs)
    players = []
    for identifier, own in measures:
        reader = _PartReader()
        bars = [reader.read(measure) for measure in own]
        for index, bar in enumerate(bars):
            lengths[index] = max(lengths[index], bar.length)
            counts[index] += len(bar.notes)
        if any(bar.notes for bar in bars):
            players.append((_empty_part(heads.get(identifier, Element("score-part"))), bars))
    for order in playing_orders(signs):
        limits.check_count(path, sum(counts[index] for index in order), limits.MOST_NOTES, "notes")
        yield [WrittenPart(part.names, part.programs, _played(bars, order, lengths)) for part, bars in players]


def musicxml_readings(path: Path, *, packed: bool) -> Iterator[list[WrittenPart]]:
    """Yield the parts that have notes: first with the form followed as written, then with repeats or jumps left out."""
    root = xml_root(path, packed=packed)
    try:
        yield from _readings(root, path)
    except InputError:
        raise
    except OverflowError:
        raise InputError(f"{path}: with its repeats it is past the limit of {limits.MOST_BARS:,} bars") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged MusicXML ({error})") from error
