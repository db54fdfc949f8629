"""Harmonic grouping: a fundamental and a harmonic number for each strand.

In each column every pair of peaks votes for a fundamental, present or missing; votes within a fixed
proportion of each other share a bin; the fullest bins are the candidates. Each peak takes the harmonic number
that fits best, and a strand the number of most of its peaks.

The paper's vote is the pair's difference. The vote here is the fundamental of the pair's nearest ratio of small
integers, which wins scenarios/harmonic_grouping.py. Each bin is centred on a vote instead of being grown by
merging, so that all columns are counted at once. Frequencies are (columns, peaks) in Hz, padded with NaN.
"""

from collections.abc import Callable

import numpy as np

from hearout.basics.notes import places_in_runs
from hearout.basics.strands import Strands
from hearout.basics.units import Floats, Indices

# These were tuned by hand.
COLUMN_SPACING = 0.05  # seconds between the columns that are grouped
STRONGEST = 14  # peaks of a column that vote
HIGHEST = 12  # harmonic number in the ratio table
TOLERANCE = 0.004  # of a ratio
LOWEST = 38.0  # Hz of a vote
BIN_WIDTH = 0.02  # on each side, as a proportion of the bin's centre
CANDIDATES = 4  # fundamentals of a column
FEWEST_VOTES = 2  # for any but the first
SIEVE = 0.12  # the largest miss of a partial, as a proportion of the fundamental
RANK_COST = 0.05  # is added to the miss for each candidate before, so that a fuller bin wins a near tie
HIGHEST_NUMBER = 40  # of a strand
NO_NUMBER_VOTE = 0.5  # the weight of a peak that fits no fundamental

# The ratio table: every ratio of two harmonic numbers in its lowest terms, rising, and the lower of the two.
_TABLE = [(high / low, low) for high in range(2, HIGHEST + 1) for low in range(1, high) if np.gcd(low, high) == 1]
_RATIOS, _LOWER_NUMBERS = np.array(sorted(_TABLE)).T

_NO_VOTE = 1e9  # Hz that stand for a missing vote, so that it is sorted last
_COLUMN_STRIDE = 100  # more than the logarithm of that
_HIGHEST_LOG_MULTIPLE = 5  # keeps the missing votes' multiples finite

Method = Callable[[Floats], Floats]  # from (columns, STRONGEST) frequencies to (columns, CANDIDATES) fundamentals


def pairs_of(frequencies: Floats) -> tuple[Floats, Floats]:
    """Return the lower and the higher frequency of every pair of peaks, (columns, pairs)."""
    first, second = (frequencies[:, side] for side in np.triu_indices(frequencies.shape[1], 1))
    return np.minimum(first, second), np.maximum(first, second)


def implied_fundamentals(frequencies: Floats) -> Floats:
    """Return each pair's fundamental by the ratio table; NaN where no ratio is near."""
    low, high = pairs_of(frequencies)
    ratio = high / low
    midpoints = (_RATIOS[1:] + _RATIOS[:-1]) / 2
    nearest = np.searchsorted(midpoints, ratio)
    near = np.abs(ratio / _RATIOS[nearest] - 1) < TOLERANCE
    return np.where(near, low / _LOWER_NUMBERS[nearest], np.nan)


def bins_round(logs: Floats) -> tuple[Indices, Floats]:
    """Return the count and the mean of the votes in a bin round each. `logs` are (columns, votes), rising."""
    # Put all votes on one line, column after column, so that one search serves them all.
    places = (logs + _COLUMN_STRIDE * np.arange(len(logs))[:, None]).ravel()
    first = np.searchsorted(places, places - BIN_WIDTH)
    stop = np.searchsorted(places, places + BIN_WIDTH)
    sums = np.append(0, np.cumsum(logs))
    counts = stop - first
    means = (sums[stop] - sums[first]) / counts
    return counts.reshape(logs.shape), means.reshape(logs.shape)


