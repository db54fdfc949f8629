"""Split a Standard MIDI File into events.

mido reads the messages. The chunks and meta events are read here, because its `MidiFile` refuses a whole file for what
the standard allows (unknown chunks) or a score can do without (an impossible key signature), and loses the time of
unknown meta events.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mido.midifiles import midifiles as mido

NOTE_OFF, NOTE_ON, PROGRAM_CHANGE, META = 0x80, 0x90, 0xC0, 0xFF
_EXCLUSIVE = (0xF0, 0xF7)
_END_OF_TRACK = 0x2F
_LATEST_TICK = 1 << 40
_QUARTERS_PER_SECOND = 2  # for a file timed in frames; any tempo would do, since the score is aligned


class Event(NamedTuple):
    """A channel message or a meta event."""

    tick: int
    kind: int  # the status without its channel, or META
    number: int  # the channel, or the meta event's type
    data: bytes


@dataclass(frozen=True)
class MidiFile:
    """A file's header, and its tracks' bytes."""

    format: int  # 0: one track; 1: tracks that play together; 2: tracks that play one after another
    ticks_per_quarter: int
    tracks: list[bytes]


def is_midi(start: bytes) -> bool:
    """Say whether a file that begins so is MIDI, bare or wrapped as Windows' .rmi."""
    return start.startswith(b"MThd") or (start.startswith(b"RIFF") and start[8:12] == b"RMID")


def _take(stream: io.BytesIO, size: int) -> bytes:
    if size > len(stream.getbuffer()) - stream.tell():
        raise EOFError
    return stream.read(size)


def split_file(data: bytes) -> MidiFile:
    """Find the header and the tracks. Raise ValueError, OSError or EOFError if they are damaged."""
    stream = io.BytesIO(data[max(data.find(b"MThd"), 0) :])
    form, count, division = mido.read_file_header(stream)
    frames, ticks_per_frame = struct.unpack("bB", struct.pack(">h", division))  # if the former is negative
    ticks = -frames * ticks_per_frame // _QUARTERS_PER_SECOND if division < 0 else division
    if not ticks:
        raise ValueError("its time division is 0")
    tracks: list[bytes] = []
    while len(tracks) < count:
        name, size = mido.read_chunk_header(stream)
        body = _take(stream, size)
        if name == b"MTrk":
            tracks.append(body)
    return MidiFile(form, ticks, tracks)


def events_of(track: bytes) -> Iterator[Event]:
    """Yield a track's channel messages and meta events. Raise ValueError, OSError or EOFError if it is damaged."""
    stream = io.BytesIO(track)
    tick = running = 0
    while stream.tell() < len(track):
        tick += mido.read_variable_int(stream)
        if tick > _LATEST_TICK:
            raise ValueError("a number is too long")
        status = mido.read_byte(stream)
        if status == META:
            meta_type = mido.read_byte(stream)
            yield Event(tick, META, meta_type, _take(stream, mido.read_variable_int(stream)))
            if meta_type == _END_OF_TRACK:
                return
        elif status in _EXCLUSIVE:
            _take(stream, mido.read_variable_int(stream))
        else:
            status, first = (running, [status]) if status < NOTE_OFF else (status, [])
            message = mido.read_message(stream, status, first, 0, clip=True)
            if hasattr(message, "channel"):
                running = status
                yield Event(tick, status - message.channel, message.channel, bytes(message.bytes()[1:]))
