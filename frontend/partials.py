"""Read the partials of known notes out of a magnitude spectrogram, (columns, bins).

A row is one note in one column. Arrays over rows are ordered by note, then by column. The arithmetic is kept in
single precision and reads the spectrogram as a flat array, for speed.
"""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import ranges, run_starts
from hearout.basics.units import COLUMN, RATE, Floats, Indices

# The search for a pitch contour. The costs are against a salience of at most 1, and were tuned by hand.
CONTOUR_CENTS = np.arange(-60, 61, 10)  # the candidates, from the nominal pitch
CONTOUR_PARTIALS = np.arange(1, 9, dtype=np.float32)  # the numbers of those that are looked at
MISTUNING_COST = 2e-5  # for each squared cent from the nominal pitch to the note's centre
WANDERING_COST = 5e-5  # for each squared cent from the note's centre to its pitch in one column
OUTSIDE_WEIGHT = 0.01  # of a column before the onset or after the offset, in finding that centre
PEAK_MISS = 0.3  # bins by which a partial's own peak usually misses the rough contour
PEAK_MISS_GROWTH = 0.006  # more for each bin of its frequency: the 10 cents between two candidates

_LINE_SHAPE = np.array([0.25, 0.75, 1, 0.75, 0.25], np.float32)  # over bins: roughly a Hann window's main lobe


@dataclass(frozen=True)
class Rows:
    """The note and the column of each row."""

    note: Indices
    column: Indices
    age: Floats  # seconds since the note's onset; negative before it
    left: Floats  # seconds until its offset; negative after it


def rows_of(onset: Floats, offset: Floats, columns: int, *, before: float, after: float, step: float = COLUMN) -> Rows:
    """List the columns of each note, from `before` seconds ahead of it to `after` seconds past it."""
    first = np.round((onset - before) / step)
    stop = np.round((offset + after) / step) + 1
    note, column = ranges(first.clip(0, columns).astype(int), stop.clip(0, columns).astype(int))
    time = column * step
    return Rows(note, column, age=time - onset[note], left=offset[note] - time)


def bin_spacing(width: int) -> float:
    """Return the Hz between two bins of a spectrum that has `width` of them."""
    return RATE / 2 / (width - 1)


def _bins_per_hertz(width: int) -> np.float32:
    return np.float32(2 * (width - 1) / RATE)


def bins_of(spectrum: Floats, frequency: Floats) -> Floats:
    """Return the fractional bin of each frequency in Hz."""
    return frequency.astype(np.float32) * _bins_per_hertz(spectrum.shape[1])


def first_cells(spectrum: Floats, column: Indices) -> Indices:
    """Return (rows, 1): where each row's column begins in the flattened spectrogram."""
    return (column * spectrum.shape[1]).astype(np.int32)[:, None]


def read(spectrum: Floats, column: Indices, frequency: Floats) -> Floats:
    """Interpolate at (rows, n) frequencies in Hz; above the Nyquist frequency the answer is 0."""
    width = spectrum.shape[1]
    position = bins_of(spectrum, frequency)
    lower_bin = np.minimum(position.astype(np.int32), width - 2)
    cell = np.add(lower_bin, first_cells(spectrum, column), dtype=np.intp)
    flat = spectrum.ravel()
    below = flat.take(cell)
    slope = flat[1:].take(cell) - below
    level = below + slope * (position - lower_bin.astype(np.float32))
    return level * (position < width - 1)


