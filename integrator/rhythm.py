"""Beats, bars, metre and tempo, from the notes.

Each scope has a hidden place in the bar and a tempo. Steps between places have the frequencies counted
in the corpus; the time a step takes follows the tempo, which may drift, or is stretched by a fermata. A small
network judges from its accents what kind of place a scope has. The Viterbi path under the best metre wins.

Scores are in nats. The weights were tuned by hand.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.basics.notes import Beat, Table, run_starts
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.frontend.networks import run_network
from hearout.integrator.accents import AccentCues, accent_cues, stress_of
from hearout.integrator.knowledge import statistics
from hearout.integrator.meter import PLACES_IN_BEAT, TICKS, Kind, Meter
from hearout.integrator.scopes import Sounded, scopes_of

METERS = ("4/4", "3/4", "6/8", "2/4")  # that are guessed among, in the order of the network's outputs

# The tempo.
PERIODS = np.geomspace(0.3, 1.6, 25)  # seconds in a beat
USUAL_PERIOD = 0.62
GIVEN_TEMPO_FACTORS = np.geomspace(1 / 1.3, 1.3, 9)  # by which the period may differ from the user's
TEMPO_SPREAD = 0.27  # the prior's deviation round the usual period, as a share of the periods' whole log range
TEMPO_PRIOR_WEIGHT = 4.5  # for each second, of which a step counts one at most
FIRST_TEMPO_PRIOR_WEIGHT = 2  # at the first scope
DRIFT_COST = 30.0  # for a change of tempo by a factor of e within a second; it falls with the root of the time
MOST_DRIFT_COST = 60.0  # however short the time

# The time that a step takes.
ONSET_JITTER = 0.022  # seconds
RUBATO = 0.06  # the deviation of a step of one beat, as a share of it; it grows with the root of the step's length
_DEGREES = 6  # of freedom of the errors' Student t distribution, whose long tails forgive a slip
_T_PEAK = 0.38  # that distribution's density at 0
EMPTY_BAR_COST = 3.0  # for a step longer than a bar
SHORTEST_FERMATA = 0.8  # seconds that a note must be held for
FERMATA_DENSITY = 0.1  # how readily such a note is taken to be held on
FERMATA_BEATS = 1.5  # that a fermata and its breath usually add
FERMATA_VARIANCE = 0.4  # of that, in beats squared
FERMATA_FLOOR = 0.05  # of that density, for a pause of any length

# Steps between places.
UNHEARD_STEP_COUNT = 0.1  # is added to every step's count
STEP_WEIGHT = 0.75  # an exponent that flattens the corpus's frequencies

# The network's judgements.
ACCENT_WEIGHT = 0.9  # under 1, since its judgements of neighbouring scopes are not independent
TRUST_AT_GIVEN_TEMPO = 0.15  # it judges by the tempo that it would choose, which may not be the user's
KIND_TRUST, KIND_FLOOR = 0.98, 0.003  # its chances are scaled and raised by these, so that it rules nothing out
KIND_PRIOR_SHARE = 0.6  # of the corpus's log frequency of each kind, that is taken out of them
STRESS_WEIGHT = 1.2  # of plain stress, which still points to the bar when the network hears half the tempo
MIDDLE_STRESS = 0.6  # of a downbeat's

# The choice of metre.
METER_PRIOR = np.array([0, -0.4, -0.4, -1.2])  # 2/4 is mostly as well written in 4/4
METER_WEIGHT = 0.1  # of the network's and the prior's log odds, for each scope
HOPELESS_METER = 3  # nats behind the best in those odds, from which a metre's path is not even sought
COMPARED_SCOPES = 160  # on which the metres' paths are compared

FELT_ONSET = 0.35  # the quantile of its onsets at which a ragged chord is felt


@dataclass(frozen=True, eq=False)
class Scopes(Table):
    """What the path is fitted to."""

    time: Floats  # seconds
    held: Floats  # seconds of the longest note that starts there
    accents: Floats  # (scopes, kinds of place): log likelihoods


@dataclass(frozen=True)
class Tempi:
    """The tempi that a path may take."""

    periods: Floats  # seconds in a beat, rising
    usual: float

    def log_prior(self) -> Floats:
        """Return (periods,): a Gaussian over the log period, round the usual one."""
        deviation = TEMPO_SPREAD * np.log(self.periods[-1] / self.periods[0])
        return -0.5 * np.square(np.log(self.periods / self.usual) / deviation)


@dataclass(frozen=True)
class Origins:
    """The Viterbi algorithm's pointers for one step. They are small types, since every step's are kept."""

    place: Indices  # (places, periods): the previous scope's, on the best path to each state
    period: Indices  # likewise
    bars: Indices  # (step lengths, periods): the whole bars that pass as well


def tempi_for(bpm: float | None) -> Tempi:
    """Return all tempi, or those near the user's."""
    if bpm is None:
        return Tempi(PERIODS, USUAL_PERIOD)
    return Tempi(60 / bpm * GIVEN_TEMPO_FACTORS, 60 / bpm)


