"""Beats, bars and metre, from the notes and their loudness, with whatever help the user gives.

A network judges each scope (judgement.py), counting.py finds the likeliest path through its judgements, and beating.py
writes that down as beats.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from hearout.basics.meter import DUPLE, MEASURES, TICKS, Measure, Meter
from hearout.basics.notes import Beat, run_starts
from hearout.basics.scopes import Played, scopes_of
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.integrator.rhythm.accents import accent_cues
from hearout.integrator.rhythm.beating import USUAL_METER, beats_of
from hearout.integrator.rhythm.counting import Evidence, count
from hearout.integrator.rhythm.judgement import PERIODS, USUAL_BEATS, Judgement, judged, seen_in
from hearout.integrator.rhythm.marks import (
    NO_MARKS,
    Marks,
    agrees_with,
    as_cues,
    pinned,
    shifted_to,
    snapped,
    within_music,
)
from hearout.integrator.rhythm.returns import as_surer_hearings, returns_of

# The network's judgements of neighbouring scopes are not independent, so the weights are small.
PLACE_WEIGHT, PLACE_FLOOR = 0.8, 2e-4
PLACE_DOUBT = 0.05  # of its chances, that is given to the places by how usual they are
NOWHERE_ODDS = -0.5  # nats, in place of the fit of its time
PERIOD_WEIGHT, PERIOD_FLOOR = 0.2, 0.01
DUPLE_ODDS = 1.3  # where it is in doubt whether two bars are one, they stay two
ODD_ODDS = 0.3  # of bars of five and seven, which the training has far more of than music does
LEAST_MEASURE = 0.25  # the chance that a kind of bar must reach, over
MEASURE_SCOPES = 48  # so many scopes, to be tried

# The user's tempo.
SOUGHT_SPREAD = 0.15  # the deviation of the log period from it


@dataclass(frozen=True)
class Help:
    """What the user has said. Times are those of the notes."""

    meter: str | None = None
    bpm: float | None = None
    bar_lines: tuple[float, ...] = ()
    beats: tuple[float, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "Help":
        """Return a run's, in seconds from its start."""
        return cls(settings.meter, settings.bpm, tuple(time - settings.start for time in settings.downbeats))

    @property
    def unit(self) -> int:
        """The ticks of a beat that the user counts."""
        meter = Meter(self.meter or USUAL_METER)
        return meter.felt.ticks // meter.beats


def odds_of(measure: Measure) -> float:
    """Return how much likelier a kind of bar is taken to be than the network says."""
    return DUPLE_ODDS if measure.beats == DUPLE else 1 if measure.beats in USUAL_BEATS else ODD_ODDS


def measures_for(judgement: Judgement, help: Help) -> tuple[Measure, ...]:
    """Return the kinds of bar to count in."""
    if help.meter:
        felt = Meter(help.meter).felt
        swung = replace(felt, swung=True)
        return (felt, swung) if swung in MEASURES else (felt,)
    chances = ndimage.uniform_filter1d(judgement.measures, MEASURE_SCOPES, axis=0).max(axis=0)
    chances *= [not help.bpm or each.ticks % TICKS == 0 for each in MEASURES]
    return tuple(
        each for each, chance in zip(MEASURES, chances, strict=True) if chance >= LEAST_MEASURE * chances.max()
    )


def evened(places: Floats, placed: Floats, usualness: Floats) -> Floats:
    """Make each scope's chances add up to that of its being `placed`. What these bars have no place for goes to all."""
    total = places.sum(axis=1)
    usual = ndimage.uniform_filter1d(total, MEASURE_SCOPES) / (ndimage.uniform_filter1d(placed, MEASURE_SCOPES) + 1e-9)
    places = places + np.outer(np.maximum(usual * placed - total, 0) + PLACE_DOUBT * total, usualness)
    return np.asarray(places * (placed / (places.sum(axis=1) + 1e-12))[:, None])


def evidence_of(judgement: Judgement, times: Floats, help: Help, measures: tuple[Measure, ...] = ()) -> Evidence:
    """Weigh the network's judgement in the kinds of bar that are worth trying, at the user's tempo."""
    measures = measures or measures_for(judgement, help)
    misses = np.zeros(judgement.periods.shape)
    if help.bpm:
        misses += np.square(np.log(PERIODS * help.unit / TICKS * help.bpm / 60) / SOUGHT_SPREAD) / 2
    of_each, periods = zip(*(seen_in(judgement, each, np.exp(-misses)) for each in measures), strict=True)
    places = np.hstack([own * odds_of(each) for own, each in zip(of_each, measures, strict=True)])
    places = evened(
        places, 1 - judgement.nowhere, np.concatenate([each.usualness for each in measures]) / len(measures)
    )
    return Evidence(
        times,
        measures,
        places=PLACE_WEIGHT * np.log(places + PLACE_FLOOR),
        nowhere=PLACE_WEIGHT * np.log(judgement.nowhere + PLACE_FLOOR) + NOWHERE_ODDS,
        periods=PERIOD_WEIGHT * np.log(np.stack(periods, axis=1) + PERIOD_FLOOR) - misses[:, None],
    )


def with_marks(judge: Callable[[Marks], Judgement], spans: Floats, help: Help) -> tuple[Evidence, Floats]:
    """Return the evidence that holds the count to the user's marks, and the `spans` with those that lie in rests."""
    times, unaided = spans[:, 1], judge(NO_MARKS)
    plain = evidence_of(unaided, times, help)
    first = count(plain, regular=False)
    marks = snapped(within_music(np.array(help.bar_lines), times, first), np.array(help.beats), times, unaided, first)
    aided = plain if agrees_with(marks, first, help.unit) else evidence_of(judge(marks), times, help, plain.measures)
    shifted, is_shifted = shifted_to(marks, plain, first)
    places = np.where(is_shifted[:, None], shifted, aided.places)
    evidence, rows = pinned(replace(aided, places=places), marks, help.unit)
    spans = np.insert(spans, rows, 0, axis=0)
    is_marked = np.isin(evidence.times, marks.time)
    return evidence, np.where(is_marked[:, None], evidence.times[:, None], spans)


def find_beats(notes: Played, help: Help) -> tuple[tuple[Beat, ...], str]:
    """Return the beats and the commonest metre. With the user's metre or bar lines, every bar is whole."""
    if not len(notes):
        return (), help.meter or USUAL_METER
    scope, times = scopes_of(notes)
    starts = run_starts(scope)
    spans = np.column_stack([notes.onset[starts], times, np.maximum.reduceat(notes.onset, starts)])
    cues, returns = accent_cues(notes, scope, times), returns_of(notes, scope)

    def judge(marks: Marks) -> Judgement:
        return judged(np.hstack([cues, as_cues(marks, len(times))])).pooled(returns)

    if help.bar_lines or help.beats:
        evidence, spans = with_marks(judge, spans, help)
    else:
        evidence = evidence_of(judge(NO_MARKS), times, help)
    regular = bool(help.meter or help.bar_lines)
    found = count(evidence, regular=regular)
    if not (help.bar_lines or help.beats) and (taught := as_surer_hearings(evidence, found, returns)):
        found = count(taught, regular=regular)
    commonest = evidence.measures[found.commonest]
    return beats_of(found, spans, commonest, help.meter, any_unit=not (help.bpm or help.beats))
