"""Play a part as a person would: slurs, glides, vibrato, swells, pedal and uneven timing."""

from dataclasses import dataclass

import numba
import numpy as np

from training.instruments import KINDS
from training.samples import RATE, Sample, Voice, purified

Array, Random = np.ndarray, np.random.Generator
Played = list[tuple[float, float, int]]  # onset and offset in seconds, pitch
WIDE_VIBRATO = 0.06  # of the players who use vibrato
STEP = 64  # samples between points of a control curve
_TAPS = np.arange(-3, 5)[None, :] - np.linspace(0, 1, 513)[:, None]
SINC = (np.sinc(_TAPS) * np.cos(np.pi * _TAPS / 8) ** 2).astype(np.float32)


@numba.njit(fastmath=True)
def add_note(
    out: Array, first: int, wave: Array, position: float, speed: Array, gain: Array, openness: Array, sinc: Array
) -> None:
    """Read `wave` at a changing speed, through a changing low-pass and gain, into `out`."""
    smooth = 0.0
    for i in range((len(speed) - 1) * STEP):
        point, part, at = i // STEP, (i % STEP) / STEP, int(position)
        if at + 8 >= len(wave) or first + i >= len(out):
            break
        row, value = sinc[int((position - at) * 512 + 0.5)], 0.0
        for tap in range(8):
            value += row[tap] * wave[at + tap]
        smooth += openness[point] * (value - smooth)
        if first + i >= 0:
            out[first + i] += smooth * (gain[point] + part * (gain[point + 1] - gain[point]))
        position += speed[point] + part * (speed[point + 1] - speed[point])


@dataclass(frozen=True)
class Manner:
    """What stays the same through one player's performance."""

    tuning: float  # semitones
    vibrato: float  # semitones
    vibrato_rate: float  # Hz
    slurs: float  # chance
    length: float  # share of its written length that a detached note gets
    attack: float  # seconds
    shift: float  # semitones between a note and the sample it is made of: moves the formants
    dark: float  # how far soft playing closes the low-pass
    pedal: bool
    pure: bool  # samples are rougher than most real players, so half the players get only their spectra
    softness: float  # dB an octave


def choose_manner(random: Random, name: str, scale: float) -> Manner:
    kind = KINDS[name]
    bowed, pure = kind.family == "bowed", random.random() < 0.5
    return Manner(
        tuning=random.normal(0, 0.02 if kind.family == "struck" else 0.07),
        vibrato=(
            random.uniform(0.3, 0.75)
            if random.random() < WIDE_VIBRATO
            else random.uniform(0.03, 0.24 if bowed else 0.12)
        )
        * (random.random() < kind.vibrato * (0.9 if pure else 0.35)),
        vibrato_rate=random.uniform(4.6, 6.9),
        slurs=random.choice([0.1, 0.4, 0.6, 0.9]),
        length=random.choice([0.45, 0.7, 0.85, 0.95, 1.0, 1.0, 1.0]),
        attack=random.uniform(0.015, 0.11 if bowed else 0.06),
        shift=random.normal(-scale, 0.9),
        dark=random.choice([0.0, 0.0, 0.5, 1.0]),
        pedal=name in ("piano", "harp", "guitar") and random.random() < 0.45,
        pure=pure,
        softness=random.uniform(-2, 2 if bowed else 5),
    )


def wander(random: Random, times: np.ndarray, seconds: float) -> np.ndarray:
    knots = np.arange(times[0] - random.random() * seconds, times[-1] + 2 * seconds, seconds)
    return np.interp(times, knots, random.normal(size=len(knots)))


def pick(random: Random, voice: Voice, pitch: float) -> Sample:
    distance = np.abs([s.pitch - pitch for s in voice.samples]) + 1.2 * random.random(len(voice.samples))
    return voice.samples[int(distance.argmin())]


def rise(x: np.ndarray) -> np.ndarray:
    return np.sin(np.clip(x, 0, 1) * np.pi / 2) ** 2


def mix_in(out: np.ndarray, start: float, sample: Sample, skip: float, *curves: np.ndarray) -> None:
    pitch, gain, cutoff = curves
    speed = 2 ** ((pitch - sample.pitch) / 12)
    openness = 1 - np.exp(-2 * np.pi * cutoff / RATE)
    add_note(out, round(start * RATE), sample.wave, skip * RATE, speed, gain / 8000, openness, SINC)


def play_struck(random: Random, voice: Voice, manner: Manner, notes: Played, out: np.ndarray) -> Played:
    played = []
    lifts = np.cumsum(random.uniform(0.5, 2.5, 60))
    for i, (onset, offset, pitch) in enumerate(notes):
        sample = pick(random, voice, pitch + manner.shift)
        again = min((o for o, _, p in notes[i + 1 : i + 30] if p == pitch), default=99.0)
        offset = min(again, onset + max(0.05, (offset - onset) * manner.length * random.uniform(0.85, 1.15)))
        damped = min(again, lifts[np.searchsorted(lifts, offset - 0.1)] + 0.1) if manner.pedal else offset
        release = 0.3 if voice.instrument in ("xylophone", "marimba") or pitch > 89 else random.uniform(0.02, 0.09)
        times = np.arange(0, damped - onset + 5 * release, STEP / RATE)
        level = random.normal(0, 0.35)
        gain = np.exp(level - np.maximum(times - (damped - onset), 0) / release - times * random.uniform(0, 0.6))
        cutoff = np.full(len(times), 30000 if not manner.dark else 2500 * np.exp(2 * level) / manner.dark)
        tuned = np.full(len(times), pitch + manner.tuning + random.normal(0, 0.02) + (pitch - 65) * 0.003)
        mix_in(out, onset - 0.01, sample, 0.0, tuned, gain, cutoff)
        lasts = 0.4 if voice.instrument in ("xylophone", "marimba") else len(sample.wave) / RATE * 0.9
        played.append((onset, min(offset, onset + lasts), pitch))
    return played


