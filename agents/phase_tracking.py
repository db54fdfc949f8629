"""Make a template follow the input: steps 2, 3, 5 and 6 of Kashino and Murase's phase tracking.

A template's phase is known from its measurements, so reading its period at the input's phase p_z(k) is
the paper's r(k + d(k)), resampled to the note's pitch. A period is (rows, partials) of complex amplitudes.
"""

import numpy as np
from scipy import fft

from hearout.basics.units import HOP, RATE, Complexes, Floats
from hearout.buses.messages import EMPHASIS, FRAME

TABLE = 1024  # samples in a period; a power of two, so that a mask wraps round it
DELAYS = 256  # that are tried in a period, to align it
NYQUIST = 0.5  # cycles in a sample

# The phase is known at a frame's five columns. This (5, FRAME) matrix passes a polynomial through them.
_COLUMNS = np.arange(-2, 3)
_SAMPLES = (np.arange(FRAME) - FRAME // 2) / HOP  # in columns
_TO_SAMPLES = (np.vander(_SAMPLES, len(_COLUMNS)) @ np.linalg.inv(np.vander(_COLUMNS))).T.astype(np.float32)


def _numbers(periods: Complexes) -> Floats:
    return np.arange(1, periods.shape[1] + 1)


def _one_cycle(periods: Complexes, samples: int) -> Floats:
    """Return (rows, samples): the inverse transform, with no constant term."""
    return fft.irfft(np.pad(periods, ((0, 0), (1, 0))), samples)


def aligned(periods: Complexes, harmonics: Complexes) -> Complexes:
    """Delay each period so that it best matches the `harmonics` heard."""
    correlation = _one_cycle(harmonics * periods.conj(), DELAYS)
    delay = 2 * np.pi / DELAYS * correlation.argmax(axis=1, keepdims=True)  # radians of the fundamental
    return periods * np.exp(1j * delay * _numbers(periods))


def in_phase(periods: Complexes, harmonics: Complexes) -> Complexes:
    """Give each partial the phase heard. A room scrambles phases, but leaves amplitudes telling."""
    return np.abs(periods) * np.exp(1j * np.angle(harmonics))


def steady_phase(frequency: Floats) -> Floats:
    """Return (rows, 5): the phase at a frame's columns that an untracked template has."""
    return 2 * np.pi * frequency[:, None] * _COLUMNS * HOP / RATE


def _frequencies(periods: Complexes, phase: Floats) -> Floats:
    """Return each partial's mean frequency over its frame, in cycles in a sample."""
    samples_spanned = (len(_COLUMNS) - 1) * HOP
    fundamental = (phase[:, -1:] - phase[:, :1]) / (2 * np.pi * samples_spanned)
    return fundamental * _numbers(periods)


def emphasised(periods: Complexes, phase: Floats) -> Complexes:
    """Filter each period as the frames are filtered, at its note's mean frequency, and drop what would alias."""
    frequency = _frequencies(periods, phase)
    response = 1 - EMPHASIS * np.exp(-2j * np.pi * frequency)
    return periods * (frequency < NYQUIST) * response


def waveforms(periods: Complexes, phase: Floats) -> Floats:
    """Return (rows, FRAME), emphasised, of power 1: each period, read at the `phase` of the frame's five columns."""
    periods = emphasised(periods, phase)
    to_unit_power = TABLE / np.sqrt(2) / (np.linalg.norm(periods, axis=1, keepdims=True) + 1e-9)
    tables = _one_cycle((periods * to_unit_power).astype(np.complex64), TABLE)

    at_columns = phase * (TABLE / (2 * np.pi)) + TABLE  # a period on, so that rounding meets no negative number
    at_samples = at_columns.astype(np.float32) @ _TO_SAMPLES
    within_table = (at_samples + 0.5).astype(np.int32) & (TABLE - 1)
    table_starts = TABLE * np.arange(len(tables), dtype=np.int32)[:, None]
    return tables.ravel().take(within_table + table_starts)


def filtered_power(periods: Complexes, phase: Floats, taps: Floats) -> Floats:
    """Return the power of y = h * r, for each of the `waveforms` r and its row h of `taps`, partial by partial."""
    powers = np.square(np.abs(emphasised(periods, phase)))
    lags = (2 * np.pi * _frequencies(periods, phase)[:, :, None] * np.arange(taps.shape[1])).astype(np.float32)
    gains = np.square(np.cos(lags) @ taps[:, :, None]) + np.square(np.sin(lags) @ taps[:, :, None])
    return np.asarray((powers * gains[:, :, 0]).sum(axis=1) / (powers.sum(axis=1) + 1e-18))
