"""Bars: which beats come first, how many each bar has, and which were only the tail of a fermata.

A network judges each beat, and the network of accents has judged its scope. The Viterbi path through their judgements
keeps to one metre unless the music insists.
Scores are in nats. The weights were chosen on corpus pieces, played by training/playing.py.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from hearout.basics.units import Floats, Indices, Mask
from hearout.frontend.networks import run_network
from hearout.integrator.bar_cues import bar_cues
from hearout.integrator.beating import Scopes
from hearout.integrator.meter import DUPLE, QUADRUPLE, TRIPLE, Gait
from hearout.integrator.pulse import Pulse
from hearout.integrator.scopes import Played

BAR_LENGTHS = (DUPLE, TRIPLE, QUADRUPLE)
BAR_STATES = [(beats, place) for beats in BAR_LENGTHS for place in range(beats)]  # as the network puts them out
HELD = len(BAR_STATES)  # its next output: no beat at all, but more of a fermata

CHANCE_FLOOR = 0.01  # is added to the network's chances, so that it rules nothing out
STRESS_FLOOR = 0.03  # and this, times the chance that a beat has the right stress in some other metre
HELD_FLOOR = 1e-4  # is added to the chance of a fermata's tail
DOWNBEAT_WEIGHT = 2.0  # of the log odds of a bar line, by the network of accents
USUAL_DOWNBEAT = 0.3  # the share of the beats that start a bar
GAIT_WEIGHT = 0.5  # of its log odds of a triple metre
TWO_BEAT_COST = 0.15  # for each beat: 2/4 is mostly as well written in 4/4
NEW_METER_COST = 16.0
SHORT_BAR_COST = 13.0  # for one bar that ends early
HELD_COST = 1.0  # for each beat that is taken out
_IMPOSSIBLE = -1e9


@dataclass(frozen=True)
class Judgement:
    """What the network makes of a row of beats."""

    states: Floats  # (beats, BAR_STATES and HELD): chances

    @property
    def first(self) -> Floats:
        """The chance that each beat starts a bar."""
        return self.states[:, :HELD] @ [place == 0 for _, place in BAR_STATES]

    @property
    def triple(self) -> Floats:
        """The chance that each beat's bar has three."""
        return self.states[:, :HELD] @ [beats == TRIPLE for beats, _ in BAR_STATES]


class Leanings(NamedTuple):
    """What the network of accents says of each beat, in log odds."""

    first: Floats
    triple: Floats


def leanings_of(scopes: Scopes, pulse: Pulse, beats: int) -> Leanings:
    """Carry the judgements of the scopes over to so many beats of their pulse."""
    position = pulse.position - np.ceil(pulse.position[0])
    on_beat = position % 1 == 0
    is_first = np.full(beats, USUAL_DOWNBEAT)
    is_first[position[on_beat].astype(int)] = np.clip(scopes.downbeat[on_beat], CHANCE_FLOOR, 1 - CHANCE_FLOOR)
    gaits = np.log(scopes.gaits + CHANCE_FLOOR)
    triple = np.interp(np.arange(beats), position, gaits[:, Gait.TRIPLE] - gaits[:, Gait.DUPLE])
    return Leanings(special.logit(is_first) - special.logit(USUAL_DOWNBEAT), triple * (not pulse.compound))


def judge_beats(notes: Played, times: Floats, *, compound: bool) -> Judgement:
    """Ask the network about two or more beats."""
    judged = run_network("bars", bar_cues(notes, times, compound=compound)[None])[0]
    return Judgement(special.softmax(judged, axis=1))


def state_scores(judged: Judgement, leanings: Leanings, states: list[tuple[int, int]]) -> Floats:
    """Return (beats, states). An unknown kind of bar is judged by its first beat."""
    chances = judged.states
    first = judged.first
    columns = []
    for beats, place in states:
        by_stress = first if place == 0 else (1 - first - chances[:, HELD]) / max(beats - 1, 1)
        own = chances[:, BAR_STATES.index((beats, place))] if beats in BAR_LENGTHS else by_stress
        chance = own + CHANCE_FLOOR + STRESS_FLOOR * by_stress
        leaning = DOWNBEAT_WEIGHT * leanings.first * (place == 0) + GAIT_WEIGHT * leanings.triple * (beats == TRIPLE)
        columns.append(np.log(chance) + leaning - TWO_BEAT_COST * (beats == DUPLE))
    return np.column_stack(columns)


def transition_scores(states: list[tuple[int, int]], *, regular: bool) -> Floats:
    """Return (state, next state). Unless the bars must be `regular`, one may end early or in another metre."""
    scores = np.full((len(states), len(states)), _IMPOSSIBLE)
    for row, (beats, place) in enumerate(states):
        for column, (next_beats, next_place) in enumerate(states):
            if (next_beats, next_place) == (beats, (place + 1) % beats):
                scores[row, column] = 0
            elif not regular and next_place == 0 and place == beats - 1:
                scores[row, column] = -NEW_METER_COST
            elif not regular and next_place == 0 and next_beats == beats and place > 0:
                scores[row, column] = -SHORT_BAR_COST
    return scores


def count_beats(
    judged: Judgement, leanings: Leanings, has_onset: Mask, beats_in_bar: int | None, downbeat: int | None
) -> Indices:
    """Return each beat's number in its bar, from 1, or 0 if it is only the tail of a fermata.

    has_onset: whether a note starts in each beat.
    beats_in_bar, downbeat: what the user said, the second as a row. Either keeps the bars regular.
    """
    states = [(beats_in_bar, place) for place in range(beats_in_bar)] if beats_in_bar else BAR_STATES
    place = np.array([place for _, place in states])
    own = state_scores(judged, leanings, states)
    held = np.where(has_onset, _IMPOSSIBLE, np.log(judged.states[:, HELD] + HELD_FLOOR) - HELD_COST)
    if downbeat is not None:
        own[downbeat, place > 0] = held[downbeat] = _IMPOSSIBLE
    transitions = transition_scores(states, regular=beats_in_bar is not None or downbeat is not None)

    score = own[0]
    origins = []  # for each state: the one before, and whether it merely stays
    for beat in range(1, len(own)):
        stepped = score[:, None] + transitions + own[beat]
        stays = score + held[beat] > stepped.max(axis=0)
        origins.append((np.where(stays, np.arange(len(states)), stepped.argmax(axis=0)), stays))
        score = np.maximum(stepped.max(axis=0), score + held[beat])

    state = score.argmax()
    numbers = []
    for before, stays in reversed(origins):
        numbers.append(0 if stays[state] else place[state] + 1)
        state = before[state]
    return np.array([place[state] + 1, *reversed(numbers)])


def without_held(times: Floats, numbers: Indices, has_onset: Mask) -> tuple[Floats, Indices]:
    """Drop the tails of fermatas, and spread the beats that are left of each evenly over it."""
    times = times.copy()
    for first, stop in pairwise(np.flatnonzero(has_onset).tolist()):
        kept = first + np.flatnonzero(numbers[first:stop])
        if len(kept) < stop - first:
            times[kept] = np.linspace(times[first], times[stop], len(kept), endpoint=False)
    return times[numbers > 0], numbers[numbers > 0]
