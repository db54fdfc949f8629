"""Choose among the ways to beat a piece.

Music can often be beaten at twice or half the tempo that the network of accents hears, or in threes instead of twos.
Each such reading is tried, and its merit is a weighted sum of its traits. training/readings.py fits the weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.units import Floats, Indices
from hearout.integrator.bars import Judgement, judge_beats
from hearout.integrator.beating import (
    KIND_FLOOR,
    TEMPO_SMOOTHING,
    Scopes,
    beat_times,
    judged_pulse,
    pulse_near,
    tempo_log_chances,
)
from hearout.integrator.knowledge import reading_weights
from hearout.integrator.meter import TICKS, Gait, Kind, Meter, kinds_in_beat
from hearout.integrator.pulse import EASY_PERIOD, PERIODS, Pulse
from hearout.integrator.scopes import Played
from hearout.integrator.tempo_steps import at_one_level, with_even_values

# Other readings: (the length of their beat in the first reading's, whether it divides in three).
RIVALS_OF_SIMPLE = ((0.5, False), (2, False), (1.5, True), (1, True), (3, True), (2 / 3, False), (1.5, False))
RIVALS_OF_COMPOUND = ((1 / 3, False), (2 / 3, False), (1, False), (2, True), (0.5, True), (2, False))
SLOWEST_RIVAL = 1.4  # seconds in a beat: a player would count a slower one in halves
MOSTLY = 0.8  # the share of the scopes at which it must be quicker than that
SLOWEST_BEAT = 1.8  # and nobody would count this, whatever the network hears
ONLY_TRIPLETS = 0.9  # of the scopes between beats: with more, a compound metre reads better
HOPELESS = 4.5  # nats by which the network may doubt a rival's tempo and division more than the first reading's
COMPARED_SCOPES = 200
FEWEST_BEATS = 2  # that have a tempo
EVEN_CHANCE = 0.5


@dataclass(frozen=True)
class Traits:
    """What speaks for a reading or against it. Each is a mean over scopes or beats, so length does not count."""

    clear_bars: float  # the log chance of each beat's likeliest place in a bar, by the network of bars
    tempo: float  # the log chance of the tempo, by the network of accents
    division: float  # likewise, of beats that divide in two or in three
    gait: float  # likewise, of the kind of metre that the network of bars hears
    bar_lines: float  # likewise, of its bar lines
    places: float  # likewise, of each scope's kind of place
    timing: float  # the log likelihood of the steps, their times and the changes of tempo
    onset_share: float  # the share of the beats on which a note starts
    unevenness: float  # the change of the log period from beat to beat
    slowness: float  # the log period, from EASY_PERIOD
    slowness_squared: float
    compound: float  # 1 if the beats divide in three
    thirds: float  # if so, the root of the share with a note on their second third, which a dotted rhythm lacks
    triplets: float  # if not, the share of the scopes between beats that lie on their thirds


@dataclass(frozen=True)
class Reading:
    """One way to beat the scopes."""

    pulse: Pulse
    length: float | None  # of its beat in the first reading's; None for that one
    traits: Traits

    @property
    def merit(self) -> float:
        """The weighted sum of its traits."""
        return sum(reading_weights()[name] * value for name, value in vars(self.traits).items())


def bar_line_agreement(scopes: Scopes, pulse: Pulse, judged: Judgement) -> Floats:
    """Return for each scope the chance that the two networks agree on whether a bar starts there."""
    beat, beyond = np.divmod(pulse.position - np.ceil(pulse.position[0]), 1)
    is_first = judged.first[beat.astype(int)] * (beyond == 0)
    return is_first * scopes.downbeat + (1 - is_first) * (1 - scopes.downbeat)


def tempo_and_division(scopes: Scopes, period: Floats, *, compound: bool) -> tuple[float, float]:
    """Return the mean log chances, by the network of accents, of each scope's `period` and of its beat's division."""
    column = np.minimum(np.searchsorted(PERIODS, period), len(PERIODS) - 1)
    tempo = tempo_log_chances(scopes, PERIODS)[np.arange(len(scopes)), column]
    in_thirds = scopes.gaits[:, Gait.COMPOUND]
    division = np.log((in_thirds if compound else 1 - in_thirds) + KIND_FLOOR)
    return tempo.mean(), division.mean()


def traits_of(notes: Played, times: Floats, scopes: Scopes, pulse: Pulse) -> Traits:
    """Describe a pulse, whose two or more beats are at `times`."""
    judged = judge_beats(notes, times, compound=pulse.compound)
    each_scope = np.arange(len(scopes))
    tempo, division = tempo_and_division(scopes, pulse.period, compound=pulse.compound)
    duple, triple, compound = scopes.gaits.T
    in_three = judged.triple.mean()
    gait = compound if pulse.compound else in_three * triple + (1 - in_three) * duple
    ticks = np.round(pulse.position * TICKS).astype(int)
    kinds = kinds_in_beat(ticks, compound=pulse.compound)
    log_periods = np.log(np.maximum(np.diff(times), PERIODS[0] / 2))
    slowness = np.median(log_periods) - np.log(EASY_PERIOD)
    on_second_third = np.unique(ticks) % TICKS == TICKS // 3
    return Traits(
        clear_bars=np.log(judged.states.max(axis=1)).mean(),
        tempo=tempo,
        division=division,
        gait=np.log(gait + KIND_FLOOR).mean(),
        bar_lines=np.log(bar_line_agreement(scopes, pulse, judged) + KIND_FLOOR).mean(),
        places=np.log(scopes.kinds[each_scope, kinds] + KIND_FLOOR).mean(),
        timing=pulse.timing,
        onset_share=len(np.unique(ticks[kinds == Kind.BEAT])) / len(times),
        unevenness=np.abs(np.diff(log_periods, prepend=log_periods[0])).mean(),
        slowness=slowness,
        slowness_squared=slowness**2,
        compound=pulse.compound,
        thirds=pulse.compound * np.sqrt(on_second_third.sum() / len(times)),
        triplets=(not pulse.compound) * (kinds == Kind.THIRD).sum() / ((kinds != Kind.BEAT).sum() + 1),
    )


def steady_periods(pulse: Pulse) -> Floats:
    """Return each scope's period, without the rubato."""
    return ndimage.median_filter(pulse.period, 2 * TEMPO_SMOOTHING - 1)


