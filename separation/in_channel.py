"""Separation inside a channel that two players share, after Unoki.

A partial is sought as A(t) u(t) exp(j n phi(t)) under Bregman's four regularities: it starts and stops
with its note, and A follows the note's other partials (both by `partial_fit`); its phase is n times the
fundamental's; and u, what is left of amplitude and phase, changes gradually. A Kalman smoother and a spline
each estimate u. Where the paper searches the Kalman error band for the spline nearest its template, here the
template sets A, and the rivals' estimates are subtracted in turn: least squares in place of a search.

Arrays are (rows, LOW_PARTIALS) unless stated. `place` is each row's number within its note. The numbers were tuned
by hand.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which imports its linalg on first use, so that a run without stems is spared it

from hearout.basics.notes import places_in_runs
from hearout.basics.units import RATE, Complexes, Floats, Indices
from hearout.frontend.phase import track_phase, turn
from hearout.separation.layout import NOISE, Layout

LOW_PARTIALS = 14  # that are separated so; higher ones are weak, and their phase does not keep step
PHASE_PARTIALS = 8  # that the fundamental's phase is followed by

DRIFT = 0.25  # the variance that u gains in a second
FIRST_DOUBT = 4.0  # its variance at a note's start
STIFFNESS = 7.5e-4  # of the spline, in seconds cubed
SPLINE_RIDGE = 0.01  # draws u to 0 where nothing is known of it
RIVAL_NOISE = 0.3  # the share of the rivals' power that no smooth model explains
OWN_NOISE = 0.15  # and of the partial's own

ROUNDS = 4
RETRACKING_ROUND = 2  # by then the rivals are subtracted well enough to follow the phase again
FIRST_CLEARNESS_POWER = 3  # of a partial's share; before any rival is subtracted, only the clearest lead the phase
COVERED_PACE = 0.6  # of the way to its new estimate that a wholly covered partial moves in a round


class Estimates(NamedTuple):
    """Each low partial's complex amplitude, by the two smoothers."""

    kalman: Complexes
    spline: Complexes


def _as_one_series(values: Complexes) -> Floats:
    """Lay (rows, partials) end to end, partial after partial, as columns of real and imaginary parts."""
    flat = values.T.ravel()
    return np.array([flat.real, flat.imag]).T


def _from_one_series(solved: Floats, partials: int) -> Complexes:
    flat = solved[:, 0] + 1j * solved[:, 1]
    return flat.reshape(partials, -1).T.astype(np.complex64)


def kalman_smoother(precision: Floats, place: Indices, drift: float) -> Callable[[Complexes], Complexes]:
    """Return a smoother of each note's rows as a random walk, whose variance grows by `drift` in a row.

    In information form, the filter's gains are the factors of a tridiagonal matrix, and its forward and backward
    passes are the two substitutions. So LAPACK does the work, and the gains serve every round.
    """
    partials = precision.shape[1]
    note_goes_on = np.append(place[1:] > 0, False)
    tie_to_next = np.tile(note_goes_on, partials) / drift
    tie_to_last = np.roll(tie_to_next, 1)
    prior = np.tile(place == 0, partials) / FIRST_DOUBT
    information = precision.T.ravel() + prior + tie_to_next + tie_to_last
    diagonal, gains, _ = scipy.linalg.lapack.dpttrf(information, -tie_to_next[:-1])

    def smooth(observed: Complexes) -> Complexes:
        solved, _ = scipy.linalg.lapack.dpttrs(diagonal, gains, _as_one_series(observed * precision))
        return _from_one_series(solved, partials)

    return smooth


def spline(observed: Complexes, precision: Floats, place: Indices, stiffness: float) -> Complexes:
    """Return each note's cubic smoothing spline: least squares, with a penalty on second differences."""
    partials = observed.shape[1]
    two_rows_on = np.append(place, [0, 0])[2:]
    three_in_note = two_rows_on > 1

    # The penalty on u[i] - 2 u[i + 1] + u[i + 2], as it falls on a row that is the first, middle or last of the three.
    as_first = stiffness * np.tile(three_in_note, partials)
    as_middle = np.roll(as_first, 1)
    as_last = np.roll(as_first, 2)
    diagonal = precision.T.ravel() + SPLINE_RIDGE + as_first + 4 * as_middle + as_last
    bands = np.array([diagonal, -2 * (as_first + as_middle), as_first])
    solved = scipy.linalg.solveh_banded(bands, _as_one_series(observed * precision), lower=True, check_finite=False)
    return _from_one_series(solved, partials)


def harmonic_turns(layout: Layout, values: Complexes, clear: Floats) -> Complexes:
    """Return exp(j n phi(t)), following phi in `values`. The more `clear` a partial is, the more it leads."""
    hop = round(layout.step * RATE)
    phase = track_phase(values[:, :PHASE_PARTIALS], layout.rows, layout.contour, clear[:, :PHASE_PARTIALS], hop)
    multiples = layout.frequency[:, :LOW_PARTIALS] / layout.contour[:, None]  # n, stretched as a stiff string's is
    return turn(phase[:, None] * multiples)


def separate_in_channel(layout: Layout, amplitude: Floats) -> Estimates:
    """Estimate each low partial's complex amplitude, given A for all partials, (rows, STEM_PARTIALS)."""
    low = np.s_[:, :LOW_PARTIALS]
    own = amplitude[low] + np.float32(1e-5)
    own_power = own**2
    rival_power = layout.rival_powers(np.square(amplitude))[low]
    share = own_power / (own_power + rival_power + NOISE**2)
    precision = own_power / (RIVAL_NOISE * rival_power + OWN_NOISE * own_power + NOISE**2)  # of an observation of u
    place = places_in_runs(layout.rows.note)
    kalman = kalman_smoother(precision, place, DRIFT * layout.step)

    estimate = np.zeros_like(layout.values)
    without_rivals = layout.values[low]
    carrier = own * harmonic_turns(layout, without_rivals, share**FIRST_CLEARNESS_POWER)  # all but u
    pace = share  # at first each partial takes only its share, since its rivals are fitting the same sound
    for number in range(ROUNDS):
        if number == RETRACKING_ROUND:
            carrier = own * harmonic_turns(layout, without_rivals, share)
        smoothed = kalman(without_rivals / carrier) * carrier
        estimate[low] += (smoothed - estimate[low]) * pace
        without_rivals = (layout.values - layout.rival_waves(estimate))[low]
        pace = COVERED_PACE + (1 - COVERED_PACE) * share
    stiffness = STIFFNESS / layout.step**3
    return Estimates(estimate[low], spline(without_rivals / carrier, precision, place, stiffness) * carrier)
