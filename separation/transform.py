"""The short-time transform that stems are made in, at the input's own rate, and its inverse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from hearout.basics.units import Complexes, Floats
from hearout.frontend.spectra import analysis_window, transformed

WINDOW = 0.093  # seconds; short, since the smoothers do the resolving of close partials
FINE_OVERLAP = 4  # hops in a window
STEM_OVERLAP = 2  # half the work, whose loss the stems' network makes good
_BATCH = 16  # columns that are transformed at a time, to stay in the cache


@dataclass(frozen=True)
class Transform:
    """Hann windows of `size` samples, each of which spans `overlap` hops."""

    size: int
    overlap: int

    @property
    def hop(self) -> int:
        """Samples between two columns."""
        return self.size // self.overlap

    @property
    def spill(self) -> int:
        """Hops by which a column's window reaches past its own hop."""
        return self.overlap - 1

    @cached_property
    def _synthesis_window(self) -> Floats:
        """The window that undoes the analysis with the least squared error."""
        window = analysis_window(self.size)
        overlapped_power = np.square(window).reshape(self.overlap, -1).sum(axis=0)
        return window / np.tile(overlapped_power, self.overlap)

    def analysed(self, samples: Floats) -> Complexes:
        """Return (channels, columns, bins) from (samples, channels); column 0 is centred on sample size / 2."""
        channels = np.ascontiguousarray(samples.T)
        return transformed(np.lib.stride_tricks.sliding_window_view(channels, self.size, axis=1)[:, :: self.hop])

    def synthesised(self, spectra: Complexes) -> Floats:
        """Undo `analysed`, as (channels, samples). The first and last `spill` hops need their neighbours added."""
        channels, columns, _ = spectra.shape
        samples = np.zeros((channels, (columns + self.spill) * self.hop), np.float32)
        self.add_synthesised(spectra, samples, gain=1.0)
        return samples

    def add_synthesised(self, spectra: Complexes, samples: Floats, gain: float) -> None:
        """Add what `synthesised` gives, times `gain`, to the contiguous `samples`."""
        channels, columns, _ = spectra.shape
        hops = samples.reshape(channels, -1, self.hop)
        window = self._synthesis_window * np.float32(gain)
        for first in range(0, columns, _BATCH):
            frames = fft.irfft(spectra[:, first : first + _BATCH], self.size)
            frames *= window
            pieces = frames.reshape(channels, -1, self.overlap, self.hop)
            for piece in range(self.overlap):
                start = first + piece
                hops[:, start : start + pieces.shape[1]] += pieces[:, :, piece]


def transform_at(rate: int) -> Transform:
    """Return a transform whose window is about WINDOW long, and quick to work out."""
    quarter = round(WINDOW * rate / FINE_OVERLAP) - 1  # one less, so that 22,050 Hz gets 512 and not the next length
    return Transform(FINE_OVERLAP * int(fft.next_fast_len(quarter, real=True)), STEM_OVERLAP)
