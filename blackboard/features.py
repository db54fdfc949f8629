"""What the experts look at: featured strands on the primitive level, and notes on the emergent one."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table, Traits
from hearout.basics.units import COLUMN, Floats, hertz, pitch_of
from hearout.frontend.harmonic_grouping import Method, ratio_histogram, strand_numbers
from hearout.frontend.peaks import Strands

MOVEMENT = 12  # steps of a strand's frequency history that are kept
TRACK_POINTS = 6
PARTIALS = 20


@dataclass(frozen=True, eq=False)
class FeaturedStrands(Table):
    """A seed is one of the promoter's notes, standing among the strands as its own fundamental."""

    onset: Floats  # seconds
    offset: Floats
    frequency: Floats  # Hz
    amplitude: Floats
    fundamental: Floats  # Hz, by harmonic grouping; NaN if it found none
    movement: Floats  # (strands, MOVEMENT): semitones moved in each 23 ms from the onset on
    seed: Floats  # true for a seed


@dataclass(frozen=True, eq=False)
class NoteEvents(Table):
    onset: Floats  # seconds, rising
    offset: Floats
    pitch: Floats  # MIDI numbers, maybe fractional
    track: Floats  # (notes, TRACK_POINTS, 2): the timbre track, brightness and amplitude


def featured(strands: Strands, method: Method = ratio_histogram) -> FeaturedStrands:
    peaks, count = strands.peaks, len(strands.lengths)
    order = np.argsort(strands.strand, kind="stable")
    starts = np.cumsum(strands.lengths) - strands.lengths
    amplitude = np.maximum.reduceat(peaks.amplitude[order], starts) if count else np.zeros(0)
    times = strands.start + peaks.column * strands.step
    onset, offset = np.full(count, np.inf), np.full(count, -np.inf)
    strong = peaks.amplitude > 0.15 * amplitude[strands.strand]  # the window smears a strand past its true ends
    np.minimum.at(onset, strands.strand[strong], times[strong])
    np.maximum.at(offset, strands.strand[strong], times[strong] + strands.step / 2)
    skipped = np.round((onset - times[order][starts]) / strands.step).astype(int)
    places = skipped[:, None] + np.round(np.arange(MOVEMENT + 1) * COLUMN / strands.step).astype(int)
    history = pitch_of(peaks.frequency[order][starts[:, None] + np.minimum(places, strands.lengths[:, None] - 1)])
    frequency, numbers = strands.mean(peaks.frequency), strand_numbers(strands, method)
    fundamental = frequency / np.where(numbers, numbers, np.nan)
    return FeaturedStrands(onset, offset, frequency, amplitude, fundamental, np.diff(history), np.zeros(count, bool))


def seeds(onset: Floats, offset: Floats, frequency: Floats) -> FeaturedStrands:
    count = len(onset)
    return FeaturedStrands(
        onset, offset, frequency, np.ones(count), frequency, np.zeros((count, MOVEMENT)), np.ones(count, bool)
    )


def timbre_tracks(strands: Strands, note_of: Floats, onset: Floats, offset: Floats, fundamental: Floats) -> Floats:
    """Return (notes, TRACK_POINTS, 2): octaves of the centroid above the fundamental, and amplitude over its peak.

    Godsmark and Brown keep only the changes of the two; the values themselves also tell steady tones apart.
    """
    note = note_of[strands.strand]
    peaks, note = strands.peaks[note >= 0], note[note >= 0]
    place = (strands.start + peaks.column * strands.step - onset[note]) / (offset - onset + 1e-9)[note] * TRACK_POINTS
    inside, size = (place >= 0) & (place < TRACK_POINTS), len(onset) * TRACK_POINTS
    cell, peaks = (note * TRACK_POINTS + place.astype(int))[inside], peaks[inside]
    total = np.bincount(cell, peaks.amplitude, size).reshape(-1, TRACK_POINTS) + 1e-12
    moment = np.bincount(cell, peaks.amplitude * peaks.frequency, size).reshape(-1, TRACK_POINTS)
    usual = moment.sum(axis=1, keepdims=True) / total.sum(axis=1, keepdims=True)
    brightness = np.log2(np.maximum(np.where(moment > 0, moment / total, usual) / fundamental[:, None], 1))
    columns = np.bincount(np.unique(cell * (1 << 24) + peaks.column) >> 24, minlength=size).reshape(-1, TRACK_POINTS)
    level = total / np.maximum(columns, 1)
    beside = np.pad(level, ((0, 0), (1, 1)), "edge")
    level = np.where(
        columns, level, np.maximum(beside[:, :-2], beside[:, 2:])
    )  # a brief note has fewer columns than points
    return np.stack([brightness, level / level.max(axis=1, keepdims=True)], axis=2).astype(np.float32)


def traits_of(
    strands: Strands, table: FeaturedStrands, note_of: Floats, notes: FeaturedStrands, tuning: float
) -> Traits:
    """Return what emerges for the seeded `notes`, given each strand's note or -1."""
    count, numbers = len(notes), np.arange(1, PARTIALS + 1)
    own = np.flatnonzero(note_of >= 0)
    note = note_of[own]
    ratio = table.frequency[own] / notes.frequency[note]
    number = np.maximum(np.round(ratio), 1)
    weight = np.sqrt(table.amplitude[own]) * (table.offset - table.onset)[own] * (number <= 12)
    x, y = number**2 - 1, np.log(ratio / number)  # y = tuning + x * stretch / 2, by ridge regression
    s, sx, sxx, sy, sxy = (np.bincount(note, weight * v, count) for v in (1, x, x * x, y, x * y))
    slope = np.clip((s * sxy - sx * sy) / (s * sxx - sx**2 + 30 * s**2 + 1e-12), 0, 0.002)
    shift = (sy - slope * sx) / (s + 1e-9)
    middle = np.minimum(notes.onset + 0.2, (notes.onset + notes.offset) / 2)
    near, strand = np.nonzero((table.onset < middle[:, None] + 0.03) & (table.offset > middle[:, None] - 0.03))
    ratio = table.frequency[strand] / (notes.frequency * np.exp(shift))[near]
    partial = np.clip(np.round(ratio), 1, PARTIALS).astype(int)
    mine = note_of[strand] == near
    on_it = np.abs(ratio - partial) < np.where(mine, 0.4, 0.006 * partial + 15 / notes.frequency[near])
    components, masked = np.zeros((count, len(numbers)), np.float32), np.zeros((count, len(numbers)), bool)
    np.maximum.at(components, (near[on_it], partial[on_it] - 1), table.amplitude[strand[on_it]])
    others = on_it & ~mine & (note_of[strand] >= 0)
    masked[near[others], partial[others] - 1] = True
    track = timbre_tracks(strands, note_of, notes.onset, notes.offset, notes.frequency)
    return Traits(track, components, masked, pitch_of(hertz(69, tuning) * np.exp(shift), tuning) - 69, 2 * slope)
