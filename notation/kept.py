"""A written score's own notation, with its bars in the order in which they were played.

Repeats and jumps are written out, so their signs go. Each <note> gets an id, and each <measure> of the top part.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from itertools import accumulate, pairwise, takewhile
from xml.etree.ElementTree import Element, SubElement, tostring

from hearout.notation.reading.xml_signs import tells_the_form

State = dict[tuple[str, str], Element]  # what holds until it is changed, by tag and staff

HEADING = "heading"  # begins the id of a direction that says which take or bar follows
_LASTING = ("divisions", "key", "time", "staves", "part-symbol", "instruments", "clef", "staff-details", "transpose")
_HEAD = ("work", "movement-number", "movement-title", "identification", "part-list")
_OF_THE_PAGE = ("default-x", "default-y", "relative-x", "relative-y", "width", "id", "href")  # attributes
_DROPPED = frozenset(
    ["print", "link", "bookmark", "opus", "image", "measure-style", "encoding", "repeat", "ending", "segno", "coda"]
)
_OF_A_SOUND = frozenset(["instrument", "instrument-change", "midi-instrument", "midi-device", "play"])  # ids refer
_JUMPS = ("dacapo", "dalsegno", "tocoda", "fine", "segno", "coda", "forward-repeat")
_LINES = frozenset(["slur", "wavy-line", "glissando", "slide", "wedge", "octave-shift", "pedal", "dashes", "bracket"])
_BOWING = re.compile(r"\b(pizz|arco)", re.IGNORECASE)
_CARRIED_ON = ("continue", "change", "let-ring")


def note_id(part: int, bar: int, head: int) -> str:
    """Return the id of a <note>, given the rows of its part, of its bar as played, and of itself in that."""
    return f"n{part}-{bar}-{head}"


def document(root: Element) -> str:
    """Return the text of a score, with a line for each element of a measure."""
    root.text = "\n"
    for element in (*root, *root.iterfind("part/measure"), *root.iterfind("part/measure/*")):
        element.tail = "\n"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def remove(parent: Element, doomed: set[Element]) -> None:
    """Take elements out from anywhere under `parent`, with whatever held only them."""
    for child in list(parent):
        had_children = len(child) > 0
        if had_children and child not in doomed:
            remove(child, doomed)
        is_void = child.find("direction-type") is None if child.tag == "direction" else had_children and not len(child)
        if child in doomed or is_void:
            parent.remove(child)


def _cleaned(source: Element) -> Element:
    """Return a copy with nothing that belongs to the old pages or to the form."""
    copy = deepcopy(source)
    doomed = set()
    for element in copy.iter():
        element.tail = None
        element.text = None if len(element) else element.text
        if element.attrib and source.tag == "measure" and element.tag not in _OF_A_SOUND:
            element.attrib = {k: v for k, v in element.items() if k not in _OF_THE_PAGE + _JUMPS and "}" not in k}
        if element.tag in _DROPPED:
            doomed.add(element)
    for was, element in zip(source, copy, strict=True):
        if element.tag == "direction" and tells_the_form(was):
            doomed.add(element)
        if element.tag == "barline" and element.find("repeat") is not None:
            for style in element.iterfind("bar-style"):
                style.text = "light-light"
                doomed.update([style] if element.get("location") == "left" else [])
    if doomed:
        remove(copy, doomed)
    return copy


def _after(state: State, changes: Sequence[Element]) -> State:
    """Return what holds after some <attributes>. What names no staff holds for all, but for a clef."""
    for element in (each for attributes in changes for each in attributes if each.tag in _LASTING):
        staff = element.get("number", "1" if element.tag == "clef" else "")
        state = {key: own for key, own in state.items() if staff or key[0] != element.tag} | {
            (element.tag, staff): element
        }
    return state


def opening_of(measure: Element) -> list[Element]:
    """Return the <attributes> that stand before a measure's first note."""
    first_note = next((row for row, each in enumerate(measure) if each.tag in ("note", "forward")), len(measure))
    return [each for each in measure[:first_note] if each.tag == "attributes"]


def _restate(measure: Element, written: State, holding: State) -> None:
    """Begin a measure that is jumped to with what is `written` there and does not hold already."""
    opening = opening_of(measure)
    wanted = _after(written, opening)
    for attributes in opening:
        measure.remove(attributes)
    for tag, child in (("transpose", "chromatic"), ("key", "fifths")):  # one that was never stated must be undone
        if any(key[0] == tag for key in holding) and not any(key[0] == tag for key in wanted):
            wanted = wanted | {(tag, ""): Element(tag)}
            SubElement(wanted[tag, ""], child).text = "0"
    changed = Element("attributes")
    for key in sorted(wanted, key=lambda key: _LASTING.index(key[0])):
        if key not in holding or tostring(_cleaned(holding[key])) != tostring(_cleaned(wanted[key])):
            changed.append(_cleaned(wanted[key]))
    if len(changed):
        measure.insert(0, changed)


def _bowing_after(bowing: str, elements: Iterable[Element]) -> str:
    """Return "arco" or "pizz.", whichever holds after the words among some elements."""
    marks = _BOWING.findall(" ".join(words.text or "" for each in elements for words in each.iter("words")))
    return ("arco" if marks[-1].lower() == "arco" else "pizz.") if marks else bowing


def _restate_bowing(measure: Element, written: str, holding: str) -> None:
    """Begin a measure that is jumped to with the bowing that is `written` there, unless it says so itself."""
    before_notes = takewhile(lambda each: each.tag != "note", measure)
    if written != holding and not _bowing_after("", before_notes):
        direction = Element("direction", placement="above")
        SubElement(SubElement(direction, "direction-type"), "words").text = written
        measure.insert(len(opening_of(measure)), direction)


