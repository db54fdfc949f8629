"""Synthesised hits: a falling sine and a burst of noise. They stand for drum machines, and for drums not sampled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from hearout.basics.units import RATE, Floats

Range = tuple[float, float]

HITS = 24  # of each piece
LENGTH = 0.8  # seconds
TOP = (7000, 10800)  # Hz, the range of the noise's upper edge
FALL = 0.02  # seconds, in which the pitch settles
NO_SKIN = (1, 1)


class Recipe(NamedTuple):
    """The ranges that a piece's hits are drawn from. Times are seconds in which the amplitude falls by a neper."""

    skin_hertz: Range
    skin_time: Range
    noise_from: Range  # Hz
    noise_time: Range
    noise_level: Range  # against the skin's


RECIPES = {
    "kick": Recipe((42, 75), (0.03, 0.2), (100, 2000), (0.002, 0.012), (0.03, 0.6)),
    "snare": Recipe((150, 280), (0.02, 0.07), (200, 2000), (0.03, 0.12), (0.5, 3)),
    "hihat_closed": Recipe(NO_SKIN, NO_SKIN, (2500, 6500), (0.01, 0.05), (1e3, 1e3)),
    "other": Recipe((140, 900), (0.015, 0.15), (200, 5000), (0.003, 0.04), (0.05, 3)),
}


def synthesised(random: np.random.Generator, recipe: Recipe) -> Floats:
    """Return one hit, from its onset."""
    hertz, skin_time, noise_from, noise_time, noise_level = (np.exp(random.uniform(*np.log(span))) for span in recipe)
    times = np.arange(int(LENGTH * RATE)) / RATE
    cycles = hertz * (times + random.uniform(0, FALL) * (1 - np.exp(-times / FALL)))
    skin = np.sin(2 * np.pi * cycles) * np.exp(-times / skin_time)
    band = signal.butter(2, (noise_from, random.uniform(*TOP)), "band", fs=RATE, output="sos")
    noise = signal.sosfilt(band, random.standard_normal(len(times))) * np.exp(-times / noise_time)
    return (skin + noise_level * noise).astype(np.float32)


def machine_hits() -> Iterator[tuple[str, Floats]]:
    """Yield each hit with its piece."""
    random = np.random.default_rng(0)
    for piece, recipe in RECIPES.items():
        for _ in range(HITS):
            yield piece, synthesised(random, recipe)
