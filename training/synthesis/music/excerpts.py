"""Some bars of written music, for the network of rhythm to learn from. Times are beats from a bar line."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Floats, Indices
from training.data.sections import Section, Written

EXCERPT = 96  # beats: enough for a waltz to fill an example
EVEN = 0.5  # the chance of either of two ways


@dataclass(frozen=True)
class Music:
    """Notes, and the bars that they are in."""

    notes: Written
    bars: Floats  # the beats of each
    compound: bool
    pace: str
    swung: bool = False

    @property
    def bar_lines(self) -> Floats:
        """Where each bar starts, and the last one ends."""
        return np.append(0, np.cumsum(self.bars))

    def in_bars(self, beats: Floats) -> tuple[Indices, Floats]:
        """Return the bar that each of some times lies in, and the beats from its bar line."""
        bar = np.clip(np.searchsorted(self.bar_lines, beats + 1e-3) - 1, 0, len(self.bars) - 1)
        return bar, beats - self.bar_lines[bar]


def unmarked(onset: Floats, offset: Floats, pitch: Indices, player: Indices) -> Written:
    """Return notes that are made up, and so have no marks and no tempo."""
    zeros = np.zeros(len(onset))
    return Written(onset, offset, pitch, player, level=zeros + 1, marks=zeros.astype(int), period=zeros)


def excerpt_of(section: Section, first_bar: int, beats: int = EXCERPT) -> Music:
    """Return whole bars of a section."""
    meter = section.meter
    start = first_bar * meter.beats
    notes = section.notes[slice(*np.searchsorted(section.notes.onset, [start, start + beats]))]
    notes = notes.but(onset=notes.onset - start, offset=np.minimum(notes.offset - start, beats))
    return Music(notes, np.full(beats // meter.beats + 1, meter.beats), meter.compound, section.pace)
