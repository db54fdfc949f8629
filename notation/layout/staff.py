"""Cut one voice into the signs of each bar: rests, ties, note values, tuplets and beams. Times are in ticks."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from hearout.basics.meter import HALF_NOTE, Meter
from hearout.notation.layout.divisions import Tuplet
from hearout.notation.layout.grid import BEAT, Bar, Grid
from hearout.notation.layout.note_values import tuplet_around
from hearout.notation.layout.voices import Event

QUARTER = 288  # MusicXML's divisions in a quarter note
TYPES = {  # by length in divisions
    9: "128th", 18: "64th", 36: "32nd", 72: "16th", 144: "eighth", 288: "quarter",
    576: "half", 1152: "whole", 2304: "breve", 4608: "long", 9216: "maxima",
}  # fmt: skip

# The lengths that can be written with one sign inside a beat, or inside a tuplet in its steps.
_SIMPLE_LENGTHS = [BEAT * eighths // 8 for eighths in (6, 4, 3, 2, 1)]
_COMPOUND_LENGTHS = [BEAT * twelfths // 12 for twelfths in (8, 6, 4, 3, 2, 1)]
_TUPLET_STEPS = (4, 3, 2, 1)
_HALF_BEAT = BEAT // 2
_DOTTED_BEAT = BEAT + _HALF_BEAT


@dataclass(frozen=True)
class Sign:
    """One written note or chord, or with no event a rest."""

    start: int
    end: int
    event: Event | None
    tuplet: Tuplet | None

    @property
    def is_struck(self) -> bool:
        """Whether it is its event's first sign."""
        return self.event is not None and self.start == self.event.start

    @property
    def ties(self) -> list[str]:
        """Return "stop" if it is tied to the sign before, and "start" if to the one after."""
        if not self.event:
            return []
        return ["stop"] * (self.start > self.event.start) + ["start"] * (self.end < self.event.end)


@dataclass(frozen=True)
class Value:
    """How a sign's length is drawn."""

    plain: int  # one of TYPES
    dotted: bool


def _length_from_beat(start: int, room: int, bar: Bar, *, rest: bool) -> int:
    """Return the longest sign that starts on a beat, given `room` for a beat at least."""
    meter = bar.meter
    if room == _DOTTED_BEAT and not (rest or meter.compound):
        return room
    if meter.triple and not meter.compound and room == bar.end - bar.start:
        return room
    beat_in_bar = (start - bar.start) // BEAT
    for beats in (2,) if rest else (4, 2) if meter.compound else (4, 3, 2):
        hides_the_beat = rest and (beat_in_bar % beats or meter.triple or meter.quarters >= HALF_NOTE)
        if beats * BEAT <= room and not hides_the_beat:
            return beats * BEAT
    return BEAT


def _is_plain_syncopation(start: int, room: int, bar: Bar) -> bool:
    """Say whether a note is a beat or a dotted beat long, from half-way through the first of a pair of beats."""
    return not bar.meter.compound and room in (BEAT, _DOTTED_BEAT) and (start - bar.start) % (2 * BEAT) == _HALF_BEAT


def _length_within_beat(start: int, room: int, meter: Meter, *, rest: bool) -> int:
    """Return the longest sign that stays inside its beat. A rest starts at a multiple of its length."""
    within = start % BEAT
    room = min(room, BEAT - within)
    lengths = _COMPOUND_LENGTHS if meter.compound else _SIMPLE_LENGTHS
    return next((length for length in lengths if length <= room and not (rest and within % length)), lengths[-1])


def signs_between(start: int, end: int, event: Event | None, tuplets: list[Tuplet], grid: Grid) -> Iterator[Sign]:
    """Split a stretch into values that can be written, that show the beats, and that keep inside bars and tuplets."""
    while start < end:
        bar = grid.group_at(start)
        tuplet = tuplet_around(start, tuplets)
        next_tuplet = tuplets[bisect_right(tuplets, start, key=lambda each: each.start) :][:1]
        room = min(end, bar.end, *(each.start for each in next_tuplet)) - start
        if tuplet:
            room = min(room, tuplet.end - start)
            length = next((steps * tuplet.step for steps in _TUPLET_STEPS if steps * tuplet.step <= room), room)
        elif start % BEAT == 0 and room >= BEAT:
            length = _length_from_beat(start, room, bar, rest=not event)
        elif event and _is_plain_syncopation(start, room, bar):
            length = room
        else:
            length = min(_length_within_beat(start, room, bar.meter, rest=not event), room)
        yield Sign(start, start + length, event, tuplet)
        start += length


