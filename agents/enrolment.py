"""Place a new instrument in the timbre space, by hearing its notes as a run would: among others, in a room."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.units import RATE, Floats, hertz
from hearout.buses.actor import checkpoint
from hearout.frontend.note_finding import Found
from hearout.frontend.promotion import timbres_of
from hearout.frontend.spectra import level_of, spectra_of

HEARINGS = 72
AT_ONCE = 12  # hearings in one sound
SLOT = int(0.9 * RATE)  # samples for each
LEAD = RATE // 10  # of them before its notes
LENGTHS = (0.25, 0.7)  # the range of a note, in seconds
ATTACK, RELEASE = 100, 700  # samples
OTHERS = 2  # players beside the new one
INTERVALS = (-17, -10, -9, -8, -5, -4, -3, 3, 4, 5, 8, 9)  # semitones to their notes: chords, with no octaves
OTHER_PITCHES = (28, 100)
OTHER_PARTIALS = 16
HISS = 0.003
PRESENCE = 0.9
_CYCLE = 4096  # samples of another player's period


class Hearing(NamedTuple):
    """One chord with the new instrument's note in it."""

    sound: Floats  # (SLOT,)
    seconds: float  # of its notes
    pitches: list[int]  # the new instrument's first


def other_player(random: np.random.Generator, pitch: int, size: int) -> Floats:
    """Return a plain harmonic tone of random brightness, a little out of tune."""
    numbers = np.arange(1, min(OTHER_PARTIALS, int(RATE / 2 / hertz(pitch))) + 1)
    amplitudes = numbers ** -random.uniform(0.8, 2.0) * np.exp(random.normal(0, 0.5, len(numbers)))
    phases = np.exp(2j * np.pi * random.random(len(numbers)))
    period = fft.irfft(np.r_[0, amplitudes * phases], _CYCLE)
    cycles = np.arange(size) * hertz(pitch + random.normal(0, 0.06)) / RATE
    tone = period[(cycles * _CYCLE).astype(int) % _CYCLE]
    return np.asarray(tone / tone.std())


def small_room(random: np.random.Generator) -> Floats:
    """Return the response of a living room: the direct sound, a gap, and a short tail that is softer than it."""
    times = np.arange(RATE // 4) / RATE
    tail = random.standard_normal(len(times)) * np.exp(-times / random.uniform(0.02, 0.08))
    return np.r_[1, np.zeros(RATE // 100), tail * random.uniform(0.2, 0.6) / np.linalg.norm(tail)]


def hearing(random: np.random.Generator, sound: Floats, pitch: int) -> Hearing:
    """Play the start of a note in a chord."""
    length = min(int(random.uniform(*LENGTHS) * RATE), len(sound))
    others = np.clip(pitch + random.choice(INTERVALS, OTHERS), *OTHER_PITCHES).tolist()
    chord = sound[:length] / (level_of(sound[:length]) + 1e-9)
    for other in others:
        chord = chord + other_player(random, other, length) * random.uniform(0.3, 1)
    chord *= np.minimum(np.arange(length) / ATTACK, np.arange(length, 0, -1) / RELEASE).clip(max=1)
    size = fft.next_fast_len(2 * SLOT)
    wet = fft.irfft(fft.rfft(chord, size) * fft.rfft(small_room(random), size), size)
    slot = np.pad(wet, (LEAD, 0))[:SLOT] + random.normal(0, HISS, SLOT)
    return Hearing(slot, length / RATE, [pitch, *others])


def points_of(hearings: list[Hearing]) -> Floats:
    """Return the new instrument's point in each hearing."""
    sound = np.concatenate([each.sound for each in hearings])
    players = 1 + OTHERS
    onset = np.repeat(LEAD + ATTACK + np.arange(len(hearings)) * SLOT, players) / RATE
    offset = onset + np.repeat([each.seconds for each in hearings], players)
    pitch = np.ravel([each.pitches for each in hearings])
    notes = Found(onset, offset, pitch, np.full(len(pitch), PRESENCE), doubled=np.zeros(len(pitch)))
    is_new = np.arange(len(pitch)) % players == 0
    return timbres_of(spectra_of(sound / level_of(sound)).magnitudes, notes, is_new, tuning=440.0)


def enrol(notes: list[tuple[Floats, int]]) -> Floats:
    """Return the centre of the (sound, pitch) notes in the timbre space."""
    random = np.random.default_rng(0)
    chosen = [notes[i] for i in np.linspace(0, len(notes), HEARINGS, endpoint=False).astype(int)]
    points = []
    for first in range(0, HEARINGS, AT_ONCE):
        checkpoint()
        points.append(points_of([hearing(random, *note) for note in chosen[first : first + AT_ONCE]]))
    return np.asarray(np.concatenate(points)[:, :INSTRUMENT_AXES].mean(axis=0))
