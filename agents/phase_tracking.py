"""Make a template follow the input: steps 2, 3, 5 and 6 of Kashino and Murase's phase tracking.

A template's phase is known from its measurements, so reading its period at the input's phase p_z(k) is
the paper's r(k + d(k)), resampled to the note's pitch.
"""

import numpy as np
from scipy import fft

from hearout.basics.units import HOP, RATE, Floats
from hearout.buses.messages import EMPHASIS, FRAME

TABLE = 1024  # samples in a period
_KNOTS, _AT = np.arange(-2, 3), (np.arange(FRAME) - FRAME // 2) / HOP
_THROUGH_KNOTS = (np.vander(_AT, 5) @ np.linalg.inv(np.vander(_KNOTS, 5))).T.astype(np.float32)


def aligned(periods: Floats, harmonics: Floats) -> Floats:
    """Delay each period (rows, partials) so that it best matches the `harmonics` heard."""
    match = fft.irfft(np.pad(harmonics * periods.conj(), ((0, 0), (1, 0))), 256)
    return periods * np.exp(2j * np.pi / 256 * match.argmax(axis=1)[:, None] * np.arange(1, periods.shape[1] + 1))


def in_phase(periods: Floats, harmonics: Floats) -> Floats:
    """Give each partial the phase heard. A room scrambles phases, but leaves amplitudes telling."""
    return np.asarray(np.abs(periods) * np.exp(1j * np.angle(harmonics)))


def steady_phase(frequency: Floats) -> Floats:
    """Return the phase at a frame's five columns that an untracked template has."""
    return np.asarray(2 * np.pi * frequency[:, None] * _KNOTS * HOP / RATE)


def waveforms(periods: Floats, phase: Floats) -> Floats:
    """Return (rows, FRAME), emphasised, of power 1: each period, read at the phase of the frame's five columns."""
    cycles = (phase[:, -1:] - phase[:, :1]) / (2 * np.pi * 4 * HOP)  # in a sample
    cycles = cycles * np.arange(1, periods.shape[1] + 1)
    audible = periods * (cycles < 0.5) * (1 - EMPHASIS * np.exp(-2j * np.pi * cycles))
    audible = audible * (TABLE / np.sqrt(2) / (np.linalg.norm(audible, axis=1, keepdims=True) + 1e-9))
    tables = fft.irfft(np.pad(audible, ((0, 0), (1, 0))).astype(np.complex64), TABLE)
    position = (phase * (TABLE / (2 * np.pi)) + TABLE).astype(np.float32) @ _THROUGH_KNOTS
    index = ((position + 0.5).astype(np.int32) & (TABLE - 1)) + np.arange(len(tables), dtype=np.int32)[:, None] * TABLE
    return np.asarray(tables.ravel().take(index))


def filtered(waves: Floats, taps: Floats) -> Floats:
    """Return y = h * r for each row, the filter's middle tap being no delay."""
    middle = taps.shape[1] // 2
    rows = [np.convolve(wave, h)[middle : middle + FRAME] for wave, h in zip(waves, taps, strict=True)]
    return np.array(rows).reshape(-1, FRAME)
