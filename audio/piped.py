"""Decode a sound stream from a pipe as it comes: WAV, FLAC, Ogg, MP3, or whatever else FFmpeg reads without seeking."""

import io
import math
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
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
_WAV = (b"RIFF", b"RF64")
_TAGS = (b"LIST", b"id3 ", b"ID3 ", b"iXML", b"cue ", b"smpl", b"bext", b"acid", b"_PMX", b"JUNK", b"PAD ", b"FLLR")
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


@dataclass(frozen=True)
class _WavHeader:
    start: int  # where the samples begin
    claimed: float  # their bytes; a recorder cannot know those, and may claim any
    rate: int
    channels: int
    coding: str


def _wav_header(pipe: _Pipe) -> _WavHeader | None:
    """Read the header that the pipe begins with, if it is that of a WAV stream whose samples are not packed."""
    place = _FIRST_CHUNK
    while pipe.head.startswith(_WAV) and place < _LONGEST_HEADER and pipe.has(place + _CHUNK.size):
        name, size = _CHUNK.unpack_from(pipe.head, place)
        place += _CHUNK.size
        if name == b"data":
            try:
                form = soundfile.info(io.BytesIO(pipe.head[:place]))
            except soundfile.LibsndfileError:
                return None
            claimed = size if size and not any(size in each for each in UNKNOWN_SIZES) else math.inf
            header = _WavHeader(place, claimed, form.samplerate, form.channels, form.subtype)
            return header if form.subtype in SAMPLE_BYTES else None
        place += size + size % 2
    return None


def _samples(pipe: _Pipe, header: _WavHeader, size: float) -> Iterator[Floats]:
    """Decode so many bytes, or fewer if the stream ends."""
    frame = SAMPLE_BYTES[header.coding] * header.channels
    form = {"samplerate": header.rate, "channels": header.channels, "subtype": header.coding, "endian": "LITTLE"}
    while size >= frame and pipe.has(frame):
        data = pipe.read(int(min(len(pipe.head), size)) // frame * frame)
        size -= len(data)
        yield soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True, format="RAW", **form)[0]


def _pass_tags(pipe: _Pipe) -> None:
    """Pass the chunks that follow a file's samples, with the byte that may pad each."""
    while pipe.has(_FIRST_CHUNK):  # enough for a byte of padding and a chunk's name and size
        if pipe.head.startswith(_TAGS + _WAV, 1):
            pipe.read(1)
        if not pipe.head.startswith(_TAGS):
            return
        left = _CHUNK.size + _CHUNK.unpack_from(pipe.head)[1]
        while left and (passed := pipe.read(min(left, _READ))):
            left -= len(passed)


def _bare_blocks(pipe: _Pipe, header: _WavHeader) -> Iterator[Floats]:
    """Decode WAV until the stream ends. FFmpeg would hold back its first 64 kB, which may be 8 s."""
    while True:
        pipe.read(header.start)
        yield from _samples(pipe, header, header.claimed)
        _pass_tags(pipe)
        if not pipe.head.startswith(_WAV):
            break
        following = _wav_header(pipe)
        if not following or (following.rate, following.channels) != (header.rate, header.channels):
            raise InputError("a file with another sample rate, number of channels or coding follows")
        header = following
    if pipe.has(2):  # more than a byte of padding: the header claimed too few
        yield from _samples(pipe, header, math.inf)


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
    header = _wav_header(pipe)
    stream = Stream(NAME, header.rate, header.channels, _bare_blocks(pipe, header)) if header else _open_packed(pipe)
    check_limits(NAME, stream.rate, stream.channels, 0)
    return stream
