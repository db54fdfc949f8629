"""Read the partials of known notes out of a magnitude spectrogram.

A row is one note in one column. Arrays over rows are ordered by note, then by column.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.notes import ranges
from hearout.basics.units import COLUMN, RATE, Floats

_CENTS = np.arange(-60, 61, 10)  # the candidates of a pitch contour


@dataclass(frozen=True)
class Rows:
    note: Floats
    column: Floats
    age: Floats  # seconds since the note's onset; negative before it
    left: Floats  # seconds until its offset; negative after it


def rows_of(onset: Floats, offset: Floats, columns: int, *, before: float, after: float, step: float = COLUMN) -> Rows:
    """List the columns of each note, from `before` seconds ahead of it to `after` seconds past it."""
    first = np.clip(np.round((onset - before) / step), 0, columns).astype(int)
    note, column = ranges(first, np.clip(np.round((offset + after) / step) + 1, 0, columns).astype(int))
    return Rows(note, column, column * step - onset[note], offset[note] - column * step)


def bins_of(spectrum: Floats, frequency: Floats) -> Floats:
    return frequency.astype(np.float32) * np.float32(2 * (spectrum.shape[1] - 1) / RATE)


def read(spectrum: Floats, column: Floats, frequency: Floats) -> Floats:
    """Interpolate at (rows, n) frequencies in Hz; above the Nyquist frequency the answer is 0."""
    position, width = bins_of(spectrum, frequency), spectrum.shape[1]
    low = np.minimum(position.astype(np.int32), width - 2)
    at, flat = low + (column * width).astype(np.int32)[:, None], spectrum.ravel()
    below = flat.take(at)
    return (below + (flat.take(at + 1) - below) * (position - low.astype(np.float32))) * (position < width - 1)


def peaks_near(spectrum: Floats, column: Floats, frequency: Floats) -> tuple[Floats, Floats]:
    """Climb one bin towards a peak; return its level, and its distance from `frequency` in bins."""
    position, width = bins_of(spectrum, frequency), spectrum.shape[1]
    flat, row = spectrum.ravel(), (column * width).astype(np.int32)[:, None]
    at = np.clip((position + 0.5).astype(np.int32), 2, width - 3) + row
    left, middle, right = flat.take(at - 1), flat.take(at), flat.take(at + 1)
    at += (right > np.maximum(left, middle)).astype(np.int32) - (left > np.maximum(right, middle))
    left, middle, right = flat.take(at - 1), flat.take(at), flat.take(at + 1)
    shift = 2 * (right - left) / (left + 2 * middle + right + np.float32(1e-9))  # exact for a Hann window
    inside = position < width - 3
    return middle * inside, ((at - row).astype(np.float32) + shift - position) * inside


def contour(spectrum: Floats, rows: Rows, nominal: Floats) -> Floats:
    """Return each row's fundamental in Hz, within 60 cents of its note's `nominal` one."""
    if not len(rows.note):
        return np.zeros(0, np.float32)
    numbers = np.arange(1, 9, dtype=np.float32)
    ratios = np.outer(2 ** (_CENTS / 1200), numbers).ravel().astype(np.float32)
    levels = read(spectrum, rows.column, nominal[rows.note, None].astype(np.float32) * ratios)
    salience = np.sqrt(levels).reshape(len(levels), len(_CENTS), -1) @ np.ones(len(numbers), np.float32)
    salience /= salience.max(axis=1, keepdims=True) + 1e-9
    starts = np.flatnonzero(np.diff(rows.note, prepend=-1))
    sounding = ((rows.age > 0) & (rows.left > 0))[:, None] + 0.01
    usual = np.add.reduceat(salience * sounding, starts) / np.add.reduceat(sounding, starts)
    centre = np.repeat(_CENTS[(usual - 2e-5 * _CENTS**2).argmax(axis=1)], np.diff(starts, append=len(levels)))
    cents = _CENTS[(salience - 5e-5 * (_CENTS - centre[:, None]) ** 2).argmax(axis=1)]
    rough = (nominal[rows.note] * 2 ** (cents / 1200)).astype(np.float32)
    level, shift = peaks_near(spectrum, rows.column, rough[:, None] * numbers)
    expected = 0.3 + 0.006 * bins_of(spectrum, rough[:, None] * numbers)
    weight = np.sqrt(level) * np.exp(-0.5 * np.square(shift / expected))
    change = (weight * shift) @ numbers / (weight @ numbers**2 + 1e-9)
    return rough + change * np.float32(RATE / 2 / (spectrum.shape[1] - 1))


def deposit(shape: tuple[int, ...], column: Floats, frequency: Floats, weight: Floats) -> Floats:
    """Return a spectrogram of lines: each weight is shared by the two bins round its frequency."""
    position = frequency * np.float32(2 * (shape[1] - 1) / RATE)
    inside = position < shape[1] - 1
    low = position[inside].astype(np.int32)
    at, part = low + np.broadcast_to(column[:, None] * shape[1], inside.shape)[inside], position[inside] - low
    weight = np.broadcast_to(weight, inside.shape)[inside]
    lines = np.bincount(np.r_[at, at + 1], np.r_[weight * (1 - part), weight * part], shape[0] * shape[1])
    return lines.astype(np.float32).reshape(shape)


def crowding(shape: tuple[int, ...], column: Floats, fundamental: Floats, strength: Floats, numbers: Floats) -> Floats:
    """Return (rows, numbers): how much of other notes to expect at each partial, were all spectra
    to fall as 1/sqrt(n).
    """
    all_numbers = np.arange(1, numbers.max() + 1, dtype=np.float32)
    lines = deposit(shape, column, fundamental[:, None] * all_numbers, strength[:, None] / np.sqrt(all_numbers))
    frequency = fundamental[:, None] * numbers
    total = read(ndimage.correlate1d(lines, np.array([0.25, 0.75, 1, 0.75, 0.25], np.float32)), column, frequency)
    part = frequency * np.float32(2 * (shape[1] - 1) / RATE) % 1
    own = strength[:, None] / np.sqrt(numbers) * (1 - 0.5 * part * (1 - part))
    return np.maximum(total - own, 0)
