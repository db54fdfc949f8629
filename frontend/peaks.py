"""Spectral peaks, and the strands that are made of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hearout.basics.notes import Frozen, Table
from hearout.basics.units import RATE, Floats


@dataclass(frozen=True, eq=False)
class Peaks(Table):
    """Ordered by column, then by frequency."""

    column: Floats
    frequency: Floats  # Hz
    amplitude: Floats


@dataclass(frozen=True, eq=False)
class Strands(Frozen):
    """Partial tracks, numbered in order of onset. Both trackers return this."""

    peaks: Peaks
    strand: Floats  # of each peak
    step: float  # seconds between columns
    start: float = 0.0  # the time of column 0

    @cached_property
    def lengths(self) -> Floats:
        return np.bincount(self.strand)

    def mean(self, values: Floats) -> Floats:
        """Average a value of the peaks over each strand, the strong peaks counting more."""
        return np.bincount(self.strand, values * self.peaks.amplitude) / np.bincount(self.strand, self.peaks.amplitude)


def find_peaks(spectrum: Floats, *, floor: float, top: float, depth: float = 0.004) -> Peaks:
    """Return the maxima of a Hann magnitude spectrogram under `top` Hz, above `floor` and `depth`
    of their column's largest.
    """
    spacing = RATE / 2 / (spectrum.shape[1] - 1)
    part = spectrum[:, : int(top / spacing)]
    middle, limit = part[:, 3:-3], np.maximum(floor, depth * part.max(axis=1, keepdims=True))
    column, at = np.nonzero((middle > limit) & (middle > part[:, 2:-4]) & (middle >= part[:, 4:-2]))
    at += 3
    left, level, right = part[column, at - 1], part[column, at], part[column, at + 1]
    before, after = part[column, at - 3], part[column, at + 3]
    real = (level > 1.8 * np.minimum(before, after)) & (level > 0.06 * np.maximum(before, after))  # no side lobe
    shift = 2 * (right - left) / (left + 2 * level + right)
    return Peaks(column, (at + shift) * spacing, level * (1 + 0.7 * np.minimum(shift**2, 0.25)))[real]


def link(peaks: Peaks, expected: Floats, reach: Floats) -> Floats:
    """Return each peak's predecessor, or -1. A peak is continued by the one nearest its `expected`
    Hz, within `reach`.
    """
    previous = np.full(len(peaks), -1)
    if len(peaks) < 2:
        return previous
    key, wanted = peaks.column * 1e5 + peaks.frequency, (peaks.column + 1) * 1e5 + expected
    above = np.clip(np.searchsorted(key, wanted), 1, len(key) - 1)
    nearest = above - (np.abs(key[above - 1] - wanted) < np.abs(key[above] - wanted))
    miss = np.abs(key[nearest] - wanted)
    rivals = np.flatnonzero(miss < reach)
    rivals = rivals[np.argsort(-miss[rivals], kind="stable")]
    previous[nearest[rivals]] = rivals  # the closest is written last
    return previous


def chain(peaks: Peaks, previous: Floats, step: float, shortest: int) -> Strands:
    """Follow the links to their roots, and keep the strands of at least `shortest` columns."""
    root = np.where(previous < 0, np.arange(len(previous)), previous)
    while not np.array_equal(root, root[root]):
        root = root[root]
    keep = np.bincount(root)[root] >= shortest
    return Strands(peaks[keep], np.unique(root[keep], return_inverse=True)[1], step)


def split_at_rises(peaks: Peaks, previous: Floats, span: int, ratio: float) -> Floats:
    """Cut a link where the amplitude grows `ratio` times in `span` columns, unless the strand is
    still in its attack.
    """
    index = np.arange(len(previous))
    back, ahead = np.where(previous < 0, index, previous), index.copy()
    ahead[previous[previous >= 0]] = index[previous >= 0]
    earlier, later = back, index
    for _ in range(span - 1):
        earlier, later = back[earlier], ahead[later]
    growth = peaks.amplitude[later] / peaks.amplitude[earlier]
    settled = peaks.amplitude[back[back[earlier]]] > 0.75 * peaks.amplitude[earlier]
    old = previous[back[earlier]] >= 0
    rising = (growth > ratio) & settled & old
    return np.where(rising & ~rising[back], -1, previous)
