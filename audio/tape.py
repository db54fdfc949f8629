"""A WAV file that is whole after every block, and can be read while it grows."""

import contextlib
import os
import struct
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hearout.basics.units import Floats

_SAMPLE = np.dtype("<f4")  # holds those of 16 and of 24 bits exactly
_HEADER = struct.Struct("<4sI4s 4sI3QI 4sIHHIIHH 4sI")  # the file's; the long sizes or room for them; format; samples
_LONG_SIZES, _FORMAT_BYTES, _FLOATS = 28, 16, 3
_LARGEST_WAV = 0x7E000000  # bytes of samples; some readers take more for a negative size, or for an unknown one
_SEE_LONG_SIZES = 0xFFFFFFFF
_SYNC_EVERY = 1.0  # seconds that a power cut can cost
_POLL = 0.2  # seconds between a waiting reader's looks at its `stop`
_LONGEST_READ = 2  # seconds


def header(rate: int, channels: int, length: int) -> bytes:
    """Return that of a WAV file of so many samples; of an RF64 file, which has the same size, if they are too many."""
    frame = channels * _SAMPLE.itemsize
    data, whole = length * frame, _HEADER.size - 8 + length * frame
    form = b"fmt ", _FORMAT_BYTES, _FLOATS, channels, rate, rate * frame, frame, 8 * _SAMPLE.itemsize
    if data <= _LARGEST_WAV:
        return _HEADER.pack(b"RIFF", whole, b"WAVE", b"JUNK", _LONG_SIZES, 0, 0, 0, 0, *form, b"data", data)
    sizes = b"ds64", _LONG_SIZES, whole, data, length, 0
    return _HEADER.pack(b"RF64", _SEE_LONG_SIZES, b"WAVE", *sizes, *form, b"data", _SEE_LONG_SIZES)


class Tape:
    """A new file, never one that is there. Any thread may write, read or close it."""

    def __init__(self, path: Path, rate: int, channels: int) -> None:
        self.path, self.rate, self.channels = path, rate, channels
        self.length = 0  # samples that are in the file
        self.closed = threading.Event()
        self._frame = channels * _SAMPLE.itemsize
        self._grown = threading.Condition()
        self._file = path.open("xb", buffering=0)
        self._syncing = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncing.start()

    def _keep_syncing(self) -> None:
        """On a thread of its own, so that a slow disk holds up no sound."""
        while not self.closed.wait(_SYNC_EVERY):
            with contextlib.suppress(OSError):  # a write will meet the same fault
                os.fsync(self._file.fileno())

    def _put(self, place: int, data: bytes) -> None:
        self._file.seek(place)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def write(self, block: Floats) -> None:
        """Add (samples, channels), unless it is closed. If this raises, the file is whole, with what fitted."""
        with self._grown:
            if self.closed.is_set():
                return
            try:
                self._put(_HEADER.size + self.length * self._frame, block.astype(_SAMPLE, copy=False).tobytes())
            finally:
                self.length, broken = divmod(self._file.tell() - _HEADER.size, self._frame)
                if broken:
                    self._file.truncate(self._file.tell() - broken)
                self._put(0, header(self.rate, self.channels, self.length))
                self._grown.notify_all()

    def close(self) -> None:
        """End the file, and see it onto the disk."""
        with self._grown:
            if not self.closed.is_set():
                self.closed.set()
                self._syncing.join()
                with self._file, contextlib.suppress(OSError):
                    os.fsync(self._file.fileno())
                self._grown.notify_all()

    def blocks(self, stop: threading.Event) -> Iterator[Floats]:
        """Yield all its sound, waiting for more until it is closed; or only until `stop` is set."""
        read = 0
        with self.path.open("rb", buffering=0) as file:
            file.seek(_HEADER.size)
            while not stop.is_set() and not (self.closed.is_set() and read == self.length):
                with self._grown:
                    if read == self.length:
                        self._grown.wait(_POLL)
                if count := min(self.length - read, _LONGEST_READ * self.rate):
                    yield np.frombuffer(file.read(count * self._frame), _SAMPLE).reshape(count, self.channels)
                    read += count
