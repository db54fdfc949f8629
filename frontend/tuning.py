"""Find the frequency of A4 within a semitone, as the sound tells it. integrator/tuning_choice.py settles the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearout.basics.drift import Drift
from hearout.basics.units import RATE, Floats, pitch_of
from hearout.frontend.spectra import spectrogram
from hearout.frontend.strands.spectral import spectral_strands

STANDARD = 440.0  # Hz
GLIMPSE = int(0.8 * RATE)  # samples
_WINDOW = 2048  # samples
_EDGE = 2  # columns at each end of a glimpse whose window is partly empty
_LASTING = 6  # columns; a briefer partial is part of an attack, or noise
_LOWEST_PARTIAL = 56  # MIDI pitch; lower peaks are too coarse, and hum lives there
_ABOVE_CHANCE = 1.8  # times the agreement that partials of random pitch would show
_PLAIN_AGREEMENT = 0.5  # of perfect agreement; enough however few the partials are
_MODE_WIDTH = 0.15  # semitones, about the spread of a player's intonation
_MODE_STEPS = 3


class Glimpse(NamedTuple):
    """The partials of a short piece of the recording."""

    time: float  # seconds, of its middle
    silence: float  # seconds of it in all the recording before
    pitch: Floats  # MIDI numbers at 440 Hz
    weight: Floats


def partials_in(glimpse: Floats) -> tuple[Floats, Floats]:
    """Return, for each partial, its mean pitch and its weight.

    The mean counts, since vibrato dwells at its extremes. A partial that is too brief or too low has no weight.
    """
    strands = spectral_strands(spectrogram(glimpse, _WINDOW)[_EDGE:-_EDGE])
    pitch = np.bincount(strands.strand, pitch_of(strands.peaks.frequency)) / strands.lengths
    weight = np.sqrt(strands.mean(strands.peaks.amplitude)) * strands.lengths
    return pitch, weight * (strands.lengths >= _LASTING) * (pitch > _LOWEST_PARTIAL)


def find_tuning(glimpses: Sequence[Glimpse], drift: Drift) -> float:
    """Return the A4 nearest 440 Hz that fits the glimpses, less their drift; 440 if they hold no steady tones."""
    pitch, weight = np.hstack([(each.pitch - drift.at(each.time), each.weight) for each in glimpses])
    resultant = weight @ np.exp(2j * np.pi * pitch)  # a semitone is one turn, so partials in tune point one way
    if abs(resultant) <= min(_ABOVE_CHANCE * np.linalg.norm(weight), _PLAIN_AGREEMENT * weight.sum()):
        return STANDARD
    shift = float(np.angle(resultant) / (2 * np.pi))  # semitones
    for _ in range(_MODE_STEPS):  # move to the mode: fifth and seventh partials pull the mean flat
        error = (pitch - shift + 0.5) % 1 - 0.5
        nearness = np.exp(-0.5 * (error / _MODE_WIDTH) ** 2)
        shift += float(np.average(error, weights=weight * nearness + 1e-12))
    return moved(STANDARD, shift - round(shift))


def moved(tuning: float, semitones: float) -> float:
    """Return a tuning that many semitones higher, to a tenth of a Hz."""
    return float(round(tuning * 2 ** (semitones / 12), 1))
