"""The fast source of strands: spectral peaks, tracked by the pinching planes of Kashino and others (1995)."""

import numpy as np

from hearout.basics.units import COLUMN, RATE, Floats
from hearout.frontend.peaks import Peaks, Strands, chain, find_peaks, link, split_at_rises

FLOOR = 0.006  # amplitude, the recording's level being 1
TOP = 6000.0  # Hz


def ridge_slopes(spectrum: Floats, peaks: Peaks) -> Floats:
    """Return bins per column along the line where two planes that pinch each peak meet.

    Each plane is the least-squares fit to one flank: two bins, over this column and the next.
    """
    width = spectrum.shape[1]
    low = (peaks.frequency * (2 * (width - 1) / RATE)).astype(int)
    columns = np.minimum(peaks.column + np.arange(2)[:, None, None], len(spectrum) - 1)
    cells = np.sqrt(spectrum[columns, low + np.arange(-1, 3)[:, None]])  # (column, bin, peak)
    along_time = (cells[1] - cells[0]).reshape(2, 2, -1).mean(axis=1)  # of the lower and the upper plane
    along_frequency = (cells[:, 1::2] - cells[:, ::2]).mean(axis=0)
    pinch = along_frequency[0] - along_frequency[1]
    return np.clip((along_time[1] - along_time[0]) / np.maximum(pinch, 0.3 * cells[0, 1:3].max(axis=0)), -1.5, 1.5)


def spectral_strands(spectrum: Floats, *, step: float = COLUMN, pinch: bool = True) -> Strands:
    """Track the peaks of a magnitude spectrogram whose columns are `step` seconds apart."""
    peaks = find_peaks(spectrum, floor=FLOOR, top=TOP, depth=0.008)
    spacing = RATE / 2 / (spectrum.shape[1] - 1)
    expected = peaks.frequency + (ridge_slopes(spectrum, peaks) * spacing if pinch else 0)
    previous = link(peaks, expected, np.maximum(0.5 * spacing, 0.012 * peaks.frequency))
    span = max(1, round(0.045 / step))
    return chain(peaks, split_at_rises(peaks, previous, span, 2.5), step, shortest=max(3, round(0.06 / step)))
