"""Count beats and bars together: the likeliest path through the scopes, by a beam search.

A hypothesis has a kind of bar, a place in it, and a tempo that a Kalman filter follows. It is scored by the network's
judgement of that place and tempo, and by how well the time since its last scope fits the written step. So a slip of the
count costs what it should: a gap that nobody would play, or a bar of another length.

Scores are in nats, and periods are logarithms of seconds in a beat. The numbers were chosen on timings/.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hearout.basics.meter import TICKS, Measure
from hearout.basics.notes import Table
from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.integrator.rhythm.judgement import PERIODS

# The search.
HYPOTHESES = 96
FAVOURITES = 5  # places that each tries, as the network's likeliest
NEAREST = np.arange(-2, 2)  # and those round where its tempo leads
LEADERS = 6  # the best, which may also begin another kind of bar
GROUPS_SHARE, FURTHEST_BEHIND = 0.1, 40  # of how far the best on a beat is behind, that counts against those there
FIRST_SCOPES = 8  # whose tempo the first hypotheses are chosen by
SAME_TEMPO = 0.12  # within which two at one place are merged

# How people keep time. Deviations are of the log period.
FIRST_DOUBT = 0.15
DRIFT = 0.045  # in a second
UNEVENNESS = 0.07  # of one gap
JITTER = 0.025  # seconds, of a gap
JITTER_UNDONE = 0.6  # the share of that which lies in the later scope, and so is made up for in the next gap
DEGREES = 4  # of Student's t
HOLDING, LONG_GAP, HELD_BY = 0.1, 0.5, 0.5  # the chance that a gap of some seconds is held, and its mean log stretch
MOST_CUT, CUTTING_COST = 0.45, 25.0  # the miss by which such a gap may be short, and the cost of each further nat
SURPRISE = 0.03  # of a miss squared, which is added to the doubt of the tempo

HURRIES = (0.9, 1.25)  # times a gap, that its whole bars must fit in: for a favourite place, and for a near one

UNEVEN_COST, EVEN = 2.0, 0.15  # for writing two gaps differently whose log ratio is within this
NEW_METER_COST = 40.0
SHORT_BAR_COST = 14.0

_T_PEAK = 0.375  # the density of that Student's t at 0
_HURRY_OF_PLACE = np.repeat(HURRIES, [FAVOURITES, len(NEAREST)])
_LOG_SHORTEST, _LOG_STEP = np.log(PERIODS[0]), np.log(PERIODS[1] / PERIODS[0])
_TEMPI = 1000  # more steps of SAME_TEMPO than there are


@dataclass(frozen=True)
class Evidence:
    """What is known of the scopes, as log likelihoods for some kinds of bar."""

    times: Floats
    measures: tuple[Measure, ...]
    places: Floats  # (scopes, the measures' places, one after another)
    nowhere: Floats  # (scopes,)
    periods: Floats  # (scopes, measures, PERIODS)


@dataclass(frozen=True, eq=False)
class Count(Table):
    """The scopes that have a place."""

    scope: Indices
    state: Indices  # its column of the evidence's places
    measure: Indices  # of the evidence's
    length: Indices  # its bar's ticks
    tick: Indices  # from its bar line
    position: Indices  # ticks from the first bar line
    played: Floats  # the same, as it is played in swing
    chance: Floats  # that its place is right, if the kind of bar is

    @property
    def commonest(self) -> int:
        """The measure that has most of them."""
        return int(np.bincount(self.measure).argmax())


class Hypotheses(NamedTuple):
    """Arrays of one shape."""

    score: Floats
    state: Indices
    period: Floats
    doubt: Floats  # the variance of the period
    time: Floats  # at which its last scope that has a place was meant
    parent: Indices
    step: Indices  # ticks from that one's; 0 if this scope has no place


@dataclass(frozen=True)
class States:
    """All the places of some measures, in a row."""

    measures: tuple[Measure, ...]

    @cached_property
    def measure(self) -> Indices:
        """Each one's measure."""
        return np.repeat(np.arange(len(self.measures)), [len(each.places) for each in self.measures])

    @cached_property
    def tick(self) -> Indices:
        """Its ticks from the bar line."""
        return np.concatenate([each.places for each in self.measures])

    @cached_property
    def lateness(self) -> Floats:
        """The ticks by which it is played after that, as swing has it."""
        return np.concatenate([each.as_played(each.places) for each in self.measures]) * TICKS - self.tick

    @cached_property
    def length(self) -> Indices:
        """Its bar's ticks."""
        return np.array([each.ticks for each in self.measures])[self.measure]

    @cached_property
    def beat(self) -> Indices:
        """Its beat's number among those of all the measures."""
        return np.cumsum(self.tick % TICKS == 0) - 1

    @cached_property
    def bar_lines(self) -> Indices:
        """Each measure's first."""
        return np.flatnonzero(self.tick == 0)

    @cached_property
    def around(self) -> Indices:
        """(measures, ticks, NEAREST): the places round each tick of a bar."""
        ticks = np.arange(self.length.max())
        nearest = (np.searchsorted(each.places, ticks)[:, None] + NEAREST for each in self.measures)
        return np.array(
            [
                first + own % len(each.places)
                for first, own, each in zip(self.bar_lines, nearest, self.measures, strict=True)
            ]
        )

    def favourites(self, places: Floats) -> Indices:
        """Return (scopes, measures, FAVOURITES): the best of (scopes, states) in each measure."""
        of_each = np.split(places, self.bar_lines[1:], axis=1)
        best = [np.argpartition(-own, FAVOURITES, axis=1)[:, :FAVOURITES] for own in of_each]
        return np.stack(best, axis=1) + self.bar_lines[:, None]


