"""Lay a part out on staves: hands, voices, rests, ties, note values, beams and accidentals. Times are in ticks."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from hearout.basics.notes import Note, Player
from hearout.integrator.meter import Meter
from hearout.writers.note_values import BEAT, TRIPLET, Grid, Written, quantise
from hearout.writers.spelling import Key, step_and_alter

QUARTER = 96  # MusicXML's divisions in a quarter note
TYPES = {  # by length in divisions
    3: "128th", 6: "64th", 12: "32nd", 24: "16th", 48: "eighth", 96: "quarter",
    192: "half", 384: "whole", 768: "breve", 1536: "long", 3072: "maxima",
}  # fmt: skip

# The lengths that can be written with one sign inside a beat.
_SIMPLE_LENGTHS = (18, 12, 9, 6, 3)
_TRIPLET_LENGTHS = (16, 8)
_COMPOUND_LENGTHS = (16, 12, 8, 6, 4, 2, 1)
_HALF_BEAT = BEAT // 2
_DOTTED_BEAT = BEAT + _HALF_BEAT

# MIDI pitches.
LOW_C, MIDDLE_C, HIGH_C = 48, 60, 72  # chords that reach beyond both the outer ones get a grand staff
SAXOPHONE_SHIFTS = (9, 14, 2, 21)  # semitones from sounding to written pitch: alto, tenor, soprano, baritone
SAXOPHONE_RANGE = range(58, 91)  # all are written from B flat 3 to F sharp 6

# Where two hands part. These were tuned by hand.
HAND_SPLITS = np.arange(55, 66) - 0.5  # the pitches to choose among
USUAL_SPLIT = MIDDLE_C - 0.5
SPLIT_COST = 0.3  # for each semitone from the usual one, against 1 for each note that crowds it
CROWDING_SECONDS = 0.7
CROWDING_SEMITONES = 2.5


@dataclass(frozen=True)
class Staff:
    """The notes of one staff, at sounding pitch."""

    clef: str
    written: list[Written]
    triplets: set[int]  # the beats that are written as triplets


@dataclass(frozen=True)
class Event:
    """A note or chord of one voice, or with no pitches a rest."""

    start: int
    end: int
    pitches: tuple[int, ...] = ()


@dataclass(frozen=True)
class Sign:
    """One written note, chord or rest."""

    start: int
    end: int
    pitches: tuple[tuple[int, int], ...]  # written MIDI number, and place on the line of fifths
    ties: tuple[str, ...] = ()  # "stop" if it is tied to the sign before, "start" if to the one after


@dataclass(frozen=True)
class Value:
    """How a sign's length is drawn."""

    plain: int  # one of TYPES
    dotted: bool
    triplet: bool


def transposition_of(player: Player, notes: Sequence[Note]) -> int:
    """Return the semitones from sounding to written pitch. A saxophone is of the size that suits its notes best."""
    if player.instrument != "saxophone":
        return player.transposition
    return max(SAXOPHONE_SHIFTS, key=lambda shift: sum(note.pitch + shift in SAXOPHONE_RANGE for note in notes))


def clef_for(player: Player, notes: Sequence[Note], shift: int) -> str:
    """Return the player's own clef, or else the one that suits the notes."""
    if player.clef:
        return player.clef
    pitches = [note.pitch + shift for note in notes] or [round(player.centre)]
    if player.chordal and min(pitches) < LOW_C and max(pitches) > HIGH_C:
        return "grand"
    return "treble" if np.median(pitches) >= MIDDLE_C else "bass"


def hands(notes: Sequence[Note]) -> tuple[list[Note], list[Note]]:
    """Return the right hand and the left. They part at middle C, or a little off it to keep nearby notes in one."""
    onset = np.array([note.onset for note in notes])
    pitch = np.array([note.pitch for note in notes])
    firsts = np.searchsorted(onset, onset - CROWDING_SECONDS)
    stops = np.searchsorted(onset, onset + CROWDING_SECONDS)
    own_costs = SPLIT_COST * np.abs(HAND_SPLITS - USUAL_SPLIT)
    right: list[Note] = []
    left: list[Note] = []
    for note, first, stop in zip(notes, firsts, stops, strict=True):
        split = USUAL_SPLIT
        if HAND_SPLITS[0] < note.pitch < HAND_SPLITS[-1]:
            crowding = np.abs(pitch[first:stop, None] - HAND_SPLITS) < CROWDING_SEMITONES
            split = HAND_SPLITS[np.argmin(crowding.sum(axis=0) + own_costs)]
        (right if note.pitch > split else left).append(note)
    return right, left


