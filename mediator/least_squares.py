"""Kashino and Murase's mediation: all the agents' filters, chosen together, so that their outputs sum to the frame.

In the paper's letters, z is the frame, r_n is agent n's proposal and h_n its filter.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hearout.basics.units import Floats, Indices

TAPS = 20  # at 22,050 Hz: the paper's 40 at 48 kHz
QUIET = 0.002  # of a frame's power, under which a note's proposals explain nothing


class Ridges(NamedTuple):
    """Penalties on a filter's taps, as shares of a proposal's power: rival proposals are nearly collinear."""

    middle: float  # on the tap of no delay, which only scales the proposal
    others: float  # on the taps that reshape it


# These were tuned by hand.
BANK_RIDGES = Ridges(middle=0.3, others=0.3)  # for a bank's template, which needs much filtering
ADAPTED_RIDGES = Ridges(middle=0.03, others=6.0)  # for one adapted to the recording, which needs little


@cache
def _taper(size: int) -> Floats:
    """Return a sine window whose squares add up to 1, so that sums of products under it are means."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
    return window * np.float32(np.sqrt(2 / size))


def correlations(signals: Floats, lags: int) -> Floats:
    """Return c[lags - 1 + m, i, j] = E[x_i(k) x_j(k + m)] for |m| < lags, given signals x as (signals, samples).

    The taper makes the blocks exactly Toeplitz.
    """
    count, size = signals.shape

    # One large product is quicker than many small ones. So each lag is a stride back of x_i, and a step ahead of x_j.
    steps = math.ceil(math.sqrt(lags))
    strides = math.ceil(lags / steps)
    lead = (strides - 1) * steps
    padded = np.zeros((count, 2 * lead + size + steps - 1), np.float32)
    np.multiply(signals, _taper(size), out=padded[:, lead : lead + size])
    length = lead + size
    delayed = np.concatenate([padded[:, first : first + length] for first in range(lead, -1, -steps)])
    advanced = np.concatenate([padded[:, first : first + length] for first in range(lead, lead + steps)])
    products = (delayed @ advanced.T).reshape(strides, count, steps, count)

    ahead = products.swapaxes(1, 2).reshape(-1, count, count)[:lags]
    behind = ahead[:0:-1].transpose(0, 2, 1)
    return np.concatenate([behind, ahead])


def normal_equations(frame: Floats, proposals: Floats, taps: int) -> tuple[Floats, Floats, float]:
    """Return G and b of G h = b, and the frame's power. h is ordered by tap, then by proposal."""
    by_lag = correlations(np.vstack([proposals, frame]), taps)
    among_proposals = by_lag[:, :-1, :-1]
    with_frame = by_lag[:, :-1, -1]
    no_lag = taps - 1
    tap = np.arange(taps)

    falling = among_proposals[::-1].swapaxes(0, 1).copy()  # (proposal, lag, proposal): a row of G is a stretch of it
    gram = np.concatenate([falling[:, first : first + taps] for first in range(no_lag, -1, -1)])
    gram = gram.reshape(len(gram), -1)
    delay = tap - taps // 2
    target = with_frame[no_lag + delay].ravel()
    return gram, target, by_lag[no_lag, -1, -1] + 1e-12


def mediate(frame: Floats, proposals: Floats, taps: int = TAPS, ridges: Ridges = BANK_RIDGES) -> tuple[Floats, float]:
    """Find the filters that minimise E[(z - sum of h_n * r_n)^2], given `proposals` (proposals, samples).

    Return the filters (proposals, taps), whose middle tap is no delay, and the share of the frame's power that is left.
    """
    gram, target, power = normal_equations(frame, proposals, taps)
    is_middle = np.arange(taps) == taps // 2
    ridge = np.repeat(np.where(is_middle, *ridges), len(proposals))
    gram.flat[:: len(gram) + 1] += ridge  # on the diagonal
    _, filters, _ = lapack.sposv(gram.T, target, overwrite_a=True)  # symmetric; the transpose spares LAPACK a copy
    left = power - filters @ target - ridge @ filters**2
    return filters.reshape(taps, -1).T, float(max(0, left) / power)


def needs(frame: Floats, proposals: Floats, note: Indices) -> Floats:
    """Return for each note how far the residual would grow without its proposals, over what they explain alone.

    `note` numbers each proposal's note from 0. The answer is near 1 for a note that has its partials to itself, and
    near 0 for one whose partials the others explain. Only gains are fitted, since filters can make any spectrum.
    """
    gram, target, power = normal_equations(frame, proposals, taps=1)
    gram = gram + ADAPTED_RIDGES.middle * np.eye(len(gram))
    own = note == np.arange(note.max() + 1)[:, None]  # (notes, proposals)

    used = np.vstack([np.ones(len(note), bool), ~own, own])  # by all; without each note; by each note alone
    systems = np.where(used[:, :, None] & used[:, None], gram, np.eye(len(gram)))
    gains = np.linalg.solve(systems, (used * target)[:, :, None])[:, :, 0]
    by_all, by_others, by_itself = np.split(gains @ target, [1, 1 + len(own)])
    return np.clip((by_all - by_others) / (by_itself + QUIET * power), 0, 1)
