"""Use the difference between two channels: a Wiener filter that knows each part's place from its fingerprint.

Spectra are (channels, columns, bins), and masks (columns, bins). A place is a covariance of about power 1 for each bin.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hearout.agents.fingerprints import REACH, SLOT, fingerprint_at
from hearout.basics.drift import STEADY, Drift
from hearout.basics.units import Complexes, Floats, pitch_of
from hearout.buses.messages import Imprints, Transcription

STEREO = 2  # channels
MONO_COHERENCE = 0.995  # squared correlation between the channels, from which they differ only by a gain

# These were tuned by hand.
BAND = 64  # bins that share an estimate of a part's place, where there is no fingerprint
BORROWED = 0.02  # of the bands' mean, that is added to each band's sum, so that an empty band has a place too
DOUBT = 0.03  # added to each channel's share of a part's power
LEAST_IN_MIX = 0.02  # of a part's power, that is taken to be in the channels' mix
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

    def doubted(self, doubt: float) -> "Covariance":
        """Let some of the sound come from all sides."""
        return Covariance(self.left + np.float32(doubt), self.right + np.float32(doubt), self.cross)

    def steering(self, weights: Floats) -> Complexes:
        """Return (channels, 1, bins): what the part's sound is in each channel, over what it is in this mix of them."""
        with_mix = self.times(*weights)
        own_share = weights / (weights @ weights)  # which is all that can be said where the mix cancels the part
        power = np.tensordot(weights, with_mix, 1).real
        return ((with_mix + LEAST_IN_MIX * own_share[:, None]) / (power + LEAST_IN_MIX)).astype(np.complex64)[:, None]


@dataclass(frozen=True)
class Seating:
    """Where the parts' notes were heard from."""

    imprints: Imprints  # whose values are the Stokes parameters, as they were measured
    shares: Floats  # (notes, parts)
    tuning: float
    drift: Drift = STEADY

    @classmethod
    def of(cls, result: Transcription, tuning: float, drift: Drift) -> "Seating":
        """Gather a transcription's."""
        notes = result.heard.candidates[result.sources]
        return cls(Imprints(notes.onset, notes.pitch, notes.trust, notes.place), result.shares, tuning, drift)

    def places(self, time: float, frequencies: Floats) -> list[Covariance]:
        """Return each part's place in stereo, about this time."""
        near = np.abs(self.imprints.onset - time) < REACH * SLOT
        pitches = pitch_of(np.maximum(frequencies, 1), self.drift.tuning_at(time, self.tuning))
        halves = (fingerprint_at(self.imprints[near], own, time, pitches).T / 2 for own in self.shares[near].T)
        return [Covariance(0.5 + balance, 0.5 - balance, real + 1j * imaginary) for real, imaginary, balance in halves]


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
    """Return what `Covariance.steering` does, for any channels: by least squares in each band of the part's mask."""
    weighted = np.square(mask[::2]) * mono[::2].conj()
    with_channels = np.array([_band_sums(weighted * channel[::2]) for channel in spectra])
    with_itself = _band_sums(weighted * mono[::2]).real
    return (with_channels / (with_itself + 1e-20))[:, None]


def mixture_of(places: list[Covariance], masks: list[Floats]) -> Covariance:
    """Return the covariance to expect in each cell. What no mask claims comes from all sides alike."""
    parts = list(zip(places, masks, strict=True))
    diffuse = np.maximum(1 - sum(masks), LEAST_RESIDUAL) / STEREO
    return Covariance(
        left=sum(mask * place.left for place, mask in parts) + diffuse,
        right=sum(mask * place.right for place, mask in parts) + diffuse,
        cross=np.asarray(sum(mask * place.cross for place, mask in parts)),
    )


def share_out(
    sound: Complexes, places: list[Covariance], masks: list[Floats], doubt: float = DOUBT
) -> Iterator[Complexes]:
    """Yield each part's share of a stereo sound."""
    places = [place.doubted(doubt) for place in places]
    whitened = mixture_of(places, masks).solve(*sound)
    for place, mask in zip(places, masks, strict=True):
        yield place.times(*whitened) * mask
