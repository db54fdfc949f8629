"""Beats, bars, metre and tempo, from the notes and their loudness.

A network judges each scope's place in the beat and the tempo there, and pulse.py finds the path through its
judgements. Music can often be beaten at twice or half that tempo, or in threes instead of twos, so the path is sought
at those tempi too, and the network of bars.py says which beats make the best bars.

Scores are in nats. The weights were chosen on corpus pieces, played by training/playing.py.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from hearout.basics.notes import Beat, Table, run_starts
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices
from hearout.frontend.networks import run_network
from hearout.integrator.accents import accent_cues
from hearout.integrator.bar_cues import EARLY
from hearout.integrator.bars import count_beats, judge_beats, without_held
from hearout.integrator.knowledge import statistics
from hearout.integrator.meter import QUADRUPLE, TRIPLE, Kind, Meter, kinds_in_beat, places_in_beat
from hearout.integrator.pulse import JUDGED_PERIODS, PERIODS, Evidence, Pulse, best_pulse
from hearout.integrator.scopes import Played, scopes_of

USUAL_METER = "4/4"
FEWEST_BEATS = 2  # that have a tempo

# The network's judgements. Those of neighbouring scopes are not independent, so the weights are small.
ACCENT_WEIGHT = 0.8
KIND_FLOOR = 0.01  # is added to its chances, so that it rules nothing out
KIND_PRIOR_SHARE = 0.6  # of the corpus's log frequency of each kind, that is taken out of them
TEMPO_WEIGHT = 1.5  # for each second, of which a scope counts one at most
TEMPO_FLOOR = 0.004
TEMPO_SMOOTHING = 9  # scopes
EVEN_CHANCE = 0.5

# Other readings: (the length of their beat in the first reading's, whether it divides in three).
RIVALS_OF_SIMPLE = ((0.5, False), (2, False), (1.5, True), (1, True), (3, True), (2 / 3, False), (1.5, False))
RIVALS_OF_COMPOUND = ((1 / 3, False), (2 / 3, False), (1, False), (2, True), (0.5, True))
RIVAL_SPREAD = 0.15  # the deviation of a rival's log period from the one that is sought
STRESS_WEIGHT = 2.0  # of a scope's stress, for its being on a rival's beat
COMPARED_SCOPES = 200
JUDGED_TEMPO_WEIGHT = 0.6  # of the first network's log chance of a reading's tempo and division
FIRST_READING_BONUS = 0.5

# What the user says.
GIVEN_TEMPO_FACTORS = np.geomspace(1 / 1.3, 1.3, 9)  # by which the period may differ from theirs
DOWNBEAT_REACH = 0.12  # seconds from their downbeat, within which a scope is on it
INSISTENCE = 60.0

# How quick beats are written.
ALLA_BREVE_PERIOD = 0.34  # seconds: four beats that are shorter are beaten as two
THREE_EIGHT_PERIOD = 0.3  # three are eighths

FELT_ONSET = 0.35  # the quantile of its onsets at which a ragged chord is felt


@dataclass(frozen=True, eq=False)
class Scopes(Table):
    """The scopes, and what the network makes of each."""

    time: Floats  # seconds
    held: Floats  # seconds of the longest note that starts there
    stress: Floats  # about 0 on average
    kinds: Floats  # (scopes, kinds of place): chances
    compound: Floats  # the chance that beats divide in three
    periods: Floats  # (scopes, JUDGED_PERIODS): chances
    pinned: Floats  # 1 if the user put a bar line on it

    @property
    def seconds(self) -> Floats:
        """The time since the scope before, up to a second."""
        return np.minimum(np.diff(self.time, prepend=-np.inf), 1)


def judged_scopes(notes: Played, scope: Indices, times: Floats, downbeat: float | None) -> Scopes:
    """Ask the network."""
    cues = accent_cues(notes, scope, times)
    judged = run_network("accents", cues.matrix()[None])[0]
    kinds, division, periods = (
        special.softmax(each, axis=1) for each in np.split(judged, [len(Kind), len(Kind) + 2], 1)
    )
    plain = np.array([cues.longest_note, cues.weight, cues.new_bass, cues.harmony_change], float).T
    stress = ((plain - plain.mean(axis=0)) / (plain.std(axis=0) + 0.3)).mean(axis=1)
    pinned = np.zeros(len(times))
    if downbeat is not None:
        distance = np.abs(times - downbeat)
        pinned[distance.argmin()] = distance.min() < DOWNBEAT_REACH
    return Scopes(
        time=times,
        held=np.maximum.reduceat(notes.offset - notes.onset, run_starts(scope)),
        stress=stress + kinds[:, Kind.BEAT] - kinds[:, Kind.BEAT].mean(),
        kinds=kinds,
        compound=division[:, 1],
        periods=ndimage.uniform_filter1d(periods, TEMPO_SMOOTHING, axis=0),
        pinned=pinned,
    )


def tempo_log_chances(scopes: Scopes, periods: Floats) -> Floats:
    """Return (scopes, periods), between the network's own periods."""
    each_judged = np.eye(len(JUDGED_PERIODS))
    shares = np.array([np.interp(np.log(periods), np.log(JUDGED_PERIODS), row) for row in each_judged])
    return np.log(np.maximum(scopes.periods @ shares, 0) + TEMPO_FLOOR)


