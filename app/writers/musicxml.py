"""score.musicxml: a staff, or a pair, for each part, at written pitch. Times are in ticks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, tostring

import numpy as np

from hearout.basics.names import printable
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.basics.units import PITCH_CLASSES
from hearout.integrator.meter import Meter
from hearout.writers import staff
from hearout.writers.note_values import BEAT, Grid, together
from hearout.writers.spelling import Key, find_key, step_and_alter
from hearout.writers.voice_xml import Voice, add, add_voice

LEAST_CHORD_CONFIDENCE = 0.5  # for a symbol to be written
LATE_CHORD = 0.4  # beats after a beat, within which a chord still holds for most of it

_CLEFS = {"treble": ("G", 2), "alto": ("C", 3), "bass": ("F", 4)}  # the sign, and its line from the bottom
_KINDS = {
    "maj": "major", "min": "minor", "dim": "diminished", "aug": "augmented", "7": "dominant",
    "min7": "minor-seventh", "maj7": "major-seventh", "hdim7": "half-diminished", "dim7": "diminished-seventh",
}  # fmt: skip
_IN_KEY = {2: " in B♭", 7: " in F", 9: " in E♭", 14: " in B♭", 21: " in E♭"}  # by transposition


@dataclass(frozen=True)
class Part:
    """One player's share of the score."""

    id: str
    name: str
    player: Player
    shift: int  # semitones from sounding to written pitch
    key: Key  # as written
    staves: list[staff.Staff]


def parts_of(notes: Sequence[Note], players: dict[str, Player], grid: Grid) -> list[Part]:
    """Lay the parts out, in the score's order: melody instruments first, each group from the highest."""
    key = find_key(notes)
    notes_of = {name: sorted(note for note in notes if note.part == name) for name in players}

    def place(name: str) -> tuple[bool, float]:
        pitches = [note.pitch for note in notes_of[name]] or [0]
        return players[name].chordal, -float(np.median(pitches))

    parts = []
    for number, name in enumerate(sorted(players, key=place), 1):
        player = players[name]
        shift = staff.transposition_of(player, notes_of[name])
        staves = staff.staves_of(player, notes_of[name], shift, grid)
        parts.append(Part(f"P{number}", name, player, shift, key.transposed(shift), staves))
    return parts


