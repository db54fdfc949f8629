"""Spectral peaks, and the strands that are made of them."""

import numpy as np

from hearout.basics.strands import Peaks, Strands
from hearout.basics.units import Floats, Indices
from hearout.frontend.partials import bin_spacing

# A peak is told from a side lobe by the bins just outside its own main lobe. The ratios were tuned by hand.
OUTSIDE_LOBE = 3  # bins
OVER_WEAKER_SIDE = 1.8  # the least ratio of a peak to the weaker of those two bins
OVER_STRONGER_SIDE = 0.06  # and to the stronger
_LOBE_CURVATURE = 0.7  # within half a bin, a Hann window's gain is near 1 / (1 + this * bins squared)

SETTLED = 0.75  # a strand is past its attack if it had this share of its amplitude two columns before
_COLUMN_STRIDE = 1e5  # Hz: more than any frequency


def find_peaks(spectrum: Floats, *, floor: float, top: float, depth: float = 0.004) -> Peaks:
    """Return the maxima of a Hann magnitude spectrogram (columns, bins).

    They lie under `top` Hz, and above both the amplitude `floor` and the share `depth` of their column's largest.
    """
    spacing = bin_spacing(spectrum.shape[1])
    searched = spectrum[:, : int(top / spacing)]
    least = np.maximum(floor, depth * searched.max(axis=1, keepdims=True))

    def shifted(bins: int) -> Floats:
        return searched[:, OUTSIDE_LOBE + bins : bins - OUTSIDE_LOBE]

    middle = shifted(0)
    is_peak = (middle > least) & (middle > shifted(-1)) & (middle >= shifted(1))
    column, at = np.divmod(np.flatnonzero(is_peak), is_peak.shape[1])  # several times as fast as np.nonzero
    at += OUTSIDE_LOBE
    cell = column * spectrum.shape[1] + at
    flat = spectrum.ravel()
    left, level, right = (flat.take(cell + bins) for bins in (-1, 0, 1))
    sides = flat.take(cell - OUTSIDE_LOBE), flat.take(cell + OUTSIDE_LOBE)
    real = (level > OVER_WEAKER_SIDE * np.minimum(*sides)) & (level > OVER_STRONGER_SIDE * np.maximum(*sides))

    shift = 2 * (right - left) / (left + 2 * level + right)  # bins to the sinusoid; exact for a Hann window
    amplitude = level * (1 + _LOBE_CURVATURE * np.minimum(shift**2, 0.5**2))
    return Peaks(column, (at + shift) * spacing, amplitude)[np.flatnonzero(real)]


def link(peaks: Peaks, expected: Floats, reach: Floats) -> Indices:
    """Return each peak's predecessor, or -1.

    A peak is continued by the one in the next column that is nearest its `expected` Hz, if that is within `reach`.
    """
    previous = np.full(len(peaks), -1)
    if len(peaks) <= 1:
        return previous
    # Put all peaks on one line, column after column, so that one search serves them all.
    place = peaks.column * _COLUMN_STRIDE + peaks.frequency
    wanted = (peaks.column + 1) * _COLUMN_STRIDE + expected
    above = np.clip(np.searchsorted(place, wanted), 1, len(place) - 1)
    below = above - 1
    nearest = np.where(np.abs(place[below] - wanted) < np.abs(place[above] - wanted), below, above)
    miss = np.abs(place[nearest] - wanted)

    least_miss = np.full(len(peaks), np.inf)  # among the rivals for each peak
    np.minimum.at(least_miss, nearest, miss)
    continued = np.flatnonzero((miss < reach) & (miss == least_miss[nearest]))
    previous[nearest[continued]] = continued
    return previous


def _one_back(previous: Indices) -> Indices:
    """Return each peak's predecessor, or the peak itself if it has none."""
    return np.where(previous < 0, np.arange(len(previous)), previous)


def _one_ahead(previous: Indices) -> Indices:
    """Return each peak's successor, or the peak itself if it has none."""
    ahead = np.arange(len(previous))
    linked = np.flatnonzero(previous >= 0)
    ahead[previous[linked]] = linked
    return ahead


def chain(peaks: Peaks, previous: Indices, step: float, shortest: int) -> Strands:
    """Follow the links to their roots, and keep the strands of at least `shortest` columns."""
    root = _one_back(previous)
    while not np.array_equal(root, root[root]):  # each round doubles the distance covered
        root = root[root]
    begins_a_strand = np.bincount(root) >= max(shortest, 1)
    numbers = np.cumsum(begins_a_strand) - 1
    keep = np.flatnonzero(begins_a_strand[root])
    return Strands(peaks[keep], numbers[root[keep]], step)


def split_at_rises(peaks: Peaks, previous: Indices, span: int, ratio: float) -> Indices:
    """Cut the first link round which the amplitude grows `ratio` times, unless the strand is still in its attack.

    The growth is from the `span`-th peak before the link to the `span`-th after it.
    """
    back = _one_back(previous)
    ahead = _one_ahead(previous)
    earlier = back
    later = np.arange(len(previous))
    for _ in range(span - 1):
        earlier = back[earlier]
        later = ahead[later]
    grows = peaks.amplitude[later] / peaks.amplitude[earlier] > ratio

    has_two_more = previous[back[earlier]] >= 0
    two_before = back[back[earlier]]
    settled = peaks.amplitude[two_before] > SETTLED * peaks.amplitude[earlier]
    rising = grows & has_two_more & settled
    return np.where(rising & ~rising[back], -1, previous)
