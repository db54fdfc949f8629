"""Find the frequency of A4."""

from collections.abc import Iterable

import numpy as np

from hearout.basics.units import RATE, Floats, pitch_of
from hearout.frontend.spectra import stft
from hearout.frontend.spectral_strands import spectral_strands

GLIMPSE = int(0.8 * RATE)  # samples
# Past 39 cents, 425 to 455 Hz holds two tunings a semitone apart. The one that puts the music in a
# commoner key wins: this is how much likelier each pitch class is, from C, than the average one.
_AMBIGUOUS = 0.39
_COMMON_CLASSES = np.log([1.3, 0.55, 1.5, 0.7, 1.2, 1.05, 0.7, 1.45, 0.55, 1.35, 0.85, 0.95])


def partials_in(glimpse: Floats) -> Floats:
    """Return the pitch and weight of each lasting partial.

    Its mean pitch counts, since vibrato dwells at its extremes.
    """
    strands = spectral_strands(np.abs(stft(glimpse, 2048))[2:-2])
    pitch = np.bincount(strands.strand, pitch_of(strands.peaks.frequency)) / strands.lengths
    weight = np.sqrt(strands.mean(strands.peaks.amplitude)) * strands.lengths * (strands.lengths >= 6)
    return np.array([pitch, weight * (pitch > 56)])  # lower peaks are too coarse, and hum lives there


def find_tuning(glimpses: Iterable[Floats]) -> float:
    """Return Hz from glimpses of the recording at level 1; 440 if they hold no steady tones."""
    pitch, weight = np.hstack([partials_in(glimpse) for glimpse in glimpses])
    resultant = weight @ np.exp(2j * np.pi * pitch)
    if abs(resultant) <= min(1.8 * np.linalg.norm(weight), 0.5 * weight.sum()):
        return 440.0
    shift = float(np.angle(resultant) / (2 * np.pi))
    for _ in range(3):  # move to the mode: fifth and seventh partials pull the mean flat
        error = (pitch - shift + 0.5) % 1 - 0.5
        shift += float(np.average(error, weights=weight * np.exp(-0.5 * (error / 0.15) ** 2) + 1e-12))
    if abs(shift) > _AMBIGUOUS:
        options = (shift, shift - float(np.sign(shift)))
        shift = max(options, key=lambda s: weight**2 @ _COMMON_CLASSES[np.round(pitch - s).astype(int) % 12])
    return round(440 * 2 ** (shift / 12), 1)
