"""Sort a staff's notes into one or two voices, and mark how they are played: staccato, or under a slur.

Times are in ticks. The thresholds were tuned by hand.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from hearout.basics.expression import Expression
from hearout.basics.notes import Note
from hearout.writers.grid import BEAT, Grid
from hearout.writers.note_values import Written

HELD_ON = 3 * BEAT // 4  # past the next start, from which a note may be another voice's
HELD_RATIO = 2  # and so many times as long as the way to that start
RUN_OVERLAP = 0.02  # seconds by which a note may ring into the next, if the two are no double stop

STACCATO_SHARE = 0.55  # of its written length, at most, that a note sounds for among others like it
LONE_STACCATO_SHARE = 0.36
STACCATO_SECONDS = 0.3  # that it sounds for, at most
STACCATO_SILENCE = 0.08  # seconds after it, at least

SLUR_GAP = 0.03  # seconds between two notes, at most
SLUR_DIP = -9  # dB from its loudest, that a note must keep until the next is about to start
DIP_COLUMNS = slice(-4, -1)  # of its contour, where that is asked
WIDEST_SLUR = 9  # semitones from one note to the next
MOST_SLURRED = 8  # notes; a bar with more has a slur for each half or each beat
LONGEST_SLURRED = 2 * BEAT  # a longer note is not slurred to the next


@dataclass(frozen=True)
class Event:
    """A note or chord of one voice."""

    start: int
    end: int
    notes: tuple[Written, ...]  # from the lowest
    staccato: bool = False
    slur: str = ""  # "start" or "stop"

    @property
    def top(self) -> Note:
        """Its highest note, as it was played."""
        return self.notes[-1].played.note


def event_of(notes: Sequence[Written], end: int) -> Event:
    """Make a chord of notes that start together; a pitch is written once."""
    by_pitch = {each.pitch: each for each in notes}
    return Event(notes[0].start, end, tuple(by_pitch[pitch] for pitch in sorted(by_pitch)))


def is_run(notes: Sequence[Written]) -> bool:
    """Say whether notes were played one after the other."""
    played = [each.played.note for each in notes]
    return all(old.onset < new.onset and old.offset < new.onset + RUN_OVERLAP for old, new in pairwise(played))


def as_graces(notes: Sequence[Written]) -> tuple[Note, ...]:
    """Return the notes as they were played, each after its own grace notes."""
    return tuple(note for each in notes for note in (*each.played.graces, each.played.note))


def one_at_a_time(written: Sequence[Written]) -> list[Written]:
    """Make no chord of a melody's notes that fell on one tick: the longest stays, and the others are grace notes."""
    next_start = dict(pairwise(sorted({each.start for each in written})))
    kept = []
    waiting: list[Written] = []  # for a note to lead into
    for start, on_tick in groupby(written, key=lambda each: each.start):
        notes = sorted(on_tick, key=lambda each: each.played.note)
        after: list[Written] = []
        if len(notes) > 1 and is_run(notes):
            lengths = [each.played.offset - each.played.note.onset for each in notes]
            leads_on = next_start.get(start, sys.maxsize) - start <= BEAT  # else the last has nothing to grace
            main = int(np.argmax(lengths)) if leads_on else len(notes) - 1
            waiting += notes[:main]
            after = notes[main + 1 :]
            notes = [replace(notes[main], end=max(each.end for each in notes))]
        first, *others = notes
        if waiting:
            first = replace(first, played=replace(first.played, graces=as_graces(waiting) + first.played.graces))
        kept += [first, *others]
        waiting = after
    return kept


