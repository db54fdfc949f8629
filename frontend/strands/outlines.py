"""Each strand in a few numbers."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table
from hearout.basics.strands import Strands
from hearout.basics.units import Floats

AUDIBLE_SHARE = 0.15  # of a strand's peak: the window smears it past its true ends, so weaker columns do not count


@dataclass(frozen=True, eq=False)
class Outlines(Table):
    """When each strand sounds, how high and how loud."""

    onset: Floats  # seconds
    offset: Floats
    frequency: Floats  # Hz
    amplitude: Floats  # at its peak


def audible_spans(strands: Strands, amplitude: Floats) -> tuple[Floats, Floats]:
    """Return each strand's onset and offset, given its peak `amplitude`."""
    audible = strands.peaks.amplitude > AUDIBLE_SHARE * amplitude[strands.strand]
    strand = strands.strand[audible]
    times = strands.times[audible]
    onset = np.full(len(amplitude), np.inf)
    np.minimum.at(onset, strand, times)
    offset = np.full(len(amplitude), -np.inf)
    np.maximum.at(offset, strand, times + strands.step / 2)
    return onset, offset


def outlines_of(strands: Strands) -> Outlines:
    """Describe each strand in one row."""
    amplitude = np.zeros(len(strands.lengths), strands.peaks.amplitude.dtype)
    np.maximum.at(amplitude, strands.strand, strands.peaks.amplitude)
    return Outlines(*audible_spans(strands, amplitude), strands.mean(strands.peaks.frequency), amplitude)
