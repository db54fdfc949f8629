"""What is in a recording and is no player's note: hiss and rumble, hum, knocks, applause, a drum kit and talk.

Levels are amplitudes; a player has about 1.
"""

import numpy as np
import soxr
from scipy import fft

from hearout.basics.units import RATE, Floats
from training.synthesis.room import colour

Random = np.random.Generator

# Chances
HUM = 0.06
KNOCKS = 0.25
APPLAUSE = 0.2  # of those with knocks
DRUMS = 0.1
BURST = 2000  # samples of a knock or a clap


def hiss(random: Random, size: int) -> Floats:
    """Return coloured noise at level 1."""
    frequencies = fft.rfftfreq(size, 1 / RATE)
    tilt = (frequencies + 30) ** -random.uniform(0, 1) * colour(random, frequencies, 4)
    noise = fft.irfft(fft.rfft(random.standard_normal(size, np.float32)) * tilt.astype(np.float32), size)
    return noise / noise.std()


def hum(random: Random, size: int) -> Floats:
    """Return the mains and a few of its harmonics."""
    phase = 2 * np.pi * random.choice([50, 60]) * np.arange(size) / RATE
    return np.sum([np.sin(phase * number) * random.uniform(0, 0.06) / number for number in (1, 2, 3, 5)], axis=0)


def knocks(random: Random, noise: Floats) -> Floats:
    """Return a few knocks, or applause in the second half."""
    size, out = len(noise), np.zeros_like(noise)
    first, count = (size // 2, 400) if random.random() < APPLAUSE else (0, 8)
    for at in random.integers(first, size - BURST, count):
        burst = random.choice([noise[at : at + BURST], random.standard_normal(BURST)])
        out[at : at + BURST] += burst * np.exp(-np.arange(BURST) / random.uniform(30, 400)) * random.uniform(0.05, 0.8)
    return out


def drumming(random: Random, size: int, drums: list[Floats], pulses: Floats) -> Floats:
    """Return four drums, each on its own share of the `pulses`, which are in seconds."""
    out = np.zeros(size, np.float32)
    level = random.uniform(0.5, 4)
    starts = (pulses[(pulses >= 0) & (pulses * RATE < size)] * RATE).astype(int)
    for drum in (drums[i] for i in random.integers(len(drums), size=4)):
        for at in starts[random.random(len(starts)) < random.uniform(0.1, 0.6)]:
            out[at : at + len(drum)] += drum[: size - at] * level * random.uniform(0.3, 1)
    return out


def talk(random: Random, size: int, speech: list[Floats]) -> Floats:
    """Return one of the speakers, made larger or smaller. Those with more to say are chosen more often."""
    lengths = np.array([len(speaker) for speaker in speech])
    speaker = speech[random.choice(len(speech), p=lengths / lengths.sum())]
    speed = 2 ** (random.uniform(-4, 4) / 12)
    wanted = int(size * speed)
    first = random.integers(max(1, len(speaker) - wanted))
    said = soxr.resample(speaker[first : first + wanted], RATE * speed, RATE)[:size]
    return np.pad(said, (0, size - len(said)))


def background(random: Random, size: int, drums: list[Floats], pulses: Floats) -> Floats:
    """Return noise, and now and then one of the other intrusions but talk."""
    noise = hiss(random, size)
    out = noise * 10 ** (random.uniform(-60, -20) / 20)
    if random.random() < HUM:
        out += hum(random, size)
    if random.random() < KNOCKS:
        out += knocks(random, noise)
    if random.random() < DRUMS:
        out += drumming(random, size, drums, pulses)
    return out
