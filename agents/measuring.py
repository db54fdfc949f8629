"""Measure one recorded note into a template. The numbers were tuned by hand."""

import re

import numpy as np
from scipy import fft, ndimage

from hearout.agents.bank import BANK_PARTIALS, KNOTS, MEZZO_FORTE, Template
from hearout.basics.units import RATE, Complexes, Floats, hertz
from hearout.frontend.phase import turn

_DYNAMICS = {"pp": 0.1, "p": 0.25, "soft": 0.25, "mp": 0.4, "mf": 0.6, "f": 0.8, "forte": 0.8, "loud": 0.8, "ff": 0.95}

ONSET_SHARE = 0.04  # of its peak, at which a note has begun
PRE_ROLL = RATE // 200  # samples (5 ms) that are kept before that
MEASURED_SAMPLES = int((KNOTS[-1] + 0.1) * RATE)  # with room for the low-passes round the last knot

# The search for the fundamental and the stretch.
SEARCHED = slice(RATE // 40, RATE // 2)  # samples: half a second, without the attack's first 25 ms
_TRANSFORM = 1 << 16  # samples, for bins a third of a hertz apart
DETUNINGS = np.linspace(-0.7, 0.7, 141)  # semitones, a cent apart
STRETCHES = np.append(0, np.geomspace(3e-5, 1e-2, 30))  # inharmonicity B
FITTED_PARTIALS = 16
LEVEL_POWER = 0.7  # under 1, so that weak partials have a say
HARMONIC_BIAS = 1.08  # a stretch must fit this much better than none

# The fundamental's course, and the partials'.
LEADING_PARTIALS = 4  # that the fundamental is followed by
FREQUENCY_SMOOTHING = 0.02  # seconds
WIDEST_DRIFT = 0.05  # of the fundamental
QUIET_SHARE = 1e-4  # of its peak power, under which a note is taken not to drift
AMPLITUDE_SMOOTHING = 0.008  # seconds
HIGHEST_FREQUENCY = 0.48 * RATE  # just under the Nyquist frequency


def expression_of(name: str) -> float:
    """Read a dynamic mark from a file's name, after its first word; mezzo forte if it has none."""
    words = re.split(r"[\W_]+", name.lower())[1:]
    return next((_DYNAMICS[word] for word in words if word in _DYNAMICS), MEZZO_FORTE)


def from_onset(sound: Floats) -> Floats:
    """Cut the silence before a note."""
    level = np.abs(sound)
    onset = int(np.argmax(level > ONSET_SHARE * level.max()))
    return sound[max(0, onset - PRE_ROLL) :]


def partial_ratios(sound: Floats, pitch: int) -> tuple[float, Floats]:
    """Return the fundamental in Hz, and each partial's ratio to it; a stiff string stretches them."""
    searched = sound[SEARCHED]
    spectrum = np.abs(fft.rfft(searched * np.hanning(len(searched)), _TRANSFORM))
    numbers = np.arange(1, BANK_PARTIALS + 1)
    ratios = numbers * np.sqrt(1 + STRETCHES[:, None] * (numbers**2 - 1))  # (stretches, partials)
    fundamentals = hertz(pitch + DETUNINGS)

    bins = fundamentals[:, None, None] * ratios[:, :FITTED_PARTIALS] * _TRANSFORM / RATE
    levels = np.interp(bins, np.arange(len(spectrum)), spectrum, right=0)
    fit = (levels**LEVEL_POWER).sum(axis=2)  # (fundamentals, stretches)
    fit[:, 0] *= HARMONIC_BIAS
    best_fundamental, best_stretch = np.unravel_index(fit.argmax(), fit.shape)
    return float(fundamentals[best_fundamental]), ratios[best_stretch]


def whole_periods(seconds: float, fundamental: float) -> int:
    """Return the samples of the whole number of periods, one at least, that is nearest to a time."""
    return round(RATE / fundamental * max(1, round(seconds * fundamental)))


def demodulated(sound: Floats, phase: Floats, size: int) -> Complexes:
    """Return the complex amplitude of the partial that has about this `phase`, at every sample.

    The low-pass is two running means, whose zeros fall on the neighbouring partials if `size` is whole periods.
    """
    once = ndimage.uniform_filter1d(sound * turn(-phase), size, mode="constant")
    return ndimage.uniform_filter1d(once, size, mode="constant")


def drift_of(sound: Floats, fundamental: float, ratios: Floats) -> Floats:
    """Return the Hz by which the fundamental is off its steady value, at every sample."""
    size = whole_periods(FREQUENCY_SMOOTHING, fundamental)
    steady_phase = 2 * np.pi * np.arange(len(sound)) / (RATE / fundamental)
    leading = ratios[:LEADING_PARTIALS]
    amplitudes = np.array([demodulated(sound, ratio * steady_phase, size) for ratio in leading]).T

    # A partial turns by its ratio times the drift. For a small turn, the imaginary part is that times its power.
    turns = (amplitudes[1:] * amplitudes[:-1].conj()) @ np.ones(len(leading))
    turning = ndimage.uniform_filter1d(turns, size).imag
    power = ndimage.uniform_filter1d(np.abs(amplitudes[1:]) ** 2 @ leading, size)
    drift = turning / (power + QUIET_SHARE * power.max() + 1e-20) * RATE / (2 * np.pi)
    return np.clip(drift, -WIDEST_DRIFT * fundamental, WIDEST_DRIFT * fundamental)


def measure(sound: Floats, pitch: int, expression: float = MEZZO_FORTE) -> Template:
    """Make a template of a `sound` that holds one note at 22,050 Hz."""
    sound = from_onset(sound)[:MEASURED_SAMPLES].astype(np.float32)
    sound = np.pad(sound, (0, MEASURED_SAMPLES - len(sound)))
    fundamental, ratios = partial_ratios(sound, pitch)
    knots = (KNOTS * RATE).astype(int)
    frequency = fundamental + drift_of(sound, fundamental, ratios)[knots]

    phase = 2 * np.pi * np.cumsum(np.interp(np.arange(len(sound)), knots, frequency)) / RATE
    size = whole_periods(AMPLITUDE_SMOOTHING, fundamental)
    partials = np.zeros((len(KNOTS), BANK_PARTIALS), np.complex64)
    for partial in np.flatnonzero(ratios * fundamental < HIGHEST_FREQUENCY):
        partials[:, partial] = demodulated(sound, ratios[partial] * phase, size)[knots]
    return Template(pitch, expression, frequency, ratios, partials / (np.abs(partials).max() + 1e-12))
