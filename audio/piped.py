"""Decode a sound stream from a pipe as it comes: WAV, FLAC, Ogg, MP3, or whatever else FFmpeg reads without seeking."""

import os
import re
from collections.abc import Iterator
from itertools import chain

import av

from hearout.audio.containers import Converter, frames_of, open_alone
from hearout.audio.file_layout import UNKNOWN_SIZES
from hearout.audio.stream import Stream, check_limits
from hearout.basics.errors import InputError, warn
from hearout.basics.units import Floats

NAME = "stdin"
_HEAD = 512  # bytes, within which a recorder's WAV header ends
_AT_ONCE = {"probesize": "32", "analyzeduration": "1", "max_probe_packets": "1"}  # else seconds are read ahead
_WAV_PACKET = "2048"  # bytes: 46 ms at most, from 22,050 Hz up


class _Pipe:
    """Gives what has come, and waits for no more. It holds no lock of Python's, so the process may end meanwhile."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.head = b""  # read, and not given yet
        while len(self.head) < _HEAD and (more := os.read(descriptor, _HEAD)):
            self.head += more

    def read(self, count: int) -> bytes:
        first, self.head = self.head[:count], self.head[count:]
        return first or os.read(self.descriptor, count)


def _options(head: bytes) -> dict[str, str]:
    """A recorder cannot know its length. What it writes in place of that must not end the recording."""
    if not head.startswith(b"RIFF"):
        return _AT_ONCE
    claim = re.search(rb"data(.{4})", head, re.DOTALL)
    size = int.from_bytes(claim[1], "little") if claim else 1
    is_endless = not size or any(size in sizes for sizes in UNKNOWN_SIZES)
    return _AT_ONCE | {"max_size": _WAV_PACKET, "ignore_length": str(int(is_endless))}


def open_pipe(descriptor: int) -> Stream:
    """Wait for the start of the stream on a file descriptor, and return it."""
    if os.isatty(descriptor):
        raise InputError(f"{NAME} is a terminal; pipe sound in, as in: arecord -f cd | hearout listen -")
    pipe = _Pipe(descriptor)
    if not pipe.head:
        raise InputError(f"{NAME}: no sound came")
    faults: list[Exception] = []
    try:
        container = open_alone(pipe, **_options(pipe.head))
        frames = frames_of(container.demux(container.streams.audio[0]), faults)
        first = next(frames)
    except (av.FFmpegError, StopIteration, IndexError) as error:
        advice = "send WAV, FLAC, Ogg or MP3, with its header"
        raise InputError(f"{NAME}: not a sound stream that hearout reads; {advice}") from error
    rate, channels = first.sample_rate, len(first.layout.channels)
    check_limits(NAME, rate, channels, 0)

    def blocks() -> Iterator[Floats]:
        converter = Converter(rate, first.layout)
        with container:
            for frame in chain([first], frames):
                yield from converter.convert(frame)
            yield from converter.flush()
        if faults:
            warn(f"{NAME}: some of the stream was damaged, and is left out")

    return Stream(NAME, rate, channels, blocks())
