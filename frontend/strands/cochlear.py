"""The cochlear source of strands, after Godsmark and Brown (1999) and Cooke (1993).

Gammatone filters give each channel an instantaneous frequency; neighbours that follow one partial form a
place group; place groups chain into synchrony strands. It departs from the paper in two ways, for speed:
filtering is done on the spectrum, at a low output rate, and columns are 5.8 ms apart, not 0.5 ms.
"""

import math

import numpy as np
from scipy import fft, ndimage

from hearout.basics.strands import Peaks, Strands
from hearout.basics.units import RATE, Complexes, Floats
from hearout.frontend.strands.peaks import chain, link, split_at_rises

CHANNELS = 112
LOWEST, HIGHEST = 40.0, 6000.0  # Hz

# Glasberg and Moore's (1990) equivalent rectangular bandwidth at f Hz is 24.7 * (1 + 0.00437 * f).
_ERB_AT_ZERO = 24.7
_ERB_GROWTH = 0.00437
_ORDER = 4  # of the gammatone filters
_BANDWIDTH_IN_ERB = 1.019  # at that order

_DECIMATION = 16  # samples between filter outputs
_POOL = 8  # outputs in a column
STEP = _DECIMATION * _POOL / RATE  # seconds between columns
_RINGING_COLUMNS = 20  # of silence after the sound, so that the filters' ringing does not wrap round to its start

# These were tuned by hand.
FLOOR = 0.02  # amplitude, the recording's level being 1
DEPTH = 0.03  # of a column's strongest channel
FEWEST_CHANNELS = 3  # of a place group
AMPLITUDE_POWER = 4  # by which a group's channels are weighted in its frequency
REACH = 0.03  # of its frequency, that a strand may move in a column
RISE_SPANS = (2, 4)  # columns: new onsets within a strand are sought on several time scales
RISE_RATIO = 3.0  # of amplitude
SHORTEST = 5  # columns of a strand


def centre_frequencies() -> Floats:
    """Return (CHANNELS,) Hz, evenly spaced on the ERB-rate scale."""
    relative_bandwidths = np.geomspace(1 + _ERB_GROWTH * LOWEST, 1 + _ERB_GROWTH * HIGHEST, CHANNELS)
    return (relative_bandwidths - 1) / _ERB_GROWTH


def gammatone(bins: Floats, spacing: float, centre: float) -> Complexes:
    """Return a filter's response at `bins` of `spacing` Hz from its centre, moved earlier by the delay of its peak."""
    bandwidth = _BANDWIDTH_IN_ERB * _ERB_AT_ZERO * (1 + _ERB_GROWTH * centre)
    detuning = (bins * (spacing / bandwidth)).astype(np.float32)
    return np.exp((_ORDER - 1) * 1j * detuning) / (1 + 1j * detuning) ** _ORDER


def filterbank(sound: Floats) -> tuple[Floats, Floats]:
    """Return the filters' instantaneous frequency and amplitude, (columns, CHANNELS).

    Each filter takes only the bins round its centre. Their short inverse transform is its output, decimated and
    shifted down by the centre's frequency.
    """
    columns = math.ceil(len(sound) / (_DECIMATION * _POOL))
    outputs = fft.next_fast_len(columns + _RINGING_COLUMNS) * _POOL
    spacing = RATE / (outputs * _DECIMATION)
    spectrum = np.pad(fft.rfft(sound, outputs * _DECIMATION), outputs).astype(np.complex64)  # with room at both ends
    around_centre = np.fft.fftfreq(outputs, 1 / outputs).round().astype(int)

    def by_column(values: Floats) -> Floats:
        return values.reshape(-1, _POOL)[:columns]

    frequency = np.empty((columns, CHANNELS), np.float32)
    amplitude = np.empty_like(frequency)
    for channel, centre in enumerate(centre_frequencies()):
        centre_bin = round(centre / spacing)
        band = spectrum[outputs + centre_bin + around_centre] * gammatone(around_centre, spacing, centre)
        output = fft.ifft(band) * (2 / _DECIMATION)
        advance = np.angle(output * np.roll(output, 1).conj())
        off_centre = advance * (RATE / _DECIMATION / (2 * np.pi))  # Hz
        frequency[:, channel] = centre_bin * spacing + np.median(by_column(off_centre), axis=1)
        amplitude[:, channel] = by_column(np.abs(output)).mean(axis=1)
    return ndimage.median_filter(frequency, (3, 1)), amplitude


def place_groups(frequency: Floats, amplitude: Floats) -> Peaks:
    """Pool the channels from each maximum of (instantaneous - centre frequency) down to the next minimum.

    Channels that follow one partial hear it above their centres, then below; only such groups are kept.
    """
    excess = frequency - centre_frequencies()
    opens_group = np.pad(np.diff(excess, axis=1) >= 0, ((0, 0), (1, 0)), constant_values=True).ravel()
    group = np.cumsum(opens_group) - 1  # of each cell
    first = np.flatnonzero(opens_group)
    last = np.append(first[1:], len(group)) - 1
    column = first // CHANNELS

    weight = amplitude.ravel().astype(float) ** AMPLITUDE_POWER + 1e-30
    mean_frequency = np.bincount(group, weight * frequency.ravel()) / np.bincount(group, weight)
    strongest = np.maximum.reduceat(amplitude.ravel(), first)
    follows_a_partial = (excess.ravel()[first] > 0) & (excess.ravel()[last] < 0)
    wide = last - first + 1 >= FEWEST_CHANNELS
    loud = strongest > np.maximum(FLOOR, DEPTH * amplitude.max(axis=1)[column])
    peaks = Peaks(column, mean_frequency, strongest)[follows_a_partial & wide & loud]
    return peaks[np.lexsort((peaks.frequency, peaks.column))]


def cochlear_strands(sound: Floats) -> Strands:
    """Return the synchrony strands of a sound at level 1."""
    peaks = place_groups(*filterbank(sound))
    previous = link(peaks, peaks.frequency, REACH * peaks.frequency)
    for span in RISE_SPANS:
        previous = split_at_rises(peaks, previous, span, RISE_RATIO)
    return chain(peaks, previous, STEP, SHORTEST)
