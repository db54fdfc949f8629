"""Write one sound file, whole or not at all."""

import io
import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from hearout.audio.stream import Shape
from hearout.basics.errors import HearoutError, InputError
from hearout.basics.units import Floats

_FORMATS = {  # libsndfile's format and coding, by suffix
    ".wav": ("WAV", "FLOAT"),
    ".flac": ("FLAC", "PCM_24"),
    ".aiff": ("AIFF", "FLOAT"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
_LARGEST_WAV = 4e9  # bytes of samples, safely under the format's 4 GiB
_FLOAT_BYTES = 4
_HIGHEST_VORBIS_RATE = 200_000  # Hz; past it libsndfile opens the file, and crashes on the first write
_LONGEST_WRITE = 16384  # samples: the Vorbis coder crashes on long blocks


class _Checked(io.FileIO):
    """A file that remembers a failed write. libsndfile passes over one that comes as it closes an Ogg or MP3 file."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(data)

    def check(self, path: Path) -> None:
        if self.failure:
            raise HearoutError(f"{path}: cannot be written ({self.failure.strerror})")


def check_format(path: Path, rate: int, channels: int) -> None:
    """Refuse a name whose format cannot hold such a sound."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the file's name must end in one of {', '.join(_FORMATS)}")
    form, coding = _FORMATS[path.suffix.lower()]
    if coding == "VORBIS" and rate > _HIGHEST_VORBIS_RATE:
        raise InputError(f"{path}: {form} cannot hold a sample rate of {rate} Hz; use .wav or .flac")
    try:
        soundfile.SoundFile(io.BytesIO(), "w", rate, channels, coding, format=form).close()
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path}: {form} cannot hold {channels} channels at {rate} Hz; use .wav") from error


def check_target(path: Path, rate: int, channels: int, sources: Iterable[Path], *, overwrite: bool) -> None:
    """Refuse, before any work is done, a path where a sound that is made of `sources` cannot or must not go."""
    check_format(path, rate, channels)
    if path.is_dir():
        raise InputError(f"{path}: that is a folder")
    if path.exists() and any(map(path.samefile, sources)):
        raise InputError(f"{path}: that is the recording itself, or a stem of it")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: the file exists; pass --overwrite to replace it")


def encode(descriptor: int, path: Path, blocks: Iterable[Floats], shape: Shape) -> None:
    """Write blocks of (samples, channels) to an open file, in the format that the path's suffix names.

    libsndfile works on a thread of its own: Ctrl-C would be lost, with some of the sound, in its calls back to Python.
    """
    form, coding = _FORMATS[path.suffix.lower()]
    if form == "WAV" and _FLOAT_BYTES * shape.length * shape.channels > _LARGEST_WAV:
        form = "RF64"
    with _Checked(descriptor, "r+", closefd=False) as target, ThreadPoolExecutor(1) as coder:
        try:
            file = coder.submit(
                soundfile.SoundFile, target, "w", shape.rate, shape.channels, coding, format=form
            ).result()
            try:
                for block in blocks:
                    for piece in np.array_split(block, len(block) // _LONGEST_WRITE + 1):
                        coder.submit(file.write, piece if coding == "FLOAT" else np.clip(piece, -1, 1)).result()
                    target.check(path)
            finally:
                coder.submit(file.close).result()
        except soundfile.LibsndfileError as error:
            raise HearoutError(f"{path}: cannot be written ({error.error_string})") from error
        target.check(path)


def write_sound(path: Path, blocks: Iterable[Floats], shape: Shape) -> None:
    """Put a sound file in place once it is whole."""
    partial = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = partial.open("wb+")
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror})") from error
    try:
        with file:
            if path.exists():
                shutil.copymode(path, partial)
            encode(file.fileno(), path, blocks, shape)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
