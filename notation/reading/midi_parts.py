"""Read a MIDI file: a part for each channel of each track, and the bars that its time signatures make."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict, deque
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.instruments import ANY_STRINGS
from hearout.basics.meter import Meter
from hearout.basics.text import decode
from hearout.notation.reading.midi_file import (
    META,
    NOTE_OFF,
    NOTE_ON,
    PROGRAM_CHANGE,
    Event,
    MidiFile,
    events_of,
    split_file,
)
from hearout.notation.reading.written import Work, WrittenBar, WrittenNote, WrittenPart

_TRACK_NAME, _INSTRUMENT_NAME, _CHANNEL_PREFIX, _PORT = 0x03, 0x04, 0x20, 0x21  # types of meta event
_TIME_SIGNATURE, _KEY_SIGNATURE = 0x58, 0x59
_FINEST_UNIT = 6  # of a time signature, as a power of two
_MOST_SHARPS = 7
_PLACES = 12  # in a quarter note, on which a written score has
_ON_PLACES = 0.7  # at least this share of its notes,
_OFF_A_PLACE = 0.1  # to within this share of the way to the next
_DRUMS = 9  # the channel, from 0
_BOWED = range(40, 44)  # programs
_ONE_TRACK, _IN_SEQUENCE = 0, 2  # formats
_MOST_NAMES = 8  # of a track that are kept

Change = tuple[float, int]  # a time in quarter notes, and the program from then on


class _Track:
    """Gathers a track's events by channel. Times are in quarter notes."""

    def __init__(self, start: float, ticks_per_quarter: int) -> None:
        self.start = self.end = start
        self.ticks_per_quarter = ticks_per_quarter
        self.port = b""
        self.has_drums = False
        self.meters: dict[float, Meter] = {}  # from each time on
        self.keys: dict[float, int] = {}  # likewise, in sharps
        self.prefix: int | None = None  # the channel that meta events now speak of
        self.names: dict[int | None, list[str]] = defaultdict(list)  # under None, those of the whole track
        self.changes: dict[int, list[Change]] = defaultdict(list)
        self.notes: dict[int, list[WrittenNote]] = defaultdict(list)
        self.sounding: dict[tuple[int, int], deque[float]] = defaultdict(deque)  # starts, by channel and pitch

    def take(self, event: Event) -> int:
        """Take in an event, and return how many notes it starts."""
        self.end = self.start + event.tick / self.ticks_per_quarter
        if event.kind == META:
            self.take_meta(event)
            return 0
        self.prefix = None
        channel = event.number
        self.has_drums |= event.kind == NOTE_ON and channel == _DRUMS
        if event.kind == PROGRAM_CHANGE:
            self.changes[channel].append((self.end, event.data[0]))
        elif event.kind in (NOTE_ON, NOTE_OFF) and channel != _DRUMS:
            pitch, velocity = event.data
            starts = self.sounding[channel, pitch]
            if event.kind == NOTE_ON and velocity:
                starts.append(self.end)
                return 1
            if starts:
                self.notes[channel].append(WrittenNote(starts.popleft(), self.end, pitch))
        return 0

    def take_meta(self, event: Event) -> None:
        if event.number in (_TRACK_NAME, _INSTRUMENT_NAME):
            names = self.names[self.prefix]
            name = decode(event.data[: limits.LONGEST_NAME].rstrip(b"\0")).strip()
            if name and len(names) < _MOST_NAMES:
                names.append(name)
        elif event.number == _CHANNEL_PREFIX and event.data:
            self.prefix = event.data[0]
        elif event.number == _PORT:
            self.port = event.data.strip(b"\0")
        elif event.number == _TIME_SIGNATURE and event.data[1:] and event.data[0] and event.data[1] <= _FINEST_UNIT:
            self.meters[self.end] = Meter(f"{event.data[0]}/{2 ** event.data[1]}")
        elif (
            event.number == _KEY_SIGNATURE
            and abs(sharps := int.from_bytes(event.data[:1], signed=True)) <= _MOST_SHARPS
        ):
            self.keys[self.end] = sharps

    def finish(self) -> None:
        """End with the track the notes that were never switched off."""
        for (channel, pitch), starts in self.sounding.items():
            for start in starts:
                self.notes[channel].append(WrittenNote(start, self.end, pitch))
        self.sounding.clear()


def _tracks_of(file: MidiFile, path: Path) -> list[_Track]:
    tracks: list[_Track] = []
    count = 0
    for data in file.tracks:
        start = tracks[-1].end if tracks and file.format == _IN_SEQUENCE else 0.0
        track = _Track(start, file.ticks_per_quarter)
        for event in events_of(data):
            count += track.take(event)
            limits.check_count(path, count, limits.MOST_NOTES, "notes")
        track.finish()
        tracks.append(track)
    return tracks


