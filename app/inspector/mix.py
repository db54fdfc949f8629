"""Some of a result's stems as one WAV file, which is added up as it is read.

A browser opens six connections to a host, and a long file that it is playing holds one. One mix needs only one, and
its parts cannot drift apart.
"""

import contextlib
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from hearout.audio.stem_files import wav_header

_BLOCK = 1 << 18  # bytes
_SAMPLE = np.dtype("<f4")


class Mix(io.RawIOBase):
    """A stem's file is open only while a block is read, so that the result can be replaced meanwhile."""

    def __init__(self, stems: Sequence[Path], any_stem: Path) -> None:
        """`any_stem` gives the rate, channels and length, which a mix of no stems has too."""
        self.stems = stems
        self.place = 0
        with any_stem.open("rb") as file, soundfile.SoundFile(file) as sound:
            self.channels: int = sound.channels
            self.header = wav_header(sound.samplerate, sound.channels, sound.frames)
            self.frame_bytes = _SAMPLE.itemsize * self.channels
            self.size: int = len(self.header) + self.frame_bytes * sound.frames

    def _samples(self, first: int, count: int) -> bytes:
        total = np.zeros((count, self.channels), _SAMPLE)
        for path in self.stems:
            with path.open("rb") as file:
                total += soundfile.read(file, count, first, dtype="float32", always_2d=True, fill_value=0)[0]
        return total.tobytes()

    def seekable(self) -> bool:
        """Browsers ask for ranges, to seek in audio."""
        return True

    def seek(self, place: int, _: int = io.SEEK_SET) -> int:
        """Go to a byte, counted from the start."""
        self.place = place
        return place

    def tell(self) -> int:
        """Return the byte that is read next."""
        return self.place

    def read(self, size: int = _BLOCK) -> bytes:
        """Return about so many bytes; none at the end, or if the stems have been replaced meanwhile."""
        piece = self.header[self.place :]
        if not piece:
            frame, within = divmod(self.place - len(self.header), self.frame_bytes)
            with contextlib.suppress(OSError, ValueError, soundfile.LibsndfileError):
                piece = self._samples(frame, size // self.frame_bytes + 1)[within:][: self.size - self.place]
        self.place += len(piece)
        return piece
