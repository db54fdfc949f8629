"""Find the frequency of A4."""

import numpy as np
from scipy import fft

from hearout.buses.units import RATE, Floats, pitch_of
from hearout.frontend.peaks import find_peaks
from hearout.frontend.spectra import hann

# Past 39 cents, 425 to 455 Hz holds two tunings a semitone apart. The one that puts the music in a
# commoner key wins: this is how much likelier each pitch class is, from C, than the average one.
_AMBIGUOUS = 0.39
_COMMON_CLASSES = np.log([1.3, 0.55, 1.5, 0.7, 1.2, 1.05, 0.7, 1.45, 0.55, 1.35, 0.85, 0.95])


def find_tuning(glimpses: Floats) -> float:
    """Return Hz from (glimpses, samples) of the recording; 440 if they hold no steady tones."""
    spectrum = np.abs(fft.rfft(glimpses * hann(glimpses.shape[1])))
    peaks = find_peaks(spectrum / (spectrum.max() + 1e-20), floor=0.01, top=2500)
    keep = peaks.frequency > 40 * RATE / glimpses.shape[1]  # lower peaks are too coarse, and hum lives there
    pitch, weight = pitch_of(peaks.frequency[keep]), np.sqrt(peaks.amplitude[keep])
    resultant = weight @ np.exp(2j * np.pi * pitch)
    if abs(resultant) <= 2.5 * np.linalg.norm(weight) and abs(resultant) <= 0.5 * weight.sum():
        return 440.0
    shift = float(np.angle(resultant) / (2 * np.pi))
    for _ in range(3):  # move to the mode: fifth and seventh partials pull the mean flat
        error = (pitch - shift + 0.5) % 1 - 0.5
        shift += float(np.average(error, weights=weight * np.exp(-0.5 * (error / 0.15) ** 2) + 1e-12))
    if abs(shift) > _AMBIGUOUS:
        options = (shift, shift - float(np.sign(shift)))
        shift = max(options, key=lambda s: weight**2 @ _COMMON_CLASSES[np.round(pitch - s).astype(int) % 12])
    return round(440 * 2 ** (shift / 12), 1)
