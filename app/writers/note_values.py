"""Turn played times into written ones. Positions are in ticks from the bar line before the first note."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hearout.basics.notes import Beat, Note
from hearout.basics.units import Floats
from hearout.integrator.rhythm import Meter
from hearout.integrator.scopes import Sounded, scopes_of

BEAT = 24  # ticks
# How a beat may be divided, and what each way costs against squared timing errors of 45 ms.
SIMPLE = {1: 0.0, 2: 0.7, 4: 3.0, 3: 4.0, 8: 9.0}
COMPOUND = {1: 0.0, 3: 0.7, 6: 3.5, 12: 10.0}


@dataclass(frozen=True)
class Written:
    start: int
    end: int
    note: Note


class Grid:
    def __init__(self, beats: Sequence[Beat], meter: Meter, first_onset: float) -> None:
        times = [beat.time for beat in beats] or [first_onset]
        self.meter, self.period = meter, float(np.median(np.diff(times))) if len(times) > 1 else 0.6
        self._times = np.r_[times[0] - 1e6 * self.period, times, times[-1] + 1e6 * self.period]
        self._beats = np.r_[-1e6, np.arange(len(times)), len(times) - 1 + 1e6] + (beats[0].beat - 1 if beats else 0)
        self._beats -= (self.position(first_onset) + 0.3) // meter.beats * meter.beats
        self.last = float(self._beats[-2]) if len(times) > 1 else np.inf

    def position(self, time: float | Floats) -> Floats:
        """Return beats from the first bar line."""
        return np.asarray(np.interp(time, self._times, self._beats))


def together(notes: Sequence[Note]) -> list[Note]:
    """Return the notes in order, those of a ragged chord all starting at its middle."""
    notes = sorted(notes)
    if not notes:
        return []
    parts = {part: number for number, part in enumerate(dict.fromkeys(note.part for note in notes))}
    columns = zip(*((n.onset, n.offset, n.pitch, parts[n.part]) for n in notes), strict=True)
    scope, times = scopes_of(Sounded(*map(np.array, columns)))
    return [replace(note, onset=time) for note, time in zip(notes, times[scope].tolist(), strict=True)]


def written_starts(position: Floats, pitch: Floats, grid: Grid) -> tuple[Floats, dict[int, int]]:
    """Return each note's start in ticks, and the division chosen for each beat. `position` rises."""
    starts, divisions = np.zeros(len(position), int), {}
    beat = np.maximum(np.floor(position + min(0.11, 0.07 / grid.period)), 0).astype(int)
    apart = (np.diff(position) * grid.period > 0.06) | (np.diff(pitch) == 0)
    options = COMPOUND if grid.meter.compound else SIMPLE
    edges = np.r_[np.flatnonzero(np.diff(beat, prepend=-1)), len(beat)].tolist()
    for first, stop in zip(edges, edges[1:], strict=False):
        number, best = int(beat[first]), np.inf
        within = (position[first:stop] - number).tolist()
        for division, cost in options.items():
            steps = [max(round(x * division), 0) for x in within]
            cost += sum(((x - s / division) * grid.period / 0.045) ** 2 / 2 for x, s in zip(within, steps, strict=True))
            cost += 6 * sum(a == b and far for a, b, far in zip(steps, steps[1:], apart[first:stop], strict=False))
            cost += 6 * (
                stop < len(beat) and steps[-1] == division and position[stop] < number + 1.1 and apart[stop - 1]
            )
            if cost < best:
                best, divisions[number] = cost, division
                starts[first:stop] = [number * BEAT + s * BEAT // division for s in steps]
    return starts, divisions


def written_end(start: int, end: float, following: int | None, divisions: dict[int, int], *, compound: bool) -> int:
    """A note lasts to the next one unless a real rest follows; then it ends on a beat, or a plain part of one."""
    if following is not None:
        room, gap = following - start, following - end
        if -0.45 * min(room, BEAT) <= gap <= (0.62 * room if room <= BEAT else 0.6 * BEAT):
            return following
    division = divisions.get(int(end // BEAT), 1)
    step = BEAT if end - start > 0.9 * BEAT or division == 1 else BEAT // (3 if compound or division == 3 else 2)
    written = max(int(np.ceil(end / step - 0.35)), start // step + 1) * step
    if written % BEAT and written // BEAT != int(end // BEAT):
        written -= written % BEAT
    written = max(written, start + BEAT // max(divisions.get(start // BEAT, 1), 1))
    return min(written, following) if following is not None and end <= following else written


def quantise(notes: Sequence[Note], grid: Grid) -> tuple[list[Written], dict[int, int]]:
    """Return one staff's notes, in order, and how each beat is divided."""
    notes = sorted(notes)
    if not notes:
        return [], {}
    onsets, offsets = (grid.position(np.array([getattr(note, end) for note in notes])) for end in ("onset", "offset"))
    sloppy = (offsets - onsets > 0.6) & (np.abs(onsets - np.round(onsets)) < 0.28)  # long, and nearly on a beat
    onsets = np.maximum.accumulate(np.where(sloppy, np.round(onsets), onsets))
    starts, divisions = written_starts(onsets, np.array([note.pitch for note in notes]), grid)
    bar_end = (starts // BEAT // grid.meter.beats + 1) * grid.meter.beats
    closing = (onsets > grid.last - 0.3) & (offsets < bar_end + grid.meter.beats)  # the last chord is held on
    offsets = np.where(closing & (bar_end - onsets > 0.7), np.minimum(offsets, bar_end), offsets)
    distinct = np.unique(starts).tolist()
    following = dict(zip(distinct, distinct[1:], strict=False))
    written = [
        Written(
            start, written_end(start, end * BEAT, following.get(start), divisions, compound=grid.meter.compound), note
        )
        for start, end, note in zip(starts.tolist(), offsets.tolist(), notes, strict=True)
    ]
    return written, divisions


@dataclass(frozen=True)
class Event:
    """A note or chord, or with no pitches a rest."""

    start: int
    end: int
    pitches: tuple[int, ...] = ()


def voices_of(written: Sequence[Written]) -> tuple[list[Event], list[Event]]:
    """Return a staff's main voice, and a second for the notes that are held while the first moves on."""
    groups = defaultdict(list)
    for item in written:
        groups[item.start].append(item)
    starts, moving, held = sorted(groups), [], list[Event]()
    for start, following in zip(starts, [*starts[1:], 1 << 60], strict=False):
        long = [
            w for w in groups[start] if w.end >= following + BEAT and (not held or held[-1].end <= start + BEAT // 2)
        ]
        if long:
            if held and held[-1].end > start:
                held[-1] = Event(held[-1].start, start, held[-1].pitches)
            held.append(Event(start, min(w.end for w in long), tuple(sorted({w.note.pitch for w in long}))))
        if short := [w for w in groups[start] if w not in long]:
            moving.append(
                Event(start, min(max(w.end for w in short), following), tuple(sorted({w.note.pitch for w in short})))
            )
    return moving, held


def pieces(start: int, end: int, meter: Meter, triplets: set[int], *, rest: bool) -> list[tuple[int, int]]:
    """Split a stretch inside one bar into values that can be written, and that show the beats."""
    out, bar = [], meter.beats * BEAT
    while start < end:
        room, place = end - start, start % bar
        if start % BEAT == 0 and room >= BEAT:
            counts = [n for n in (4, 3, 2, 1) if n * BEAT <= room and not (meter.compound and n == 3)]
            length = BEAT * next(n for n in counts if n == 1 or not rest or (place % (n * BEAT) == 0 and n != 3))
            dotted = (
                room == length * 3 // 2 == 36 and not rest and not meter.compound and start // BEAT + 1 not in triplets
            )
            length = room if dotted else length
        elif (
            room in (24, 36)
            and start % BEAT == 12
            and not (rest or meter.compound or triplets & {start // BEAT, start // BEAT + 1})
            and place % 48 == 12
        ):
            length = room  # a plain syncopation
        else:
            values = (
                (16, 8)
                if start // BEAT in triplets
                else (16, 12, 8, 6, 4, 2, 1)
                if meter.compound
                else (18, 12, 9, 6, 3)
            )
            length = next((v for v in values if v <= min(room, BEAT - start % BEAT)), min(room, BEAT - start % BEAT))
        out.append((start, start + length))
        start += length
    return out
