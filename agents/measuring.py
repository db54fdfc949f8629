"""Measure one recorded note into a template."""

import re

import numpy as np
from scipy import fft, ndimage

from hearout.agents.bank import KNOTS, PARTIALS, Template
from hearout.basics.units import RATE, Floats, hertz
from hearout.frontend.phase import turn

_DYNAMICS = {"pp": 0.1, "p": 0.25, "soft": 0.25, "mp": 0.4, "mf": 0.6, "f": 0.8, "forte": 0.8, "loud": 0.8, "ff": 0.95}


def expression_of(name: str) -> float:
    """Read a dynamic mark from a file's name; mezzo forte if it has none."""
    return next((_DYNAMICS[word] for word in re.split(r"[\W_]+", name.lower())[1:] if word in _DYNAMICS), 0.6)


def from_onset(sound: Floats) -> Floats:
    return sound[max(0, int(np.argmax(np.abs(sound) > 0.04 * np.abs(sound).max())) - RATE // 200) :]


def partial_ratios(sound: Floats, pitch: int) -> tuple[float, Floats]:
    """Return the fundamental in Hz, and where the partials lie; a stiff string stretches them."""
    part = sound[RATE // 40 : RATE // 2]
    spectrum = np.abs(fft.rfft(part * np.hanning(len(part)), 1 << 16))
    numbers = np.arange(1, PARTIALS + 1)
    ratios = numbers * np.sqrt(1 + np.r_[0, np.geomspace(3e-5, 1e-2, 30)][:, None] * (numbers**2 - 1))
    fundamentals = hertz(pitch + np.linspace(-0.7, 0.7, 141))
    bins = fundamentals[:, None, None] * ratios[:, :16] * (1 << 16) / RATE
    fit = (np.interp(bins, np.arange(len(spectrum)), spectrum, right=0) ** 0.7).sum(axis=2)
    fit[:, 0] *= 1.08  # harmonic, unless a stretch is clearly better
    best = np.unravel_index(fit.argmax(), fit.shape)
    return float(fundamentals[best[0]]), ratios[best[1]]


def smoothed(values: Floats, size: int) -> Floats:
    """A low-pass whose zeros fall on the neighbouring partials, if `size` is whole periods."""
    return np.asarray(
        ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, size, mode="constant"), size, mode="constant")
    )


def measure(sound: Floats, pitch: int, expression: float = 0.6) -> Template:
    """`sound` holds one note at 22,050 Hz."""
    size = int((KNOTS[-1] + 0.1) * RATE)
    sound = from_onset(sound)[:size].astype(np.float32)
    sound = np.pad(sound, (0, size - len(sound)))
    fundamental, ratios = partial_ratios(sound, pitch)
    period, knots = RATE / fundamental, (KNOTS * RATE).astype(int)
    steady = 2 * np.pi * np.arange(size) / period
    wide = round(period * max(1, round(0.02 * fundamental)))
    low = np.array([smoothed(sound * turn(-ratio * steady), wide) for ratio in ratios[:4]])
    steps = ndimage.uniform_filter1d((low[:, 1:] * low[:, :-1].conj()).T @ np.ones(4), wide)
    weights = ndimage.uniform_filter1d(np.abs(low[:, 1:].T) ** 2 @ ratios[:4], wide)
    drift = np.clip(
        steps.imag / (weights + 1e-4 * weights.max() + 1e-20) * RATE / (2 * np.pi),
        -0.05 * fundamental,
        0.05 * fundamental,
    )
    frequency = fundamental + drift[knots]
    phase = 2 * np.pi * np.cumsum(np.interp(np.arange(size), knots, frequency)) / RATE
    narrow = round(period * max(1, round(0.008 * fundamental)))
    partials = np.zeros((len(KNOTS), PARTIALS), np.complex64)
    for n in np.flatnonzero(ratios * fundamental < 0.48 * RATE):
        partials[:, n] = smoothed(sound * turn(-ratios[n] * phase), narrow)[knots]
    return Template(pitch, expression, frequency, ratios, partials / (np.abs(partials).max() + 1e-12))
