"""Dynamics, hairpins, the pedal, tempo marks and chord symbols, as MusicXML elements."""

from xml.etree.ElementTree import Element

from hearout.basics.meter import Meter
from hearout.notation.expression.marks import SWING, Mark
from hearout.notation.layout import staff
from hearout.notation.layout.accidentals import Transposer
from hearout.notation.voice_xml import add

FASTEST_EIGHTHS = 200  # a minute: a quicker 3/8 has its metronome mark in bars
_KINDS = {
    "maj": "major", "min": "minor", "dim": "diminished", "aug": "augmented", "7": "dominant",
    "min7": "minor-seventh", "maj7": "major-seventh", "hdim7": "half-diminished", "dim7": "diminished-seventh",
}  # fmt: skip


def harmony(mark: Mark, offset: int, transposer: Transposer) -> Element:
    """Return a chord symbol, `offset` divisions after the place where it stands in the file."""
    _, quality = mark.text.split(":")
    step, alter = transposer.name(mark.root)
    element = Element("harmony")
    root = add(element, "root")
    add(root, "root-step", step)
    if alter:
        add(root, "root-alter", alter)
    add(element, "kind", _KINDS[quality])
    if offset:
        add(element, "offset", offset)
    return element


def _add_tempo(element: Element, mark: Mark, meter: Meter) -> None:
    """Write the tempo's word, and a metronome mark in the metre's beats."""
    add(add(element, "direction-type"), "words", f"{mark.text} ", font_weight="bold")
    in_one = meter.triple and meter.quarters < 1 and not meter.compound and mark.bpm > FASTEST_EIGHTHS
    beats = meter.beats if in_one else 1
    dotted = meter.compound or in_one
    metronome = add(add(element, "direction-type"), "metronome")
    add(metronome, "beat-unit", staff.TYPES[round(staff.QUARTER * beats * meter.quarters * (2 / 3 if dotted else 1))])
    if dotted:
        add(metronome, "beat-unit-dot")
    add(metronome, "per-minute", f"{mark.bpm / beats:.0f}")


def direction(mark: Mark, offset: int, meter: Meter, staves: int) -> Element:
    """Return any other mark. Tempo goes above the first staff, dynamics below it, and the pedal below the last."""
    element = Element("direction", placement="above" if mark.kind in ("tempo", "words") else "below")
    if mark.kind == "tempo":
        _add_tempo(element, mark, meter)
    elif mark.kind == "words":
        add(add(element, "direction-type"), "words", mark.text, font_style="italic")
    elif mark.kind == "dynamic":
        add(add(add(element, "direction-type"), "dynamics"), mark.text)
    elif mark.kind == "wedge":
        add(add(element, "direction-type"), "wedge", type=mark.text)
    else:
        add(add(element, "direction-type"), "pedal", type=mark.text, line="yes", sign="yes")
    if offset:
        add(element, "offset", offset)
    add(element, "staff", staves if mark.kind == "pedal" else 1)
    if mark.kind == "tempo":
        sound = add(element, "sound", tempo=f"{mark.bpm * meter.quarters:.0f}")
        if mark.text == SWING:
            swing = add(sound, "swing")
            add(swing, "first", 2)
            add(swing, "second", 1)
    return element
