"""Follow a pitch that drifts, by a Viterbi path through the tunings of glimpses of the recording.

A glimpse tells its tuning only within a semitone, so that is an angle, with a semitone to a turn. The path is
unwound from its start: the piece keeps the key in which it began. The less the glimpses agree with their neighbours,
the less each counts, so a singer who is merely out of tune is not followed.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hearout.basics.drift import STEADY, Drift
from hearout.basics.units import Complexes, Floats, Mask
from hearout.basics.viterbi import cheapest_path
from hearout.frontend.tuning import Glimpse

STATES = 20  # tunings in a semitone
FASTEST = 0.15  # semitones in a second; anything quicker is a slide
MOVING_COST = 14.0  # nats for a semitone
LEAST_GAIN = 12.0  # nats over a steady tuning
LEAST_SPAN = 0.4  # semitones; within less, every note is still nearest to its own key
MOST_CONCENTRATION = 4.0  # of a glimpse's von Mises distribution; neighbours share notes, and so their errors
NEIGHBOUR = 2  # glimpses on, which mostly has other notes
SMOOTHING = 2.0  # glimpses: the deviation of a Gaussian
NEW_PIECE = 4.0  # seconds of silence, after which the players may have taken their pitch afresh
SAME_PITCH = 0.2  # semitones from that of the start, within which they have


def pointers_of(glimpses: Sequence[Glimpse]) -> Complexes:
    """Return each one's tuning as an angle. The length is in nats: how much that is to be trusted."""
    pointers = np.array(
        [each.weight @ np.exp(2j * np.pi * each.pitch) / (each.weight.sum() + 1e-9) for each in glimpses]
    )
    turns = pointers[NEIGHBOUR:] * pointers[:-NEIGHBOUR].conj()
    agreement = min(np.abs(turns.sum()) / (np.abs(turns).sum() + 1e-9), 0.99)  # the square of the mean resultant length
    concentration = np.sqrt(agreement) * (2 - agreement) / (1 - agreement)  # Banerjee and others' (2005) estimate
    return np.asarray(pointers / (np.abs(pointers).mean() + 1e-9) * min(concentration, MOST_CONCENTRATION))


def within_semitone(semitones: Floats) -> Floats:
    """Return what is left, from -0.5 to 0.5, when whole semitones are taken off."""
    return np.asarray(semitones - np.round(semitones))


def likeliest_tunings(pointers: Complexes, time: Floats, after_pause: Mask) -> tuple[Floats, float]:
    """Return each glimpse's tuning, in semitones from 0 to 1, and the nats that this gains over a steady one."""
    tunings = np.arange(STATES) / STATES
    misfit = -(pointers[:, None] * np.exp(-2j * np.pi * tunings)).real
    distance = np.abs(within_semitone(tunings[:, None] - tunings))
    furthest = np.maximum(FASTEST * np.diff(time), 1 / STATES) + after_pause[1:]
    path = cheapest_path(misfit, (np.where(distance > most, np.inf, MOVING_COST * distance) for most in furthest))
    cost = misfit[np.arange(len(path)), path].sum() + MOVING_COST * distance[path[:-1], path[1:]].sum()
    return tunings[path], float(misfit.sum(axis=0).min() - cost)


def smoothed(values: Floats) -> Floats:
    """Smooth a staircase, and keep the slope at its ends."""
    reach = int(4 * SMOOTHING)
    mirrored = np.pad(values, reach, "reflect", reflect_type="odd")
    return np.asarray(ndimage.gaussian_filter1d(mirrored, SMOOTHING)[reach:-reach])


def unwound(tunings: Floats, after_pause: Mask) -> Floats:
    """Return the semitones from the first tuning. A piece goes on from the last, unless it begins as the first did."""
    pieces = []
    last = 0.0
    for piece in np.split(tunings - tunings[0], np.flatnonzero(after_pause[1:]) + 1):
        is_afresh = abs(within_semitone(piece[0])) < SAME_PITCH
        pieces.append(smoothed(np.unwrap(piece, period=1) - np.round(piece[0] - (0 if is_afresh else last))))
        last = pieces[-1][-1]
    return np.concatenate(pieces)


def find_drift(glimpses: Sequence[Glimpse]) -> Drift:
    """Return the drift from the first glimpse, or STEADY unless there plainly is one."""
    time = np.array([each.time for each in glimpses])
    after_pause = np.diff([each.silence for each in glimpses], prepend=0) > NEW_PIECE
    tunings, gain = likeliest_tunings(pointers_of(glimpses), time, after_pause)
    semitones = unwound(tunings, after_pause)
    if gain < LEAST_GAIN or np.ptp(semitones) < LEAST_SPAN:
        return STEADY
    return Drift(time, semitones)
