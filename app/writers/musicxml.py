"""score.musicxml: a staff, or a pair, for each part, at written pitch."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from hearout.buses.names import printable
from hearout.buses.notes import Beat, Chord, Note, Player
from hearout.buses.units import PITCH_CLASSES
from hearout.integrator.rhythm import Meter
from hearout.writers import staff
from hearout.writers.note_values import BEAT, Grid, Written, quantise, voices_of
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
    written = np.array([note.pitch + transposition_of(player, notes) for note in notes] or [player.centre])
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
    clefs = "".join(
        f'<clef number="{i}"><sign>{_CLEFS[s.clef][0]}</sign><line>{_CLEFS[s.clef][1]}</line></clef>'
        for i, s in enumerate(staves, 1)
    )
    octaves = int(-shift / 12)
    chromatic = -shift - 12 * octaves
    transpose = f"<diatonic>{round(chromatic * 7 / 12)}</diatonic><chromatic>{chromatic}</chromatic><octave-change>{octaves}</octave-change>"
    return (
        f"<attributes><divisions>{staff.DIVISIONS}</divisions>"
        f"<key><fifths>{key.fifths}</fifths><mode>{'minor' if key.minor else 'major'}</mode></key>"
        f"<time><beats>{top}</beats><beat-type>{bottom}</beat-type></time><staves>{len(staves)}</staves>{clefs}"
        f"{f'<transpose>{transpose}</transpose>' * bool(shift)}</attributes>"
    )


def tempo_mark(grid: Grid) -> str:
    unit = {2.0: "half", 1.0: "quarter", 0.5: "eighth", 0.25: "16th"}[
        grid.meter.quarters / (1.5 if grid.meter.compound else 1) if grid.meter.quarters < 6 else 2.0
    ]
    mark = f"<beat-unit>{unit}</beat-unit>{'<beat-unit-dot/>' * grid.meter.compound}<per-minute>{60 / grid.period:.0f}</per-minute>"
    return f'<direction placement="above"><direction-type><metronome>{mark}</metronome></direction-type><sound tempo="{60 / grid.period * grid.meter.quarters:.0f}"/></direction>'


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
    return f"<harmony><root><root-step>{step}</root-step><root-alter>{alter}</root-alter></root><kind>{_KINDS[quality]}</kind><offset>{offset}</offset></harmony>"


def part_xml(
    staves: list[Staff], shift: int, key: Key, grid: Grid, span: tuple[int, int], symbols: dict[int, str] | None
) -> str:
    """`symbols` go to the top part, with the tempo."""
    meter, bar, out = grid.meter, grid.meter.beats * BEAT, []
    voices = [
        [staff.signs_by_bar(events, *span, meter, s.triplets, key, shift) for events in voices_of(s.written)]
        for s in staves
    ]
    for number in range(span[0] // bar, span[1] // bar):
        start, opening = max(number * bar, span[0]), number == span[0] // bar
        pickup = span[0] % bar > 0
        out.append(
            f'<measure number="{number - span[0] // bar + (not pickup)}"'
            + ' implicit="yes"' * (opening and pickup)
            + ">"
        )
        if opening:
            out.append(attributes(staves, key, meter, shift) + (tempo_mark(grid) if symbols is not None else ""))
        for tick in range(start, (number + 1) * bar, BEAT):
            if symbols and tick in symbols:
                out.append(harmony(symbols[tick], staff.duration(tick - start, meter), key, shift))
        written = []
        for i, (own, (moving, held)) in enumerate(zip(staves, voices, strict=True)):
            signs = [moving[number], held[number]][: 1 + any(sign.pitches for sign in held[number])]
            accidentals = staff.accidentals_of(signs, key)
            written += [
                staff.voice_xml(s, meter, own.triplets, accidentals, 2 * i + v + 1, i + 1) for v, s in enumerate(signs)
            ]
        out.append(
            f"\n<backup><duration>{staff.duration((number + 1) * bar - start, meter)}</duration></backup>\n".join(
                written
            )
        )
        out.append(
            '<barline location="right"><bar-style>light-heavy</bar-style></barline>' * (number + 1 == span[1] // bar)
            + "</measure>"
        )
    return "\n".join(out)


def musicxml(
    title: str,
    notes: Sequence[Note],
    players: dict[str, Player],
    beats: Sequence[Beat],
    meter: str,
    chords: Sequence[Chord],
) -> str:
    grid, key = Grid(beats, Meter(meter), min((note.onset for note in notes), default=0.0)), find_key(notes)
    own = {part: sorted(note for note in notes if note.part == part) for part in players} or {"silence": []}
    players = players or {"silence": Player("silence")}
    order = sorted(players, key=lambda part: (players[part].chordal, -np.median([n.pitch for n in own[part]] or [0])))
    staves, bar = {part: staves_of(players[part], own[part], grid) for part in order}, grid.meter.beats * BEAT
    written = [w for group in staves.values() for s in group for w in s.written]
    span = (
        min((w.start for w in written), default=0) // BEAT * BEAT,
        -(-max((w.end for w in written), default=1) // bar) * bar,
    )
    symbols = symbols_of(chords, grid) if len(players) > 1 or players[order[0]].chordal else {}
    heads, bodies = [], []
    for i, part in enumerate(order, 1):
        shift = transposition_of(players[part], own[part])
        name = escape(printable(part.replace("_", " ").capitalize())) + _IN_KEY.get(shift, "")
        heads.append(
            f'<score-part id="P{i}"><part-name>{name}</part-name><score-instrument id="P{i}-I">'
            f"<instrument-name>{escape(printable(part))}</instrument-name></score-instrument>"
            f'<midi-instrument id="P{i}-I"><midi-program>{players[part].program + 1}</midi-program></midi-instrument></score-part>'
        )
        bodies.append(
            f'<part id="P{i}">\n{part_xml(staves[part], shift, key.transposed(shift), grid, span, symbols if i == 1 else None)}\n</part>'
        )
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<score-partwise version="4.0">',
        f"<work><work-title>{escape(printable(title))}</work-title></work>",
        "<identification><encoding><software>hearout</software></encoding></identification>",
        '<part-list><part-group type="start" number="1"><group-symbol>bracket</group-symbol></part-group>'
        if len(order) > 2
        else "<part-list>",
        *heads,
        '<part-group type="stop" number="1"/></part-list>' if len(order) > 2 else "</part-list>",
        *bodies,
        "</score-partwise>\n",
    ]
    return "\n".join(lines)
