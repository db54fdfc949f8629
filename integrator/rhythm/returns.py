"""Bar a passage that returns in the same way each time."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from hearout.basics.scopes import Played
from hearout.basics.units import Indices
from hearout.blackboard.repeats import echoes
from hearout.integrator.rhythm.counting import Count, Evidence

SCOPE_SECONDS = 0.2  # that each scope is taken to last when returns are sought, so that the tempo may differ
LEAST_RETURN = 6.0  # seconds: a figure that comes again sooner may well lie elsewhere in the bar
RETURN_WEIGHT = 1.5  # of a sure return, against the scope itself

SURE_SCOPES = 15  # over which the chances say which of two hearings is the surer
TEACHING = 1.5  # nats for the place that the surer was given
FEWEST_AT_ODDS = 6  # scopes, for which it is worth counting again


def returns_of(notes: Played, scope: Indices) -> sparse.csr_array:
    """Return (scopes, scopes): how far each is the same music as another, well before or after it."""
    pairs = echoes(SCOPE_SECONDS * scope, notes.pitch, np.ones(len(notes))).tocoo()
    far = np.abs(notes.onset[pairs.row] - notes.onset[pairs.col]) > LEAST_RETURN
    own, other = scope[pairs.row[far]], scope[pairs.col[far]]
    weights = RETURN_WEIGHT * pairs.data[far] / np.bincount(scope)[own]
    return sparse.csr_array((weights, (own, other)), (scope[-1] + 1,) * 2)


def as_surer_hearings(evidence: Evidence, count: Count, returns: sparse.csr_array) -> Evidence | None:
    """Lend each scope the places of its surer hearings; or return None if the `count` mostly agrees with them."""
    pairs = returns[count.scope][:, count.scope].tocoo()
    sure = ndimage.uniform_filter1d(count.chance, SURE_SCOPES)
    teaches = sure[pairs.col] > sure[pairs.row]
    pupil, teacher, weight = pairs.row[teaches], pairs.col[teaches], pairs.data[teaches]
    if weight @ (count.state[pupil] != count.state[teacher]) < FEWEST_AT_ODDS:
        return None
    lent = np.zeros(evidence.places.shape)
    np.add.at(lent, (count.scope[pupil], count.state[teacher]), weight)
    return replace(evidence, places=evidence.places + TEACHING * lent / np.maximum(lent.sum(axis=1, keepdims=True), 1))
