"""Hear which pitches are a bowed instrument's open strings.

A stopped note has vibrato, and is a little different each time. An open string has one frequency throughout, and also
rings in sympathy with other notes. So its partials stand as needles in a long-term spectrum.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from hearout.basics.units import MIDI_PITCHES, RATE, Floats, Indices, hertz
from hearout.frontend.spectra import spectrogram

WINDOW = 16384  # samples: 0.74 s, which parts two high partials that are a few cents apart
WHITENING = 65  # bins, against whose mean each counts, so that a loud note has no more say than a soft one
JUDGED = np.arange(45, 84)  # pitches; lower ones are too coarse, and higher ones have too few partials
PARTIALS = np.arange(1, 17)
STEP = 0.01  # semitones
NEEDLE = 0.06  # semitones: the deviation of the Gaussian that a needle must stand out from
DETUNINGS = np.arange(-25, 26) * STEP  # of a string, from the recording's tuning


def long_term_spectrum(sounds: Iterable[Floats]) -> Floats:
    """Return the mean logarithmic spectrum of sounds at level 1."""
    spectra = np.concatenate([spectrogram(sound, WINDOW, WINDOW // 2) for sound in sounds])
    floor = 1e-3 * spectra.mean() + 1e-12
    whitened = spectra / (ndimage.uniform_filter1d(spectra, WHITENING) + floor)
    return np.asarray(np.log(whitened.mean(axis=0) + 1e-6))


def needles(spectrum: Floats, tuning: float) -> Floats:
    """Return (JUDGED, DETUNINGS): how far the partials of each frequency stand out."""
    pitches = np.arange(JUDGED[0] - 1, MIDI_PITCHES - 4, STEP)
    level = np.interp(hertz(pitches, tuning), np.arange(len(spectrum)) * RATE / WINDOW, spectrum)
    above = level - ndimage.gaussian_filter1d(level, NEEDLE / STEP)
    partials = np.add.outer(np.add.outer(JUDGED, DETUNINGS), 12 * np.log2(PARTIALS))
    return np.asarray(np.interp(partials, pitches, above, right=0).mean(axis=2))


def openness(sounds: Iterable[Floats], tuning: float, played: Indices) -> Floats:
    """Return, for each MIDI pitch, by how many deviations it is steadier than its share of the `played` ones explains.

    So this says nothing that the key does.
    """
    heights = needles(long_term_spectrum(sounds), tuning)
    spread = np.polyval(np.polyfit(JUDGED, heights.std(axis=1), 2), JUDGED)
    tallest = heights.max(axis=1) / np.maximum(spread, heights.std() / 5 + 1e-9)
    counts = np.bincount(played, minlength=MIDI_PITCHES)[JUDGED]
    causes = np.column_stack([np.ones(len(JUDGED)), JUDGED, np.sqrt(counts)])
    unexplained = tallest - causes @ np.linalg.lstsq(causes, tallest)[0]
    deviations = np.zeros(MIDI_PITCHES)
    deviations[JUDGED] = unexplained / (unexplained.std() + 1e-9)
    return deviations
