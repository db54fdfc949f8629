"""Harmonic grouping by the histogram of frequency differences (Bregman's account of pitch).

In each column every difference between two peaks is an entry; entries within a fixed proportion of each
other share a bin; the fullest bins are the candidate fundamentals, present or missing. Each peak takes
the harmonic number that fits best, and a strand the number of most of its peaks. As in the paper, but
each bin is centred on an entry instead of being grown by merging, which lets all columns be counted at
once; and 0 Hz counts as a peak, so that a lone tone is its own fundamental.
"""

from collections.abc import Callable

import numpy as np

from hearout.buses.units import Floats
from hearout.frontend.peaks import Strands

STRONGEST = 14  # peaks of a column that enter the histogram
CANDIDATES = 4
BIN_WIDTH = 0.02  # as a proportion of the bin's centre
SIEVE = 0.12  # the largest miss, as a proportion of the fundamental
LOWEST = 38.0  # Hz
Method = Callable[[Floats], Floats]  # (columns, STRONGEST) frequencies to (columns, CANDIDATES) fundamentals; NaN pads


def differences(frequencies: Floats) -> Floats:
    low, high = np.triu_indices(frequencies.shape[1] + 1, 1)
    with_zero = np.pad(frequencies, ((0, 0), (1, 0)))
    return np.abs(with_zero[:, high] - with_zero[:, low])


def fullest_bins(entries: Floats) -> Floats:
    """Return the centres of each row's fullest proportional bins, fullest first."""
    logs = np.sort(np.log(np.where(entries >= LOWEST, entries, 1e9)), axis=1)
    rows = np.arange(len(logs))
    keys = (logs + 100 * rows[:, None]).ravel()
    first, stop = np.searchsorted(keys, keys - BIN_WIDTH), np.searchsorted(keys, keys + BIN_WIDTH)
    sums = np.r_[0, np.cumsum(logs.ravel())]
    centres = ((sums[stop] - sums[first]) / (stop - first)).reshape(logs.shape)
    counts = np.where(logs < 20, (stop - first).reshape(logs.shape), 0)
    out = np.full((len(logs), CANDIDATES), np.nan)
    for rank in range(CANDIDATES):
        best = counts.argmax(axis=1)
        out[:, rank] = np.where(counts[rows, best] >= (2 if rank else 1), np.exp(centres[rows, best]), np.nan)
        counts[np.abs(logs - centres[rows, best, None]) < 2 * BIN_WIDTH] = 0
    return out


def difference_histogram(frequencies: Floats) -> Floats:
    return fullest_bins(differences(frequencies))


def harmonic_numbers(frequencies: Floats, fundamentals: Floats) -> Floats:
    """Return each peak's harmonic number under the fundamental that fits it best; 0 if none does."""
    ratio = frequencies[:, :, None] / fundamentals[:, None, :]
    miss = np.abs(ratio - np.maximum(np.round(ratio), 1))
    miss = np.where(
        miss < SIEVE, miss + 0.05 * np.arange(fundamentals.shape[1]), np.inf
    )  # a fuller bin wins a near tie
    best = miss.argmin(axis=2)[:, :, None]
    fits = np.isfinite(np.take_along_axis(miss, best, axis=2))
    return np.where(fits, np.round(np.take_along_axis(ratio, best, axis=2)), 0)[:, :, 0].astype(int)


def strand_numbers(strands: Strands, method: Method = difference_histogram) -> Floats:
    """Return the harmonic number of most of each strand's peaks; 0 where it has none."""
    peaks, every = strands.peaks, max(1, round(0.05 / strands.step))
    chosen = np.flatnonzero(peaks.column % every == 0)
    if not len(chosen):
        return np.zeros(len(strands.lengths), int)
    chosen = chosen[np.lexsort((-peaks.amplitude[chosen], peaks.column[chosen]))]
    row = np.unique(peaks.column[chosen], return_inverse=True)[1]
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    frequencies = np.full((row[-1] + 1, max(STRONGEST, rank.max() + 1)), np.nan)
    frequencies[row, rank] = peaks.frequency[chosen]
    numbers = harmonic_numbers(frequencies, method(frequencies[:, :STRONGEST]))[row, rank]
    votes = np.zeros((len(strands.lengths), 41))
    np.add.at(votes, (strands.strand[chosen], np.where(numbers <= 40, numbers, 0)), 1)
    votes[:, 0] *= 0.5
    return votes.argmax(axis=1)
