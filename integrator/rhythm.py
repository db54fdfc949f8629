"""Beats, bars and metre, from the notes and their loudness: readings.py finds the beats, and bars.py counts them."""

import numpy as np

from hearout.basics.notes import Beat
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices
from hearout.integrator.bars import count_beats, judge_beats, leanings_of, without_held
from hearout.integrator.beating import Scopes, beat_times, judged_scopes, pulse_near
from hearout.integrator.meter import DUPLE, QUADRUPLE, TRIPLE, Meter
from hearout.integrator.pulse import Pulse
from hearout.integrator.readings import FEWEST_BEATS, likeliest_pulse
from hearout.integrator.scopes import Played, scopes_of
from hearout.integrator.voice_cues import EARLY

USUAL_METER = "4/4"

# At the user's tempo.
GIVEN_TEMPO_FACTORS = np.geomspace(1 / 1.3, 1.3, 9)  # by which the period may differ from theirs
COMPOUND_COST = 0.15  # nats for each scope, if the beats divide in three

# How quick and slow beats are written.
ALLA_BREVE_PERIOD = 0.34  # seconds: four beats that are shorter are beaten as two
THREE_EIGHT_PERIOD = 0.3  # three are eighths
DIVIDED_PERIODS = {DUPLE: 0.95, QUADRUPLE: 1.2}  # by the beats in a bar: longer ones are beaten in halves, as 4/4


def pulse_at(scopes: Scopes, bpm: float, meter: Meter | None) -> Pulse:
    """Return the best reading near the user's tempo."""
    sought = np.full(len(scopes), 60 / bpm)
    divisions = [meter.compound] if meter else [False, True]
    readings = [pulse_near(scopes, sought, 60 / bpm * GIVEN_TEMPO_FACTORS, compound=each) for each in divisions]
    return max(readings, key=lambda pulse: pulse.score - COMPOUND_COST * len(scopes) * pulse.compound)


def commonest_bar(numbers: Indices) -> int:
    """Return the beats in the kind of bar that has most of them."""
    whole_bars = numbers[:-1][numbers[1:] == 1]
    if not len(whole_bars):
        return Meter(USUAL_METER).beats
    return int(np.bincount(whole_bars, whole_bars).argmax())


def as_written(times: Floats, numbers: Indices, *, compound: bool, any_unit: bool) -> tuple[Floats, Indices, str]:
    """Name the metre. If `any_unit` may be the beat, quick ones are in 2/2 or 3/8, and slow ones are halved."""
    beats = commonest_bar(numbers)
    period = np.median(np.diff(times))
    if compound:
        return times, numbers, f"{3 * beats}/8"
    all_even = not (numbers[:-1][numbers[1:] == 1] % 2).any()
    if any_unit and all_even and np.diff(times).mean() > DIVIDED_PERIODS.get(beats, np.inf):
        halves = np.arange(2 * len(times) - 1)
        halves_into_bar = 2 * (numbers[halves // 2] - 1) + halves % 2
        return np.interp(halves / 2, np.arange(len(times)), times), 1 + halves_into_bar % QUADRUPLE, "4/4"
    if any_unit and beats == QUADRUPLE and period < ALLA_BREVE_PERIOD and all_even:
        return times[numbers % 2 == 1], numbers[numbers % 2 == 1] // 2 + 1, "2/2"
    return times, numbers, "3/8" if any_unit and beats == TRIPLE and period < THREE_EIGHT_PERIOD else f"{beats}/4"


def row_of(downbeat: float, times: Floats, beats_in_bar: int) -> int:
    """Return the beat at the user's bar line; if that lies outside the music, one that is whole bars from it."""
    period = np.median(np.diff(times))
    if downbeat < times[0]:
        return min(round((downbeat - times[0]) / period) % beats_in_bar, len(times) - 1)
    if downbeat > times[-1]:
        return max(len(times) - 1 - round((times[-1] - downbeat) / period) % beats_in_bar, 0)
    return int(np.abs(times - downbeat).argmin())


def counted(
    notes: Played, scope: Indices, scopes: Scopes, pulse: Pulse, settings: Settings
) -> tuple[tuple[Beat, ...], str]:
    """Number a pulse's beats in their bars, and name the metre."""
    meter = Meter(settings.meter) if settings.meter else None
    times = beat_times(notes, scope, pulse)
    if len(times) < FEWEST_BEATS:
        return (Beat(round(float(times[0]), 3), 1),), settings.meter or USUAL_METER

    judged = judge_beats(notes, times, compound=pulse.compound)
    leanings = leanings_of(scopes, pulse, len(times))
    has_onset = np.isin(np.ceil(pulse.position[0]) + np.arange(len(times)), (pulse.position + EARLY) // 1)
    numbers = count_beats(judged, leanings, has_onset, meter.beats if meter else None, downbeat=None)
    if settings.downbeat is not None:
        downbeat = settings.downbeat - settings.start
        beats_in_bar = meter.beats if meter else commonest_bar(numbers[numbers > 0])
        numbers = count_beats(judged, leanings, has_onset, beats_in_bar, row_of(downbeat, times, beats_in_bar))
    times, numbers = without_held(times, numbers, has_onset)
    name = settings.meter
    if not name:
        times, numbers, name = as_written(times, numbers, compound=pulse.compound, any_unit=not settings.bpm)
    return tuple(map(Beat, times.round(3).tolist(), numbers.tolist())), name


def find_beats(notes: Played, settings: Settings) -> tuple[tuple[Beat, ...], str]:
    """Return the beats and the commonest metre. The settings' `bpm`, `meter` and `downbeat` override the guess."""
    if not len(notes):
        return (), settings.meter or USUAL_METER
    meter = Meter(settings.meter) if settings.meter else None
    downbeat = None if settings.downbeat is None else settings.downbeat - settings.start
    scope, scope_times = scopes_of(notes)
    scopes = judged_scopes(notes, scope, scope_times, downbeat)
    pulse = pulse_at(scopes, settings.bpm, meter) if settings.bpm else likeliest_pulse(notes, scope, scopes, meter)
    return counted(notes, scope, scopes, pulse, settings)