def span_of(parts: Sequence[Part], meter: Meter) -> range:
    """Return the score's ticks: from the first note's beat to the end of the last note's bar."""
    written = [each for part in parts for own in part.staves for each in own.written]
    first = min((each.start for each in written), default=0)
    last = max((each.end for each in written), default=1)
    bar = meter.beats * BEAT
    return range(first // BEAT * BEAT, math.ceil(last / bar) * bar)


def symbols_of(chords: Sequence[Chord], grid: Grid) -> dict[int, str]:
    """Return the chord that holds for most of each beat, where it changes, by tick."""

    def beat_at(time: float) -> int:
        return max(0, math.ceil(grid.position(time) - LATE_CHORD))

    symbols = {}
    last = None
    for chord in chords:
        first_beat = beat_at(chord.onset)
        holds_a_beat = beat_at(chord.offset) > first_beat
        if holds_a_beat and chord.chord not in ("N", last) and chord.confidence >= LEAST_CHORD_CONFIDENCE:
            symbols[first_beat * BEAT] = last = chord.chord
    return symbols


def add_part_list(score: Element, parts: Sequence[Part]) -> None:
    """Name the parts, and bracket the melody instruments if there are several."""
    part_list = add(score, "part-list")
    melodies = [part for part in parts if not part.player.chordal]
    bracketed = len(melodies) > 1
    if bracketed:
        add(add(part_list, "part-group", type="start", number=1), "group-symbol", "bracket")
    for part in parts:
        head = add(part_list, "score-part", id=part.id)
        add(head, "part-name", printable(part.name.replace("_", " ").capitalize()) + _IN_KEY.get(part.shift, ""))
        add(add(head, "score-instrument", id=f"{part.id}-I"), "instrument-name", printable(part.name))
        add(add(head, "midi-instrument", id=f"{part.id}-I"), "midi-program", part.player.program + 1)
        if bracketed and part is melodies[-1]:
            add(part_list, "part-group", type="stop", number=1)


def add_attributes(measure: Element, part: Part, meter: Meter) -> None:
    """Write a part's key, time signature, clefs and transposition."""
    attributes = add(measure, "attributes")
    add(attributes, "divisions", staff.QUARTER)
    key = add(attributes, "key")
    add(key, "fifths", part.key.fifths)
    add(key, "mode", "minor" if part.key.minor else "major")
    time = add(attributes, "time")
    add(time, "beats", meter.top)
    add(time, "beat-type", meter.bottom)
    add(attributes, "staves", len(part.staves))
    for number, own in enumerate(part.staves, 1):
        sign, line = _CLEFS[own.clef]
        clef = add(attributes, "clef", number=number)
        add(clef, "sign", sign)
        add(clef, "line", line)
    if part.shift:
        add_transposition(attributes, -part.shift)


def add_transposition(attributes: Element, to_sounding: int) -> None:
    """Write the semitones from written to sounding pitch, as whole octaves and what is left."""
    octaves = math.trunc(to_sounding / 12)
    semitones = to_sounding - 12 * octaves
    transpose = add(attributes, "transpose")
    add(transpose, "diatonic", round(semitones * 7 / 12))  # an octave has seven steps
    add(transpose, "chromatic", semitones)
    if octaves:
        add(transpose, "octave-change", octaves)


def add_tempo(measure: Element, grid: Grid) -> None:
    """Write a metronome mark in the metre's beats, and the tempo for playback in quarter notes."""
    meter = grid.meter
    bpm = 60 / grid.period
    undotted_quarters = meter.quarters * 2 / 3 if meter.compound else meter.quarters
    direction = add(measure, "direction", placement="above")
    metronome = add(add(direction, "direction-type"), "metronome")
    add(metronome, "beat-unit", staff.TYPES[round(staff.QUARTER * undotted_quarters)])
    if meter.compound:
        add(metronome, "beat-unit-dot")
    add(metronome, "per-minute", f"{bpm:.0f}")
    add(direction, "sound", tempo=f"{bpm * meter.quarters:.0f}")


def add_harmony(measure: Element, chord: str, offset: int, part: Part) -> None:
    """Write a chord symbol, `offset` divisions into the bar."""
    root_name, quality = chord.split(":")
    step, alter = step_and_alter(part.key.spell(PITCH_CLASSES.index(root_name) + part.shift))
    harmony = add(measure, "harmony")
    root = add(harmony, "root")
    add(root, "root-step", step)
    if alter:
        add(root, "root-alter", alter)
    add(harmony, "kind", _KINDS[quality])
    add(harmony, "offset", offset)


def voices_by_bar(part: Part, span: range, meter: Meter) -> dict[int, list[tuple[Voice, list[staff.Sign]]]]:
    """Return each bar's voices with their signs. A staff's second voice is left out of a bar where it only rests."""
    bars: dict[int, list[tuple[Voice, list[staff.Sign]]]] = {}
    for staff_number, own in enumerate(part.staves, 1):
        moving, held = (
            staff.signs_by_bar(events, span, meter, own.triplets, part.key, part.shift)
            for events in staff.voices_of(own.written)
        )
        for bar, main in moving.items():
            voices = [main, held[bar]] if any(sign.pitches for sign in held[bar]) else [main]
            accidentals = staff.accidentals_of(voices, part.key)
            for signs in voices:
                voice = Voice(staff_number, signs is not main, meter, own.triplets, accidentals)
                bars.setdefault(bar, []).append((voice, signs))
    return bars


def measures_of(part: Part, span: range, grid: Grid, symbols: dict[int, str], *, tempo: bool) -> Iterator[Element]:
    """Yield a part's bars, with these chord `symbols`. A pickup is bar 0."""
    meter = grid.meter
    bar_ticks = meter.beats * BEAT
    has_pickup = span.start % bar_ticks > 0
    for number, (bar, voices) in enumerate(voices_by_bar(part, span, meter).items(), 0 if has_pickup else 1):
        start = max(bar * bar_ticks, span.start)
        end = (bar + 1) * bar_ticks
        measure = Element("measure", number=str(number))
        if number == 0:
            measure.set("implicit", "yes")
        if start == span.start:
            add_attributes(measure, part, meter)
            if tempo:
                add_tempo(measure, grid)
        for tick in range(start, end, BEAT):
            if tick in symbols:
                add_harmony(measure, symbols[tick], staff.duration(tick - start, meter), part)
        for index, (voice, signs) in enumerate(voices):
            if index:
                add(add(measure, "backup"), "duration", staff.duration(end - start, meter))
            add_voice(measure, signs, voice)
        if end == span.stop:
            add(add(measure, "barline", location="right"), "bar-style", "light-heavy")
        yield measure


def as_text(score: Element) -> str:
    """Return the file's text, with a line for each note, bar and part."""
    for parent in (score, *score.iterfind("part-list"), *score.iterfind("part"), *score.iterfind("part/measure")):
        parent.text = "\n"
        for child in parent:
            child.tail = "\n"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(score, "unicode")}\n'


def musicxml(
    title: str,
    notes: Sequence[Note],
    players: dict[str, Player],
    beats: Sequence[Beat],
    meter: str,
    chords: Sequence[Chord],
) -> str:
    """Return the score. Chord symbols go over the first part in concert key, unless a lone melody is all there is."""
    notes = together(notes)
    grid = Grid(beats, Meter(meter), first_onset=min((note.onset for note in notes), default=0.0))
    parts = parts_of(notes, players or {"silence": Player("silence")}, grid)
    span = span_of(parts, grid.meter)
    has_harmony = len(parts) > 1 or parts[0].player.chordal
    symbols = symbols_of(chords, grid) if has_harmony else {}
    under_symbols = next((part for part in parts if part.shift % 12 == 0), parts[0])

    score = Element("score-partwise", version="4.0")
    add(add(score, "work"), "work-title", printable(title))
    add(add(add(score, "identification"), "encoding"), "software", "hearout")
    add_part_list(score, parts)
    for part in parts:
        own_symbols = symbols if part is under_symbols else {}
        add(score, "part", id=part.id).extend(measures_of(part, span, grid, own_symbols, tempo=part is parts[0]))
    return as_text(score)
