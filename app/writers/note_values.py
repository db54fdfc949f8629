"""Turn played times into written ones.

Positions are in beats, and written times in ticks, from the bar line before the first note. The thresholds and costs
were tuned by hand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Beat, Note, run_starts
from hearout.basics.units import Floats, Indices
from hearout.integrator.meter import Meter
from hearout.integrator.scopes import Sounded, scopes_of

BEAT = 24  # ticks
TRIPLET = 3  # the division of a simple beat that is written with a bracket

DEFAULT_PERIOD = 0.6  # seconds in a beat, if fewer than two were found
EARLY_FIRST_NOTE = 0.3  # beats ahead of a bar line, within which the first note is no pickup
_FAR = 1e6  # beats for which the usual tempo goes on, before the first beat and after the last

# Starts. Costs are in nats.
SIMPLE_COSTS = {1: 0.0, 2: 0.7, 4: 3.0, TRIPLET: 4.0, 8: 9.0}  # of dividing a beat into so many parts
COMPOUND_COSTS = {1: 0.0, 3: 0.7, 6: 3.5, 12: 10.0}
TIMING_ERROR = 0.045  # seconds: the deviation of a played start from the written one
MERGING_COST = 6  # for writing two notes together that were played apart
APART = 0.06  # seconds
EARLY_SECONDS, EARLY_BEATS = 0.07, 0.11  # a note within both of these ahead of a beat belongs to that beat
ON_THE_BEAT = 0.1  # beats after one, within which a note will be written on it
LONG_NOTE = 0.6  # beats
LONG_NOTE_SLIP = 0.28  # beats from a beat, within which a long note is moved onto it

# Ends, in beats or, where the next note is nearer than a beat, in shares of the time to it.
LONGEST_LEGATO = 0.45  # of overlap with the next note that is not written
SHORTEST_REST = 0.6  # that is written
SHORTEST_QUICK_REST = 0.62  # before a next note that is a beat away at most
NEARLY_A_BEAT = 0.9  # a longer note ends on a beat
RINGING = 0.35  # of a step of the grid, that a note may last into it without being written through it
LAST_CHORD = 0.3  # beats ahead of the last beat, from which notes are the last chord
SHORTEST_LAST_CHORD = 0.7  # beats that must be left of its bar, for it to be cut at the bar line


@dataclass(frozen=True)
class Written:
    """A note, with its written times in ticks."""

    start: int
    end: int
    note: Note


class Grid:
    """The map from seconds to beats."""

    def __init__(self, beats: Sequence[Beat], meter: Meter, first_onset: float) -> None:
        times = [beat.time for beat in beats] or [first_onset]
        self.meter = meter
        self.period = float(np.median(np.diff(times))) if len(times) > 1 else DEFAULT_PERIOD
        self._times = np.array([times[0] - _FAR * self.period, *times, times[-1] + _FAR * self.period])
        self._positions = np.array([-_FAR, *range(len(times)), len(times) - 1 + _FAR])
        if beats:
            self._positions += beats[0].beat - 1
        first_bar = (self.position(first_onset) + EARLY_FIRST_NOTE) // meter.beats
        self._positions -= first_bar * meter.beats
        self.last = float(self._positions[-2]) if len(times) > 1 else np.inf  # the last beat's position

    def position(self, time: float | Floats) -> Floats:
        """Return beats from the first bar line."""
        return np.asarray(np.interp(time, self._times, self._positions))


def together(notes: Sequence[Note]) -> list[Note]:
    """Return the notes in order, those of a ragged chord all starting at its middle."""
    notes = sorted(notes)
    if not notes:
        return []
    sounded = Sounded(
        onset=np.array([note.onset for note in notes]),
        offset=np.array([note.offset for note in notes]),
        pitch=np.array([note.pitch for note in notes]),
        player=np.unique([note.part for note in notes], return_inverse=True)[1],
    )
    scope, times = scopes_of(sounded)
    return [replace(note, onset=time) for note, time in zip(notes, times[scope].tolist(), strict=True)]


def nearest_steps(within: list[float], division: int) -> list[int]:
    """Return the nearest of a beat's `division` parts to each position within it."""
    return [max(round(position * division), 0) for position in within]


def best_division(within: list[float], apart: list[bool], grid: Grid, *, next_beat_taken: bool) -> int:
    """Choose how to divide one beat, by the division's own cost, its timing errors and the notes that it would merge.

    within: the positions of the beat's notes, from the beat.
    apart: whether each was played apart from the note after it.
    next_beat_taken: whether the note after the last will be written on the next beat.
    """
    own_costs = COMPOUND_COSTS if grid.meter.compound else SIMPLE_COSTS

    def cost(division: int) -> float:
        steps = nearest_steps(within, division)
        errors = [(played - step / division) * grid.period for played, step in zip(within, steps, strict=True)]
        timing_cost = sum((error / TIMING_ERROR) ** 2 / 2 for error in errors)
        if next_beat_taken:
            steps.append(division)
        merged = sum(step == after and far for (step, after), far in zip(pairwise(steps), apart, strict=False))
        return own_costs[division] + timing_cost + MERGING_COST * merged

    return min(own_costs, key=cost)


