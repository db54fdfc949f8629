"""Transpose MusicXML, whether hearout laid it out or kept it, and read its keys.

A part's notes move along the line of fifths as far as its key does, so each keeps its degree in the key.
"""

import contextlib
import re
from xml.etree.ElementTree import Element

from hearout.notation.layout.spelling import ENHARMONIC, Key, step_and_alter

_FIFTHS = {step: place for place, step in enumerate("FCGDAEB", -1)}
_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_ACCIDENTALS = {-2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}
_SHARP = 7  # places on the line of fifths
_FLATTEST, _SHARPEST = -15, 19  # places with two accidentals at most
_SPELLED = {"pitch": "", "root": "root-", "bass": "bass-"}  # what their children's tags begin with
_SIGNS = re.compile(r"<(measure)[ >]|<fifths>(-?\d)</fifths>(?:\s*<mode>(\w+))?")


def _moved(spelled: Element, semitones: int, fifths: int) -> int:
    """Move a pitch, or a chord symbol's root or bass, and return its new alteration."""
    prefix = _SPELLED[spelled.tag]
    step, octave = spelled.find(f"{prefix}step"), spelled.find("octave")
    if step is None or step.text not in _FIFTHS:
        return 0
    old_alter = round(float(spelled.findtext(f"{prefix}alter") or 0))
    sounding = _SEMITONES[step.text] + old_alter + semitones
    place = _FIFTHS[step.text] + _SHARP * old_alter + fifths
    step.text, alter = step_and_alter(place + ENHARMONIC * ((place < _FLATTEST) - (place > _SHARPEST)))
    if octave is not None:
        octave.text = str(int(octave.text or 4) + (sounding - alter) // 12)
    written = Element(f"{prefix}alter")
    written.text = str(alter)
    spelled[:] = [step, *[written] * bool(alter), *(each for each in spelled if each is octave)]
    return alter


def _transpose_part(part: Element, semitones: int) -> None:
    fifths = Key(0, minor=False).transposed(semitones).fifths
    alter = 0
    for element in list(part.iter()):
        with contextlib.suppress(ValueError):  # what is no number stays as it is
            if element.tag == "fifths":
                old = int(element.text or 0)
                new = Key(old, minor=False).transposed(semitones).fifths if semitones % 12 else old
                element.text, fifths = str(new), new - old
            elif element.tag in _SPELLED:
                alter = _moved(element, semitones, fifths)
            elif element.tag == "accidental":
                element.text = _ACCIDENTALS.get(alter, element.text)


def transpose(root: Element, semitones: int) -> None:
    """Put a score so much higher, in keys of at most six accidentals. Percussion stays."""
    for part in root.iterfind("part"):
        if part.find(".//pitch") is not None:
            _transpose_part(part, semitones)


def written_keys(text: str) -> list[Key]:
    """Return each bar's signature in the lowest part that is written as it sounds; none if there is no such part."""
    plain = (part for part in reversed(text.split("<part id=")[1:]) if "<pitch>" in part)
    part = next((part for part in plain if not re.search(r"<chromatic>(?!0<|-?12<)", part)), "")
    keys: list[Key] = []
    for bar, fifths, mode in _SIGNS.findall(part):
        if bar:
            keys.append(keys[-1] if keys else Key(0, minor=False))
        elif keys:
            keys[-1] = Key(int(fifths), mode == "minor")
    return keys
