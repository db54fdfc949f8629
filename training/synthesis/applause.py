"""Applause: made-up crowds, and the soundfonts' recordings of real ones."""

from functools import cache

import numpy as np
import soxr
from scipy import signal

from hearout.basics.units import RATE, Floats
from training.data.soundfonts import render
from training.paths import SMALL, SOUNDFONTS

Random = np.random.Generator

PROGRAM = 126  # General MIDI's applause
KEYS = (54, 60, 66)
SWELL = RATE  # samples for which the soundfonts' applause is still fading in
RECORDED = 0.3  # the chance that a crowd is a soundfont's
CROWD = (3, 150)  # people
CLAPS_A_SECOND = (2.8, 5.5)
RESONANCE = (600, 3200)  # Hz, of a pair of hands
RINGING = (0.002, 0.009)  # seconds
CLAP = RATE // 20  # samples
HANDS = 12  # pairs that sound different; a larger crowd shares them


@cache
def recorded_crowds() -> list[Floats]:
    """Return the steady part of each soundfont's applause."""
    fonts = [SOUNDFONTS["fluid"]] if SMALL else SOUNDFONTS.values()
    return [sound[SWELL:] for font in fonts for sound in render(font, PROGRAM, [(key, 100) for key in KEYS])]


def clap(random: Random) -> Floats:
    """Return one clap: a burst of noise, and the resonance of the hollow between the hands."""
    burst = random.standard_normal(CLAP) * np.exp(-np.arange(CLAP) / (random.uniform(*RINGING) * RATE))
    resonator = signal.iirpeak(np.exp(random.uniform(*np.log(RESONANCE))), random.uniform(1, 5), RATE)
    return signal.lfilter(*resonator, burst) + burst * random.uniform(0.03, 0.35)


def made_up_crowd(random: Random, size: int) -> Floats:
    """Return people who each clap at their own pace, some near and most far."""
    people = int(np.exp(random.uniform(*np.log(CROWD))))
    impulses = np.zeros((min(people, HANDS), size), np.float32)
    for person in range(people):
        gaps = random.normal(1, 0.07, int(size / RATE * CLAPS_A_SECOND[1]) + 2) / random.uniform(*CLAPS_A_SECOND)
        at = ((np.cumsum(gaps) - gaps[0] * random.random()) * RATE).astype(int)
        at = at[at < size]
        impulses[person % HANDS, at] += random.lognormal(0, 0.6) * random.uniform(0.6, 1, len(at))
    sound = np.zeros(size + CLAP, np.float32)
    for own in impulses:
        takes = clap(random)
        for at in np.flatnonzero(own).tolist():
            sound[at : at + CLAP] += takes * own[at]
    return sound[:size]


def applause(random: Random, size: int) -> Floats:
    """Return `size` samples of steady applause, dry unless it was recorded."""
    if random.random() > RECORDED:
        return made_up_crowd(random, size)
    crowds = recorded_crowds()
    crowd = soxr.resample(crowds[random.integers(len(crowds))], RATE * random.uniform(0.8, 1.25), RATE)
    return np.resize(crowd, size)
