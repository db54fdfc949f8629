"""Harmonic grouping: a fundamental and a harmonic number for each strand.

In each column every pair of peaks votes for a fundamental, present or missing; votes within a fixed
proportion of each other share a bin; the fullest bins are the candidates. Each peak takes the harmonic number
that fits best, and a strand the number of most of its peaks.

The paper's vote is the pair's difference. The vote here is the fundamental of the pair's nearest ratio of small
integers, which wins scenarios/harmonic_grouping.py. Each bin is centred on a vote instead of being grown by
merging, so that all columns are counted at once.
"""

from collections.abc import Callable

import numpy as np

from hearout.basics.units import Floats
from hearout.frontend.peaks import Strands

STRONGEST = 14  # peaks of a column that enter the histogram
CANDIDATES = 4
BIN_WIDTH = 0.02  # as a proportion of the bin's centre
SIEVE = 0.12  # the largest miss, as a proportion of the fundamental
LOWEST = 38.0  # Hz
TOLERANCE = 0.004  # of a ratio
HIGHEST = 12  # harmonic number in the ratio table
_TABLE = sorted((b / a, a) for b in range(2, HIGHEST + 1) for a in range(1, b) if np.gcd(a, b) == 1)
_RATIOS, _LOWER = np.array(_TABLE).T
Method = Callable[[Floats], Floats]  # (columns, STRONGEST) frequencies to (columns, CANDIDATES) fundamentals; NaN pads


def pairs_of(frequencies: Floats) -> tuple[Floats, Floats]:
    first, second = (frequencies[:, side] for side in np.triu_indices(frequencies.shape[1], 1))
    return np.minimum(first, second), np.maximum(first, second)


def implied_fundamentals(frequencies: Floats) -> Floats:
    """Return each pair's fundamental by the ratio table; NaN where no ratio is near."""
    low, high = pairs_of(frequencies)
    nearest = np.searchsorted((_RATIOS[1:] + _RATIOS[:-1]) / 2, high / low)
    return np.where(np.abs(high / low / _RATIOS[nearest] - 1) < TOLERANCE, low / _LOWER[nearest], np.nan)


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
        multiple = np.exp(
            np.minimum(logs - centres[rows, best, None], 5)
        )  # its own bin and its multiples are explained
        counts[np.abs(multiple - np.maximum(np.round(multiple), 1)) < 2 * BIN_WIDTH * np.sqrt(multiple)] = 0
    return out


def ratio_histogram(frequencies: Floats) -> Floats:
    """The strongest peak votes for itself too, so that a lone tone is its own fundamental."""
    return fullest_bins(np.c_[frequencies[:, 0], implied_fundamentals(frequencies)])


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


def strand_numbers(strands: Strands, method: Method = ratio_histogram) -> Floats:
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
