"""Count a draft's beats in another way, and keep where they are. A row counts beats from the first, which is 0."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from hearout.basics.errors import InputError
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat
from hearout.basics.settings import Settings
from hearout.corrections.bar_edits import checked_bpm, in_meter
from hearout.corrections.draft import Draft
from hearout.corrections.marked_rhythm import FEWEST_BEATS, Rhythm

LEAST_LAST_BEAT = 0.25  # of a beat: what is left of an odd bar is a beat of its own only if it is longer


def _counted(rhythm: Rhythm, lines: Sequence[int], step: Fraction, in_bar: int) -> list[Beat]:
    """Put a beat at every `step` of the old ones, and count them afresh from each of the rows in `lines`.

    One beat that is left over before a line lengthens the bar before it.
    """
    last = len(rhythm.beats) - 1
    counts = {lines[0] - back * step: -back % in_bar for back in range(int(lines[0] / step), 0, -1)}
    for line, following in pairwise(lines):
        beats = int(np.ceil((following - line) / step - LEAST_LAST_BEAT)) or 1
        counts |= {line + beat * step: beat % in_bar for beat in range(beats)}
        if beats > in_bar and beats % in_bar == 1:
            counts[line + (beats - 1) * step] = in_bar
    counts |= {lines[-1] + beat * step: beat % in_bar for beat in range(int((last - lines[-1]) / step) + 1)}
    times = np.interp(np.array(list(counts), float), range(last + 1), rhythm.times).round(3).tolist()
    return [
        Beat(time, count + 1, rhythm.beats[int(row)].confidence)
        for time, (row, count) in zip(times, counts.items(), strict=True)
    ]


def _regrouped(rhythm: Rhythm, meter: Meter, step: Fraction) -> Rhythm:
    """Make a beat of each `step` of the old ones, and join or divide the old bars into those of `meter`.

    Bars are joined from the user's first bar line, or else from the first.
    """
    joined = max(round(meter.beats * step / Meter(rhythm.meter).beats), 1)
    lines = rhythm.line_rows or [0]
    first = lines.index(rhythm.row_at(rhythm.bar_lines[0])) if rhythm.bar_lines else 0
    beats = _counted(rhythm, lines[first % joined :: joined], step, meter.beats)
    if len({beat.time for beat in beats}) < max(len(beats), FEWEST_BEATS):
        raise InputError("that would leave too few beats")
    return replace(rhythm, meter=meter.name).with_beats(beats)


def _beaten(draft: Draft) -> Rhythm:
    if len(draft.rhythm.beats) < FEWEST_BEATS:
        raise InputError("there are too few beats to change")
    return draft.rhythm


def scale_tempo(draft: Draft, factor: float) -> Draft:
    """Beat the music `factor` times as fast."""
    rhythm = _beaten(draft)
    checked_bpm(rhythm.period / factor)
    return replace(draft, rhythm=_regrouped(rhythm, Meter(rhythm.meter), 1 / Fraction(factor)))


def _step_between(old: Meter, new: Meter) -> Fraction | None:
    """Return the old beats in a new one, if the bars of the one metre can be made out of the other's."""

    def is_whole(ratio: Fraction) -> bool:
        return 1 in (ratio.numerator, ratio.denominator)

    if old.beats == new.beats and old.compound == new.compound:
        return Fraction(1)
    bars = Fraction(new.top, new.bottom) / Fraction(old.top, old.bottom)
    step = bars * old.beats / new.beats
    return step if bars == 1 or (is_whole(bars) and is_whole(step)) else None


def set_meter(draft: Draft, name: str) -> Draft:
    """Count the beats in another metre.

    Bars stay, as from 3/4 to 6/8, or are joined or divided, as between 2/4 and 4/4. Otherwise they are found anew.
    """
    Settings(meter=name)
    rhythm = replace(draft.rhythm, meter_is_set=True)
    if len(rhythm.beats) < FEWEST_BEATS or not draft.entries:
        return replace(draft, rhythm=replace(rhythm, meter=name))
    if step := _step_between(Meter(rhythm.meter), Meter(name)):
        return replace(draft, rhythm=_regrouped(rhythm, Meter(name), step))
    return in_meter(replace(draft, rhythm=rhythm), Meter(name))


def count_on_from(draft: Draft, time: float) -> Draft:
    """Begin a bar at the beat nearest to `time`, and count whole bars from there to the user's next bar line.

    The bar before it is cut short, and is marked so that it stays. Within the first bar, that becomes the pickup.
    """
    rhythm = _beaten(draft)
    in_bar = Meter(rhythm.meter).beats
    row = rhythm.row_at(time)
    marked = [rhythm.row_at(line) for line in rhythm.bar_lines]
    stop = next((line for line in marked if line >= row + in_bar), len(rhythm.beats))
    start = 0 if row < in_bar else row
    beats = list(rhythm.beats)
    beats[start:stop] = [replace(beats[each], beat=1 + (each - row) % in_bar) for each in range(start, stop)]
    cut_short = [line for line in rhythm.line_rows if line < start][-1:]
    lines = sorted({*marked, *cut_short, row})
    return replace(draft, rhythm=replace(rhythm, bar_lines=tuple(beats[line].time for line in lines)).with_beats(beats))
