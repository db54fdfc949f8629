"""A score, or one player's part, as MusicXML at written pitch. Times are in ticks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from xml.etree.ElementTree import Element, tostring

import numpy as np

from hearout.basics.instruments import Family
from hearout.basics.names import printable
from hearout.notation import mark_xml
from hearout.notation.expression.marks import Mark
from hearout.notation.layout import staff
from hearout.notation.layout.accidentals import Accidentals, Transposer
from hearout.notation.layout.conventions import CLEFS, clefs_by_bar
from hearout.notation.layout.drum_staff import head_of
from hearout.notation.layout.score import Part, Score
from hearout.notation.layout.staff import Sign
from hearout.notation.midi import DRUM_CHANNEL
from hearout.notation.voice_xml import Voice, add, voice_elements

SMALL_ENSEMBLE = 5  # melody players, who share one bracket if no family has several


def brackets_of(parts: Sequence[Part]) -> list[list[Part]]:
    """Return the groups that get a bracket: each family of melody instruments, or all of a small mixed ensemble."""
    melodies = [part for part in parts if part.family != Family.ACCOMPANIMENT and len(part.staves) == 1]
    families = [list(own) for _, own in groupby(melodies, key=lambda part: part.family)]
    if len(melodies) <= SMALL_ENSEMBLE and any(len(own) == 1 for own in families):
        families = [melodies]
    return [own for own in families if len(own) > 1]


def add_instruments(head: Element, part: Part, prefix: str) -> None:
    """Say what a part is played back with: one program, or a sound of the drum channel for each key that it uses."""
    keys = [] if part.player.pitched else sorted({each.pitch for event in part.events for each in event.notes})
    if not keys:
        add(add(head, "score-instrument", id=prefix), "instrument-name", printable(part.name))
        add(add(head, "midi-instrument", id=prefix), "midi-program", part.player.program + 1)
    for key in keys:
        add(add(head, "score-instrument", id=f"{prefix}{key}"), "instrument-name", head_of(key).name)
    for key in keys:
        sound = add(head, "midi-instrument", id=f"{prefix}{key}")
        add(sound, "midi-channel", DRUM_CHANNEL + 1)
        add(sound, "midi-program", part.player.program + 1)
        add(sound, "midi-unpitched", key + 1)


def add_part_list(root: Element, parts: Sequence[Part]) -> None:
    """Name the parts, and bracket them."""
    part_list = add(root, "part-list")
    brackets = brackets_of(parts)
    for number, part in enumerate(parts, 1):
        if any(part is own[0] for own in brackets):
            group = add(part_list, "part-group", type="start", number=1)
            add(group, "group-symbol", "bracket")
            add(group, "group-barline", "no" if part.family == Family.VOICES else "yes")
        head = add(part_list, "score-part", id=f"P{number}")
        add(head, "part-name", part.titles[0])
        if len(parts) > 1:
            add(head, "part-abbreviation", part.titles[1])
        add_instruments(head, part, f"P{number}-I")
        if any(part is own[-1] for own in brackets):
            add(part_list, "part-group", type="stop", number=1)


def add_transposition(attributes: Element, to_sounding: int) -> None:
    """Write the semitones from written to sounding pitch, as whole octaves and what is left."""
    octaves = math.trunc(to_sounding / 12)
    semitones = to_sounding - 12 * octaves
    transpose = add(attributes, "transpose")
    add(transpose, "diatonic", round(semitones * 7 / 12))  # an octave has seven steps
    add(transpose, "chromatic", semitones)
    if octaves:
        add(transpose, "octave-change", octaves)


def pitches_of(signs: list[Sign]) -> list[int]:
    """Return the sounding pitch of each note head."""
    return [each.pitch for sign in signs if sign.event for each in sign.event.notes]


def stems_of(main: list[Sign], held: list[Sign]) -> tuple[str, str]:
    """Turn the higher voice's stems up and the other's down, if both have notes in the bar."""
    if not pitches_of(main) or not pitches_of(held):
        return "", ""
    return ("up", "down") if np.mean(pitches_of(main)) >= np.mean(pitches_of(held)) else ("down", "up")


class PartWriter:
    """Writes the bars of one part. Rows count the score's bars from 0."""

    def __init__(self, score: Score, part: Part, marks: list[Mark]) -> None:
        self.score = score
        self.part = part
        self.kit = "" if part.player.pitched else f"P{score.parts.index(part) + 1}-I"
        self.signs = [  # by staff and voice
            [staff.signs_by_bar(events, score.span, own.tuplets, score.grid) for events in own.voices]
            for own in part.staves
        ]
        self.clefs = [self.clefs_of(number) for number in range(len(part.staves))]
        self.accidentals = [Accidentals() for _ in part.staves]
        self.transposers = [Transposer(key, part.shift, score.spellings) for key in score.signatures]

        # By the start of their bar. A line that ends on a bar line ends in the bar before.
        self.marks = defaultdict(list)
        for mark in sorted(marks, key=lambda mark: (mark.tick, mark.text != "stop")):
            ends_pedal = mark.kind == "pedal" and mark.text == "stop"
            self.marks[score.grid.bar_at(mark.tick - ends_pedal).start].append(mark)
        self.fermatas = defaultdict(list)
        for ticks in score.fermatas:
            self.fermatas[score.grid.bar_at(ticks[-1]).start].append(ticks[-1])

    def clefs_of(self, number: int) -> list[str]:
        """Return the clef of each bar on one staff."""
        part = self.part
        pitches = [
            [pitch + part.shift for voice in self.signs[number] for pitch in pitches_of(voice[bar.start])]
            for bar in self.score.bars
        ]
        return clefs_by_bar(pitches, part.staves[number].clef, part.player, grand=len(part.staves) > 1)

    def has_new_key(self, row: int) -> bool:
        """Say whether a bar begins with a key signature."""
        signatures = self.score.signatures
        return row == 0 or (row < len(signatures) and signatures[row].fifths != signatures[row - 1].fifths)

    def attributes(self, row: int) -> Element:
        """Return what is new in a bar: key, time signature and clefs, and at first the staves and the transposition."""
        bars = self.score.bars
        attributes = Element("attributes")
        if row == 0:
            add(attributes, "divisions", staff.QUARTER)
        if self.has_new_key(row) and not self.kit:
            key = add(attributes, "key")
            add(key, "fifths", self.transposers[row].key.fifths)
            add(key, "mode", "minor" if self.transposers[row].key.minor else "major")
        if row == 0 or bars[row].meter != bars[row - 1].meter:
            time = add(attributes, "time", symbol="cut") if bars[row].meter.name == "2/2" else add(attributes, "time")
            add(time, "beats", bars[row].meter.top)
            add(time, "beat-type", bars[row].meter.bottom)
        if row == 0:
            add(attributes, "staves", len(self.part.staves))
        for number, clefs in enumerate(self.clefs, 1):
            if row == 0 or clefs[row] != clefs[row - 1]:
                clef = add(attributes, "clef", number=number)
                add(clef, "sign", CLEFS[clefs[row]].sign)
                add(clef, "line", CLEFS[clefs[row]].line)
        if row == 0 and self.part.shift:
            add_transposition(attributes, -self.part.shift)
        return attributes

    def voices(self, row: int) -> Iterator[list[tuple[int, list[Element]]]]:
        """Yield a bar's voices. A staff's second is left out where it only rests."""
        bar = self.score.bars[row]
        transposer = self.transposers[row]
        for number, (voices, accidentals) in enumerate(zip(self.signs, self.accidentals, strict=True), 1):
            main, held = (voice[bar.start] for voice in voices)
            needed = set() if self.kit else accidentals.needed(main + held, transposer)
            stems = ("up", "down") if self.kit else stems_of(main, held)
            for signs, stem in zip((main, held), stems, strict=True):
                if signs is main or pitches_of(held):
                    voice = Voice(
                        number,
                        signs is held,
                        stem,
                        CLEFS[self.clefs[number - 1][row]],
                        bar,
                        self.score.grid,
                        transposer,
                        needed,
                        self.fermatas[bar.start],
                        self.kit,
                    )
                    yield list(voice_elements(signs, voice))

    def mark(self, mark: Mark, now: int, row: int) -> Element:
        """Return a mark's element, to stand at the tick `now`."""
        meter = self.score.bars[row].meter
        offset = staff.duration(mark.tick - now, meter)
        if mark.kind == "chord":
            return mark_xml.harmony(mark, offset, self.transposers[row])
        return mark_xml.direction(mark, offset, meter, len(self.part.staves))

    def measure(self, row: int) -> Element:
        """Return the next bar. A pickup is bar 0. Marks go among the first voice's signs."""
        score = self.score
        bar = score.bars[row]
        has_pickup = score.span.start > score.bars[0].start
        measure = Element("measure", number=str(row + (not has_pickup)))
        if row == 0 and has_pickup:
            measure.set("implicit", "yes")
        if len(attributes := self.attributes(row)):
            measure.append(attributes)
        first, *others = self.voices(row)
        ends = [start for start, _ in first[1:]] + [bar.end]
        for (start, elements), end in zip(first, ends, strict=True):
            measure.extend(self.mark(mark, start, row) for mark in self.marks[bar.start] if start <= mark.tick < end)
            measure.extend(elements)
        measure.extend(self.mark(mark, bar.end, row) for mark in self.marks[bar.start] if mark.tick == bar.end)
        for voice in others:
            add(
                add(measure, "backup"),
                "duration",
                staff.duration(bar.end - max(bar.start, score.span.start), bar.meter),
            )
            measure.extend(element for _, elements in voice for element in elements)
        if bar.end == score.span.stop or self.has_new_key(row + 1):
            style = "light-heavy" if bar.end == score.span.stop else "light-light"
            add(add(measure, "barline", location="right"), "bar-style", style)
        return measure


