"""Strands: the tracks of partials through time, which the promoter follows and the blackboard groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hearout.basics.notes import Frozen, Table
from hearout.basics.units import Floats, Indices


@dataclass(frozen=True, eq=False)
class Peaks(Table):
    """Ordered by column, then by frequency."""

    column: Indices
    frequency: Floats  # Hz
    amplitude: Floats


@dataclass(frozen=True, eq=False)
class Strands(Frozen):
    """Partial tracks, numbered in order of onset. Both trackers return this."""

    peaks: Peaks
    strand: Indices  # of each peak
    step: float  # seconds between columns
    start: float = 0.0  # the time of column 0

    @cached_property
    def lengths(self) -> Indices:
        """Each strand's number of columns."""
        return np.bincount(self.strand)

    @cached_property
    def times(self) -> Floats:
        """Each peak's time in seconds."""
        return self.start + self.peaks.column * self.step

    def mean(self, values: Floats) -> Floats:
        """Average a value of the peaks over each strand, the strong peaks counting more."""
        return np.bincount(self.strand, values * self.peaks.amplitude) / np.bincount(self.strand, self.peaks.amplitude)
