"""Find which bars of a whole work are played, and in what order: a Viterbi path through its onsets.

With each onset that is heard, the path stays where it is, goes on, skips a little, or takes a turn of the form. At a
price it leaves the score, for tuning or other music, and enters it anywhere. Merits are nats against being outside.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hearout.basics.units import Floats, Indices
from hearout.following.onsets import INSTANT, PLAYED_IN, HeardOnset, WrittenOnsets, written_onsets
from hearout.notation.reading.written import Work, notes_by_bar, unrolled

MATCHED = 2.0  # for a written note that is heard to start
UNHEARD = 0.9  # against one that is not
FOREIGN = 1.3  # against a heard note that the score does not have there
STRUCK_AGAIN = 0.2  # or that it has as sounding already
SHAKEN = 0.8  # for a note that a trill or a tremolo accounts for
SKIP = 0.7  # against passing over an onset, besides its unheard notes
MOST_SKIPPED = 3
TURN = 0.5  # against a repeat or a jump that is written

ENTRY = 1.5  # against entering, for each nat of the choice among the work's onsets
FEWEST_CHOICES = 100  # however short the work
BEGINNING = 2.0  # less at the start of a movement
INSIDE_A_BAR = 2.0  # and more for entering or, with no pause, leaving there
NEARBY = 2.0  # and less for going back a little, which players do oftener than to the same music in another place
NEARBY_ONSETS = 500
LATER = 0.1  # against the work's last onset, so that of two equal passages the first is taken
PAUSE = 1.2  # seconds of quiet, after which the players may well have stopped
GOING_ON = 3.0  # against going on after one, where no rest is written

LONGEST_BRIDGE = 10.0  # seconds outside the score, over which the music may simply have gone on
_TEMPO_ONSETS = 8  # before them, that give the tempo
_SAME_TEMPO = 1.35  # the ratio by which it may differ
_BETWEEN_PASSAGES = 0.5  # seconds of quiet
_MOSTLY = 0.45  # of a passage's notes
_FEWEST_ONSETS, _BEYOND_CHANCE = 3, 16  # of a path in a passage that is mostly followed, and of one in any

Path = list[tuple[int, float]]  # states, each with the time at which it is reached
_OUTSIDE = -1
_NEVER = -1e9


class Stretch(NamedTuple):
    """Music that is played without leaving the form."""

    order: list[int]  # its bars' rows
    position: Floats  # quarter notes from the first bar's start, of the onsets that were heard
    time: Floats  # and when


class _Step(NamedTuple):
    """How one heard onset was reached. Only the few states that were not entered from outside are listed."""

    left_from: int  # the state before, for all the others and for being outside
    states: Indices
    origins: Indices


@dataclass(frozen=True)
class ScoreMap:
    """A work's onsets in written order, and the ways between them."""

    onsets: WrittenOnsets
    bar: Indices  # of each onset
    lines: Floats  # the position of each bar's start, and of the last one's end
    turns: dict[tuple[int, int], tuple[int, int]]  # from an onset to another: the bars that the turn leaves and reaches
    turn_costs: Floats
    entry_costs: Floats


def reach_in(work: Work) -> float:
    """Return the quarter notes within which the work's notes start together."""
    return INSTANT if work.has_bars else PLAYED_IN


