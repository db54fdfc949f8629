"""Compare each scope or beat with those around it."""

import numpy as np
from scipy import ndimage

from hearout.basics.units import Floats

NEIGHBOURS = 9  # scopes or beats, against which one is loud or soft


def above_neighbours(values: Floats) -> Floats:
    """Take the local mean out of each column."""
    return values - ndimage.uniform_filter1d(values.astype(float), NEIGHBOURS, axis=0)


def lagged(values: Floats, lag: int) -> Floats:
    """Return the row `lag` before each; the first and the last row stand for those beyond them."""
    return values.take(np.arange(len(values)) - lag, axis=0, mode="clip")
