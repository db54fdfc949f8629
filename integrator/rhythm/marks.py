"""The user's bar lines and beats, as evidence for the count."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.units import Floats, Indices, Mask
from hearout.integrator.rhythm.beating import bar_lines_of
from hearout.integrator.rhythm.counting import Count, Evidence, States
from hearout.integrator.rhythm.judgement import Judgement

SNAP = 0.13  # seconds from a mark within which a scope may be meant
AIM = 0.06  # the deviation of a mark from its scope
ANY_SCOPE = 0.3  # is added to the chance that a scope is on a beat, when one is chosen for a mark
ON_A_LINE = 1.5  # and this, if the unaided count has a bar line there
IN_A_REST = 0.08  # what a scope must beat, or the mark stands by itself
USUAL_BAR = 2.0  # seconds, where a lone scope gives no tempo
NEAREST_MARKS = 0.15  # seconds: two that are closer are one
OFF_THE_LINE = 6  # ticks from a bar line at which a mark says that the line is elsewhere
ANYWHERE = 0.6  # the share of what a mark says that holds everywhere, since the network errs in the same way again

_RULED_OUT = -1e4


@dataclass(frozen=True, eq=False)
class Marks(Table):
    """By rising time."""

    time: Floats  # its scope's, if it has one
    scope: Indices  # or -1
    is_bar_line: Mask  # else it is any beat


NO_MARKS = Marks(np.zeros(0), np.zeros(0, int), np.zeros(0, bool))


def within_music(lines: Floats, times: Floats, unaided: Count) -> Floats:
    """Drop the bar lines that are more than a bar outside the music. If all are, count whole bars from the nearest."""
    by_each_gap = np.diff(times[unaided.scope]) / np.diff(unaided.played) * unaided.length[1:]
    bar = np.median(by_each_gap) if len(by_each_gap) else USUAL_BAR  # seconds
    outside = lines - np.clip(lines, times[0], times[-1])
    if not len(lines) or (np.abs(outside) < bar).any():
        return lines[np.abs(outside) < bar]
    nearest = np.abs(outside).argmin()
    return np.array([lines[nearest] - bar * np.trunc(outside[nearest] / bar + np.sign(outside[nearest]) / 2)])


def snapped(lines: Floats, beats: Floats, times: Floats, judgement: Judgement, unaided: Count) -> Marks:
    """Put each mark on the scope that was likeliest meant, if there is one."""
    beats = beats[(beats > times[0] - SNAP) & (beats < times[-1] + SNAP)]
    time = np.append(lines, beats)
    near = (np.searchsorted(times, time)[:, None] + np.arange(-2, 2)).clip(0, len(times) - 1)
    off = np.abs(times[near] - time[:, None])
    is_line = np.isin(near, unaided.scope[unaided.tick == 0])
    merit = (
        (judgement.on_beat[near] + ANY_SCOPE + ON_A_LINE * is_line) * np.exp(-np.square(off / AIM) / 2) * (off < SNAP)
    )
    scope = np.where(merit.max(axis=1) > IN_A_REST, near[np.arange(len(near)), merit.argmax(axis=1)], -1)
    marks = Marks(np.where(scope >= 0, times[scope], time), scope, np.arange(len(time)) < len(lines))
    marks = marks[np.lexsort((~marks.is_bar_line, marks.time))]
    return marks[np.diff(marks.time, prepend=-np.inf) > NEAREST_MARKS]


def agrees_with(marks: Marks, unaided: Count, unit: int) -> bool:
    """Say whether the count has whole bars, and has each mark that is on a scope already. A beat is `unit` ticks."""
    lines, beats = (unaided.scope[ticks == 0] for ticks in (unaided.tick, unaided.tick % unit))
    is_there = np.where(marks.is_bar_line, np.isin(marks.scope, lines), np.isin(marks.scope, beats))
    return bool(is_there[marks.scope >= 0].all() and not np.diff(bar_lines_of(unaided), 2).any())


def later_by(evidence: Evidence, ticks: int) -> Floats:
    """Return the evidence's `places` with every bar line moved so far on, as nearly as each kind of bar allows."""
    moved = [
        first + np.searchsorted(measure.places, (measure.places + ticks) % measure.ticks) % len(measure.places)
        for first, measure in zip(States(evidence.measures).bar_lines, evidence.measures, strict=True)
    ]
    return evidence.places[:, np.concatenate(moved)]


def shifted_to(marks: Marks, evidence: Evidence, unaided: Count) -> tuple[Floats, Mask]:
    """Return the evidence's `places` as they would be with the user's bar lines, and the scopes where that differs.

    The network often hears the figures rightly, and their bar line an eighth or a beat off. So what a mark says of the
    `unaided` count holds until the next mark takes over; and beyond the outermost, as far as that count is of a piece.
    """
    times, lines = evidence.times, bar_lines_of(unaided)
    marked = marks.time[marks.is_bar_line]
    position, own = (np.interp(at, times[unaided.scope], unaided.position) for at in (marked, times))
    bar = np.searchsorted(lines, position + OFF_THE_LINE, "right") - 1
    is_inside = (marked >= times[0]) & (marked <= times[-1])
    pulse = evidence.measures[unaided.commonest].pulse
    shifts = pulse * np.round((position - lines[bar]) / pulse).astype(int).clip(0) * is_inside
    if not shifts.any():
        return evidence.places, np.zeros(len(times), bool)
    odd_bars = lines[1:-1][np.diff(lines, 2) != 0]
    first, last = np.searchsorted(odd_bars, position[[0, -1]], "right")
    of_a_piece = np.isin(np.searchsorted(odd_bars, own, "right"), np.arange(first, last + 1))
    weights = {
        shift: (ANYWHERE * np.mean(shifts == shift) + (1 - ANYWHERE) * np.interp(times, marked, shifts == shift))
        * of_a_piece
        for shift in np.unique(shifts[shifts > 0])
    }
    moved = np.sum(list(weights.values()), axis=0)
    chances = sum(weight[:, None] * np.exp(later_by(evidence, shift)) for shift, weight in weights.items())
    return np.log(chances + (1 - moved).clip(0)[:, None] * np.exp(evidence.places)), moved > 0


def as_cues(marks: Marks, scopes: int) -> Floats:
    """Return (scopes, 2) for the network: 1 where a bar line is marked, and where a beat is."""
    cues = np.zeros((scopes + 1, 2), np.float32)
    cues[marks.scope, 1 - marks.is_bar_line] = 1
    return cues[:-1]


def pinned(evidence: Evidence, marks: Marks, unit: int) -> tuple[Evidence, Indices]:
    """Hold the count to the marks, a beat being `unit` ticks. One in a rest becomes a scope; return where those go."""
    in_rest = marks.time[marks.scope < 0]
    rows = np.searchsorted(evidence.times, in_rest)
    times = np.insert(evidence.times, rows, in_rest)
    places, nowhere, periods = (
        np.insert(each, rows, 0, axis=0) for each in (evidence.places, evidence.nowhere, evidence.periods)
    )
    marked, tick = np.searchsorted(times, marks.time), States(evidence.measures).tick
    places[marked] += _RULED_OUT * (np.where(marks.is_bar_line[:, None], tick, tick % unit) != 0)
    nowhere[marked] = _RULED_OUT
    return Evidence(times, evidence.measures, places, nowhere, periods), rows
