"""A metre, and the places in its beat where notes may start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hearout.basics.units import Floats, Indices

TICKS = 24  # in a beat, so that its eighths and twelfths are whole
DUPLE, TRIPLE, QUADRUPLE = 2, 3, 4  # beats in a bar
HALF_NOTE, WHOLE_NOTE = 2, 4  # quarter notes
_SIMPLE_PLACES = (0, 3, 4, 6, 8, 9, 12, 15, 16, 18, 20, 21)  # ticks into a beat: its eighths and sixths
_COMPOUND_PLACES = tuple(range(0, TICKS, 2))  # its twelfths
_SIMPLE_USE = {1: 1.0, 2: 0.6, 4: 0.2, 3: 0.05}  # of a place, by the parts that it divides the beat into
_COMPOUND_USE = {1: 1.0, 3: 0.6, 6: 0.15, 2: 0.15}
_RARE_USE = 0.015
SWING = 0.63  # the share of a beat at which its second half is played, if it is swung
_COMPOUND_UNITS = 3  # of the signature's lower number, in a compound beat


@dataclass(frozen=True)
class Measure:
    """A kind of bar as it is felt, whatever it is written in: 7/8 is three beats and a half, and 2/2 is four."""

    ticks: int
    compound: bool = False
    swung: bool = False

    @cached_property
    def places(self) -> Indices:
        """Where a scope may fall, in ticks from the bar line."""
        ticks = np.arange(self.ticks)
        return ticks[np.isin(ticks % TICKS, _COMPOUND_PLACES if self.compound else _SIMPLE_PLACES)]

    @property
    def beats(self) -> float:
        """Those of a bar."""
        return self.ticks / TICKS

    @property
    def pulse(self) -> int:
        """The ticks in each of the parts that its beat first divides into."""
        return TICKS // (_COMPOUND_UNITS if self.compound else 2)

    @cached_property
    def usualness(self) -> Floats:
        """The share of all scopes that each of the `places` has, roughly: the finer a division, the rarer."""
        divisions = TICKS // np.gcd(self.places, TICKS)
        weights = np.array(
            [(_COMPOUND_USE if self.compound else _SIMPLE_USE).get(each, _RARE_USE) for each in divisions]
        )
        return np.asarray(weights / weights.sum())

    def as_played(self, ticks: Indices) -> Floats:
        """Return the beats from a bar line to so many ticks after it, as they are played."""
        beats, beyond = np.divmod(ticks / TICKS, 1)
        return beats + (np.interp(beyond, [0, 1 / 2, 1], [0, SWING, 1]) if self.swung else beyond)


# Those that the network of rhythm knows, in the order of its outputs.
MEASURES = (
    *(Measure(beats * TICKS, compound) for compound in (False, True) for beats in (DUPLE, TRIPLE, QUADRUPLE)),
    *(Measure(halves * TICKS // 2) for halves in (10, 7, 5)),
    Measure(QUADRUPLE * TICKS, swung=True),
)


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

    @cached_property
    def felt(self) -> Measure:
        """The kind of bar that it is counted in."""
        in_halves = self.bottom > WHOLE_NOTE and self.top > QUADRUPLE and not self.compound
        return Measure(
            self.beats * (TICKS // 2 if in_halves else 2 * TICKS if self.name == "2/2" else TICKS), self.compound
        )

    def with_beats(self, beats: int) -> "Meter":
        """Return the metre that has so many of these beats in a bar."""
        return Meter(f"{beats * self.top // self.beats}/{self.bottom}")
