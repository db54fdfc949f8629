"""A recording, checked once and kept on disk, so that memory does not grow with its length."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import ArrayLike

from hearout.audio.stream import LONGEST, Shape, Stream, check_limits
from hearout.basics.drift import STEADY, Drift
from hearout.basics.errors import InputError
from hearout.basics.settings import Settings
from hearout.basics.units import HOP, RATE, Floats, pitch_of
from hearout.buses.messages import Passage
from hearout.frontend.drift import find_drift, within_semitone
from hearout.frontend.spectra import loud_level
from hearout.frontend.tuning import GLIMPSE, STANDARD, Glimpse, find_tuning, partials_in

SILENCE = 2e-5  # a level under the last bit of 16-bit audio
_INPUT, _MONO = "input.raw", "mono.raw"
_BLOCK = 1 << 18  # samples that are mixed down at a time
_LARGEST_SAMPLE = 1e15  # past this, sums of squares overflow float32
_OPPOSED = -0.4  # correlation with the strongest channel; distant microphones stay above it, an inverted wire does not
_STRETCH = 2048  # samples over which a level is measured
_LOUD = 0.2  # of the recording's level; softer stretches tell little of its tuning
_SILENT = 0.05  # likewise
_ENOUGH_GLIMPSES = 60  # for a steady tuning
_SPARSEST = 3  # of so many glimpses that there is room for, one is taken, so that a drift is not lost between them
_STRETCHES_PER_GLIMPSE = GLIMPSE // _STRETCH


@dataclass(frozen=True)
class Recording:
    """The analysed stretch. Any thread may read it; reads past either end give zeros."""

    folder: Path
    rate: int
    channels: int
    length: int  # samples at its own rate
    level: float  # root mean square of its loud stretches
    tuning: float  # Hz of A4, at its start
    drift: Drift = STEADY
    ahead: dict[int, Passage] = field(default_factory=dict, kw_only=True)  # analysed in this tuning, and not yet used

    @property
    def duration(self) -> float:
        """Its length in seconds."""
        return self.length / self.rate

    @property
    def shape(self) -> Shape:
        """Its rate, channels and length."""
        return Shape(self.rate, self.channels, self.length)

    @property
    def columns(self) -> int:
        """Its length in spectrogram columns."""
        return 1 + int(self.duration * RATE) // HOP

    def tuning_at(self, time: ArrayLike) -> Floats:
        """Return the Hz of A4 at any times."""
        return self.drift.tuning_at(time, self.tuning)

    def mono(self, first: int, stop: int) -> Floats:
        """Return samples at the analysis rate, at level 1."""
        gain = 1 / self.level if self.level > SILENCE else 0.0
        return _read(self.folder / _MONO, first, stop, 1)[:, 0] * np.float32(gain)

    def samples(self, first: int, stop: int) -> Floats:
        """Return (samples, channels) as they came."""
        return _read(self.folder / _INPUT, first, stop, self.channels)

    def take_out(self, first: int, sound: Floats) -> None:
        """Subtract (samples, channels) from its `samples`, starting at `first`. Its `mono` stays as it was."""
        left = self.samples(first, first + len(sound)) - sound
        with (self.folder / _INPUT).open("r+b") as file:
            file.seek(first * self.channels * left.itemsize)
            file.write(left.data)

    def discard(self) -> None:
        """Delete its files."""
        for name in (_MONO, _INPUT):
            with contextlib.suppress(OSError):  # on Windows, while a hung actor has it open
                (self.folder / name).unlink()


def _read(path: Path, first: int, stop: int, channels: int) -> Floats:
    """Return (stop - first, channels) from a file of bare float32 samples, with zeros outside it."""
    samples = np.zeros((stop - first, channels), np.float32)
    before_start = min(max(0, -first), stop - first)
    with path.open("rb") as file:
        file.seek(max(first, 0) * channels * samples.itemsize)
        file.readinto(samples[before_start:].reshape(-1).view(np.uint8).data)
    return samples


def _check_finite(block: Floats, position: int, stream: Stream) -> None:
    """Refuse a block, which begins at sample `position`, if it holds NaN or infinity."""
    if not np.abs(block).max(initial=0) < _LARGEST_SAMPLE:
        row, channel = np.argwhere(~(np.abs(block) < _LARGEST_SAMPLE))[0]
        kind = "NaN" if np.isnan(block[row, channel]) else "infinite"
        index = position + row
        raise InputError(f"{stream.name}: sample {index} (at {index / stream.rate:.3f} s) is {kind}")


def _excerpt(stream: Stream, settings: Settings) -> Iterator[Floats]:
    """Yield the blocks from the settings' start to their end."""
    first = round(min(settings.start, LONGEST) * stream.rate)
    stop = sys.maxsize if settings.end is None else round(min(settings.end, 2 * LONGEST) * stream.rate)
    position = 0
    for block in stream.blocks:
        part = block[max(0, first - position) : stop - position]
        _check_finite(part, max(position, first), stream)
        position += len(block)
        check_limits(stream.name, stream.rate, stream.channels, position / stream.rate)
        yield part
        if position >= stop:
            break
    if not position:
        raise InputError(f"{stream.name}: the file holds no samples")
    if min(position, stop) <= first:
        raise InputError(
            f"{stream.name}: it lasts {position / stream.rate:.2f} s, so nothing starts at {settings.start:g} s"
        )


