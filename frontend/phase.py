"""Follow the phase of a note's fundamental in the mixture: steps 1 and 4 of Kashino and Murase's phase tracking.

A bin of the spectrogram is the narrow band-pass. The phase comes from all of a note's clear partials,
because the fundamental itself may be weak or shared.
"""

import numpy as np

from hearout.basics.units import HOP, RATE, Floats
from hearout.frontend.partials import Rows, bins_of


def values_at(spectrum: Floats, column: Floats, frequency: Floats) -> Floats:
    """Return the complex amplitude of a sinusoid at each (row, n) frequency, with its phase at the column's centre."""
    position, width = bins_of(spectrum, frequency), spectrum.shape[1]
    nearest = np.minimum(position + 0.5, width - 1).astype(np.int32)
    gain = (1 - 2 * (nearest & 1)).astype(np.float32) * (1 + 0.71 * np.square(np.float32(position - nearest)))
    return spectrum.ravel().take(nearest + (column * width).astype(np.int32)[:, None]) * (gain * (position < width - 1))


def turn(phase: Floats) -> Floats:
    """Return exp(j * phase) in single precision, which NumPy's own exp is slow to give."""
    wrapped = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    out = np.empty(phase.shape, np.complex64)
    out.real, out.imag = np.cos(wrapped), np.sin(wrapped)
    return out


def track_phase(values: Floats, rows: Rows, contour: Floats, clear: Floats, hop: int = HOP) -> Floats:
    """Return each row's unwrapped phase, from `values` (rows, partials) of partials 1, 2, ... and
    how `clear` each is.
    """
    if len(contour) < 2:
        return np.zeros(len(contour))
    numbers = np.arange(1, values.shape[1] + 1)
    advance = (contour[1:] + contour[:-1]).astype(float) * (np.pi * hop / RATE)
    steps = values[1:] * values[:-1].conj()
    weight = np.sqrt(np.abs(steps)) * np.minimum(clear[1:], clear[:-1])
    for reach in (3, len(numbers)):  # the low partials first: they cannot slip a turn
        error = np.angle(steps[:, :reach] * turn(-advance[:, None] * numbers[:reach]))
        trust = weight[:, :reach] * np.exp(-0.5 * np.square(error / (1.5 if reach == 3 else 0.8)))
        advance += (
            (trust * error) @ numbers[:reach] / (trust @ numbers[:reach] ** 2 + 0.02 * weight.sum(axis=1) + 1e-12)
        )
    phase = np.r_[0, np.cumsum(advance)]
    return phase - phase[np.searchsorted(rows.note, rows.note)]
