"""Some bars of written music, for the rhythm's networks to learn from. Times are beats from a bar line."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Indices
from hearout.integrator.scopes import Played
from training.sections import Section

EXCERPT = 96  # beats: enough for a waltz to fill an example
EVEN = 0.5  # the chance of either of two ways


@dataclass(frozen=True)
class Music:
    """Notes, and the bars that they are in."""

    notes: Played
    bars: Indices  # the beats of each
    compound: bool
    pace: str

    @property
    def beat_in_bar(self) -> Indices:
        """Each beat's place in its bar, from 0."""
        return np.concatenate([np.arange(beats) for beats in self.bars])


def excerpt_of(section: Section, first_bar: int, beats: int = EXCERPT) -> Music:
    """Return whole bars of a section."""
    meter = section.meter
    start = first_bar * meter.beats
    notes = section.notes[(section.notes.onset >= start) & (section.notes.onset < start + beats)]
    notes = notes.but(onset=notes.onset - start, offset=np.minimum(notes.offset - start, beats))
    return Music(notes, np.full(beats // meter.beats + 1, meter.beats), meter.compound, section.pace)
