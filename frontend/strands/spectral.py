"""The fast source of strands: spectral peaks, tracked by the pinching planes of Kashino and others (1995).

The numbers were tuned by hand.
"""

import numpy as np

from hearout.basics.strands import Peaks, Strands
from hearout.basics.units import COLUMN, RATE, Floats
from hearout.frontend.partials import bin_spacing
from hearout.frontend.strands.peaks import chain, find_peaks, link, split_at_rises

FLOOR = 0.006  # amplitude, the recording's level being 1
DEPTH = 0.008  # of a column's largest peak: 42 dB down
TOP = 6000.0  # Hz

LEAST_PINCH = 0.3  # of the ridge's height, for each bin: a flatter ridge would give wild slopes
STEEPEST = 1.5  # bins in a column
LEAST_REACH = 0.5  # bins from where a peak is expected, within which it continues a strand
REACH = 0.012  # of its frequency, if that is more

RISE_TIME = 0.045  # seconds on each side of a new onset within a strand
RISE_RATIO = 2.5  # of amplitude across them
SHORTEST_SECONDS = 0.06  # of a strand
SHORTEST_COLUMNS = 3


def ridge_slopes(spectrum: Floats, peaks: Peaks) -> Floats:
    """Return bins per column along the line where two planes that pinch each peak meet.

    Each plane is the least-squares fit to one flank: two bins, over this column and the next.
    """
    bin_below = (peaks.frequency * (2 * (spectrum.shape[1] - 1) / RATE)).astype(int)
    bins = bin_below + np.arange(-1, 3)[:, None]
    next_column = np.minimum(peaks.column + 1, len(spectrum) - 1)
    heights = np.sqrt([spectrum[peaks.column, bins], spectrum[next_column, bins]])  # (2 columns, 4 bins, peaks)

    def plane(flank: Floats) -> tuple[Floats, Floats]:
        along_time = (flank[1] - flank[0]).mean(axis=0)
        along_frequency = (flank[:, 1] - flank[:, 0]).mean(axis=0)
        return along_time, along_frequency

    lower_in_time, lower_in_frequency = plane(heights[:, :2])
    upper_in_time, upper_in_frequency = plane(heights[:, 2:])
    ridge = heights[0, 1:3].max(axis=0)
    pinch = np.maximum(lower_in_frequency - upper_in_frequency, LEAST_PINCH * ridge)
    return np.clip((upper_in_time - lower_in_time) / pinch, -STEEPEST, STEEPEST)


def spectral_strands(spectrum: Floats, *, step: float = COLUMN, pinch: bool = True) -> Strands:
    """Track the peaks of a magnitude spectrogram (columns, bins) whose columns are `step` seconds apart."""
    peaks = find_peaks(spectrum, floor=FLOOR, top=TOP, depth=DEPTH)
    spacing = bin_spacing(spectrum.shape[1])
    expected = peaks.frequency
    if pinch:
        expected = expected + ridge_slopes(spectrum, peaks) * spacing
    previous = link(peaks, expected, reach=np.maximum(LEAST_REACH * spacing, REACH * peaks.frequency))
    previous = split_at_rises(peaks, previous, span=max(1, round(RISE_TIME / step)), ratio=RISE_RATIO)
    return chain(peaks, previous, step, shortest=max(SHORTEST_COLUMNS, round(SHORTEST_SECONDS / step)))
