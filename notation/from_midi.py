"""Notate the bars of a MIDI score, which has metres, keys and exact values but no notation of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Note, Player
from hearout.notation.layout.score import lay_out
from hearout.notation.musicxml import musicxml
from hearout.notation.printing import Printing
from hearout.notation.reading.written import Work, notes_by_bar, unrolled
from hearout.notation.reading.xml_parts import musicxml_work

_MAJOR_KEYS = ["Cb", "Gb", "Db", "Ab", "Eb", "Bb", "F", "C", "G", "D", "A", "E", "B", "F#", "C#"]
_PACES = (0.3, 1.2)  # seconds in a beat, between which the layout takes no note for an ornament
Place = tuple[str, int, float, int | None]  # a part, a bar's row, a beat and a pitch


@dataclass(frozen=True)
class Notated:
    """A score with one measure for each bar that was asked for."""

    tree: Element
    staves: tuple[str, ...]  # the part of each <part>
    heads: dict[
        Place, list[tuple[int, int, int]]
    ]  # for each <note> of a note: the rows of its part, its bar and itself


def _heads(work: Work, staves: Sequence[str]) -> dict[Place, list[tuple[int, int, int]]]:
    lines = np.cumsum([0, *(bar.length for bar in work.bars)]).tolist()
    heads: dict[Place, list[tuple[int, int, int]]] = {}
    for note in unrolled(work.bars, notes_by_bar(work), range(len(work.bars))):
        part, row = work.parts[note.part].row, note.heads[0][0]
        beat = round(1 + (work.bars[row].lead + note.start - lines[row]) / work.bars[row].meter.quarters, 3)
        heads[staves[part], row, beat, note.pitch] = [(part, *head) for head in note.heads]
    return heads


def _key(work: Work, order: Sequence[int]) -> str | None:
    """Return the file's key if these bars have one. C major is not believed: programs write it unasked."""
    sharps, *others = {work.bars[bar].sharps for bar in order}
    return _MAJOR_KEYS[sharps + len(_MAJOR_KEYS) // 2] if sharps and not others else None


def notated(
    work: Work, labels: Sequence[str], order: Sequence[int], players: Mapping[str, Player], meter: Meter, pace: float
) -> Notated | None:
    """Lay out these bars at `pace` seconds a quarter. Return None unless each is whole beats of this `meter`."""
    bars = [replace(bar, length=bar.lead + bar.length) for bar in work.bars]
    counts = [bars[bar].length / meter.quarters for bar in order]
    if not all(count.is_integer() for count in counts):
        return None
    period = min(max(pace * meter.quarters, _PACES[0]), _PACES[1])
    pace, end = period / meter.quarters, sum(counts) * meter.quarters
    by_bar = [
        [(part, note._replace(start=note.start + bar.lead, end=note.end + bar.lead)) for part, note in own]
        for bar, own in zip(bars, notes_by_bar(work), strict=True)
    ]
    notes = {
        Note(pace * note.start, pace * min(note.end, end), note.pitch, players[part].instrument, part)
        for note in unrolled(bars, by_bar, order)
        if (part := labels[note.part]) in players
    }
    numbers = [number for count in counts for number in range(1, int(count) + 1)]
    beats = [Beat(period * row, number) for row, number in enumerate([*numbers, 1])]
    pitched = {part: player for part, player in players.items() if part in labels}
    score = lay_out("", sorted(notes), pitched, beats, meter.name, printing=Printing(plain=True, key=_key(work, order)))
    if len(score.bars) != len(order):
        return None
    tree = fromstring(musicxml(replace(score, tempo=[])))
    staves = tuple(part.name for part in score.parts)
    return Notated(tree, staves, _heads(musicxml_work(tree, Path("score.musicxml")), staves))
