"""The library of single notes, recorded and rendered, made ready to be played at any length."""

import pickle
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft, ndimage, signal

from training.instruments import KINDS
from training.paths import DATA, WORK

RATE = 22050
SUSTAIN = int(4.2 * RATE)


@dataclass(frozen=True, eq=False)
class Sample:
    pitch: float  # measured, as a MIDI number
    wave: np.ndarray  # int16, level 800; a sustained note is flattened and extended
    struck: bool


@dataclass(frozen=True)
class Voice:
    """One instrument as one source recorded it."""

    instrument: str
    source: str
    samples: tuple[Sample, ...]
    scale: float = 0.0  # semitones by which the instrument's body is made smaller


def note_files() -> list[Path]:
    return sorted([*(DATA / "notes").glob("*/*/*.flac"), *(WORK / "notes").glob("*/*/*.flac")])


def measured_pitch(wave: np.ndarray, nominal: int) -> float:
    part = wave[2000:24000] if len(wave) > 9000 else wave
    spectrum = np.abs(fft.rfft(part * np.hanning(len(part)), 1 << 17)) ** 2
    candidates = nominal + np.linspace(-0.55, 0.55, 111)
    bins = np.outer(440 * 2 ** ((candidates - 69) / 12), np.arange(1, 5)) * (1 << 17) / RATE
    score = np.interp(bins, np.arange(len(spectrum)), spectrum, right=0).sum(axis=1)
    return float(candidates[ndimage.gaussian_filter1d(score, 10).argmax()])


def envelope(wave: np.ndarray, seconds: float) -> np.ndarray:
    size = int(seconds * RATE)
    return np.sqrt(np.maximum(ndimage.uniform_filter1d(ndimage.uniform_filter1d(wave**2, size), size), 1e-12))


def sustained(wave: np.ndarray) -> np.ndarray:
    """Flatten the swell, so that short notes speak, and loop the steady part to full length."""
    level = envelope(wave, 0.03)
    loud = np.flatnonzero(level > 0.3 * np.percentile(level, 80))
    start = max(0, int(np.argmax(level > 0.08 * np.percentile(level, 80))) - 220)
    wave = wave[start : max(loud[-1] - 2000, start + 9000)]
    slow = envelope(wave, 0.18)
    quick = np.maximum.accumulate(envelope(wave, 0.04))
    wave = 0.1 * wave / np.maximum(np.minimum(slow, quick), 0.15 * np.median(slow))
    fade, first = min(2000, len(wave) // 5), len(wave) // 4
    ramp, out = np.linspace(0, 1, fade), wave
    while len(out) < SUSTAIN:
        match = signal.correlate(wave[first : first + 2 * fade], out[-fade:], "valid")
        again = wave[first + int(match.argmax()) :]
        out = np.concatenate([out[:-fade], out[-fade:] * (1 - ramp) + again[:fade] * ramp, again[fade:]])
    return out[:SUSTAIN]


def prepare(path: Path) -> Sample:
    wave = soundfile.read(path)[0]
    pitch = measured_pitch(wave, int(path.stem.split("_")[0]))
    struck = KINDS[path.parent.name].family == "struck" or "pizz" in path.stem
    rumble = 25 if struck else min(250, 4 * 2 ** (pitch / 12))  # Hz; a source's rumble would give its instrument away
    wave = signal.sosfilt(signal.butter(2, rumble, "high", fs=RATE, output="sos"), wave)
    if struck:
        wave = 0.1 * wave / np.sqrt(np.mean(wave[:5000] ** 2))
        tail = min(6000, len(wave) // 3)
        wave[-tail:] *= np.linspace(1, 0, tail)
    else:
        wave = sustained(wave)
    return Sample(pitch, (np.clip(wave, -4, 4) * 8000).astype(np.int16), struck)


@cache
def partial_levels(sample: Sample) -> np.ndarray:
    """Return the mean amplitude of each partial of a sustained note."""
    power = np.abs(fft.rfft(sample.wave[2000:18384] * np.hanning(16384))) ** 2
    fundamental = 440 * 2 ** ((sample.pitch - 69) / 12) * 16384 / RATE
    edges = np.round(np.arange(0.5, 8192 / fundamental, 1) * fundamental).astype(int)
    return np.sqrt(np.add.reduceat(power, edges)[:-1])


def purified(random: np.random.Generator, sample: Sample, softness: float) -> Sample:
    """Keep a note's spectrum, but not its own vibrato, noise and room; soft playing takes
    `softness` dB an octave off it.
    """
    period, levels = round(RATE / (440 * 2 ** ((sample.pitch - 69) / 12))), partial_levels(sample)
    levels = levels[: (period - 1) // 2]
    numbers = np.arange(1, len(levels) + 1)
    levels = (
        levels
        * 10 ** (-softness * np.log2(np.maximum(numbers, 1.5)) / 20)
        * np.exp(2j * np.pi * random.random(len(levels)))
    )
    cycle = fft.irfft(np.r_[0, levels], period)
    wave = np.tile((800 * cycle / cycle.std()).astype(np.int16), SUSTAIN // period)
    return Sample(69 + 12 * np.log2(RATE / period / 440), wave, struck=False)


def voice_name(path: Path) -> str:
    """Variants that are different instruments (alto, tenor, steel, nylon) never share a voice."""
    variant = path.stem.split("_", 1)[1]
    if path.parent.name in ("saxophone", "guitar", "trombone") or variant[1:2].isdigit() and variant[0] == "p":
        return variant.split("-")[0] if len(variant) > 1 else ""
    return "pizz" if "pizz" in variant else ""


def load_voices() -> dict[str, list[Voice]]:
    """Return every instrument's voices, from a cache after the first call."""
    kept = WORK / "voices.pickle"
    if not kept.exists():
        groups = defaultdict(list)
        for path in note_files():
            groups[path.parent.name, path.parent.parent.name, voice_name(path)].append(prepare(path))
        voices = defaultdict(list)
        for (instrument, source, _), samples in groups.items():
            voices[instrument].append(Voice(instrument, source, tuple(samples)))
        kept.write_bytes(pickle.dumps(dict(voices)))
    return pickle.loads(kept.read_bytes())


def load_drums() -> list[np.ndarray]:
    return [soundfile.read(path, dtype="float32")[0] for path in sorted((WORK / "drums").glob("*.flac"))]
