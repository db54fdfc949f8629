"""Choose how each beat of a staff is divided, and so the tick at which each note starts.

Costs are in nats, and were chosen on corpus pieces, played by training/playing.py.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from hearout.basics.units import Floats, Indices
from hearout.writers.grid import BEAT, Grid
from hearout.writers.paths import cheapest_path

ONSET_ERROR = 0.035  # seconds: the deviation of a played start from the written one
RUBATO_ERROR = 0.035  # beats, on top of that
MERGING_COST = 7  # for writing two notes together that were played apart
APART = 0.06  # seconds
EARLY_SECONDS, EARLY_BEATS = 0.07, 0.11  # a note within both of these ahead of a beat belongs to that beat
ON_THE_BEAT = 0.1  # beats after one, within which a note will be written on it
SWITCH_COST = 1.2  # between plain beats and tuplets, in those that are divided at all
LONG_TRIPLET_COSTS = {4: 5.0, 2: 3.5}  # by the beats that it spans
LONG_TRIPLET_ERROR = 0.13  # beats, at most


@dataclass(frozen=True)
class Tuplet:
    """Three notes in the time of two, or six in that of four. Times are ticks."""

    start: int
    end: int
    count: int = 3

    @property
    def step(self) -> int:
        """The ticks of one of its notes."""
        return (self.end - self.start) // self.count


@dataclass(frozen=True)
class Division:
    """The ticks from a beat at which notes may start, up to the next beat."""

    cost: float
    steps: tuple[int, ...]
    tuplets: tuple[Tuplet, ...] = ()

    @cached_property
    def borders(self) -> list[float]:
        """Half-way between each two steps."""
        return [(step + following) / 2 for step, following in pairwise(self.steps)]


@cache
def _division(cost: float, *pieces: int, beats: int = 1) -> Division:
    """Cut a beat into equal pieces, and each of those into so many notes; threes and sixes are tuplets."""
    length = beats * BEAT // len(pieces)
    starts = range(0, beats * BEAT, length)
    steps = [
        start + length * note // count for start, count in zip(starts, pieces, strict=True) for note in range(count)
    ]
    tuplets = [Tuplet(at, at + length, count) for at, count in zip(starts, pieces, strict=True) if count % 3 == 0]
    return Division(cost, (*steps, beats * BEAT), tuple(tuplets))


SIMPLE = (
    *(_division(0, 1), _division(0.7, 2), _division(3, 4), _division(9, 8)),
    *(_division(2.8, 3), _division(7, 6), _division(7.5, 3, 2), _division(7.5, 2, 3), _division(16, 3, 3, 3, 3)),
)
COMPOUND = (
    *(_division(0, 1), _division(0.7, 1, 1, 1), _division(3.5, 2, 2, 2), _division(10, 4, 4, 4), _division(4.5, 2)),
    *(_division(9, 3, 3, 3), _division(9, 3, 2, 2), _division(9, 2, 3, 2), _division(9, 2, 2, 3)),
)


@dataclass(frozen=True)
class Starts:
    """When a staff's notes start."""

    ticks: list[int]
    tuplets: list[Tuplet]  # in order


@dataclass(frozen=True)
class Group:
    """The notes of one beat, or of several."""

    beat: int
    within: list[float]  # ticks from it
    apart: list[bool]  # whether each was played apart from the note after it
    next_beat_taken: bool  # the note after the last will be written on the next beat
    period: float

    def nearest(self, division: Division) -> list[int]:
        """Return each note's step."""
        return [division.steps[bisect_left(division.borders, played)] for played in self.within]

    def cost(self, division: Division) -> float:
        """Add the division's own cost, its timing errors and the notes that it would merge."""
        steps = self.nearest(division)
        deviation = BEAT * math.hypot(ONSET_ERROR / self.period, RUBATO_ERROR)
        errors = {played: (played - step) / deviation for played, step in zip(self.within, steps, strict=True)}
        if self.next_beat_taken:
            steps.append(division.steps[-1])
        merged = sum(step == after and far for (step, after), far in zip(pairwise(steps), self.apart, strict=False))
        return division.cost + sum(error**2 / 2 for error in errors.values()) + MERGING_COST * merged

    def costs(self, choices: tuple[Division, ...]) -> list[float]:
        """Return the `cost` of each choice, or infinity for one that not even its neighbours could make the best."""
        found: list[float] = []
        for division in choices:
            hopeless = division.cost > min(found, default=math.inf) + 2 * SWITCH_COST
            found.append(math.inf if hopeless else self.cost(division))
        return found


