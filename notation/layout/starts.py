"""Quantise: choose the tick at which each note starts, by the Viterbi path over the places in the beats.

A path pays for rare rhythms and for notes played off their places. Players drift from the beats that they are given,
so an error costs little if the note before had it too. All the staves are first read as one line, which shows the
piece's own rhythms and its lag behind the beats; then each is read by itself.

Costs are in nats. They were chosen on written music played by training/synthesis/music/playing.py, and
on real performances.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.units import Floats, Indices
from hearout.basics.viterbi import cheapest_path
from hearout.notation.layout.divisions import Divisions, divisions_of, leaves_tuplets
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.ornaments import Principal
from hearout.notation.layout.swing import as_played

# Deviations of a played start from its place.
JITTER = 0.022  # seconds, of each by itself
DRIFT_SECONDS, DRIFT_BEATS = 0.022, 0.035  # on top of that, and shared with its neighbours
DRIFT_LASTS = 0.35  # seconds in which that sharing falls e times
TAIL = 5  # degrees of freedom of their Student's t

CHORD_GAP, WIDEST_CHORD = 0.05, 0.08  # seconds between notes that surely start together, and from first to last
STEP_OVERLAP = 0.02  # seconds: a note that rings no further into its player's next is no chord with it
MERGING_COST = 7.0  # for writing a player's notes together that came one after the other
SPREAD_COST = 1.0  # likewise if they sounded together, or are different players'
STUTTER = 0.07  # seconds: likewise for a pitch that comes again within these
OFF_BEAT_COST = 1.5  # for a long note that starts between beats; less for a shorter one
LONG_NOTE = 0.5  # seconds, and a beat at least
APART_COST = 0.7  # for leaving the place that the note has when all the staves are read as one
SWITCH_COST = 1.5  # for a plain division in the beat after a tuplet

PRIOR_NOTES = 30  # of the piece, that weigh as much as what is usual
REREADINGS = 2  # with the rhythms and the lag of the reading before
CANDIDATES = 18  # places tried for each start; they span a beat or more, so there is always a path
_BATCH = 256  # starts whose costs are held at once


@dataclass(frozen=True, eq=False)
class Line(Table):
    """Chords, of one note or more, in the order of their starts."""

    time: Floats  # seconds
    length: Floats  # seconds
    merging_cost: Floats  # for writing it with the chord before


@dataclass(frozen=True)
class Style:
    """What is known of how a piece is played."""

    divisions: Divisions
    swing: float | None
    lag: float = 0.0  # seconds from the places to the notes


def follows(old: Principal, new: Principal) -> bool:
    """Say whether one player has left a note for a new one, or has played it again."""
    is_left = old.offset < new.onset + STEP_OVERLAP or old.note.pitch == new.note.pitch
    return old.note.part == new.note.part and is_left


def chords_of(notes: Sequence[Principal]) -> list[list[Principal]]:
    """Gather the notes, which are in order, that surely start together."""
    chords = [[notes[0]]]
    for new in notes[1:]:
        chord = chords[-1]
        is_near = new.onset - chord[-1].onset <= CHORD_GAP and new.onset - chord[0].onset <= WIDEST_CHORD
        if is_near and not any(follows(old, new) for old in chord):
            chord.append(new)
        else:
            chords.append([new])
    return chords


def by_note(chords: Sequence[Sequence[Principal]], values: Indices) -> dict[Principal, int]:
    """Give each note its chord's value."""
    return {each: value for chord, value in zip(chords, values.tolist(), strict=True) for each in chord}


def merging_cost(before: Sequence[Principal], chord: Sequence[Principal]) -> float:
    """Return the cost of writing two chords as one."""
    pairs = [(old, new) for old in before for new in chord if old.note.part == new.note.part]
    is_spread = all(old.offset - new.onset > new.onset - old.onset for old, new in pairs)
    is_stutter = all(old.note.pitch == new.note.pitch and new.onset - old.onset < STUTTER for old, new in pairs)
    return SPREAD_COST if is_spread or is_stutter else MERGING_COST


