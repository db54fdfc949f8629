"""What goes on a stand: the whole score or one player's part, from hearout's own layout or from kept notation."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element, ParseError, SubElement

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from hearout.basics.errors import InputError
from hearout.basics.names import printable
from hearout.notation.kept import HEADING, document, opening_of, remove
from hearout.notation.layout.score import Score
from hearout.notation.musicxml import join_rests, musicxml
from hearout.notation.printing import Printing
from hearout.notation.transposition import transpose

_FIRST_PART, _END = "<part id=", "</score-partwise>\n"
_EXPRESSION = frozenset(
    ["dynamics", "wedge", "pedal", "words", "dashes", "articulations", "slur", "fermata", "harmony"]
)


@dataclass(frozen=True)
class Sheet:
    """MusicXML, and the words above it."""

    text: str
    title: str
    composer: str
    player: str | None  # None for the whole score
    staves: int


def laid_out_sheet(score: Score, part: str | None = None) -> Sheet:
    """Return the score's sheet, or a part's."""
    player = next((each for each in score.parts if each.name == part), None)
    score = score.for_player(player) if player else score
    staves = sum(len(each.staves) for each in score.parts)
    return Sheet(musicxml(score), score.title, score.composer, player.titles[0] if player else None, staves)


def _parsed(text: str) -> Element:
    try:
        root: Element = fromstring(text)
    except (ParseError, DefusedXmlException) as error:
        raise InputError(
            f"the result's written.musicxml is damaged ({error}); delete it to go on without it"
        ) from error
    return root


def _one_line(text: str | None) -> str:
    return printable(" ".join((text or "").split()))


def _entitle(root: Element, printing: Printing, untitled: str) -> tuple[str, str]:
    """Give the score the chosen title and composer, where it is not to keep its own, and return them."""
    title = printing.title or _one_line(root.findtext("work/work-title") or root.findtext("movement-title")) or untitled
    composer = printing.composer or _one_line(root.findtext("identification/creator[@type='composer']"))
    work, about = Element("work"), Element("identification")
    SubElement(work, "work-title").text = printable(title)
    if composer:
        SubElement(about, "creator", type="composer").text = composer
    about.extend(each for each in root.iterfind("identification/creator") if each.get("type") != "composer")
    about.extend(root.iterfind("identification/rights"))
    movement = [] if printing.title else [each for each in root if each.tag.startswith("movement-")]
    root[:] = [work, *movement, about, *(each for each in root if each.tag in ("part-list", "part"))]
    named = _one_line(root.findtext("movement-title"))
    return title if named in ("", title) else f"{title}: {named}", composer


def _is_for_all(direction: Element) -> bool:
    """Say whether a direction over the top part is one that every player needs."""
    marks = ("sound[@tempo]", "direction-type/metronome", "direction-type/rehearsal", "*/words[@font-weight='bold']")
    return direction.get("id", "").startswith(HEADING) or any(direction.find(mark) is not None for mark in marks)


def _keep_only(root: Element, rows: Sequence[int]) -> None:
    """Reduce a score to one player's parts, with the tempo marks, rehearsal letters and rests of several bars."""
    parts = root.findall("part")
    own = [parts[row] for row in rows]
    for top, measure in zip(parts[0], own[0], strict=False) if rows[0] else ():
        if not any(map(_is_for_all, measure.iterfind("direction"))):
            for direction in map(deepcopy, reversed([each for each in top.iterfind("direction") if _is_for_all(each)])):
                remove(direction, {each for each in direction if each.tag in ("staff", "voice", "offset")})
                measure.insert(len(opening_of(measure)), direction)
    ids = [part.get("id") for part in own]
    for listed in root.iterfind("part-list"):
        listed[:] = [head for head in listed if head.tag == "score-part" and head.get("id") in ids]
        remove(
            listed,
            {
                *listed.iter("part-abbreviation"),
                *listed.iter("part-abbreviation-display"),
                *listed.iter("part-name-display"),
            },
        )
    root[:] = [each for each in root if each.tag != "part" or each in own]
    if len(own) == 1:
        join_rests(list(own[0]))


def kept_sheet(
    notation: str, staves: Sequence[str], printing: Printing, untitled: str, part: str | None = None
) -> Sheet:
    """Return the sheet of kept notation, or of a part that is among its `staves`."""
    head, opening, music = notation.partition(_FIRST_PART)
    is_whole = not (part or printing.plain)  # then its music need not be parsed, which is slow for a long rehearsal
    root = _parsed(head + _END if is_whole else notation)
    title, composer = _entitle(root, printing, untitled)
    if printing.plain:
        headings = {words for each in root.iter("direction") if _is_for_all(each) for words in each.iter()}
        remove(root, {each for each in root.iter() if each.tag in _EXPRESSION} - headings)
    if part:
        _keep_only(root, [row for row, name in enumerate(staves) if name == part])
    player = _one_line(root.findtext("part-list/score-part/part-name")) or part if part else None
    text = document(root).removesuffix(_END) + opening + music if is_whole else document(root)
    count = sum(1 + ("<staves>2<" in own or "<staves>3<" in own) for own in text.split(_FIRST_PART)[1:])
    return Sheet(text, title, composer, player, count)


def renamed(notation: str, titles: Mapping[int, tuple[str, str]]) -> str:
    """Return kept notation in which the parts of these rows have other names, in full and in short."""
    head, opening, music = notation.partition(_FIRST_PART)
    root = _parsed(head + _END)
    for row, listed in enumerate(root.iterfind("part-list/score-part")):
        for tag, name in zip(("part-name", "part-abbreviation"), titles.get(row, ()), strict=False):
            remove(listed, set(listed.iter(f"{tag}-display")))
            for element in listed.iterfind(tag):
                element.text = name
    return document(root).removesuffix(_END) + opening + music


def transposed_sheet(sheet: Sheet, semitones: int) -> Sheet:
    """Return the sheet so much higher."""
    if not semitones:
        return sheet
    root = _parsed(sheet.text)
    transpose(root, semitones)
    return replace(sheet, text=document(root))
