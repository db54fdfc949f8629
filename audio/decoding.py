"""Turn a file or an array into blocks of float32 samples, (samples, channels). The content decides the decoder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from hearout.audio.file_layout import Extent, SampleChunk, joined_files, sample_chunk
from hearout.audio.stream import BLOCK, Stream, check_limits, warn_truncated, without_first
from hearout.basics.errors import InputError, warn
from hearout.basics.limits import check_file
from hearout.basics.units import Floats

_UNKNOWN_LENGTH = 1 << 62  # libsndfile gives a count of samples from here up when the header has none
_BARE_FORMATS = ("WAV", "WAVEX", "RF64", "AIFF", "RAW")  # damage cannot cost these a whole block
_BARE_BLOCK = 4 * BLOCK
SAMPLE_BYTES = {
    "PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8,
}  # fmt: skip
_STEREO = 2  # channels
_PYTHON_INTEGER = 64  # bits, once NumPy has taken it


def open_file(path: Path) -> Stream:
    """Open a sound or video file. What is no audio, or claims to be past the limits, is refused at once."""
    check_file(path)
    first, *later = joined_files(path)
    streams = [_open_extent(first)]
    if not later:
        return streams[0]
    unreadable = 0
    for extent in later:
        try:
            streams.append(_open_extent(extent))
        except InputError:
            unreadable += 1
    rate = max(stream.rate for stream in streams)
    channels = max(stream.channels for stream in streams)

    def blocks() -> Iterator[Floats]:
        if unreadable:
            message = f"{path}: {unreadable} of the {1 + len(later)} recordings joined in it are damaged, and left out"
            warn(message)
        for stream in streams:
            yield from _converted(stream, rate, channels)

    return Stream(str(path), rate, channels, blocks())


def _converted(stream: Stream, rate: int, channels: int) -> Iterator[Floats]:
    """Bring a stream up to a rate, and to a number of channels by repeating its own."""
    sources = np.arange(channels) % stream.channels
    if stream.rate == rate:
        yield from (block.take(sources, axis=1) for block in stream.blocks)
        return
    resampler = soxr.ResampleStream(stream.rate, rate, channels, dtype="float32")
    for block in stream.blocks:
        yield resampler.resample_chunk(block.take(sources, axis=1))
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)


def _open_container(extent: Extent, **options: str) -> Stream:
    from hearout.audio.containers import open_container  # FFmpeg is slow to load, and most files do without

    return open_container(extent, **options)


def _header_of(extent: Extent) -> Any:
    """Return what libsndfile finds in the header, or None for a file that is FFmpeg's to read."""
    if extent.head(3).startswith((b"ID3", b"\xff")):  # libsndfile trusts an MP3's guessed length, and prints complaints
        return None
    try:
        with extent.open() as file:
            header = soundfile.info(file)
    except (soundfile.LibsndfileError, TypeError):  # the latter for a name that ends in .raw
        return None
    return None if header.format == "MP3" or header.subtype.startswith("MPEG") else header


def _open_extent(extent: Extent) -> Stream:
    name = str(extent.path)
    header = _header_of(extent)
    if header is None:
        return _open_container(extent)
    if header.frames >= _UNKNOWN_LENGTH:
        check_limits(name, header.samplerate, header.channels, 0)
        return _open_container(extent)
    chunk = sample_chunk(extent)
    claimed = header.frames  # libsndfile has cut this down to what the file holds
    if chunk and chunk.claimed > chunk.rest.size and not chunk.size_is_unknown:
        claimed = header.frames * chunk.claimed // max(chunk.rest.size, 1)
    check_limits(name, header.samplerate, header.channels, claimed / max(header.samplerate, 1))
    if chunk and chunk.size_is_stale():
        blocks = _with_stale_warning(name, header, _all_samples(extent, chunk, header))
    else:
        blocks = _sound_blocks(extent, claimed)
    return Stream(name, header.samplerate, header.channels, blocks)


def _all_samples(extent: Extent, chunk: SampleChunk, header: Any) -> Iterator[Floats]:
    """Read from the first sample to the file's end, whatever size the header gives."""
    if header.subtype not in SAMPLE_BYTES:
        return _open_container(extent, ignore_length="1").blocks
    usual_order = "BIG" if header.format in ("AIFF", "CAF") else "LITTLE"
    order = usual_order if header.endian == "FILE" else header.endian
    form = {"samplerate": header.samplerate, "channels": header.channels, "subtype": header.subtype, "endian": order}
    count = chunk.rest.size // (SAMPLE_BYTES[header.subtype] * header.channels)
    check_limits(str(extent.path), header.samplerate, header.channels, count / header.samplerate)
    return _sound_blocks(chunk.rest, count, format="RAW", **form)


def _with_stale_warning(name: str, header: Any, blocks: Iterator[Floats]) -> Iterator[Floats]:
    """Yield blocks that go past the end that the header gives. If there are any, say so."""
    for number, block in enumerate(blocks):
        if not number:
            claim = f"its header claims {header.duration:.1f} s"
            warn(f"{name}: {claim}, but more sound follows; using all of it")
        yield block


def _next_block(sound: soundfile.SoundFile) -> Floats:
    """Read (samples, channels). NumPy scales the commonest samples in half the time that libsndfile takes."""
    is_bare = sound.format in _BARE_FORMATS and sound.subtype in SAMPLE_BYTES
    count = _BARE_BLOCK if is_bare else BLOCK
    if sound.subtype == "PCM_16":
        return np.asarray(sound.read(count, dtype="int16", always_2d=True) * np.float32(2**-15))
    return np.asarray(sound.read(count, dtype="float32", always_2d=True))


def _sound_blocks(extent: Extent, claimed: int, **form: Any) -> Iterator[Floats]:
    """Decode with libsndfile, and warn if fewer than the `claimed` samples come."""
    name = str(extent.path)
    count = 0
    with extent.open() as file, soundfile.SoundFile(file, **form) as sound:
        damaged = "lacks an end-of-stream" in sound.extra_info
        try:
            while len(block := _next_block(sound)):
                count += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            if not count:
                raise InputError(f"{name}: the file is damaged, and no audio can be read from it") from error
            damaged = True
        if damaged or count < claimed - 1:
            warn_truncated(name, count / sound.samplerate)
        elif sound.format == "FLAC" and file.tell() < extent.size:  # libsndfile stops at the header's count
            surplus = without_first(count, _open_container(extent).blocks)
            yield from _with_stale_warning(name, _header_of(extent), surplus)


def _full_scale(array: Any) -> tuple[float, float]:
    """Return the factor that brings an array's samples to a range of 2, and the value that silence then has."""
    if array.dtype.kind == "f":
        return 1.0, 0.0
    bits = 8 * array.itemsize
    if bits == _PYTHON_INTEGER:  # the type says nothing of the depth, so the values must
        bits = 16 if np.abs(array).max() <= 1 << 15 else 32
    return 2.0 ** (1 - bits), float(array.dtype.kind == "u")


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
    if array.ndim == 1:
        array = array[:, None]
    elif array.shape[1] > max(array.shape[0], _STEREO):
        array = array.T
    length, channels = array.shape
    check_limits("the array", rate, channels, length / max(rate, 1))
    scale, silence = _full_scale(array)
    blocks = ((array[i : i + BLOCK] * scale - silence).astype(np.float32) for i in range(0, length, BLOCK))
    return Stream("the array", int(rate), channels, blocks)