def first_pulse(scopes: Scopes, meter: Meter | None) -> Pulse:
    """Follow the network of accents, at one level of the beat throughout."""
    seems_compound = bool(scopes.gaits[:, Gait.COMPOUND].mean() > EVEN_CHANCE)
    pulse = judged_pulse(scopes, compound=meter.compound if meter else seems_compound)
    return with_even_values(scopes, at_one_level(scopes, pulse))


def readings_of(notes: Played, scope: Indices, scopes: Scopes, own: Pulse, meter: Meter | None) -> list[Reading]:
    """Return the first pulse and its rivals, on some of the scopes. Those that have no hope or no tempo are left out.

    `scope` is each note's row in `scopes`.
    """
    start = max(0, (len(scopes) - COMPARED_SCOPES) // 4)  # past an introduction, but in the music's first tempo
    rows = slice(start, start + COMPARED_SCOPES)
    inside = (scope >= rows.start) & (scope < rows.stop)
    steady = steady_periods(own)
    pulses: list[tuple[float | None, Pulse]] = [(None, own.part(rows))]
    least_chance = sum(tempo_and_division(scopes[rows], steady[rows], compound=own.compound)) - HOPELESS
    for length, compound in RIVALS_OF_COMPOUND if own.compound else RIVALS_OF_SIMPLE:
        sought = length * steady[rows]
        too_quick = length * np.median(steady) <= PERIODS[0]
        too_slow = length > 1 and length * np.quantile(steady, MOSTLY) > SLOWEST_RIVAL
        if too_quick or too_slow or (meter and meter.compound != compound):
            continue
        if sum(tempo_and_division(scopes[rows], sought, compound=compound)) >= least_chance:
            pulses.append((length, pulse_near(scopes[rows], sought, compound=compound)))
    readings = []
    for relative_length, pulse in pulses:
        times = beat_times(notes[inside], scope[inside] - start, pulse)
        if len(times) >= FEWEST_BEATS:
            traits = traits_of(notes[inside], times, scopes[rows], pulse)
            readings.append(Reading(pulse, relative_length, traits))
    return readings


def likeliest_pulse(notes: Played, scope: Indices, scopes: Scopes, meter: Meter | None) -> Pulse:
    """Return the reading of most merit, over all the scopes."""
    own = first_pulse(scopes, meter)
    readings = readings_of(notes, scope, scopes, own, meter)
    countable = [reading for reading in readings if np.median(reading.pulse.period) < SLOWEST_BEAT]
    best = max(countable or readings, key=lambda reading: reading.merit, default=None)
    if best is None:
        return own
    only_triplets = not meter and best.traits.triplets > ONLY_TRIPLETS
    if best.length is None and not only_triplets:
        return own
    return pulse_near(scopes, (best.length or 1) * steady_periods(own), compound=best.pulse.compound or only_triplets)
