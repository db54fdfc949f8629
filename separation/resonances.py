"""Share the low stems out again through a longer window, in which a hall's resonances tell the players apart.

A hall rings for longer than the stems' window lasts, so a partial's place is blurred there. A second transform, along
the columns of each bin, resolves it to a hertz or two. Places that are so fine are learned from the stems themselves,
span after span, starting from the fingerprints. The numbers were chosen in the halls of stage.py.
"""

from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
from scipy import fft

from hearout.basics.units import Complexes, Floats
from hearout.separation.space import Covariance, share_out

HIGHEST = 1400  # Hz: most of the power lies below, and twice as high gains little for twice the work
COLUMNS = 20  # in a window
FINGERPRINT_WEIGHT = 0.02  # of a mean cell's
REMEMBERED = 0.9  # of what the earlier spans have shown, in each later one
DOUBT = 0.01
BLEND = 0.6  # of the filter's stems, with the first ones

_HOP = COLUMNS // 2
_WINDOW = np.sin(np.pi * (np.arange(COLUMNS) + 0.5) / COLUMNS).astype(np.float32)


class Relay(NamedTuple):
    """How spans that are made side by side pass on what they have learned: (parts, 3, cells) sums, or 0."""

    earlier: Future[Complexes | float]
    later: Future[Complexes | float]

    def add(self, sums: Complexes | float) -> Complexes | float:
        """Wait for the earlier spans' sums. Return them with this one's, and pass them on."""
        self.later.set_result(REMEMBERED * self.earlier.result() + sums)
        return self.later.result()


def relays() -> Iterator[Relay]:
    """Yield one for each span in turn."""
    later: Future[Complexes | float] = Future()
    later.set_result(0.0)
    while True:
        earlier, later = later, Future()
        yield Relay(earlier, later)


def in_long_windows(spectra: Complexes) -> Complexes:
    """Turn (channels, columns, bins) into (channels, windows, COLUMNS cells for each bin)."""
    padded = np.pad(spectra, ((0, 0), (_HOP, _HOP + -spectra.shape[1] % _HOP), (0, 0)))
    cells = fft.fft(np.lib.stride_tricks.sliding_window_view(padded, COLUMNS, axis=1)[:, ::_HOP] * _WINDOW)
    return np.asarray(cells.reshape(*cells.shape[:2], -1))


def in_columns(cells: Complexes, columns: int) -> Complexes:
    """Undo `in_long_windows`."""
    windows = fft.ifft(cells.reshape(*cells.shape[:2], -1, COLUMNS)) * _WINDOW
    hops = windows[:, 1:, :, :_HOP] + windows[:, :-1, :, _HOP:]
    return np.asarray(hops.transpose(0, 1, 3, 2).reshape(len(cells), -1, hops.shape[2])[:, :columns])


def fine_places(cells: Complexes, shares: Floats, places: list[Covariance], relay: Relay) -> list[Covariance]:
    """Return each part's place in each cell, given its `shares` of them, (parts, windows, cells)."""
    left, right = cells
    powers = np.square(np.abs(cells))
    amplitude = np.sqrt(powers.sum(axis=0) + np.float32(1e-12))
    weights = (
        np.square(np.square(shares)) / amplitude
    )  # only a cell that a part has nearly to itself tells of its place
    cross = left * right.conj()
    of_left, of_right, real, imaginary = (
        np.einsum("pwc,wc->pc", weights, each) for each in (*powers, cross.real.copy(), cross.imag.copy())
    )
    sums = np.stack([of_left, of_right, real + 1j * imaginary], axis=1)
    broadly: Complexes = np.repeat(np.array(places)[:, :, : cells.shape[2] // COLUMNS], COLUMNS, axis=2)
    sums = relay.add(sums) + FINGERPRINT_WEIGHT * amplitude.mean(axis=0) * broadly
    sums = (sums / (sums[:, :1] + sums[:, 1:2]).real).astype(np.complex64)
    return [Covariance(left.real.copy(), right.real.copy(), cross) for left, right, cross in sums]


def shared_again(stems: list[Complexes], places: list[Covariance], bins: int, relay: Relay) -> None:
    """Improve the first so many bins of the parts' stereo spectra, in place. Their sum stays."""
    of_parts = [in_long_windows(stem[:, :, :bins]) for stem in stems]
    cells = np.sum(of_parts, axis=0)
    powers = np.array([np.square(np.abs(own)).sum(axis=0) for own in of_parts]) + np.float32(1e-16)
    shares = powers / powers.sum(axis=0)
    filtered = share_out(
        cells, fine_places(cells, shares, places, relay), list(np.sqrt(shares * np.sqrt(shares))), DOUBT
    )
    for stem, own, better in zip(stems, of_parts, filtered, strict=True):
        stem[:, :, :bins] += in_columns(np.float32(BLEND) * (better - own), stem.shape[1])
