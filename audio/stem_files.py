"""Write stems as float WAV files, a block at a time."""

import contextlib
import struct
from pathlib import Path

import numpy as np

from hearout.audio.stream import Shape
from hearout.basics.errors import InputError
from hearout.basics.names import stem_file
from hearout.basics.units import Floats

_SAMPLE_BYTES = 4
_FLOAT_FORMAT = 3  # WAVE_FORMAT_IEEE_FLOAT
_LARGEST_RIFF = (1 << 32) - 100  # bytes of samples that leave room for the header in a 32-bit size
_SEE_DS64 = 0xFFFFFFFF  # stands in RF64 for a size that its ds64 chunk gives


def _chunk_head(name: bytes, size: int) -> bytes:
    return name + struct.pack("<I", size)


def _chunk(name: bytes, layout: str, *fields: int) -> bytes:
    return _chunk_head(name, struct.calcsize(layout)) + struct.pack(layout, *fields)


def wav_header(rate: int, channels: int, length: int) -> bytes:
    """Return all that goes before the samples. The length is known, so it is final; past 4 GiB it is RF64's."""
    frame_bytes = _SAMPLE_BYTES * channels
    data_bytes = frame_bytes * length
    bits = 8 * _SAMPLE_BYTES
    form = _chunk(b"fmt ", "<HHIIHHH", _FLOAT_FORMAT, channels, rate, frame_bytes * rate, frame_bytes, bits, 0)
    if data_bytes < _LARGEST_RIFF:
        body = b"WAVE" + form + _chunk(b"fact", "<I", length) + _chunk_head(b"data", data_bytes)
        return _chunk_head(b"RIFF", len(body) + data_bytes) + body

    def rf64_body(riff_bytes: int) -> bytes:
        sizes = _chunk(b"ds64", "<QQQI", riff_bytes, data_bytes, length, 0)
        return b"WAVE" + sizes + form + _chunk_head(b"data", _SEE_DS64)

    return _chunk_head(b"RF64", _SEE_DS64) + rf64_body(len(rf64_body(0)) + data_bytes)


class StemFiles:
    """Plain files, because libsndfile hides why a write failed, and a full disk must be named."""

    def __init__(self, folder: Path, names: list[str], shape: Shape) -> None:
        folder.mkdir(exist_ok=True)
        self.files = [(folder / stem_file(name)).open("wb") for name in names]
        if len(list(folder.iterdir())) < len(names):  # macOS and Windows take Horn.wav and horn.wav for one file
            self.abandon()
            raise InputError(f"two of {', '.join(names)} would share a stem's file here; rename one of the agents")
        for file in self.files:
            file.write(wav_header(shape.rate, shape.channels, shape.length))

    def write(self, block: list[Floats]) -> None:
        """Append (samples, channels) to each file."""
        for file, samples in zip(self.files, block, strict=True):
            interleaved = np.stack(list(samples.T), axis=1)  # quicker than a copy of the transposed array
            file.write(interleaved.astype("<f4", copy=False).data)

    def close(self) -> None:
        """Finish the files. This raises if their last bytes cannot be written."""
        for file in self.files:
            file.close()

    def abandon(self) -> None:
        """Close the files without raising, when the run is over anyway."""
        for file in self.files:
            with contextlib.suppress(OSError):
                file.close()
