"""Unoki's event detection: which candidate notes are the instrument's, by correlation with its amplitude template.

`bands` are those of `narrow_bands`. Scores are in nats, and the numbers were tuned by hand.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from hearout.agents.bank import KNOTS, Bank
from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import Floats, hertz
from hearout.frontend import partials
from hearout.frontend.note_finding import Found
from hearout.separation.layout import NUMBERS
from hearout.separation.narrow_bands import STEP

COMPARED_PARTIALS = 12
AVERAGED_NOTES = 6  # of the bank, nearest in pitch, that make a template
HELD_AGE = 0.6  # seconds, after which the template of a note that does not decay stays as it is
CROWDING_WEIGHT = 10  # a partial counts half where other notes are expected to leave a tenth
SPECTRUM_WEIGHT = 0.6  # of the correlation of all the partials' amplitudes
ENVELOPE_WEIGHT = 0.4  # of that of their total
ENVELOPE_POWER = 0.75  # of the total power

SHARPNESS = 40.0  # for a correlation of 1
FREE_RANGE = 2  # semitones beyond a bank's notes that cost nothing
RANGE_COST = 0.5  # for each semitone further


@lru_cache(maxsize=1024)
def _mean_template(bank: Bank, pitch: int) -> Floats:
    nearest = np.argsort(np.abs(bank.pitches - pitch), kind="stable")[:AVERAGED_NOTES]
    roots = [np.sqrt(np.abs(bank.templates[i].partials[:, :COMPARED_PARTIALS])) for i in nearest]
    return np.mean(roots, axis=0) ** 2


def amplitude_template(bank: Bank, pitch: int, ages: Floats) -> Floats:
    """Return (ages, COMPARED_PARTIALS): the mean instantaneous amplitudes of the bank's notes near a pitch."""
    oldest = KNOTS[-1] if bank.decays else HELD_AGE
    knot = np.searchsorted(KNOTS, np.clip(ages, 0, oldest))
    return _mean_template(bank, pitch)[knot]


def cosine(heard: Floats, templates: Floats, weight: Floats | float) -> Floats:
    """Return the weighted cosine between `heard` (ages, partials) and each of `templates` (banks, ages, partials)."""
    products = (weight * templates * heard).sum(axis=(1, 2))
    heard_power = (weight * heard * heard).sum()
    template_powers = (weight * templates**2).sum(axis=(1, 2))
    return products / np.sqrt(heard_power * template_powers + 1e-20)


def correlation(heard: Floats, templates: Floats, clear: Floats) -> Floats:
    """Return (banks,): how like each template a note's amplitudes are, in spectrum and in envelope.

    `heard` and the weights `clear` are (ages, partials); `templates` is (banks, ages, partials).
    """

    def envelope(amplitudes: Floats) -> Floats:
        return np.sum(clear * amplitudes**2, axis=-1, keepdims=True) ** ENVELOPE_POWER

    of_spectra = cosine(np.sqrt(heard), np.sqrt(templates), clear)  # roots, so that weak partials have a say
    of_envelopes = cosine(envelope(heard), envelope(templates), 1)
    return SPECTRUM_WEIGHT * of_spectra + ENVELOPE_WEIGHT * of_envelopes


def read_partials(
    bands: Floats, rows: partials.Rows, notes: Found, numbers: Floats, tuning: float
) -> tuple[Floats, Floats]:
    """Return the amplitude at each of these partials, and how much of other notes to expect there: (rows, numbers)."""
    contour = partials.contour(bands, rows, hertz(notes.pitch, tuning))
    levels, _ = partials.peaks_near(bands, rows.column, contour[:, None] * numbers)
    return levels, partials.crowding(bands.shape, rows.column, contour, notes.presence[rows.note], numbers)


def correlations(bands: Floats, notes: Found, banks: Sequence[Bank], tuning: float = 440.0) -> Floats:
    """Return (notes, banks): how well each note's harmonic amplitudes correlate with each bank's template."""
    rows = partials.rows_of(notes.onset, notes.offset, len(bands), before=-STEP, after=-STEP, step=STEP)
    heard, crowding = read_partials(bands, rows, notes, NUMBERS[:COMPARED_PARTIALS], tuning)
    clear = 1 / (1 + CROWDING_WEIGHT * crowding)
    found = np.zeros((len(notes), len(banks)))
    for note in np.unique(rows.note):
        own = rows.note == note
        templates = np.array([amplitude_template(bank, int(notes.pitch[note]), rows.age[own]) for bank in banks])
        found[note] = correlation(heard[own], templates, clear[own])
    return found


def distinctness(bands: Floats, notes: Found, bank: Bank, tuning: float = 440.0) -> Floats:
    """Return the log chance that each note is the bank's and no other instrument's that can play it.

    A correlation alone would not do, since a plain tone correlates with any template.
    """
    rivals = [kind() for kind in BUILT_IN.values()]
    fits = SHARPNESS * correlations(bands, notes, [bank, *(rival.bank for rival in rivals)], tuning)
    playable = np.ones(fits.shape, bool)
    for note, pitch in enumerate(notes.pitch.tolist()):
        playable[note, 1:] = [rival.plausibility(pitch) > 0 for rival in rivals]
    log_chance = fits[:, 0] - special.logsumexp(fits, axis=1, b=playable)
    beyond_bank = np.maximum(bank.pitches.min() - notes.pitch, notes.pitch - bank.pitches.max())
    return log_chance - RANGE_COST * np.maximum(beyond_bank - FREE_RANGE, 0)


def energies(bands: Floats, notes: Found, tuning: float) -> Floats:
    """Return each note's energy, a shared partial's being divided."""
    rows = partials.rows_of(notes.onset, notes.offset, len(bands), before=0, after=0, step=STEP)
    levels, rivals = read_partials(bands, rows, notes, NUMBERS, tuning)
    rivals_over_own = rivals**2 * NUMBERS  # in power, since `crowding` takes a partial's own to be 1 / n
    own_power = levels**2 / (1 + rivals_over_own)
    return np.bincount(rows.note, own_power.sum(axis=1), len(notes))
