"""What stands above and below the staves: marks, such as the pedal, the tempo and chord symbols.

Times are in ticks. The thresholds were tuned by hand.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hearout.basics.meter import QUADRUPLE, Meter
from hearout.basics.notes import Chord, Note
from hearout.basics.units import PITCH_CLASSES
from hearout.notation.layout.grid import BEAT, Bar, Grid
from hearout.notation.layout.note_values import Written
from hearout.notation.layout.paths import noise_of, trends_of
from hearout.notation.layout.spelling import Key

# Tempo, in the logarithm of the beat's length.
TEMPO_WORDS = {0: "Largo", 52: "Adagio", 72: "Andante", 96: "Moderato", 116: "Allegro", 168: "Presto"}  # from this bpm
SWING = "Swing"  # stands for all of those
LEAST_TEMPO_CHANGE = 0.12
LEAST_TEMPO_RAMP = 0.2
LEAST_TEMPO_NOISE = 0.04
TEMPO_TREND_COST = 25
SHORTEST_TEMPO = 6  # beats
LONGEST_TEMPO_RAMP = 64

LEAST_CHORD_CONFIDENCE = 0.5  # for a symbol to be written
LEAST_CHORD_SHARE = 0.45  # of its bar or half bar, that a chord must hold for
SHORTEST_SYMBOL = 0.9  # seconds: a quicker half bar has no symbol of its own


@dataclass(frozen=True)
class Mark:
    """One sign or word, or one end of a line."""

    tick: int
    kind: Literal["dynamic", "wedge", "pedal", "tempo", "words", "chord"]
    text: str  # for a wedge or a pedal, MusicXML's type
    bpm: float = 0  # of a tempo
    root: int = 0  # of a chord: its place on the line of fifths


def pedal_marks(pedal: Sequence[tuple[float, float]], written: Sequence[Written], grid: Grid) -> list[Mark]:
    """Put each pressing and release of the pedal at the nearest start or end of a note."""
    ticks = sorted({tick for each in written for tick in (each.start, each.end)})

    def nearest(time: float) -> int:
        tick = float(grid.position(time)) * BEAT
        row = bisect_left(ticks, tick)
        return min(ticks[max(row - 1, 0) : row + 1], key=lambda each: abs(each - tick))

    marks: list[Mark] = []
    for down, up in ((nearest(down), nearest(up)) for down, up in sorted(pedal) if ticks):
        if up > down and (not marks or down >= marks[-1].tick):
            marks += [Mark(down, "pedal", "start"), Mark(up, "pedal", "stop")]
    return marks


def with_pedal_changes(marks: list[Mark], symbols: Sequence[Mark]) -> list[Mark]:
    """Change the pedal at each new chord symbol under it. A quick change is too brief to be heard as one."""
    pedal = [mark.tick for mark in marks if mark.kind == "pedal"]
    held = [tick for tick in (symbol.tick for symbol in symbols) if bisect_left(pedal, tick) % 2 and tick not in pedal]
    return marks + [Mark(tick, "pedal", text) for tick in held for text in ("stop", "start")]


def tempo_mark(tick: int, log_period: float, meter: Meter) -> Mark:
    """Name a tempo. Five or more eighths in a bar are felt in quarters."""
    bpm = 60 / np.exp(log_period)
    felt = bpm * min(meter.quarters, 1) if meter.beats > QUADRUPLE else bpm
    return Mark(tick, "tempo", TEMPO_WORDS[max(least for least in TEMPO_WORDS if least <= felt)], float(bpm))


def tempo_marks(grid: Grid, span: range, fermatas: Sequence[range]) -> list[Mark]:
    """Mark the first tempo, each new one, and each accelerando or ritardando. Fermatas do not count."""
    beats = grid.first + np.arange(len(grid.periods))
    waiting = {beat for ticks in fermatas for beat in range(ticks[0] // BEAT, ticks[-1] // BEAT + 1)}
    counted = np.array([beat not in waiting and beat * BEAT in span for beat in beats.tolist()])
    if not counted.any():
        return [tempo_mark(span.start, np.log(grid.steady[0]), grid.meter)]
    beats = beats[counted]
    lengths = np.log(grid.periods[counted])
    cost = TEMPO_TREND_COST * noise_of(lengths, LEAST_TEMPO_NOISE) ** 2
    trends = trends_of(beats.astype(float), lengths, cost, LEAST_TEMPO_RAMP, LONGEST_TEMPO_RAMP)
    trends = [trend for trend in trends if trend.rise or trend.stop - trend.first >= SHORTEST_TEMPO]
    trends = [trend if trend.rise else trend.at_median(lengths) for trend in trends]  # which no breath can drag
    tempo = trends[0].start_value if trends else float(np.median(lengths))
    marks = [tempo_mark(span.start, tempo, grid.meter)]
    for trend in trends:
        tick = int(beats[trend.first]) * BEAT
        bar = grid.bar_at(tick)
        nearest_line = min(bar.start, bar.end, key=lambda line: abs(line - tick))
        if trend.rise:
            leaves_tempo = abs(trend.end_value - tempo) > abs(trend.start_value - tempo)
            word = "rit." if trend.rise > 0 else "accel."
            if leaves_tempo and word != marks[-1].text:
                marks.append(Mark(tick if trend.first else bar.end, "words", word))
        elif abs(trend.start_value - tempo) >= LEAST_TEMPO_CHANGE:
            place = nearest_line if nearest_line > marks[-1].tick else bar.end
            if marks[-1].tick < place < span.stop:
                tempo = trend.start_value
                marks.append(tempo_mark(place, tempo, grid.meter))
        elif marks[-1].kind == "words":
            marks.append(Mark(tick, "words", "a tempo"))
    return marks


def chord_marks(chords: Sequence[Chord], grid: Grid, bars: Sequence[Bar], span: range) -> list[Mark]:
    """Name the chord that holds longest in each bar or half bar, where it changes. So symbols have room."""
    edges = []
    for bar in bars:
        middle = (bar.start + bar.end) // 2
        has_room = (middle - bar.start) / BEAT * grid.period_at(bar.start / BEAT) >= SHORTEST_SYMBOL
        edges += [bar.start, middle] if bar.meter.beats % 2 == 0 and has_room else [bar.start]
    edges.append(span.stop)
    shares: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for chord in chords:
        start, end = grid.position(np.array([chord.onset, chord.offset])) * BEAT
        if chord.chord != "N" and chord.confidence >= LEAST_CHORD_CONFIDENCE:
            for row in range(max(bisect_left(edges, start) - 1, 0), min(bisect_left(edges, end), len(edges) - 1)):
                held = min(end, edges[row + 1]) - max(start, edges[row])
                shares[edges[row]][chord.chord] += held / (edges[row + 1] - edges[row])
    marks: list[Mark] = []
    for tick in sorted(shares):
        name, share = max(shares[tick].items(), key=lambda entry: entry[1])
        if share >= LEAST_CHORD_SHARE and tick >= span.start and (not marks or marks[-1].text != name):
            marks.append(Mark(tick, "chord", name))
    return marks


def spelled(
    symbols: Sequence[Mark], notes: Sequence[Written], spellings: dict[Note, int], keys: list[Key]
) -> list[Mark]:
    """Name each symbol's root as most of the notes under it are named. If none has it, the key of its beat does."""
    ticks = [symbol.tick for symbol in symbols]
    names: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)  # by symbol and pitch class
    for each in notes:
        for row in range(bisect_right(ticks, each.start) - 1, bisect_left(ticks, each.end)):
            names[row, each.pitch % 12][spellings[each.played.note]] += 1
    found = []
    for row, symbol in enumerate(symbols):
        name, quality = symbol.text.split(":")
        root = PITCH_CLASSES.index(name)
        by_key = keys[symbol.tick // BEAT].spell(root, 1 if "dim" in quality else -1)  # a diminished chord leads up
        found.append(replace(symbol, root=max(names[row, root], key=names[row, root].__getitem__, default=by_key)))
    return found
