"""An agent's timbre model: a Gaussian in the space of the timbre network, adapted to the recording.

A note's point has two parts. On the first axes an instrument is a Gaussian of unit variance; the
rest form a unit vector that the notes of one player in one room share.
"""

import numpy as np

from hearout.basics.units import Floats

INSTRUMENT_AXES = 24
PRIOR_NOTES = 6.0  # the bank's centre counts as this many of the recording's notes
PLAYER_WEIGHT = 2.0  # nats for a note whose player vector is exactly the part's


def log_likelihood(points: Floats, centre: Floats) -> Floats:
    return np.asarray(-0.5 * np.square(points[:, :INSTRUMENT_AXES] - centre).sum(axis=1))


def adapted_log_likelihood(points: Floats, centre: Floats, claims: Floats) -> Floats:
    """Judge each note by a model of the player's other notes, weighted by `claims`: no note vouches for itself."""
    others, weight = claims @ points - claims[:, None] * points, (claims.sum() - claims)[:, None]
    moved = (PRIOR_NOTES * centre + others[:, :INSTRUMENT_AXES]) / (PRIOR_NOTES + weight)
    likeness = (points[:, INSTRUMENT_AXES:] * others[:, INSTRUMENT_AXES:]).sum(axis=1) + 0.5
    return log_likelihood(points, moved) + PLAYER_WEIGHT * likeness / (weight[:, 0] + 1)