def line_of(chords: Sequence[Sequence[Principal]]) -> Line:
    """Return what the path needs to know of some chords."""
    time = np.array([sum(each.onset for each in chord) / len(chord) for chord in chords])
    end = np.array([max(each.offset for each in chord) for chord in chords])
    return Line(time, end - time, np.array([0, *(merging_cost(*pair) for pair in pairwise(chords))]))


def timing_cost(deviations: Floats) -> Floats:
    """Return the surprise of errors that are so many deviations large."""
    return (TAIL + 1) / 2 * np.log1p(deviations**2 / TAIL)


def read(line: Line, grid: Grid, style: Style, expected: Indices | None = None) -> tuple[Indices, float]:
    """Return each chord's numbered place, given those that are `expected`, and the lag that those places imply."""
    divisions = style.divisions
    position = grid.position(line.time - style.lag)
    period = grid.periods_at(position)
    places = divisions.around(position * BEAT, CANDIDATES)  # (chords, candidates), as are the next
    ticks = divisions.ticks(places)
    errors = (position[:, None] - as_played(ticks, grid.meter, style.swing)) * period[:, None]
    longness = np.minimum(line.length / np.maximum(period, LONG_NOTE), 1)
    costs = OFF_BEAT_COST * longness[:, None] * (ticks % BEAT > 0)
    if expected is not None:
        costs += APART_COST * (places != expected[:, None])
        costs += SWITCH_COST * leaves_tuplets(ticks, divisions.ticks(expected), grid)

    drift = DRIFT_SECONDS**2 + (DRIFT_BEATS * period) ** 2
    variance = drift + JITTER**2
    shared = drift / variance * np.exp(-np.diff(line.time, prepend=-np.inf) / DRIFT_LASTS)  # of the error before
    deviation = np.sqrt(variance * (1 - shared**2))

    def change_cost(rows: Indices, old: Indices, new: Indices) -> Floats:
        """Of going from a candidate of the row before to one of each row."""
        before, after = places[rows - 1, old], places[rows, new]
        rhythm = np.where(before == after, line.merging_cost[rows], divisions.surprise(before, after))
        return rhythm + timing_cost((errors[rows, new] - shared[rows] * errors[rows - 1, old]) / deviation[rows])

    rows, candidates = np.arange(len(line)), np.arange(CANDIDATES)
    batches = (rows[first : first + _BATCH] for first in range(1, len(line), _BATCH))
    changes = chain.from_iterable(change_cost(*np.ix_(batch, candidates, candidates)) for batch in batches)
    costs[0] += divisions.surprise(np.array(-len(divisions.places)), places[0]) + timing_cost(errors[0] / deviation[0])
    path = cheapest_path(costs, changes)
    return places[rows, path], style.lag + float(np.median(errors[rows, path]))


def starts_of(staves: Sequence[Sequence[Principal]], grid: Grid, swing: float | None) -> dict[Principal, int]:
    """Put each note of each staff on a tick. A staff's notes are in order."""
    staves = [notes for notes in staves if notes]
    if not staves:
        return {}
    usual = divisions_of(grid, swings=swing is not None)
    chords = chords_of(sorted(chain(*staves), key=lambda each: each.onset))
    everyone = line_of(chords)
    places, lag = read(everyone, grid, Style(usual, swing))
    for _ in range(REREADINGS):
        places, lag = read(everyone, grid, Style(usual.learnt_from([places], PRIOR_NOTES), swing, lag))
    place_of = by_note(chords, places)

    by_staff = [np.array([place_of[each] for each in notes]) for notes in staves]
    style = Style(usual.learnt_from(by_staff, PRIOR_NOTES), swing, lag)
    starts: dict[Principal, int] = {}
    for chords in map(chords_of, staves):
        places, _ = read(line_of(chords), grid, style, expected=np.array([place_of[chord[0]] for chord in chords]))
        starts |= by_note(chords, usual.ticks(places))
    return starts
