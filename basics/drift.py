"""A pitch that moves during a recording, as an unaccompanied choir's does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hearout.basics.notes import Frozen
from hearout.basics.units import Floats


@dataclass(frozen=True, eq=False)
class Drift(Frozen):
    """How far the players are above the recording's tuning, which is that in which they began."""

    time: Floats  # seconds, rising
    semitones: Floats

    def at(self, time: ArrayLike) -> Floats:
        """Return the semitones at any times."""
        return np.asarray(np.interp(np.asarray(time, float), self.time, self.semitones))

    def tuning_at(self, time: ArrayLike, tuning: float) -> Floats:
        """Return the Hz of A4 at any times, given that at the start."""
        return np.asarray(tuning * 2 ** (self.at(time) / 12))

    @property
    def furthest(self) -> float:
        """Its greatest departure, in semitones."""
        return float(self.semitones[np.abs(self.semitones).argmax()])


STEADY = Drift(np.zeros(1), np.zeros(1))