def step_log_chances(meter: Meter) -> Floats:
    """Return log P(next place | place), (place, next place), from counts by place in the beat and step length."""
    counts = np.array(statistics()["steps"]["compound" if meter.compound else "simple"], float)
    in_beat = np.arange(len(meter.places)) % PLACES_IN_BEAT
    length = np.where(meter.step_lengths, meter.step_lengths, meter.bar_ticks)  # to the same place is a whole bar
    seen = counts[in_beat[:, None], np.minimum(length, counts.shape[1] - 1)]

    # An unheard-of step still lands where notes do. This is 1 for a place of average use.
    use_of_next_place = PLACES_IN_BEAT * counts.sum(axis=1)[in_beat] / counts.sum()
    chances = (seen + UNHEARD_STEP_COUNT + use_of_next_place) ** STEP_WEIGHT
    return np.log(chances / chances.sum(axis=1, keepdims=True))


def in_tempo_density(interval: float, expected: Floats, periods: Floats) -> Floats:
    """Return the density of a time between two scopes, for each `expected` one, if it was played in tempo."""
    deviation = np.sqrt(ONSET_JITTER**2 + RUBATO**2 * expected * periods)
    error = (interval - expected) / deviation
    return (1 + np.square(error) / _DEGREES) ** (-(_DEGREES + 1) / 2) * (_T_PEAK / deviation)


def fermata_density(interval: float, expected: Floats, periods: Floats) -> Floats:
    """Return the density of a time between two scopes, if a step of a beat or more was held on."""
    added_beats = (interval - expected) / periods
    at_least_a_beat = expected >= 0.99 * periods  # allowing for rounding
    usual = np.exp(-np.square(added_beats - FERMATA_BEATS) / (2 * FERMATA_VARIANCE))
    return FERMATA_DENSITY * (usual + FERMATA_FLOOR) * (at_least_a_beat & (added_beats > 0))


def step_fits(interval: float, held: float, meter: Meter, periods: Floats) -> tuple[Floats, Floats]:
    """Return how well each step explains a time between scopes, and the whole bars that it takes as well.

    Both are (step lengths, periods), a step's length being its ticks, up to a bar's.
    """
    beats = np.arange(meter.bar_ticks)[:, None] / TICKS
    nearest_bars = np.round((interval / periods - beats) / meter.beats)
    bars = np.maximum([nearest_bars, nearest_bars - 1], 0)  # or one fewer, with a fermata making up the time
    expected = (beats + bars * meter.beats) * periods
    density = in_tempo_density(interval, expected, periods)
    if held > SHORTEST_FERMATA:
        density += fermata_density(interval, expected, periods)
    longer_than_a_bar = bars > np.where(beats == 0, 1, 0)
    fits = np.log(density + 1e-12) - EMPTY_BAR_COST * longer_than_a_bar
    return fits.max(axis=0), np.where(fits[0] >= fits[1], bars[0], bars[1])


def best_path(scopes: Scopes, meter: Meter, tempi: Tempi) -> tuple[float, Floats]:
    """Return the log probability of the best reading, and each scope's position in beats from a bar line."""
    periods = tempi.periods
    each_period = np.arange(len(periods))
    steps = step_log_chances(meter).astype(np.float32)
    tempo_change = np.abs(np.log(periods[:, None] / periods)).astype(np.float32)
    tempo_prior = tempi.log_prior()
    accents = scopes.accents[:, meter.kinds(meter.places), None]  # (scopes, places, 1)

    score = (accents[0] + FIRST_TEMPO_PRIOR_WEIGHT * tempo_prior).astype(np.float32)  # (places, periods)
    origins = []
    for last, interval in enumerate(np.diff(scopes.time).tolist()):
        checkpoint()
        # First the tempo drifts: (place, new period, old period).
        drift_cost = min(DRIFT_COST * interval**-0.5, MOST_DRIFT_COST)
        drifted = score[:, None, :] - tempo_change * np.float32(drift_cost)
        old_period = drifted.argmax(axis=2)

        # Then the step is taken at the new tempo: (old place, new place, period).
        fits, bars = step_fits(interval, scopes.held[last], meter, periods)
        stepped = drifted.max(axis=2)[:, None, :] + steps[:, :, None] + fits.astype(np.float32)[meter.step_lengths]
        old_place = stepped.argmax(axis=0)

        own = accents[last + 1] + tempo_prior * min(interval, 1) * TEMPO_PRIOR_WEIGHT
        score = stepped.max(axis=0) + own.astype(np.float32)
        old_period = old_period[old_place, each_period]
        origins.append(Origins(old_place.astype(np.uint8), old_period.astype(np.uint8), bars.astype(np.uint16)))
    return float(score.max()), trace_back(score, origins, meter)


