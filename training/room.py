"""What happens between the players and the file: bodies, halls, microphones, noise, drums and coding."""

import io

import numpy as np
import soundfile
from scipy import fft, signal

from training.samples import RATE

Random = np.random.Generator
_OCTAVES = np.linspace(np.log2(20), np.log2(RATE / 2), 400)


def colour(random: Random, size: int, broad: float, fine: float = 0.0) -> np.ndarray:
    """Return a random equaliser for an FFT of `size`: `broad` dB an octave or two wide, `fine` dB of resonances."""
    decibels = random.normal(0, broad / 3) * (_OCTAVES - 9)
    for depth, knots in ((broad, 8), (fine, 45)):
        decibels += np.interp(np.arange(400), np.linspace(0, 399, knots), random.normal(0, depth, knots))
    return np.interp(fft.rfftfreq(size, 1 / RATE), 2**_OCTAVES, 10 ** (decibels / 20)).astype(np.float32)


def response(random: Random, decay: float, wet: float) -> np.ndarray:
    """Return a room's impulse response: `decay` seconds to -60 dB, its tail `wet` times the direct sound."""
    times = np.arange(int(min(decay, 1.5) * RATE)) / RATE
    noise = random.standard_normal(len(times))
    low = signal.lfilter([0.3], [1, -0.7], noise)
    tail = low * np.exp(-6.9 * times / decay) + 0.6 * (noise - low) * np.exp(-14 * times / decay)
    tail *= np.clip((times - 0.005) / 0.02, 0, 1)
    tail[random.integers(40, 900, 6)] += random.normal(0, 0.2, 6) * np.linalg.norm(tail)
    tail *= wet / np.linalg.norm(tail)
    tail[0] = 1
    return tail.astype(np.float32)


def place(random: Random, dry: list[np.ndarray], families: list[str]) -> np.ndarray:
    """Return the players' sounds (players, samples) in one room, through one microphone."""
    size = fft.next_fast_len(len(dry[0]) + int(1.5 * RATE), real=True)
    hall = random.random() < 0.33
    decay, wet = (
        (random.uniform(0.6, 2.0), random.uniform(0.2, 1.1))
        if hall
        else (random.uniform(0.1, 0.5), 0.7 * random.random() ** 2 + 0.03)
    )
    hertz = fft.rfftfreq(size, 1 / RATE).astype(np.float32)
    microphone = colour(random, size, 1.5) * (1 + hertz / 700) ** 0.15
    if random.random() < 0.15:  # a phone
        microphone *= 1 / np.sqrt(1 + (random.uniform(90, 300) / (hertz + 1)) ** 4)
    if random.random() < 0.25:
        microphone *= 1 / (
            1 + np.exp(np.clip((hertz - random.choice([3800, 5400, 5400, 7600, 7600, 9000])) / 60, -50, 50))
        )
    stems = []
    for sound, family in zip(dry, families, strict=True):
        body = colour(random, size, 2.5, 3.0 if family == "bowed" else 1.5)
        if family == "bowed":  # a wooden body rings every few dozen Hz, which turns vibrato into tremolo
            body *= np.interp(hertz, np.arange(260) * 45.0, 10 ** (random.normal(0, random.uniform(0, 5), 260) / 20))
        room = fft.rfft(response(random, decay, wet * random.uniform(0.7, 1.3)), size)
        stem = fft.irfft(fft.rfft(sound, size) * body * microphone * room, size)[: len(sound)]
        blocks = np.sqrt(np.mean(stem[: len(stem) // 2048 * 2048].reshape(-1, 2048) ** 2, axis=1))
        stems.append(stem * 10 ** (random.normal(0, 3) / 20) / (np.percentile(blocks, 90) + 0.1 * blocks.max() + 1e-6))
    return np.array(stems, np.float32)


def intrusions(random: Random, size: int, drums: list[np.ndarray], beats: np.ndarray) -> np.ndarray:
    """Return what is no player: hiss and rumble, hum, knocks, applause and a drum kit."""
    white = random.standard_normal(size).astype(np.float32)
    tilt = (fft.rfftfreq(size, 1 / RATE) + 30) ** -random.uniform(0, 1)
    noise = fft.irfft(fft.rfft(white) * (tilt * colour(random, size, 4)).astype(np.float32), size)
    out = noise / noise.std() * 10 ** (random.uniform(-60, -20) / 20)
    if random.random() < 0.06:
        phase = 2 * np.pi * random.choice([50, 60]) * np.arange(size) / RATE
        out += sum(np.sin(phase * k) * random.uniform(0, 0.06) / k for k in (1, 2, 3, 5))
    if random.random() < 0.25:
        claps = random.random() < 0.2
        for at in random.integers(size // 2 if claps else 0, size - 2000, 400 if claps else 8):
            burst = noise[at : at + 2000] / noise.std() if random.random() < 0.5 else white[at : at + 2000]
            out[at : at + 2000] += (
                burst * np.exp(-np.arange(2000) / random.uniform(30, 400)) * random.uniform(0.05, 0.8)
            )
    if random.random() < 0.1:
        level = random.uniform(0.5, 4)
        for drum in (drums[i] for i in random.integers(len(drums), size=4)):
            for at in (beats[random.random(len(beats)) < random.uniform(0.1, 0.6)] * RATE).astype(int):
                if 0 <= at < size:
                    out[at : at + len(drum)] += drum[: size - at] * level * random.uniform(0.3, 1)
    return out


def record(random: Random, sound: np.ndarray) -> np.ndarray:
    """Sometimes clip, and sometimes pass through a lossy coder. `sound` peaks below 1."""
    if random.random() < 0.04:
        limit = np.abs(sound).max() * random.uniform(0.35, 0.8)
        sound = np.clip(sound, -limit, limit)
    if random.random() < 0.07:
        file = io.BytesIO()
        soundfile.write(file, sound, RATE, format="OGG", compression_level=random.uniform(0.7, 1.0))
        file.seek(0)
        sound = soundfile.read(file, dtype="float32")[0][: len(sound)]
    return sound
