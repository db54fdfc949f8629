"""The pulse: each scope's place in its beat, and the tempo, by the Viterbi algorithm.

Steps between places have the frequencies counted in the corpus. The time that a step takes follows the tempo, which
may drift or jump, or is stretched by a fermata. Bars come later, in bars.py.

Scores are in nats. The weights were chosen on corpus pieces, played by training/playing.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.integrator.knowledge import statistics
from hearout.integrator.meter import TICKS, places_in_beat

JUDGED_PERIODS = np.geomspace(0.21, 2.0, 14)  # seconds in a beat, that the network chooses among
PERIODS = np.geomspace(0.21, 2.0, 40)  # that a path may take
EASY_PERIOD = 0.65  # that a listener taps most readily

DRIFT_COST = 30.0  # for a change of tempo by a factor of e within a second; it falls with the root of the time
MOST_DRIFT_COST = 60.0  # however short the time
JUMP_COST = 9.0  # for a new tempo, however far off

# The time that a step takes.
ONSET_JITTER = 0.02  # seconds
RUBATO = 0.06  # the deviation of a step of one beat, as a share of it; it grows with the root of the step's length
_DEGREES = 6  # of freedom of the errors' Student t distribution, whose long tails forgive a slip
_T_PEAK = 0.38  # that distribution's density at 0
SHORTEST_FERMATA = 0.8  # seconds that a note must be held for
FERMATA_DENSITY = 0.06  # how readily such a note is taken to be held on
FERMATA_BEATS = 0.6  # that it usually adds; bars.py takes out the whole beats of a longer one

# Steps between places.
LONGEST_STEP = 5  # whole beats; longer ones are counted with it
UNHEARD_STEP_COUNT = 0.3  # is added to every step's count
STEP_WEIGHT = 0.6  # an exponent that flattens the corpus's frequencies
_BATCH = 32  # steps


@dataclass(frozen=True, eq=False)
class Evidence(Table):
    """What a path is fitted to, for each scope."""

    time: Floats  # seconds
    held: Floats  # seconds of the longest note that starts there
    places: Floats  # (scopes, places in a beat): log likelihoods
    tempo: Floats  # (scopes, periods): likewise


@dataclass(frozen=True)
class Pulse:
    """One reading of the scopes."""

    score: float
    timing: float  # its share for each scope that the steps, their times and the changes of tempo make
    position: Floats  # of each scope, in beats
    period: Floats  # seconds in a beat there
    compound: bool

    def part(self, rows: slice) -> "Pulse":
        """Return the reading of some of the scopes, with the whole's scores."""
        return replace(self, position=self.position[rows], period=self.period[rows])


@dataclass(frozen=True)
class Origins:
    """The Viterbi algorithm's pointers for one step. They are small types, since every step's are kept."""

    place: Indices  # (places, periods): the previous scope's, on the best path to each state
    period: Indices  # likewise
    beats: Indices  # (ticks, periods): the whole beats that pass as well


@cache
def step_log_chances(*, compound: bool) -> tuple[Floats, Floats]:
    """Return log P(next place | place), and log P(whole beats | the ticks of a step beyond them)."""
    counts = statistics()["steps"]["compound" if compound else "simple"]
    to_place = np.array(counts["places"], float)
    use_of_next_place = len(to_place) * to_place.sum(axis=0) / to_place.sum()  # an unheard-of step lands where notes do
    to_place = (to_place + UNHEARD_STEP_COUNT + use_of_next_place) ** STEP_WEIGHT
    whole_beats = (np.array(counts["beats"], float) + UNHEARD_STEP_COUNT) ** STEP_WEIGHT
    return np.log(to_place / to_place.sum(axis=1, keepdims=True)), np.log(whole_beats / whole_beats.sum(1)[:, None])


def in_tempo_density(interval: Floats, expected: Floats, periods: Floats) -> Floats:
    """Return the density of a time between two scopes, for each `expected` one, if it was played in tempo."""
    variance = ONSET_JITTER**2 + RUBATO**2 * expected * periods
    tail = np.log(1 + np.square(interval - expected) / variance / _DEGREES)
    return np.exp(-(_DEGREES + 1) / 2 * tail) * _T_PEAK / np.sqrt(variance)


def fermata_density(interval: Floats, expected: Floats, periods: Floats) -> Floats:
    """Return the density of a time between two scopes, if a step of a beat or more was held on."""
    added_beats = (interval - expected) / periods
    at_least_a_beat = expected >= 0.99 * periods  # allowing for rounding
    usual = np.exp(-np.abs(added_beats - FERMATA_BEATS))
    return FERMATA_DENSITY / periods * usual * (at_least_a_beat & (added_beats > 0))