def stepped(old: Hypotheses, states: States, parent: Indices, state: Indices, step: Indices, time: float) -> Hypotheses:
    """Score the time to a new scope, which is written `step` ticks on; and follow the tempo."""
    played = np.maximum(step + states.lateness[state] - states.lateness[old.state[parent]], 1)
    gap = np.maximum(time - old.time[parent], 0.01)
    miss = np.log(gap * TICKS / played) - old.period[parent]
    doubt = old.doubt[parent] + DRIFT**2 * np.minimum(gap, 3)
    jitter = np.square(JITTER / gap)
    variance = doubt + UNEVENNESS**2 + jitter
    usualness = 1 / (1 + np.square(miss) / (DEGREES * variance))
    in_time = _T_PEAK * usualness ** ((DEGREES + 1) / 2) / np.sqrt(variance)
    is_long = np.minimum(gap / LONG_GAP, 1)
    held = (miss > 0) * HOLDING * is_long * np.exp(-np.abs(miss) / HELD_BY) / HELD_BY
    gain = doubt / variance * usualness * in_time / (in_time + held)
    score = old.score[parent] + np.log(in_time + held) - CUTTING_COST * is_long * np.maximum(-miss - MOST_CUT, 0)
    doubt = doubt * (1 - gain) + SURPRISE * np.minimum(np.square(miss), 1) * (1 - usualness)
    meant = time - gap * (1 - np.exp(-miss)) * usualness * JITTER_UNDONE * jitter / variance
    return Hypotheses(score, state, old.period[parent] + gain * miss, doubt, meant, parent, step)


