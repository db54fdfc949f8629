"""Explain a row of observations by few straight lines."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hearout.basics.units import Floats, Indices

LONGEST_TREND = 300  # points; a longer level stretch is found in pieces
FEWEST_IN_RAMP = 4
RAMP_COST = 1.4  # of a level stretch's
MEDIAN_STEP_TO_DEVIATION = 1.05  # for Gaussian noise
_BATCH = 64  # rows whose stretches are fitted at once


@dataclass(frozen=True)
class Trend:
    """A straight line through some rows. It is level if its values are the same."""

    first: int
    stop: int
    start_value: float
    end_value: float

    @property
    def rise(self) -> float:
        """From its first row to its last."""
        return self.end_value - self.start_value

    def at_median(self, values: Floats) -> "Trend":
        """Return the level line through the median of its rows."""
        median = float(np.median(values[self.first : self.stop]))
        return Trend(self.first, self.stop, median, median)


def noise_of(values: Floats, least: float) -> float:
    """Return the deviation of values about their trend, from the steps between them."""
    steps = np.abs(np.diff(values))
    return max(float(np.median(steps)) * MEDIAN_STEP_TO_DEVIATION, least) if len(steps) else least


class Fits(NamedTuple):
    """The best line through each stretch. Each is (rows that it may end with, rows that it reaches further back)."""

    cost: Floats
    start_value: Floats
    end_value: Floats


def fits_up_to(lasts: Indices, at: Floats, values: Floats, cost: float, least_rise: float, longest_ramp: float) -> Fits:
    """Fit every stretch that ends with one of the `lasts`, by sums that run backwards. See `trends_of`."""
    count = np.arange(1, min(lasts[-1] + 1, LONGEST_TREND) + 1)
    firsts = np.maximum(lasts[:, None] + 1 - count, 0)
    x = at[firsts] - at[lasts, None]
    y = values[firsts]
    mean_y = np.cumsum(y, axis=1) / count
    level_cost = count * (np.cumsum(y * y, axis=1) / count - mean_y**2) + cost
    fits = Fits(level_cost, mean_y, mean_y.copy())

    # Only the short stretches can be ramps.
    short = np.s_[:, : (-x <= longest_ramp).sum(axis=1).max()]
    count, x, y, mean_y = count[None][short], x[short], y[short], mean_y[short]
    mean_x, mean_xx, mean_xy = np.cumsum([x, x * x, x * y], axis=2) / count
    covariance = mean_xy - mean_x * mean_y
    slope = covariance / (mean_xx - mean_x**2 + 1e-9)
    saving = count * slope * covariance - (RAMP_COST - 1) * cost
    is_ramp = (count >= FEWEST_IN_RAMP) & (np.abs(slope * x) >= least_rise) & (-x <= longest_ramp) & (saving > 0)
    fits.cost[short] -= is_ramp * saving
    fits.end_value[short] -= is_ramp * slope * mean_x
    fits.start_value[short] = fits.end_value[short] + is_ramp * slope * x
    return fits


def trends_of(at: Floats, values: Floats, cost: float, least_rise: float, longest_ramp: float) -> list[Trend]:
    """Cut `values` into level stretches and ramps, with the least squared error plus a `cost` for each.

    There is at least one value, and `at` is increasing. A ramp changes by `least_rise` or more, in the unit of the
    values, and spans `longest_ramp` or less, in that of `at`.
    """
    best = np.zeros(len(values) + 1)
    ending: list[Trend] = []  # of the best cut up to each row
    for last in range(len(values)):
        row = last % _BATCH
        if not row:
            lasts = np.arange(last, min(last + _BATCH, len(values)))
            fits = fits_up_to(lasts, at, values, cost, least_rise, longest_ramp)
        before = best[last::-1][:LONGEST_TREND]
        totals = before + fits.cost[row, : len(before)]
        back = int(totals.argmin())
        best[last + 1] = totals[back]
        line = float(fits.start_value[row, back]), float(fits.end_value[row, back])
        ending.append(Trend(last - back, last + 1, *line))
    found = [ending[-1]]
    while found[-1].first:
        found.append(ending[found[-1].first - 1])
    return found[::-1]
