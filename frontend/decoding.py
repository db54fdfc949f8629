"""Turn a file or an array into blocks of float32 samples, (samples, channels). The content decides the decoder."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from hearout.basics.errors import HearoutWarning, InputError
from hearout.basics.units import Floats

LONGEST = 12 * 3600  # seconds
RATES = (4000, 384000)
MOST_CHANNELS = 32
_MP3_DELAY = 1105  # samples that the usual coder puts first; a length header would have said so
_BLOCK = 1 << 14
_UNKNOWN_SIZE = 0x7FFF0000  # recorders that stream write a size from here up


@dataclass(frozen=True)
class Stream:
    name: str
    rate: int
    channels: int
    blocks: Iterator[Floats]


def check_limits(name: str, rate: float, channels: int, seconds: float) -> None:
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(f"{name}: its sample rate of {rate:g} Hz is outside {RATES[0]} to {RATES[1]} Hz")
    if not 1 <= channels <= MOST_CHANNELS:
        raise InputError(f"{name}: it has {channels} channels, and the limit is {MOST_CHANNELS}")
    if seconds > LONGEST:
        raise InputError(f"{name}: it claims {seconds / 3600:.1f} hours, and the limit is {LONGEST // 3600}")


def check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if not path.is_file():
        raise InputError(f"{path}: not a file")
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path}: the file is empty")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error


def open_file(path: Path) -> Stream:
    check_file(path)
    with path.open("rb") as handle:
        start = handle.read(3)
        handle.seek(0)
        try:  # libsndfile trusts an MP3's guessed length, and complains on stderr
            info = None if start == b"ID3" or start[0] == 0xFF else soundfile.info(handle)
        except soundfile.LibsndfileError:
            info = None
    if info is None or info.format == "MP3":
        return _open_container(path)
    claimed = info.frames if info.frames < 1 << 62 else 0
    if short := re.search(r"(?:data|SSND) *: (\d+) \(should be (\d+)\)", info.extra_info):
        streamed = _UNKNOWN_SIZE <= int(short[1]) <= 1 << 31 or int(short[1]) >= (1 << 32) - (1 << 16)
        claimed = claimed if streamed else claimed * int(short[1]) // max(int(short[2]), 1)
    check_limits(str(path), info.samplerate, info.channels, claimed / max(info.samplerate, 1))
    if info.frames >= 1 << 62:
        return _open_container(path)
    return Stream(str(path), info.samplerate, info.channels, _sound_blocks(path, claimed))


def _warn_truncated(path: Path, seconds: float) -> None:
    message = f"{path}: the file is truncated or damaged; using the {seconds:.1f} s that it holds"
    warnings.warn(message, HearoutWarning, stacklevel=2)


def _sound_blocks(path: Path, claimed: int) -> Iterator[Floats]:
    with path.open("rb") as handle, soundfile.SoundFile(handle) as file:
        count, damaged = 0, "lacks an end-of-stream" in file.extra_info
        try:
            while len(block := file.read(_BLOCK, dtype="float32", always_2d=True)):
                count += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            if not count:
                raise InputError(f"{path}: the file is damaged, and no audio can be read from it") from error
            damaged = True
        if damaged or count < claimed - 1:
            _warn_truncated(path, count / file.samplerate)


def _open_container(path: Path) -> Stream:
    import av

    with path.open("rb") as handle:
        try:
            with _container(handle) as container:
                if not container.streams.audio:
                    raise InputError(f"{path}: the file has no sound track")
                stream = container.streams.audio[0]
                first = next(container.decode(stream))
                rate, channels = first.sample_rate, len(first.layout.channels)
                seconds = (
                    float(stream.duration * stream.time_base) if stream.duration else (container.duration or 0) / 1e6
                )
                form = container.format.name
                guessed = form in ("mp3", "aac")
        except (av.FFmpegError, StopIteration, OSError) as error:
            raise InputError(f"{path}: not audio in any format that hearout reads") from error
        if guessed:  # without a length header the duration is an estimate from the first frames
            handle.seek(0)
            guessed = not re.search(rb"Xing|Info|VBRI", handle.read(1 << 20))
    check_limits(str(path), rate, channels, 0 if guessed else seconds)
    blocks = _container_blocks(path, rate, 0 if guessed else seconds)
    return Stream(str(path), rate, channels, _after(blocks, _MP3_DELAY) if guessed and form == "mp3" else blocks)


def _after(blocks: Iterator[Floats], skipped: int) -> Iterator[Floats]:
    for block in blocks:
        yield block[skipped:]
        skipped = max(0, skipped - len(block))


def _container(handle: Any) -> Any:
    """A playlist posing as audio may not make the decoder open any other file or address."""
    import av

    return av.open(handle, "r", options={"protocol_whitelist": "none"}, metadata_errors="ignore")


def _container_blocks(path: Path, rate: int, claimed: float) -> Iterator[Floats]:
    import av

    count, damaged, converter, shape, layout = 0, False, None, None, None
    with path.open("rb") as handle, _container(handle) as container:
        try:
            for packet in container.demux(container.streams.audio[0]):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    damaged = True
                    continue
                for frame in frames:
                    layout = layout or frame.layout
                    if converter is None or shape != (frame.format.name, frame.layout.name, frame.sample_rate):
                        shape = frame.format.name, frame.layout.name, frame.sample_rate
                        converter = av.AudioResampler("flt", layout, rate)
                    for part in converter.resample(frame):
                        count += part.samples
                        yield part.to_ndarray().reshape(part.samples, -1)
        except av.FFmpegError:
            damaged = True
    if damaged or count / rate < claimed - 0.5:
        _warn_truncated(path, count / rate)


def open_array(samples: Any, rate: float | None) -> Stream:
    """Accept (n,), (n, channels) or (channels, n), of integers or floats."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise InputError(
            f"a recording is a path, or numbers shaped (n,), (n, 2) or (2, n); not {array.dtype} {array.shape}"
        )
    if rate is None or rate % 1:
        raise InputError("an array needs rate=, its sample rate in whole Hz")
    if not array.size:
        raise InputError("the array is empty")
    array = array[:, None] if array.ndim == 1 else array.T if array.shape[1] > max(array.shape[0], 2) else array
    check_limits("the array", rate, array.shape[1], len(array) / max(rate, 1))
    scale, middle = 1.0, 0.0
    if array.dtype.kind != "f":
        bits = 8 * array.itemsize
        if bits == 64:  # Python's own integers: the values tell the depth
            bits = 16 if np.abs(array).max() <= 1 << 15 else 32
        scale, middle = 2.0 ** (1 - bits), float(array.dtype.kind == "u")
    blocks = ((array[i : i + _BLOCK] * scale - middle).astype(np.float32) for i in range(0, len(array), _BLOCK))
    return Stream("the array", int(rate), array.shape[1], blocks)