def staves_of(player: Player, notes: list[Note], shift: int, grid: Grid) -> list[Staff]:
    """Return a part's staff, or its two. `notes` are in order."""
    clef = clef_for(player, notes, shift)
    by_clef = dict(zip(("treble", "bass"), hands(notes), strict=True)) if clef == "grand" else {clef: notes}
    staves = []
    for name, own in by_clef.items():
        written, divisions = quantise(own, grid)
        triplets = {beat for beat, division in divisions.items() if division == TRIPLET and not grid.meter.compound}
        staves.append(Staff(name, written, triplets))
    return staves


def _pitches_of(written: Sequence[Written]) -> tuple[int, ...]:
    return tuple(sorted({each.note.pitch for each in written}))


def voices_of(written: Sequence[Written]) -> tuple[list[Event], list[Event]]:
    """Return a staff's main voice, and a second for the notes that are held a beat or more after the first moves on."""
    by_start = defaultdict(list)
    for each in written:
        by_start[each.start].append(each)
    moving: list[Event] = []
    held: list[Event] = []
    for start, following in pairwise([*sorted(by_start), sys.maxsize]):
        second_is_free = not held or held[-1].end <= start + _HALF_BEAT
        long = [each for each in by_start[start] if second_is_free and each.end >= following + BEAT]
        short = [each for each in by_start[start] if each not in long]
        if long:
            if held and held[-1].end > start:
                held[-1] = replace(held[-1], end=start)
            held.append(Event(start, min(each.end for each in long), _pitches_of(long)))
        if short:
            end = min(max(each.end for each in short), following)
            moving.append(Event(start, end, _pitches_of(short)))
    return moving, held


