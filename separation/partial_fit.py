"""Fit the amplitudes of the notes' partials to the mixture, starting from the agents' templates.

A partial's amplitude is its note's envelope (rows, 1) times its note's spectrum (notes, STEM_PARTIALS). The two are
estimated in turn, mostly from the partials that no other note covers. Other arrays are (rows, STEM_PARTIALS), a row
being one note in one column. The numbers were tuned by hand.
"""

import numpy as np

from hearout.basics.units import Floats
from hearout.separation.layout import NOISE, Layout
from hearout.separation.tones import Tones

ROUNDS = 3

# The gate: how fully a note may be sounding, from 0 to 1.
OPEN_AT_ONSET = 0.6
OPENING_TIME = 0.13  # seconds in which it would go from shut to open
LEAST_OPEN = 0.03  # ahead of the onset
CLOSING_LEAD = 0.02  # seconds ahead of the offset at which it begins to close
CLOSING_TIME = 0.09  # seconds in which it then falls by a factor of e
RINGING_CLOSING_TIME = 0.25  # for a note that decays

# The envelope.
FIRST_ENVELOPE = 0.5  # times the gate, the recording's level being 1
LEAST_TRUST = 0.02  # in a partial that rivals cover wholly; a clear one has 1 more
WIDE_OPEN = 0.8  # of the gate
PEAK_OUTSIDE = 0.3  # the share of a row's envelope that counts towards its note's peak, however shut the gate

# The spectrum, whose norm is about 1.
TEMPLATE_FLOOR = 0.004  # is added, so that a partial that the template lacks can still grow
MEASURED_FLOOR = 0.002
SAME_PITCH = 0.6  # semitones, within which another note of the part counts as a whole example
NEIGHBOUR_WEIGHT = 0.4  # of a note at any other pitch, and on top of that for the same pitch
NEIGHBOUR_REACH = 3  # semitones in which that weight falls by a factor of e
TEMPLATE_WEIGHT = 0.4  # in clear notes, against what the part's other notes show
EXPECTED_WEIGHT = 0.2  # of the two together, against what the note itself shows


def gate(layout: Layout, tones: Tones) -> Floats:
    """Common onset and offset: return (rows,), how fully a note may be sounding."""
    rows = layout.rows
    opening = np.clip(OPEN_AT_ONSET + rows.age / OPENING_TIME, LEAST_OPEN, 1)
    closing_time = np.where(tones.decays[rows.note], RINGING_CLOSING_TIME, CLOSING_TIME)
    closing = np.exp(np.minimum(rows.left - CLOSING_LEAD, 0) / closing_time)
    return (opening * closing).astype(np.float32)


def kinship(tones: Tones) -> Floats:
    """Return (notes, notes): how much one note's spectrum says of another's. It must be of the same part."""
    semitones = 12 * np.abs(np.log2(tones.frequency[:, None] / tones.frequency))
    nearness = NEIGHBOUR_WEIGHT * np.exp(-semitones / NEIGHBOUR_REACH) + (semitones < SAME_PITCH)
    same_part = tones.shares @ tones.shares.T
    weights = same_part * nearness
    np.fill_diagonal(weights, 0)
    return weights.astype(np.float32)


def own_share(layout: Layout, power: Floats) -> Floats:
    """Return the share of the power at each partial's place that is its own, if the partials have these powers."""
    return power / (power + layout.rival_powers(power) + NOISE**2)


def fit_envelope(own: Floats, trust: Floats, spectrum: Floats) -> Floats:
    """Return (rows, 1): the gain that best scales each row's `spectrum` to its `own` amplitudes.

    It is least squares on the roots of the amplitudes, so that one strong partial does not decide alone.
    """
    roots = np.sqrt(spectrum)
    weight = trust * roots
    with_own = (weight * np.sqrt(own)).sum(axis=1, keepdims=True)
    with_itself = (weight * roots).sum(axis=1, keepdims=True)
    return np.square(with_own / with_itself)


def under_gate(envelope: Floats, opening: Floats, layout: Layout) -> Floats:
    """Keep an envelope under its note's peak times the gate, so that a note cannot take its neighbours' sound."""
    counted = envelope * (opening > WIDE_OPEN) + PEAK_OUTSIDE * envelope
    peak = np.maximum.reduceat(counted, layout.note_starts)
    return np.minimum(envelope, peak[layout.rows.note] * opening) + 1e-6


def measure_spectra(own: Floats, trust: Floats, envelope: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """Return each note's spectrum by least squares, and the mean trust in each partial; both (notes, partials)."""
    power = np.square(envelope)
    trusted_power = layout.per_note(trust * power)
    measured = layout.per_note(trust * envelope * own) / trusted_power + MEASURED_FLOOR
    return measured, trusted_power / layout.per_note(power)


def geometric_blend(log_sum: Floats, weight: Floats, prior: Floats, prior_weight: float) -> Floats:
    """Return the weighted geometric mean of some values, given as the weighted sum of their logs, and of a prior."""
    return np.exp((log_sum + prior_weight * np.log(prior)) / (weight + prior_weight))


def fit_amplitudes(layout: Layout, tones: Tones) -> tuple[Floats, Floats]:
    """Return each partial's amplitude as fitted, and as the template and its part's other notes predict it."""
    note = layout.rows.note
    seen = np.abs(layout.values)
    opening = gate(layout, tones)[:, None]
    kin = kinship(tones)
    norms = np.linalg.norm(tones.template, axis=1, keepdims=True)
    template = (tones.template / (norms + 1e-9) + TEMPLATE_FLOOR).astype(np.float32)

    spectrum = expected = template
    envelope = FIRST_ENVELOPE * opening * tones.loudness[note, None]
    for _ in range(ROUNDS):
        # Share out what is seen at each partial, by the fit so far.
        spectrum_by_row = spectrum[note]
        share = own_share(layout, np.square(envelope * spectrum_by_row))
        own = seen * np.sqrt(share)
        trust = share**2 + LEAST_TRUST

        envelope = under_gate(fit_envelope(own, trust, spectrum_by_row), opening, layout)

        # Where a partial is covered, the part's other notes and the template stand in for it.
        measured, certainty = measure_spectra(own, trust, envelope, layout)
        evidence = certainty * np.log(measured)
        expected = geometric_blend(kin @ evidence, kin @ certainty, template, TEMPLATE_WEIGHT)
        spectrum = geometric_blend(evidence, certainty, expected, EXPECTED_WEIGHT)
    return envelope * spectrum[note], envelope * expected[note]
