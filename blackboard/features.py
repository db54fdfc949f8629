"""What the experts look at: featured strands on the primitive level, and notes on the emergent one."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table, distinct
from hearout.basics.strands import Strands
from hearout.basics.units import COLUMN, Floats, Indices, Mask, pitch_of
from hearout.frontend.strands.harmonic_grouping import Method, ratio_histogram, strand_numbers
from hearout.frontend.strands.outlines import Outlines, outlines_of

MOVEMENT = 12  # steps of a strand's frequency history that are kept
TRACK_POINTS = 6
_MOST_COLUMNS = 1 << 24  # more than any strands have


@dataclass(frozen=True, eq=False)
class FeaturedStrands(Outlines):
    """A seed is a note that is already suspected, standing among the strands as its own fundamental."""

    fundamental: Floats  # Hz, by harmonic grouping; NaN if it found none
    movement: Floats  # (strands, MOVEMENT): semitones moved in each 23 ms from the onset on
    seed: Mask


@dataclass(frozen=True, eq=False)
class NoteEvents(Table):
    """Notes, to be grouped into lines."""

    onset: Floats  # seconds, rising
    offset: Floats
    pitch: Floats  # MIDI numbers, maybe fractional
    track: Floats  # (notes, TRACK_POINTS, 2): the timbre track, brightness and amplitude


def movements(strands: Strands, onset: Floats) -> Floats:
    """Return (strands, MOVEMENT): the semitones moved in each column from the onset on, and 0 after the end."""
    by_strand = np.argsort(strands.strand, kind="stable")
    first = np.cumsum(strands.lengths) - strands.lengths  # in that order
    before_onset = np.round((onset - strands.times[by_strand[first]]) / strands.step).astype(int)
    since_onset = np.round(np.arange(MOVEMENT + 1) * COLUMN / strands.step).astype(int)
    place = np.minimum(before_onset[:, None] + since_onset, strands.lengths[:, None] - 1)
    frequency = strands.peaks.frequency[by_strand[first[:, None] + place]]
    return np.diff(pitch_of(frequency))


def featured(strands: Strands, method: Method = ratio_histogram) -> FeaturedStrands:
    """Describe each strand in one row. `method` is the harmonic grouping that finds its fundamental."""
    outlines = outlines_of(strands)
    number = strand_numbers(strands, method)
    return FeaturedStrands(
        **vars(outlines),
        fundamental=outlines.frequency / np.where(number, number, np.nan),
        movement=movements(strands, outlines.onset),
        seed=np.zeros(len(outlines), bool),
    )


def seeds(onset: Floats, offset: Floats, frequency: Floats) -> FeaturedStrands:
    """Return known notes as steady strands of amplitude 1."""
    count = len(onset)
    return FeaturedStrands(
        onset=onset,
        offset=offset,
        frequency=frequency,
        amplitude=np.ones(count),
        fundamental=frequency,
        movement=np.zeros((count, MOVEMENT)),
        seed=np.ones(count, bool),
    )


def timbre_tracks(strands: Strands, note_of: Indices, onset: Floats, offset: Floats, fundamental: Floats) -> Floats:
    """Return (notes, TRACK_POINTS, 2): octaves of the centroid above the fundamental, and amplitude over its peak.

    `note_of` is each strand's note, or -1. Godsmark and Brown keep only the changes of the two; the values themselves
    also tell steady tones apart.
    """
    # Give each peak to a cell: one point of one note.
    in_a_note = np.flatnonzero(note_of[strands.strand] >= 0)
    note = note_of[strands.strand[in_a_note]]
    length = offset - onset + 1e-9
    point = (strands.times[in_a_note] - onset[note]) / length[note] * TRACK_POINTS
    inside = (point >= 0) & (point < TRACK_POINTS)
    cell = (note * TRACK_POINTS + point.astype(int))[inside]
    peaks = strands.peaks[in_a_note[inside]]

    def by_cell(cells: Indices, weights: Floats | None = None) -> Floats:
        return np.bincount(cells, weights, len(onset) * TRACK_POINTS).reshape(-1, TRACK_POINTS)

    total = by_cell(cell, peaks.amplitude) + 1e-12
    moment = by_cell(cell, peaks.amplitude * peaks.frequency)
    note_centroid = moment.sum(axis=1, keepdims=True) / total.sum(axis=1, keepdims=True)
    centroid = np.where(moment > 0, moment / total, note_centroid)
    brightness = np.log2(np.maximum(centroid / fundamental[:, None], 1))

    # A brief note has fewer columns than points, so a point with none takes its louder neighbour's level.
    cell_of_each_column = distinct(cell * _MOST_COLUMNS + peaks.column) // _MOST_COLUMNS
    columns = by_cell(cell_of_each_column)
    level = total / np.maximum(columns, 1)
    padded = np.pad(level, ((0, 0), (1, 1)), "edge")
    level = np.where(columns, level, np.maximum(padded[:, :-2], padded[:, 2:]))
    return np.stack([brightness, level / level.max(axis=1, keepdims=True)], axis=2).astype(np.float32)
