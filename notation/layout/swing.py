"""Swing: pairs of eighths that are written evenly, and played long and short."""

import numpy as np

from hearout.basics.meter import HALF_NOTE, Meter
from hearout.basics.units import Floats, Indices
from hearout.notation.layout.grid import BEAT, Grid

# In shares of a quarter note.
ON_THE_QUARTER = 0.14  # from one, within which a note is on it
SWINGS = (0.57, 0.70)  # where the second eighth usually falls; earlier is even, and later is dotted
SWING_SPREAD = 0.08  # from there, within which a note is such an eighth

LEAST_SWUNG = 0.7  # the share of the notes between the quarters that must be such eighths
FEWEST_SWUNG = 8  # quarters that have one
LEAST_SWUNG_QUARTERS = 0.15  # their share of the quarters that have notes
LONGEST_QUARTER = 1.0  # seconds: slower pairs are written as triplets


def swing_of(onsets: Floats, grid: Grid) -> float | None:
    """Return the share of a quarter note that the first of two eighths takes, or None unless the piece swings."""
    meter = grid.meter
    if meter.quarters not in (1, HALF_NOTE) or np.median(grid.periods) / meter.quarters > LONGEST_QUARTER:
        return None
    quarters = grid.position(onsets) * meter.quarters
    lags = quarters - quarters.round()
    is_on = np.abs(lags) < ON_THE_QUARTER
    if is_on.all() or not is_on.any():
        return None
    quarter, share = np.divmod(quarters[~is_on] - np.median(lags[is_on]), 1)
    usual = float(np.median(share))
    is_swung = np.abs(share - usual) < SWING_SPREAD
    enough = max(FEWEST_SWUNG, LEAST_SWUNG_QUARTERS * len(np.unique(quarters.round())))
    is_clear = is_swung.mean() >= LEAST_SWUNG and len(np.unique(quarter[is_swung])) >= enough
    return usual if is_clear and SWINGS[0] <= usual <= SWINGS[1] else None


def as_played(ticks: Indices, meter: Meter, swing: float | None) -> Floats:
    """Return the position, in beats, at which a note that is written at each tick is played."""
    if swing is None:
        return ticks / BEAT
    quarter = BEAT / meter.quarters
    return np.asarray(ticks + (ticks % quarter == quarter / 2) * (swing - 1 / 2) * quarter) / BEAT
