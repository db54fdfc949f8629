"""The user's bar lines and beats, as evidence for the count."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.units import Floats, Indices, Mask
from hearout.integrator.beating import bar_lines_of
from hearout.integrator.counting import Count, Evidence, States
from hearout.integrator.judgement import Judgement
from hearout.integrator.meter import TICKS

SNAP = 0.1  # seconds from a mark within which a scope may be meant
AIM = 0.05  # the deviation of a mark from its scope
ANY_SCOPE = 0.3  # is added to the chance that a scope is on a beat, when one is chosen for a mark
IN_A_REST = 0.08  # what a scope must beat, or the mark stands by itself
NEAREST_MARKS = 0.15  # seconds: two that are closer are one
OFF_THE_LINE = 6  # ticks from a bar line at which a mark says that the line is elsewhere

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
    bar = (
        np.median(np.diff(times[unaided.scope]) / np.diff(unaided.played) * unaided.length[1:])
        if len(unaided) > 1
        else 2.0
    )
    outside = lines - np.clip(lines, times[0], times[-1])
    if not len(lines) or (np.abs(outside) < bar).any():
        return lines[np.abs(outside) < bar]
    nearest = np.abs(outside).argmin()
    return np.array([lines[nearest] - bar * np.trunc(outside[nearest] / bar + np.sign(outside[nearest]) / 2)])


def snapped(lines: Floats, beats: Floats, times: Floats, judgement: Judgement) -> Marks:
    """Put each mark on the scope that was likeliest meant, if there is one."""
    beats = beats[(beats > times[0] - SNAP) & (beats < times[-1] + SNAP)]
    time = np.append(lines, beats)
    near = (np.searchsorted(times, time)[:, None] + np.arange(-2, 2)).clip(0, len(times) - 1)
    off = np.abs(times[near] - time[:, None])
    merit = (judgement.on_beat[near] + ANY_SCOPE) * np.exp(-np.square(off / AIM) / 2) * (off < SNAP)
    scope = np.where(merit.max(axis=1) > IN_A_REST, near[np.arange(len(near)), merit.argmax(axis=1)], -1)
    marks = Marks(np.where(scope >= 0, times[scope], time), scope, np.arange(len(time)) < len(lines))
    marks = marks[np.lexsort((~marks.is_bar_line, marks.time))]
    return marks[np.diff(marks.time, prepend=-np.inf) > NEAREST_MARKS]


def shifts_by(marks: Marks, times: Floats, unaided: Count) -> Indices:
    """Return the ticks by which the user has moved each scope's bar line.

    Between two odd bars the unaided count is of a piece. If all the marks there lie at one other place of its bars, the
    user means all of it to move. Otherwise they only mend slips.
    """
    lines = bar_lines_of(unaided)
    stretch_starts = lines[1:-1][np.diff(lines, 2) != 0]
    position = np.interp(marks.time[marks.is_bar_line], times[unaided.scope], unaided.position, np.nan, np.nan)
    position = position[np.isfinite(position)]
    bar = np.searchsorted(lines, position + OFF_THE_LINE, "right").clip(1, len(lines)) - 1
    ticks = position - lines[bar]
    of_marks = np.searchsorted(stretch_starts, lines[bar], "right")
    of_scopes = np.searchsorted(stretch_starts, np.interp(times, times[unaided.scope], unaided.position), "right")
    shifts = np.zeros(len(times), int)
    for stretch in np.unique(of_marks):
        own = ticks[of_marks == stretch]
        if own.min() >= OFF_THE_LINE and np.ptp(own) < OFF_THE_LINE:
            shifts[of_scopes == stretch] = 2 * round(np.median(own) / 2)
    return shifts


def as_cues(marks: Marks, scopes: int) -> Floats:
    """Return (scopes, 2) for the network: 1 where a bar line is marked, and where a beat is."""
    cues = np.zeros((scopes + 1, 2), np.float32)
    cues[marks.scope, 1 - marks.is_bar_line] = 1
    return cues[:-1]


def pinned(evidence: Evidence, marks: Marks, unit: int = TICKS) -> tuple[Evidence, Indices]:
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
