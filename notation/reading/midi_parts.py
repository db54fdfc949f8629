"""Read the parts of a MIDI file: one for each channel of each track."""

from bisect import bisect_right
from collections import Counter, defaultdict, deque
from pathlib import Path

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.instruments import ANY_STRINGS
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
from hearout.notation.reading.written import WrittenNote, WrittenPart

_TRACK_NAME, _INSTRUMENT_NAME, _CHANNEL_PREFIX, _PORT = 0x03, 0x04, 0x20, 0x21  # types of meta event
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


def midi_parts(path: Path) -> list[WrittenPart]:
    """Return the parts that have notes, in the file's order. Drums are left out."""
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
    return _joined_in_sequence(parts) if file.format == _IN_SEQUENCE else parts
