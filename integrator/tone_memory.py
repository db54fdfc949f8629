"""The frequency component predictor: how well each player's remembered tone explains a note's strands."""

import numpy as np

from hearout.basics.notes import Candidates, Traits, overlapping_pairs
from hearout.basics.units import Floats

PARTIALS = 12
SPREAD = 0.9  # natural log of amplitude: players and rooms differ by about 8 dB on a partial
USUAL_EXCESS = 0.3  # as much as chance gives
FLOOR = 0.015  # the amplitude under which a partial leaves no strand


def component_evidence(traits: Traits, expected: Floats) -> tuple[Floats, Floats]:
    """Return the components' log likelihood (notes, players), and the log odds that each note is there.

    `expected` is (notes, players, partials). A partial that another note's strand covers only sets a ceiling.
    """
    seen, clear = np.log(traits.components[:, None, :PARTIALS] + FLOOR), ~traits.masked[:, None, :PARTIALS]
    expected, weights = expected[:, :, :PARTIALS], 1 / np.sqrt(np.arange(1, PARTIALS + 1))
    trust = np.where(clear, 1, 0.1) * weights
    gain = (trust * np.sqrt(traits.components[:, None, :PARTIALS])).sum(axis=2) / (
        (trust * np.sqrt(expected)).sum(axis=2) + 1e-6
    )
    error = (seen - np.log(gain[:, :, None] ** 2 * expected + FLOOR)) / SPREAD
    fit = -2 * (np.log1p(np.square(np.where(clear, error, np.minimum(error, 0))) / 3) * weights).sum(axis=2)
    found = np.where(traits.components[:, None, :PARTIALS] > 0, 0.5, -1.0) * clear
    return fit, (found * np.sqrt(expected) * weights).sum(axis=2).max(axis=1)


def hidden_note_evidence(notes: Candidates, traits: Traits, expected: Floats, sure: Floats) -> Floats:
    """Return log odds for the notes that lie wholly on a `sure` note's partials, an octave or a twelfth above it.

    Such a note shows only in those partials' being stronger than the lower player's tone, `expected`, has them.
    """
    first, second = overlapping_pairs(notes.onset, notes.offset - 0.1)
    lower, upper = np.r_[first, second], np.r_[second, first]
    interval = notes.pitch[upper] - notes.pitch[lower]
    covered = np.isin(interval, (12, 19)) & sure[lower] & (np.abs(notes.onset[upper] - notes.onset[lower]) < 0.15)
    lower, upper, step = lower[covered], upper[covered], np.where(interval[covered] == 12, 2, 3)
    numbers, seen, usual = np.arange(1, PARTIALS + 1), traits.components[lower, :PARTIALS], expected[lower, :PARTIALS]
    shared, weights = numbers % step[:, None] == 0, 1 / np.sqrt(numbers)
    gain = (np.sqrt(seen) * ~shared) @ weights / ((np.sqrt(usual) * ~shared) @ weights + 1e-6)
    excess = np.log((seen + FLOOR) / (gain[:, None] ** 2 * usual + FLOOR)) * shared @ weights / (shared @ weights)
    odds = np.zeros(len(notes))
    odds[upper] = np.clip(excess - USUAL_EXCESS, -1, 1.5)
    return odds