def _loose_ends(measures: Sequence[Element]) -> set[Element]:
    """Return the ends of slurs, hairpins and the like whose other end is not among these measures."""
    begun: dict[tuple[str, str], list[Element]] = {}
    loose: set[Element] = set()
    for measure in measures:
        ended: dict[tuple[str, str], Element] = {}  # a lower voice may begin what an upper one has ended
        for element in (each for each in measure.iter() if each.tag in _LINES):
            key, kind = (element.tag, element.get("number", "1")), element.get("type")
            if kind in _CARRIED_ON:
                begun.get(key, []).append(element)
                loose.update([] if key in begun else [element])
            elif kind == "stop":
                if not begun.pop(key, None):
                    ended[key] = element
            else:
                begun[key] = [element]
        for key, element in ended.items():
            if key not in begun or begun[key][0] not in set(measure.iter(key[0])) or measure is measures[0]:
                loose.add(element)
            else:
                del begun[key]
    return loose.union(*begun.values())


def _outer_ties(notes: Sequence[Element], kind: str) -> dict[tuple[str | None, ...], list[Element]]:
    """Return, by pitch, the signs of a tie of this kind on the last of these notes that has the pitch."""
    last = {tuple(map(note.findtext, ("pitch/step", "pitch/octave", "staff"))): note for note in notes}
    signs = {
        pitch: [each for tag in ("tie", "tied") for each in note.iter(tag) if each.get("type") == kind]
        for pitch, note in last.items()
    }
    return {pitch: own for pitch, own in signs.items() if own}


def _broken_ties(before: Element, after: Element, *, stopped: bool) -> set[Element]:
    """Return the halves of the ties that no longer meet at a jump. None does if the players have `stopped`."""
    leaving, arriving = _outer_ties(before.findall("note"), "start"), _outer_ties(after.findall("note")[::-1], "stop")
    whole = set() if stopped else leaving.keys() & arriving.keys()
    return {sign for ties in (leaving, arriving) for pitch, own in ties.items() if pitch not in whole for sign in own}


def _end_with(measure: Element, style: str) -> None:
    lines = [each for each in measure.iterfind("barline") if each.get("location", "right") == "right"]
    line = lines[0] if lines else SubElement(measure, "barline", location="right")
    line[:] = [Element("bar-style"), *(each for each in line if each.tag != "bar-style")]
    line[0].text = style


def _heading(text: str, row: int) -> Element:
    direction = Element("direction", placement="above", id=f"{HEADING}{row}")
    SubElement(
        SubElement(direction, "direction-type"), "words", {"font-weight": "bold", "font-style": "normal"}
    ).text = text
    return direction


def _played_part(source: Element, order: Sequence[int], stops: set[int]) -> list[Element]:
    """Return a part's measures in that order. The players begin afresh at the rows of `stops`."""
    written = source.findall("measure")
    written += [Element("measure")] * (max(order) + 1 - len(written))
    states: list[State] = [{}]
    for measure in written:
        states.append(_after(states[-1], measure.findall("attributes")))
    bowings = list(accumulate(written, _bowing_after, initial="arco"))
    cleaned = {bar: _cleaned(written[bar]) for bar in set(order)}
    measures = [deepcopy(cleaned[bar]) for bar in order]
    jumps = [row for row, bar in enumerate(order) if not row or row in stops or bar != order[row - 1] + 1]
    loose: set[Element] = set()
    for first, stop in pairwise([*jumps, len(order)]):
        _restate(measures[first], states[order[first]], states[order[first - 1] + 1] if first else {})
        _restate_bowing(measures[first], bowings[order[first]], bowings[order[first - 1] + 1 if first else 0])
        loose |= _loose_ends(measures[first:stop])
    padded = [Element("measure"), *measures, Element("measure")]
    for row in (*jumps, len(order)):
        loose |= _broken_ties(padded[row], padded[row + 1], stopped=row in stops)
    for row, measure in enumerate(measures, 1):
        if not loose.isdisjoint(measure.iter()):
            remove(measure, loose)
        if row in stops or row == len(order):
            _end_with(measure, "light-light" if row in stops else "light-heavy")
    return measures


def as_played(tree: Element, order: Sequence[int], takes: Sequence[int], numbers: Sequence[int]) -> str:
    """Return the MusicXML of a part-wise score's bars in this order, given each one's take and bar number."""
    stops = {row for row in range(1, len(order)) if takes[row] != takes[row - 1]}
    headings = {
        row: f"Bar {numbers[row]}" for row in range(1, len(order)) if not 0 <= numbers[row] - numbers[row - 1] <= 1
    }
    if stops:
        headings |= {row: f"Take {takes[row]}, bar {numbers[row]}" for row in (0, *stops)}
    elif numbers[0] > 1:
        headings[0] = f"Bar {numbers[0]}"
    root = Element("score-partwise", version="4.0")
    root.extend(own for each in tree if each.tag in _HEAD and (len(own := _cleaned(each)) or not len(each)))
    for index, source in enumerate(tree.iterfind("part")):
        part = SubElement(root, "part", id=source.get("id", ""))
        part.extend(_played_part(source, order, stops))
        _label(part, index, numbers, {} if index else headings)
    return document(root)


def _label(part: Element, index: int, numbers: Sequence[int], headings: Mapping[int, str]) -> None:
    for row, measure in enumerate(part):
        measure.set("number", str(numbers[row]))
        if not index:
            measure.set("id", f"m{row}")
        for head, note in enumerate(measure.iterfind("note")):
            note.set("id", note_id(index, row, head))
        if row in headings:
            measure.insert(len(opening_of(measure)), _heading(headings[row], row))
