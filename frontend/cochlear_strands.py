"""The cochlear source of strands, after Godsmark and Brown (1999) and Cooke (1993).

Gammatone filters give each channel an instantaneous frequency; neighbours that follow one partial form a
place group; place groups chain into synchrony strands. It departs from the paper in two ways, for speed:
filtering is done on the spectrum, at a low output rate, and columns are 5.8 ms apart, not 0.5 ms.
"""

import numpy as np
from scipy import fft, ndimage

from hearout.basics.units import RATE, Floats
from hearout.frontend.peaks import Peaks, Strands, chain, link, split_at_rises

CHANNELS = 112
LOWEST, HIGHEST = 40.0, 6000.0  # Hz
FLOOR = 0.02  # amplitude, the recording's level being 1
_DECIMATION, _POOL = 16, 8  # samples between filter outputs, and outputs in a column
STEP = _DECIMATION * _POOL / RATE


def centre_frequencies() -> Floats:
    """Evenly spaced on the ERB-rate scale of Glasberg and Moore (1990)."""
    return (np.geomspace(1 + 0.00437 * LOWEST, 1 + 0.00437 * HIGHEST, CHANNELS) - 1) / 0.00437


def filterbank(sound: Floats) -> tuple[Floats, Floats]:
    """Return the instantaneous frequency and amplitude of fourth-order gammatone filters, (columns, CHANNELS)."""
    columns = -(-len(sound) // (_DECIMATION * _POOL))
    outputs = fft.next_fast_len(columns + 20) * _POOL
    spectrum = np.pad(fft.rfft(sound, outputs * _DECIMATION), outputs).astype(np.complex64)
    spacing, offsets = RATE / (outputs * _DECIMATION), np.fft.fftfreq(outputs, 1 / outputs).round().astype(int)
    frequency, amplitude = np.empty((2, columns, CHANNELS), np.float32)
    for channel, centre in enumerate(centre_frequencies()):
        bandwidth, middle = 1.019 * 24.7 * (1 + 0.00437 * centre), round(centre / spacing)
        detuning = (offsets * (spacing / bandwidth)).astype(np.float32)
        response = np.exp(3j * detuning) / (1 + 1j * detuning) ** 4  # moved earlier by the delay of its peak
        output = fft.ifft(spectrum[outputs + middle + offsets] * response) * (2 / _DECIMATION)
        turns = np.angle(output * np.roll(output, 1).conj()) * (RATE / _DECIMATION / (2 * np.pi))
        frequency[:, channel] = middle * spacing + np.median(turns.reshape(-1, _POOL)[:columns], axis=1)
        amplitude[:, channel] = np.abs(output).reshape(-1, _POOL)[:columns].mean(axis=1)
    return ndimage.median_filter(frequency, (3, 1)), amplitude


def place_groups(frequency: Floats, amplitude: Floats) -> Peaks:
    """Pool the channels from each maximum of (instantaneous - centre frequency) down to the next minimum."""
    excess = frequency - centre_frequencies()
    falling = np.pad(np.diff(excess, axis=1) < 0, ((0, 0), (1, 0)))
    group = np.cumsum(~falling.ravel()) - 1
    starts = np.flatnonzero(~falling.ravel())
    ends = np.r_[starts[1:], len(group)] - 1
    weight = amplitude.ravel().astype(float) ** 4 + 1e-30
    mean = np.bincount(group, weight * frequency.ravel()) / np.bincount(group, weight)
    strongest, column = np.maximum.reduceat(amplitude.ravel(), starts), starts // CHANNELS
    locked = (excess.ravel()[starts] > 0) & (excess.ravel()[ends] < 0) & (ends - starts >= 2)
    peaks = Peaks(column, mean, strongest)[
        locked & (strongest > np.maximum(FLOOR, 0.03 * amplitude.max(axis=1)[column]))
    ]
    return peaks[np.lexsort((peaks.frequency, peaks.column))]


def cochlear_strands(sound: Floats) -> Strands:
    """Return the synchrony strands of a sound at level 1."""
    peaks = place_groups(*filterbank(sound))
    previous = link(peaks, peaks.frequency, 0.03 * peaks.frequency)
    for span in (2, 4):  # rises are sought on several time scales
        previous = split_at_rises(peaks, previous, span, 3.0)
    return chain(peaks, previous, STEP, shortest=5)
