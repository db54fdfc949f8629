"""Where the sound lies in a file, read from its bytes. Decoders believe the first header; this module checks it.

Two ordinary accidents hide sound from a decoder. A recorder that loses power leaves a header with an old size, and
files that are joined end to end (as radio streams are) have further headers in the middle.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

_READ = 1 << 20  # bytes that are searched at a time
_LONGEST_HEADER = 512  # bytes; more than any pattern here spans
_MOST_CHUNKS = 10_000  # before the samples; real files have a dozen
_SMALLEST_SURPLUS = 1024  # bytes after the samples; fewer are padding, or too little sound to matter

# The first page of an Ogg stream has the flag 2, position 0 and page number 0. It holds one segment.
_FIRST_HEADERS = {
    b"OggS": re.compile(rb"OggS\x00\x02\x00{8}.{4}\x00{4}", re.DOTALL),
    b"fLaC": re.compile(rb"fLaC[\x00\x80]\x00\x00\x22"),
}
_OGG_FIRST_PAGE = 28 + 255  # bytes at most; first pages this close belong to the tracks of one video
_TAGS = (b"ID3", b"id3 ", b"TAG", b"APETAGEX", b"LIST", b"iXML", b"cue ")  # known even when they are cut short
_BUFFER = 1 << 17  # bytes


@dataclass(frozen=True)
class Extent:
    """The bytes of a file from `start` to before `stop`."""

    path: Path
    start: int
    stop: int

    @property
    def size(self) -> int:
        """The number of bytes."""
        return self.stop - self.start

    def open(self) -> BinaryIO:
        """Open these bytes as if they were a whole file."""
        return io.BufferedReader(_ExtentFile(self), _BUFFER)

    def after(self, count: int) -> "Extent":
        """Return what follows the first `count` bytes."""
        return Extent(self.path, min(self.start + count, self.stop), self.stop)

    def head(self, count: int) -> bytes:
        """Return the first `count` bytes, or all if there are fewer."""
        with self.open() as file:
            return file.read(count)


class _ExtentFile(io.RawIOBase):
    def __init__(self, extent: Extent) -> None:
        self.name = str(extent.path)  # FFmpeg takes the extension as a hint
        self._extent = extent
        self._position = 0
        self._file = extent.path.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._extent.size}[whence]
        self._position = min(max(0, origin + offset), 1 << 62)  # a damaged header may ask for any place
        return self._position

    def readinto(self, buffer: Any) -> int:
        left = self._extent.size - self._position
        if left <= 0:
            return 0
        self._file.seek(self._extent.start + self._position)
        count = self._file.readinto(memoryview(buffer)[:left]) or 0
        self._position += count
        return count

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()


@dataclass(frozen=True)
class _Chunking:
    """How a format made of chunks lays them out. Sizes are in bytes."""

    first: int  # where the first chunk begins
    header: struct.Struct  # a chunk's name and size
    alignment: int
    sound: bytes = b"data"  # the name of the chunk of samples
    preamble: int = 0  # within that chunk, before the samples
    counted: int = 0  # of the header, that a chunk's size includes


_LITTLE, _BIG = struct.Struct("<4sI"), struct.Struct(">4sI")
_CHUNKINGS = {
    b"RIFF": _Chunking(12, _LITTLE, 2),
    b"RIFX": _Chunking(12, _BIG, 2),
    b"RF64": _Chunking(12, _LITTLE, 2),
    b"FORM": _Chunking(12, _BIG, 2, sound=b"SSND", preamble=8),  # AIFF
    b"caff": _Chunking(8, struct.Struct(">4sQ"), 1, preamble=4),
    b"riff": _Chunking(40, struct.Struct("<4s12xQ"), 8, counted=24),  # Wave64
}
_RF64_SIZE = struct.Struct("<28xQ")  # the true size of the samples, from the file's start
# A recorder that streams cannot know the size, and writes one near the largest that the field holds.
UNKNOWN_SIZES = (range(0x7F000000, 0x80000100), range(0xFFFF0000, 1 << 32), range(1 << 62, 1 << 64))


@dataclass(frozen=True)
class SampleChunk:
    """The samples of a WAV, AIFF, CAF or Wave64 file."""

    rest: Extent  # from the first sample to the file's end
    claimed: int  # bytes, by the header
    chunking: _Chunking

    @property
    def size_is_unknown(self) -> bool:
        """Whether the header holds a stand-in for the size."""
        return any(self.claimed in sizes for sizes in UNKNOWN_SIZES)

    def size_is_stale(self) -> bool:
        """Say whether more samples follow the claimed ones, rather than further chunks, a tag or padding."""
        surplus = self.rest.after(self.claimed)
        if surplus.size < _SMALLEST_SURPLUS:
            return False
        padding = -self.claimed % self.chunking.alignment  # not every writer adds it
        if _begins_with_chunk(surplus, self.chunking) or _begins_with_chunk(surplus.after(padding), self.chunking):
            return False
        with surplus.open() as file:
            return any(block.strip(b"\0") for block in iter(lambda: file.read(_READ), b""))


def _begins_with_chunk(extent: Extent, chunking: _Chunking) -> bool:
    head = extent.head(_LONGEST_HEADER)
    name, size = chunking.header.unpack_from(head)
    return head.startswith(_TAGS) or (re.fullmatch(rb"[ -~]{4}", name) is not None and size <= extent.size)


def sample_chunk(extent: Extent) -> SampleChunk | None:
    """Find the samples, if the file is made of chunks."""
    head = extent.head(_LONGEST_HEADER)
    chunking = _CHUNKINGS.get(head[:4])
    if chunking is None or len(head) < _RF64_SIZE.size:
        return None
    rest = extent.after(chunking.first)
    for _ in range(_MOST_CHUNKS):
        if rest.size < chunking.header.size:
            break
        name, size = chunking.header.unpack(rest.head(chunking.header.size))
        size = max(0, size - chunking.counted)
        rest = rest.after(chunking.header.size)
        if name == chunking.sound:
            if head.startswith(b"RF64"):
                (size,) = _RF64_SIZE.unpack_from(head)
            return SampleChunk(rest.after(chunking.preamble), max(0, size - chunking.preamble), chunking)
        rest = rest.after(size + -size % chunking.alignment)
    return None


def _places_of(pattern: re.Pattern[bytes], extent: Extent) -> Iterator[int]:
    for start in range(0, extent.size, _READ):
        block = extent.after(start).head(_READ + _LONGEST_HEADER)
        yield from (start + match.start() for match in pattern.finditer(block) if match.start() < _READ)


def _later_headers(whole: Extent) -> Iterator[int]:
    """Yield the places where a further file of the first one's format begins."""
    magic = whole.head(4)
    if magic in _FIRST_HEADERS:
        previous = 0
        for place in _places_of(_FIRST_HEADERS[magic], whole):
            if place - previous > _OGG_FIRST_PAGE:
                yield place
            previous = place
    elif magic in (b"RIFF", b"FORM"):
        rest = whole
        while rest.size >= _LITTLE.size:
            _, size = _CHUNKINGS[magic].header.unpack(rest.head(_LITTLE.size))
            rest = rest.after(_LITTLE.size + size + size % 2)
            head = rest.head(12)
            if head[:4] != magic or head[8:] not in (b"WAVE", b"AIFF", b"AIFC"):
                return
            yield rest.start


def joined_files(path: Path) -> list[Extent]:
    """Return the files that stand end to end in this one. As a rule there is just one."""
    size = path.stat().st_size
    starts = [0, *_later_headers(Extent(path, 0, size))]
    return [Extent(path, start, stop) for start, stop in zip(starts, [*starts[1:], size], strict=True)]


def after_id3(extent: Extent) -> Extent:
    """Skip the ID3 tags at the start. With a picture in it, one may be megabytes long."""
    while tag := re.match(rb"ID3...([\x00-\x7f]{4})", extent.head(10), re.DOTALL):
        size = 0
        for seven_bits in tag[1]:
            size = size << 7 | seven_bits
        extent = extent.after(tag.end() + size)
    return extent
