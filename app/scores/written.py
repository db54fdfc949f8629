"""Read the parts of a MIDI or MusicXML file, at sounding pitch, in the file's own time."""

import xml.etree.ElementTree as ElementTree
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import mido

from hearout.basics.errors import InputError

_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}


@dataclass
class WrittenPart:
    names: list[str]
    program: int | None
    notes: list[tuple[float, float, int]] = field(default_factory=list)  # start and end in quarter notes, pitch


def midi_parts(path: Path) -> list[WrittenPart]:
    try:
        file = mido.MidiFile(path, clip=True)
    except (OSError, EOFError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"{path}: a damaged MIDI file ({error or 'it ends early'})") from error
    parts, shared = [], {m.channel: m.program for track in file.tracks for m in track if m.type == "program_change"}
    for track in file.tracks:
        programs = shared | {m.channel: m.program for m in track if m.type == "program_change"}
        raw = [m.name for m in track if m.type in ("track_name", "instrument_name")]
        names = [
            name if "\ufffd" in (text := name.encode("latin-1").decode("utf-8", "replace")) else text for name in raw
        ]
        tick, notes = 0, defaultdict(list)
        sounding: dict[tuple[int, int], list[int]] = defaultdict(list)
        for message in track:
            tick += message.time
            if message.type in ("note_on", "note_off") and message.channel != 9:
                starts = sounding[message.channel, message.note]
                if message.type == "note_on" and message.velocity:
                    starts.append(tick)
                elif starts:
                    notes[message.channel].append(
                        (starts.pop(0) / file.ticks_per_beat, tick / file.ticks_per_beat, message.note)
                    )
        parts += [
            WrittenPart(names if len(notes) == 1 else [], programs.get(channel), own) for channel, own in notes.items()
        ]
    return parts


def xml_root(path: Path) -> ElementTree.Element:
    try:
        if not zipfile.is_zipfile(path):
            return ElementTree.parse(path).getroot()
        with zipfile.ZipFile(path) as archive:
            inner = ElementTree.fromstring(archive.read("META-INF/container.xml")).find(".//{*}rootfile")
            return ElementTree.fromstring(archive.read("" if inner is None else inner.get("full-path", "")))
    except (ElementTree.ParseError, KeyError, zipfile.BadZipFile, LookupError, ValueError) as error:
        raise InputError(f"{path}: damaged MusicXML ({error})") from error


def playing_order(measures: list[ElementTree.Element], *, repeats: bool) -> list[int]:
    """Return the bars as played: with every repeat taken once, or with none, and the endings that go with that."""
    order, start, first_ending = [], 0, None
    for i, measure in enumerate(measures):
        if measure.find("barline/repeat[@direction='forward']") is not None:
            start = i
        if any(
            e.get("type") == "start" and e.get("number", "").startswith("1") for e in measure.iterfind("barline/ending")
        ):
            first_ending = i
        order.append(i)
        if measure.find("barline/repeat[@direction='backward']") is not None:
            if repeats:
                order += range(start, i + 1 if first_ending is None else first_ending)
            elif first_ending is not None:
                del order[first_ending - i - 1 :]
            start, first_ending = i + 1, None
    return order


def bars_of(part: ElementTree.Element) -> list[tuple[float, list[tuple[float, float, int, bool]]]]:
    """Return each bar's length, and its notes as start, length, pitch and whether a tie leads into it."""
    bars, divisions, shift = [], 1.0, 0
    for measure in part.iterfind("measure"):
        time, start, length, notes = 0.0, 0.0, 0.0, []
        for element in measure:
            divisions = float(element.findtext("divisions") or divisions)
            if (transpose := element.find("transpose")) is not None:
                shift = round(float(transpose.findtext("chromatic") or 0)) + 12 * int(
                    transpose.findtext("octave-change") or 0
                )
            lasts = float(element.findtext("duration") or 0) / divisions
            if element.tag in ("backup", "forward") or (element.tag == "note" and element.find("chord") is None):
                start, time = time, time + (-lasts if element.tag == "backup" else lasts)
            if (pitch := element.find("pitch")) is not None and lasts and element.find("cue") is None:
                key = 12 * (int(pitch.findtext("octave") or 4) + 1) + _SEMITONES[pitch.findtext("step") or "C"]
                key += round(float(pitch.findtext("alter") or 0)) + shift
                notes.append((start, lasts, key, element.find("tie[@type='stop']") is not None))
            length = max(length, time)
        bars.append((length, notes))
    return bars


def musicxml_parts(path: Path, *, repeats: bool) -> list[WrittenPart]:
    root = xml_root(path)
    if root.tag != "score-partwise" or not (elements := root.findall("part")):
        raise InputError(f"{path}: not a part-wise MusicXML score")
    heads = {head.get("id"): head for head in root.iterfind("part-list/score-part")}
    try:
        everyone, parts = [bars_of(element) for element in elements], []
        lengths = [max(length for length, _ in bars) for bars in zip(*everyone, strict=False)]
        order = playing_order(elements[0].findall("measure")[: len(lengths)], repeats=repeats)
        for element, bars in zip(elements, everyone, strict=True):
            head = heads.get(element.get("id"), element)
            names = [name for name in (head.findtext(".//instrument-name"), head.findtext("part-name")) if name]
            part, time = WrittenPart(names, int(text) - 1 if (text := head.findtext(".//midi-program")) else None), 0.0
            latest: dict[int, int] = {}
            for i in order:
                for start, length, pitch, tied in sorted(bars[i][1]):
                    if tied and pitch in latest:
                        part.notes[latest[pitch]] = (part.notes[latest[pitch]][0], time + start + length, pitch)
                    else:
                        latest[pitch] = len(part.notes)
                        part.notes.append((time + start, time + start + length, pitch))
                time += lengths[i]
            parts.append(part)
    except (ValueError, KeyError, ZeroDivisionError) as error:
        raise InputError(f"{path}: damaged MusicXML ({error})") from error
    return [part for part in parts if part.notes]