def channel_weights(covariance: Floats) -> Floats:
    """Return (channels,) weights that average the channels, turning over any that opposes the strongest."""
    powers = np.maximum(np.diag(covariance), 0)
    strongest = int(powers.argmax())
    opposed = covariance[strongest] < _OPPOSED * np.sqrt(powers * powers[strongest])
    return (np.where(opposed, -1, 1) / len(powers)).astype(np.float32)


def _store_input(stream: Stream, folder: Path, settings: Settings) -> tuple[int, Floats, Floats]:
    """Write the excerpt as it came. Return its length, its channels' means and their covariance."""
    length = 0
    sums = np.zeros(stream.channels)
    products = np.zeros((stream.channels, stream.channels))
    with (folder / _INPUT).open("wb") as file:
        for block in _excerpt(stream, settings):
            file.write(np.ascontiguousarray(block).data)
            length += len(block)
            sums += np.ones(len(block), np.float32) @ block  # quicker than summing along the long axis
            products += block.T @ block
    mean = sums / length
    return length, mean, products / length - np.outer(mean, mean)


def _store_mono(recording: Recording, weights: Floats, mean: Floats) -> Floats:
    """Write the mix of the channels at the analysis rate, less its DC offset. Return each short stretch's level."""
    resampler = soxr.ResampleStream(recording.rate, RATE, 1, dtype="float32")
    levels = []
    with (recording.folder / _MONO).open("wb") as file:
        for first in range(0, recording.length, _BLOCK):
            stop = min(first + _BLOCK, recording.length)
            mono = recording.samples(first, stop) @ weights - np.float32(mean @ weights)
            if recording.rate != RATE:
                mono = resampler.resample_chunk(mono, last=stop == recording.length)
            file.write(mono.tobytes())
            stretches = np.pad(mono, (0, -len(mono) % _STRETCH)).reshape(-1, _STRETCH)
            levels.append(stretches.std(axis=1))
    return np.concatenate(levels)


def _glimpses(recording: Recording, levels: Floats) -> list[Glimpse]:
    """Look at short pieces of sound, spread evenly over the stretches that are loud."""
    seconds = recording.duration / max(len(levels), 1)  # of a stretch
    loud = np.flatnonzero(np.append(levels, recording.level) >= _LOUD * recording.level)  # never none
    silence = np.append(0, np.cumsum(levels < _SILENT * recording.level)) * seconds
    room = 1 + len(loud) // _STRETCHES_PER_GLIMPSE
    count = max(min(_ENOUGH_GLIMPSES, room), room // _SPARSEST)
    found = []
    for stretch in loud[np.linspace(0, len(loud) - 1, count).astype(int)]:
        start = int(stretch * (seconds * RATE))
        partials = partials_in(recording.mono(start, start + GLIMPSE))
        found.append(Glimpse((start + GLIMPSE / 2) / RATE, silence[stretch], *partials))
    return found


def _tuned(recording: Recording, glimpses: list[Glimpse], given: float | None) -> Recording:
    """Return the recording with its tuning and drift. A `given` tuning names the pitch at which it begins."""
    drift = find_drift(glimpses)
    found = find_tuning(glimpses, drift)
    if given and drift is not STEADY:
        drift = drift.but(semitones=drift.semitones + within_semitone(pitch_of(found, given)))
    return replace(recording, tuning=given or found, drift=drift)


def prepare(stream: Stream, folder: Path, settings: Settings) -> Recording:
    """Decode `stream` into `folder`, and measure its level, its drift and, unless the settings give it, its tuning."""
    length, mean, covariance = _store_input(stream, folder, settings)
    recording = Recording(folder, stream.rate, stream.channels, length, level=1.0, tuning=STANDARD)
    levels = _store_mono(recording, channel_weights(covariance), mean)
    recording = replace(recording, level=loud_level(np.append(levels, 0.0)))
    return _tuned(recording, _glimpses(recording, levels), settings.tuning)
