"""Least squares with no negative weight (Lawson and Hanson, 1974).

SciPy has it too, but the module that holds it takes as long to import as ten seconds of music take to hear.
"""

import numpy as np

from hearout.basics.units import Floats, Indices

_LEAST_SLOPE = 1e-10  # of the error, at which a column is worth taking up


def _best_within(gram: Floats, target: Floats, weights: Floats, used: Indices) -> Floats:
    """Move the `weights` towards the best fit by the `used` columns, giving up each column whose weight reaches 0."""
    while True:
        free = np.zeros(len(weights))
        free[used] = np.linalg.solve(gram[np.ix_(used, used)], target[used])
        negative = np.flatnonzero(free < 0)
        if not len(negative):
            return free
        shares_of_way = weights[negative] / (weights[negative] - free[negative])
        weights = weights + shares_of_way.min() * (free - weights)
        used = used[used != negative[shares_of_way.argmin()]]


def nonnegative_fit(columns: Floats, wanted: Floats) -> Floats:
    """Return the weights, none negative, whose sum of the independent `columns` is nearest to `wanted`."""
    gram = columns.T @ columns
    target = columns.T @ wanted
    weights = np.zeros(len(target))
    for _ in range(3 * len(target)):  # far more than it needs; rounding must not make it go round for ever
        slopes = np.where(weights > 0, 0, target - gram @ weights)
        if slopes.max() < _LEAST_SLOPE:
            break
        weights = _best_within(gram, target, weights, np.append(np.flatnonzero(weights > 0), slopes.argmax()))
    return weights
