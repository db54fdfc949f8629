"""Dynamics and hairpins. The ensemble's loudness is marked in every part that goes with it.

Levels are in dB from a part's usual one, which is mezzo forte: a recording does not say how loud its players were.
Times are in ticks. The thresholds were tuned by hand.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.units import Floats, Indices
from hearout.notation.expression.marks import Mark
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.note_values import Written
from hearout.notation.layout.paths import Trend, noise_of, trends_of

DYNAMICS = {"pp": -15.0, "p": -9.0, "mp": -4.5, "mf": 0.0, "f": 4.5, "ff": 10.0}
LEAST_CHANGE = 6.0  # from the level at the last mark
LEAST_SUPPORT = 2.0  # by which a player must change with the ensemble, to share its mark
APART = 8.0  # from the ensemble's level, from which a player has a dynamic of their own
LEAST_HAIRPIN = 9.0
LEAST_NOISE = 2.0  # from beat to beat
TREND_COST = 14  # variances of that noise

SHORTEST_DYNAMIC = 3.0  # seconds that a level or a hairpin must last
NEARBY = 2 * BEAT  # within which a change is put after a rest, or else at a bar line
LONGEST_HAIRPIN = 16 * BEAT
HAIRPIN_REST = 3 * BEAT  # that no hairpin goes through
LONG_REST = 8.0  # seconds, after which the dynamic is said again


@dataclass(frozen=True, eq=False)
class Loudness(Table):
    """A row for each beat in which notes start."""

    start: Indices  # of the first of them
    end: Indices  # of the last
    level: Floats

    @property
    def beat(self) -> Indices:
        """Its number from tick 0."""
        return self.start // BEAT

    @property
    def rests(self) -> Indices:
        """The ticks of silence before each row."""
        return np.append(0, self.start[1:] - np.maximum.accumulate(self.end)[:-1])


@dataclass(frozen=True)
class Passage:
    """Some of a part's beats, and the levels that are to be marked at their start and their end."""

    played: Loudness
    opening: float
    closing: float


