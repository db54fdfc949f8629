"""Read the notes of a MusicXML measure as they sound: transposed, with harmonics resolved and tremolos counted out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

from hearout.basics import limits
from hearout.notation.reading.written import Ornament, WrittenNote

_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_LETTERS = "".join(_SEMITONES)
_OCTAVE = 12  # semitones
_LARGEST_NUMBER = 1e9
_FINEST_DIVISION = 1e-3  # of a quarter note; `divisions` is a whole number in practice
_SHAKES = frozenset(
    ["trill-mark", "wavy-line", "shake", "mordent", "inverted-mordent", "turn", "inverted-turn", "delayed-turn"]
)
_BEAMS = {"eighth": 1, "16th": 2, "32nd": 3, "64th": 4}
_COUNTED_BEAMS = (1, 2)  # of a tremolo, its notes' own included; with more it is as quick as can be
_MOST_STROKES = 64  # of a counted tremolo
_HARMONICS = {3: 31, 4: 28, 5: 24, 7: 19, 9: 28, 12: 12}  # semitones above a string: where it is touched, and its sound


def number_in(element: Element, tag: str, default: float) -> float:
    """Return a child's number. Raise ValueError if it has other text."""
    text = (element.findtext(tag) or "").strip()
    try:
        value = float(text.replace(",", ".")) if text else default
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_NUMBER:
        raise ValueError(f"<{tag}> is {text[: limits.LONGEST_NAME]!r}")
    return value


