"""Write a count down as beats: when each is felt, its number in the bar, and the name of the metre."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import ndimage, special

from hearout.basics.meter import DUPLE, QUADRUPLE, TICKS, TRIPLE, Measure, Meter
from hearout.basics.notes import Beat, run_starts
from hearout.basics.units import Floats, Indices
from hearout.integrator.rhythm.counting import Count

USUAL_METER = "4/4"

# How quick and slow beats are written.
ALLA_BREVE_PERIOD = 0.34  # seconds: four beats that are shorter are beaten as two
THREE_EIGHT_PERIOD = 0.3  # three are eighths
DIVIDED_PERIODS = {DUPLE: 0.95, QUADRUPLE: 1.2}  # by the beats in a bar: longer ones are beaten in halves, as 4/4
MOSTLY_THIRDS, LEAST_THIRD = 0.85, 0.15  # of the scopes between beats, on both thirds and on each: swing has only one

# Where a ragged chord is felt. These were chosen on the Bach10 recordings.
STEADYING = 0.4  # the share of the way from its median onset to where its neighbours would put it
WIDEST_SLIP = 0.12  # seconds: a beat that is further from there was meant so

# The count's confidence.
SURE_SCOPES = 9  # over which the network's chances are averaged
CALIBRATION = (1.5, 1.6)  # the slope and the offset that turn their log odds into true ones, on timings/
ODD_BAR_CONFIDENCE = 0.3  # at most, in a bar of another length than its neighbours'


def bar_lines_of(count: Count) -> Indices:
    """Return the position of each bar line, from the one before the first scope to the one after the last."""
    starts, first = np.unique(count.position - count.tick, return_index=True)
    ends = np.append(starts[1:], starts[-1] + count.length[-1] + 1)
    return np.concatenate([np.arange(*bars) for bars in zip(starts, ends, count.length[first], strict=True)])


def steadied(times: Floats) -> Floats:
    """Move each beat towards the middle of its neighbours, as a listener does with a ragged chord."""
    off_centre = np.zeros(len(times))
    off_centre[1:-1] = (times[:-2] + times[2:]) / 2 - times[1:-1]
    return times + STEADYING * off_centre * (np.abs(off_centre) < WIDEST_SLIP)


def beats_in(count: Count, spans: Floats, unit: int) -> tuple[Floats, Indices]:
    """Return the times and numbers of the beats of `unit` ticks. `spans` is as `beats_of` has it."""
    lines = bar_lines_of(count)
    in_bars = [np.arange(0, end - start, unit) for start, end in pairwise(lines)]
    positions = np.concatenate([start + own for start, own in zip(lines, in_bars, strict=False)])
    first = np.searchsorted(positions, count.position[0]).clip(max=len(positions) - 1)
    heard = slice(first, max(np.searchsorted(positions, count.position[-1], "right"), first + 1))
    earliest, middle, latest = (np.interp(positions[heard], count.played, times) for times in spans[count.scope].T)
    return np.clip(steadied(middle), earliest, latest), 1 + np.concatenate(in_bars)[heard] // unit


def as_written(times: Floats, numbers: Indices, measure: Measure, *, any_unit: bool) -> tuple[Floats, Indices, str]:
    """Name the metre. If `any_unit` may be the beat, quick ones are in 2/2 or 3/8, and slow ones are halved."""
    beats = measure.ticks // TICKS
    if measure.compound:
        return times, numbers, f"{3 * beats}/8"
    if not any_unit or len(times) <= 1:
        return times, numbers, f"{beats}/4"
    period = np.median(np.diff(times))
    all_even = not (numbers[:-1][numbers[1:] == 1] % 2).any()
    if all_even and np.diff(times).mean() > DIVIDED_PERIODS.get(beats, np.inf):
        halves = np.arange(2 * len(times) - 1)
        halves_into_bar = 2 * (numbers[halves // 2] - 1) + halves % 2
        return np.interp(halves / 2, np.arange(len(times)), times), 1 + halves_into_bar % QUADRUPLE, "4/4"
    if beats == QUADRUPLE and period < ALLA_BREVE_PERIOD and all_even and not measure.swung:
        return times[numbers % 2 == 1], numbers[numbers % 2 == 1] // 2 + 1, "2/2"
    return times, numbers, "3/8" if beats == TRIPLE and period < THREE_EIGHT_PERIOD else f"{beats}/4"


def divides_in_three(count: Count) -> bool:
    """Say whether nearly all the beats' divisions are thirds, which are better written in a compound metre."""
    between = count.tick[count.tick % TICKS > 0] % TICKS
    thirds = np.bincount(between, minlength=TICKS)[[TICKS // 3, 2 * TICKS // 3]] / max(len(between), 1)
    return bool(thirds.sum() > MOSTLY_THIRDS and thirds.min() > LEAST_THIRD)


def confidences(count: Count, spans: Floats, times: Floats, numbers: Indices) -> Floats:
    """Return the chance that each beat is counted rightly."""
    chance = np.interp(times, spans[count.scope, 1], ndimage.uniform_filter1d(count.chance, SURE_SCOPES))
    sure = special.expit(np.polyval(CALIBRATION, special.logit(chance.clip(0.01, 0.99))))
    bar = np.cumsum(numbers == 1) - (numbers[0] == 1)
    lengths = np.maximum.reduceat(numbers, run_starts(bar))
    is_odd = np.zeros(len(lengths), bool)
    is_odd[1:-1] = lengths[1:-1] != lengths[:-2]
    return np.where(is_odd[bar], np.minimum(sure, ODD_BAR_CONFIDENCE), sure)


def beats_of(
    count: Count, spans: Floats, measure: Measure, meter: str | None, *, any_unit: bool
) -> tuple[tuple[Beat, ...], str]:
    """Return the beats and the metre, given the commonest `measure`, and the user's `meter` if there is one.

    `spans` has each scope's first, middle and last onset.
    """
    if not meter and measure.ticks % TICKS:
        meter = f"{2 * measure.ticks // TICKS}/8"
    if not meter and divides_in_three(count):
        measure = replace(measure, compound=True)
    if meter:
        times, numbers = beats_in(count, spans, measure.ticks // Meter(meter).beats)
    else:
        times, numbers, meter = as_written(*beats_in(count, spans, TICKS), measure, any_unit=any_unit)
    sure = confidences(count, spans, times, numbers)
    milliseconds = np.arange(len(times))
    milliseconds += np.maximum.accumulate(np.round(1000 * times).astype(int) - milliseconds)  # no two are the same
    return tuple(map(Beat, (milliseconds / 1000).tolist(), numbers.tolist(), sure.round(2).tolist())), meter