def _length_from_beat(start: int, room: int, meter: Meter, triplets: set[int], *, rest: bool) -> int:
    """Return the longest sign that starts on a beat, given `room` for a beat at least."""
    if room == _DOTTED_BEAT and not (rest or meter.compound or start // BEAT + 1 in triplets):
        return room
    beat_in_bar = start // BEAT % meter.beats
    for beats in (4, 2) if rest or meter.compound else (4, 3, 2):
        hides_the_beat = rest and beat_in_bar % beats
        if beats * BEAT <= room and not hides_the_beat:
            return beats * BEAT
    return BEAT


def _is_plain_syncopation(start: int, room: int, meter: Meter, triplets: set[int]) -> bool:
    """Say whether a note is a beat or a dotted beat long, from half-way through the first of a pair of beats."""
    beat = start // BEAT
    if meter.compound or triplets & {beat, beat + 1}:
        return False
    in_bar = start % (meter.beats * BEAT)
    return room in (BEAT, _DOTTED_BEAT) and in_bar % (2 * BEAT) == _HALF_BEAT


def _length_within_beat(start: int, room: int, meter: Meter, triplets: set[int]) -> int:
    """Return the longest sign that stays inside its beat."""
    room = min(room, BEAT - start % BEAT)
    lengths: tuple[int, ...] = _COMPOUND_LENGTHS if meter.compound else _SIMPLE_LENGTHS
    if start // BEAT in triplets:
        lengths = _TRIPLET_LENGTHS
    return next((length for length in lengths if length <= room), room)


def pieces(start: int, end: int, meter: Meter, triplets: set[int], *, rest: bool) -> list[tuple[int, int]]:
    """Split a stretch into (start, end) of values that can be written, that show the beats and keep inside a bar."""
    bar = meter.beats * BEAT
    found = []
    while start < end:
        room = min(end - start, bar - start % bar)
        if start % BEAT == 0 and room >= BEAT:
            length = _length_from_beat(start, room, meter, triplets, rest=rest)
        elif not rest and _is_plain_syncopation(start, room, meter, triplets):
            length = room
        else:
            length = _length_within_beat(start, room, meter, triplets)
        found.append((start, start + length))
        start += length
    return found


def spelled(event: Event, following: Event | None, key: Key, shift: int) -> tuple[tuple[int, int], ...]:
    """Return an event's written pitches, each with its spelling. A single note's depends on the next single note."""
    leads_to = None
    if following and len(event.pitches) == len(following.pitches) == 1:
        leads_to = following.pitches[0] + shift
    return tuple((pitch + shift, key.spell(pitch + shift, leads_to)) for pitch in event.pitches)


def signs_by_bar(
    events: list[Event], span: range, meter: Meter, triplets: set[int], key: Key, shift: int
) -> dict[int, list[Sign]]:
    """Fill a `span` of ticks with one voice's events and with rests, cut into signs. `key` is the written one."""
    bars: dict[int, list[Sign]] = defaultdict(list)

    def write(start: int, end: int, pitches: tuple[tuple[int, int], ...] = ()) -> None:
        for first, last in pieces(start, end, meter, triplets, rest=not pitches):
            tied = {"stop": first > start, "start": last < end}
            ties = tuple(kind for kind, needed in tied.items() if needed and pitches)
            bars[first // (meter.beats * BEAT)].append(Sign(first, last, pitches, ties))

    written_to = span.start
    for event, following in zip(events, [*events[1:], None], strict=False):
        write(written_to, event.start)
        write(event.start, event.end, spelled(event, following, key, shift))
        written_to = event.end
    write(written_to, span.stop)
    return bars


def duration(ticks: int, meter: Meter) -> int:
    """Return a length in MusicXML's divisions."""
    return round(ticks * meter.quarters * QUARTER / BEAT)


def value_of(sign: Sign, meter: Meter, triplets: set[int]) -> Value:
    """Return how a sign's length is drawn. A note of a triplet is drawn half as long again as it lasts."""
    ticks = sign.end - sign.start
    triplet = sign.start // BEAT in triplets and ticks < BEAT
    length = duration(ticks * 3 // 2 if triplet else ticks, meter)
    plain = max((value for value in TYPES if value <= length), default=min(TYPES))
    return Value(plain, dotted=plain != length, triplet=triplet)


def _flags_of(sign: Sign, value: Value) -> int:
    """Return 1 for an eighth, 2 for a sixteenth and so on; 0 for a rest or a longer note."""
    return round(math.log2(QUARTER / value.plain)) if sign.pitches and value.plain < QUARTER else 0


def _beam_kind(level: int, flags_before: int, flags_after: int) -> str:
    if flags_before >= level:
        return "continue" if flags_after >= level else "end"
    if flags_after >= level:
        return "begin"
    return "backward hook" if flags_before else "forward hook"


def beams_of(signs: list[Sign], values: list[Value]) -> list[list[str]]:
    """Join the short notes of each beat. Return each sign's beams, from the outermost, in MusicXML's words."""
    flags = [_flags_of(sign, value) for sign, value in zip(signs, values, strict=True)]
    beams: list[list[str]] = [[] for _ in signs]
    for _, members in groupby(range(len(signs)), key=lambda i: (signs[i].start // BEAT, flags[i] > 0)):
        group = {i: flags[i] for i in members}
        if len(group) == 1:
            continue
        for i, own in group.items():
            beams[i] = [_beam_kind(level, group.get(i - 1, 0), group.get(i + 1, 0)) for level in range(1, own + 1)]
    return beams


def accidentals_of(voices: list[list[Sign]], key: Key) -> set[tuple[int, int]]:
    """Return the (start, pitch) of the notes in one bar of a staff that need an accidental."""
    struck = [sign for signs in voices for sign in signs if "stop" not in sign.ties]
    in_force: dict[int, int] = {}  # the alteration on each line or space, known by its natural pitch
    needed = set()
    for sign in sorted(struck, key=lambda sign: sign.start):
        for pitch, fifths in sign.pitches:
            step, alter = step_and_alter(fifths)
            natural = pitch - alter
            if in_force.get(natural, key.alteration(step)) != alter:
                needed.add((sign.start, pitch))
            in_force[natural] = alter
    return needed