def voices_of(
    written: Sequence[Written], pedalled: Callable[[int], bool], *, chordal: bool
) -> tuple[list[Event], list[Event]]:
    """Return a staff's main voice, and a second for notes that are held above or below it while it moves.

    What only rings under the pedal is no voice, and nor is what rings in the hall after a player who is not `chordal`.
    """
    by_start = defaultdict(list)
    for each in written:
        by_start[each.start].append(each)
    starts = sorted(by_start)

    def is_held(note: Written, row: int) -> bool:
        following = starts[row + 1] if row + 1 < len(starts) else sys.maxsize
        if note.end < following + HELD_ON and note.end - note.start < max(HELD_RATIO * (following - note.start), BEAT):
            return False
        meanwhile = starts[row + 1 : int(np.searchsorted(starts, note.end))]
        sides = {np.sign(other.pitch - note.pitch) for start in meanwhile for other in by_start[start]}
        return sides in ({1}, {-1}) and not pedalled(note.start)

    moving: list[Event] = []
    held: list[Event] = []
    for row, (start, following) in enumerate(pairwise([*starts, sys.maxsize])):
        second_is_free = chordal and (not held or held[-1].end <= start + BEAT // 2)
        long = [each for each in by_start[start] if second_is_free and is_held(each, row)]
        short = [each for each in by_start[start] if each.pitch not in {other.pitch for other in long}]
        if long:
            if held and held[-1].end > start:
                held[-1] = replace(held[-1], end=start)
            held.append(event_of(long, min(each.end for each in long)))
        if short:
            fills = pedalled(start) and following - start <= 2 * BEAT
            moving.append(event_of(short, following if fills else min(max(each.end for each in short), following)))
    return moving, held


def with_staccato(events: list[Event], grid: Grid, pedalled: Callable[[int], bool]) -> list[Event]:
    """Mark the notes of a beat or less that sound for a small share of it. One alone must be very short."""

    def share_of(event: Event) -> float:
        sounded = max(each.played.offset - each.played.note.onset for each in event.notes)
        written = (event.end - event.start) / BEAT * grid.period_at(event.start / BEAT)
        is_short = sounded < min(STACCATO_SECONDS, written - STACCATO_SILENCE)
        in_one_beat = event.start // BEAT == (event.end - 1) // BEAT
        return sounded / written if is_short and in_one_beat and not pedalled(event.start) else 1

    shares = [1, *map(share_of, events), 1]
    return [
        replace(event, staccato=own < LONE_STACCATO_SHARE or max(own, min(before, after)) < STACCATO_SHARE)
        for event, before, own, after in zip(events, shares, shares[1:], shares[2:], strict=False)
    ]


def is_legato(event: Event, following: Event, expression: Expression) -> bool:
    """Say whether one note leads into another pitch with no gap, and no dip in its loudness."""
    single = len(event.notes) == len(following.notes) == 1
    touching = event.end == following.start and following.top.onset - event.notes[-1].played.offset < SLUR_GAP
    if not (single and touching) or event.top.pitch == following.top.pitch or event.end - event.start > LONGEST_SLURRED:
        return False
    if event.staccato or following.staccato or abs(following.top.pitch - event.top.pitch) > WIDEST_SLUR:
        return False
    contour = expression.contour_of(event.top)
    return not contour or contour.level[DIP_COLUMNS].min(initial=0) >= SLUR_DIP


def with_slurs(events: list[Event], grid: Grid, expression: Expression) -> list[Event]:
    """Slur the legato notes of each bar, or of its halves or beats if it is full of notes."""
    marked = []
    for bar, members in groupby(events, key=lambda event: grid.bar_at(event.start)):
        own = list(members)
        ticks = bar.end - bar.start
        if len(own) > MOST_SLURRED:
            ticks = 2 * BEAT if bar.meter.beats % 2 == 0 and len(own) * 2 <= MOST_SLURRED * bar.meter.beats else BEAT
        joined = [
            (event.start - bar.start) // ticks == (following.start - bar.start) // ticks
            and is_legato(event, following, expression)
            for event, following in pairwise(own)
        ]
        for event, before, after in zip(own, [False, *joined], [*joined, False], strict=True):
            marked.append(replace(event, slur="" if before == after else "start" if after else "stop"))
    return marked