def step_fits(intervals: Floats, held: Floats, periods: Floats, beat_chances: Floats) -> tuple[Floats, Indices]:
    """Return how well each step explains each time between scopes, and its whole beats: (intervals, ticks, periods)."""
    interval = intervals.astype(np.float32)[:, None, None]
    periods = periods.astype(np.float32)
    ticks = np.arange(TICKS)[:, None]
    part_of_beat = ticks.astype(np.float32) / TICKS
    fewer = np.floor(interval / periods - part_of_beat)
    beats = np.maximum([fewer, fewer + 1], 0)
    expected = (part_of_beat + beats) * periods
    density = in_tempo_density(interval, expected, periods)
    may_be_fermata = held > SHORTEST_FERMATA
    density[:, may_be_fermata] += fermata_density(interval[may_be_fermata], expected[:, may_be_fermata], periods)
    counted_as = np.minimum(beats, LONGEST_STEP).astype(int)
    fits = np.log(density + 1e-12) + beat_chances.take(ticks * beat_chances.shape[1] + counted_as)
    return fits.max(axis=0), np.where(fits[0] >= fits[1], beats[0], beats[1]).astype(np.uint16)


def steps_of(evidence: Evidence, periods: Floats, beat_chances: Floats) -> Iterator[tuple[float, Floats, Indices]]:
    """Yield each time between two scopes with its `step_fits`, which are worked out a batch at a time."""
    intervals = np.diff(evidence.time)
    for first in range(0, len(intervals), _BATCH):
        checkpoint()
        batch = slice(first, min(first + _BATCH, len(intervals)))
        fits, beats = step_fits(intervals[batch], evidence.held[batch], periods, beat_chances)
        yield from zip(intervals[batch].tolist(), fits, beats, strict=True)


def best_pulse(evidence: Evidence, periods: Floats, *, compound: bool) -> Pulse:
    """Return the likeliest reading."""
    places = places_in_beat(compound=compound)
    step_ticks = (places - places[:, None]) % TICKS  # (place, next place)
    place_chances, beat_chances = step_log_chances(compound=compound)
    each_place = np.arange(len(places))[:, None]
    each_period = np.arange(len(periods))
    tempo_change = np.abs(np.log(periods[:, None] / periods))

    score = evidence.places[0, :, None] + evidence.tempo[0]  # (places, periods)
    origins = []
    for last, (interval, fits, beats) in enumerate(steps_of(evidence, periods, beat_chances)):
        # First the tempo changes: (place, new period, old period).
        drift_cost = min(DRIFT_COST * max(interval, ONSET_JITTER) ** -0.5, MOST_DRIFT_COST)
        drifted = score[:, None, :] - np.minimum(tempo_change * drift_cost, JUMP_COST)
        old_period = drifted.argmax(axis=2)

        # Then the step is taken at the new tempo: (old place, new place, period).
        best_drifted = drifted[each_place, each_period, old_period]
        stepped = best_drifted[:, None, :] + place_chances[:, :, None] + fits[step_ticks]
        old_place = stepped.argmax(axis=0)

        score = stepped.max(axis=0) + evidence.places[last + 1, :, None] + evidence.tempo[last + 1]
        old_period = old_period[old_place, each_period]
        origins.append(Origins(old_place.astype(np.uint8), old_period.astype(np.uint8), beats))
    position, period = trace_back(score, origins, places)
    each_scope = np.arange(len(evidence))
    place = np.searchsorted(places, np.round(position * TICKS) % TICKS)
    from_evidence = evidence.places[each_scope, place].sum() + evidence.tempo[each_scope, period].sum()
    timing = float(score.max() - from_evidence) / len(evidence)
    return Pulse(float(score.max()), timing, position, periods[period], compound)


def trace_back(score: Floats, origins: list[Origins], places: Indices) -> tuple[Floats, Indices]:
    """Return each scope's position in beats and its period's number, on the path to the best last state."""
    place, period = np.unravel_index(score.argmax(), score.shape)
    steps = []
    periods = [period]
    for origin in reversed(origins):
        old_place = origin.place[place, period]
        ticks = (places[place] - places[old_place]) % TICKS
        steps.append(ticks + TICKS * int(origin.beats[ticks, period]))
        period = origin.period[place, period]
        place = old_place
        periods.append(period)
    return np.cumsum([places[place], *reversed(steps)]) / TICKS, np.array(periods[::-1])