def play_sustained(random: Random, voice: Voice, manner: Manner, notes: Played, out: np.ndarray) -> Played:
    played = []
    bowed = KINDS[voice.instrument].family == "bowed"
    slides = bowed or voice.instrument in ("trombone", "voice")
    clock = np.arange(-1, len(out) / RATE + 6, STEP / RATE)
    phrase = 0.28 * wander(random, clock, 1.6)
    cycles = np.cumsum(manner.vibrato_rate * (1 + 0.06 * wander(random, clock, 0.4))) * STEP / RATE
    joined = [abs(a[1] - b[0]) < 0.07 and b[0] - a[0] > 0.04 for a, b in zip(notes, notes[1:], strict=False)]
    slurred = [
        j and a[2] != b[2] and random.random() < manner.slurs for j, a, b in zip(joined, notes, notes[1:], strict=False)
    ]
    changes = random.uniform(0.015, 0.07 if slides else 0.04, len(notes) + 1)  # seconds that a slur takes
    glides = np.where(random.random(len(notes) + 1) < (0.25 if slides else 0.0), 0.5, random.uniform(0, 0.08))
    for i, (onset, offset, pitch) in enumerate(notes):
        slur_in, slur_out = i > 0 and slurred[i - 1], i < len(slurred) and slurred[i]
        if i < len(joined) and joined[i]:
            offset = notes[i + 1][0]
        if not slur_out:
            gap = random.uniform(0.0, 0.05) if bowed else random.uniform(0.02, 0.08)
            share = manner.length if offset - onset < 0.7 else max(manner.length, 0.85)
            offset = onset + max(0.055, (offset - onset) * share * random.uniform(0.95, 1) - gap)
        length = min(offset - onset, 3.3)
        release = random.uniform(0.02, 0.11) if bowed else random.uniform(0.012, 0.045)
        lead = changes[i] / 2 if slur_in else 0.012
        times = np.arange(-lead, length + 5 * release, STEP / RATE)
        tuned = pitch + manner.tuning + random.normal(0, 0.07) + 0.025 * wander(random, times, 0.2)
        depth = manner.vibrato * random.uniform(0.3, 1.3) * rise(times / random.uniform(0.05, 0.5))
        swing = np.sin(2 * np.pi * np.interp(onset + times, clock, cycles))
        tuned += depth * swing + (0.015 if bowed else 0.006) * manner.pure * wander(random, times, 0.02)
        level = np.interp(onset + times, clock, phrase) + random.normal(0, 0.2) + 0.15 * wander(random, times, 0.4)
        level += depth * swing * (0.5 if bowed else 1.2) - random.choice([0, 0, 0.5, 1.2]) * times / max(length, 0.3)
        if slur_in:
            tuned += np.clip(notes[i - 1][2] - pitch, -5, 5) * glides[i] * (1 - rise((times + lead) / changes[i] / 1.5))
            gain = rise((times + lead) / changes[i] / random.uniform(1, 1.8))
        else:
            tuned += random.normal(-0.08, 0.2) * np.exp(-(times + lead) / random.uniform(0.02, 0.08))
            gain = rise((times + lead) / min(manner.attack * random.uniform(0.5, 1.6), length * 0.6)) ** 0.7
            if random.random() < 0.25:
                gain *= 1 - random.uniform(0.3, 0.75) * (1 - rise(times / random.uniform(0.1, 0.5)))
        if slur_out:
            change = changes[i + 1]
            tuned += (
                np.clip(notes[i + 1][2] - pitch, -5, 5) * glides[i + 1] * rise((times - length) / change / 1.5 + 0.8)
            )
            release = release * (0.5 if bowed else 0.4)
        gain *= np.exp(level - np.maximum(times - length + 0.01, 0) / release)
        sample = pick(random, voice, pitch + manner.shift)
        if manner.pure:
            sample = purified(random, sample, manner.softness + random.normal(0, 0.7))
        skip = random.uniform(0.15, 0.6) if slur_in or random.random() < 0.2 else 0.0
        cutoff = (
            30000 + 0 * gain if not manner.dark else (300 + 5000 * gain**1.5) / manner.dark + 8.2 * 2 ** (pitch / 12)
        )
        mix_in(out, onset - lead, sample, skip, tuned, gain, cutoff)
        played.append((onset, onset + length + (0 if slur_out else release / 2), pitch))
    return played


def perform(random: Random, voice: Voice, notes: Played, size: int) -> tuple[np.ndarray, Played]:
    """Return the dry sound of one player, and the notes as they were really played."""
    manner, out = choose_manner(random, voice.instrument, voice.scale), np.zeros(size, np.float32)
    struck = voice.samples[0].struck
    spread, late = random.uniform(0.004, 0.012 if struck else 0.028), random.normal(0, 0.012)
    slips = {round(t, 3): late + random.normal(0, spread) for note in notes for t in note[:2]}
    moved = sorted((a + slips[round(a, 3)] * min(1, (b - a) * 5) + random.normal(0, 0.004), b, p) for a, b, p in notes)
    return out, (play_struck if struck else play_sustained)(random, voice, manner, moved, out)
