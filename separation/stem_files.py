"""Write stems as float WAV files, a block at a time."""

import contextlib
import struct
from pathlib import Path

import numpy as np

from hearout.basics.names import stem_file
from hearout.basics.units import Floats
from hearout.frontend.recording import Recording


def wav_header(rate: int, channels: int, length: int) -> bytes:
    """The length is known beforehand, so the header is final; past 4 GiB it is RF64's."""
    size = 4 * channels * length
    form = b"fmt " + struct.pack("<IHHIIHHH", 18, 3, channels, rate, 4 * channels * rate, 4 * channels, 32, 0)
    if size < (1 << 32) - 100:
        return (
            b"RIFF"
            + struct.pack("<I", size + 50)
            + b"WAVE"
            + form
            + b"fact"
            + struct.pack("<II", 4, length)
            + b"data"
            + struct.pack("<I", size)
        )
    sizes = b"ds64" + struct.pack("<IQQQI", 28, size + 74, size, length, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + form + b"data\xff\xff\xff\xff"


class StemFiles:
    """Plain files, because libsndfile hides why a write failed, and a full disk must be named."""

    def __init__(self, folder: Path, names: list[str], recording: Recording) -> None:
        folder.mkdir(exist_ok=True)
        self.files = [(folder / stem_file(name)).open("wb") for name in names]
        for file in self.files:
            file.write(wav_header(recording.rate, recording.channels, recording.length))

    def write(self, block: list[Floats]) -> None:
        for file, samples in zip(self.files, block, strict=True):
            file.write(np.stack(list(samples.T), axis=1).astype("<f4", copy=False).data)  # quicker than a transpose

    def close(self) -> None:
        for file in self.files:
            file.close()

    def abandon(self) -> None:
        for file in self.files:
            with contextlib.suppress(OSError):
                file.close()
