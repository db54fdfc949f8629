"""Turn one staff's played times into written ones. The thresholds were tuned by hand.

A `start` or an `end` is in ticks, which are fractional until the note is written. Positions are in beats.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hearout.notation.layout.divisions import Tuplet, tuplets_of
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.ornaments import Principal

# Ends, in beats or, where the next note is nearer than a beat, in shares of the time to it.
LONGEST_LEGATO = 0.45  # of overlap with the next note that is not written
SHORTEST_REST = 0.7  # that is written
SHORTEST_QUICK_REST = 0.62  # before a next note that is a beat away at most
NEARLY_A_BEAT = 0.9  # a longer note ends on a beat
RINGING = 0.3  # of a step of the grid, that a note may last into it without being written through it
SLOW_BEAT = 0.9  # seconds: a short note is not written through the whole of a longer beat
LAST_CHORD = 0.3  # beats ahead of the last beat, from which notes are the last chord
SHORTEST_LAST_CHORD = 0.7  # beats that must be left of its bar, for it to be cut at the bar line
LAST_CHORD_STRETCH = 3.0  # times its written length, that it may be held for

# Fermatas, in beats of the tempo round them.
FERMATA_ADDS = 0.7  # or this share of a shorter note
FERMATA_SECONDS = 0.45  # that are enough, however slow the beat
FERMATA_STRETCH = 1.35  # times the written length
SHORTEST_FERMATA = 0.9  # seconds, on a note of less than a beat
FERMATA_SOUNDS = 0.4  # the share of it that a note must last for, not to leave it to a rest


@dataclass(frozen=True)
class Written:
    """A note, with its written times in ticks."""

    start: int
    end: int
    played: Principal

    @property
    def pitch(self) -> int:
        """The sounding MIDI number."""
        return self.played.note.pitch


def fermatas_of(starts: Iterable[int], grid: Grid) -> list[range]:
    """Return the ticks of each stretch in which no part moves and the beat waits, given all parts' starts."""
    ticks = np.unique(list(starts))
    written = np.diff(ticks) / BEAT
    played = np.diff(grid.seconds(ticks / BEAT))
    # The nearest beats slow down too.
    period = np.maximum(grid.periods_at(ticks[:-1] / BEAT - 2), grid.periods_at(ticks[1:] / BEAT + 1))
    taken = played / period
    least_added = np.minimum(FERMATA_ADDS * np.minimum(written, 1), FERMATA_SECONDS / period)
    is_held = taken > np.maximum(written + least_added, written * FERMATA_STRETCH)
    stretch = np.pad(taken / written, 1)
    stands_out = stretch[1:-1] > (1 + FERMATA_ADDS) * np.maximum(stretch[:-2], stretch[2:])
    is_clear = (written >= 1) | (stands_out & (played > SHORTEST_FERMATA))
    return [range(ticks[row], ticks[row + 1]) for row in np.flatnonzero(is_held & is_clear)]


def tuplet_around(tick: int, tuplets: Sequence[Tuplet]) -> Tuplet | None:
    """Return the one of `tuplets`, which are in order, that a tick starts or is inside."""
    row = bisect_right(tuplets, tick, key=lambda tuplet: tuplet.start) - 1
    return tuplets[row] if row >= 0 and tick < tuplets[row].end else None


def reaches(start: int, end: float, following: int) -> bool:
    """Say whether a note ends so near the next one's start that neither a rest nor an overlap is meant."""
    room = following - start
    longest_overlap = LONGEST_LEGATO * min(room, BEAT)
    shortest_rest = SHORTEST_QUICK_REST * room if room <= BEAT else SHORTEST_REST * BEAT
    both_off_the_beat = start % BEAT > 0 and following % BEAT > 0
    would_be_tied = both_off_the_beat and end < following // BEAT * BEAT  # it stops short of a beat between them
    return -longest_overlap <= following - end <= shortest_rest and not would_be_tied


def rounded_end(start: int, end: float, grid: Grid) -> int:
    """End a note on a beat, or a short one on a half or a third of one if the beat is compound or slow."""
    step = BEAT
    if end - start < NEARLY_A_BEAT * BEAT and grid.meter.compound:
        step = BEAT // 3
    elif end - start < NEARLY_A_BEAT * BEAT and (start % BEAT or grid.period_at(start / BEAT) > SLOW_BEAT):
        step = BEAT // 2
    step = step if step >= grid.shortest else BEAT
    return step * max(math.ceil(end / step - RINGING), start // step + 1)


def written_end(start: int, end: float, following: int | None, tuplets: list[Tuplet], grid: Grid) -> int:
    """Return the tick at which a note ends. It lasts to the `following` start, unless a real rest or overlap comes."""
    if following is not None and reaches(start, end, following):
        return following
    written = rounded_end(start, end, grid)
    if tuplet := tuplet_around(written, tuplets):
        written += (tuplet.start - written) % tuplet.step
    return min(written, following) if following is not None and end <= following else written


def meant_end(start: int, end: float, fermatas: Sequence[range], grid: Grid) -> float:
    """Let a note last through its fermata, and cut the last chord if it was only held on.

    It then ends at its bar line or, after a pickup, where the two make a whole bar.
    """
    row = bisect_right(fermatas, end, key=lambda ticks: ticks.start) - 1
    if row >= 0 and FERMATA_SOUNDS < (end - fermatas[row].start) / len(fermatas[row]) < 1:
        return fermatas[row].stop
    if start > (grid.last - LAST_CHORD) * BEAT:
        bar = grid.bar_at(start)
        complement = bar.start + grid.first * BEAT  # the first beat's place in its bar, in the last bar
        longest_held = start + LAST_CHORD_STRETCH * (complement - start)
        completes_pickup = start + SHORTEST_LAST_CHORD * BEAT < complement < end < longest_held
        if completes_pickup:
            return min(complement, bar.end)
        next_bar_end = bar.end + (bar.end - bar.start)
        if end < next_bar_end and bar.end - start > SHORTEST_LAST_CHORD * BEAT:
            return min(end, bar.end)
    return end


def written_of(
    notes: Sequence[Principal], start_of: Mapping[Principal, int], grid: Grid, fermatas: Sequence[range]
) -> tuple[list[Written], list[Tuplet]]:
    """Return one staff's notes, given their starts, and its tuplets. Both are in order, as `notes` are."""
    offsets = grid.position(np.array([each.offset for each in notes]))
    starts = [start_of[each] for each in notes]
    distinct = sorted(set(starts))
    tuplets = tuplets_of(distinct, grid)
    next_start = dict(pairwise(distinct))
    written = []
    for start, offset, played in zip(starts, offsets.tolist(), notes, strict=True):
        end = meant_end(start, offset * BEAT, fermatas, grid)
        written.append(Written(start, written_end(start, end, next_start.get(start), tuplets, grid), played))
    return written, tuplets