def signs_by_bar(events: Sequence[Event], span: range, tuplets: list[Tuplet], grid: Grid) -> dict[int, list[Sign]]:
    """Fill a `span` with one voice's events and with rests. Return the signs by their bar's start.

    Of the staff's `tuplets`, the voice has those that it moves in.
    """
    edges = [tick for event in events for tick in (event.start, event.end)]
    used = {tuplet for tick in edges if (tuplet := tuplet_around(tick, tuplets)) and tick > tuplet.start}
    tuplets = [tuplet for tuplet in tuplets if tuplet in used]
    signs: list[Sign] = []
    written_to = span.start
    for event in events:
        signs += signs_between(written_to, event.start, None, tuplets, grid)
        signs += signs_between(event.start, event.end, event, tuplets, grid)
        written_to = event.end
    signs += signs_between(written_to, span.stop, None, tuplets, grid)
    bars = defaultdict(list)
    for sign in signs:
        bars[grid.bar_at(sign.start).start].append(sign)
    return bars


def duration(ticks: int, meter: Meter) -> int:
    """Return a length in MusicXML's divisions."""
    return round(ticks * meter.quarters * QUARTER / BEAT)


def value_of(sign: Sign, meter: Meter) -> Value:
    """Return how a sign's length is drawn. A note of a tuplet is drawn half as long again as it lasts."""
    ticks = sign.end - sign.start
    length = duration(ticks * 3 // 2 if sign.tuplet else ticks, meter)
    plain = max((value for value in TYPES if value <= length), default=min(TYPES))
    return Value(plain, dotted=plain != length)


def _flags_of(sign: Sign, value: Value) -> int:
    """Return 1 for an eighth, 2 for a sixteenth and so on; 0 for a rest or a longer note."""
    return round(math.log2(QUARTER / value.plain)) if sign.event and value.plain < QUARTER else 0


def _beam_kind(level: int, flags_before: int, flags_after: int) -> str:
    if flags_before >= level:
        return "continue" if flags_after >= level else "end"
    if flags_after >= level:
        return "begin"
    return "backward hook" if flags_before else "forward hook"


def beam_groups(signs: list[Sign], bar: Bar) -> list[int]:
    """Return the tick at which each sign's group starts: its beat, or a longer stretch of nothing but eighths."""
    meter = bar.meter
    stretch = bar.end - bar.start if meter.triple else 2 * BEAT
    groups = []
    for number, members in groupby(signs, key=lambda sign: (sign.start - bar.start) // stretch):
        own = list(members)
        all_eighths = all(sign.event and sign.end - sign.start == _HALF_BEAT for sign in own) and meter.quarters == 1
        as_one = all_eighths or (meter.quarters < 1 and not meter.compound)
        groups += [bar.start + number * stretch if as_one else sign.start // BEAT * BEAT for sign in own]
    return groups


def beams_of(signs: list[Sign], values: list[Value], grid: Grid) -> list[list[str]]:
    """Join the short notes of each group. Return each sign's beams, from the outermost, in MusicXML's words."""
    flags = [_flags_of(sign, value) for sign, value in zip(signs, values, strict=True)]
    by_bar = groupby(signs, key=lambda sign: grid.group_at(sign.start))
    groups = [group for bar, own in by_bar for group in beam_groups(list(own), bar)]
    beams: list[list[str]] = [[] for _ in signs]
    for _, members in groupby(range(len(signs)), key=lambda i: (groups[i], signs[i].tuplet, flags[i] > 0)):
        group = {i: flags[i] for i in members}
        if len(group) == 1:
            continue
        for i, own in group.items():
            beams[i] = [_beam_kind(level, group.get(i - 1, 0), group.get(i + 1, 0)) for level in range(1, own + 1)]
    return beams
