"""notes.mid: a track for each part, under a tempo map that puts the beats on the grid and keeps the seconds played."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

import mido
import numpy as np

from hearout.basics.expression import Expression
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Note, Player
from hearout.basics.units import Floats, Indices
from hearout.notation.controllers import Change, changes_of
from hearout.notation.layout.grid import bar_lines

TICKS = 960  # in a quarter note, so that triplets divide
DRUM_CHANNEL = 9
CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]

# A MIDI tempo is microseconds in a quarter note.
_DEFAULT_TEMPO = 500_000
_SLOWEST_TEMPO = 0xFFFFFF  # three bytes
_AT_THE_START = 0.002  # seconds: a first beat this early needs none before it
_LAST_PERIODS = 4  # whose median goes on after the last beat
_FOR_EVER = 1e7  # beats

# A long piece has so many notes and controllers that they are written as bytes, without mido's objects.
_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _PITCH_WHEEL = 0x80, 0x90, 0xB0, 0xC0, 0xE0  # plus the channel
_RELEASE_VELOCITY = 64
_WHEEL_AT_REST = 8192
_DIGIT = 128  # a data byte holds seven bits

Timed = tuple[int, bytes]  # a message with its tick


@dataclass(frozen=True)
class TempoMap:
    """A tempo for each beat from time 0. The last goes on."""

    meter: Meter
    tempi: Indices
    bars: list[tuple[int, int]]  # where the metre changes: the beat, and the beats in each bar from there

    @property
    def beat_ticks(self) -> int:
        """Ticks in a beat."""
        return round(TICKS * self.meter.quarters)

    def ticks_at(self, seconds: Floats) -> Indices:
        """Return the nearest tick to each time."""
        beats = np.append(np.ones(len(self.tempi) - 1), _FOR_EVER)  # at each tempo
        change_seconds = np.append(0, np.cumsum(beats * self.tempi * self.meter.quarters / 1e6))
        change_ticks = np.append(0, np.cumsum(beats * self.beat_ticks))
        return np.round(np.interp(seconds, change_seconds, change_ticks)).astype(int)


def meter_changes(lines: list[int]) -> list[tuple[int, int]]:
    """Return (beat, beats in a bar) wherever the bars between `lines` change. A pickup is a short bar of its own."""
    first_bar = lines[1] - lines[0]
    earlier = range(lines[1] % first_bar, lines[1], first_bar)
    changes: list[tuple[int, int]] = []
    for start, end in pairwise([0, *(line for line in (*earlier, *lines[1:]) if line > 0)]):
        if not changes or changes[-1][1] != end - start:
            changes.append((start, end - start))
    return changes


def tempo_map(beats: Sequence[Beat], meter: Meter) -> TempoMap:
    """Follow the beats. The time before the first is filled with even beats of about the usual length."""
    periods = np.diff([beat.time for beat in beats])
    if not len(periods):
        return TempoMap(meter, np.array([_DEFAULT_TEMPO]), [(0, meter.beats)])
    first = beats[0]
    lead_in = []
    if first.time > _AT_THE_START:
        count = max(1, round(first.time / np.median(periods)))
        lead_in = [first.time / count] * count
    all_periods = np.array([*lead_in, *periods, np.median(periods[-_LAST_PERIODS:])])
    tempi = np.round(all_periods / meter.quarters * 1e6).clip(1, _SLOWEST_TEMPO).astype(int)
    return TempoMap(meter, tempi, meter_changes([line + len(lead_in) for line in bar_lines(beats, meter)]))


def meta(kind: str, **fields: int | str) -> bytes:
    """Return a meta message."""
    return bytes(mido.MetaMessage(kind, **fields).bytes())


def variable_length(number: int) -> bytes:
    """Return a number seven bits at a time, the highest first. Every byte but the last has its top bit set."""
    digits = [number % _DIGIT]
    while number := number // _DIGIT:
        digits.append(_DIGIT + number % _DIGIT)
    return bytes(reversed(digits))


def chunk(name: bytes, content: bytes) -> bytes:
    """Return one chunk of the file."""
    return name + struct.pack(">I", len(content)) + content


def track_of(events: list[Timed]) -> bytes:
    """Put messages in order of their ticks; those at one tick keep their order."""
    content = bytearray()
    now = 0
    for tick, message in sorted(events, key=itemgetter(0)):
        content += variable_length(tick - now) + message
        now = tick
    return chunk(b"MTrk", bytes(content) + variable_length(0) + meta("end_of_track"))


def conductor_events(tempo: TempoMap) -> list[Timed]:
    """Return the tempi and the time signatures."""
    meter = tempo.meter

    def signature(beats: int) -> bytes:
        return meta("time_signature", numerator=min(meter.with_beats(beats).top, 255), denominator=meter.bottom)

    tempi = enumerate(tempo.tempi.tolist())
    events = [(beat * tempo.beat_ticks, meta("set_tempo", tempo=microseconds)) for beat, microseconds in tempi]
    return events + [(beat * tempo.beat_ticks, signature(beats)) for beat, beats in tempo.bars]


def note_events(notes: Sequence[Note], channel: int, tempo: TempoMap) -> list[Timed]:
    """Return one part's note-offs, then its note-ons, so that at equal ticks a note ends before the next begins.

    Two notes of one pitch cannot overlap on a channel, so the earlier is cut short.
    """
    notes = sorted(notes)
    spans = tempo.ticks_at(np.array([(note.onset, note.offset) for note in notes])).tolist()
    ons = []
    offs = []
    next_start: dict[int, int] = {}  # by pitch
    for note, (start, played_end) in zip(reversed(notes), reversed(spans), strict=True):
        end = max(played_end, start + 1)
        end = min(end, next_start.get(note.pitch, end))
        next_start[note.pitch] = start
        if end > start:
            ons.append((start, bytes([_NOTE_ON + channel, note.pitch, note.velocity])))
            offs.append((end, bytes([_NOTE_OFF + channel, note.pitch, _RELEASE_VELOCITY])))
    return offs[::-1] + ons[::-1]


def control_events(changes: Iterable[Change], channel: int, tempo: TempoMap) -> list[Timed]:
    """Return the messages of a part's controllers and pitch bends."""
    changes = list(changes)
    events = []
    for tick, change in zip(tempo.ticks_at(np.array([each.time for each in changes])).tolist(), changes, strict=True):
        if change.controller is None:
            high, low = divmod(_WHEEL_AT_REST + change.value, _DIGIT)
            message = bytes([_PITCH_WHEEL + channel, low, high])
        else:
            message = bytes([_CONTROL + channel, change.controller, change.value])
        events.append((tick, message))
    return events


