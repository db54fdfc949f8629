"""One bar of one voice, as MusicXML elements. The schema fixes the order of each element's children."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

from hearout.basics.meter import WHOLE_NOTE
from hearout.basics.notes import Note
from hearout.notation.layout import staff
from hearout.notation.layout.accidentals import Transposer
from hearout.notation.layout.conventions import Clef
from hearout.notation.layout.drum_staff import head_of
from hearout.notation.layout.grid import Bar, Grid
from hearout.notation.layout.staff import Sign, Value
from hearout.notation.layout.voices import Event

REST_SHIFT = 4  # steps from the middle line
_STEPS = "CDEFGAB"
_ACCIDENTALS = {-2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}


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
    stem: str  # "up" or "down" where two voices share the staff
    clef: Clef
    bar: Bar
    grid: Grid
    transposer: Transposer
    accidentals: set[Note]  # the notes that need one
    fermatas: list[int]  # the last tick of each in the bar
    kit: str = ""  # of an unpitched part, the id that its keys' ids begin with

    @property
    def number(self) -> int:
        """Its number in the part: 1 and 2 on the upper staff, 3 and 4 on the lower."""
        return 2 * self.staff if self.second else 2 * self.staff - 1


def voice_elements(signs: list[Sign], voice: Voice) -> Iterator[tuple[int, list[Element]]]:
    """Yield each sign's start and elements. A bar of rests has only one."""
    bar = voice.bar
    has_whole_rests = bar.meter.quarters >= WHOLE_NOTE  # in 6/2 music21 would take any of those for a bar's too
    if signs[0].start == bar.start and not any(sign.event for sign in signs) and not has_whole_rests:
        note = Element("note")
        add(note, "rest", measure="yes")
        add(note, "duration", staff.duration(bar.end - bar.start, bar.meter))
        add(note, "voice", voice.number)
        add(note, "staff", voice.staff)
        if voice.fermatas:
            add(add(note, "notations"), "fermata")
        yield bar.start, [note]
        return
    values = [staff.value_of(sign, bar.meter) for sign in signs]
    for sign, value, beams in zip(signs, values, staff.beams_of(signs, values, voice.grid), strict=True):
        if sign.event:
            yield sign.start, [*_graces(sign, sign.event, voice), *_chord(sign, sign.event, value, beams, voice)]
        else:
            yield sign.start, [_rest(sign, value, voice)]


def _rest(sign: Sign, value: Value, voice: Voice) -> Element:
    if voice.second and not sign.tuplet:  # inside a tuplet it stays a rest, to carry the bracket
        forward = Element("forward")
        add(forward, "duration", staff.duration(sign.end - sign.start, voice.bar.meter))
        add(forward, "voice", voice.number)
        add(forward, "staff", voice.staff)
        return forward
    note = Element("note", {"print-object": "no"} if voice.second else {})
    rest = add(note, "rest")
    if voice.stem:  # clear of the other voice
        octave, step = divmod(voice.clef.middle + (REST_SHIFT if voice.stem == "up" else -REST_SHIFT), len(_STEPS))
        add(rest, "display-step", _STEPS[step])
        add(rest, "display-octave", octave)
    _add_value(note, sign, value, voice, accidental=None)
    notations = Element("notations")
    _add_sign_marks(notations, sign, voice)
    if len(notations):
        note.append(notations)
    return note


def _graces(sign: Sign, event: Event, voice: Voice) -> Iterator[Element]:
    """Yield a slashed eighth for one grace note, and beamed sixteenths for more."""
    graces = [grace for each in event.notes for grace in each.played.graces if sign.is_struck]
    for index, grace in enumerate(graces):
        note = Element("note")
        add(note, "grace", slash="yes" if len(graces) == 1 else "no")
        accidental = _add_pitch(note, grace, voice)
        add(note, "voice", voice.number)
        add(note, "type", "eighth" if len(graces) == 1 else "16th")
        if accidental:
            add(note, "accidental", accidental)
        add(note, "stem", voice.stem or "up")
        add(note, "staff", voice.staff)
        for level in (1, 2) if len(graces) > 1 else ():
            add(note, "beam", {0: "begin", len(graces) - 1: "end"}.get(index, "continue"), number=level)
        yield note


