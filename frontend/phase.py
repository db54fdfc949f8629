"""Follow the phase of a note's fundamental in the mixture: steps 1 and 4 of Kashino and Murase's phase tracking.

A bin of the spectrogram is the narrow band-pass. The phase comes from all of a note's clear partials,
because the fundamental itself may be weak or shared.
"""

import numpy as np

from hearout.basics.units import HOP, RATE, Complexes, Floats, Indices
from hearout.frontend.partials import Rows, bins_of, first_cells

_LOBE_CURVATURE = 0.71  # within half a bin, a Hann window's gain is near 1 / (1 + this * bins squared)

# The phase's advance in a hop is corrected twice. These were tuned by hand.
FIRST_PARTIALS = 3  # of the first correction: so low, they cannot slip a turn
FIRST_TOLERANCE = 1.5  # radians: the deviation of the Gaussian by which a partial's error is trusted
SECOND_TOLERANCE = 0.8
CAUTION = 0.02  # of all the partials' weight, that stands for making no correction


def centring_signs(bins: Indices) -> Floats:
    """Return 1 for even bins and -1 for odd ones, which moves a phase between a window's start and its centre."""
    return (1 - 2 * (bins & 1)).astype(np.float32)


def values_at(spectrum: Complexes, column: Indices, frequency: Floats) -> Complexes:
    """Return the complex amplitude of a sinusoid at each (row, n) frequency, with its phase at the column's centre."""
    last_bin = spectrum.shape[1] - 1
    position = bins_of(spectrum, frequency)
    nearest = np.minimum(position + 0.5, last_bin).astype(np.int32)
    off_centre = np.float32(position - nearest)
    gain = centring_signs(nearest) * (1 + _LOBE_CURVATURE * np.square(off_centre))
    values = spectrum.ravel().take(nearest + first_cells(spectrum, column))
    return values * (gain * (position < last_bin))


def turn(phase: Floats) -> Complexes:
    """Return exp(j * phase) in single precision, which NumPy's own exp is slow to give."""
    whole_turns = np.rint(phase / (2 * np.pi))
    wrapped = (phase - 2 * np.pi * whole_turns).astype(np.float32)
    out = np.empty(phase.shape, np.complex64)
    out.real = np.cos(wrapped)
    out.imag = np.sin(wrapped)
    return out


def _correction(advance: Floats, steps: Complexes, weight: Floats, partials: int, tolerance: float) -> Floats:
    """Return the change to each `advance` that best explains the lowest partials' own `steps`, by least squares."""
    numbers = np.arange(1, steps.shape[1] + 1)[:partials]
    error = np.angle(steps[:, :partials] * turn(-advance[:, None] * numbers))
    trust = weight[:, :partials] * np.exp(-0.5 * np.square(error / tolerance))
    return (trust * error) @ numbers / (trust @ numbers**2 + CAUTION * weight.sum(axis=1) + 1e-12)


def track_phase(values: Complexes, rows: Rows, contour: Floats, clear: Floats, hop: int = HOP) -> Floats:
    """Return each row's unwrapped phase, which is 0 in its note's first row.

    values: (rows, partials), the complex amplitudes of partials 1, 2 and so on.
    contour: (rows,), the fundamental in Hz.
    clear: (rows, partials), how far each partial is the note's own, from 0 to 1.
    """
    if len(contour) <= 1:
        return np.zeros(len(contour))
    # From each row to the next, starting with what the mean of their frequencies gives.
    advance = (contour[1:] + contour[:-1]).astype(float) * (np.pi * hop / RATE)
    steps = values[1:] * values[:-1].conj()
    weight = np.sqrt(np.abs(steps)) * np.minimum(clear[1:], clear[:-1])
    advance += _correction(advance, steps, weight, FIRST_PARTIALS, FIRST_TOLERANCE)
    advance += _correction(advance, steps, weight, values.shape[1], SECOND_TOLERANCE)

    phase = np.append(0, np.cumsum(advance))
    first_row_of_note = np.searchsorted(rows.note, rows.note)
    return phase - phase[first_row_of_note]