def map_of(work: Work) -> ScoreMap:
    """A turn may skip the onset before it or the one after."""
    onsets = written_onsets(unrolled(work.bars, notes_by_bar(work), range(len(work.bars))), reach_in(work))
    lines = np.cumsum([0, *(bar.length for bar in work.bars)])
    bar = (np.searchsorted(lines, onsets.position + INSTANT) - 1).clip(0, len(work.bars) - 1)
    skips = SKIP + UNHEARD * onsets.starting.sum(axis=0)
    turns, costs = {}, {}
    for leaves, reaches in sorted(work.turns):
        last, first = int(np.searchsorted(bar, leaves, "right")) - 1, int(np.searchsorted(bar, reaches))
        if last > 0 and first < len(bar) - 1:
            for way, cost in {
                (last, first): 0,
                (last - 1, first): skips[last],
                (last, first + 1): skips[first],
            }.items():
                turns[way], costs[way] = (leaves, reaches), TURN + cost
    inside = np.diff(bar, prepend=-1) == 0
    opens_movement = np.diff([work.bars[row].movement for row in bar], prepend=0) > 0
    entry = ENTRY * np.log(max(len(bar), FEWEST_CHOICES)) + INSIDE_A_BAR * inside + np.linspace(0, LATER, len(bar))
    entry -= BEGINNING * opens_movement
    entry[0] = min(entry[0], MATCHED * len(bar) / 2)  # a score of a few notes must be able to pay for it
    return ScoreMap(onsets, bar, lines, turns, np.array(list(costs.values()), np.float32), entry.astype(np.float32))


def _forward(score: ScoreMap, heard: Sequence[HeardOnset]) -> tuple[list[_Step], int]:
    """Return how each onset is reached, and the best last state."""
    written = score.onsets
    count = len(score.bar)
    staying = np.where(written.allowed, np.float32(-STRUCK_AGAIN), np.float32(-FOREIGN))
    staying[written.shaken] = SHAKEN
    entering = np.where(written.starting, np.float32(MATCHED + UNHEARD), staying)
    staying[written.starting & ~written.shaken] = 0  # the rest of a ragged chord
    due = UNHEARD * written.starting.sum(axis=0, dtype=np.float32)
    passed = np.cumsum(SKIP + due, dtype=float)
    skips = [(passed[far:-1] - passed[: -far - 1]).astype(np.float32) for far in range(min(MOST_SKIPPED + 1, count))]
    leaving = np.float32(INSIDE_A_BAR) * (np.diff(score.bar, append=-1) == 0)
    sources, targets = np.array(list(score.turns), int).reshape(-1, 2).T
    own = np.arange(count, dtype=np.int32)

    merit: Floats = np.full(count, _NEVER, np.float32)  # against the best way of being outside
    entry = score.entry_costs
    steps = []
    for onset in heard:
        paused = onset.quiet > PAUSE
        left = merit if paused else merit - leaving
        left_from = int(left.argmax())
        if left[left_from] > 0:
            merit = merit - left[left_from]
            entry = score.entry_costs.copy()
            entry[max(left_from - NEARBY_ONSETS, 0) : left_from + 2] -= NEARBY
        else:
            left_from = _OUTSIDE
        if paused:
            merit = merit - np.float32(GOING_ON) * ~written.rests

        come = -entry
        origin = np.full(count, _OUTSIDE, np.int32)
        for far, skip in enumerate(skips, 1):
            moved = merit[:-far] - skip
            better = np.flatnonzero(moved > come[far:])
            come[better + far], origin[better + far] = moved[better], better
        turned = merit[sources] - score.turn_costs
        for way in np.flatnonzero(turned > come[targets]).tolist():
            if turned[way] > come[targets[way]]:
                come[targets[way]], origin[targets[way]] = turned[way], sources[way]
        come += onset.presence @ entering[onset.pitch] - due
        stayed = merit + onset.presence @ staying[onset.pitch]
        origin = np.where(stayed > come, own, origin)
        merit = np.maximum(stayed, come)

        # A state that is worth less than entering it afresh leads nowhere, so its origin need not be kept.
        alive = merit > -entry.max() - INSIDE_A_BAR
        states = np.flatnonzero(alive & (origin != _OUTSIDE)).astype(np.int32)
        merit[~alive] = _NEVER
        steps.append(_Step(left_from, states, origin[states]))
    return steps, int(merit.argmax()) if merit.max() > 0 else _OUTSIDE