def loudness_of(written: Sequence[Written]) -> Loudness:
    """Return a part's level in each beat: that of its loudest note."""
    by_beat = defaultdict(list)
    for each in sorted(written, key=lambda each: each.start):
        by_beat[each.start // BEAT].append(each)
    beats = by_beat.values()
    velocity = [max(1, *(each.played.note.velocity for each in own)) for own in beats]
    level = 40 * np.log10(velocity)  # amplitude goes with the square of the velocity
    ends = [max(each.end for each in own) for own in beats]
    return Loudness(np.array([own[0].start for own in beats]), np.array(ends), level - np.median(level))


def ensemble_of(parts: Iterable[Loudness]) -> Loudness:
    """Return the mean level in each beat, of those who play in it."""
    everyone = Loudness.join(list(parts))
    beats, row = np.unique(everyone.beat, return_inverse=True)
    ends = np.zeros_like(beats)
    np.maximum.at(ends, row, everyone.end)
    return Loudness(beats * BEAT, ends, np.bincount(row, everyone.level) / np.bincount(row))


def trends_in(loudness: Loudness, noise: float) -> list[Trend]:
    """Cut the beats into levels and hairpins. A rise or fall that is taken back at once is only a phrase's shape."""
    long_rests = np.cumsum(loudness.rests >= HAIRPIN_REST, dtype=float)
    places = loudness.start + LONGEST_HAIRPIN * long_rests  # such a rest is too wide for a hairpin
    trends = trends_of(places, loudness.level, TREND_COST * noise**2, LEAST_HAIRPIN, LONGEST_HAIRPIN)
    for row, (trend, following) in enumerate(pairwise(trends)):
        if np.sign(trend.rise) * (trend.end_value - following.start_value) >= LEAST_CHANGE:
            trends[row] = trend.at_median(loudness.level)
    return trends


def phrase_start(loudness: Loudness, row: int, grid: Grid) -> int:
    """Return the row near this one at which a change is easiest to read."""
    ticks, rests = loudness.start, loudness.rests

    def clarity(other: int) -> tuple[bool, bool, int]:
        return rests[other] >= BEAT, grid.bar_at(ticks[other]).start == ticks[other], -abs(other - row)

    return max(np.flatnonzero(np.abs(ticks - ticks[row]) <= NEARBY).tolist(), key=clarity)


def lasts(played: Loudness, grid: Grid) -> bool:
    """Say whether some beats are long enough for a mark of their own."""
    return bool(grid.seconds(played.end.max() / BEAT) - grid.seconds(played.start[0] / BEAT) >= SHORTEST_DYNAMIC)


def shared_passages(ensemble: Loudness, grid: Grid) -> list[Passage]:
    """Return the ensemble's levels and hairpins. A slight or a brief change keeps the level before it."""
    trends = trends_in(ensemble, noise_of(ensemble.level, LEAST_NOISE))
    edges = np.maximum.accumulate(
        [0, *(phrase_start(ensemble, trend.first, grid) for trend in trends[1:]), len(ensemble)]
    )
    pieces = [(trend, ensemble[first:stop]) for trend, (first, stop) in zip(trends, pairwise(edges), strict=True)]
    pieces = [(trend, played) for trend, played in pieces if len(played)]
    before = next((trend.start_value for trend, played in pieces if lasts(played, grid)), 0.0)
    passages = []
    for trend, played in pieces:
        is_new = abs(trend.start_value - before) >= LEAST_CHANGE and lasts(played, grid)
        opening = trend.start_value if is_new else before
        has_hairpin = trend.rise and lasts(played, grid) and abs(trend.end_value - opening) >= LEAST_CHANGE
        before = trend.end_value if has_hairpin else opening
        passages.append(Passage(played, opening, before))
    return passages


def joins_hairpin(played: Loudness, shared: Passage) -> bool:
    """Say whether a player goes through most of the ensemble's hairpin, and its way."""
    half = len(played) // 2
    plays_through = np.ptp(played.beat) > np.ptp(shared.played.beat) / 2 and played.rests.max() < HAIRPIN_REST
    if shared.opening == shared.closing or not plays_through:
        return False
    rise = played.level[half:].mean() - played.level[:half].mean()
    return bool(rise * np.sign(shared.closing - shared.opening) >= LEAST_SUPPORT)


def passages_of(own: Loudness, ensemble: Sequence[Passage], grid: Grid) -> Iterator[Passage]:
    """Yield the ensemble's passages as one player has them, or the player's own where those are far from them."""
    noise = noise_of(own.level, LEAST_NOISE)
    for shared in ensemble:
        played = own[np.isin(own.beat, shared.played.beat)]
        if not len(played):
            continue
        if joins_hairpin(played, shared):
            yield replace(shared, played=played)
            continue
        for trend in trends_in(played, noise):
            piece = played[trend.first : trend.stop]
            others = shared.played.level[np.isin(shared.played.beat, piece.beat)]
            if abs(piece.level.mean() - others.mean()) >= APART and lasts(piece, grid):
                yield Passage(piece, trend.start_value, trend.end_value)
            else:
                yield Passage(piece, shared.opening, shared.opening)


def name_of(level: float) -> str:
    """Return the nearest dynamic."""
    return min(DYNAMICS, key=lambda name: abs(DYNAMICS[name] - level))


def marks_of(own: Loudness, passages: Iterable[Passage], grid: Grid) -> list[Mark]:
    """Write a part's dynamics where they change, if the player's own level does too, and again after a long rest."""
    silence = grid.seconds(own.start / BEAT) - grid.seconds((own.start - own.rests) / BEAT)
    entries = set(own.start[silence >= LONG_REST].tolist())
    marks: list[Mark] = []
    said, heard = "", 0.0  # the latest dynamic, and the player's level under it
    for passage in passages:
        ticks = passage.played.start.tolist()
        name, closing = name_of(passage.opening), name_of(passage.closing)
        level = float(passage.played.level.mean())
        supported = said and (level - heard) * np.sign(DYNAMICS[name] - DYNAMICS[said]) >= LEAST_SUPPORT
        if not said or supported or ticks[0] in entries or (name != said and closing != name):
            marks.append(Mark(ticks[0], "dynamic", name))
            said, heard = name, level
        if closing != name:
            wedge = "crescendo" if passage.closing > passage.opening else "diminuendo"
            marks += [Mark(ticks[0], "wedge", wedge), Mark(ticks[-1], "wedge", "stop")]
            marks.append(Mark(ticks[-1], "dynamic", closing))
            said, heard = closing, float(passage.played.level[-1])
        else:
            marks += [Mark(tick, "dynamic", said) for tick in ticks[1:] if tick in entries]
    return marks


def dynamics_of(parts: dict[str, list[Written]], grid: Grid) -> dict[str, list[Mark]]:
    """Return the marks of each part that has notes."""
    loudness = {name: loudness_of(written) for name, written in parts.items() if written}
    ensemble = shared_passages(ensemble_of(loudness.values()), grid) if loudness else []
    return {name: marks_of(own, passages_of(own, ensemble, grid), grid) for name, own in loudness.items()}
