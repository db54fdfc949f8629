"""Read a MusicXML score, part-wise or time-wise: its parts, its bars and its form."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.meter import Meter
from hearout.notation.reading.form import Signs, playing_orders, turns_in
from hearout.notation.reading.written import Work, WrittenBar, WrittenPart
from hearout.notation.reading.xml_notes import PartReader, number_in
from hearout.notation.reading.xml_signs import bar_numbers, signs_of

_MOST_PARTS = 256  # with and without notes
_ROUNDING = 0.02  # quarter notes by which a whole bar's durations may miss its length
_COUNT = re.compile("[1-9][0-9]{0,2}")


def _part_wise(root: Element, path: Path) -> Element:
    """Return the score with a <part> for each player, which holds a <measure> for each bar."""
    if root.tag == "score-partwise":
        return root
    if root.tag != "score-timewise":
        raise InputError(f"{path}: not a MusicXML score, since it begins with <{root.tag[: limits.LONGEST_NAME]}>")
    turned = Element("score-partwise")
    turned.extend(child for child in root if child.tag != "measure")
    parts: dict[str, Element] = {}
    measures = root.findall("measure")
    limits.check_count(path, len(measures), limits.MOST_BARS, "bars")
    for index, measure in enumerate(measures):
        for music in measure.iterfind("part"):
            if (name := music.get("id", "")) not in parts:
                parts[name] = SubElement(turned, "part", id=name)
                limits.check_count(path, len(parts), _MOST_PARTS, "parts")
            parts[name].extend(Element("measure", silent.attrib) for silent in measures[len(parts[name]) : index])
            SubElement(parts[name], "measure", measure.attrib).extend(music)
    return turned


def _empty_part(head: Element) -> WrittenPart:
    """Return a part with all that its entry in the part list says of the instrument."""
    tags = ("part-name", "instrument-name", "instrument-sound")
    names = [(head.findtext(f".//{tag}") or "").strip()[: limits.LONGEST_NAME] for tag in tags]
    programs = [round(number_in(sound, "midi-program", 0)) - 1 for sound in head.iterfind("midi-instrument")]
    return WrittenPart([name for name in names if name], [program for program in programs if program >= 0])


def _meters(parts: Sequence[Sequence[Element]], count: int) -> Iterator[Meter]:
    """Yield each bar's metre, by the first part that has one. 3+2 eighths are 5/8."""
    meter = Meter("4/4")
    measures = next((own for own in parts if any(each.find("attributes/time") is not None for each in own)), [])
    for row in range(count):
        if row < len(measures) and (time := measures[row].find("attributes/time")) is not None:
            top, bottom = (sum(map(int, _COUNT.findall(time.findtext(tag) or ""))) for tag in ("beats", "beat-type"))
            meter = Meter(f"{top}/{bottom}") if top and bottom else meter
        yield meter


def _bars(parts: Sequence[Sequence[Element]], lengths: Sequence[float], signs: Sequence[Signs]) -> list[WrittenBar]:
    """A short bar is a pickup if it opens a movement or a repeat, or follows a short one that is none."""
    bars: list[WrittenBar] = []
    movement = 0
    follows_short = False
    numbers = bar_numbers(max(parts, key=len))
    for number, length, meter, own in zip(numbers, lengths, _meters(parts, len(signs)), signs, strict=True):
        whole = meter.beats * meter.quarters
        lacking = whole - (length or whole)
        completes = follows_short and bars[-1].length + length < whole + _ROUNDING and not own.ending
        is_pickup = lacking > _ROUNDING and (own.opens_movement or own.opens_repeat or completes)
        follows_short = lacking > _ROUNDING and not is_pickup
        movement += own.opens_movement
        bars.append(WrittenBar(number, length or whole, meter, lacking * is_pickup, movement))
    return bars


def _work(root: Element, path: Path) -> Work:
    elements = root.findall("part")
    limits.check_count(path, len(elements), _MOST_PARTS, "parts")
    measures = [part.findall("measure") for part in elements]
    if not any(measures):
        raise InputError(f"{path}: it holds no notes")
    limits.check_count(path, max(map(len, measures)), limits.MOST_BARS, "bars")
    signs = signs_of(measures)
    heads = {head.get("id"): head for head in root.iterfind("part-list/score-part")}
    lengths = [0.0] * len(signs)
    counts = [0] * len(signs)
    parts = []
    for row, (element, own) in enumerate(zip(elements, measures, strict=True)):
        part = _empty_part(heads.get(element.get("id"), Element("score-part")))
        part.row, part.has_words = row, next(element.iter("lyric"), None) is not None
        reader = PartReader()
        for bar, measure in enumerate(own):
            notes, length = reader.read(measure, bar)
            part.notes += notes
            lengths[bar] = max(lengths[bar], length)
            counts[bar] += len(notes)
            limits.check_count(path, len(part.notes), limits.MOST_NOTES, "notes")
        parts += [part] if part.notes else []
    orders = playing_orders(signs)
    limits.check_count(path, max(sum(counts), sum(counts[bar] for bar in orders[0])), limits.MOST_NOTES, "notes")
    has_drums = next(root.iter("unpitched"), None) is not None
    return Work(parts, _bars(measures, lengths, signs), orders[0], turns_in(orders), has_drums=has_drums, tree=root)


def musicxml_work(root: Element, path: Path) -> Work:
    """Read the tree of the file at `path`. Parts with no pitched notes are left out."""
    try:
        return _work(_part_wise(root, path), path)
    except InputError:
        raise
    except OverflowError:
        raise InputError(f"{path}: with its repeats it is past the limit of {limits.MOST_BARS:,} bars") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged MusicXML ({error})") from error
