"""A metre, and the places in its beat where notes may start."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from hearout.basics.units import Indices

TICKS = 24  # in a beat, so that its eighths and twelfths are whole
DUPLE, TRIPLE, QUADRUPLE = 2, 3, 4  # beats in a bar
HALF_NOTE, WHOLE_NOTE = 2, 4  # quarter notes
_SIMPLE_PLACES = (0, 3, 4, 6, 8, 9, 12, 15, 16, 18, 20, 21)  # ticks into a beat: its eighths and sixths
_COMPOUND_PLACES = tuple(range(0, TICKS, 2))  # its twelfths
_COMPOUND_UNITS = 3  # of the signature's lower number, in a compound beat


class Kind(IntEnum):
    """The kinds of place in a beat, from the strongest."""

    BEAT = 0
    HALF = 1  # of a simple beat
    THIRD = 2
    QUARTER = 3  # of a simple beat, or a sixth of a compound one
    FINER = 4


class Gait(IntEnum):
    """The kinds of metre."""

    DUPLE = 0  # two or four simple beats
    TRIPLE = 1
    COMPOUND = 2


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

    @property
    def triple(self) -> bool:
        """Whether a bar has three beats."""
        return self.beats == TRIPLE

    @cached_property
    def quarters(self) -> float:
        """Quarter notes in a beat."""
        return 4 * self.top / self.beats / self.bottom

    def with_beats(self, beats: int) -> "Meter":
        """Return the metre that has so many of these beats in a bar."""
        return Meter(f"{beats * self.top // self.beats}/{self.bottom}")


def places_in_beat(*, compound: bool) -> Indices:
    """Return where a scope may fall, in ticks from the beat."""
    return np.array(_COMPOUND_PLACES if compound else _SIMPLE_PLACES)


def kinds_in_beat(ticks: Indices, *, compound: bool) -> Indices:
    """Return the `Kind` of each place, given in ticks from a beat."""
    within = ticks % TICKS
    strongest_first = {
        Kind.BEAT: within == 0,
        Kind.HALF: (within == TICKS // 2) & (not compound),
        Kind.THIRD: within % (TICKS // 3) == 0,
        Kind.QUARTER: within % (TICKS // (6 if compound else 4)) == 0,
    }
    return np.select(list(strongest_first.values()), list(strongest_first), Kind.FINER)
