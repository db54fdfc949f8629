"""score.musicxml: a staff, or a pair, for each part, at written pitch."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from hearout.basics.names import printable
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.basics.units import PITCH_CLASSES
from hearout.integrator.rhythm import Meter
from hearout.writers import staff
from hearout.writers.note_values import BEAT, Grid, Written, quantise, together, voices_of
from hearout.writers.spelling import Key, find_key, step_and_alter

_CLEFS = {"treble": ("G", 2), "alto": ("C", 3), "bass": ("F", 4)}
_KINDS = {
    "maj": "major", "min": "minor", "dim": "diminished", "aug": "augmented", "7": "dominant",
    "min7": "minor-seventh", "maj7": "major-seventh", "hdim7": "half-diminished", "dim7": "diminished-seventh",
}  # fmt: skip
_IN_KEY = {2: " in B♭", 7: " in F", 9: " in E♭", 14: " in B♭", 21: " in E♭"}
_SAXOPHONES = (9, 14, 2, 21)  # alto, tenor, soprano, baritone; all are written from B flat 3 to F sharp 6


@dataclass(frozen=True)
class Staff:
    clef: str
    written: list[Written]
    triplets: set[int]


def transposition_of(player: Player, notes: Sequence[Note]) -> int:
    if player.instrument != "saxophone":
        return player.transposition
    return max(_SAXOPHONES, key=lambda shift: sum(58 <= note.pitch + shift <= 90 for note in notes))


def hands(notes: Sequence[Note]) -> tuple[list[Note], list[Note]]:
    """Split at middle C, or a little off it where that keeps the notes nearby in one hand."""
    onset, pitch, right = np.array([n.onset for n in notes]), np.array([n.pitch for n in notes]), []
    splits = np.arange(55, 66) - 0.5
    for note, first, stop in zip(
        notes, np.searchsorted(onset, onset - 0.7), np.searchsorted(onset, onset + 0.7), strict=True
    ):
        crowding = (np.abs(pitch[first:stop, None] - splits) < 2.5).sum(axis=0) if 54 < note.pitch < 66 else 0
        right.append(note.pitch > splits[np.argmin(crowding + 0.3 * np.abs(splits - 59.5))])
    return [n for n, r in zip(notes, right, strict=True) if r], [n for n, r in zip(notes, right, strict=True) if not r]


def staves_of(player: Player, notes: list[Note], grid: Grid) -> list[Staff]:
    written = np.array([note.pitch + transposition_of(player, notes) for note in notes] or [round(player.centre)])
    clef = player.clef or (
        "grand"
        if player.chordal and written.min() < 48 and written.max() > 72
        else "treble"
        if np.median(written) >= 60
        else "bass"
    )
    groups = zip(("treble", "bass"), hands(notes), strict=True) if clef == "grand" else [(clef, notes)]
    staves = []
    for name, group in groups:
        quantised, divisions = quantise(group, grid)
        staves.append(
            Staff(name, quantised, {beat for beat, n in divisions.items() if n == 3 and not grid.meter.compound})
        )
    return staves


def attributes(staves: list[Staff], key: Key, meter: Meter, shift: int) -> str:
    top, bottom = meter.name.split("/")
    out = f"<divisions>{staff.DIVISIONS}</divisions>"
    out += f"<key><fifths>{key.fifths}</fifths><mode>{'minor' if key.minor else 'major'}</mode></key>"
    out += f"<time><beats>{top}</beats><beat-type>{bottom}</beat-type></time><staves>{len(staves)}</staves>"
    for number, (sign, line) in enumerate((_CLEFS[own.clef] for own in staves), 1):
        out += f'<clef number="{number}"><sign>{sign}</sign><line>{line}</line></clef>'
    if shift:
        octaves = int(-shift / 12)
        chromatic = -shift - 12 * octaves
        out += f"<transpose><diatonic>{round(chromatic * 7 / 12)}</diatonic><chromatic>{chromatic}</chromatic>"
        out += f"<octave-change>{octaves}</octave-change></transpose>"
    return f"<attributes>{out}</attributes>"


def tempo_mark(grid: Grid) -> str:
    meter, bpm = grid.meter, 60 / grid.period
    unit = staff.TYPES[round(staff.DIVISIONS * meter.quarters / (1.5 if meter.compound else 1))]
    mark = f"<beat-unit>{unit}</beat-unit>{'<beat-unit-dot/>' * meter.compound}<per-minute>{bpm:.0f}</per-minute>"
    shown = f"<direction-type><metronome>{mark}</metronome></direction-type>"
    return f'<direction placement="above">{shown}<sound tempo="{bpm * meter.quarters:.0f}"/></direction>'


def symbols_of(chords: Sequence[Chord], grid: Grid) -> dict[int, str]:
    """Return the chord that holds for most of each beat, where it changes, by tick."""
    symbols, last = {}, None
    for chord in chords:
        first, stop = (max(0, int(np.ceil(grid.position(time) - 0.4))) for time in (chord.onset, chord.offset))
        if stop > first and chord.chord not in ("N", last) and chord.confidence >= 0.5:
            symbols[first * BEAT] = last = chord.chord
    return symbols


def harmony(chord: str, offset: int, key: Key, shift: int) -> str:
    root, quality = chord.split(":")
    step, alter = step_and_alter(key.spell(PITCH_CLASSES.index(root) + shift))
    name = f"<root-step>{step}</root-step>" + f"<root-alter>{alter}</root-alter>" * bool(alter)
    return f"<harmony><root>{name}</root><kind>{_KINDS[quality]}</kind><offset>{offset}</offset></harmony>"


def part_xml(
    staves: list[Staff], shift: int, key: Key, meter: Meter, span: tuple[int, int], symbols: dict[int, str], mark: str
) -> str:
    """Return the bars from tick span[0] to span[1], with chord `symbols` and a tempo `mark`, if any."""
    bar, out = meter.beats * BEAT, []
    first, stop, pickup = span[0] // bar, span[1] // bar, span[0] % bar > 0
    voices = [
        [staff.signs_by_bar(events, *span, meter, own.triplets, key, shift) for events in voices_of(own.written)]
        for own in staves
    ]
    for number in range(first, stop):
        start, implicit = max(number * bar, span[0]), ' implicit="yes"' * (pickup and number == first)
        out.append(f'<measure number="{number - first + (not pickup)}"{implicit}>')
        if number == first:
            out.append(attributes(staves, key, meter, shift) + mark)
        for tick in (tick for tick in range(start, (number + 1) * bar, BEAT) if tick in symbols):
            out.append(harmony(symbols[tick], staff.duration(tick - start, meter), key, shift))
        written = []
        for i, (own, (moving, held)) in enumerate(zip(staves, voices, strict=True)):
            signs = [moving[number], held[number]][: 1 + any(sign.pitches for sign in held[number])]
            accidentals = staff.accidentals_of(signs, key)
            for voice, row in enumerate(signs, 2 * i + 1):
                written.append(staff.voice_xml(row, meter, own.triplets, accidentals, voice, i + 1))
        backup = f"\n<backup><duration>{staff.duration((number + 1) * bar - start, meter)}</duration></backup>\n"
        closing = '<barline location="right"><bar-style>light-heavy</bar-style></barline>' * (number + 1 == stop)
        out.append(f"{backup.join(written)}{closing}</measure>")
    return "\n".join(out)


def part_list(players: dict[str, Player], shifts: dict[str, int]) -> str:
    heads = []
    for i, (part, shift) in enumerate(shifts.items(), 1):
        name = escape(printable(part.replace("_", " ").capitalize())) + _IN_KEY.get(shift, "")
        heads.append(
            f'<score-part id="P{i}"><part-name>{name}</part-name><score-instrument id="P{i}-I">'
            f"<instrument-name>{escape(printable(part))}</instrument-name></score-instrument>"
            f'<midi-instrument id="P{i}-I"><midi-program>{players[part].program + 1}</midi-program>'
            "</midi-instrument></score-part>"
        )
    if (bracketed := sum(not player.chordal for player in players.values())) > 1:
        heads.insert(bracketed, '<part-group type="stop" number="1"/>')
        heads.insert(0, '<part-group type="start" number="1"><group-symbol>bracket</group-symbol></part-group>')
    return "\n".join(["<part-list>", *heads, "</part-list>"])


def musicxml(
    title: str,
    notes: Sequence[Note],
    players: dict[str, Player],
    beats: Sequence[Beat],
    meter: str,
    chords: Sequence[Chord],
) -> str:
    """Melody instruments come first, from the highest. Chord symbols go over the first part that sounds as written."""
    notes, players = together(notes), players or {"silence": Player("silence")}
    grid, key = Grid(beats, Meter(meter), min((note.onset for note in notes), default=0.0)), find_key(notes)
    own = {part: sorted(note for note in notes if note.part == part) for part in players}
    order = sorted(players, key=lambda part: (players[part].chordal, -np.median([n.pitch for n in own[part]] or [0])))
    staves = {part: staves_of(players[part], own[part], grid) for part in order}
    shifts = {part: transposition_of(players[part], own[part]) for part in order}
    written, bar = [w for group in staves.values() for s in group for w in s.written], grid.meter.beats * BEAT
    first, last = min((w.start for w in written), default=0), max((w.end for w in written), default=1)
    span = first // BEAT * BEAT, -(-last // bar) * bar
    symbols = symbols_of(chords, grid) if len(players) > 1 or players[order[0]].chordal else {}
    carrier = min(order, key=lambda part: shifts[part] % 12 > 0)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<score-partwise version="4.0">',
        f"<work><work-title>{escape(printable(title))}</work-title></work>",
        "<identification><encoding><software>hearout</software></encoding></identification>",
        part_list(players, shifts),
    ]
    for i, (part, shift) in enumerate(shifts.items(), 1):
        above = symbols if part == carrier else {}, tempo_mark(grid) if i == 1 else ""
        bars = part_xml(staves[part], shift, key.transposed(shift), grid.meter, span, *above)
        lines.append(f'<part id="P{i}">\n{bars}\n</part>')
    return "\n".join([*lines, "</score-partwise>\n"])