def fullest_bins(votes: Floats) -> Floats:
    """Return (columns, CANDIDATES): the centres of each column's fullest bins, fullest first, padded with NaN."""
    votes = np.sort(np.where(votes >= LOWEST, votes, _NO_VOTE), axis=1)
    most_votes = (votes < _NO_VOTE).any(axis=0).sum()
    votes = votes[:, : max(most_votes, 1)]
    logs = np.log(votes)
    counts, centres = bins_round(logs)
    counts[votes == _NO_VOTE] = 0
    columns = np.arange(len(logs))
    fundamentals = np.full((len(logs), CANDIDATES), np.nan)
    for rank in range(CANDIDATES):
        fullest = counts.argmax(axis=1)
        centre = centres[columns, fullest]
        enough = counts[columns, fullest] >= (FEWEST_VOTES if rank else 1)
        fundamentals[enough, rank] = np.exp(centre[enough])

        # Its own bin and its multiples are explained.
        multiple = np.exp(np.minimum(logs - centre[:, None], _HIGHEST_LOG_MULTIPLE))
        miss = np.abs(multiple - np.maximum(np.round(multiple), 1))
        counts[miss < 2 * BIN_WIDTH * np.sqrt(multiple)] = 0
    return fundamentals


def ratio_histogram(frequencies: Floats) -> Floats:
    """Vote by the ratio table. The strongest peak votes for itself too, so that a lone tone is its own fundamental."""
    return fullest_bins(np.column_stack([frequencies[:, 0], implied_fundamentals(frequencies)]))


def harmonic_numbers(frequencies: Floats, fundamentals: Floats) -> Indices:
    """Return each peak's harmonic number under the fundamental that fits it best; 0 if none does."""
    ratio = frequencies[:, :, None] / fundamentals[:, None, :]  # (columns, peaks, candidates)
    number = np.maximum(np.round(ratio), 1)
    miss = np.abs(ratio - number)
    fits = miss < SIEVE
    cost = np.where(fits, miss + RANK_COST * np.arange(fundamentals.shape[1]), np.inf)
    best_number = np.take_along_axis(number, cost.argmin(axis=2, keepdims=True), axis=2)[:, :, 0]
    return np.where(fits.any(axis=2), best_number, 0).astype(int)


def strand_numbers(strands: Strands, method: Method = ratio_histogram) -> Indices:
    """Return the harmonic number of most of each strand's peaks; 0 where it has none."""
    peaks = strands.peaks
    every = max(1, round(COLUMN_SPACING / strands.step))
    chosen = np.flatnonzero(peaks.column % every == 0)
    if not len(chosen):
        return np.zeros(len(strands.lengths), int)

    # Lay the chosen peaks out with a row for each column, the strongest first.
    amplitude = peaks.amplitude[chosen].astype(float)
    ahead_in_column = amplitude / (2 * amplitude.max())  # under 1, so that one sort does for both
    chosen = chosen[np.argsort(peaks.column[chosen] - ahead_in_column, kind="stable")]
    begins_a_row = np.diff(peaks.column[chosen], prepend=-1) > 0
    row = np.cumsum(begins_a_row) - 1
    rank = places_in_runs(row)
    frequencies = np.full((row[-1] + 1, max(STRONGEST, rank.max() + 1)), np.nan)
    frequencies[row, rank] = peaks.frequency[chosen]
    numbers = harmonic_numbers(frequencies, method(frequencies[:, :STRONGEST]))[row, rank]

    numbers[numbers > HIGHEST_NUMBER] = 0
    choices = HIGHEST_NUMBER + 1
    counts = np.bincount(strands.strand[chosen] * choices + numbers, minlength=len(strands.lengths) * choices)
    votes = counts.reshape(-1, choices).astype(float)
    votes[:, 0] *= NO_NUMBER_VOTE
    return votes.argmax(axis=1)