def pulse_with(scopes: Scopes, places: Floats, tempo: Floats, periods: Floats, *, compound: bool) -> Pulse:
    """Find the path, given log likelihoods of (scopes, places) and, for each second, of (scopes, periods)."""
    places[:, 0] += INSISTENCE * scopes.pinned
    evidence = Evidence(scopes.time, scopes.held, places, tempo * scopes.seconds[:, None])
    return best_pulse(evidence, periods, compound=compound)


def judged_pulse(scopes: Scopes, *, compound: bool) -> Pulse:
    """Follow the network's judgements."""
    kinds = np.log(scopes.kinds + KIND_FLOOR) - KIND_PRIOR_SHARE * np.log(statistics()["kinds"])
    places = ACCENT_WEIGHT * kinds[:, kinds_in_beat(places_in_beat(compound=compound), compound=compound)]
    return pulse_with(scopes, places, TEMPO_WEIGHT * tempo_log_chances(scopes, PERIODS), PERIODS, compound=compound)


def pulse_near(scopes: Scopes, sought: Floats, periods: Floats = PERIODS, *, compound: bool) -> Pulse:
    """Keep near the `sought` period at each scope, and put the stressed scopes on beats."""
    places = np.zeros((len(scopes), len(places_in_beat(compound=compound))))
    places[:, 0] = STRESS_WEIGHT * scopes.stress
    tempo = -np.square(np.log(periods / sought[:, None]) / RIVAL_SPREAD)
    return pulse_with(scopes, places, tempo, periods, compound=compound)


def beat_times(notes: Played, scope: Indices, pulse: Pulse) -> Floats:
    """Put a beat on each whole position: among the onsets of the notes there, or between those around it."""
    positions, first_note, notes_there = np.unique(pulse.position[scope], return_index=True, return_counts=True)
    felt_note = first_note + FELT_ONSET * (notes_there - 1)
    felt_times = np.interp(felt_note, np.arange(len(notes)), notes.onset)
    first_beat = int(np.ceil(positions[0]))
    last_beat = max(int(positions[-1]), first_beat)
    return np.interp(np.arange(first_beat, last_beat + 1), positions, felt_times)


def merit(notes: Played, scope: Indices, scopes: Scopes, pulse: Pulse) -> float:
    """Say how good a reading is, by both networks."""
    times = beat_times(notes, scope, pulse)
    if len(times) < FEWEST_BEATS:
        return -np.inf
    tempo = tempo_log_chances(scopes, PERIODS)[np.arange(len(scopes)), np.searchsorted(PERIODS, pulse.period)]
    division = np.log((scopes.compound if pulse.compound else 1 - scopes.compound) + KIND_FLOOR)
    return judge_beats(notes, times, compound=pulse.compound).fitness + JUDGED_TEMPO_WEIGHT * np.mean(tempo + division)


