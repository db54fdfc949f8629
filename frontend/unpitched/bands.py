"""The banded spectrogram that the network for unpitched sound reads, and on whose bands it gives its masks."""

from functools import cache

import numpy as np
from scipy import sparse

from hearout.basics.units import RATE, Floats

WINDOW = 1024  # samples: short, for strokes and consonants
BINS = WINDOW // 2 + 1
BANDS = 96  # one bin each up to 700 Hz, and about a semitone each above
REGIONS = 24  # wider bands, each of which holds several partials
FEATURES = 2 * BANDS + 3 * REGIONS

# The network is trained on features made with these.
_SINGLE_BINS = {BANDS: 32, REGIONS: 3}  # how many of the lowest bands are evenly spaced
_EVEN_UP_TO = {BANDS: 32, REGIONS: 18}  # the bin that those reach
_NOISE_POWER = 1e-8  # 80 dB under the recording's level
_USUAL_LOG_POWER = -10.0
_NEPERS_PER_UNIT = 4.0


@cache
def centres(count: int = BANDS) -> Floats:
    """Return (count,): each band's middle, as a fractional bin."""
    even = np.linspace(0, _EVEN_UP_TO[count], _SINGLE_BINS[count], endpoint=False)
    return np.concatenate([even, np.geomspace(_EVEN_UP_TO[count], BINS - 1, count - len(even))])


def band_hertz() -> Floats:
    """Return (BANDS,): each band's middle frequency."""
    return centres() * RATE / WINDOW


def triangles(bins: Floats, count: int = BANDS) -> Floats:
    """Return (count, len(bins)): each band's share of these fractional bins. A bin's shares add up to 1."""
    return np.array([np.interp(bins, centres(count), one) for one in np.eye(count)], np.float32)


@cache
def _averaging(count: int) -> sparse.csr_array:
    shares = triangles(np.arange(BINS), count)
    return sparse.csr_array(shares / shares.sum(axis=1, keepdims=True))


def banded(by_bin: Floats, count: int = BANDS) -> Floats:
    """Return the (count, columns) band means of (BINS, columns)."""
    return np.asarray(_averaging(count) @ by_bin)


def band_features(magnitude: Floats) -> Floats:
    """Return (columns, FEATURES) for the (columns, BINS) magnitudes of a sound at level 1.

    For each band there are its level and its rise. For each region there are its fall, how far its partials stand
    out, and how they glide: these say the same of a voice at any pitch, so that few speakers can stand for all.
    """
    power = np.square(magnitude.T, order="C") + np.float32(_NOISE_POWER)
    level = np.log(power)
    change = np.zeros_like(level)
    change[:, 1:-1] = level[:, 2:] - level[:, :-2]
    slope = np.zeros_like(level)
    slope[1:-1] = level[2:] - level[:-2]
    rise = np.maximum(change, 0)

    in_nepers = [
        (np.log(banded(power)) - _USUAL_LOG_POWER),
        2 * banded(rise),
        2 * banded(rise - change, REGIONS),
        2 * (np.log(banded(power, REGIONS)) - banded(level, REGIONS)),
        banded(change * slope, REGIONS),
    ]
    return np.concatenate(in_nepers).T / np.float32(_NEPERS_PER_UNIT)


def levels_in(features: Floats) -> Floats:
    """Return (columns, BANDS): the root mean square of each band's bins."""
    return np.exp((features[:, :BANDS] * _NEPERS_PER_UNIT + _USUAL_LOG_POWER) / 2)
