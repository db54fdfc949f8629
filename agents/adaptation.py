"""An agent learns its players from the notes that they are believed to have, and yields those that a rival claims.

Spectra are compared and averaged as the roots of their amplitudes, so that weak partials have a say. The numbers were
tuned by hand.
"""

import numpy as np

from hearout.agents.fingerprints import recognised
from hearout.agents.timbre_model import adapted_log_likelihood
from hearout.basics.notes import Candidates
from hearout.basics.units import MIDI_PITCHES, Complexes, Floats, Indices
from hearout.buses.messages import Adapted, Lesson

LEAST_CLAIM = 0.3  # of belief, that an agent keeps even with no rival
NEARBY_NOTES = 300  # of its claimed notes, nearest in time to a passage, among which examples are sought
EXAMPLES = 8  # claimed notes that go into one template
OTHER_PITCH_WEIGHT = 0.3  # of an example at another pitch, against one at the same
PITCH_REACH = 2  # semitones in which that weight falls by a factor of e
COVERED_TRUST = 0.15  # in an example's partial that another note covers
BANK_WEIGHT = 0.3  # the bank's template counts as this much of a claimed note at the same pitch

_NEARNESS = np.append(1, OTHER_PITCH_WEIGHT * np.exp(-np.arange(1, MIDI_PITCHES) / PITCH_REACH))  # by interval


def adapted_to(lesson: Lesson, player: int, centre: Floats) -> Adapted:
    """Judge every note by one player's other notes. `centre` is the instrument's, in the timbre space."""
    belief = lesson.belief[:, player]
    return Adapted(player, adapted_log_likelihood(lesson.timbre, centre, belief), *recognised(lesson.imprints, belief))


def after_yielding(own: Floats, rivals: list[Floats]) -> Floats:
    """Return the claims that an agent keeps: none where a rival's is stronger, or its own is weak."""
    to_beat = np.max([np.full_like(own, LEAST_CLAIM), *rivals], axis=0)
    return np.where(own > to_beat, own, 0.0)


def examples_for(notes: Candidates, wanted: Indices, claims: Floats) -> tuple[Indices, Floats]:
    """Return the best claimed notes to learn each `wanted` one's template from, and their weights: (wanted, EXAMPLES).

    No note is an example for itself.
    """
    claimed = np.flatnonzero(claims > 0)
    nearest = np.argsort(np.abs(claimed - wanted.mean()), kind="stable")[:NEARBY_NOTES]  # numbers rise with time
    claimed = claimed[np.sort(nearest)]
    interval = np.abs(notes.pitch[wanted, None] - notes.pitch[claimed])
    weights = claims[claimed] * _NEARNESS.take(interval) * (wanted[:, None] != claimed)
    best = np.argpartition(-weights, min(EXAMPLES, len(claimed)) - 1, axis=1)[:, :EXAMPLES]
    return claimed[best], np.take_along_axis(weights, best, axis=1)


def adapted_periods(notes: Candidates, wanted: Indices, periods: Complexes, claims: Floats) -> Floats:
    """Return amplitudes (wanted, partials): the bank's `periods` blended with the player's other notes."""
    if not claims.any() or not len(wanted):
        return periods
    examples, weights = examples_for(notes, wanted, claims)
    bank_roots = np.sqrt(np.abs(periods))

    # Make each example as loud as the bank's template: (wanted, examples, partials).
    heard = np.abs(notes.harmonics[examples])
    trust = np.where(notes.clear[examples], 1, COVERED_TRUST)
    bank_sum = (trust * bank_roots[:, None]).sum(axis=2, keepdims=True)
    heard_sum = (trust * np.sqrt(heard)).sum(axis=2, keepdims=True)
    heard_roots = np.sqrt(heard * (bank_sum / (heard_sum + 1e-9)) ** 2)

    say = weights[:, :, None] * trust
    blend = (say * heard_roots).sum(axis=1) + BANK_WEIGHT * bank_roots
    return (blend / (say.sum(axis=1) + BANK_WEIGHT)) ** 2
