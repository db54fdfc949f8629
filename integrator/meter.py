"""A metre, and the places in its bar where notes may start."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from hearout.basics.units import Indices

TICKS = 12  # in a beat, so that its quarters, thirds and sixths are all whole
_SIMPLE_PLACES = (0, 3, 4, 6, 8, 9)  # ticks into a beat: its quarters and thirds
_COMPOUND_PLACES = (0, 2, 4, 6, 8, 10)  # its sixths
PLACES_IN_BEAT = len(_SIMPLE_PLACES)
_COMPOUND_UNITS = 3  # of the signature's lower number, in a compound beat


class Kind(IntEnum):
    """The kinds of place in a bar, from the strongest."""

    DOWNBEAT = 0
    MIDDLE = 1  # of a bar of four, six or more beats
    BEAT = 2
    HALF = 3  # of a simple beat
    THIRD = 4  # of a beat
    FINER = 5


@dataclass(frozen=True)
class Meter:
    """A time signature, such as "3/4". A beat is what a conductor beats: 6/8 has two."""

    name: str

    @cached_property
    def top(self) -> int:
        """The signature's upper number."""
        return int(self.name.split("/")[0])

    @cached_property
    def bottom(self) -> int:
        """The signature's lower number."""
        return int(self.name.split("/")[1])

    @cached_property
    def compound(self) -> bool:
        """Whether its beats divide in three."""
        return self.top > _COMPOUND_UNITS and self.top % _COMPOUND_UNITS == 0

    @cached_property
    def beats(self) -> int:
        """Beats in a bar."""
        return self.top // _COMPOUND_UNITS if self.compound else self.top

    @cached_property
    def quarters(self) -> float:
        """Quarter notes in a beat."""
        return 4 * self.top / self.beats / self.bottom

    @cached_property
    def bar_ticks(self) -> int:
        """Ticks in a bar."""
        return TICKS * self.beats

    @cached_property
    def places(self) -> Indices:
        """Where a scope may fall, in ticks from the bar line."""
        within_beat = _COMPOUND_PLACES if self.compound else _SIMPLE_PLACES
        return np.add.outer(TICKS * np.arange(self.beats), within_beat).ravel()

    @cached_property
    def step_lengths(self) -> Indices:
        """(place, next place): the ticks from one to the other, which are less than a bar."""
        return (self.places - self.places[:, None]) % self.bar_ticks

    def kinds(self, ticks: Indices) -> Indices:
        """Return the `Kind` of each place, given in ticks from the bar line."""
        within_beat = ticks % TICKS
        beats_in_half_bar, odd = divmod(self.beats, 2)
        has_middle = beats_in_half_bar > 1 and not odd
        strongest_first = {
            Kind.DOWNBEAT: ticks == 0,
            Kind.MIDDLE: (ticks == beats_in_half_bar * TICKS) & has_middle,
            Kind.BEAT: within_beat == 0,
            Kind.HALF: (within_beat == TICKS // 2) & (not self.compound),
            Kind.THIRD: within_beat % (TICKS // 3) == 0,
        }
        return np.select(list(strongest_first.values()), list(strongest_first), Kind.FINER)
