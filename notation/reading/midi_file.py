"""Split a Standard MIDI File into events.

mido is not used here, because it refuses a whole file for what a score does not need (an impossible key signature) or
what the standard allows (unknown chunks), and loses the time of unknown meta events.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

NOTE_OFF, NOTE_ON, PROGRAM_CHANGE, META = 0x80, 0x90, 0xC0, 0xFF
_CHANNEL_PRESSURE = 0xD0
_SYSTEM = 0xF0  # statuses from here up belong to no channel
_EXCLUSIVE = (0xF0, 0xF7)
_SYSTEM_DATA = {0xF1: 1, 0xF2: 2, 0xF3: 1}  # bytes; the other system messages have none
_END_OF_TRACK = 0x2F
_TOP_BIT = 0x80  # set in a status byte, and in each byte of a number but its last
_LONGEST_NUMBER = 4  # bytes
_CHUNK = struct.Struct(">4sI")
_HEADER = struct.Struct(">HHbB")  # format, tracks, and the two bytes of the division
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


def split_file(data: bytes) -> MidiFile:
    """Find the header and the tracks. Raise ValueError, with the reason, if they are damaged."""
    position = data.find(b"MThd")
    if position < 0 or len(data) < position + _CHUNK.size + _HEADER.size:
        raise ValueError("it has no header")
    form, count, high, low = _HEADER.unpack_from(data, position + _CHUNK.size)
    # A negative high byte is the frames in a second, and the low byte is then the ticks in a frame.
    ticks = -high * low // _QUARTERS_PER_SECOND if high < 0 else high << 8 | low
    if not ticks:
        raise ValueError("its time division is 0")
    tracks: list[bytes] = []
    while len(tracks) < count:
        if position + _CHUNK.size > len(data):
            raise ValueError(f"it ends after {len(tracks)} of its {count} tracks")
        name, size = _CHUNK.unpack_from(data, position)
        position += _CHUNK.size + size
        if position > len(data):
            raise ValueError("it ends early")
        if name == b"MTrk":
            tracks.append(data[position - size : position])
    return MidiFile(form, ticks, tracks)


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        self.position += count
        if self.position > len(self.data):
            raise ValueError("a track ends in the middle of an event")
        return self.data[self.position - count : self.position]

    def number(self) -> int:
        """Read a number of variable length, seven bits to the byte."""
        value = 0
        for _ in range(_LONGEST_NUMBER):
            (byte,) = self.take(1)
            value = value << 7 | byte & ~_TOP_BIT
            if byte < _TOP_BIT:
                return value
        raise ValueError("a number is too long")

    def status(self, running: int | None) -> int:
        """Read a status. Where it is left out, that of the last channel message runs on."""
        (byte,) = self.take(1)
        if byte >= _TOP_BIT:
            return byte
        if running is None:
            raise ValueError("an event has no status")
        self.position -= 1
        return running


def events_of(track: bytes) -> Iterator[Event]:
    """Yield a track's channel messages and meta events. Raise ValueError, with the reason, if it is damaged."""
    cursor = _Cursor(track)
    tick = 0
    running = None
    while cursor.position < len(track):
        tick += cursor.number()
        status = cursor.status(running)
        if status == META:
            (meta_type,) = cursor.take(1)
            yield Event(tick, META, meta_type, cursor.take(cursor.number()))
            if meta_type == _END_OF_TRACK:
                return
        elif status >= _SYSTEM:
            cursor.take(cursor.number() if status in _EXCLUSIVE else _SYSTEM_DATA.get(status, 0))
        else:
            running = status
            channel = status & 0x0F
            kind = status - channel
            yield Event(tick, kind, channel, cursor.take(1 if kind in (PROGRAM_CHANGE, _CHANNEL_PRESSURE) else 2))
