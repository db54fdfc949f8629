"""A recording, checked once and kept on disk, so that memory does not grow with its length."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soxr

from hearout.basics.errors import InputError
from hearout.basics.settings import Settings
from hearout.basics.units import HOP, RATE, Floats
from hearout.frontend.spectra import loud_level
from hearout.frontend.stream import Stream, check_limits
from hearout.frontend.tuning import GLIMPSE, find_tuning

SILENCE = 2e-5  # a level under the last bit of 16-bit audio
_BLOCK = 1 << 18


@dataclass(frozen=True)
class Recording:
    """The analysed stretch. Any thread may read it; reads past either end give zeros."""

    folder: Path
    rate: int
    channels: int
    length: int  # samples at its own rate
    level: float
    tuning: float

    @property
    def duration(self) -> float:
        return self.length / self.rate

    @property
    def columns(self) -> int:
        return 1 + int(self.duration * RATE) // HOP

    def mono(self, first: int, stop: int) -> Floats:
        """Return samples at the analysis rate, at level 1."""
        gain = 1 / self.level if self.level > SILENCE else 0.0
        return _read(self.folder / "mono.raw", first, stop, 1)[:, 0] * np.float32(gain)

    def samples(self, first: int, stop: int) -> Floats:
        """Return (samples, channels) as they came."""
        return _read(self.folder / "input.raw", first, stop, self.channels)

    def discard(self) -> None:
        for name in ("mono.raw", "input.raw"):
            (self.folder / name).unlink(missing_ok=True)


def _read(path: Path, first: int, stop: int, channels: int) -> Floats:
    out, lead = np.zeros((stop - first, channels), np.float32), min(max(0, -first), stop - first)
    with path.open("rb") as file:
        file.seek(max(first, 0) * channels * 4)
        file.readinto(out[lead:].reshape(-1).view(np.uint8).data)
    return out


def _excerpt(stream: Stream, settings: Settings) -> Iterator[Floats]:
    first, position = round(settings.start * stream.rate), 0
    stop = 1 << 62 if settings.end is None else round(settings.end * stream.rate)
    for block in stream.blocks:
        part = block[max(0, first - position) : stop - position]
        if not (np.abs(part) < 1e15).all():
            bad = np.argwhere(~(np.abs(part) < 1e15))[0]
            kind, index = "NaN" if np.isnan(part[*bad]) else "infinite", max(position, first) + bad[0]
            raise InputError(f"{stream.name}: sample {index} (at {index / stream.rate:.3f} s) is {kind}")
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
    """Average the channels, turning over any that opposes the strongest."""
    powers = np.maximum(np.diag(covariance), 0)
    strongest = int(powers.argmax())
    opposed = covariance[strongest] < -0.4 * np.sqrt(powers * powers[strongest])
    return (np.where(opposed, -1, 1) / len(powers)).astype(np.float32)


def prepare(stream: Stream, folder: Path, settings: Settings) -> Recording:
    """Decode `stream` into `folder`, and measure its level and tuning."""
    length, total, products = 0, np.zeros(stream.channels), np.zeros((stream.channels,) * 2)
    with (folder / "input.raw").open("wb") as file:
        for block in _excerpt(stream, settings):
            file.write(block.tobytes())
            length += len(block)
            total += np.ones(len(block), np.float32) @ block
            products += block.T @ block
    mean = total / length
    weights = channel_weights(products / length - np.outer(mean, mean))
    resampler, levels = soxr.ResampleStream(stream.rate, RATE, 1, dtype="float32"), []
    with (folder / "mono.raw").open("wb") as file:
        for first in range(0, length, _BLOCK):
            block = _read(folder / "input.raw", first, min(first + _BLOCK, length), stream.channels)
            mono = block @ weights - np.float32(mean @ weights)
            if stream.rate != RATE:
                mono = resampler.resample_chunk(mono, last=first + _BLOCK >= length)
            file.write(mono.tobytes())
            levels.append(np.pad(mono, (0, -len(mono) % 2048)).reshape(-1, 2048).std(axis=1))
    level = loud_level(np.concatenate([*levels, [0.0]]))
    found = Recording(folder, stream.rate, stream.channels, length, level, settings.tuning or 440.0)
    if settings.tuning:
        return found
    loud = np.flatnonzero(np.concatenate([*levels, [level]]) >= 0.2 * level) * (
        found.duration * RATE / max(sum(map(len, levels)), 1)
    )
    starts = loud[np.linspace(0, len(loud) - 1, min(60, 1 + len(loud) // 8)).astype(int)].astype(int)
    return replace(found, tuning=find_tuning(found.mono(start, start + GLIMPSE) for start in starts))
