"""Short-time spectra, and the pitch-scale features that the promoter's network reads.

All analysis runs on one channel at `RATE`. Column t of every spectrum is centred on sample t * `HOP`.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from hearout.basics.units import HOP, LOWEST_PITCH, RATE, Floats, hertz

WINDOWS = (4096, 2048, 1024)
BINS_PER_SEMITONE = 3
BINS = 312  # from a third of a semitone under A0 up to the Nyquist frequency
_COMPRESSION = 150.0  # puts the knee of the logarithm 43 dB under the recording's level


@lru_cache
def hann(size: int) -> Floats:
    return (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)).astype(np.float32)


def stft(sound: Floats, size: int, hop: int = HOP) -> np.ndarray:
    """Return (1 + len(sound) // hop, size // 2 + 1) complex values; a sinusoid of amplitude 1 peaks at 1."""
    padded = np.pad(sound.astype(np.float32, copy=False), size // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    return fft.rfft(frames * (hann(size) * np.float32(4 / size)), overwrite_x=True)


def magnitudes(sound: Floats) -> tuple[Floats, ...]:
    """Return the magnitude spectrogram for each of `WINDOWS`."""
    return tuple(np.abs(stft(sound, size)) for size in WINDOWS)


@lru_cache(maxsize=12)
def _pitch_filters(size: int, tuning: float) -> sparse.csr_array:
    centres = hertz(LOWEST_PITCH + (np.arange(BINS) - 1) / BINS_PER_SEMITONE, tuning)[:, None]
    widths = np.maximum(centres * (2 ** (1 / 12 / BINS_PER_SEMITONE) - 1), RATE / size)
    weights = np.maximum(0, 1 - np.abs(fft.rfftfreq(size, 1 / RATE) - centres) / widths)
    return sparse.csr_array(weights.astype(np.float32))


def pitch_features(spectra: tuple[Floats, ...], tuning: float = 440.0, gain: float = 1.0) -> Floats:
    """Return (columns, len(WINDOWS) * BINS) compressed levels; `gain` brings the sound to level 1."""
    powers = [(_pitch_filters(size, tuning) @ np.square(s).T).T for size, s in zip(WINDOWS, spectra, strict=True)]
    return np.log1p(np.sqrt(np.concatenate(powers, axis=1)) * np.float32(gain * _COMPRESSION)) * np.float32(0.4)


def level_of(sound: Floats) -> float:
    """Return the root mean square of a sound's loud stretches; dividing by it gives level 1."""
    blocks = np.pad(sound, (0, -len(sound) % 2048 if len(sound) else 2048)).reshape(-1, 2048)
    return loud_level(np.sqrt(np.mean(np.square(blocks, dtype=np.float32), axis=1)))


def loud_level(levels: Floats) -> float:
    """Summarise the levels of short blocks, ignoring silence however long it is."""
    reference = np.sort(levels)[-min(5, len(levels))]
    return float(np.percentile(levels[levels >= 0.03 * reference], 85))
