"""The actor round an unpitched agent: it hears the strokes on the P-Bus, and puts its notes on the M-Bus."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hearout.agents.instrument import InstrumentAgent
from hearout.basics.errors import ActorError
from hearout.basics.notes import Note, Player
from hearout.basics.percussion import CYMBALS, KEYS, KICKS, TOMS, Stroke
from hearout.buses import messages
from hearout.buses.actor import M_BUS, Actor, Troupe, checkpoint

LENGTH = 0.1  # seconds of a note, unless its key comes again sooner
SHORTEST = 0.01  # seconds
LOUD_VELOCITY = 100
LOUD_QUANTILE = 0.85  # of each key's strokes. Its own loud ones are the measure, as a synthesiser's kit is balanced
VELOCITY_LIMITS = (20, 127)
# Hz in which a key's loudness is measured, clear of what is struck with it.
REGISTERS = dict.fromkeys(KICKS, (0, 130)) | dict.fromkeys(TOMS, (60, 320)) | dict.fromkeys(CYMBALS, (3500, np.inf))
MIDDLE_REGISTER = (160, 3500)


def checked_keys(agent: InstrumentAgent, stroke: Stroke) -> Mapping[int, float]:
    """Ask the agent's hook, and refuse nonsense."""
    checkpoint()
    keys = agent.keys_of(stroke)
    if isinstance(keys, Mapping) and all(
        isinstance(key, numbers.Integral) and int(key) in KEYS and isinstance(chance, numbers.Real) and 0 <= chance <= 1
        for key, chance in keys.items()
    ):
        return keys
    wanted = f"keys from {KEYS[0]} to {KEYS[-1]}, each with a confidence from 0 to 1"
    raise ActorError(agent.name, f"keys_of returned {keys!r:.60}, not a dictionary of {wanted}")


def velocities_of(key: int, strokes: Sequence[Stroke]) -> list[int]:
    """Follow loudness as General MIDI does: amplitude goes with the square of the velocity."""
    low, high = REGISTERS.get(key, MIDDLE_REGISTER)
    inside = (strokes[0].hertz >= low) & (strokes[0].hertz < high)
    levels = np.array([np.linalg.norm(stroke.spectrum[inside]) for stroke in strokes]) + 1e-9
    velocities = LOUD_VELOCITY * np.sqrt(levels / np.quantile(levels, LOUD_QUANTILE))
    return list(map(round, velocities.clip(*VELOCITY_LIMITS).tolist()))


def notes_of(agent: InstrumentAgent, strokes: Sequence[Stroke], duration: float) -> list[Note]:
    """Return a note for each key that the agent gives each stroke, in order."""
    hits = [(int(key), stroke, float(sure)) for stroke in strokes for key, sure in checked_keys(agent, stroke).items()]
    notes = []
    for key, group in groupby(sorted(hits, key=lambda hit: hit[0]), key=lambda hit: hit[0]):
        _, own, confidences = zip(*group, strict=True)
        limits = [*(stroke.time for stroke in own[1:]), duration]
        for stroke, limit, velocity, confidence in zip(own, limits, velocities_of(key, own), confidences, strict=True):
            span = round(stroke.time, 3), round(stroke.time + min(LENGTH, max(limit - stroke.time, SHORTEST)), 3)
            notes.append(Note(*span, key, agent.name, agent.name, velocity, round(confidence, 3)))
    return sorted(notes)


def as_given(note: Note) -> Note:
    """Return a note of the user's score, with a velocity if it has none."""
    return replace(note, velocity=note.velocity or LOUD_VELOCITY)


class StrikingActor(Actor):
    """Has no rival for its strokes, so it neither claims them nor is mediated."""

    def __init__(self, troupe: Troupe, name: str, kind: type[InstrumentAgent], given: Sequence[Note]) -> None:
        """`given` holds its notes in the user's score; with those, the agent is not asked."""
        super().__init__(troupe, name)
        self.kind = kind
        self.given = given

    def on_strokes(self, message: messages.Strokes) -> None:
        """Name the strokes."""
        notes = [as_given(note) for note in self.given] or notes_of(self.kind(), message.strokes, message.duration)
        self.send(M_BUS, messages.Struck(Player(self.name, int(self.kind.program), pitched=False), tuple(notes)))
