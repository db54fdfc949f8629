"""Cut a rehearsal into takes: along a score's route, or with no score at silence and talk."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Beat, Note
from hearout.basics.scopes import ASYNCHRONY, Played
from hearout.basics.units import Floats, Mask
from hearout.following.onsets import INSTANT, HeardOnset, firsts_within
from hearout.following.pacing import pace_at
from hearout.following.route import Stretch
from hearout.integrator.decision import USUAL_VELOCITY
from hearout.integrator.drumming import with_drums
from hearout.integrator.rhythm.beats import Help, find_beats

Span = tuple[float, float]  # seconds from the excerpt's start

STOP = 1.8  # seconds of silence that end a take, if no score says that they are a rest
_OVERDUE = 1.4  # seconds, and as many of quiet, by which the players have stopped if a written onset comes so late
_GENERAL_PAUSE = 1.5  # seconds more, where the score has an empty bar
_SPOKEN = 0.7  # seconds of talk between two notes that end a take
_FEWEST_ONSETS = 4  # of a take
_ADRIFT = 4.0  # seconds from a take within which fewer still belong to it, like a last chord after a general pause


def talk_between(talk: Sequence[Span], starts: Floats, ends: Floats) -> Mask:
    """Say of each gap whether somebody speaks in it."""
    spoken = np.zeros(len(starts))
    for start, end in talk:
        spoken += (np.minimum(ends, end) - np.maximum(starts, start)).clip(0)
    return spoken > _SPOKEN


def cut_at_stops(
    stretch: Stretch, lengths: Floats, heard: Sequence[HeardOnset], talk: Sequence[Span]
) -> Iterator[Stretch]:
    """Cut where the players stop, and later go on from the same place. `lengths` are those of the work's bars."""
    position, time = stretch.position, stretch.time
    lines = np.cumsum([0, *lengths[stretch.order]])
    bar = (np.searchsorted(lines, position + INSTANT) - 1).clip(0, len(stretch.order) - 1)
    overdue = np.diff(time) - np.diff(position) * pace_at(position, time)[:-1] - _GENERAL_PAUSE * (np.diff(bar) > 1)
    pauses = [(onset.time - onset.quiet, onset.time) for onset in heard if onset.quiet > _OVERDUE]
    is_empty = talk_between([*pauses, *talk], time[:-1], time[1:])
    cuts = [0]
    for row in (np.flatnonzero((overdue > _OVERDUE) & is_empty | talk_between(talk, time[:-1], time[1:])) + 1).tolist():
        if min(row - cuts[-1], len(time) - row) >= _FEWEST_ONSETS:
            cuts.append(row)
    for first, stop in pairwise([*cuts, len(time)]):
        order = stretch.order[bar[first] : bar[stop - 1] + 1]
        yield Stretch(order, position[first:stop] - lines[bar[first]], time[first:stop])


def takes_among(notes: Sequence[Note], talk: Sequence[Span]) -> list[Span]:
    """Return the takes of notes that are in order. A stray sound far from the music is in none."""
    if not notes:
        return []
    onset = np.array([note.onset for note in notes])
    ended = np.maximum.accumulate([note.offset for note in notes])
    is_spoken = talk_between(talk, ended[:-1], onset[1:])
    firsts = [0, *(np.flatnonzero(is_spoken | (onset[1:] - ended[:-1] > STOP)) + 1).tolist()]
    groups: list[tuple[int, int]] = []

    def is_small(first: int, stop: int) -> bool:
        return len(firsts_within(onset[first:stop], ASYNCHRONY)) < _FEWEST_ONSETS

    for first, stop in pairwise([*firsts, len(notes)]):
        is_near = first > 0 and not is_spoken[first - 1] and onset[first] - ended[first - 1] < _ADRIFT
        if is_near and (is_small(first, stop) or is_small(*groups[-1])):
            groups[-1] = groups[-1][0], stop
        else:
            groups.append((first, stop))
    groups = [group for group in groups if not is_small(*group)] or [(0, len(notes))]
    return [(float(onset[first]), float(ended[stop - 1])) for first, stop in groups]


def played_by(notes: Sequence[Note], parts: Sequence[str]) -> Played:
    """Return the notes of these parts, which are in order, with the loudness that their velocities tell."""
    rows = [
        (note.onset, note.offset, note.pitch, parts.index(note.part), (note.velocity / USUAL_VELOCITY) ** 2)
        for note in notes
        if note.part in parts
    ]
    onset, offset, pitch, player, level = np.array(rows).reshape(-1, 5).T
    return Played(onset, offset, pitch.astype(int), player.astype(int), level)


def _counted(notes: Sequence[Note], pitched: Sequence[str], help: Help) -> tuple[tuple[Beat, ...], str]:
    return find_beats(with_drums(played_by(notes, pitched), [note for note in notes if note.part not in pitched]), help)


def _covering(beats: Sequence[Beat], span: Span, room: Span) -> list[Beat]:
    """Count on from a take's beats to its first and last sounds, so that no note lies in the gap between two takes."""
    beats = list(beats)
    if len(beats) <= 1:
        return beats
    period = float(np.median(np.diff([beat.time for beat in beats])))
    in_a_bar = max(beat.beat for beat in beats)
    if span[0] < beats[0].time - ASYNCHRONY and (time := round(beats[0].time - period, 3)) > room[0]:
        beats.insert(0, replace(beats[0], time=time, beat=beats[0].beat - 1 or in_a_bar))
    while (time := round(beats[-1].time + period, 3)) < min(span[1] + period / 2, room[1]):
        beats.append(replace(beats[-1], time=time, beat=beats[-1].beat % in_a_bar + 1))
    return beats


def beats_by_take(
    notes: Sequence[Note], pitched: Sequence[str], takes: Sequence[Span], help: Help
) -> tuple[tuple[Beat, ...], str]:
    """Count each take by itself. Return the beats, and the metre of the most of them.

    The notes are in order; those of parts that are not `pitched` are strokes.
    """
    if len(takes) <= 1:
        return _counted(notes, pitched, help)
    onsets = [note.onset for note in notes]
    edges = [0.0, *((end + start) / 2 for (_, end), (start, _) in pairwise(takes)), np.inf]
    beats: list[Beat] = []
    meters: Counter[str] = Counter()
    for (start, end), room in zip(takes, pairwise(edges), strict=True):
        first, stop = np.searchsorted(onsets, [start - INSTANT, end])
        lines, marked = (tuple(t for t in marks if room[0] <= t < room[1]) for marks in (help.bar_lines, help.beats))
        own, meter = _counted(notes[first:stop], pitched, replace(help, bar_lines=lines, beats=marked))
        beats += _covering([beat for beat in own if room[0] <= beat.time < room[1]], (start, end), room)
        meters[meter] += len(own)
    return tuple(beats), meters.most_common(1)[0][0]
