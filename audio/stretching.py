"""Change a sound's speed and its pitch independently, in memory that does not grow with its length.

Signalsmith Stretch changes the length, and a resampler then the pitch, which it keeps exact. The stretcher takes only
whole arrays, so it is given pieces that overlap, and each is faded into the next where the two agree best.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import python_stretch
import soxr

from hearout.audio.stream import Shape
from hearout.basics.units import Floats

Reader = Callable[[int, int], Floats]  # returns (samples, channels) from `first` to `stop`, with zeros past either end

# In seconds of the stretched sound.
_PIECE = 15.0
_OVERLAP = 1.5
_SETTLING = 0.5  # at each end of a piece, which is thrown away
_FADE = 0.03


def _piece(read: Reader, shape: Shape, speed: float, first: int, stop: int) -> Floats:
    """Return the samples from `first` to `stop` of the sound at that speed."""
    margin = round(_SETTLING * shape.rate)
    source = read(round((first - margin) * speed), round((stop + margin) * speed))
    stretcher = python_stretch.Signalsmith.Stretch(0)  # the seed of its random phases
    stretcher.preset(shape.channels, shape.rate)
    stretcher.setTimeFactor(speed)
    channels = np.asarray(stretcher.process(np.ascontiguousarray(source.T, np.float32)))
    return channels.T[margin : margin + stop - first]


def _joined(earlier: Floats, later: Floats, fade: int) -> Floats:
    """Go from one version of a stretch to another, where they differ least."""
    apart = np.cumsum(np.square(earlier - later, dtype=float).sum(axis=1))
    start = int((apart[fade:] - apart[:-fade]).argmin())
    share = np.clip((np.arange(len(earlier)) - start) / fade, 0, 1)[:, None]
    return (earlier + share * (later - earlier)).astype(np.float32)


def _at_speed(read: Reader, shape: Shape, speed: float) -> Iterator[Floats]:
    length = math.ceil(shape.length / speed)
    step, overlap = round(_PIECE * shape.rate), round(_OVERLAP * shape.rate)
    tail = None
    for first in range(0, length, step):
        if speed == 1:
            yield read(first, first + step)
            continue
        piece = _piece(read, shape, speed, first, min(first + step, length) + overlap)
        if tail is not None:
            piece[:overlap] = _joined(tail, piece[:overlap], round(_FADE * shape.rate))
        yield piece[:step]
        tail = piece[step:]


def _resampled(blocks: Iterable[Floats], shape: Shape, pitch: float) -> Iterator[Floats]:
    resampler = soxr.ResampleStream(shape.rate * pitch, shape.rate, shape.channels, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(np.ascontiguousarray(block))
    yield resampler.resample_chunk(np.zeros((shape.rate, shape.channels), np.float32), last=True)


def stretched(read: Reader, shape: Shape, speed: float, pitch: float) -> Iterator[Floats]:
    """Yield round(length / speed) samples of a sound whose frequencies are multiplied by `pitch`."""
    blocks = _at_speed(read, shape, speed / pitch)
    wanted = round(shape.length / speed)
    for block in blocks if pitch == 1 else _resampled(blocks, shape, pitch):
        if wanted > 0 and len(block):
            yield block[:wanted]
        wanted -= len(block)
