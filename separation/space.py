"""Use the difference between two channels: a Wiener filter that knows where each part stands."""

from collections.abc import Iterator

import numpy as np

from hearout.basics.units import Floats

_BAND = 64  # bins that share an estimate of a part's place
_DOUBT = 0.03  # added to each channel's share of a part's power


def _band_sums(values: Floats) -> Floats:
    """Sum (columns, bins) over time and within bands, each band borrowing a little from all; return (bins,)."""
    sums = np.add.reduceat(values.sum(axis=0), np.arange(0, values.shape[1], _BAND))
    return np.repeat(sums + 0.02 * sums.mean(), _BAND)[: values.shape[1]]


def is_wide(spectra: Floats) -> bool:
    """Say whether (channels, columns, bins) is stereo whose channels differ by more than a gain."""
    if len(spectra) != 2:
        return False
    left, right = spectra[:, ::4].reshape(2, -1)
    return bool(abs(np.vdot(left, right)) ** 2 < 0.995 * np.vdot(left, left).real * np.vdot(right, right).real)


def steering(spectra: Floats, mono: Floats, mask: Floats) -> Floats:
    """Return (channels, 1, bins): what a part's sound is in each channel, over what it is in their mix."""
    weighted = np.square(mask[::2]) * mono[::2].conj()
    return (
        np.array([_band_sums(weighted * s[::2]) for s in spectra]) / (_band_sums(weighted * mono[::2]).real + 1e-20)
    )[:, None]


def share_out(spectra: Floats, left_over: Floats, masks: list[Floats]) -> Iterator[Floats]:
    """Split `left_over` (2, columns, bins) among the masks' parts, each with the covariance that it
    has in `spectra`.
    """
    left, right = spectra[:, ::2]
    products, places = (np.abs(left) ** 2, np.abs(right) ** 2, left * right.conj()), []
    for mask in masks:
        weight = np.square(np.square(mask[::2]))
        a, d, b = (_band_sums(weight * product) for product in products)
        total = (a + d + 1e-20) * np.float32(1 + 2 * _DOUBT)
        places.append((a / total + np.float32(_DOUBT), d / total + np.float32(_DOUBT), b / total))
    rest = np.maximum(1 - sum(masks), 1e-4) / 2
    a, d, b = (np.asarray(sum(m * place[i] for m, place in zip(masks, places, strict=True))) for i in range(3))
    a, d = a + rest, d + rest
    inverse = 1 / (a * d - np.abs(b) ** 2)
    first, second = (
        (d * left_over[0] - b * left_over[1]) * inverse,
        (a * left_over[1] - np.conj(b) * left_over[0]) * inverse,
    )
    for mask, (a, d, b) in zip(masks, places, strict=True):
        yield np.array([a * first + b * second, b.conj() * first + d * second]) * mask