def trace_back(score: Floats, origins: list[Origins], meter: Meter) -> Floats:
    """Return each scope's position in beats, on the path to the best of the last scope's states."""
    place, period = np.unravel_index(score.argmax(), score.shape)
    steps = []
    for origin in reversed(origins):
        old_place = origin.place[place, period]
        length = meter.step_lengths[old_place, place]
        steps.append(length + meter.bar_ticks * int(origin.bars[length, period]))
        period = origin.period[place, period]
        place = old_place
    return np.cumsum([meter.places[place], *reversed(steps)]) / TICKS


def judge_accents(cues: AccentCues, trust: float) -> tuple[Floats, Floats]:
    """Ask the network. Return log likelihoods (scopes, kinds of place), and the log odds of each of METERS."""
    judged = run_network("accents", cues.matrix()[None])[0]
    of_kinds, of_meters = np.split(judged, [len(Kind)], axis=1)

    log_chances = np.log(KIND_TRUST * special.softmax(of_kinds, axis=1) + KIND_FLOOR)
    accents = ACCENT_WEIGHT * trust * (log_chances - KIND_PRIOR_SHARE * np.log(statistics()["kinds"]))
    stress = STRESS_WEIGHT * stress_of(cues)
    accents[:, Kind.DOWNBEAT] += stress
    accents[:, Kind.MIDDLE] += MIDDLE_STRESS * stress
    return accents, trust * special.log_softmax(of_meters, axis=1).mean(axis=0) + METER_PRIOR


def likeliest_meter(scopes: Scopes, log_odds: Floats, tempi: Tempi) -> str:
    """Return the one of METERS that has the best path through some of the scopes, counting its `log_odds` too."""
    first = max(0, (len(scopes) - COMPARED_SCOPES) // 4)
    some = scopes[first : first + COMPARED_SCOPES]
    scores = {}
    for name, odds in zip(METERS, log_odds, strict=True):
        if odds > log_odds.max() - HOPELESS_METER:
            path_score, _ = best_path(some, Meter(name), tempi)
            scores[name] = path_score + METER_WEIGHT * len(some) * odds
    return max(scores, key=scores.__getitem__)


def beats_from(onset: Floats, position: Floats, meter: Meter) -> tuple[Beat, ...]:
    """Put a beat on each whole position: among the onsets of the notes there, or between those around it."""
    positions, first_note, notes_there = np.unique(position, return_index=True, return_counts=True)
    felt_note = first_note + FELT_ONSET * (notes_there - 1)
    felt_times = np.interp(felt_note, np.arange(len(onset)), onset)

    first_beat = int(np.ceil(positions[0]))
    last_beat = max(int(positions[-1]), first_beat)
    numbers = range(first_beat, last_beat + 1)
    times = np.interp(numbers, positions, felt_times).round(3).tolist()
    return tuple(Beat(time, number % meter.beats + 1) for time, number in zip(times, numbers, strict=True))


def find_beats(notes: Sounded, settings: Settings) -> tuple[tuple[Beat, ...], str]:
    """Return the beats and the metre; `settings.bpm` and `settings.meter` override the guess."""
    if not len(notes):
        return (), settings.meter or METERS[0]
    scope, times = scopes_of(notes)
    trust = TRUST_AT_GIVEN_TEMPO if settings.bpm else 1
    accents, meter_odds = judge_accents(accent_cues(notes, scope, times), trust)
    held = np.maximum.reduceat(notes.offset - notes.onset, run_starts(scope))
    scopes = Scopes(times, held, accents)

    tempi = tempi_for(settings.bpm)
    meter = Meter(settings.meter or likeliest_meter(scopes, meter_odds, tempi))
    _, position = best_path(scopes, meter, tempi)
    return beats_from(notes.onset, position[scope], meter), meter.name
