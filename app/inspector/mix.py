"""Some of a result's stems as one WAV file, which is added up as it is read.

A browser opens six connections to a host, and a long file that it is playing holds one. One mix needs only one, and
its parts cannot drift apart.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from hearout.audio.stem_files import wav_header

_BLOCK = 1 << 17  # samples
_SAMPLE = np.dtype("<f4")


class Mix:
    """A stem's file is open only while a block is read, so that the result can be replaced meanwhile."""

    def __init__(self, stems: Sequence[Path], any_stem: Path) -> None:
        """`any_stem` gives the rate, channels and length, which a mix of no stems has too."""
        self.stems = stems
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

    def read(self, first: int, stop: int) -> Iterator[bytes]:
        """Yield the file's bytes from `first` to `stop`."""
        yield self.header[first:stop]
        place = max(first, len(self.header))
        while place < stop:
            frame, within = divmod(place - len(self.header), self.frame_bytes)
            piece = self._samples(frame, _BLOCK)[within : within + stop - place]
            yield piece
            place += len(piece)
