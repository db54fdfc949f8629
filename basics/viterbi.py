"""The cheapest path through a row of choices (Viterbi, 1967)."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from hearout.basics.units import Floats, Indices


def cheapest_path(costs: Floats, changes: Floats | Iterator[Floats], first: Floats | float = 0) -> Indices:
    """Return each row's state, given costs of (rows, states) and of (state, next state). A cost may be infinite.

    The `changes` are the same throughout, or come one for each step. `first` is added to the first row's costs.
    """
    total = costs[0] + first
    states = np.arange(len(total))
    origins = []
    for own, change in zip(costs[1:], changes if isinstance(changes, Iterator) else repeat(changes), strict=False):
        stepped = total[:, None] + change
        origins.append(stepped.argmin(axis=0))
        total = stepped[origins[-1], states] + own
    path = [total.argmin()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])
