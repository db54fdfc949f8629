"""Measure where each note comes from, by how its attack differs between the first two channels.

The attack is the direct sound, before the room has answered. Only what is new at the onset counts, which also leaves
out the partials that other players were holding already.
"""

from functools import lru_cache

import numpy as np
import soxr

from hearout.basics.notes import Candidates
from hearout.basics.units import PITCHES, RATE, Complexes, Floats, hertz
from hearout.frontend.recording import SILENCE, Recording
from hearout.frontend.spectra import analysis_window

SIZE = 1024  # samples of a window
STEPS = np.arange(-4, 9) * 256  # samples from the onset to each window's middle
BEFORE = 3  # windows back, from which a partial's growth is measured
DELAYS = np.linspace(-0.0016, 0.0016, 65)  # seconds between the channels, for microphones up to half a metre apart
NUMBERS = np.arange(1, 21)  # of the partials
HIGHEST = 6000  # Hz
SHARED_TRUST = 0.05  # of a partial that another note also has
FAINT = 1e-2  # the power, over the note's strongest partial's, under which a partial is mostly noise
INVERTED = -0.6  # the channels' correlation under which one of them is wired the wrong way round
_TURN = np.exp(-2j * np.pi * np.arange(SIZE) / SIZE).astype(np.complex64)  # one cycle, which every bin reads


@lru_cache(maxsize=PITCHES)
def _partial_filters(fundamental: float) -> Floats:
    """Return (SIZE, 2 * NUMBERS): the real and imaginary rows of a windowed transform, for the partials' bins alone."""
    bins = np.minimum(np.round(fundamental * NUMBERS * SIZE / RATE), SIZE // 2).astype(int)
    sinusoids = _TURN[np.outer(np.arange(SIZE), bins) % SIZE]
    return (analysis_window(SIZE)[:, None] * sinusoids).view(np.float32)


def attack_spectra(recording: Recording, notes: Candidates) -> tuple[Complexes, Floats]:
    """Return (2 channels, notes, STEPS, NUMBERS) values of the notes' partials, and (notes, NUMBERS) their Hz."""
    margin = SIZE + STEPS[-1]
    first = round((notes.onset[0] - margin / RATE) * recording.rate)
    stop = round((notes.onset[-1] + margin / RATE) * recording.rate)
    pair = recording.samples(first, stop)[:, :2]
    sound = soxr.resample(pair, recording.rate, RATE, "LQ")  # which is good to well past HIGHEST
    middles = np.round((notes.onset - first / recording.rate) * RATE).astype(int)[:, None] + STEPS
    windows = np.lib.stride_tricks.sliding_window_view(sound.T.copy(), SIZE, axis=1)
    fundamental = hertz(notes.pitch, recording.tuning)
    values = np.empty((2, len(notes), len(STEPS), len(NUMBERS)), np.complex64)
    for each in np.unique(fundamental).tolist():
        alike = fundamental == each
        frames = windows[:, middles[alike] - SIZE // 2].reshape(-1, SIZE)
        by_frame = (frames @ _partial_filters(each)).view(np.complex64)
        values[:, alike] = by_frame.reshape(2, -1, len(STEPS), len(NUMBERS))
    return values / np.float32(max(recording.level, SILENCE)), fundamental[:, None] * NUMBERS


def places_of(recording: Recording, notes: Candidates) -> Floats:
    """Return (notes, DELAYS + 2), or no columns for mono: the support for each delay, a balance, and that one's weight.

    The balance runs from -1, all in the second channel, to 1. Onsets must rise.
    """
    if recording.channels == 1:
        return np.zeros((len(notes), 0), np.float32)
    if not len(notes):
        return np.zeros((0, len(DELAYS) + 2), np.float32)
    values, frequency = attack_spectra(recording, notes)
    power = np.square(np.abs(values)).sum(axis=0) + 1e-12  # (notes, STEPS, NUMBERS)
    earlier = np.maximum.accumulate(power, axis=1)[:, :-BEFORE]
    values, power = values[:, :, BEFORE:], power[:, BEFORE:]
    fresh = np.maximum(1 - earlier / power, 0) ** 2
    audible = power / (power + FAINT * power.max(axis=(1, 2), keepdims=True))
    trust = np.where(notes.clear, 1, SHARED_TRUST) * (frequency < HIGHEST)
    weight = fresh * audible * trust[:, None]

    left, right = values
    if 2 * (left * right.conj()).real.sum() / power.sum() < INVERTED:
        right = -right
    cross = (weight * 2 * left * right.conj() / power).sum(axis=1)  # (notes, NUMBERS)
    lags = (2 * np.pi * frequency[:, :, None]).astype(np.float32) * DELAYS.astype(np.float32)  # radians
    misses = np.angle(cross).astype(np.float32)[:, :, None] - lags
    support = (np.abs(cross)[:, None] @ np.cos(misses))[:, 0]
    total = weight.sum(axis=(1, 2))
    balance = (weight * (np.abs(left) ** 2 - np.abs(right) ** 2) / power).sum(axis=(1, 2)) / (total + 1e-9)
    return np.column_stack([support, balance, total]).astype(np.float32)
