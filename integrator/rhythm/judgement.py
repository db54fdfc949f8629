"""What the network of rhythm says of each scope: its place in a bar and the tempo; and what that means in any metre.

A belief in one kind of bar bears on others too: 4/4 has its bar lines on those of 2/4, and its beats on those of 3/4.
Such relations let the count follow a metre that the network did not expect, or has never met.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import sparse, special

from hearout.basics.meter import MEASURES, TICKS, Measure
from hearout.basics.notes import Table
from hearout.basics.parallel import side_by_side
from hearout.basics.units import Floats
from hearout.buses.actor import checkpoint
from hearout.models.networks import run_network

PERIODS = np.geomspace(0.16, 2.2, 24)  # seconds in a beat, that it chooses among
STEPS = np.array([2, 3, 4, 6, 8, 9, 12, 16, 18, 24, 30, 36, 48, 60, 72, 96, 144])  # ticks from the scope before
FIRST_PLACES = np.cumsum([0, *(len(measure.places) for measure in MEASURES)])  # each measure's, among its outputs
NOWHERE = FIRST_PLACES[-1]  # its output for a scope that has no place: an ornament, a ghost, the rest of a ragged chord
HEADS = (NOWHERE + 1, len(PERIODS), len(STEPS))  # outputs; the steps are only there to help it learn

WINDOW, HOP = 192, 64  # scopes that it hears at once, and from one such window to the next

# How far a belief carries over to another kind of bar.
SAME_BAR, HALF_BAR, SAME_BAR_LINE, SAME_BEAT, HALF_BEAT = 0.25, 0.25, 0.05, 0.03, 0.003
USUAL_BEATS = (2, 3, 4)  # in the bars that may be counted as one another

_OF_MEASURE = np.repeat(np.eye(len(MEASURES), dtype=np.float32), np.diff(FIRST_PLACES), axis=0)  # (places, MEASURES)
_TICKS = np.concatenate([measure.places for measure in MEASURES])


@dataclass(frozen=True, eq=False)
class Judgement(Table):
    """Chances, for each scope."""

    places: Floats  # (scopes, the places of all MEASURES)
    nowhere: Floats
    periods: Floats  # (scopes, PERIODS)

    @property
    def measures(self) -> Floats:
        """(scopes, MEASURES): the chance of each kind of bar."""
        return self.places @ _OF_MEASURE

    @property
    def on_beat(self) -> Floats:
        """The chance that a beat falls on the scope."""
        return np.asarray(self.places @ (_TICKS % TICKS == 0))

    def pooled(self, returns: sparse.csr_array) -> "Judgement":
        """Return the mean of each scope's places and those of its `returns`, which has their weights."""
        weights = 1 + returns.sum(axis=1)[:, None]
        places, nowhere = self.places + returns @ self.places, self.nowhere + returns @ self.nowhere
        return self.but(places=places / weights, nowhere=nowhere / weights[:, 0])


def judged(cues: Floats) -> Judgement:
    """Ask the network about (scopes, cues), in windows that overlap. It knows most in the middle of each."""
    length = min(WINDOW, len(cues))
    starts = np.unique(np.minimum(np.arange(0, len(cues), HOP), len(cues) - length))
    taper = np.minimum(np.arange(1, length + 1), np.arange(length, 0, -1)).astype(np.float32)[:, None]
    logits, weights = np.zeros((len(cues), sum(HEADS)), np.float32), np.zeros((len(cues), 1), np.float32)
    answers = side_by_side(partial(run_network, "rhythm", cues[None, first : first + length]) for first in starts)
    for first, answer in zip(starts, answers, strict=True):
        checkpoint()
        logits[first : first + length] += taper * answer[0]
        weights[first : first + length] += taper
    places, periods, _ = np.split(logits / weights, np.cumsum(HEADS[:-1]), axis=1)
    places = special.softmax(places, axis=1)
    return Judgement(places[:, :NOWHERE], places[:, NOWHERE], special.softmax(periods, axis=1))


def common_cycles(theirs: Measure, ours: Measure) -> list[tuple[int, int, float]]:
    """Return the ticks of one measure and of another that may be the same stretch of time, and a weight for that."""
    cycles = [(TICKS, TICKS, SAME_BEAT), (theirs.pulse, TICKS, HALF_BEAT), (TICKS, ours.pulse, HALF_BEAT)]
    cycles += [(theirs.pulse, ours.pulse, HALF_BEAT)]
    divide_alike = (
        theirs.compound != ours.compound or theirs.beats % 2 == ours.beats % 2
    )  # as 3/4 and 6/8 do, but not 2/4
    if theirs.beats in USUAL_BEATS and ours.beats in USUAL_BEATS and divide_alike:
        cycles += [(theirs.ticks, ours.ticks, SAME_BAR)]
        cycles += [(theirs.ticks // 2, ours.ticks, HALF_BAR)] * (theirs.beats % 2 == 0)
        cycles += [(theirs.ticks, ours.ticks // 2, HALF_BAR)] * (ours.beats % 2 == 0)
    return cycles


@cache
def relations(ours: Measure) -> dict[float, Floats]:
    """Return (the network's places, our places) weights, by the ratio of our beat's seconds to the network's."""
    found: dict[float, Floats] = defaultdict(lambda: np.zeros((NOWHERE, len(ours.places)), np.float32))
    for first, theirs in zip(FIRST_PLACES, MEASURES, strict=False):
        rows = slice(first, first + len(theirs.places))
        found[1][rows] += (theirs.places[:, None] == ours.places) * (1 if theirs == ours else SAME_BAR_LINE)
        for their_cycle, our_cycle, weight in common_cycles(theirs, ours):
            in_step = (theirs.places[:, None] % their_cycle) * our_cycle == (ours.places % our_cycle) * their_cycle
            found[their_cycle / our_cycle][rows] += in_step * weight * our_cycle / ours.ticks
    return dict(found)


def near_periods(periods: Floats) -> Floats:
    """Return (periods, PERIODS): each one's shares of the two that it lies between, or all of the nearest."""
    apart = np.log(periods.clip(PERIODS[0], PERIODS[-1])[:, None] / PERIODS)
    return np.maximum(1 - np.abs(apart) / np.log(PERIODS[1] / PERIODS[0]), 0)


def seen_in(judgement: Judgement, measure: Measure, sought: Floats) -> tuple[Floats, Floats]:
    """Return the chances of a measure's places, and (scopes, PERIODS) those of its beat's period.

    `sought` is (scopes, PERIODS): how welcome each period is to the user, from 0 to 1.
    """
    places, periods = np.zeros((len(judgement), len(measure.places))), np.zeros(judgement.periods.shape)
    for ratio, weights in relations(measure).items():
        welcome_periods = judgement.periods @ near_periods(PERIODS * ratio) * sought
        related = judgement.places @ weights
        places += related * welcome_periods.sum(axis=1, keepdims=True)
        periods += welcome_periods * related.sum(axis=1, keepdims=True)
    return places, periods / (periods.sum(axis=1, keepdims=True) + 1e-9)