def spelled(pitch: int, letter: str) -> str:
    """Return "C♭4" for 59 and "C"."""
    alter = (pitch - _SEMITONES[letter] + _OCTAVE // 2) % _OCTAVE - _OCTAVE // 2
    return f"{letter}{'♯' * alter}{'♭' * -alter}{(pitch - alter) // _OCTAVE - 1}"


@dataclass
class _Chord:
    """The heads on one stem."""

    start: float
    length: float
    heads: list[tuple[WrittenNote, Element]] = field(default_factory=list)

    def find(self, path: str) -> Element | None:
        return next((found for _, element in self.heads if (found := element.find(path)) is not None), None)

    def sounds(self) -> list[WrittenNote]:
        """A harmonic is one sound, though it is written with two or three heads."""
        notes = [note for note, _ in self.heads]
        if len(notes) == 1:
            return notes
        touched = [
            note
            for note, element in self.heads
            if element.find(".//harmonic/touching-pitch") is not None or element.findtext("notehead") == "diamond"
        ]
        stopped = min(notes, key=lambda note: note.pitch)
        if len(touched) != 1 or (rise := _HARMONICS.get(touched[0].pitch - stopped.pitch)) is None:
            return notes
        return [stopped._replace(pitch=stopped.pitch + rise, letter="", heads=sum((note.heads for note in notes), ()))]

    def stroke(self, tremolo: Element) -> float | None:
        """Return the length of each of a tremolo's notes, or None if they are not counted."""
        note = self.heads[0][1]
        strokes = (tremolo.text or "").strip()
        is_single = tremolo.get("type", "single") == "single"
        beams = int(strokes) + _BEAMS.get(note.findtext("type", ""), 0) * is_single if strokes.isdecimal() else 0
        if beams not in _COUNTED_BEAMS:
            return None
        usual, actual = (max(number_in(note, f"time-modification/{kind}-notes", 1), 1) for kind in ("normal", "actual"))
        stroke = usual / actual * (1 if is_single or usual == actual else 2) / 2.0**beams
        return stroke if stroke < 2 * self.length < _MOST_STROKES * stroke else None


def _tremolo(chords: list[_Chord], sign: Element) -> Iterator[WrittenNote]:
    """Yield the notes of one chord that is repeated, or of two that alternate."""
    start, length = chords[0].start, sum(chord.length for chord in chords)
    if (stroke := chords[0].stroke(sign)) is None:
        for chord in chords:
            yield from (n._replace(start=start, end=start + length, ornament=Ornament.TREMOLO) for n in chord.sounds())
        return
    count = max(round(length / stroke), len(chords))
    for row in range(count):
        span = start + length * row / count, start + length * (row + 1) / count
        for note in chords[row % len(chords)].sounds():
            yield note._replace(start=span[0], end=span[1], tied=False)


def _sounds_of(chords: list[_Chord]) -> Iterator[WrittenNote]:
    later = iter(chords)
    for chord in later:
        sign = chord.find("notations/ornaments/tremolo") if chord.length else None
        if sign is None:
            yield from chord.sounds()
        elif sign.get("type") == "start" and (second := next(later, None)):
            yield from _tremolo([chord, replace(second, length=chord.length)], sign)
        else:
            yield from _tremolo([chord], sign)


class PartReader:
    """Reads a part's measures in written order, since divisions and transpositions last until they are changed."""

    def __init__(self) -> None:
        self.divisions = 1.0  # of a quarter note
        self.transpositions: dict[str | None, tuple[int, int]] = {}  # semitones and steps, by staff or None for all

    def _set_attributes(self, attributes: Element) -> None:
        self.divisions = number_in(attributes, "divisions", self.divisions)
        if self.divisions < _FINEST_DIVISION:
            raise ValueError(f"<divisions> is {self.divisions:g}")
        for transpose in attributes.iterfind("transpose"):
            shift = round(number_in(transpose, "chromatic", 0) + _OCTAVE * number_in(transpose, "octave-change", 0))
            if (staff := transpose.get("number")) is None:
                self.transpositions.clear()
            self.transpositions[staff] = (
                shift,
                round(number_in(transpose, "diatonic", shift * len(_SEMITONES) / _OCTAVE)),
            )

    def _sounding_pitch(self, note: Element, pitch: Element) -> tuple[int, str]:
        step = (pitch.findtext("step") or "").strip().upper()
        if step not in _SEMITONES:
            raise ValueError(f"<step> is {step[: limits.LONGEST_NAME]!r}")
        written = _OCTAVE * (number_in(pitch, "octave", 4) + 1) + _SEMITONES[step] + number_in(pitch, "alter", 0)
        staff = note.findtext("staff", "1").strip()
        shift, steps = self.transpositions.get(staff, self.transpositions.get(None, (0, 0)))
        return round(written) + shift, _LETTERS[(_LETTERS.index(step) + steps) % len(_LETTERS)]

    def _note(self, element: Element, start: float, length: float, bar: int, head: int) -> WrittenNote | None:
        pitch = element.find("pitch")
        is_grace = element.find("grace") is not None
        if pitch is None or not (length or is_grace) or element.find("cue") is not None:
            return None
        signs = [sign for notations in element.findall("notations") for sign in notations.iter()]
        ties = [*element.findall("tie"), *(sign for sign in signs if sign.tag == "tied")]
        tied = not is_grace and any(tie.get("type") in ("stop", "continue") for tie in ties)
        is_shaken = any(sign.tag in _SHAKES and sign.get("type") != "stop" for sign in signs)
        ornament = Ornament.GRACE if is_grace else Ornament.TRILL if is_shaken else Ornament.NONE
        sounding, letter = self._sounding_pitch(element, pitch)
        return WrittenNote(start, start + length, sounding, bar, (head,), tied, ornament, letter)

    def read(self, measure: Element, bar: int) -> tuple[list[WrittenNote], float]:
        """Return the notes of the measure in this row, and its length."""
        chords: list[_Chord] = []
        time = longest = 0.0  # where the next note begins, and the furthest that that has been
        head = -1
        for element in measure:
            if element.tag == "attributes":
                self._set_attributes(element)
            if element.tag not in ("note", "backup", "forward"):
                continue
            head += element.tag == "note"
            length = max(number_in(element, "duration", 0), 0) / self.divisions  # a grace note has none
            if element.find("chord") is None or not chords:
                chords.append(_Chord(time, length))
                time = max(time - length, 0) if element.tag == "backup" else time + length
            longest = max(longest, time)
            if note := self._note(element, chords[-1].start, length, bar, head):
                chords[-1].heads.append((note, element))
        return list(_sounds_of([chord for chord in chords if chord.heads])), longest
