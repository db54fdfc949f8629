"""Decode with FFmpeg: MP3, M4A, the sound of videos, and whatever else libsndfile does not read.

Time counts as a player shows it. In a video, sound that starts late or drops out is filled up with silence.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import av
import numpy as np

from hearout.audio.file_layout import Extent, after_id3
from hearout.audio.stream import BLOCK, Stream, check_limits, warn_truncated, without_first
from hearout.basics.errors import InputError, warn
from hearout.basics.units import Floats

_MP3_DELAY = 1105  # samples that the usual coder puts first
_LONGEST_DELAY = 0.1  # seconds of sound before the first picture that are taken for a coder's delay
_JITTER = 0.1  # seconds that a frame's time may be off without any sound being missing
_LONGEST_DROPOUT = 10.0  # seconds; after a longer jump, a broadcast's clock was reset
_SLACK = 0.5  # seconds by which a whole file may fall short of its claimed length
_LENGTH_HEADER_REACH = 1 << 14  # bytes after an MP3's tags in which its first frame lies
_NO_STATED_LENGTH = {"aac", "ac3", "eac3", "amr", "dts", "loas"}  # FFmpeg guesses it from the first frames
_BROADCASTS = {"mpegts", "mpeg"}

# A tag need not be UTF-8. From this version on, PyAV does not mind, and refuses the option.
_LENIENT_PYAV = 19
_PYAV = int(av.__version__.split(".")[0])
_LENIENT_TAGS: dict[str, Any] = {} if _PYAV >= _LENIENT_PYAV else {"metadata_errors": "ignore"}


@dataclass(frozen=True)
class _Track:
    """The sound track to decode."""

    index: int
    rate: int
    layout: Any
    lead: float  # seconds from the start of the video to its first sample; negative for a coder's delay
    seconds: float  # that it claims to last; 0 if that is not known
    file_seconds: float  # the same for the whole file


def open_alone(file: Any, **options: str) -> Any:
    """A playlist posing as audio may not make the decoder open any other file or address."""
    return av.open(file, "r", options={"protocol_whitelist": "none", **options}, **_LENIENT_TAGS)


def _is(stream: Any, disposition: str) -> bool:
    return bool(stream.disposition & getattr(av.stream.Disposition, disposition))


def _tracks_to_play(container: Any) -> list[Any]:
    """Return the sound tracks that a player might choose: those marked as the default, or else all."""
    tracks = [track for track in container.streams.audio if track.codec_context is not None]
    return [track for track in tracks if _is(track, "default")] or tracks


def _lead(container: Any, first_frame: Any) -> float:
    pictures = [video for video in container.streams.video if not _is(video, "attached_pic")]
    starts = [float(video.start_time * video.time_base) for video in pictures if video.start_time is not None]
    if not starts or first_frame.time is None:
        return 0.0
    lead: float = first_frame.time - min(starts)
    return lead if lead > -_LONGEST_DELAY else 0.0  # sound that truly comes first starts the video


def _states_length(container: Any, extent: Extent) -> bool:
    if container.format.name == "mp3":
        return re.search(rb"Xing|Info|VBRI", after_id3(extent).head(_LENGTH_HEADER_REACH)) is not None
    return container.format.name not in _NO_STATED_LENGTH


def _describe(container: Any, stream: Any, extent: Extent) -> _Track:
    first_frame = next(frames_of(container.demux(stream), []))
    rate = first_frame.sample_rate
    lead = _lead(container, first_frame)
    if container.format.name == "mp3" and stream.codec_context.name.startswith("mp3") and not stream.start_time:
        lead = -_MP3_DELAY / rate  # no header told FFmpeg to skip it
    seconds = file_seconds = 0.0
    if _states_length(container, extent):
        file_seconds = (container.duration or 0) / av.time_base
        seconds = float(stream.duration * stream.time_base) if stream.duration else file_seconds
    return _Track(stream.index, rate, first_frame.layout, lead, seconds, file_seconds)


def open_container(extent: Extent, **options: str) -> Stream:
    """Open the sound track that a player would choose. `options` are FFmpeg's, for the format."""
    name = str(extent.path)
    try:
        with extent.open() as file, open_alone(file, **options) as container:
            choices = _tracks_to_play(container)
            if not choices:
                raise InputError(f"{name}: the file has no sound track that hearout reads")
            track = _describe(container, choices[0], extent)
    except (av.FFmpegError, StopIteration, OSError) as error:
        raise InputError(f"{name}: not audio in any format that hearout reads") from error
    channels = len(track.layout.channels)
    check_limits(name, track.rate, channels, max(track.lead, 0) + track.seconds)

    def blocks() -> Iterator[Floats]:
        if len(choices) > 1:
            message = f"{name}: it has {len(choices)} sound tracks and no single default; using the first"
            warn(message)
        yield from _silence(track.lead, track)
        with extent.open() as file, open_alone(file, **options) as container:
            yield from without_first(max(0, round(-track.lead * track.rate)), _decoded(name, container, track))

    return Stream(name, track.rate, channels, blocks())