def channels_for(players: Sequence[Player]) -> list[tuple[int, int]]:
    """Return each part's port and channel.

    Past fifteen, a part shares the channel number of one with its program if it can, for players that ignore ports.
    """
    pitched = [player for player in players if player.pitched]
    channels = CHANNELS[: len(pitched)]
    for index, player in enumerate(pitched[len(CHANNELS) :]):
        alike = [channel for other, channel in zip(pitched, channels, strict=False) if other.program == player.program]
        channels.append(min(alike, key=channels.count) if alike else CHANNELS[index % len(CHANNELS)])
    in_turn = iter(channels)
    channels = [next(in_turn) if player.pitched else DRUM_CHANNEL for player in players]
    return [(channels[:index].count(channel), channel) for index, channel in enumerate(channels)]


def write_midi(
    path: Path,
    notes: Sequence[Note],
    players: dict[str, Player],
    beats: Sequence[Beat],
    meter_name: str,
    expression: Expression | None = None,
) -> None:
    """Write a file of type 1. `players` are by part."""
    tempo = tempo_map(beats, Meter(meter_name))
    tracks = [track_of(conductor_events(tempo))]
    for (part, player), (port, channel) in zip(players.items(), channels_for(list(players.values())), strict=True):
        events = [(0, meta("track_name", name=part.encode().decode("latin-1")))]  # so that mido writes UTF-8
        if len(players) > len(CHANNELS):
            events.append((0, meta("midi_port", port=port)))
        events.append((0, bytes([_PROGRAM + channel, player.program])))
        own = sorted(note for note in notes if note.part == part)
        if expression:
            events += control_events(changes_of(part, own, expression), channel, tempo)
        events += note_events(own, channel, tempo)
        tracks.append(track_of(events))
    header = chunk(b"MThd", struct.pack(">3H", 1, len(tracks), TICKS))
    path.write_bytes(b"".join([header, *tracks]))
