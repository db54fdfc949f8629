"""An agent re-estimates its templates from its own confident notes, and yields the notes that a rival claims."""

import numpy as np

from hearout.basics.notes import Candidates
from hearout.basics.units import Floats

EXAMPLES = 8  # claimed notes that go into one template
BANK_WEIGHT = 0.3  # the bank's template counts as this much of a claimed note at the same pitch


def after_yielding(own: Floats, rivals: list[Floats]) -> Floats:
    """Return the claims that an agent keeps: none where a rival's is stronger."""
    return np.where(own > np.max([0 * own + 0.3, *rivals], axis=0), own, 0.0)


def adapted_periods(notes: Candidates, wanted: Floats, periods: Floats, claims: Floats) -> Floats:
    """Return amplitudes: the bank's `periods` blended with the player's other notes, near in pitch and time."""
    own = np.flatnonzero(claims > 0)
    if not len(own) or not len(wanted):
        return periods
    own = own[np.sort(np.argsort(np.abs(own - wanted.mean()), kind="stable")[:300])]
    interval = np.abs(notes.pitch[wanted, None] - notes.pitch[own])
    weights = claims[own] * np.where(interval, 0.3 * np.exp(-interval / 2), 1) * (wanted[:, None] != own)
    best = np.argsort(-weights, axis=1, kind="stable")[:, :EXAMPLES]
    weights, heard = np.take_along_axis(weights, best, axis=1)[:, :, None], np.abs(notes.harmonics[own[best]])
    trust = np.where(notes.clear[own[best]], 1, 0.15)
    scale = (trust * np.sqrt(np.abs(periods))[:, None]).sum(axis=2) / ((trust * np.sqrt(heard)).sum(axis=2) + 1e-9)
    heard, weights = heard * scale[:, :, None] ** 2, weights * trust
    roots = (weights * np.sqrt(heard)).sum(axis=1) + BANK_WEIGHT * np.sqrt(np.abs(periods))
    return np.asarray((roots / (weights.sum(axis=1) + BANK_WEIGHT)) ** 2)
