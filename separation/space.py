"""Use the difference between two channels: a Wiener filter that knows where each part stands.

Spectra are (channels, columns, bins), and masks (columns, bins). Places are estimated on every other column, for speed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hearout.basics.units import Complexes, Floats

STEREO = 2  # channels
MONO_COHERENCE = 0.995  # squared correlation between the channels, from which they differ only by a gain

# These were tuned by hand.
BAND = 64  # bins that share an estimate of a part's place
BORROWED = 0.02  # of the bands' mean, that is added to each band's sum, so that an empty band has a place too
DOUBT = 0.03  # added to each channel's share of a part's power
LEAST_RESIDUAL = 1e-4  # of the power in a cell, which keeps the mixture's covariance invertible


class Covariance(NamedTuple):
    """The matrix [[left, cross], [conj(cross), right]], for each bin or each cell."""

    left: Floats
    right: Floats
    cross: Complexes

    def times(self, left: Complexes, right: Complexes) -> Complexes:
        """Multiply a pair of channels by the matrix."""
        return np.array([self.left * left + self.cross * right, self.cross.conj() * left + self.right * right])

    def solve(self, left: Complexes, right: Complexes) -> tuple[Complexes, Complexes]:
        """Multiply a pair of channels by the matrix's inverse."""
        scale = 1 / (self.left * self.right - np.abs(self.cross) ** 2)
        return (self.right * left - self.cross * right) * scale, (self.left * right - self.cross.conj() * left) * scale


def _band_sums(values: Complexes) -> Complexes:
    """Sum (columns, bins) over time and within bands, each band borrowing a little from all; return (bins,)."""
    bins = values.shape[1]
    sums = np.add.reduceat(values.sum(axis=0), np.arange(0, bins, BAND))
    return np.repeat(sums + BORROWED * sums.mean(), BAND)[:bins]


def is_wide(spectra: Complexes) -> bool:
    """Say whether this is stereo whose channels differ by more than a gain."""
    if len(spectra) != STEREO:
        return False
    left, right = spectra[:, ::4].reshape(STEREO, -1)
    shared = abs(np.vdot(left, right)) ** 2
    return bool(shared < MONO_COHERENCE * np.vdot(left, left).real * np.vdot(right, right).real)


def steering(spectra: Complexes, mono: Complexes, mask: Floats) -> Complexes:
    """Return (channels, 1, bins): what a part's sound is in each channel, over what it is in their mix.

    It is a least-squares fit in each band, weighted towards the cells that the part's mask holds.
    """
    weighted = np.square(mask[::2]) * mono[::2].conj()
    with_channels = np.array([_band_sums(weighted * channel[::2]) for channel in spectra])
    with_itself = _band_sums(weighted * mono[::2]).real
    return (with_channels / (with_itself + 1e-20))[:, None]


def place_of(cells: Covariance, mask: Floats) -> Covariance:
    """Return a part's covariance in each bin, of about power 1, from the `cells` that it has nearly to itself."""
    weight = np.square(np.square(mask))
    left, right, cross = (_band_sums(weight * product) for product in cells)
    total = (left + right + 1e-20) * np.float32(1 + 2 * DOUBT)
    return Covariance(left / total + np.float32(DOUBT), right / total + np.float32(DOUBT), cross / total)


def mixture_of(places: list[Covariance], masks: list[Floats]) -> Covariance:
    """Return the covariance to expect in each cell. What no mask claims comes from all sides alike."""
    parts = list(zip(places, masks, strict=True))
    diffuse = np.maximum(1 - sum(masks), LEAST_RESIDUAL) / STEREO
    return Covariance(
        left=sum(mask * place.left for place, mask in parts) + diffuse,
        right=sum(mask * place.right for place, mask in parts) + diffuse,
        cross=np.asarray(sum(mask * place.cross for place, mask in parts)),
    )


def share_out(spectra: Complexes, left_over: Complexes, masks: list[Floats]) -> Iterator[Complexes]:
    """Yield each mask's share of the stereo `left_over`, by the place that its part has in `spectra`."""
    left, right = spectra[:, ::2]
    cells = Covariance(np.abs(left) ** 2, np.abs(right) ** 2, left * right.conj())
    places = [place_of(cells, mask[::2]) for mask in masks]
    whitened = mixture_of(places, masks).solve(*left_over)
    for place, mask in zip(places, masks, strict=True):
        yield place.times(*whitened) * mask
