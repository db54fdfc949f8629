"""Kashino and Murase's mediation: all the agents' filters, chosen together, so that their outputs sum to the frame.

In the paper's letters, z is the frame, r_n is agent n's proposal and h_n its filter. Frames are worked on in batches,
which are every array's first axis. A proposal that is silent changes nothing, and so can fill a batch.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hearout.basics.units import Floats

TAPS = 20  # at 22,050 Hz: the paper's 40 at 48 kHz
ADAPTED_TAPS = 5  # for a template that was adapted to the recording


class Ridges(NamedTuple):
    """Penalties on a filter's taps, as shares of a proposal's power: rival proposals are nearly collinear."""

    middle: float  # on the tap of no delay, which only scales the proposal
    others: float  # on the taps that reshape it


class Equations(NamedTuple):
    """G h = b, where h is ordered by tap and then by proposal."""

    gram: Floats  # G, for each frame
    target: Floats  # b, as (frames, taps, proposals)
    power: Floats  # of each frame


# These were tuned by hand.
BANK_RIDGES = Ridges(middle=0.3, others=0.3)  # for a bank's template, which needs much filtering
ADAPTED_RIDGES = Ridges(middle=0.03, others=2.5)  # for one adapted to the recording, which needs little


@cache
def _taper(size: int) -> Floats:
    """Return a sine window whose squares add up to 1, so that sums of products under it are means."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
    return window * np.float32(np.sqrt(2 / size))


def correlations(signals: Floats, lags: int) -> Floats:
    """Return c[frame, lags - 1 + m, i, j] = E[x_i(k) x_j(k + m)] for |m| < lags, given (frames, signals, samples).

    The taper makes the blocks exactly Toeplitz.
    """
    frames, count, size = signals.shape

    # One large product is quicker than many small ones. So each lag is a stride back of x_i, and a step ahead of x_j.
    steps = math.ceil(math.sqrt(lags))
    strides = math.ceil(lags / steps)
    lead = (strides - 1) * steps
    padded = np.zeros((frames, count, 2 * lead + size + steps - 1), np.float32)
    np.multiply(signals, _taper(size), out=padded[:, :, lead : lead + size])
    from_each_sample = sliding_window_view(padded, lead + size, axis=2).swapaxes(1, 2)
    delayed = from_each_sample[:, lead::-steps].reshape(frames, strides * count, -1)
    advanced = from_each_sample[:, lead:].reshape(frames, steps * count, -1)
    products = (delayed @ advanced.swapaxes(1, 2)).reshape(frames, strides, count, steps, count)

    ahead = products.swapaxes(2, 3).reshape(frames, -1, count, count)[:, :lags]
    behind = ahead[:, :0:-1].swapaxes(2, 3)
    return np.concatenate([behind, ahead], axis=1)


def normal_equations(signals: Floats, taps: int = TAPS) -> Equations:
    """Return those for the filters that minimise E[(z - sum of h_n * r_n)^2].

    `signals` is (frames, 1 + proposals, samples): z, and then each r_n.
    """
    by_lag = correlations(signals, taps)
    among_proposals = by_lag[:, :, 1:, 1:]
    with_frame = by_lag[:, :, 1:, 0]
    no_lag = taps - 1
    tap = np.arange(taps)

    blocks = among_proposals[:, no_lag + tap[:, None] - tap]  # (frames, tap, tap, proposal, proposal)
    unknowns = taps * with_frame.shape[2]
    gram = blocks.swapaxes(2, 3).reshape(len(signals), unknowns, unknowns)
    delay = tap - taps // 2
    return Equations(gram, with_frame[:, no_lag + delay], by_lag[:, no_lag, 0, 0] + 1e-12)


def mediate(equations: Equations, ridges: Ridges = BANK_RIDGES) -> tuple[Floats, Floats]:
    """Return the filters (frames, proposals, taps), and the share of each frame's power that is left.

    A filter's middle tap is no delay.
    """
    frames, taps, proposals = equations.target.shape
    target = equations.target.reshape(frames, -1)
    is_middle = np.arange(taps) == taps // 2
    ridge = np.repeat(np.where(is_middle, *ridges), proposals)
    filters = np.linalg.solve(equations.gram + np.diag(ridge), target[:, :, None])[:, :, 0]
    left = equations.power - (filters * (target + ridge * filters)).sum(axis=1)
    return filters.reshape(frames, taps, proposals).swapaxes(1, 2), np.maximum(left, 0) / equations.power
