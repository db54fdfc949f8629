"""Keep the written values across a sudden change of tempo.

A step from 80 to 120 beats a minute fits the onsets no better than one to 60 in halved values. Music mostly goes on
with about as many notes in a beat as before, and that settles it. Costs are in natural logarithms of ratios.
"""

from itertools import pairwise

import numpy as np

from hearout.basics.units import Floats, Indices
from hearout.integrator.beating import Scopes, judged_pulse, pulse_near
from hearout.integrator.meter import TICKS
from hearout.integrator.pulse import EASY_PERIOD, PERIODS, Pulse

SIDE = 5  # scopes before a step and after it, whose tempi are compared
LEAST_STEP = 0.17
SHORTEST_SECTION = 8  # scopes
FACTORS = np.array([1, 1 / 2, 2])  # by which a section's period may be multiplied
DOUBT = np.array([0, 0.05, 0.05])  # the cost of each
STEP_WEIGHT = 0.3  # of the size of the step, against that of the change in notes a beat
UNEASE_WEIGHT = 0.25  # of a section's squared distance from the easiest tempo
LEVELS = np.array([1, 1 / 3, 1 / 2, 2, 3])  # of one beat: the periods that a pulse may slip to, over the usual one
LEVEL_MISS = 0.21  # by which it may miss one


def steps_in(period: Floats) -> Indices:
    """Return the first scope of each new tempo that lasts."""
    log_period = np.log(period)
    jumps = np.abs(np.diff(log_period, prepend=log_period[0]))
    edges = [0, len(period)]
    for row in np.argsort(-jumps)[: np.count_nonzero(jumps > LEAST_STEP / 2)].tolist():
        if min(abs(row - edge) for edge in edges) >= SHORTEST_SECTION:
            step = np.median(log_period[row : row + SIDE]) - np.median(log_period[row - SIDE : row])
            edges += [row] * bool(abs(step) > LEAST_STEP)
    return np.array(sorted(edges))[1:-1]


def best_factors(periods: Floats, values: Floats) -> Floats:
    """Choose one of FACTORS for each section, given its period and its mean beats from scope to scope."""
    beaten = periods[:, None] * FACTORS  # (sections, factors)
    log_periods = np.log(beaten)
    log_values = np.log(values[:, None] / FACTORS)
    own = DOUBT + UNEASE_WEIGHT * np.square(log_periods - np.log(EASY_PERIOD))
    own[np.clip(beaten, PERIODS[0], PERIODS[-1]) != beaten] = np.inf

    costs = own[0]
    paths = [[factor] for factor in FACTORS]
    for new in range(1, len(periods)):
        value_change = np.abs(log_values[new, :, None] - log_values[new - 1])  # (new factor, old factor)
        tempo_change = np.abs(log_periods[new, :, None] - log_periods[new - 1])
        through = costs + value_change + STEP_WEIGHT * tempo_change
        paths = [[*paths[old], factor] for old, factor in zip(through.argmin(axis=1), FACTORS, strict=True)]
        costs = through.min(axis=1) + own[new]
    return np.array(paths[costs.argmin()])


def at_one_level(scopes: Scopes, pulse: Pulse) -> Pulse:
    """Beat at the usual tempo wherever a pulse has slipped to a multiple or a fraction of that."""
    misses = np.abs(np.log(pulse.period[:, None] / np.median(pulse.period) / LEVELS))
    level = np.where(misses.min(axis=1) < LEVEL_MISS, LEVELS[misses.argmin(axis=1)], 1)
    if (level == 1).all():
        return pulse
    return judged_pulse(scopes, pulse.period / level, compound=pulse.compound)


def with_even_values(scopes: Scopes, pulse: Pulse) -> Pulse:
    """Beat some sections at half or twice their tempo, if their values are then more like their neighbours'."""
    edges = np.array([0, *steps_in(pulse.period), len(scopes)])
    sections = [slice(*ends) for ends in pairwise(edges)]
    if len(sections) == 1:
        return pulse
    periods = np.array([np.median(pulse.period[rows]) for rows in sections])
    values = np.array([np.diff(pulse.position[rows]).mean() for rows in sections])
    factors = best_factors(periods, np.maximum(values, 1 / TICKS))
    if (factors == 1).all():
        return pulse
    return pulse_near(scopes, np.repeat(periods * factors, np.diff(edges)), compound=pulse.compound)
