"""The library of single notes, recorded and rendered, made ready to be played at any length."""

import pickle
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft, ndimage, signal

from hearout.basics.units import RATE, Floats, hertz, pitch_of
from training.data.instruments import KINDS
from training.paths import DATA, SIZES, WORK, write_whole

SUSTAIN = int(4.2 * RATE)  # samples of the longest note
LEVEL = 0.1  # the root mean square of a prepared note
FULL_SCALE = 8000  # the 16-bit value that stands for 1, which leaves room for attacks
CROSSFADE = 2000  # samples, at a loop's seam


@dataclass(frozen=True, eq=False)
class Sample:
    """One note of one player."""

    pitch: float  # measured, as a MIDI number
    wave: np.ndarray  # int16, at LEVEL; a sustained note from a library is flattened and extended
    struck: bool


@dataclass(frozen=True)
class Voice:
    """One instrument as one source recorded it."""

    instrument: str
    source: str
    samples: tuple[Sample, ...]
    scale: float = 0.0  # semitones by which the instrument's body is made smaller
    natural: bool = False  # its notes were cut out of real phrases, and have their own vibrato and swell


def stored(wave: Floats) -> np.ndarray:
    """Return a wave at LEVEL as 16-bit values."""
    return (np.clip(wave, -4, 4) * FULL_SCALE).astype(np.int16)


def measured_pitch(wave: Floats, nominal: int) -> float:
    """Return the pitch, within about half a semitone of `nominal`, whose first four partials hold the most power."""
    size = 1 << 17
    steady = wave[2000:24000] if len(wave) > RATE * 0.4 else wave
    power = np.abs(fft.rfft(steady * np.hanning(len(steady)), size)) ** 2
    candidates = nominal + np.linspace(-0.55, 0.55, 111)
    bins = np.outer(hertz(candidates), np.arange(1, 5)) * size / RATE
    held = np.interp(bins, np.arange(len(power)), power, right=0).sum(axis=1)
    return float(candidates[ndimage.gaussian_filter1d(held, 10).argmax()])


def envelope(wave: Floats, seconds: float) -> Floats:
    """Return the root mean square round each sample."""
    size = int(seconds * RATE)
    power = ndimage.uniform_filter1d(ndimage.uniform_filter1d(wave**2, size), size)
    return np.sqrt(np.maximum(power, 1e-12))


def looped(wave: Floats, size: int) -> Floats:
    """Repeat a note's last three quarters, in phase, until it has `size` samples."""
    fade = min(CROSSFADE, len(wave) // 5)
    first = len(wave) // 4
    ramp = np.linspace(0, 1, fade)
    out = wave
    while len(out) < size:
        match = signal.correlate(wave[first : first + 2 * fade], out[-fade:], "valid")
        again = wave[first + int(match.argmax()) :]
        seam = out[-fade:] * (1 - ramp) + again[:fade] * ramp
        out = np.concatenate([out[:-fade], seam, again[fade:]])
    return out[:size]


def sustained(wave: Floats) -> Floats:
    """Flatten the swell, so that short notes speak, and loop the steady part to full length."""
    level = envelope(wave, 0.03)
    usual = np.percentile(level, 80)
    start = max(0, int(np.argmax(level > 0.08 * usual)) - RATE // 100)
    release = np.flatnonzero(level > 0.3 * usual)[-1] - CROSSFADE
    wave = wave[start : max(release, start + int(RATE * 0.4))]
    swell = envelope(wave, 0.18)
    attack = np.maximum.accumulate(envelope(wave, 0.04))
    quietest = 0.15 * np.median(swell)  # what is softer than this is not raised any further
    return looped(LEVEL * wave / np.maximum(np.minimum(swell, attack), quietest), SUSTAIN)


def prepare(path: Path) -> Sample:
    """Read one note of a library."""
    wave = soundfile.read(path)[0]
    pitch = measured_pitch(wave, int(path.stem.split("_")[0]))
    struck = KINDS[path.parent.name].family == "struck" or "pizz" in path.stem
    rumble = 25 if struck else min(250, hertz(pitch - 12))  # Hz; a source's rumble would give its instrument away
    wave = signal.sosfilt(signal.butter(2, rumble, "high", fs=RATE, output="sos"), wave)
    if not struck:
        return Sample(pitch, stored(sustained(wave)), struck)
    wave *= LEVEL / np.sqrt(np.mean(wave[:5000] ** 2))
    tail = min(6000, len(wave) // 3)
    wave[-tail:] *= np.linspace(1, 0, tail)
    return Sample(pitch, stored(wave), struck)


@cache
def partial_levels(sample: Sample) -> Floats:
    """Return the mean amplitude of each partial of a sustained note."""
    size = 16384
    power = np.abs(fft.rfft(sample.wave[2000 : 2000 + size] * np.hanning(size))) ** 2
    fundamental = hertz(sample.pitch) * size / RATE  # bins
    edges = np.round(np.arange(0.5, size / 2 / fundamental, 1) * fundamental).astype(int)
    return np.sqrt(np.add.reduceat(power, edges)[:-1])


def purified(random: np.random.Generator, sample: Sample, softness: float) -> Sample:
    """Keep a note's spectrum, but not its own vibrato, noise and room. `softness` takes dB an octave off it."""
    period = round(RATE / float(hertz(sample.pitch)))
    levels = partial_levels(sample)[: (period - 1) // 2]
    octaves = np.log2(np.maximum(np.arange(1, len(levels) + 1), 1.5))
    phases = np.exp(2j * np.pi * random.random(len(levels)))
    cycle = fft.irfft(np.r_[0, levels * 10 ** (-softness * octaves / 20) * phases], period)
    wave = np.tile(stored(LEVEL * cycle / cycle.std()), SUSTAIN // period)
    return Sample(float(pitch_of(RATE / period)), wave, struck=False)


def voice_name(path: Path) -> str:
    """Variants that are different instruments (alto, tenor, steel, nylon) never share a voice."""
    variant = path.stem.split("_", 1)[1]
    is_program = variant[0] == "p" and variant[1:2].isdigit()
    if is_program or path.parent.name in ("saxophone", "guitar", "trombone"):
        return variant.split("-")[0] if len(variant) > 1 else ""
    return "pizz" if "pizz" in variant else ""


@cache
def load_voices() -> dict[str, list[Voice]]:
    """Return every instrument's voices, from a cache after the first call."""
    kept = WORK / "voices.pickle"
    if not kept.exists():
        groups = defaultdict(list)
        for path in sorted([*(DATA / "notes").glob("*/*/*.flac"), *(WORK / "notes").glob("*/*/*.flac")]):
            groups[path.parent.name, path.parent.parent.name, voice_name(path)].append(path)
        voices = defaultdict(list)
        for (instrument, source, _), paths in groups.items():
            voices[instrument].append(Voice(instrument, source, tuple(map(prepare, paths[:: SIZES.every]))))
        write_whole(kept, pickle.dumps(dict(voices)))
    return pickle.loads(kept.read_bytes())


def load_drums() -> list[Floats]:
    """Return single hits of real kits and of the soundfonts'."""
    paths = [*(DATA / "drums" / "hits").glob("*/*.flac"), *(WORK / "drums").glob("*.flac")]
    return [soundfile.read(path, dtype="float32", always_2d=True)[0].mean(axis=1) for path in sorted(paths)]
