"""Stimuli for the listening experiments."""

from collections.abc import Iterable, Sequence

import numpy as np

import hearout

RATE = 22050


def tone(
    pitch: float, seconds: float, partials: Sequence[float] = (1,), rise: float = 0.008, fall: float = 0.008
) -> np.ndarray:
    t = np.arange(int(seconds * RATE)) / RATE
    phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * t
    sound = sum(amplitude * np.sin(n * phase) for n, amplitude in enumerate(partials, 1)) / np.linalg.norm(partials)
    return 0.2 * sound * np.clip(np.minimum(t / rise, (seconds - t) / fall), 0, 1)


def sequence(events: Iterable[tuple[float, np.ndarray]]) -> np.ndarray:
    """Mix (onset, sound) pairs, after 0.2 s of silence."""
    placed = [(round((0.2 + onset) * RATE), sound) for onset, sound in events]
    out = np.zeros(max(at + len(sound) for at, sound in placed) + RATE // 5)
    for at, sound in placed:
        out[at : at + len(sound)] += sound
    return out


def listen(sound: np.ndarray, *experts: type[hearout.Expert]) -> list[list[hearout.Note]]:
    """Every experiment goes through this one call, with one set of parameters."""
    return hearout.streams(sound, rate=RATE, experts=experts, settings=hearout.Settings(tuning=440))


def alternating(semitones: float, repetition: float, count: int) -> np.ndarray:
    """Van Noorden's ABAB: tones of 40 ms near 1 kHz, one every `repetition` seconds."""
    return sequence(
        (i * repetition, tone(83 + semitones * (i % 2), 0.04, rise=0.005, fall=0.005)) for i in range(count)
    )


def splits(sound: np.ndarray, *experts: type[hearout.Expert]) -> bool:
    """Are most of the last ten pairs of neighbouring tones heard in different streams?"""
    notes = sorted(note for stream in listen(sound, *experts) for note in stream)[-11:]
    return sum(a.part != b.part for a, b in zip(notes, notes[1:], strict=False)) > (len(notes) - 1) / 2


def abcd(distance: float, delay: float | None, cycles: int) -> np.ndarray:
    """Bregman and Tougas's cycle: A, `distance` semitones above B; B with C an octave under it;
    `delay` later, D near C.
    """
    cycle = [(0.0, tone(90 + distance, 0.1)), (0.11, tone(90, 0.1)), (0.11, tone(78, 0.1))]
    cycle += [] if delay is None else [(0.21 + delay, tone(77, 0.1))]
    return sequence((i * (0.7 + (delay or 0)) + onset, sound) for i in range(cycles) for onset, sound in cycle)


def captured(sound: np.ndarray, cycles: int) -> float:
    """Return the share of cycles in which B is heard as a tone of its own, straight after A in A's stream."""
    pairs = [(a, b) for stream in listen(sound) for a, b in zip(stream, stream[1:], strict=False)]
    return sum(b.pitch == 90 and a.pitch >= 90 and 0.08 < b.onset - a.onset < 0.14 for a, b in pairs) / cycles
