"""Lay the notes' partials over a spectrogram, and fit their amplitudes, starting from the agents' templates.

Arrays are (rows, PARTIALS), a row being one note in one column.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hearout.basics.notes import Table
from hearout.basics.units import Floats
from hearout.frontend import partials
from hearout.frontend.phase import values_at

PARTIALS = 32
NUMBERS = np.arange(1, PARTIALS + 1, dtype=np.float32)
LEAD, TAIL, RINGING = 0.09, 0.3, 0.6  # seconds that a note's sound may outlast it: the window's, the room's, a string's
NOISE = 0.002  # amplitude, the recording's level being 1


@dataclass(frozen=True, eq=False)
class Tones(Table):
    """The notes to separate."""

    onset: Floats  # seconds
    offset: Floats
    frequency: Floats  # Hz
    stretch: Floats
    template: Floats  # (notes, PARTIALS) amplitudes
    decays: Floats
    shares: Floats  # (notes, parts): how much of the note goes to each part


@dataclass(frozen=True)
class Layout:
    rows: partials.Rows
    step: float  # seconds between columns
    contour: Floats  # (rows,) Hz
    frequency: Floats
    position: Floats  # in bins
    values: Floats  # the mixture's complex amplitude at each partial
    leakage: sparse.csr_array  # how much of each partial is seen at its neighbours

    def from_rivals(self, amounts: Floats, power: int = 1) -> Floats:
        """Return what the other partials leave at each: of complex amplitudes, or with `power` 2 of powers."""
        return np.asarray(self._leakages[power - 1] @ amounts.ravel()).reshape(amounts.shape)

    @cached_property
    def _leakages(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.leakage.astype(np.complex64), self.leakage.power(2)

    def per_note(self, amounts: Floats) -> Floats:
        return np.add.reduceat(amounts, np.flatnonzero(np.diff(self.rows.note, prepend=-1)))


def piano_stretch(pitch: Floats) -> Floats:
    """Return a piano's usual inharmonicity, for notes whose own has not been measured."""
    return np.asarray(np.clip(3e-4 * 2 ** ((pitch - 60) / 10), 1e-4, 4e-3))


def window_gain(bins: Floats) -> Floats:
    """Return the main lobe of a Hann window at a distance."""
    square = np.square(bins, dtype=np.float32)
    return np.asarray(np.exp(-square * (0.645 + 0.045 * square)))


def lay_out(spectrum: Floats, step: float, tones: Tones) -> Layout:
    """Times count from column 0 of the complex `spectrum`, and every note has a column in it."""
    ends = tones.offset + np.where(tones.decays, RINGING, TAIL)
    rows = partials.rows_of(tones.onset, ends, len(spectrum), before=LEAD, after=0, step=step)
    rows = partials.Rows(rows.note, rows.column, rows.age, tones.offset[rows.note] - rows.column * step)
    contour = partials.contour(np.abs(spectrum), rows, tones.frequency)
    starts, inside = np.flatnonzero(np.diff(rows.note, prepend=-1)), ((rows.age > 0.03) & (rows.left > 0.03)) + 1e-3
    usual = (np.add.reduceat(contour * inside, starts) / np.add.reduceat(inside, starts))[rows.note]
    contour = np.where(tones.decays[rows.note] | (rows.left < 0) | (rows.age < 0), usual, contour).astype(np.float32)
    stretch = (tones.stretch * tones.decays).astype(np.float32)[rows.note, None]
    frequency = contour[:, None] * NUMBERS * np.sqrt(1 + stretch * (NUMBERS**2 - 1))
    position = partials.bins_of(spectrum, frequency)
    heard = np.flatnonzero(position < spectrum.shape[1] - 1)
    key = (rows.column[:, None] * 1e4 + position).ravel()[heard]
    order = np.argsort(key)
    key, heard = key[order], heard[order]
    pairs = [(i := np.flatnonzero(key[gap:] - key[:-gap] < 2), i + gap) for gap in (1, 2, 3, 4)]
    first, second = (np.concatenate(side) for side in zip(*pairs, strict=True))
    upper = sparse.coo_array(
        (window_gain(key[second] - key[first]), (heard[first], heard[second])), (position.size,) * 2
    )
    return Layout(
        rows, step, contour, frequency, position, values_at(spectrum, rows.column, frequency), (upper + upper.T).tocsr()
    )


def gate(layout: Layout, tones: Tones) -> Floats:
    """Common onset and offset: (rows,) how fully a note may be sounding."""
    rows = layout.rows
    fading = np.where(tones.decays[rows.note], 0.25, 0.09)
    return (np.clip(0.6 + rows.age / 0.13, 0.03, 1) * np.exp(np.minimum(rows.left - 0.02, 0) / fading)).astype(
        np.float32
    )


def fit_amplitudes(layout: Layout, tones: Tones, rounds: int = 4) -> tuple[Floats, Floats]:
    """Return each partial's amplitude as fitted, and as its part's other notes predict it.

    Both are a common envelope, set by the clear partials, times a spectrum that starts from the template.
    """
    note, seen, opening = layout.rows.note, np.abs(layout.values), gate(layout, tones)[:, None]
    template = (tones.template / (np.linalg.norm(tones.template, axis=1, keepdims=True) + 1e-9) + 0.004).astype(
        np.float32
    )
    interval = np.abs(np.log2(tones.frequency[:, None] / tones.frequency)) * 12
    kin = (
        tones.shares @ tones.shares.T * (0.4 * np.exp(-interval / 3) + (interval < 0.6)) * (1 - np.eye(len(tones)))
    ).astype(np.float32)
    spectrum, expected, envelope = template, template, 0.5 * opening
    for _ in range(rounds):
        power = np.square(envelope * spectrum[note])
        share = power / (power + layout.from_rivals(power, 2) + NOISE**2)
        own, trust = seen * np.sqrt(share), share**2 + 0.02
        weight = trust * np.sqrt(spectrum[note])
        envelope = np.square(
            (weight * np.sqrt(own)).sum(axis=1, keepdims=True)
            / (weight * np.sqrt(spectrum[note])).sum(axis=1, keepdims=True)
        )
        loudest = np.maximum.reduceat(
            envelope * (opening > 0.8) + 0.3 * envelope, np.flatnonzero(np.diff(note, prepend=-1))
        )
        envelope = np.minimum(envelope, loudest[note] * opening) + 1e-6
        weight = trust * np.square(envelope)
        measured = layout.per_note(trust * envelope * own) / layout.per_note(weight) + 0.002
        certainty = layout.per_note(weight) / layout.per_note(np.square(envelope))
        expected = np.exp((kin @ (certainty * np.log(measured)) + 0.4 * np.log(template)) / (kin @ certainty + 0.4))
        spectrum = np.exp((certainty * np.log(measured) + 0.2 * np.log(expected)) / (certainty + 0.2))
    return envelope * spectrum[note], envelope * expected[note]
