"""Lay the notes' partials over a spectrogram: where each lies in each column, and which of them leak into each other.

Arrays are (rows, STEM_PARTIALS) unless stated, a row being one note in one column.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hearout.basics.notes import run_starts
from hearout.basics.units import Complexes, Floats, Indices
from hearout.frontend import partials
from hearout.frontend.phase import values_at
from hearout.separation.tones import LEAD, STEM_PARTIALS, Tones

NUMBERS = np.arange(1, STEM_PARTIALS + 1, dtype=np.float32)  # of the partials
NOISE = 0.002  # the amplitude that is taken to lie under everything, the recording's level being 1

EDGE = 0.03  # seconds at each end of a note that hardly count in its usual pitch
EDGE_WEIGHT = 1e-3
LOBE_BINS = 2  # half the width of the window's main lobe: partials that are further apart do not leak
MOST_NEIGHBOURS = 4  # on each side, that a partial leaks into
_COLUMN_STRIDE = 1e4  # more bins than a column has


@dataclass(frozen=True)
class Layout:
    """Where the partials lie."""

    rows: partials.Rows
    step: float  # seconds between columns
    contour: Floats  # (rows,) Hz of the fundamental
    frequency: Floats  # Hz
    position: Floats  # in bins
    values: Complexes  # the mixture's amplitude at each partial
    leakage: sparse.coo_array  # how much of each partial's amplitude is seen at each other, over flattened arrays

    def rival_waves(self, amplitudes: Complexes) -> Complexes:
        """Return what the other partials, with these complex amplitudes, leave at each."""
        return (self._complex_leakage @ amplitudes.ravel()).reshape(amplitudes.shape)

    def rival_powers(self, powers: Floats) -> Floats:
        """Return what the other partials, with these powers, leave at each."""
        return (self._power_leakage @ powers.ravel()).reshape(powers.shape)

    def per_note(self, amounts: Floats) -> Floats:
        """Sum over each note's rows."""
        return np.add.reduceat(amounts, self.note_starts)

    @cached_property
    def note_starts(self) -> Indices:
        """Each note's first row."""
        return run_starts(self.rows.note)

    @cached_property
    def _complex_leakage(self) -> sparse.coo_array:
        return self._with_gains(self.leakage.data.astype(np.complex64))

    @cached_property
    def _power_leakage(self) -> sparse.coo_array:
        return self._with_gains(np.square(self.leakage.data))

    def _with_gains(self, gains: Floats) -> sparse.coo_array:
        """Return the leakage with other values. SciPy's own ways would first sort it, which takes long."""
        return sparse.coo_array((gains, (self.leakage.row, self.leakage.col)), self.leakage.shape)


def window_gain(bins: Floats) -> Floats:
    """Return the main lobe of a Hann window at a distance, by a polynomial that approximates its logarithm."""
    square = np.square(bins, dtype=np.float32)
    return np.exp(-square * (0.645 + 0.045 * square))


def steadied_contour(magnitudes: Floats, rows: partials.Rows, tones: Tones) -> Floats:
    """Return each row's fundamental. Outside a note, and all through one that decays, it is the note's mean."""
    contour = partials.contour(magnitudes, rows, tones.frequency)
    starts = run_starts(rows.note)
    well_inside = (rows.age > EDGE) & (rows.left > EDGE)
    weight = well_inside + EDGE_WEIGHT
    mean = np.add.reduceat(contour * weight, starts) / np.add.reduceat(weight, starts)
    steady = tones.decays[rows.note] | (rows.age < 0) | (rows.left < 0)
    return np.where(steady, mean[rows.note], contour).astype(np.float32)


def leakage_between(column: Indices, position: Floats, width: int) -> sparse.coo_array:
    """Return the window's gain between every two partials that lie close in one column, as a symmetric matrix."""
    # Put all partials on one line, column after column, so that one sort brings each next to its neighbours.
    in_range = np.flatnonzero(position < width - 1)
    place = (column[:, None] * _COLUMN_STRIDE + position).ravel()[in_range]
    order = np.argsort(place)
    place = place[order]
    partial = in_range[order]

    lowers = []
    uppers = []
    for skip in range(1, MOST_NEIGHBOURS + 1):
        close = np.flatnonzero(place[skip:] - place[:-skip] < LOBE_BINS)
        lowers.append(close)
        uppers.append(close + skip)
    lower = np.concatenate(lowers)
    upper = np.concatenate(uppers)
    gain = window_gain(place[upper] - place[lower])
    both_ways = np.array([partial[lower], partial[upper]], np.int32)
    cells = both_ways.ravel(), both_ways[::-1].ravel()
    return sparse.coo_array((np.tile(gain, 2), cells), (position.size, position.size))


def lay_out(spectrum: Complexes, step: float, tones: Tones) -> Layout:
    """Find the partials in a `spectrum` (columns, bins). Times count from column 0, and every note has a column."""
    columns, width = spectrum.shape
    rows = partials.rows_of(tones.onset, tones.end, columns, before=LEAD, after=0, step=step)
    rows = replace(rows, left=tones.offset[rows.note] - rows.column * step)  # to the offset, not the sound's end
    contour = steadied_contour(np.abs(spectrum), rows, tones)

    stretch = (tones.stretch * tones.decays).astype(np.float32)[rows.note, None]
    frequency = contour[:, None] * NUMBERS * np.sqrt(1 + stretch * (NUMBERS**2 - 1))
    position = partials.bins_of(spectrum, frequency)
    values = values_at(spectrum, rows.column, frequency)
    return Layout(rows, step, contour, frequency, position, values, leakage_between(rows.column, position, width))
