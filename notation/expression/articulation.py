"""Mark how the notes are played, staccato or under a slur, where that is clear. Players of one rhythm agree.

Times are in ticks. The thresholds were tuned by hand.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import fmean

import numpy as np

from hearout.basics.expression import Expression
from hearout.basics.viterbi import cheapest_path
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.voices import Event

STACCATO_SHARE = 0.48  # of its written length, that a note sounds for in a long run of staccato, at most
STACCATO_CHANGE = 0.1  # by which notes must be shorter still, in all, for each start or end of such a run
SWAY = 0.1  # by which the other players' shares may change a note's own
STACCATO_SECONDS = 0.3  # that it sounds for, at most
QUICKEST_STACCATO = 0.15  # seconds of written length: quicker notes are short anyway

SLUR_GAP = 0.03  # seconds between two notes, at most
SLUR_DIP = -7  # dB from its loudest, that a note must keep until the next is about to start
DIP_COLUMNS = slice(-4, -1)  # of its contour, where that is asked
FEWEST_COLUMNS = 7  # a shorter note has no time to show a dip
WIDEST_SLUR = 9  # semitones from one note to the next
FEWEST_SLURRED, MOST_SLURRED = 3, 8  # notes; a bar with more has a slur for each half or each beat
LONGEST_SLURRED = 2 * BEAT  # a longer note is not slurred to the next
SLUR_VOTES = 0.5  # if more than this share of the players of a rhythm are legato, all are slurred

Span = tuple[int, int]  # an event's start and end


@dataclass(frozen=True)
class Melody:
    """The main voice of a staff."""

    events: list[Event]
    pedalled: Callable[[int], bool]
    can_slur: bool


def sounded_share(event: Event, grid: Grid) -> float:
    """Return the share of its written length that a note sounds for; all of it, if it is no note for a dot."""
    sounded = max(each.played.offset - each.played.note.onset for each in event.notes)
    written = (event.end - event.start) / BEAT * grid.period_at(event.start / BEAT)
    in_one_beat = event.start // BEAT == (event.end - 1) // BEAT
    return (
        min(sounded / written, 1) if in_one_beat and sounded < STACCATO_SECONDS and written > QUICKEST_STACCATO else 1
    )


def with_staccato(melody: Melody, shares: dict[Span, list[float]], grid: Grid) -> list[Event]:
    """Mark runs of short notes, given the `sounded_share` of all who have each. A note alone must be very short."""
    costs = np.zeros((len(melody.events) + 1, 2))  # plain, and staccato
    costs[:, 1] = np.inf
    for row, event in enumerate(melody.events):
        if (own := sounded_share(event, grid)) < 1 and not melody.pedalled(event.start):
            shared = min(max(fmean(shares[event.start, event.end]), own - SWAY), own + SWAY)
            costs[row, 1] = shared - STACCATO_SHARE
    changes = STACCATO_CHANGE * (1 - np.eye(2))
    path = cheapest_path(costs, changes, first=changes[0]).tolist()
    return [replace(event, staccato=True) if dot else event for event, dot in zip(melody.events, path, strict=False)]


def may_slur(event: Event, following: Event) -> bool:
    """Say whether a slur could be written from one note to the next."""
    if event.staccato or following.staccato or not len(event.notes) == len(following.notes) == 1:
        return False
    is_near = 0 < abs(following.top.pitch - event.top.pitch) <= WIDEST_SLUR
    return is_near and event.end == following.start and event.end - event.start <= LONGEST_SLURRED


def is_legato(event: Event, following: Event, expression: Expression) -> bool:
    """Say whether one note leads into the next with no gap, and no dip in its loudness."""
    contour = expression.contour_of(event.top)
    keeps_level = not contour or (len(contour.level) >= FEWEST_COLUMNS and contour.level[DIP_COLUMNS].min() >= SLUR_DIP)
    return bool(keeps_level and following.top.onset - event.notes[-1].played.offset < SLUR_GAP)


def slurs_in(events: Sequence[Event], joins: Callable[[Event, Event], bool]) -> dict[int, str]:
    """Return the ends of slurs by their notes' starts. A slur takes in whole beats, all of whose notes are joined."""
    runs: list[list[Event]] = [[]]
    for _, members in groupby(events, key=lambda event: event.start // BEAT):
        beat = list(members)
        if not all(joins(*pair) for pair in pairwise(beat)):
            runs.append([])
        elif runs[-1] and joins(runs[-1][-1], beat[0]):
            runs[-1] += beat
        else:
            runs.append(beat)
    runs = [run for run in runs if len(run) >= min(FEWEST_SLURRED, len(events)) and len(run) > 1]
    return {run[0].start: "start" for run in runs} | {run[-1].start: "stop" for run in runs}


def with_slurs(events: list[Event], legato: dict[Span, list[bool]], grid: Grid) -> list[Event]:
    """Slur the legato notes of each bar, or of its halves or beats if it is full of notes."""

    def joins(event: Event, following: Event) -> bool:
        return may_slur(event, following) and fmean(legato[event.start, event.end]) > SLUR_VOTES

    ends: dict[int, str] = {}
    for bar, members in groupby(events, key=lambda event: grid.group_at(event.start)):
        own = list(members)
        ticks = bar.end - bar.start
        if len(own) > MOST_SLURRED:
            ticks = 2 * BEAT if bar.meter.beats % 2 == 0 and len(own) * 2 <= MOST_SLURRED * bar.meter.beats else BEAT
        for start in range(bar.start, bar.end, ticks):
            ends |= slurs_in([event for event in own if start <= event.start < start + ticks], joins)
    return [replace(event, slur=ends[event.start]) if event.start in ends else event for event in events]


def articulated(melodies: Sequence[Melody], grid: Grid, expression: Expression) -> list[list[Event]]:
    """Return each melody's events with their marks."""
    shares: dict[Span, list[float]] = defaultdict(list)
    for melody in melodies:
        for event in melody.events:
            if not melody.pedalled(event.start):
                shares[event.start, event.end].append(sounded_share(event, grid))
    dotted = [with_staccato(melody, shares, grid) for melody in melodies]

    legato: dict[Span, list[bool]] = defaultdict(list)
    for melody, events in zip(melodies, dotted, strict=True):
        for event, following in pairwise(events if melody.can_slur else ()):
            if may_slur(event, following):
                legato[event.start, event.end].append(is_legato(event, following, expression))
    return [
        with_slurs(events, legato, grid) if melody.can_slur else events
        for melody, events in zip(melodies, dotted, strict=True)
    ]
