"""Kashino and Murase's mediation: all the agents' filters, chosen together, so that their outputs sum to the frame."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from hearout.basics.units import Floats

TAPS = 20  # at 22,050 Hz: the paper's 40 at 48 kHz
# Ridges, as shares of a proposal's power, on the middle tap and the others: rival proposals are nearly collinear.
SUPPLE = (0.3, 0.3)  # for a bank's template, which needs much filtering
STIFF = (0.03, 6.0)  # for one adapted to the recording


@cache
def _taper(size: int) -> Floats:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32) * np.float32(np.sqrt(2 / size))


def correlations(signals: Floats, lags: int) -> Floats:
    """Return c[lags - 1 + m, i, j] = E[x_i(k) x_j(k + m)] for |m| < lags.

    The taper makes the blocks exactly Toeplitz.
    """
    size = signals.shape[1]
    padded = np.zeros((len(signals), size + lags - 1), np.float32)
    np.multiply(signals, _taper(size), out=padded[:, :size])
    shifted = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1).transpose(1, 2, 0)
    ahead = padded[:, :size] @ shifted
    return np.concatenate([ahead[:0:-1].transpose(0, 2, 1), ahead])


def mediate(
    frame: Floats, proposals: Floats, taps: int = TAPS, ridges: tuple[float, float] = SUPPLE
) -> tuple[Floats, float]:
    """Solve G h = b, which minimises E[(z - sum of h_n * r_n)^2].

    Return the filters (proposals, taps), whose middle tap is no delay, and the share of the frame's power that is left.
    """
    count = len(proposals)
    c = correlations(np.vstack([proposals, frame]), taps)
    lag = taps - 1 + np.arange(taps)[:, None] - np.arange(taps)
    gram = c[:, :count, :count][lag].transpose(0, 2, 1, 3).reshape(count * taps, -1)
    target = c[taps - 1 - taps // 2 :][:taps, :count, count].ravel()
    ridge = np.repeat(np.where(np.arange(taps) == taps // 2, *ridges), count)
    gram.flat[:: count * taps + 1] += ridge
    filters = lapack.sposv(gram.T, target, overwrite_a=True)[1]
    power = c[taps - 1, count, count] + 1e-12
    return filters.reshape(taps, count).T, float(max(0, power - filters @ target - ridge @ filters**2) / power)
