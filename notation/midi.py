"""notes.mid: a track for each part, under a tempo map that puts the beats on the grid and keeps the seconds played."""

import struct
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import itemgetter
from pathlib import Path

import mido
import numpy as np

from hearout.basics.expression import Expression
from hearout.basics.notes import Note, Player
from hearout.notation.controllers import Change, changes_of
from hearout.notation.tempo_map import TICKS, MidiBar, TempoMap

DRUM_CHANNEL = 9
CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]

_CLOCKS = 24  # of MIDI's in a quarter note, by which a click is spaced
_MOST_ACCIDENTALS = 7

# A long piece has so many notes and controllers that they are written as bytes, without mido's objects.
_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _PITCH_WHEEL = 0x80, 0x90, 0xB0, 0xC0, 0xE0  # plus the channel
_RELEASE_VELOCITY = 64
_WHEEL_AT_REST = 8192
_DIGIT = 128  # a data byte holds seven bits

Timed = tuple[int, bytes]  # a message with its tick


def meta(kind: str, **fields: int | str) -> bytes:
    """Return a meta message."""
    return bytes(mido.MetaMessage(kind, **fields).bytes())


@lru_cache
def variable_length(number: int) -> bytes:
    """Return a number seven bits at a time, the highest first. Every byte but the last has its top bit set."""
    digits = [number % _DIGIT]
    while number := number // _DIGIT:
        digits.append(_DIGIT + number % _DIGIT)
    return bytes(reversed(digits))


def chunk(name: bytes, content: bytes) -> bytes:
    """Return one chunk of the file."""
    return name + struct.pack(">I", len(content)) + content


def track_of(events: list[Timed], end: int) -> bytes:
    """Put messages in order of their ticks, up to the `end` at least; those at one tick keep their order."""
    content = bytearray()
    now = 0
    for tick, message in sorted(events, key=itemgetter(0)):
        content += variable_length(tick - now) + message
        now = tick
    return chunk(b"MTrk", bytes(content) + variable_length(max(end - now, 0)) + meta("end_of_track"))


def _signatures(bar: MidiBar) -> list[bytes]:
    """Return a bar's time signature, with a click on each beat, and its key signature."""
    top, clicks = bar.meter.with_beats(len(bar.periods)).top, round(_CLOCKS * bar.meter.quarters)
    found = [meta("time_signature", numerator=top, denominator=bar.meter.bottom, clocks_per_click=clicks)]
    if bar.key and abs(bar.key.fifths) <= _MOST_ACCIDENTALS:
        found.append(meta("key_signature", key=bar.key.name.replace(" major", "").replace(" minor", "m")))
    return found


def conductor_events(tempo: TempoMap) -> list[Timed]:
    """Return the tempi and the signatures, and a marker where the score's bar numbers leave the DAW's count."""
    events: list[Timed] = []
    tick, expected = 0, 1
    holding: list[bytes] = []
    for bar in tempo.bars:
        signatures = _signatures(bar)
        events += [(tick, signature) for signature in signatures if signature not in holding]
        if bar.number not in (None, expected):
            events.append((tick, meta("marker", text=f"Bar {bar.number}")))
        holding, expected = signatures, 0 if bar.number is None else bar.number + 1
        for microseconds in bar.tempi:
            events.append((tick, meta("set_tempo", tempo=microseconds)))
            tick += bar.beat_ticks
    return events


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
    tempo: TempoMap,
    seconds: float,
    expression: Expression | None = None,
) -> None:
    """Write a file of type 1 that lasts so many `seconds`. `players` are by part."""
    end = int(tempo.ticks_at(np.array([max([seconds, *(note.offset for note in notes)])]))[0])
    tracks = [track_of([event for event in conductor_events(tempo) if event[0] <= end], end)]
    for (part, player), (port, channel) in zip(players.items(), channels_for(list(players.values())), strict=True):
        events = [(0, meta("track_name", name=part.encode().decode("latin-1")))]  # so that mido writes UTF-8
        if len(players) > len(CHANNELS):
            events.append((0, meta("midi_port", port=port)))
        events.append((0, bytes([_PROGRAM + channel, player.program])))
        own = sorted(note for note in notes if note.part == part)
        if expression:
            events += control_events(changes_of(part, own, expression), channel, tempo)
        events += note_events(own, channel, tempo)
        tracks.append(track_of(events, end))
    header = chunk(b"MThd", struct.pack(">3H", 1, len(tracks), TICKS))
    path.write_bytes(b"".join([header, *tracks]))
