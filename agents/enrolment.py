"""Place a new instrument in the timbre space, by hearing its notes as a run would: among others, in a room."""

import numpy as np
from scipy import fft

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.units import RATE, Floats, hertz
from hearout.buses.actor import checkpoint
from hearout.frontend.note_finding import Found
from hearout.frontend.promotion import timbres_of
from hearout.frontend.spectra import level_of, magnitudes

HEARINGS = 72
_SLOT = 0.9  # seconds for each


def other_player(random: np.random.Generator, pitch: int, size: int) -> Floats:
    """Return a plain harmonic tone of random brightness."""
    numbers = np.arange(1, min(16, int(RATE / 2 / hertz(pitch))) + 1)
    amplitudes = numbers ** -random.uniform(0.8, 2.0) * np.exp(random.normal(0, 0.5, len(numbers)))
    period = fft.irfft(np.r_[0, amplitudes * np.exp(2j * np.pi * random.random(len(numbers)))], 4096)
    tone = period[(np.arange(size) * hertz(pitch + random.normal(0, 0.06)) * 4096 / RATE).astype(int) % 4096]
    return np.asarray(tone / tone.std())


def hearing(random: np.random.Generator, sound: Floats, pitch: int) -> tuple[Floats, float, list[int]]:
    """Return one slot of sound, the note's length in it, and the pitches: its own, then two others'."""
    size = int(_SLOT * RATE)
    length = min(int(random.uniform(0.25, 0.7) * RATE), len(sound))
    pitches = [pitch, *np.clip(pitch + random.choice([-17, -10, -9, -8, -5, -4, -3, 3, 4, 5, 8, 9], 2), 28, 100)]
    mixture = sound[:length] / (level_of(sound[:length]) + 1e-9)
    mixture = mixture + sum(other_player(random, p, length) * random.uniform(0.3, 1) for p in pitches[1:])
    mixture *= np.clip(np.minimum(np.arange(length) / 100, np.arange(length, 0, -1) / 700), 0, 1)
    tail = random.standard_normal(RATE // 4) * np.exp(-np.arange(RATE // 4) / (RATE * random.uniform(0.02, 0.08)))
    room = np.r_[1, np.zeros(200), tail * random.uniform(0.2, 0.6) / np.linalg.norm(tail)]
    wet = fft.irfft(fft.rfft(mixture, 1 << 15) * fft.rfft(room, 1 << 15))[:size]
    return np.roll(wet, RATE // 10) + random.normal(0, 0.003, size), length / RATE, pitches


def enrol(notes: list[tuple[Floats, int]]) -> Floats:
    """Return the centre of the (sound, pitch) notes in the timbre space."""
    random, points = np.random.default_rng(0), []
    chosen = [notes[i] for i in np.linspace(0, len(notes), HEARINGS, endpoint=False).astype(int)]
    for first in range(0, HEARINGS, 12):
        checkpoint()
        sounds, lengths, pitches = zip(*(hearing(random, *note) for note in chosen[first : first + 12]), strict=True)
        onset, sound = np.repeat(0.105 + np.arange(12) * len(sounds[0]) / RATE, 3), np.concatenate(sounds)
        found = Found(onset, onset + np.repeat(lengths, 3), np.ravel(pitches), np.full(36, 0.9), np.zeros(36))
        points.append(timbres_of(magnitudes(sound / level_of(sound)), found, np.arange(36) % 3 == 0, 440.0))
    return np.asarray(np.concatenate(points)[:, :INSTRUMENT_AXES].mean(axis=0))
