"""One bar of one voice, as MusicXML elements. The schema fixes the order of each element's children."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

from hearout.integrator.meter import Meter
from hearout.writers import staff
from hearout.writers.note_values import BEAT
from hearout.writers.spelling import step_and_alter
from hearout.writers.staff import Sign, Value

_ACCIDENTALS = {-1: "flat", 0: "natural", 1: "sharp"}
_WHOLE_NOTE = 4 * staff.QUARTER


def add(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    """Append a child and return it. An underscore in an attribute's name stands for a hyphen."""
    child = SubElement(parent, tag)
    if text is not None:
        child.text = str(text)
    for name, value in attributes.items():
        child.set(name.replace("_", "-"), str(value))
    return child


@dataclass(frozen=True)
class Voice:
    """Where a voice is written in one bar, and what its signs depend on there."""

    staff: int  # from 1
    second: bool  # the voice of held notes, whose rests are not drawn
    meter: Meter
    triplets: set[int]  # beats
    accidentals: set[tuple[int, int]]  # the (start, pitch) of the notes that need one

    @property
    def number(self) -> int:
        """Its number in the part: 1 and 2 on the upper staff, 3 and 4 on the lower."""
        return 2 * self.staff if self.second else 2 * self.staff - 1


def add_voice(measure: Element, signs: list[Sign], voice: Voice) -> None:
    """Write a voice's signs into a bar."""
    ticks = signs[-1].end - signs[0].start
    length = staff.duration(ticks, voice.meter)
    whole_bar_rest = ticks == voice.meter.beats * BEAT and not any(sign.pitches for sign in signs)
    if whole_bar_rest and length <= _WHOLE_NOTE:  # in a longer bar music21 takes any whole rest for a bar's too
        note = add(measure, "note")
        add(note, "rest", measure="yes")
        add(note, "duration", length)
        add(note, "voice", voice.number)
        add(note, "staff", voice.staff)
        return
    values = [staff.value_of(sign, voice.meter, voice.triplets) for sign in signs]
    for sign, value, beams in zip(signs, values, staff.beams_of(signs, values), strict=True):
        if sign.pitches:
            _add_chord(measure, sign, value, beams, voice)
        else:
            _add_rest(measure, sign, value, voice)


def _add_rest(measure: Element, sign: Sign, value: Value, voice: Voice) -> None:
    if voice.second and not value.triplet:  # inside a triplet it stays a rest, to carry the bracket
        add(add(measure, "forward"), "duration", staff.duration(sign.end - sign.start, voice.meter))
        return
    note = add(measure, "note", print_object="no") if voice.second else add(measure, "note")
    add(note, "rest")
    _add_value(note, sign, value, voice, accidental=None)
    _add_notations(note, ties=(), brackets=_brackets(sign, value))


def _add_chord(measure: Element, sign: Sign, value: Value, beams: list[str], voice: Voice) -> None:
    """Write a note for each pitch. Only the first carries the beams and the triplet's bracket."""
    for index, (pitch, fifths) in enumerate(sign.pitches):
        first = index == 0
        step, alter = step_and_alter(fifths)
        note = add(measure, "note")
        if not first:
            add(note, "chord")
        _add_pitch(note, step, alter, octave=max((pitch - alter) // 12 - 1, 0))
        accidental = _ACCIDENTALS[alter] if (sign.start, pitch) in voice.accidentals else None
        _add_value(note, sign, value, voice, accidental)
        for level, kind in enumerate(beams if first else (), 1):
            add(note, "beam", kind, number=level)
        _add_notations(note, sign.ties, _brackets(sign, value) if first else [])


def _add_pitch(note: Element, step: str, alter: int, octave: int) -> None:
    pitch = add(note, "pitch")
    add(pitch, "step", step)
    if alter:
        add(pitch, "alter", alter)
    add(pitch, "octave", octave)


def _add_value(note: Element, sign: Sign, value: Value, voice: Voice, accidental: str | None) -> None:
    """Write what notes and rests share, from the duration to the staff."""
    add(note, "duration", staff.duration(sign.end - sign.start, voice.meter))
    for tie in sign.ties:
        add(note, "tie", type=tie)
    add(note, "voice", voice.number)
    add(note, "type", staff.TYPES[value.plain])
    if value.dotted:
        add(note, "dot")
    if accidental:
        add(note, "accidental", accidental)
    if value.triplet:
        ratio = add(note, "time-modification")
        add(ratio, "actual-notes", 3)
        add(ratio, "normal-notes", 2)
    add(note, "staff", voice.staff)


def _brackets(sign: Sign, value: Value) -> list[str]:
    """Return the ends of a triplet's bracket that are on this sign."""
    ends = {"start": sign.start, "stop": sign.end}
    return [kind for kind, tick in ends.items() if value.triplet and tick % BEAT == 0]


def _add_notations(note: Element, ties: tuple[str, ...], brackets: list[str]) -> None:
    if not ties and not brackets:
        return
    notations = add(note, "notations")
    for tie in ties:
        add(notations, "tied", type=tie)
    for bracket in brackets:
        add(notations, "tuplet", type=bracket)
