"""Write one sound file, whole or not at all."""

import io
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile

from hearout.basics.errors import HearoutError, InputError
from hearout.basics.units import Floats
from hearout.frontend.decoding import open_file
from hearout.frontend.recording import Recording

_FORMATS = {
    ".wav": ("WAV", "FLOAT"),
    ".flac": ("FLAC", "PCM_24"),
    ".aiff": ("AIFF", "FLOAT"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}


def check_target(path: Path, source: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the file's name must end in one of {', '.join(_FORMATS)}")
    stream, (form, coding) = open_file(source), _FORMATS[path.suffix.lower()]
    try:
        soundfile.SoundFile(io.BytesIO(), "w", stream.rate, stream.channels, coding, format=form).close()
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path}: {form} cannot hold {stream.channels} channels at {stream.rate} Hz; use .wav"
        ) from error
    if path.exists() and (path.is_dir() or path.samefile(source)):
        raise InputError(f"{path}: that is {'a folder' if path.is_dir() else 'the recording itself'}")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: the file exists; pass --overwrite to replace it")


def write_sound(path: Path, blocks: Iterable[Floats], recording: Recording) -> None:
    form, coding = _FORMATS[path.suffix.lower()]
    form = "RF64" if form == "WAV" and 4 * recording.length * recording.channels > 4e9 else form
    partial = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror})") from error
    try:
        with soundfile.SoundFile(
            os.fsencode(partial) if os.name == "posix" else partial,
            "w",
            recording.rate,
            recording.channels,
            coding,
            format=form,
        ) as file:
            for block in blocks:
                for piece in np.array_split(block, len(block) // 16384 + 1):  # the Vorbis coder crashes on long ones
                    file.write(piece if coding == "FLOAT" else np.clip(piece, -1, 1))
        partial.replace(path)
    except soundfile.LibsndfileError as error:
        raise HearoutError(f"{path}: cannot be written ({error.error_string})") from error
    finally:
        partial.unlink(missing_ok=True)
