"""Read from MusicXML the signs that make a score's form."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from hearout.basics.limits import LONGEST_NAME
from hearout.notation.reading.form import Signs

_MOST_ENDINGS = 99
_DA_CAPO = re.compile(r"\b(d\.\s?c\b|dc\b|da capo)")
_DAL_SEGNO = re.compile(r"\b(d\.\s?s\b|ds\b|dal segno)")
_TO_CODA = re.compile(r"\b(to|al|alla) coda")


def _ending_numbers(ending: Element) -> frozenset[int]:
    """Read "1", "1, 2" or "1-3", from the attribute or else from the printed text."""
    text = (ending.get("number", "").strip() or ending.text or "")[:LONGEST_NAME]
    numbers: set[int] = set()
    for first, last in re.findall(r"([0-9]+)\.?(?:\s?[-–]\s?([0-9]+))?", text):
        numbers.update(range(int(first), min(int(last or first), _MOST_ENDINGS) + 1))
    return frozenset(numbers - {0})


def _read_endings(measures: Sequence[Element], bars: list[Signs]) -> None:
    """A bracket that is never closed ends at a repeat sign, or at the next bracket."""
    current: frozenset[int] = frozenset()
    latest = 0  # the last bar under a bracket
    for index, measure in enumerate(measures):
        endings = measure.findall("barline/ending")
        for ending in endings:
            if ending.get("type") == "start":
                current = _ending_numbers(ending)
                _reach_next_bracket(bars, latest, index, current)
        if bars[index].opens_repeat and not endings:
            current = frozenset()
        if current:
            bars[index].ending = current
            latest = index
        if bars[index].closes_repeat or any(ending.get("type") != "start" for ending in endings):
            current = frozenset()


def _reach_next_bracket(bars: list[Signs], latest: int, index: int, numbers: frozenset[int]) -> None:
    """Stretch a bracket that is drawn over only its first bars up to the next, which begins at `index`."""
    earlier = bars[latest].ending
    if earlier and numbers and min(numbers) > min(earlier) and not bars[latest].closes_repeat:
        for signs in bars[latest + 1 : index]:
            signs.ending = earlier


def _read_barline(barline: Element, index: int, bars: list[Signs]) -> None:
    """A sign on a bar line belongs to the bar before it or after it, whichever measure holds it."""
    location = barline.get("location")
    before = bars[max(index - 1, 0)] if location == "left" else bars[index]
    after = bars[index + 1] if location == "right" else bars[index]
    for repeat in barline.iterfind("repeat"):
        if repeat.get("direction") == "forward":
            after.opens_repeat = True
        else:
            before.closes_repeat = True
            before.times = int(repeat.attrib["times"]) if repeat.get("times") else before.times
            before.repeat_after_jump |= repeat.get("after-jump") == "yes"
    after.segno = barline.get("segno", "" if barline.find("segno") is not None else after.segno)
    after.coda = barline.get("coda", after.coda)


def _read_sound(sound: Element, signs: Signs) -> None:
    signs.opens_repeat |= sound.get("forward-repeat") == "yes"
    signs.da_capo |= sound.get("dacapo") == "yes"
    signs.fine |= sound.get("fine", "no") != "no"
    signs.segno = sound.get("segno", signs.segno)
    signs.coda = sound.get("coda", signs.coda)
    signs.dal_segno = sound.get("dalsegno", signs.dal_segno)
    signs.to_coda = sound.get("tocoda", signs.to_coda)


def _read_printed(direction: Element, signs: Signs) -> None:
    """Take the words and symbols that a player would follow, where the file does not say how they sound."""
    words = " ".join(element.text or "" for element in direction.iter("words"))[:LONGEST_NAME].lower().strip(" .")
    if _DA_CAPO.search(words):
        signs.da_capo = True
    elif _DAL_SEGNO.search(words):
        signs.dal_segno = signs.dal_segno or ""
    elif _TO_CODA.search(words):
        signs.to_coda = signs.to_coda or ""
    elif words == "fine":
        signs.fine = True
    elif words == "coda" or direction.find("direction-type/coda") is not None:
        signs.coda = signs.coda or ""
    elif direction.find("direction-type/segno") is not None:
        signs.segno = signs.segno or ""


def _pair_coda_symbols(bars: list[Signs]) -> None:
    """The same symbol may mark where to leave and where the coda begins. The first of two is the former."""
    marked = [signs for signs in bars if signs.coda is not None]
    if len(marked) > 1 and all(signs.to_coda is None for signs in bars):
        marked[0].to_coda = marked[-1].coda
        marked[0].coda = None


def bar_numbers(measures: Sequence[Element]) -> list[int]:
    """Return the printed numbers. The second half of a divided bar, such as "X1", has its first's."""
    numbers = [0]
    for measure in measures:
        text = measure.get("number", "").strip()
        digits = re.match("[0-9]{1,6}", text)
        numbers.append(int(digits[0]) if digits else numbers[-1] + (not text))
    return numbers[1:]


def _mark_movements(measures: Sequence[Element], bars: list[Signs]) -> None:
    """A movement counts its bars anew, or begins with a time signature after a final bar line."""
    numbers = bar_numbers(measures)
    bars[0].opens_movement = True
    for row in range(1, len(measures)):
        before = bars[row - 1]
        is_final = any(style.text == "light-heavy" for style in measures[row - 1].iterfind("barline/bar-style"))
        goes_on = before.closes_repeat or before.fine or before.ending or bars[row].coda is not None
        has_time = measures[row].find("attributes/time") is not None
        bars[row].opens_movement = numbers[row] <= 1 < numbers[row - 1] or (is_final and has_time and not goes_on)


def signs_of(parts: Sequence[Sequence[Element]]) -> list[Signs]:
    """Return each bar's signs, from each part's measures. Often only one part has them."""
    bars = [Signs() for _ in range(max(map(len, parts)) + 1)]  # one more, for a sign on the last bar line
    for measures in parts:
        for index, measure in enumerate(measures):
            for barline in measure.iterfind("barline"):
                _read_barline(barline, index, bars)
            for direction in measure.iterfind("direction"):
                if not any(_is_of_form(sound) for sound in direction.iterfind("sound")):
                    _read_printed(direction, bars[index])
            for sound in measure.iter("sound"):
                _read_sound(sound, bars[index])
    with_endings = (measures for measures in parts if any(m.find("barline/ending") is not None for m in measures))
    _read_endings(next(with_endings, []), bars)
    _pair_coda_symbols(bars)
    _mark_movements(max(parts, key=len), bars)
    return bars[:-1]


def tells_the_form(direction: Element) -> bool:
    """Say whether a direction is a da capo, a segno or the like."""
    signs = Signs()
    _read_printed(direction, signs)
    return signs != Signs() or any(map(_is_of_form, direction.iterfind("sound")))


def _is_of_form(sound: Element) -> bool:
    return any(name in sound.attrib for name in ("dacapo", "dalsegno", "tocoda", "fine", "segno", "coda"))
