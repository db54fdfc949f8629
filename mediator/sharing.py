"""Share each note among the players, by least squares on its partials in all the channels.

Two players on one pitch give partials whose places lie between their fingerprints. So does an octave that hides in a
lower note, on the partials that the two have in common.
"""

from collections.abc import Sequence

import numpy as np

from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses.messages import Adapted, Imprints

WHOLE = 12.0  # how firmly the shares are held to add up to 1
RIDGE = 0.5  # which leaves them equal where the fingerprints do not differ
SWEEPS = 12  # through the players
BATCH = 2048  # notes


def nonnegative_solutions(gram: Floats, wanted: Floats) -> Floats:
    """Solve many small normal equations, (notes, players, players), with no share under 0: by coordinate descent."""
    shares = np.full(wanted.shape, 1 / wanted.shape[1], np.float32)
    for player in list(range(wanted.shape[1])) * SWEEPS:
        step = (wanted[:, player] - np.einsum("np,np->n", gram[:, player], shares)) / gram[:, player, player]
        shares[:, player] = np.maximum(shares[:, player] + step, 0)
    return shares


def shares_of(notes: Imprints, adapted: Sequence[Adapted], settings: Settings) -> Floats:
    """Return (notes, players), given where each player's agent expects them to be heard; zeros in mono."""
    expected = [each.expected for each in adapted]
    shares = np.zeros((len(notes), len(expected)), np.float32)
    if not settings.uses("mediator") or not any(map(np.any, expected)):
        return shares
    for first in range(0, len(notes), BATCH):
        rows = slice(first, first + BATCH)
        weight = np.sqrt(notes.trust[rows, :, None], dtype=np.float32)
        heard = (weight * notes.values[rows, :, 1:]).reshape(len(weight), -1, 1)
        templates = np.stack([(weight * each[rows]).reshape(len(weight), -1) for each in expected], axis=1)
        gram = templates @ templates.transpose(0, 2, 1) + WHOLE + RIDGE * np.eye(len(expected), dtype=np.float32)
        shares[rows] = nonnegative_solutions(gram, (templates @ heard)[:, :, 0] + WHOLE)
    return shares