def join_rests(measures: list[Element]) -> None:
    """Mark each run of empty bars as one rest. Anything that the player must see begins or ends a run."""

    def is_empty(measure: Element) -> bool:
        notes = measure.findall("note")
        return all(note.find("rest[@measure]") is not None and note.find("notations") is None for note in notes)

    runs: list[list[Element]] = [[]]
    for measure in measures:
        marked_inside = measure.find("direction/offset") is not None or measure.find("direction[@id]") is not None
        if any(child.tag in ("attributes", "direction") for child in measure) or not is_empty(measure):
            runs.append([])
        if is_empty(measure) and not marked_inside:
            runs[-1].append(measure)
        if measure.find("barline") is not None:
            runs.append([])
    for run in (run for run in runs if len(run) > 1):
        if run[0].find("attributes") is None:
            run[0].insert(0, Element("attributes"))
        add(add(run[0][0], "measure-style"), "multiple-rest", len(run))
        for measure in run:
            measure[:] = [child for child in measure if child.tag != "harmony"]


def in_lines(element: Element) -> str:
    """Return an element's text, with a line for each of its children."""
    element.text = "\n"
    for child in element:
        child.tail = "\n"
    return tostring(element, "unicode")


def musicxml(score: Score) -> str:
    """Return the file's text. A lone part has rests of several bars.

    Chord symbols go over a part in concert key, clear of the tempo marks: the lowest that plays chords, or the lowest.
    """
    parts = score.parts
    under_symbols = max(
        reversed(parts), key=lambda part: (part.player.pitched, part.shift % 12 == 0, part.player.chordal)
    )
    root = Element("score-partwise")
    add(add(root, "work"), "work-title", printable(score.title))
    identification = add(root, "identification")
    if score.composer:
        add(identification, "creator", score.composer, type="composer")
    add(add(identification, "encoding"), "software", "hearout")
    add_part_list(root, parts)
    *about, part_list = root
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<score-partwise version="4.0">']
    lines += [*(tostring(each, "unicode") for each in about), in_lines(part_list)]
    for number, part in enumerate(parts, 1):
        marks = score.tempo * (number == 1) + score.chords * (part is under_symbols) + part.marks
        writer = PartWriter(score, part, marks)
        measures: Iterable[Element] = map(writer.measure, range(len(score.bars)))  # as elements they take much memory
        if len(parts) == 1:
            measures = list(measures)
            join_rests(measures)
        lines += [f'<part id="P{number}">', *map(in_lines, measures), "</part>"]
    return "\n".join([*lines, "</score-partwise>", ""])
