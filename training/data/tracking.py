"""A monophonic pitch tracker (SwiftF0), as a second opinion on the real phrases."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hearout.basics.units import RATE, Floats, Indices, pitch_of
from hearout.basics.viterbi import cheapest_path

VOICED = 0.5  # the tracker's confidence from which a frame has a pitch
SAME_PITCH = 0.65  # semitones: half a semitone, and room for vibrato


@dataclass(frozen=True)
class Track:
    """The tracker's frames. The pitch is a MIDI number, or NaN where there is none."""

    time: Floats
    pitch: Floats

    @property
    def step(self) -> float:
        """The seconds from one frame to the next."""
        return float(self.time[1] - self.time[0])

    def share_at(self, onset: float, offset: float, pitch: float) -> float:
        """Return the share of a note's first second in which the tracker has its pitch."""
        inside = (self.time >= onset) & (self.time <= min(offset, onset + 1))
        return float(np.mean(np.abs(self.pitch[inside] - pitch) < SAME_PITCH)) if inside.any() else 0.0


@cache
def tracker() -> Any:
    """Return the pitch tracker, loaded once."""
    from swift_f0 import SwiftF0

    return SwiftF0(threads=1, spin=False)


def track_of(sound: Floats) -> Track:
    """Track a sound at level 1."""
    heard = tracker().detect(0.1 * sound, RATE)
    return Track(heard.timestamps, np.where(heard.confidence > VOICED, pitch_of(heard.pitch_hz), np.nan))


def steadiest_path(misfit: Floats, step_cost: float) -> Indices:
    """Return each frame's state on the cheapest path through (frames, states), on which every change has one cost."""
    return cheapest_path(misfit, step_cost * (1 - np.eye(misfit.shape[1])))