def _silence(seconds: float, track: _Track) -> Iterator[Floats]:
    for left in range(round(seconds * track.rate), 0, -BLOCK):
        yield np.zeros((min(left, BLOCK), len(track.layout.channels)), np.float32)


def frames_of(packets: Iterator[Any], faults: list[Exception]) -> Iterator[Any]:
    """Decode all that can be decoded, and add to `faults` what went wrong."""
    try:
        for packet in packets:
            try:
                yield from packet.decode()
            except av.FFmpegError as error:
                if not bytes(packet).startswith((b"ID3", b"TAG", b"APETAGEX")):  # as between joined MP3 files
                    faults.append(error)
    except (av.FFmpegError, IndexError) as error:  # PyAV raises the latter for a track that appears midway
        faults.append(error)


def _dropout(frame: Any, expected: float | None, container: Any, track: _Track) -> float:
    """Return the seconds of sound that are missing before a frame that was `expected` at an earlier time."""
    if frame.time is None or expected is None:
        return 0.0
    gap: float = frame.time - expected
    clock_holds = container.format.name not in _BROADCASTS and frame.time < track.file_seconds
    return gap if gap > _JITTER and (clock_holds or gap < _LONGEST_DROPOUT) else 0.0


class Converter:
    """Brings frames to float32 at the track's first rate and layout, which a broadcast may change midway."""

    def __init__(self, rate: int, layout: Any) -> None:
        self.rate, self.layout = rate, layout
        self.form: tuple[str, str, int] | None = None
        self.resampler: Any = None

    def convert(self, frame: Any) -> Iterator[Floats]:
        """Yield the frame as blocks of (samples, channels)."""
        form = (frame.format.name, frame.layout.name, frame.sample_rate)
        if form != self.form:
            yield from self.flush()
            self.resampler = av.AudioResampler("flt", self.layout, self.rate)
            self.form = form
        yield from self._resample(frame)

    def flush(self) -> Iterator[Floats]:
        """Yield what the resampler still holds back."""
        if self.resampler is not None:
            yield from self._resample(None)

    def _resample(self, frame: Any) -> Iterator[Floats]:
        for part in self.resampler.resample(frame):
            yield part.to_ndarray().reshape(part.samples, -1)


def _decoded(name: str, container: Any, track: _Track) -> Iterator[Floats]:
    reached = 0.0  # seconds: the end of the latest packet of any track

    def own_packets() -> Iterator[Any]:
        nonlocal reached
        for packet in container.demux():
            if packet.pts is not None:
                reached = max(reached, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream.index == track.index:
                yield packet

    converter = Converter(track.rate, track.layout)
    faults: list[Exception] = []
    seconds = 0.0
    expected = None
    try:
        for frame in frames_of(own_packets(), faults):
            missing = _dropout(frame, expected, container, track)
            lasts = frame.samples / frame.sample_rate
            expected = None if frame.time is None else frame.time + lasts
            seconds += missing + lasts
            yield from _silence(missing, track)
            yield from converter.convert(frame)
        yield from converter.flush()
    except av.FFmpegError as error:
        faults.append(error)
    # Many formats state only the whole file's length, and the picture may well outlast the sound.
    ends_early = seconds < track.seconds - _SLACK and reached < track.file_seconds - _SLACK
    if faults or ends_early:
        warn_truncated(name, seconds)