def written_starts(position: Floats, pitch: Indices, grid: Grid) -> tuple[Indices, dict[int, int]]:
    """Return each note's start in ticks, and the division chosen for each beat. `position` rises."""
    early = min(EARLY_BEATS, EARLY_SECONDS / grid.period)
    beat_of_note = np.maximum(np.floor(position + early), 0).astype(int)
    repeated = np.diff(pitch) == 0
    apart = ((np.diff(position) * grid.period > APART) | repeated).tolist()
    starts = np.zeros(len(position), int)
    divisions = {}
    for first, stop in pairwise([*run_starts(beat_of_note).tolist(), len(position)]):
        beat = int(beat_of_note[first])
        within = (position[first:stop] - beat).tolist()
        taken = stop < len(position) and position[stop] < beat + 1 + ON_THE_BEAT
        division = best_division(within, apart[first:stop], grid, next_beat_taken=taken)
        starts[first:stop] = [beat * BEAT + step * BEAT // division for step in nearest_steps(within, division)]
        divisions[beat] = division
    return starts, divisions


def reaches(start: int, end: float, following: int) -> bool:
    """Say whether a note ends so near the next one's start that neither a rest nor an overlap is meant."""
    room = following - start
    longest_overlap = LONGEST_LEGATO * min(room, BEAT)
    shortest_rest = SHORTEST_QUICK_REST * room if room <= BEAT else SHORTEST_REST * BEAT
    return -longest_overlap <= following - end <= shortest_rest


def rounded_end(start: int, end: float, divisions: dict[int, int], *, compound: bool) -> int:
    """End a note on a beat or, if it is short and its beat is divided, on a half or a third of one."""
    last_beat = int(end // BEAT)
    division = divisions.get(last_beat, 1)
    if end - start > NEARLY_A_BEAT * BEAT or division == 1:
        step = BEAT
    elif compound or division == TRIPLET:
        step = BEAT // 3
    else:
        step = BEAT // 2
    steps = max(math.ceil(end / step - RINGING), start // step + 1)
    written = steps * step
    if written // BEAT != last_beat:  # the step may not suit another beat's division
        written -= written % BEAT
    shortest = BEAT // divisions.get(start // BEAT, 1)
    return max(written, start + shortest)


def written_end(start: int, end: float, following: int | None, divisions: dict[int, int], *, compound: bool) -> int:
    """Return the tick at which a note ends. It lasts to the `following` start, unless a real rest or overlap comes."""
    if following is not None and reaches(start, end, following):
        return following
    written = rounded_end(start, end, divisions, compound=compound)
    return min(written, following) if following is not None and end <= following else written


def without_slips(onsets: Floats, offsets: Floats) -> Floats:
    """Move long notes that start nearly on a beat onto it. The positions still rise."""
    nearest_beat = np.round(onsets)
    slipped = (offsets - onsets > LONG_NOTE) & (np.abs(onsets - nearest_beat) < LONG_NOTE_SLIP)
    return np.maximum.accumulate(np.where(slipped, nearest_beat, onsets))


def without_final_hold(onsets: Floats, offsets: Floats, starts: Indices, grid: Grid) -> Floats:
    """Cut the last chord at its bar line, if it was held on for less than another bar."""
    bar = grid.meter.beats
    bar_end = (starts // BEAT // bar + 1) * bar
    held_on = (onsets > grid.last - LAST_CHORD) & (offsets < bar_end + bar)
    has_room = bar_end - onsets > SHORTEST_LAST_CHORD
    return np.where(held_on & has_room, np.minimum(offsets, bar_end), offsets)


def quantise(notes: Sequence[Note], grid: Grid) -> tuple[list[Written], dict[int, int]]:
    """Return one staff's notes, in order, and into how many parts each beat is divided."""
    notes = sorted(notes)
    if not notes:
        return [], {}
    offsets = grid.position(np.array([note.offset for note in notes]))
    onsets = without_slips(grid.position(np.array([note.onset for note in notes])), offsets)
    starts, divisions = written_starts(onsets, np.array([note.pitch for note in notes]), grid)
    ends = without_final_hold(onsets, offsets, starts, grid) * BEAT
    next_start = dict(pairwise(np.unique(starts).tolist()))
    written = []
    for start, played_end, note in zip(starts.tolist(), ends.tolist(), notes, strict=True):
        end = written_end(start, played_end, next_start.get(start), divisions, compound=grid.meter.compound)
        written.append(Written(start, end, note))
    return written, divisions