def peak_shift(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Return the bins from the middle of three magnitudes to their sinusoid. It is exact for a Hann window."""
    return 2 * (right - left) / (left + 2 * middle + right + np.float32(1e-9))


def peaks_near(spectrum: Floats, column: Indices, frequency: Floats) -> tuple[Floats, Floats]:
    """Climb one bin towards a peak; return its level, and its distance from `frequency` in bins. All are (rows, n)."""
    highest = spectrum.shape[1] - 3  # the climb looks two bins to each side
    position = bins_of(spectrum, frequency)
    first_cell = first_cells(spectrum, column)
    flat = spectrum.ravel()

    def around(cell: Indices) -> tuple[Floats, Floats, Floats]:
        return flat.take(cell - 1), flat.take(cell), flat.take(cell + 1)

    nearest_bin = (position + 0.5).astype(np.int32)
    cell = np.clip(nearest_bin, 2, highest) + first_cell
    left, middle, right = around(cell)
    cell += right > np.maximum(left, middle)
    cell -= left > np.maximum(right, middle)

    left, middle, right = around(cell)
    peak = (cell - first_cell).astype(np.float32) + peak_shift(left, middle, right)
    inside = position < highest
    return middle * inside, (peak - position) * inside


def _salience(spectrum: Floats, rows: Rows, nominal: Floats) -> Floats:
    """Return (rows, CONTOUR_CENTS): how strong each candidate's partials are, the row's best being 1."""
    ratios = np.outer(2 ** (CONTOUR_CENTS / 1200), CONTOUR_PARTIALS).ravel().astype(np.float32)
    levels = read(spectrum, rows.column, nominal[rows.note, None].astype(np.float32) * ratios)
    by_partial = np.sqrt(levels).reshape(len(levels), len(CONTOUR_CENTS), -1)
    salience = by_partial @ np.ones_like(CONTOUR_PARTIALS)  # quicker than a sum over so short an axis
    return salience / (salience.max(axis=1, keepdims=True) + 1e-9)


def _rough_cents(salience: Floats, rows: Rows) -> Indices:
    """Return each row's best candidate. It keeps near its note's centre, which keeps near the nominal pitch."""
    starts = run_starts(rows.note)
    sounding = (rows.age > 0) & (rows.left > 0)
    weight = sounding[:, None] + OUTSIDE_WEIGHT
    note_salience = np.add.reduceat(salience * weight, starts) / np.add.reduceat(weight, starts)
    best_of_note = (note_salience - MISTUNING_COST * CONTOUR_CENTS**2).argmax(axis=1)
    centre = np.repeat(CONTOUR_CENTS[best_of_note], np.diff(starts, append=len(salience)))
    wandering = CONTOUR_CENTS - centre[:, None]
    return CONTOUR_CENTS[(salience - WANDERING_COST * wandering**2).argmax(axis=1)]


def _refined(spectrum: Floats, column: Indices, rough: Floats) -> Floats:
    """Fit each row's fundamental to its partials' peaks by least squares. A far peak is probably another note's."""
    frequency = rough[:, None] * CONTOUR_PARTIALS
    level, miss = peaks_near(spectrum, column, frequency)
    usual_miss = PEAK_MISS + PEAK_MISS_GROWTH * bins_of(spectrum, frequency)
    weight = np.sqrt(level) * np.exp(-0.5 * np.square(miss / usual_miss))
    change = (weight * miss) @ CONTOUR_PARTIALS / (weight @ CONTOUR_PARTIALS**2 + 1e-9)
    return rough + change * np.float32(bin_spacing(spectrum.shape[1]))


def contour(spectrum: Floats, rows: Rows, nominal: Floats) -> Floats:
    """Return each row's fundamental in Hz, within 60 cents of its note's `nominal` one."""
    if not len(rows.note):
        return np.zeros(0, np.float32)
    cents = _rough_cents(_salience(spectrum, rows, nominal), rows)
    rough = nominal[rows.note] * 2 ** (cents / 1200)
    return _refined(spectrum, rows.column, rough.astype(np.float32))


def deposit(shape: tuple[int, ...], column: Indices, frequency: Floats, weight: Floats) -> Floats:
    """Return a spectrogram of lines: each of the (rows, n) weights is shared by the two bins round its frequency."""
    columns, width = shape
    position = frequency * _bins_per_hertz(width)
    inside = position < width - 1
    first_cell = np.broadcast_to(column[:, None] * width, inside.shape)[inside]
    weight = np.broadcast_to(weight, inside.shape)[inside]
    position = position[inside]

    lower_bin = np.floor(position)
    in_upper_bin = weight * (position - lower_bin)
    cell = lower_bin.astype(np.intp) + first_cell
    lines = np.zeros(columns * width, weight.dtype)
    np.add.at(lines, cell, weight - in_upper_bin)
    np.add.at(lines, cell + 1, in_upper_bin)
    return lines.reshape(shape)


def crowding(shape: tuple[int, ...], column: Indices, fundamental: Floats, strength: Floats, numbers: Floats) -> Floats:
    """Return (rows, numbers): how much of other notes to expect at each of these partials.

    Every row is taken to have partials of amplitude strength / sqrt(n).
    """
    all_numbers = np.arange(1, numbers.max() + 1, dtype=np.float32)
    lines = deposit(shape, column, fundamental[:, None] * all_numbers, strength[:, None] / np.sqrt(all_numbers))
    frequency = fundamental[:, None] * numbers
    spread = np.convolve(lines.ravel(), _LINE_SHAPE, "same")  # what spills into the next column lies under any pitch
    everything = read(spread.reshape(shape), column, frequency)

    # What a line reads of itself, once it has been shared between two bins, spread and interpolated.
    position = frequency * _bins_per_hertz(shape[1])
    upper_share = position - np.floor(position)
    own_gain = 1 - 0.5 * upper_share * (1 - upper_share)
    own = strength[:, None] / np.sqrt(numbers) * own_gain
    return np.maximum(everything - own, 0)
