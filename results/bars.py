"""A result's bars as they were played, and its takes: a followed score's own bars, or else those that were counted."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Note, Player
from hearout.basics.rehearsal import Performance, PlayedBar, Take
from hearout.basics.units import Floats
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.score import Score, lay_out

_OPENING = 24  # notes, which are enough to tell how the first is written
_ON_A_PLACE = 0.07  # seconds from a simple place in the beat within which a note is on it
_DIVISIONS = {False: (1, 2, 4, 3), True: (1, 3, 6)}  # of a simple and of a compound beat, the likeliest first
_FINEST = 24


class Result(Protocol):
    """What is needed of a scene."""

    @property
    def notes(self) -> Sequence[Note]: ...  # noqa: D102
    @property
    def beats(self) -> Sequence[Beat]: ...  # noqa: D102
    @property
    def summary(self) -> dict[str, Any]: ...  # noqa: D102
    @property
    def performance(self) -> Performance | None: ...  # noqa: D102


@dataclass(frozen=True)
class Tables:
    """A result that has been read without the rest of its scene."""

    notes: Sequence[Note]
    beats: Sequence[Beat]
    summary: dict[str, Any]
    performance: Performance | None


def written_bars(result: Result) -> list[PlayedBar]:
    """Return a followed score's bars. They go with beats that the user has moved, but not with a new count."""
    performance = result.performance
    if not performance or [number for _, number in performance.beats] != [beat.beat for beat in result.beats]:
        return []
    then, now = [time for time, _ in performance.beats], [beat.time for beat in result.beats]
    if then == now:
        return list(performance.bars)
    spans = np.array([(bar.time, bar.end) for bar in performance.bars]).reshape(-1, 2)
    spans = (spans + np.interp(spans, then, np.subtract(now, then))).round(3).tolist()
    return [replace(bar, time=time, end=end) for bar, (time, end) in zip(performance.bars, spans, strict=True)]


def take_spans(result: Result) -> list[tuple[float, float]]:
    """Return when each take begins and ends. A result that was stored with none is one take."""
    if not result.notes:
        return []
    whole = min(note.onset for note in result.notes), max(note.offset for note in result.notes)
    return [(start, end) for start, end in result.summary["takes"]] or [whole]


@lru_cache(maxsize=1)  # the tables, the MIDI and the page all ask for it
def _laid_out(opening: tuple[Note, ...], beats: tuple[Beat, ...], meter: str) -> Score:
    return lay_out("", opening, {note.part: Player(note.instrument) for note in opening}, beats, meter)


def _counted_bars(result: Result) -> tuple[list[PlayedBar], Grid]:
    """Return the bars of the score that hearout lays out, with its numbers. A pickup is bar 0."""
    notes = sorted(result.notes, key=lambda note: note.onset)
    score = _laid_out(tuple(notes[:_OPENING]), tuple(result.beats), result.summary["meter"])
    grid, has_pickup = score.grid, score.span.start > score.bars[0].start
    last_beat = max(float(grid.position(notes[-1].onset)), grid.last if len(result.beats) > 1 else 0)
    bars = list(grid.bars(range(score.span.start, math.floor(last_beat) * BEAT + 1)))
    spans = grid.seconds(np.array([(bar.start, bar.end) for bar in bars]) / BEAT).round(3).tolist()
    takes = take_spans(result)
    between = [(earlier[1] + later[0]) / 2 for earlier, later in zip(takes, takes[1:], strict=False)]
    played = [
        PlayedBar(time, end, 1 + bisect_right(between, time), number, bar.meter.name)
        for number, (bar, (time, end)) in enumerate(zip(bars, spans, strict=True), 0 if has_pickup else 1)
    ]
    return played, grid


def played_bars(result: Result) -> list[PlayedBar]:
    """Return the bars in order of time. They are those of score.musicxml, and bear its numbers."""
    return written_bars(result) or (_counted_bars(result)[0] if result.notes else [])


def _snapped(position: Floats, period: Floats, *, compound: bool) -> Floats:
    """Move positions in beats to the simplest place that is near."""
    snapped = (position * _FINEST).round() / _FINEST
    for parts in reversed(_DIVISIONS[compound]):
        place = (position * parts).round() / parts
        is_near = np.abs(place - position) < np.minimum(_ON_A_PLACE / period, 1 / (2 * max(_DIVISIONS[compound])))
        snapped = np.where(is_near, place, snapped)
    return np.asarray(snapped)


def places_at(result: Result, times: Sequence[float]) -> list[tuple[int, float]]:
    """Return the bar's number and the beat of each time."""
    if not (len(times) and result.notes):
        return [(1, 1.0)] * len(times)
    meter = Meter(result.summary["meter"])
    if bars := written_bars(result):
        grid = Grid(result.beats, meter, bars[0].time)
    else:
        bars, grid = _counted_bars(result)
    position = grid.position(np.array(times))
    position = _snapped(position, grid.periods_at(position), compound=meter.compound)
    lines = (grid.position(np.array([bar.time for bar in bars])) * _FINEST).round() / _FINEST
    rows = (np.searchsorted(lines, position + 1e-6) - 1).clip(0)
    beats = (np.array([bar.beat for bar in bars])[rows] + position - lines[rows]).clip(1).round(3)
    return [(bars[row].number, beat) for row, beat in zip(rows.tolist(), beats.tolist(), strict=True)]


def placed_notes(result: Result) -> list[Note]:
    """Return the notes with their bars and beats: as a followed score has them, or else by their times."""
    compared = result.performance.notes if result.performance and written_bars(result) else ()
    written = {(each.part, each.time, each.played): (each.bar, each.beat) for each in compared}
    by_time = places_at(result, [note.onset for note in result.notes])
    places = (written.get((n.part, n.onset, n.pitch), place) for n, place in zip(result.notes, by_time, strict=True))
    return [replace(note, bar=bar, beat=beat) for note, (bar, beat) in zip(result.notes, places, strict=True)]


def takes_of(result: Result) -> list[Take]:
    """Return the takes, each with the bars that it begins and ends in."""
    spans = take_spans(result)
    if bars := written_bars(result):
        last, first = ({bar.take: bar.number for bar in own} for own in (bars, reversed(bars)))
        return [Take(take, *span, first[take], last[take]) for take, span in enumerate(spans, 1) if take in first]
    onsets = sorted(note.onset for note in result.notes)
    times = [time for start, end in spans for time in (start, max(onsets[bisect_right(onsets, end - 1e-3) - 1], start))]
    numbers = [bar for bar, _ in places_at(result, times)]
    return [Take(take, start, end, *numbers[2 * take - 2 : 2 * take]) for take, (start, end) in enumerate(spans, 1)]
