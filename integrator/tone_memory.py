"""The frequency component predictor: how well each player's remembered tone explains a note's strands.

Amplitudes are shares of the recording's level, and evidence is in nats. The weights were tuned by hand.
"""

import numpy as np

from hearout.basics.notes import Traits
from hearout.basics.units import Floats

COMPARED_PARTIALS = 12
_NUMBERS = np.arange(1, COMPARED_PARTIALS + 1)
PARTIAL_WEIGHTS = 1 / np.sqrt(_NUMBERS)  # low partials count more
FLOOR = 0.015  # the amplitude under which a partial leaves no strand

SPREAD = 0.9  # natural log of amplitude: players and rooms differ by about 8 dB on a partial
_DEGREES = 3  # of freedom of the errors' Student t distribution, whose long tails forgive one odd partial
MASKED_TRUST = 0.1  # of a partial that another note covers, in finding the note's loudness
FOUND_ODDS = 0.5  # for a note, from a clear partial that has a strand
MISSING_ODDS = -1.0  # and from one that has none


def scaled_to(heard: Floats, expected: Floats, weights: Floats) -> Floats:
    """Make `expected` as loud as `heard`, by the weighted sums of their roots over the last axis, the partials."""
    heard_sum = (weights * np.sqrt(heard)).sum(axis=-1, keepdims=True)
    expected_sum = (weights * np.sqrt(expected)).sum(axis=-1, keepdims=True)
    return (heard_sum / (expected_sum + 1e-6)) ** 2 * expected


def component_evidence(traits: Traits, expected: Floats) -> tuple[Floats, Floats]:
    """Return the components' log likelihood (notes, players), and the log odds that each note is there.

    `expected` is (notes, players, partials). A partial that another note's strand covers only sets a ceiling.
    """
    heard = traits.components[:, None, :COMPARED_PARTIALS]
    clear = ~traits.masked[:, None, :COMPARED_PARTIALS]
    expected = expected[:, :, :COMPARED_PARTIALS]

    predicted = scaled_to(heard, expected, np.where(clear, 1, MASKED_TRUST) * PARTIAL_WEIGHTS)
    error = (np.log(heard + FLOOR) - np.log(predicted + FLOOR)) / SPREAD
    error = np.where(clear, error, np.minimum(error, 0))
    log_density = -(_DEGREES + 1) / 2 * np.log1p(np.square(error) / _DEGREES)
    fit = (log_density * PARTIAL_WEIGHTS).sum(axis=2)

    # The stronger a partial should be, the more its strand or its lack of one says. The kindest player counts.
    odds = np.where(heard > 0, FOUND_ODDS, MISSING_ODDS) * clear
    odds_by_player = (odds * np.sqrt(expected) * PARTIAL_WEIGHTS).sum(axis=2)
    return fit, odds_by_player.max(axis=1)