def groups_of(position: Floats, pitch: Indices, grid: Grid) -> list[Group]:
    """Share the notes out among the beats. `position` rises."""
    periods = np.array([grid.period_at(each) for each in position.tolist()])
    early = np.minimum(EARLY_BEATS, EARLY_SECONDS / periods)
    beat_of_note = np.maximum.accumulate(np.maximum(np.floor(position + early), 0)).astype(int)
    apart = ((np.diff(position) * periods[1:] > APART) | (np.diff(pitch) == 0)).tolist()
    rows = defaultdict(list)
    for row, beat in enumerate(beat_of_note.tolist()):
        rows[beat].append(row)
    groups = []
    for beat, own in rows.items():
        stop = own[-1] + 1
        taken = stop < len(position) and position[stop] < beat + 1 + ON_THE_BEAT
        within = ((position[own] - beat) * BEAT).tolist()
        groups.append(Group(beat, within, apart[own[0] : stop], taken, periods[own[0]]))
    return groups


def divisions_of(groups: list[Group], choices: tuple[Division, ...]) -> list[Division]:
    """Choose each group's division. Tuplets come in runs, which an undivided beat does not break."""
    costs = np.array([group.costs(choices) for group in groups])
    has_tuplets = np.array([bool(division.tuplets) for division in choices])
    allowed = np.array([~has_tuplets, has_tuplets | (np.arange(len(choices)) == 0)])  # (plain or not, divisions)
    by_family = np.where(allowed, costs[:, None, :], np.inf)
    family = cheapest_path(by_family.min(axis=2), SWITCH_COST * (1 - np.eye(2)), first=np.array([0, SWITCH_COST]))
    return [choices[best] for best in by_family[np.arange(len(groups)), family].argmin(axis=1)]


def long_triplet(chosen: list[tuple[Group, Division]], grid: Grid) -> tuple[int, Group, Division] | None:
    """Return a triplet over several beats that begins with the first group and is cheaper, and the groups it takes."""
    first = chosen[0][0]
    bar = grid.bar_at(first.beat * BEAT)
    for beats, cost in LONG_TRIPLET_COSTS.items():
        start = first.beat - (first.beat - bar.start // BEAT) % (1 if bar.meter.beats % 2 else beats)
        if start != first.beat or (start + beats) * BEAT > bar.end:
            continue
        own = [(group, division) for group, division in chosen if group.beat < start + beats]
        within = [tick + (group.beat - start) * BEAT for group, _ in own for tick in group.within]
        joined = Group(start, within, [far for group, _ in own for far in group.apart], False, first.period)
        triplet = _division(cost, 3, beats=beats)
        steps = joined.nearest(triplet)
        fits = all(abs(played - step) < LONG_TRIPLET_ERROR * BEAT for played, step in zip(within, steps, strict=True))
        if not (fits and set(triplet.steps[1:3]) <= set(steps)):
            continue
        if joined.cost(triplet) < sum(group.cost(division) for group, division in own):
            return len(own), joined, triplet
    return None


def written_starts(position: Floats, pitch: Indices, grid: Grid) -> Starts:
    """Put each note of a staff on a tick. `position` rises."""
    groups = groups_of(position, pitch, grid)
    chosen = list(zip(groups, divisions_of(groups, COMPOUND if grid.meter.compound else SIMPLE), strict=True))
    found = Starts([], [])
    row = 0
    while row < len(chosen):
        longer = None if grid.meter.compound else long_triplet(chosen[row : row + max(LONG_TRIPLET_COSTS)], grid)
        taken, group, division = longer or (1, *chosen[row])
        row += taken
        origin = group.beat * BEAT
        found.ticks.extend(origin + step for step in group.nearest(division))
        found.tuplets.extend(Tuplet(origin + each.start, origin + each.end, each.count) for each in division.tuplets)
    return found