def _paths(steps: Sequence[_Step], state: int) -> Iterator[list[tuple[int, int]]]:
    """Yield the stays inside the score, from the last: each as the heard onsets that reach a new state, with that."""
    path: list[tuple[int, int]] = []
    for row in reversed(range(len(steps))):
        left_from, states, origins = steps[row]
        found = int(np.searchsorted(states, state))
        goes_on = found < len(states) and states[found] == state
        if state != _OUTSIDE and not (goes_on and origins[found] == state):
            path.append((row, state))
        if path and not goes_on:
            yield path[::-1]
            path = []
        state = int(origins[found]) if goes_on else left_from


def _stretch(score: ScoreMap, states: Sequence[int], times: Floats) -> Stretch:
    """Write out the bars that a path goes through, those of rests included."""
    bar = score.bar.tolist()
    order, rows = [bar[states[0]]], [0]
    for state, following in pairwise(states):
        turn = score.turns.get((state, following))
        leaves, reaches = turn if turn and following != state + 1 else (bar[state], bar[state] + 1)
        order += [*range(bar[state] + 1, leaves + 1), *range(reaches, bar[following] + 1)]
        rows.append(len(order) - 1)
    starts = np.cumsum([0, *np.diff(score.lines)[order]])
    return Stretch(order, starts[rows] + score.onsets.position[states] - score.lines[score.bar[states]], times)


def _is_bridge(score: ScoreMap, earlier: Path, later: Path) -> bool:
    """Say whether the players have come from the end of one path to the start of the next in their own tempo."""
    states, times = np.array([*earlier[-_TEMPO_ONSETS:], later[0]]).T
    steps = np.diff(score.onsets.position[states.astype(int)])
    if len(steps) <= 1 or steps.min() <= 0 or times[-1] - times[-2] > LONGEST_BRIDGE:
        return False
    expected = steps[-1] * (times[-2] - times[0]) / steps[:-1].sum()
    return bool(1 / _SAME_TEMPO < (times[-1] - times[-2]) / expected < _SAME_TEMPO)


def _stops_between(earlier: Path, later: Path, heard: Sequence[HeardOnset]) -> bool:
    """Say whether the players fall silent between two paths, although the score has notes there."""
    (left, start), (reached, end) = earlier[-1], later[0]
    first, stop = (bisect_right(heard, time, key=lambda onset: onset.time) for time in (start, end))
    return reached > left + 1 and any(onset.quiet > PAUSE for onset in heard[first:stop])


def _believable(paths: Sequence[Path], heard: Sequence[HeardOnset], fewest: int) -> Iterator[Path]:
    """Leave out the short paths amid other music: any piece has a few chords of any other."""
    times = np.array([onset.time for onset in heard])
    passage = np.cumsum([onset.quiet > _BETWEEN_PASSAGES for onset in heard])
    weight = np.array([onset.presence.sum() for onset in heard])
    rows = [slice(*np.searchsorted(times, [path[0][1], path[-1][1] + INSTANT])) for path in paths]
    inside = np.zeros(len(heard))
    for own in rows:
        inside[own] = weight[own]
    followed, total = np.bincount(passage, inside), np.bincount(passage, weight)
    for path, own in zip(paths, rows, strict=True):
        passages = np.unique(passage[own])
        fills_them = followed[passages].sum() > _MOSTLY * total[passages].sum()
        if len(path) >= (fewest if fills_them else _BEYOND_CHANCE):
            yield path


def find_route(score: ScoreMap, heard: Sequence[HeardOnset]) -> list[Stretch]:
    """Return the stretches in order of time."""
    found = [[(state, heard[row].time) for row, state in path] for path in _paths(*_forward(score, heard))]
    paths: list[Path] = []
    for path in _believable(found[::-1], heard, min(_FEWEST_ONSETS, len(score.bar))) if found else ():
        if paths and _is_bridge(score, paths[-1], path) and not _stops_between(paths[-1], path, heard):
            paths[-1] += path
        else:
            paths.append(path)
    return [_stretch(score, [state for state, _ in path], np.array([time for _, time in path])) for path in paths]