def _programs_of(notes: list[WrittenNote], changes: list[Change]) -> list[int]:
    """Return the programs that the notes are played with, the most used first."""
    if not changes:
        return []
    latest = (bisect_right(changes, note.start, key=lambda change: change[0]) - 1 for note in notes)
    counts = Counter(changes[max(index, 0)][1] for index in latest)
    return [program for program, _ in counts.most_common()]


def _with_techniques_joined(parts: list[WrittenPart]) -> list[WrittenPart]:
    """Notation programs give a string player's track further channels for pizzicato and tremolo. Join them."""
    bowed = [part for part in parts if not part.programs or not set(part.programs) <= set(ANY_STRINGS)]
    if len(bowed) != 1 or not set(bowed[0].programs) & set(_BOWED):
        return parts
    return [WrittenPart(bowed[0].names, bowed[0].programs, [note for part in parts for note in part.notes])]


def _parts_of(track: _Track, shared: dict[tuple[bytes, int], list[Change]], form: int) -> list[WrittenPart]:
    parts = []
    for channel, notes in sorted(track.notes.items()):
        changes = track.changes.get(channel) or shared[track.port, channel]
        parts.append(WrittenPart(track.names[channel], _programs_of(notes, changes), notes))
    if form != _ONE_TRACK:
        parts = _with_techniques_joined(parts)
    if len(parts) == 1:  # else the track's name is a title, or names only one of its players
        parts[0].names = parts[0].names + track.names[None]
    return parts


def _joined_in_sequence(parts: list[WrittenPart]) -> list[WrittenPart]:
    """Give each player one part, where the tracks are sections of the piece that follow each other."""
    players: dict[tuple[int, ...], WrittenPart] = {}
    for part in parts:
        player = players.setdefault(tuple(part.programs[:1]), WrittenPart(part.names, part.programs))
        player.notes += part.notes
    return list(players.values())


def _bars(tracks: list[_Track], starts: list[float], path: Path) -> tuple[list[WrittenBar], list[float]]:
    """Return the bars that hold these `starts`, and when each begins. A pickup is bar 0."""
    meters = {0.0: Meter("4/4")} | {time: meter for track in tracks for time, meter in track.meters.items()}
    keys = {time: sharps for track in reversed(tracks) for time, sharps in track.keys.items()}
    key_times = sorted(keys)
    first, last = min(starts, default=0), max(starts, default=0)
    lines: list[float] = []
    bars = []
    for time, until in pairwise([*sorted(meters), math.inf]):
        meter = meters[time]
        whole = meter.beats * meter.quarters
        while time < until and time <= last:
            key = bisect_right(key_times, time) - 1
            bars.append(
                WrittenBar(0, min(whole, until - time), meter, sharps=keys[key_times[key]] if key >= 0 else None)
            )
            lines.append(time)
            limits.check_count(path, len(bars), limits.MOST_BARS, "bars")
            time += whole
    opening, following = bars[0], bars[min(1, len(bars) - 1)]
    if (lacking := following.meter.beats * following.meter.quarters - opening.length) >= opening.length:
        bars[0] = replace(opening, meter=following.meter, lead=lacking)  # notation programs give it a metre of its own
    has_pickup = bool(bars[0].lead) or opening.length / 2 <= first < opening.length
    return [replace(bar, number=number) for number, bar in enumerate(bars, 0 if has_pickup else 1)], lines


def _in_bars(note: WrittenNote, lines: list[float]) -> WrittenNote:
    bar = bisect_right(lines, note.start) - 1
    return WrittenNote(note.start - lines[bar], note.end - lines[bar], note.pitch, bar)


def midi_work(path: Path) -> Work:
    """Read the parts that have notes, in the file's order. Drums are left out."""
    data = limits.read_limited(path, limits.LARGEST_MIDI)
    try:
        file = split_file(data)
        tracks = _tracks_of(file, path)
    except InputError:
        raise
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"{path}: a damaged MIDI file ({str(error) or 'it ends early'})") from error
    shared: dict[tuple[bytes, int], list[Change]] = defaultdict(list)  # one track may set up another's channel
    for track in tracks:
        for channel, changes in track.changes.items():
            shared[track.port, channel] += changes
    for changes in shared.values():
        changes.sort(key=lambda change: change[0])
    parts = [part for track in tracks for part in _parts_of(track, shared, file.format)]
    parts = _joined_in_sequence(parts) if file.format == _IN_SEQUENCE else parts
    starts = [note.start for part in parts for note in part.notes]
    bars, lines = _bars(tracks, starts, path)
    for part in parts:
        part.notes = [_in_bars(note, lines) for note in part.notes if note.end > note.start]
    on_places = sum(abs(math.remainder(start * _PLACES, 1)) < _OFF_A_PLACE for start in starts)
    has_bars = any(track.meters for track in tracks) and on_places >= _ON_PLACES * len(starts)
    return Work(
        parts, bars, list(range(len(bars))), has_bars=has_bars, has_drums=any(track.has_drums for track in tracks)
    )