def _chord(sign: Sign, event: Event, value: Value, beams: list[str], voice: Voice) -> Iterator[Element]:
    """Yield a note for each pitch. Only the first carries the beams and the chord's marks."""
    for each in event.notes:
        first = each is event.notes[0]
        note = Element("note")
        if not first:
            add(note, "chord")
        if voice.kit:
            _add_stroke(note, each.pitch, sign, value, voice)
        else:
            accidental = _add_pitch(note, each.played.note, voice)
            _add_value(note, sign, value, voice, accidental if sign.is_struck else None)
        for level, kind in enumerate(beams if first else (), 1):
            add(note, "beam", kind, number=level)
        notations = Element("notations")
        for tie in sign.ties:
            add(notations, "tied", type=tie)
        if first:
            _add_sign_marks(notations, sign, voice)
            _add_articulation(notations, sign, event)
        if each.played.trill and sign.is_struck:
            _add_trill(notations, each.played.trill, voice.transposer)
        if len(notations):
            note.append(notations)
        yield note


def _add_stroke(note: Element, key: int, sign: Sign, value: Value, voice: Voice) -> None:
    """Write an unpitched note, from its place to its staff."""
    head = head_of(key)
    unpitched = add(note, "unpitched")
    add(unpitched, "display-step", head.place[0])
    add(unpitched, "display-octave", head.place[1])
    _add_value(note, sign, value, voice, accidental=None)
    note.insert([child.tag for child in note].index("voice"), Element("instrument", id=f"{voice.kit}{key}"))
    shape = Element("notehead")
    shape.text = head.shape
    note.insert(-1, shape)  # before the staff


def _add_pitch(note: Element, played: Note, voice: Voice) -> str | None:
    """Write the pitch, and return the accidental that it needs."""
    written = voice.transposer.pitch(played)
    pitch = add(note, "pitch")
    add(pitch, "step", written.step)
    if written.alter:
        add(pitch, "alter", written.alter)
    add(pitch, "octave", written.octave)
    return _ACCIDENTALS[written.alter] if played in voice.accidentals else None


def _add_value(note: Element, sign: Sign, value: Value, voice: Voice, accidental: str | None) -> None:
    """Write what notes and rests share, from the duration to the staff."""
    add(note, "duration", staff.duration(sign.end - sign.start, voice.bar.meter))
    for tie in sign.ties:
        add(note, "tie", type=tie)
    add(note, "voice", voice.number)
    add(note, "type", staff.TYPES[value.plain])
    if value.dotted:
        add(note, "dot")
    if accidental:
        add(note, "accidental", accidental)
    if sign.tuplet:
        ratio = add(note, "time-modification")
        add(ratio, "actual-notes", sign.tuplet.count)
        add(ratio, "normal-notes", sign.tuplet.count * 2 // 3)
        own_type = staff.TYPES[staff.duration(sign.tuplet.step * 3 // 2, voice.bar.meter)]
        if own_type != staff.TYPES[value.plain] or value.dotted:
            add(ratio, "normal-type", own_type)
    if voice.stem and sign.event:
        add(note, "stem", voice.stem)
    add(note, "staff", voice.staff)


def _add_sign_marks(notations: Element, sign: Sign, voice: Voice) -> None:
    """Write what a rest may have too: an end of a tuplet's bracket, and a fermata."""
    if sign.tuplet and sign.start == sign.tuplet.start:
        add(notations, "tuplet", type="start")
    if sign.tuplet and sign.end == sign.tuplet.end:
        add(notations, "tuplet", type="stop")
    if not voice.second and any(sign.start <= tick < sign.end for tick in voice.fermatas):
        add(notations, "fermata")


def _add_articulation(notations: Element, sign: Sign, event: Event) -> None:
    """Write a staccato dot, and an end of a slur. A slur takes in the whole of a tied note."""
    if (event.slur == "start" and sign.is_struck) or (event.slur == "stop" and sign.end == event.end):
        add(notations, "slur", type=event.slur)
    if event.staccato and sign.end == event.end:
        add(add(notations, "articulations"), "staccato")


def _add_trill(notations: Element, upper: Note, transposer: Transposer) -> None:
    ornaments = add(notations, "ornaments")
    add(ornaments, "trill-mark")
    pitch = transposer.pitch(upper)
    if pitch.alter != transposer.key.alteration(pitch.step):
        add(ornaments, "accidental-mark", _ACCIDENTALS[pitch.alter], placement="above")
