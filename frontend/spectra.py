"""Short-time spectra, and the pitch-scale features that the promoter's network reads.

All analysis runs on one channel at `RATE`. Column t of every spectrum is centred on sample t * `HOP`.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from hearout.basics.units import HOP, LOWEST_PITCH, RATE, Complexes, Floats, hertz

WINDOWS = (4096, 2048, 1024)  # samples: the long, the middle and the short one
BINS_PER_SEMITONE = 3
BINS = 312  # from a third of a semitone under A0 up to the Nyquist frequency
LAYERS = len(WINDOWS) + 1  # of the features: each window's levels, and then the middle one's steadiness

# The networks are trained on features made with these.
_COMPRESSION = 150.0  # puts the knee of the logarithm 43 dB under the recording's level
_FEATURE_SCALE = 0.4  # makes a partial at the recording's level about 2
_STEADY_REACH = 2  # columns before and after, over which a partial's amplitude and phase are compared

_BATCH = 32  # columns that are transformed at a time, to stay in the cache
_BANK = 24  # pitch bins whose filters are one matrix

# A sound's level.
_LEVEL_BLOCK = 2048  # samples
_REFERENCE_RANK = 5  # silence is judged against the fifth loudest block, so that a click does not set it
_SILENT_SHARE = 0.03  # of that block's level: 30 dB down
_LOUD_PERCENTILE = 85  # of the blocks that are not silent


@lru_cache
def hann(size: int) -> Floats:
    """Return a periodic Hann window."""
    return (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)).astype(np.float32)


@lru_cache
def analysis_window(size: int) -> Floats:
    """Return a Hann window under which a sinusoid of amplitude 1 peaks at 1."""
    return hann(size) * np.float32(4 / size)


def transformed(frames: Floats) -> Complexes:
    """Return the spectra, under the `analysis_window`, of (columns, samples) or of (channels, columns, samples)."""
    columns, size = frames.shape[-2:]
    spectra = np.empty((*frames.shape[:-1], size // 2 + 1), np.complex64)
    for first in range(0, columns, _BATCH):
        batch = np.s_[..., first : first + _BATCH, :]
        spectra[batch] = fft.rfft(frames[batch] * analysis_window(size), overwrite_x=True)
    return spectra


def _frames_of(sound: Floats, size: int, hop: int) -> Floats:
    padded = np.pad(sound.astype(np.float32, copy=False), size // 2)
    return np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]


def stft(sound: Floats, size: int, hop: int = HOP) -> Complexes:
    """Return (1 + len(sound) // hop, size // 2 + 1) values; a sinusoid of amplitude 1 peaks at 1."""
    return transformed(_frames_of(sound, size, hop))


def spectrogram(sound: Floats, size: int, hop: int = HOP) -> Floats:
    """Return the magnitudes of the `stft`, without ever holding all its phases."""
    frames = _frames_of(sound, size, hop)
    magnitudes = np.empty((len(frames), size // 2 + 1), np.float32)
    for first in range(0, len(frames), _BATCH):
        batch = slice(first, first + _BATCH)
        np.abs(fft.rfft(frames[batch] * analysis_window(size), overwrite_x=True), out=magnitudes[batch])
    return magnitudes


class _Filters(NamedTuple):
    """The filters of some neighbouring pitch bins, which are 0 outside a stretch of the spectrum."""

    stretch: slice
    weights: Floats  # (the stretch's bins, pitch bins)


@lru_cache(maxsize=16 * len(WINDOWS))
def _pitch_filters(size: int, tuning: float) -> list[_Filters]:
    """Return a triangle for each of BINS, which reaches to the next pitch bin, or to the next bin if further."""
    pitches = LOWEST_PITCH + (np.arange(BINS) - 1) / BINS_PER_SEMITONE
    centres = hertz(pitches, tuning)[:, None]
    to_next_pitch_bin = centres * (2 ** (1 / 12 / BINS_PER_SEMITONE) - 1)
    widths = np.maximum(to_next_pitch_bin, RATE / size)
    distance = np.abs(fft.rfftfreq(size, 1 / RATE) - centres)
    weights = np.maximum(0, 1 - distance / widths)
    banks = []
    for some in np.split(weights.astype(np.float32), BINS // _BANK):
        used = np.flatnonzero(some.any(axis=0))
        stretch = slice(used.min(initial=size // 2), used.max(initial=0) + 1)
        banks.append(_Filters(stretch, some[:, stretch].T.copy()))
    return banks


def surprises(spectrum: Complexes, magnitude: Floats) -> Floats:
    """Return (columns, bins): how far each bin departs from a steady sinusoid.

    A string that rings on keeps its amplitude, and its phase advances evenly. One that is struck or bowed again starts
    at a new phase, though it may be no louder.
    """
    reach = _STEADY_REACH
    departures = np.empty(magnitude.shape, np.float32)
    for first in range(reach, len(spectrum) - reach, 2 * _BATCH):
        stop = min(first + 2 * _BATCH, len(spectrum) - reach)
        earlier, now, later = (slice(first + step, stop + step) for step in (-reach, 0, reach))
        phase = spectrum[now] * (1 / (magnitude[now] + np.float32(1e-9)))
        expected_later = np.square(phase) * spectrum[earlier].conj()
        np.abs(spectrum[later] - expected_later, out=departures[now])
    departures[:reach] = departures[reach]
    departures[-reach:] = departures[-reach - 1]
    return departures


def _powers(magnitude: Floats, tuning: float) -> Floats:
    size = 2 * (magnitude.shape[1] - 1)
    return np.hstack([np.square(magnitude[:, stretch]) @ weights for stretch, weights in _pitch_filters(size, tuning)])


def _compressed(magnitude: Floats, tuning: Floats | float, gain: float) -> Floats:
    """Return the (columns, BINS) logarithmic levels of a spectrogram."""
    tunings = np.broadcast_to(tuning, len(magnitude))
    edges = pairwise([0, *(1 + np.flatnonzero(np.diff(tunings))), len(tunings)])
    power = np.vstack([_powers(magnitude[first:stop], float(tunings[first])) for first, stop in edges])
    level = np.sqrt(power) * np.float32(gain * _COMPRESSION)
    return np.log(1 + level) * np.float32(_FEATURE_SCALE)  # several times as fast as log1p


class Spectra(NamedTuple):
    """All the short-time spectra of one sound."""

    magnitudes: tuple[Floats, ...]  # (columns, bins) for each of WINDOWS
    middle: Complexes  # the middle window's, with its phases


def spectra_of(sound: Floats) -> Spectra:
    """Analyse a sound with each of `WINDOWS`."""
    long, middle, short = WINDOWS
    with_phases = stft(sound, middle)
    return Spectra((spectrogram(sound, long), np.abs(with_phases), spectrogram(sound, short)), with_phases)


def pitch_features(spectra: Spectra, tuning: Floats | float = 440.0, gain: float = 1.0) -> Floats:
    """Return (columns, LAYERS * BINS). The `tuning` may be each column's own. `gain` brings the sound to level 1."""
    long, middle, short = (_compressed(magnitude, tuning, gain) for magnitude in spectra.magnitudes)
    unsteady = _compressed(surprises(spectra.middle, spectra.magnitudes[1]), tuning, gain / 2)
    return np.concatenate([long, middle, short, np.maximum(middle - unsteady, 0)], axis=1)


def level_of(sound: Floats) -> float:
    """Return the root mean square of a sound's loud stretches; dividing by it gives level 1."""
    missing = -len(sound) % _LEVEL_BLOCK if len(sound) else _LEVEL_BLOCK
    blocks = np.pad(sound, (0, missing)).reshape(-1, _LEVEL_BLOCK)
    power = np.square(blocks, dtype=np.float32).mean(axis=1)
    return loud_level(np.sqrt(power))


def loud_level(levels: Floats) -> float:
    """Summarise the levels of short blocks, ignoring silence however long it is."""
    reference = np.sort(levels)[-min(_REFERENCE_RANK, len(levels))]
    sounding = levels[levels >= _SILENT_SHARE * reference]
    return float(np.percentile(sounding, _LOUD_PERCENTILE))
