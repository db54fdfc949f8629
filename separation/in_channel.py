"""Separation inside a channel that two players share, after Unoki.

A partial is sought as A(t) u(t) exp(j n phi(t)) under Bregman's four regularities: it starts and stops
with its note, and A follows the note's other partials (both by `partial_fit`); its phase is n times the
fundamental's; and u, what is left of amplitude and phase, changes gradually. A Kalman smoother and a spline
each estimate u. Where the paper searches the Kalman error band for the spline nearest its template, here the
template sets A, and the rivals' estimates are subtracted in turn: least squares in place of a search.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from hearout.basics.units import RATE, Floats
from hearout.frontend.phase import track_phase, turn
from hearout.separation.partial_fit import NOISE, Layout

SHARED = 14  # the lowest partials; higher ones are weak, and their phase does not keep step
DRIFT = 0.25  # the variance that u gains in a second
FIRST_DOUBT = 4.0  # its variance at a note's start
STIFFNESS = 60.0  # of the spline, in columns to the fourth
ROUNDS = 5
RETRACK = 2  # the round after which the rivals are subtracted well enough to follow the phase again
PACE = 0.6  # of the way to its new estimate that a wholly covered partial moves in a round
RIVAL_NOISE, OWN_NOISE = 0.3, 0.15  # the shares of their power that no smooth model explains


def kalman_smoother(precision: Floats, place: Floats, drift: float) -> Callable[[Floats], Floats]:
    """Return a smoother of each note's rows as a random walk; `place` is a row's number within its note.

    In information form, the filter's gains are the factors of a tridiagonal matrix, and its forward and backward
    passes are the two substitutions. So LAPACK does the work, and the gains serve every round.
    """
    links = np.tile(np.r_[place[1:] > 0, False], precision.shape[1]) / drift
    first = np.tile(place == 0, precision.shape[1]) / FIRST_DOUBT
    information = precision.T.ravel() + first + links + np.roll(links, 1)
    diagonal, gains, _ = lapack.dpttrf(information, -links[:-1])

    def smooth(observed: Floats) -> Floats:
        weighted = (observed * precision).T.ravel()
        solved = lapack.dpttrs(diagonal, gains, np.array([weighted.real, weighted.imag]).T)[0]
        return np.asarray((solved[:, 0] + 1j * solved[:, 1]).reshape(observed.shape[::-1]).T, np.complex64)

    return smooth


def spline(observed: Floats, precision: Floats, place: Floats, stiffness: float) -> Floats:
    """Return each note's cubic smoothing spline: least squares, with a penalty on second differences."""
    bend = np.tile(np.r_[place[2:] >= 2, False, False][: len(place)], observed.shape[1]) * stiffness
    once, twice = np.roll(bend, 1), np.roll(bend, 2)
    bands = [precision.T.ravel() + 0.01 + bend + 4 * once + twice, -2 * (bend + once), bend]
    target = (observed * precision).T.ravel()
    solved = linalg.solveh_banded(np.array(bands), np.c_[target.real, target.imag], lower=True, check_finite=False)
    return np.asarray((solved[:, 0] + 1j * solved[:, 1]).reshape(observed.shape[::-1]).T, np.complex64)


def separate_in_channel(layout: Layout, amplitude: Floats) -> tuple[Floats, Floats]:
    """Return the Kalman and the spline estimate of each low partial's complex amplitude, (rows, SHARED)."""
    rows, low = layout.rows, np.s_[:, :SHARED]
    rivals = layout.from_rivals(np.square(amplitude), 2)[low]
    own = amplitude[low] + np.float32(1e-5)
    share = own**2 / (own**2 + rivals + NOISE**2)
    place = np.arange(len(own)) - np.searchsorted(rows.note, rows.note)
    precision = own**2 / (RIVAL_NOISE * rivals + OWN_NOISE * own**2 + NOISE**2)
    kalman = kalman_smoother(precision, place, DRIFT * layout.step)
    estimate, left = np.zeros_like(layout.values), layout.values[low]
    for number in range(ROUNDS):
        if number in (0, RETRACK):
            clear = share[:, :8] ** (3 if number == 0 else 1)
            phase = track_phase(left[:, :8], rows, layout.contour, clear, round(layout.step * RATE))
            carrier = own * turn(phase[:, None] * (layout.frequency[low] / layout.contour[:, None]))
        smooth = kalman(left / carrier) * carrier
        estimate[low] += (smooth - estimate[low]) * (share if number == 0 else PACE + (1 - PACE) * share)
        left = (layout.values - layout.from_rivals(estimate))[low]
    return estimate[low], spline(left / carrier, precision, place, STIFFNESS) * carrier
