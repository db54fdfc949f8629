"""Tell two like players apart by their seats alone, where their registers do not."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.notes import Player
from hearout.basics.units import Floats
from hearout.buses.messages import Imprints

PAIR = 2  # players
FEWEST_NOTES = 12  # of the two together
TWO_SEATS = 0.8  # the share of the places' variance that a split must explain; that of one bell explains 0.64
AGREEMENT = 0.5  # the correlation with the reading's own split, from which that is left to grow by itself


def seated_apart(belief: Floats, notes: Imprints, players: Sequence[Player]) -> Floats:
    """Return the `belief`, (notes, players), with a pair's notes shared out anew if they come from two seats."""
    belief = belief.copy()
    names = np.array([player.instrument for player in players])
    places = np.einsum("np,npa->na", notes.trust.astype(np.float32), notes.values[:, :, 1:])
    places /= notes.trust.sum(axis=1, keepdims=True, dtype=np.float32) + 1e-6
    for pair in (np.flatnonzero(names == name) for name in np.unique(names)):
        theirs = belief[:, pair].sum(axis=1)
        own = np.flatnonzero(theirs > 1 / 2)
        if len(pair) != PAIR or len(own) < FEWEST_NOTES or not places.size:
            continue
        centred = places[own] - places[own].mean(axis=0)
        along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
        with np.errstate(invalid="ignore", divide="ignore"):
            with_places, with_reading = np.corrcoef([along > 0, along, belief[own, pair[0]] / theirs[own]])[0, 1:]
        if with_places**2 > TWO_SEATS and abs(with_reading) < AGREEMENT:
            is_first = (along > 0) == (with_reading > 0)
            belief[np.ix_(own, pair)] = theirs[own, None] * np.column_stack([is_first, ~is_first])
    return belief