def new_bars(old: Hypotheses, states: States, due: Floats) -> tuple[Indices, Indices, Indices, Floats]:
    """Let the best hypotheses begin each kind of bar on the beat that is `due`: parents, states, steps and costs."""
    leaders = (-old.score).argsort()[:LEADERS]
    parent, state = np.concatenate([leaders] * len(states.bar_lines)), states.bar_lines.repeat(len(leaders))
    before = old.state[parent]
    tick = states.tick[before]
    bar_end = np.maximum(np.round((tick + due[parent]) / TICKS), tick // TICKS + 1).astype(int) * TICKS
    is_new_meter, is_short = states.measure[state] != states.measure[before], bar_end % states.length[before] != 0
    return parent, state, bar_end - tick, NEW_METER_COST * is_new_meter + SHORT_BAR_COST * is_short


def onward(old: Hypotheses, states: States, favourites: Indices, time: float, *, regular: bool) -> Hypotheses:
    """Give a new scope its likely places in each hypothesis; and let the best ones begin another kind of bar there."""
    measure, tick, length = states.measure[old.state], states.tick[old.state], states.length[old.state]
    due = (time - old.time) * TICKS * np.exp(-old.period)  # ticks, at each one's tempo
    state = np.hstack([favourites[measure], states.around[measure, (tick + due).astype(int) % length]])
    within_a_bar = (states.tick[state] - tick[:, None] - 1) % length[:, None] + 1
    longest = _HURRY_OF_PLACE * due[:, None]
    whole_bars = np.maximum((longest - within_a_bar) / length[:, None], 0).astype(int)
    step = (within_a_bar + whole_bars * length[:, None]).ravel()
    choices = [(np.repeat(np.arange(len(state)), state.shape[1]), state.ravel(), step, np.zeros(len(step)))]
    if not regular:
        choices.append(new_bars(old, states, due))
    parent, state, step, cost = map(np.concatenate, zip(*choices, strict=True))
    new = stepped(old, states, parent, state, step, time)
    return new._replace(score=new.score - cost)


def period_bins(period: Floats) -> Indices:
    """Return the nearest of PERIODS."""
    return ((period - _LOG_SHORTEST) / _LOG_STEP + 0.5).clip(0, len(PERIODS) - 1).astype(int)


def best_of(new: Hypotheses, states: States) -> Hypotheses:
    """Keep the best that differ. Each beat of each kind of bar keeps its own best, since a later scope may prove it."""
    group = states.beat[new.state]
    best_in_group = np.full(states.beat[-1] + 1, -1e18)
    np.maximum.at(best_in_group, group, new.score)
    group_behind = np.minimum(best_in_group.max() - best_in_group, FURTHEST_BEHIND)
    order = np.argsort((best_in_group + GROUPS_SHARE * group_behind)[group] - new.score)[: 3 * HYPOTHESES]
    kinds = (new.state[order] * 2 + (new.step[order] == 0)) * _TEMPI + np.floor(new.period[order] / SAME_TEMPO)
    kept = order[np.sort(np.unique(kinds, return_index=True)[1])[:HYPOTHESES]]
    return Hypotheses(*(column[kept] for column in new))


def beginnings(evidence: Evidence, states: States) -> Hypotheses:
    """Return a hypothesis for each place of the first scope, at each tempo."""
    state, period = (each.ravel() for each in np.meshgrid(np.arange(len(states.tick)), np.arange(len(PERIODS))))
    score = evidence.places[0, state] + evidence.periods[:FIRST_SCOPES].sum(axis=0)[states.measure[state], period]
    zeros = np.zeros(len(state), int)
    return Hypotheses(
        score, state, np.log(PERIODS)[period], zeros + FIRST_DOUBT**2, zeros + evidence.times[0], zeros, zeros + 1
    )


def count(evidence: Evidence, *, regular: bool) -> Count:
    """Find the likeliest path. Unless the bars must be `regular`, one may end early, and the metre may change."""
    states = States(evidence.measures)
    ratios = np.diff(np.log(np.diff(evidence.times) + 1e-3))
    uneven_costs = np.append([0, 0], UNEVEN_COST * np.exp(-np.square(ratios / EVEN)))
    favourites = states.favourites(evidence.places)
    live = best_of(beginnings(evidence, states), states)
    trail = [np.array([live.state, live.step, live.parent], np.int32)]
    for scope, time in enumerate(evidence.times[1:].tolist(), 1):
        checkpoint()
        new = onward(live, states, favourites[scope], time, regular=regular)
        new.score[:] += evidence.places[scope, new.state]
        rows = np.arange(len(live.score))
        passed = live._replace(score=live.score + evidence.nowhere[scope], parent=rows, step=0 * rows)
        new = Hypotheses(*map(np.concatenate, zip(new, passed, strict=True)))
        new.score[:] += evidence.periods[scope, states.measure[new.state], period_bins(new.period)]
        new.score[:] -= uneven_costs[scope] * (new.step != live.step[new.parent])
        live = best_of(new, states)
        trail.append(np.array([live.state, live.step, live.parent], np.int32))

    row, path = live.score.argmax(), []
    for of_scope in reversed(trail):
        *choice, row = of_scope[:, row]
        path.append(choice)
    state, step = np.array(path[::-1], int).T
    position = np.cumsum(step) - step[0] + states.tick[state[0]]
    scopes, measure = np.arange(len(state)), states.measure[state]
    likelihoods = np.exp(evidence.places) * (states.measure == measure[:, None])
    chance = likelihoods[scopes, state] / (likelihoods.sum(axis=1) + 1e-30)
    played = position + states.lateness[state]
    return Count(scopes, state, measure, states.length[state], states.tick[state], position, played, chance)[step > 0]
