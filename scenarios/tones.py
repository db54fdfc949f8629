"""Stimuli for the listening experiments."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

import hearout

RATE = 22050
LEVEL = 0.2  # the amplitude of a pure tone
SILENCE = 0.2  # seconds before and after a sequence
JUDGED_PAIRS = 10  # the last of a sequence of alternating tones, by when streaming has built up

# Bregman and Tougas's cycle.
PITCH_B, PITCH_C, PITCH_D = 90, 78, 77  # C is an octave under B, so that the two fuse
TONE_SECONDS = 0.1
B_ONSET = 0.11  # seconds after A's, just after A has ended
CYCLE_SECONDS = 0.7  # without D's delay
ONSET_SLACK = 0.03  # seconds by which B's onset may be misheard


def tone(
    pitch: float, seconds: float, partials: Sequence[float] = (1,), rise: float = 0.008, fall: float = 0.008
) -> np.ndarray:
    """Return a harmonic tone, of the same power whatever its `partials`. `rise` and `fall` are seconds."""
    time = np.arange(int(seconds * RATE)) / RATE
    phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time
    sound = sum(amplitude * np.sin(n * phase) for n, amplitude in enumerate(partials, 1)) / np.linalg.norm(partials)
    envelope = np.clip(np.minimum(time / rise, (seconds - time) / fall), 0, 1)
    return LEVEL * sound * envelope


def sequence(events: Iterable[tuple[float, np.ndarray]]) -> np.ndarray:
    """Mix (onset, sound) pairs, between two silences."""
    placed = [(round((SILENCE + onset) * RATE), sound) for onset, sound in events]
    end = max(start + len(sound) for start, sound in placed)
    mixture = np.zeros(end + round(SILENCE * RATE))
    for start, sound in placed:
        mixture[start : start + len(sound)] += sound
    return mixture


def listen(sound: np.ndarray, *experts: type[hearout.Expert]) -> list[list[hearout.Note]]:
    """Return a sound's streams. Every experiment goes through this one call, with one set of parameters."""
    return hearout.streams(sound, rate=RATE, experts=experts, settings=hearout.Settings(tuning=440))


def alternating(semitones: float, repetition: float, count: int) -> np.ndarray:
    """Return van Noorden's ABAB: tones of 40 ms near 1 kHz, one every `repetition` seconds."""
    pair = [tone(pitch, 0.04, rise=0.005, fall=0.005) for pitch in (83, 83 + semitones)]
    return sequence((i * repetition, pair[i % 2]) for i in range(count))


def splits(sound: np.ndarray, *experts: type[hearout.Expert]) -> bool:
    """Say whether most of the last pairs of neighbouring tones are heard in different streams."""
    notes = sorted(note for stream in listen(sound, *experts) for note in stream)
    apart = [first.part != second.part for first, second in pairwise(notes)][-JUDGED_PAIRS:]
    return sum(apart) > len(apart) / 2


def abcd(distance: float, delay: float | None, cycles: int) -> np.ndarray:
    """Return Bregman and Tougas's cycles: A, `distance` semitones above B; B with C; and `delay` later, D near C."""
    cycle = [(0.0, PITCH_B + distance), (B_ONSET, PITCH_B), (B_ONSET, PITCH_C)]
    period = CYCLE_SECONDS
    if delay is not None:
        cycle.append((B_ONSET + TONE_SECONDS + delay, PITCH_D))
        period += delay
    return sequence((i * period + onset, tone(pitch, TONE_SECONDS)) for i in range(cycles) for onset, pitch in cycle)


def captured(sound: np.ndarray, cycles: int) -> float:
    """Return the share of cycles in which B is heard as a tone of its own, straight after A in A's stream."""

    def are_a_and_b(first: hearout.Note, second: hearout.Note) -> bool:
        in_time = B_ONSET - ONSET_SLACK < second.onset - first.onset < B_ONSET + ONSET_SLACK
        return first.pitch >= second.pitch == PITCH_B and in_time

    return sum(are_a_and_b(*pair) for stream in listen(sound) for pair in pairwise(stream)) / cycles
