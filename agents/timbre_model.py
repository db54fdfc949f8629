"""An agent's timbre model: a Gaussian in the space of the timbre network, adapted to the recording.

A note's point has two parts. On the first axes an instrument is a Gaussian of unit variance; the
rest form a unit vector that the notes of one player in one room share.
"""

import numpy as np

from hearout.basics.units import Floats

INSTRUMENT_AXES = 24
PRIOR_NOTES = 6.0  # the bank's centre counts as this many of the recording's notes
PLAYER_WEIGHT = 2.0  # nats for a note whose player vector is exactly the part's
NEUTRAL_LIKENESS = 0.5  # of one imagined note, so that a player with none is neither like nor unlike


def log_likelihood(points: Floats, centre: Floats) -> Floats:
    """Return how well each of (notes, axes) fits an instrument, up to a constant."""
    return np.asarray(-0.5 * np.square(points[:, :INSTRUMENT_AXES] - centre).sum(axis=1))


def adapted_log_likelihood(points: Floats, centre: Floats, claims: Floats) -> Floats:
    """Judge each note by a model of the player's other notes, weighted by `claims`: no note vouches for itself."""
    sum_of_others = claims @ points - claims[:, None] * points  # (notes, axes)
    others = claims.sum() - claims
    moved = (PRIOR_NOTES * centre + sum_of_others[:, :INSTRUMENT_AXES]) / (PRIOR_NOTES + others[:, None])
    cosines = (points[:, INSTRUMENT_AXES:] * sum_of_others[:, INSTRUMENT_AXES:]).sum(axis=1)
    likeness = (cosines + NEUTRAL_LIKENESS) / (others + 1)
    return log_likelihood(points, moved) + PLAYER_WEIGHT * likeness
