"""Beats, bars, metre and tempo, from the notes.

Each scope has a hidden place in the bar and a tempo. Steps between places have the frequencies counted
in the corpus; the time a step takes follows the tempo, which may drift, or is stretched by a fermata. A small
network judges from its accents what kind of place a scope has. The Viterbi path under the best metre wins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from hearout.basics.notes import Beat
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses.actor import checkpoint
from hearout.frontend.networks import run_network
from hearout.integrator.knowledge import statistics
from hearout.integrator.scopes import Sounded, accent_cues, scopes_of, stress_of

METERS = ("4/4", "3/4", "6/8", "2/4")
DOWNBEAT, MIDDLE, BEAT, HALF, THIRD, FINER = range(6)  # kinds of place
PERIODS = np.geomspace(0.3, 1.6, 25)  # seconds in a beat
USUAL_PERIOD = 0.62
ACCENT_WEIGHT = 0.9  # the network's judgements of neighbouring scopes are not independent
COMFORT = 4.5  # how much each second counts the tempo's distance from the usual one
DRIFT = 30.0  # nats for a change of tempo by a factor of e within a second
FERMATA = 0.1  # how readily a long note is taken to be held on
LEADING = 0.35  # the quantile of its onsets at which a ragged chord is felt
EMPTY_BAR = 3.0  # nats for a step longer than a bar
STRESS = 1.2  # of plain stress, which still points to the bar when the network hears half the tempo
HELD_ON = 1.5  # beats that a fermata and its breath usually add
_METER_PRIOR = np.array([0, -0.4, -0.4, -1.2])  # 2/4 is mostly as well written in 4/4
_SAMPLE = 160  # scopes on which the metres are compared


@dataclass(frozen=True)
class Meter:
    name: str

    @cached_property
    def compound(self) -> bool:
        top = int(self.name.split("/")[0])
        return top > 3 and top % 3 == 0

    @cached_property
    def beats(self) -> int:
        return int(self.name.split("/")[0]) // (3 if self.compound else 1)

    @cached_property
    def quarters(self) -> float:
        """Quarter notes in a beat."""
        return 4 / int(self.name.split("/")[1]) * (3 if self.compound else 1)

    @cached_property
    def places(self) -> Floats:
        """Where a scope may fall, in twelfths of a beat from the bar line."""
        within = (0, 2, 4, 6, 8, 10) if self.compound else (0, 3, 4, 6, 8, 9)
        return np.add.outer(12 * np.arange(self.beats), within).ravel()

    def kinds(self, places: Floats) -> Floats:
        middle = self.beats % 2 == 0 and self.beats > 2
        tests = [
            places == 0,
            middle & (places == 6 * self.beats),
            places % 12 == 0,
            (places % 12 == 6) & (not self.compound),
            places % 4 == 0,
        ]
        return np.select(tests, [DOWNBEAT, MIDDLE, BEAT, HALF, THIRD], FINER)

    @cached_property
    def steps(self) -> Floats:
        """Return log P(next place | place), from counts by the place in the beat and the step's length."""
        counts = np.array(statistics()["steps"]["compound" if self.compound else "simple"], float)
        length = (self.places - self.places[:, None]) % (12 * self.beats)
        length = np.where(length, length, 12 * self.beats)
        within = np.arange(len(length)) % 6
        usual = 0.1 + 6 * counts.sum(axis=1)[within] / counts.sum()  # an unheard-of step still lands where notes do
        chances = (counts[within[:, None], np.minimum(length, counts.shape[1] - 1)] + usual) ** 0.75
        return np.asarray(np.log(chances / chances.sum(axis=1, keepdims=True)))


def timing(interval: float, expected: Floats, periods: Floats, held: float) -> Floats:
    """Return the log density of a time between scopes, for each `expected` one."""
    spread = np.sqrt(0.022**2 + 0.06**2 * expected * periods)
    density = (1 + np.square((interval - expected) / spread) / 6) ** -3.5 * (0.38 / spread)
    if held > 0.8:
        added = (interval - expected) / periods - HELD_ON
        density += (
            FERMATA * (expected >= 0.99 * periods) * (np.exp(-np.square(added) / 0.8) + 0.05) * (added > -HELD_ON)
        )
    return np.asarray(np.log(density + 1e-12))