def likeliest_pulse(notes: Played, scope: Indices, scopes: Scopes, meter: Meter | None) -> Pulse:
    """Return the network's own reading or a rival, whichever does best on some of the scopes."""
    seems_compound = bool(scopes.compound.mean() > EVEN_CHANCE)
    own = judged_pulse(scopes, compound=meter.compound if meter else seems_compound)
    first = max(0, (len(scopes) - COMPARED_SCOPES) // 4)
    rows = slice(first, first + COMPARED_SCOPES)
    inside = (scope >= rows.start) & (scope < rows.stop)

    def merit_of(pulse: Pulse) -> float:
        return merit(notes[inside], scope[inside] - first, scopes[rows], pulse)

    steady = ndimage.median_filter(own.period, 2 * TEMPO_SMOOTHING - 1)
    best = merit_of(Pulse(own.score, own.position[rows], own.period[rows], own.compound)) + FIRST_READING_BONUS
    winner = None
    for length, compound in RIVALS_OF_COMPOUND if own.compound else RIVALS_OF_SIMPLE:
        allowed = PERIODS[0] < length * np.median(steady) < PERIODS[-1] and (not meter or meter.compound == compound)
        if allowed and (rival := merit_of(pulse_near(scopes[rows], length * steady[rows], compound=compound))) > best:
            best = rival
            winner = (length, compound)
    return pulse_near(scopes, winner[0] * steady, compound=winner[1]) if winner else own


def pulse_at(scopes: Scopes, bpm: float, meter: Meter | None) -> Pulse:
    """Return the best reading near the user's tempo."""
    sought = np.full(len(scopes), 60 / bpm)
    divisions = [meter.compound] if meter else [False, True]
    readings = [pulse_near(scopes, sought, 60 / bpm * GIVEN_TEMPO_FACTORS, compound=each) for each in divisions]
    return max(readings, key=lambda pulse: pulse.score - JUDGED_TEMPO_WEIGHT * len(scopes) / 4 * pulse.compound)


def commonest_bar(numbers: Indices) -> int:
    """Return the beats in the kind of bar that has most of them."""
    whole_bars = numbers[:-1][numbers[1:] == 1]
    if not len(whole_bars):
        return Meter(USUAL_METER).beats
    return int(np.bincount(whole_bars, whole_bars).argmax())


def as_written(times: Floats, numbers: Indices, *, compound: bool, any_unit: bool) -> tuple[Floats, Indices, str]:
    """Name the metre. If `any_unit` may be the beat, quick ones are written as 2/2 or 3/8."""
    beats = commonest_bar(numbers)
    period = np.median(np.diff(times))
    if compound:
        return times, numbers, f"{3 * beats}/8"
    all_even = not (numbers[:-1][numbers[1:] == 1] % 2).any()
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


def find_beats(notes: Played, settings: Settings) -> tuple[tuple[Beat, ...], str]:
    """Return the beats and the commonest metre. The settings' `bpm`, `meter` and `downbeat` override the guess."""
    if not len(notes):
        return (), settings.meter or USUAL_METER
    meter = Meter(settings.meter) if settings.meter else None
    downbeat = None if settings.downbeat is None else settings.downbeat - settings.start
    scope, scope_times = scopes_of(notes)
    scopes = judged_scopes(notes, scope, scope_times, downbeat)
    pulse = pulse_at(scopes, settings.bpm, meter) if settings.bpm else likeliest_pulse(notes, scope, scopes, meter)
    times = beat_times(notes, scope, pulse)
    if len(times) < FEWEST_BEATS:
        return (Beat(round(float(times[0]), 3), 1),), settings.meter or USUAL_METER

    chances = judge_beats(notes, times, compound=pulse.compound).states
    struck = np.isin(np.ceil(pulse.position[0]) + np.arange(len(times)), (pulse.position + EARLY) // 1)
    numbers = count_beats(chances, struck, meter.beats if meter else None, downbeat=None)
    if downbeat is not None:
        beats_in_bar = meter.beats if meter else commonest_bar(numbers[numbers > 0])
        numbers = count_beats(chances, struck, beats_in_bar, row_of(downbeat, times, beats_in_bar))
    times, numbers = without_held(times, numbers, struck)
    name = settings.meter
    if not name:
        times, numbers, name = as_written(times, numbers, compound=pulse.compound, any_unit=not settings.bpm)
    return tuple(map(Beat, times.round(3).tolist(), numbers.tolist())), name
