"""Fit the weights by which integrator/readings.py chooses among the ways to beat a piece.

Excerpts of the corpus are played and misheard, and every reading of each is compared with what was played. Run it
after any change to the rhythm's networks or to the pulse; training/accents.py does.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from scipy import optimize, special

from hearout.basics.notes import Beat
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.integrator.beating import judged_scopes
from hearout.integrator.knowledge import READING_WEIGHTS
from hearout.integrator.meter import Meter
from hearout.integrator.readings import COMPARED_SCOPES, Traits, first_pulse, readings_of
from hearout.integrator.rhythm import counted
from hearout.integrator.scopes import Played, scopes_of
from training.arranging import drawn_music
from training.paths import SIZES
from training.playing import misheard, performed

CLIPS = 700
SECONDS = (10, 30)  # of a clip
TOLERANCE = 0.07  # seconds, within which a beat is right
DECAY = 0.003  # of the squared weights, the traits having deviation 1


@dataclass(frozen=True)
class Clip:
    """What was heard, and the truth."""

    notes: Played
    beats: Floats
    downbeats: Floats
    compound: bool
    triple: bool


def clips(count: int, *, left_out: bool) -> Iterator[Clip]:
    """Yield up to so many performances, each short enough for all of it to be compared."""
    random = np.random.default_rng(1)
    for music in drawn_music(random, count, left_out=left_out):
        performance = performed(random, music)
        heard = misheard(random, performance.notes)
        scope, _ = scopes_of(heard)
        heard = heard[(heard.onset < heard.onset[0] + random.uniform(*SECONDS)) & (scope < COMPARED_SCOPES)]
        beats = performance.beats
        inside = (beats > heard.onset[0] - TOLERANCE) & (beats < heard.onset[-1] + TOLERANCE)
        usual_bar = Meter(f"{np.median(music.bars):.0f}/4")
        yield Clip(heard, beats[inside], beats[inside & (music.beat_in_bar == 0)], music.compound, usual_bar.triple)


def agreement(true: Floats, found: Floats) -> float:
    """Return the F-measure of two rows of times, which lie well apart."""
    hits = (np.abs(true[:, None] - found) < TOLERANCE).any(axis=1).sum()
    return float(2 * hits / max(len(true) + len(found), 1))


def marks(clip: Clip, beats: tuple[Beat, ...], name: str) -> list[float]:
    """Return how right the beats are, the downbeats, and the kind of metre: duple, triple or compound."""
    meter = Meter(name)
    times = np.array([beat.time for beat in beats])
    first = np.array([beat.beat == 1 for beat in beats])
    same_kind = meter.compound == clip.compound and (meter.compound or meter.triple == clip.triple)
    return [agreement(clip.beats, times), agreement(clip.downbeats, times[first]), same_kind]


def contest(clip: Clip) -> tuple[Floats, Floats]:
    """Return the traits, (readings, traits), and the marks, (readings, 3), of each reading of a clip."""
    scope, times = scopes_of(clip.notes)
    scopes = judged_scopes(clip.notes, scope, times, downbeat=None)
    readings = readings_of(clip.notes, scope, scopes, first_pulse(scopes, None), None)
    traits = [list(vars(reading.traits).values()) for reading in readings]
    rows = [marks(clip, *counted(clip.notes, scope, scopes, reading.pulse, Settings())) for reading in readings]
    return np.array(traits, float), np.array(rows, float)


def fitted(contests: list[tuple[Floats, Floats]]) -> Floats:
    """Return the weights with the best expected marks, if a reading is drawn by the softmax of the merits."""
    scale = np.vstack([traits for traits, _ in contests]).std(axis=0) + 1e-6

    def loss(weights: Floats) -> tuple[float, Floats]:
        total = DECAY * weights @ weights
        slope = 2 * DECAY * weights
        for traits, own_marks in contests:
            worth = own_marks.sum(axis=1) / len(contests)
            chances = special.softmax(traits / scale @ weights)
            total -= chances @ worth
            slope -= (chances * (worth - chances @ worth)) @ traits / scale
        return total, slope

    return optimize.minimize(loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B").x / scale


def main() -> None:
    """Write readings.json."""
    contests = [each for each in map(contest, clips(SIZES.of(CLIPS, 6), left_out=False)) if len(each[0])]
    names = [trait.name for trait in fields(Traits)]
    weights = dict(zip(names, fitted(contests).tolist(), strict=True))
    READING_WEIGHTS.write_text(json.dumps({name: round(weights[name], 3) for name in names}, indent=1) + "\n")


if __name__ == "__main__":
    main()