def best_path(
    times: Floats, held: Floats, accents: Floats, meter: Meter, periods: Floats, usual: float
) -> tuple[float, Floats]:
    """Return the log probability of the best reading, and each scope's position in beats from a bar line."""
    places, bar, steps = meter.places, 12 * meter.beats, meter.steps.astype(np.float32)
    kinds, lengths = meter.kinds(places), (places - places[:, None]) % bar
    drift = np.abs(np.log(periods[:, None] / periods)).astype(np.float32)
    comfort = -0.5 * np.square(np.log(periods / usual) / (0.27 * np.log(periods[-1] / periods[0])))
    score, back = (accents[0, kinds, None] + 2 * comfort).astype(np.float32), []
    within, columns = np.arange(bar)[:, None] / 12, np.arange(len(periods))
    for i, interval in enumerate(np.diff(times).tolist()):
        checkpoint()
        bars = np.maximum(np.round((interval / periods - within) / meter.beats), 0)  # whole bars that pass as well
        options = np.maximum(bars - np.arange(2)[:, None, None], 0)
        fits = timing(interval, (within + options * meter.beats) * periods, periods, held[i])
        fits -= EMPTY_BAR * (options > (within == 0))
        bars = np.where(fits[0] >= fits[1], options[0], options[1])
        moves = score[:, None, :] - drift * np.float32(DRIFT * min(2, interval**-0.5))
        tempo = moves.argmax(axis=2)
        moves = moves.max(axis=2)[:, None, :] + steps[:, :, None] + fits.max(axis=0).astype(np.float32)[lengths]
        origin = moves.argmax(axis=0)
        score = moves.max(axis=0) + (accents[i + 1, kinds, None] + comfort * min(interval, 1) * COMFORT).astype(
            np.float32
        )
        back.append((origin.astype(np.uint8), tempo[origin, columns].astype(np.uint8), bars.astype(np.uint16)))
    place, period = np.unravel_index(score.argmax(), score.shape)
    moved = []
    for origin, tempo, bars in reversed(back):
        length = lengths[origin[place, period], place]
        moved.append(length + bar * int(bars[length, period]))
        place, period = origin[place, period], tempo[place, period]
    return float(score.max()), (places[place] + np.cumsum([0, *moved[::-1]])) / 12


def beats_from(onset: Floats, position: Floats, meter: Meter) -> tuple[Beat, ...]:
    """Put a beat on each whole position: among the onsets of the notes there, or between those around it."""
    position, first, counts = np.unique(position, return_index=True, return_counts=True)
    times = np.interp(first + LEADING * (counts - 1), np.arange(len(onset)), onset)
    numbers = np.arange(np.ceil(position[0]), max(position[-1] // 1, np.ceil(position[0])) + 1)
    when = np.interp(numbers, position, times).round(3).tolist()
    return tuple(Beat(time, int(number) % meter.beats + 1) for time, number in zip(when, numbers, strict=True))


def find_beats(notes: Sounded, settings: Settings) -> tuple[tuple[Beat, ...], str]:
    """Return the beats and the metre; `settings.bpm` and `settings.meter` override the guess."""
    if not len(notes):
        return (), settings.meter or METERS[0]
    scope, times = scopes_of(notes)
    cues = accent_cues(notes, scope, times)
    judged = run_network("accents", cues[None])[0]
    kinds = np.log(0.98 * special.softmax(judged[:, : FINER + 1], axis=1) + 0.003)
    trust = ACCENT_WEIGHT * (0.15 if settings.bpm else 1)  # the network judges by the tempo that it would choose
    accents = trust * (kinds - 0.6 * np.log(statistics()["kinds"]))
    accents[:, [DOWNBEAT, MIDDLE]] += STRESS * np.outer(stress_of(cues), (1, 0.6))
    held = np.maximum.reduceat(notes.offset - notes.onset, np.flatnonzero(np.diff(scope, prepend=-1)))
    periods, usual = (
        (60 / settings.bpm * np.geomspace(1 / 1.3, 1.3, 9), 60 / settings.bpm)
        if settings.bpm
        else (PERIODS, USUAL_PERIOD)
    )
    name = settings.meter
    if name is None:
        odds = special.log_softmax(judged[:, FINER + 1 :], axis=1).mean(axis=0) * trust / ACCENT_WEIGHT + _METER_PRIOR
        some = slice(first := max(0, (len(times) - _SAMPLE) // 4), first + _SAMPLE)
        scores = {
            meter: best_path(times[some], held[some], accents[some], Meter(meter), periods, usual)[0]
            + 0.1 * len(times[some]) * odd
            for meter, odd in zip(METERS, odds, strict=True)
            if odd > odds.max() - 3
        }
        name = max(scores, key=scores.__getitem__)
    position = best_path(times, held, accents, Meter(name), periods, usual)[1]
    return beats_from(notes.onset, position[scope], Meter(name)), name
