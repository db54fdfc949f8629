"""The short-time transform that stems are made in, at the input's own rate, and its inverse."""

import numpy as np
from scipy import fft

from hearout.basics.units import Complexes, Floats
from hearout.frontend.spectra import hann, transformed

WINDOW = 0.093  # seconds; short, since the smoothers do the resolving of close partials
OVERLAP = 4  # hops in a window
SPILL = OVERLAP - 1  # hops by which a column's window reaches past its own hop
_SQUARED_WINDOWS = 1.5  # what the squares of Hann windows add up to, at that overlap
_BATCH = 16  # columns that are transformed at a time, to stay in the cache


def window_size(rate: int) -> int:
    """Return about WINDOW in samples: a whole number of hops, and quick to transform."""
    hop = round(WINDOW * rate / OVERLAP) - 1  # one less, so that 22,050 Hz gets 512 and not the next quick length
    return OVERLAP * int(fft.next_fast_len(hop, real=True))


def analysed(samples: Floats, size: int) -> Complexes:
    """Return (channels, columns, bins) from (samples, channels); column 0 is centred on sample size / 2."""
    channels = np.ascontiguousarray(samples.T)
    frames = np.lib.stride_tricks.sliding_window_view(channels, size, axis=1)[:, :: size // OVERLAP]
    return transformed(frames)


def synthesised(spectra: Complexes, size: int) -> Floats:
    """Undo `analysed`, as (channels, samples). The first and last SPILL hops need the neighbouring columns added."""
    channels, columns, _ = spectra.shape
    hop = size // OVERLAP
    window = hann(size) * np.float32(size / 4 / _SQUARED_WINDOWS)  # size / 4 undoes the analysis window's scale
    hops = np.zeros((channels, columns + SPILL, hop), np.float32)
    for first in range(0, columns, _BATCH):
        frames = fft.irfft(spectra[:, first : first + _BATCH], size)
        frames *= window
        pieces = frames.reshape(channels, -1, OVERLAP, hop)
        for piece in range(OVERLAP):
            start = first + piece
            hops[:, start : start + pieces.shape[1]] += pieces[:, :, piece]
    return hops.reshape(channels, -1)
