"""Two ways to explain a row of observations: by few changes of state, and by few straight lines."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Floats, Indices

LONGEST_TREND = 300  # points; a longer level stretch is found in pieces
FEWEST_IN_RAMP = 4
RAMP_COST = 1.4  # of a level stretch's


def cheapest_path(costs: Floats, changes: Floats, first: Floats | float = 0) -> Indices:
    """Return each row's state by the Viterbi algorithm, given costs of (rows, states) and of (state, next state)."""
    total = costs[0] + first
    origins = []
    for own in costs[1:]:
        stepped = total[:, None] + changes
        origins.append(stepped.argmin(axis=0))
        total = stepped.min(axis=0) + own
    states = [total.argmin()]
    for origin in reversed(origins):
        states.append(origin[states[-1]])
    return np.array(states[::-1])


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


def trends_of(at: Floats, values: Floats, cost: float, least_rise: float, longest_ramp: float) -> list[Trend]:
    """Cut `values` into level stretches and ramps, with the least squared error plus a `cost` for each.

    There is at least one value, and `at` is increasing. A ramp changes by `least_rise` or more, in the unit of the
    values, and spans `longest_ramp` or less, in that of `at`.
    """
    best = np.zeros(len(values) + 1)
    last: list[Trend] = []  # of the best cut up to each row
    for stop in range(1, len(values) + 1):
        # Fit every stretch that ends here, by sums that run backwards.
        firsts = np.arange(stop - 1, max(stop - LONGEST_TREND, 0) - 1, -1)
        x = at[firsts] - at[stop - 1]
        y = values[firsts]
        count = np.arange(1, len(firsts) + 1)
        mean_x, mean_y, mean_xx, mean_xy, mean_yy = np.cumsum([x, y, x * x, x * y, y * y], axis=1) / count
        covariance = mean_xy - mean_x * mean_y
        slope = covariance / (mean_xx - mean_x**2 + 1e-9)

        level_cost = count * (mean_yy - mean_y**2) + cost
        ramp_cost = level_cost - count * slope * covariance + (RAMP_COST - 1) * cost
        may_ramp = (count >= FEWEST_IN_RAMP) & (np.abs(slope * x) >= least_rise) & (-x <= longest_ramp)
        slope = np.where(may_ramp & (ramp_cost < level_cost), slope, 0)
        totals = best[firsts] + np.where(slope, ramp_cost, level_cost)
        i = totals.argmin()
        best[stop] = totals[i]
        end_value = mean_y[i] - slope[i] * mean_x[i]
        last.append(Trend(int(firsts[i]), stop, float(end_value + slope[i] * x[i]), float(end_value)))
    found = [last[-1]]
    while found[-1].first:
        found.append(last[found[-1].first - 1])
    return found[::-1]
