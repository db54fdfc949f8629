"""Decode a sound stream from a pipe as it comes: WAV, FLAC, Ogg, MP3, or whatever else FFmpeg reads without seeking."""

import io
import math
import os
import struct
from collections.abc import Iterator
from itertools import chain

import soundfile

from hearout.audio.decoding import SAMPLE_BYTES
from hearout.audio.file_layout import UNKNOWN_SIZES
from hearout.audio.stream import Stream, check_limits
from hearout.basics.errors import InputError, warn
from hearout.basics.units import Floats

NAME = "stdin"
_READ = 1 << 16  # bytes at a time, at most
_LONGEST_HEADER = 1 << 20  # bytes
_CHUNK = struct.Struct("<4sI")  # a WAV chunk's name and size
_FIRST_CHUNK = 12  # its place
_AT_ONCE = {"probesize": "32", "analyzeduration": "1", "max_probe_packets": "1"}  # else seconds are read ahead


class _Pipe:
    """Gives what has come, and waits for no more. It holds no lock of Python's, so the process may end meanwhile."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.head = b""  # read, and not given yet

    def has(self, count: int) -> bool:
        """Wait until the head has so many bytes, and say whether they came."""
        while len(self.head) < count and (more := os.read(self.descriptor, _READ)):
            self.head += more
        return len(self.head) >= count

    def read(self, count: int) -> bytes:
        first, self.head = self.head[:count], self.head[count:]
        return first or os.read(self.descriptor, count)


def _wav_samples(pipe: _Pipe) -> tuple[int, float] | None:
    """Return where a WAV stream's samples begin, and their bytes. A recorder cannot know those, and may claim any."""
    place = _FIRST_CHUNK
    while pipe.head.startswith(b"RIFF") and place < _LONGEST_HEADER and pipe.has(place + _CHUNK.size):
        name, size = _CHUNK.unpack_from(pipe.head, place)
        if name == b"data":
            return place + _CHUNK.size, size if size and not any(size in each for each in UNKNOWN_SIZES) else math.inf
        place += _CHUNK.size + size + size % 2
    return None


def _open_bare(pipe: _Pipe, start: int, size: float) -> Stream | None:
    """Open a WAV stream, unless its samples are packed. FFmpeg would hold back its first 64 kB, which may be 8 s."""
    try:
        header = soundfile.info(io.BytesIO(pipe.head))
    except soundfile.LibsndfileError:
        return None
    if header.subtype not in SAMPLE_BYTES:
        return None
    frame = SAMPLE_BYTES[header.subtype] * header.channels
    form = {"samplerate": header.samplerate, "channels": header.channels, "subtype": header.subtype, "endian": "LITTLE"}
    pipe.read(start)

    def blocks() -> Iterator[Floats]:
        left = size
        while left >= frame and pipe.has(frame):
            data = pipe.read(int(min(len(pipe.head), left)) // frame * frame)
            left -= len(data)
            yield soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True, format="RAW", **form)[0]

    return Stream(NAME, header.samplerate, header.channels, blocks())


def _open_packed(pipe: _Pipe) -> Stream:
    import av  # FFmpeg is slow to load, and a recorder cannot wait

    from hearout.audio.containers import Converter, frames_of, open_alone

    faults: list[Exception] = []
    try:
        container = open_alone(pipe, **_AT_ONCE)
        frames = frames_of(container.demux(container.streams.audio[0]), faults)
        first = next(frames)
    except (av.FFmpegError, StopIteration, IndexError) as error:
        advice = "send WAV, FLAC, Ogg or MP3, with its header"
        raise InputError(f"{NAME}: not a sound stream that hearout reads; {advice}") from error

    def blocks() -> Iterator[Floats]:
        converter = Converter(first.sample_rate, first.layout)
        with container:
            for frame in chain([first], frames):
                yield from converter.convert(frame)
            yield from converter.flush()
        if faults:
            warn(f"{NAME}: some of the stream was damaged, and is left out")

    return Stream(NAME, first.sample_rate, len(first.layout.channels), blocks())


def open_pipe(descriptor: int) -> Stream:
    """Wait for the start of the stream on a file descriptor, and return it."""
    if os.isatty(descriptor):
        raise InputError(f"{NAME} is a terminal; pipe sound in, as in: arecord -f cd | hearout listen -")
    pipe = _Pipe(descriptor)
    if not pipe.has(_FIRST_CHUNK):
        raise InputError(f"{NAME}: no sound came")
    samples = _wav_samples(pipe)
    stream = (_open_bare(pipe, *samples) if samples else None) or _open_packed(pipe)
    check_limits(NAME, stream.rate, stream.channels, 0)
    return stream
