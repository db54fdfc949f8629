"""Sort a staff's notes into one or two voices.

Times are in ticks. The thresholds were tuned by hand.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from hearout.basics.notes import Note
from hearout.notation.layout.grid import BEAT
from hearout.notation.layout.note_values import Written

HELD_ON = 3 * BEAT // 4  # past the next start, from which a note may be another voice's
HELD_RATIO = 2  # and so many times as long as the way to that start
RUN_OVERLAP = 0.02  # seconds by which a note may ring into the next, if the two are no double stop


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


def without_stutters(notes: Sequence[Written]) -> list[Written]:
    """Make one note of a pitch that is played again at once, on the same tick."""
    runs = [list(run) for _, run in groupby(notes, key=lambda each: each.pitch)]
    return [
        replace(first, end=again[-1].end, played=replace(first.played, offset=again[-1].played.offset))
        if again
        else first
        for first, *again in runs
    ]


def one_at_a_time(written: Sequence[Written]) -> list[Written]:
    """Make no chord of a melody's notes that fell on one tick: the longest stays, and the others are grace notes."""
    next_start = dict(pairwise(sorted({each.start for each in written})))
    kept = []
    waiting: list[Written] = []  # for a note to lead into
    for start, on_tick in groupby(written, key=lambda each: each.start):
        notes = without_stutters(sorted(on_tick, key=lambda each: each.played.note))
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
