"""How a beat may be divided: the places at which notes start, how they follow one another, and their tuplets.

The model: a line moves in a unit, such as the half beat or the third, and has a note at most of that unit's steps.
Times are in ticks.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

import numpy as np

from hearout.basics.units import Floats, Indices, Mask
from hearout.notation.layout.grid import BEAT, Grid

# How common each unit is, by its number in a beat.
SIMPLE_UNITS = {1: 0.4, 2: 0.35, 4: 0.18, 3: 0.05, 8: 0.008, 6: 0.025, 12: 0.0001}
COMPOUND_UNITS = {1: 0.3, 3: 0.55, 6: 0.13, 2: 0.005, 12: 0.005, 9: 0.003}
# Figures that pass over steps, in twelfths of a beat, and how common each is beside its unit.
SIMPLE_FIGURES = {(9, 3): 0.25, (8, 8, 8): 0.15, (16, 16, 16): 0.04}
COMPOUND_FIGURES = {(6, 2, 4): 0.15}
QUICK_UNIT = 0.1  # seconds: a unit of this length is e times rarer, and a shorter one far more
STEP_TAKEN = 0.8  # the chance of a note at a unit's next step
UNIT_KEPT = 0.5  # the chance that a line keeps its unit into the next beat
TRIPLET, SEXTUPLET = 3, 6
LONG_TRIPLETS = (4, 2)  # beats that one may span


@dataclass(frozen=True)
class Tuplet:
    """Three notes in the time of two, or six in that of four."""

    start: int
    end: int
    count: int = TRIPLET

    @property
    def step(self) -> int:
        """The ticks of one of its notes."""
        return (self.end - self.start) // self.count


@dataclass(frozen=True)
class Divisions:
    """The places in a beat. They are numbered on through the piece, from 0 at tick 0."""

    places: Indices  # ticks from the beat, rising
    chances: Floats  # (place, 2, next note's place): in the same beat, and in a later one

    def ticks(self, numbers: Indices) -> Indices:
        """Return the tick of each numbered place."""
        beat, place = np.divmod(numbers, len(self.places))
        return np.asarray(beat * BEAT + self.places[place])

    def around(self, ticks: Floats, count: int) -> Indices:
        """Return (ticks, count): the numbers of the places on each side of each tick. None is before tick 0."""
        beat, within = np.divmod(ticks, BEAT)
        following = beat.astype(int) * len(self.places) + np.searchsorted(self.places, within)
        return np.asarray(np.maximum(following - count // 2, 0)[:, None] + np.arange(count))

    def _moves(self, numbers: Indices, following: Indices) -> tuple[Indices, Indices, Indices]:
        """Return where in `chances` the move from each numbered place to a following one is."""
        beat, place = np.divmod(numbers, len(self.places))
        next_beat, next_place = np.divmod(following, len(self.places))
        return place, (next_beat > beat).astype(int), next_place

    def surprise(self, numbers: Indices, following: Indices) -> Floats:
        """Return the nats of each move between numbered places: infinity if it goes back, or cannot be written."""
        with np.errstate(divide="ignore"):
            nats = -np.log(self.chances)
        return np.where(following > numbers, nats[self._moves(numbers, following)], np.inf)

    def learnt_from(self, lines: Iterable[Indices], weight: float) -> Self:
        """Add the moves of some lines of numbered places to the chances, which count as `weight` from each place."""
        counts = weight * self.chances
        for numbers in map(np.unique, lines):
            np.add.at(counts, self._moves(numbers[:-1], numbers[1:]), 1)
        counts[self.chances == 0] = 0
        return replace(self, chances=counts / counts.sum(axis=(1, 2), keepdims=True))


def units_of(grid: Grid, *, swings: bool) -> dict[int, float]:
    """Return the ticks of each unit that the grid allows, and how common it is at the grid's tempo."""
    period = float(np.median(grid.periods))
    usual = COMPOUND_UNITS if grid.meter.compound else SIMPLE_UNITS
    if swings:  # eighth triplets and sixteenths change places
        triplet, sixteenth = round(TRIPLET * grid.meter.quarters), round(4 * grid.meter.quarters)
        usual = usual | {triplet: usual[sixteenth], sixteenth: usual[triplet]}
    weights = {BEAT // count: share * np.exp(-((QUICK_UNIT * count / period) ** 2)) for count, share in usual.items()}
    if grid.meter.compound and grid.shortest > BEAT // SEXTUPLET:
        del weights[BEAT // 2]  # among thirds, a duplet leaves sixths
    return {unit: max(weight, np.finfo(float).eps) for unit, weight in weights.items() if unit >= grid.shortest}


def divisions_of(grid: Grid, *, swings: bool) -> Divisions:
    """Work out the chance of each move from one place to the next, before anything of the piece is known."""
    units = units_of(grid, swings=swings)
    places = np.unique([tick for unit in units for tick in range(0, BEAT, unit)])
    ahead = places - places[:, None]  # (place, next place)
    passed = 1 - STEP_TAKEN
    firsts = {unit: (places % unit == 0) * STEP_TAKEN * passed ** (places / unit) for unit in units}
    any_first = sum(weight * firsts[unit] for unit, weight in units.items()) / sum(units.values())
    chances = np.zeros((len(places), 2, len(places)))
    for unit, weight in units.items():
        on_unit = places % unit == 0
        same_beat = (ahead > 0) * on_unit * STEP_TAKEN * passed ** (ahead / unit - 1)
        none_left = passed ** ((BEAT - places) / unit - 1)
        later_beat = none_left[:, None] * (UNIT_KEPT * firsts[unit] + (1 - UNIT_KEPT) * any_first)
        chances[on_unit] += weight * np.stack([same_beat, later_beat], axis=1)[on_unit]
    for figure, share in (COMPOUND_FIGURES if grid.meter.compound else SIMPLE_FIGURES).items():
        beat, within = np.divmod(np.cumsum([0, *figure]) * BEAT // 12, BEAT)
        unit = int(np.gcd.reduce([*within, BEAT]))
        if unit in units:
            place = np.asarray(np.searchsorted(places, within))
            chances[place[:-1], np.sign(np.diff(beat)), place[1:]] += share * units[unit]
    return Divisions(places, chances / chances.sum(axis=(1, 2), keepdims=True))


def leaves_tuplets(ticks: Indices, written: Indices, grid: Grid) -> Mask:
    """Say whether each tick divides its beat plainly, although the `written` ticks have a tuplet in the beat before."""
    plain = BEAT // (12 if grid.meter.compound else 8)  # the shortest value that needs no tuplet
    after_tuplets = written[written % plain > 0] // BEAT + 1
    return np.asarray(np.isin(ticks // BEAT, after_tuplets) & (ticks % plain == 0) & (ticks % BEAT > 0))


def _tuplets_within(start: int, length: int, ticks: Sequence[int]) -> Iterator[Tuplet]:
    """Yield the fewest tuplets that a stretch needs, if it is one that plain values halve."""
    inside = [tick - start for tick in ticks if start < tick < start + length]
    if all(length // np.gcd(tick, length) % TRIPLET for tick in inside):
        return
    if all(tick * TRIPLET % length == 0 for tick in inside):
        yield Tuplet(start, start + length)
        return
    half = length // 2
    halves = [*_tuplets_within(start, half, ticks), *_tuplets_within(start + half, half, ticks)]
    is_sextuplet = length == BEAT and [each.end - each.start for each in halves] == [half, half]
    yield from [Tuplet(start, start + length, SEXTUPLET)] if is_sextuplet else halves


def _long_triplet(beat: int, ticks: Sequence[int], grid: Grid) -> Tuplet | None:
    """Return a triplet of several beats whose second note is the first tick in this beat to need one."""
    bar = grid.group_at(beat * BEAT)
    for beats in LONG_TRIPLETS:
        start = (beat - beats // TRIPLET) * BEAT
        triplet = Tuplet(start, start + beats * BEAT)
        in_step = bar.meter.beats % 2 or (start - bar.start) % (beats * BEAT) == 0
        inside = ticks[bisect_right(ticks, start) : bisect_left(ticks, triplet.end)]
        has_its_notes = list(inside) == [start + triplet.step, start + 2 * triplet.step]
        if has_its_notes and in_step and bar.start <= start and triplet.end <= bar.end:
            return triplet
    return None


def tuplets_of(ticks: Sequence[int], grid: Grid) -> list[Tuplet]:
    """Return, in order, the tuplets that a staff needs for notes to start at these ticks, which rise."""
    piece = BEAT // TRIPLET if grid.meter.compound else BEAT
    found: list[Tuplet] = []
    for number, members in groupby(ticks, key=lambda tick: tick // piece):
        own = list(_tuplets_within(number * piece, piece, list(members)))
        if own and not (found and found[-1].end > number * piece):
            longer = None if grid.meter.compound else _long_triplet(number, ticks, grid)
            found += [longer] if longer else own
    return found
