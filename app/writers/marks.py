"""What stands above and below the staves: dynamics, hairpins, the pedal, tempo marks and chord symbols.

Times are in ticks. The thresholds were tuned by hand.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from hearout.basics.notes import Chord
from hearout.basics.units import Floats
from hearout.writers.grid import BEAT, Bar, Grid
from hearout.writers.note_values import Written
from hearout.writers.paths import trends_of

# Dynamics, in dB. A recording does not say how loud its players were, so each part's usual level is mezzo forte.
DYNAMICS = {"pp": -15.0, "p": -9.0, "mp": -4.5, "mf": 0.0, "f": 4.5, "ff": 10.0}
LEAST_CHANGE = 4.0  # from the level at the last mark
LEAST_HAIRPIN = 6.0
LONGEST_HAIRPIN = 16 * BEAT
HAIRPIN_REST = 3 * BEAT  # that no hairpin goes through
SHORTEST_DYNAMIC = 2 * BEAT  # from one mark to the next, and of a hairpin
LEAST_LEVEL_NOISE = 1.5  # from note to note
LEVEL_TREND_COST = 14  # variances of that noise
LONG_REST = 8 * BEAT  # after which the dynamic is said again

# Tempo, in the logarithm of the beat's length.
TEMPO_WORDS = {0: "Largo", 52: "Adagio", 72: "Andante", 96: "Moderato", 116: "Allegro", 168: "Presto"}  # from this bpm
LEAST_TEMPO_CHANGE = 0.12
LEAST_TEMPO_RAMP = 0.2
LEAST_TEMPO_NOISE = 0.04
TEMPO_TREND_COST = 25
SHORTEST_TEMPO = 6  # beats
LONGEST_TEMPO_RAMP = 64

LEAST_CHORD_CONFIDENCE = 0.5  # for a symbol to be written
LEAST_CHORD_SHARE = 0.45  # of its bar or half bar, that a chord must hold for
SHORTEST_SYMBOL = 0.9  # seconds: a quicker half bar has no symbol of its own

MEDIAN_STEP_TO_DEVIATION = 1.05  # for Gaussian noise


@dataclass(frozen=True)
class Mark:
    """One sign or word, or one end of a line."""

    tick: int
    kind: Literal["dynamic", "wedge", "pedal", "tempo", "words", "chord"]
    text: str  # for a wedge or a pedal, MusicXML's type
    bpm: float = 0  # of a tempo


class Dynamic(NamedTuple):
    """One that has been written."""

    tick: int
    name: str
    level: float  # dB


def noise_of(values: Floats, least: float) -> float:
    """Return the deviation of values about their trend, from the steps between them."""
    steps = np.abs(np.diff(values))
    return max(float(np.median(steps)) * MEDIAN_STEP_TO_DEVIATION, least) if len(steps) else least


def dynamics_of(written: Sequence[Written]) -> list[Mark]:
    """Mark a part's changes of loudness: a hairpin for a gradual one, and a dynamic where it arrives."""
    loudest: dict[int, int] = defaultdict(lambda: 1)
    ends: dict[int, int] = defaultdict(int)
    for each in written:
        loudest[each.start] = max(loudest[each.start], each.played.note.velocity)
        ends[each.start] = max(ends[each.start], each.end)
    if not loudest:
        return []
    ticks = sorted(loudest)
    levels = 40 * np.log10([loudest[tick] for tick in ticks])  # amplitude goes with the square of the velocity
    levels -= np.median(levels)
    cost = LEVEL_TREND_COST * noise_of(levels, LEAST_LEVEL_NOISE) ** 2
    marks: list[Mark] = []
    said = Dynamic(-LONG_REST, "", np.inf)  # the latest

    def say(tick: int, level: float, *, anyway: bool = False) -> None:
        nonlocal said
        name = min(DYNAMICS, key=lambda name: abs(DYNAMICS[name] - level))
        differs = name != said.name and abs(level - said.level) >= LEAST_CHANGE
        is_new = differs and tick - said.tick >= SHORTEST_DYNAMIC
        if (is_new or anyway) and tick > said.tick:
            marks.append(Mark(tick, "dynamic", name))
            said = Dynamic(tick, name, level)

    rests = np.array([0, *(tick - ends[before] for before, tick in pairwise(ticks))])
    places = ticks + LONGEST_HAIRPIN * np.cumsum(rests >= HAIRPIN_REST, dtype=float)  # such a rest is too wide for one
    for trend in trends_of(places, levels, cost, LEAST_HAIRPIN, LONGEST_HAIRPIN):
        first = ticks[trend.first]
        last = ticks[trend.stop - 1]
        if trend.rise and last - first >= SHORTEST_DYNAMIC:
            say(first, trend.start_value)
            marks += [
                Mark(first, "wedge", "crescendo" if trend.rise > 0 else "diminuendo"),
                Mark(last, "wedge", "stop"),
            ]
            say(last, trend.end_value, anyway=True)
            continue
        level = (trend.start_value + trend.end_value) / 2
        if ends[last] - first >= SHORTEST_DYNAMIC or not marks:
            say(first, level)
        for row in range(max(trend.first, 1), trend.stop):
            if rests[row] >= LONG_REST:
                say(ticks[row], level, anyway=True)
    return marks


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


def tempo_mark(tick: int, log_period: float) -> Mark:
    """Name a tempo."""
    bpm = 60 / np.exp(log_period)
    return Mark(tick, "tempo", TEMPO_WORDS[max(least for least in TEMPO_WORDS if least <= bpm)], float(bpm))


def tempo_marks(grid: Grid, span: range, fermatas: Sequence[range]) -> list[Mark]:
    """Mark the first tempo, each new one, and each accelerando or ritardando. Fermatas do not count."""
    beats = grid.first + np.arange(len(grid.periods))
    waiting = {tick // BEAT for ticks in fermatas for tick in ticks[::BEAT]}
    counted = np.array([beat not in waiting and beat * BEAT in span for beat in beats.tolist()])
    if not counted.any():
        return [tempo_mark(span.start, np.log(grid.steady[0]))]
    beats = beats[counted]
    lengths = np.log(grid.periods[counted])
    cost = TEMPO_TREND_COST * noise_of(lengths, LEAST_TEMPO_NOISE) ** 2
    trends = trends_of(beats.astype(float), lengths, cost, LEAST_TEMPO_RAMP, LONGEST_TEMPO_RAMP)
    trends = [trend for trend in trends if trend.rise or trend.stop - trend.first >= SHORTEST_TEMPO]
    tempo = trends[0].start_value if trends else float(np.median(lengths))
    marks = [tempo_mark(span.start, tempo)]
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
                marks.append(tempo_mark(place, tempo))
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
