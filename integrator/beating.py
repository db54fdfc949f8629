"""Beat time through the scopes: as the network of accents hears them, or near a tempo that is asked for.

Scores are in nats. The weights were chosen on corpus pieces, played by training/playing.py.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from hearout.basics.notes import Table, run_starts
from hearout.basics.units import Floats, Indices
from hearout.frontend.networks import run_network
from hearout.integrator.accents import accent_cues
from hearout.integrator.knowledge import statistics
from hearout.integrator.meter import Gait, Kind, kinds_in_beat, places_in_beat
from hearout.integrator.pulse import JUDGED_PERIODS, PERIODS, Evidence, Pulse, best_pulse
from hearout.integrator.scopes import Played

# The network's judgements. Those of neighbouring scopes are not independent, so the weights are small.
TRUST = 0.6  # of its logits, since it is surer than it should be of music unlike the corpus
ACCENT_WEIGHT = 1.2
KIND_FLOOR = 0.01  # is added to its chances, so that it rules nothing out
KIND_PRIOR_SHARE = 0.6  # of the corpus's log frequency of each kind, that is taken out of them
TEMPO_WEIGHT = 1.5  # for each second, of which a scope counts one at most
TEMPO_FLOOR = 0.004
TEMPO_SMOOTHING = 9  # scopes

# A tempo that is asked for.
SOUGHT_SPREAD = 0.15  # the deviation of the log period from it
SOUGHT_REACH = 1.7  # the factor from it beyond which no period is tried
STRESS_WEIGHT = 2.0  # of a scope's stress, for its being on a beat

# The user's downbeat.
DOWNBEAT_REACH = 0.12  # seconds from their downbeat, within which a scope is on it
INSISTENCE = 60.0

# Where a ragged chord is felt. These were chosen on the Bach10 recordings.
STEADYING = 0.4  # the share of the way from its median onset to where its neighbours would put it
WIDEST_SLIP = 0.12  # seconds: a beat that is further from there was meant so


@dataclass(frozen=True, eq=False)
class Scopes(Table):
    """The scopes, and what the network makes of each."""

    time: Floats  # seconds
    held: Floats  # seconds of the longest note that starts there
    stress: Floats  # about 0 on average
    kinds: Floats  # (scopes, kinds of place): chances
    downbeat: Floats  # the chance that a bar starts there
    gaits: Floats  # (scopes, kinds of metre): chances
    periods: Floats  # (scopes, JUDGED_PERIODS): chances
    pinned: Floats  # 1 if the user put a bar line on it

    @property
    def seconds(self) -> Floats:
        """The time since the scope before, up to a second."""
        return np.minimum(np.diff(self.time, prepend=-np.inf), 1)


def judged_scopes(notes: Played, scope: Indices, times: Floats, downbeat: float | None) -> Scopes:
    """Ask the network."""
    cues = accent_cues(notes, scope, times)
    judged = TRUST * run_network("accents", cues.matrix()[None])[0]
    heads = np.split(judged, np.cumsum([len(Kind), 2, len(Gait)]), axis=1)
    kinds, in_bar, gaits, periods = (special.softmax(head, axis=1) for head in heads)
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
        downbeat=in_bar[:, 1],
        gaits=gaits,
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


def nearness_to(sought: Floats, periods: Floats) -> Floats:
    """Return (scopes, periods) log likelihoods, given the period that is `sought` at each scope."""
    return -np.square(np.log(periods / sought[:, None]) / SOUGHT_SPREAD)


def judged_pulse(scopes: Scopes, sought: Floats | None = None, *, compound: bool) -> Pulse:
    """Follow the network's judgements: of the places, and of the tempo unless each scope's period is `sought`."""
    kinds = np.log(scopes.kinds + KIND_FLOOR) - KIND_PRIOR_SHARE * np.log(statistics()["kinds"])
    places = ACCENT_WEIGHT * kinds[:, kinds_in_beat(places_in_beat(compound=compound), compound=compound)]
    tempo = TEMPO_WEIGHT * tempo_log_chances(scopes, PERIODS) if sought is None else nearness_to(sought, PERIODS)
    return pulse_with(scopes, places, tempo, PERIODS, compound=compound)


def pulse_near(scopes: Scopes, sought: Floats, periods: Floats = PERIODS, *, compound: bool) -> Pulse:
    """Keep near the `sought` period at each scope, and put the stressed scopes on beats."""
    shortest, longest = np.clip([sought.min(), sought.max()], periods[0], periods[-1])
    periods = periods[(periods > shortest / SOUGHT_REACH) & (periods < longest * SOUGHT_REACH)]
    places = np.zeros((len(scopes), len(places_in_beat(compound=compound))))
    places[:, 0] = STRESS_WEIGHT * scopes.stress
    return pulse_with(scopes, places, nearness_to(sought, periods), periods, compound=compound)


def steadied(times: Floats) -> Floats:
    """Move each beat towards the middle of its neighbours, as a listener does with a ragged chord."""
    off_centre = np.zeros(len(times))
    off_centre[1:-1] = (times[:-2] + times[2:]) / 2 - times[1:-1]
    return times + STEADYING * off_centre * (np.abs(off_centre) < WIDEST_SLIP)


def beat_times(notes: Played, scope: Indices, pulse: Pulse) -> Floats:
    """Put a beat on each whole position: among the onsets of the notes there, or between those around it."""
    positions, first_note, notes_there = np.unique(pulse.position[scope], return_index=True, return_counts=True)
    last_note = first_note + notes_there - 1
    medians = np.interp((first_note + last_note) / 2, np.arange(len(notes)), notes.onset)
    first_beat = int(np.ceil(positions[0]))
    beats = np.arange(first_beat, max(int(positions[-1]), first_beat) + 1)
    middle, earliest, latest = (
        np.interp(beats, positions, times) for times in (medians, notes.onset[first_note], notes.onset[last_note])
    )
    return np.clip(steadied(middle), earliest, latest)
