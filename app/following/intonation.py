"""Measure notes in the sound itself, by the partials that they have to themselves: how high, and whether at all.

Each note takes one spectrum, under a window about as long as it is. The centre of a partial's power in that is its
mean frequency, whatever a vibrato does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hearout.basics.notes import Note, Table, ranges
from hearout.basics.parallel import side_by_side
from hearout.basics.units import RATE, Floats, Indices, Mask, hertz
from hearout.frontend.recording import Recording
from hearout.frontend.spectra import transformed

PARTIALS = np.arange(1, 7)
WINDOWS = 1024 * np.array([1, 2, 3, 4, 6, 8, 12, 16])  # samples; a note takes the longest that it fills
CLEAR = 0.8  # the share of a partial that must be the note's own, for it to count as clear
_BLOCK = 1 << 19  # samples that are read at a time
_MIDDLE = 0.3  # of a window to either side of its centre, in which another note is in the way
_BAND = 0.04  # of a partial's frequency to either side of it, in which its power is sought: 70 cents
_LOBE = 2.0  # bins to either side, that a steady partial fills
_COVER = 0.025  # of its frequency, besides the lobe, within which another note's partial covers it
_FALL = 2  # the power of its number by which a partial is taken to be weaker than the fundamental
_NEAREST_BINS = 4  # the least spacing of a note's partials at which they can be told apart
_FLOOR = 1e-12  # power

_LEAST_OWN = 0.3  # of a note's best partial, for it to be given cents at all
_SURE_OWN = 0.7  # and for those to be sure
_LEAST_POWER = 1e-5  # of that partial, the recording's level being 1
_LEAST_SHARE = 0.01  # of the power of the note's strongest
_FURTHEST = 70  # cents; beyond, it is another note's partial
_SURE_SECONDS = 0.24  # a shorter note has no settled pitch
_SURE_SPREAD = 10.0  # cents by which its partials may disagree


@dataclass(frozen=True, eq=False)
class Spans(Table):
    """Pitches in stretches of time, in seconds from the excerpt's start."""

    onset: Floats
    offset: Floats
    pitch: Indices


@dataclass(frozen=True, eq=False)
class Partials(Table):
    """Each is (notes, partials)."""

    power: Floats  # against the recording's level
    cents: Floats
    own: Floats  # the share of it that would be the note's, by where the other notes' partials lie
    peaked: Floats  # its share of the power in a band twice as wide: near 1 for a partial, a half for noise


def _own_shares(probes: Spans, sizes: Indices, sounding: Spans, itself: Indices, tuning: float) -> Floats:
    """Return (probes, partials). `itself` is each probe's row among the notes that are `sounding`, or -1."""
    centre, reach = (probes.onset + probes.offset) / 2, _MIDDLE * sizes / RATE
    order = np.argsort(centre)
    widest = reach.max(initial=0)
    other, row = ranges(*np.searchsorted(centre[order], [sounding.onset - widest, sounding.offset + widest]))
    probe = order[row]
    meets = (sounding.onset[other] < (centre + reach)[probe]) & (sounding.offset[other] > (centre - reach)[probe])
    probe, other = (rows[meets & (other != itself[probe])] for rows in (probe, other))

    frequency = hertz(probes.pitch, tuning)[probe, None] * PARTIALS
    theirs = hertz(sounding.pitch, tuning)[other, None]
    number = np.maximum((frequency / theirs).round(), 1)
    covers = np.abs(number * theirs - frequency) < _COVER * frequency + _LOBE * RATE / sizes[probe, None]
    foreign = np.zeros((len(probes), len(PARTIALS)))
    np.add.at(foreign, probe, covers * (PARTIALS / number) ** _FALL)
    return np.asarray(1 / (1 + foreign))


def _centres_of_power(power: Floats, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each partial's power, mean bin and peakedness, given spectra (notes, bins) and bins (notes, partials)."""
    reach = np.maximum(_BAND * expected, _LOBE)
    bins = np.arange(power.shape[1] + 1)
    rows = np.arange(len(power))[:, None]
    sums, moments = np.zeros((2, len(power), len(bins)))
    np.cumsum(power, axis=1, out=sums[:, 1:])
    np.cumsum(power * bins[:-1], axis=1, out=moments[:, 1:])
    centre = expected
    for _ in range(2):  # the second time round the first's centre, so that nothing draws it to where it should be
        low, high = ((centre + side * reach + 0.5).round().astype(int).clip(0, bins[-1]) for side in (-1, 1))
        total = sums[rows, high] - sums[rows, low] + _FLOOR
        centre = (moments[rows, high] - moments[rows, low] + _FLOOR * expected) / total
    low, high = ((centre + 2 * side * reach + 0.5).round().astype(int).clip(0, bins[-1]) for side in (-1, 1))
    return total, centre, total / (np.maximum(sums[rows, high] - sums[rows, low], total) + _FLOOR)


def partials_of(recording: Recording, probes: Spans, sounding: Spans, itself: Indices | None = None) -> Partials:
    """Listen for the partials of some pitches, among the notes that are `sounding`."""
    sizes = WINDOWS[(np.searchsorted(WINDOWS, (probes.offset - probes.onset) * RATE, "right") - 1).clip(0)]
    firsts = ((probes.onset + probes.offset) / 2 * RATE - sizes // 2).astype(int)
    tuning = recording.tuning_at((probes.onset + probes.offset) / 2)
    expected = hertz(probes.pitch, tuning)[:, None] * PARTIALS * sizes[:, None] / RATE
    power, centre, peaked = np.zeros((3, *expected.shape))

    def measure(block: int) -> None:
        """Fill in the rows whose windows begin in this block."""
        sound = recording.mono(block * _BLOCK, (block + 1) * _BLOCK + WINDOWS[-1])
        inside = np.flatnonzero(firsts // _BLOCK == block)
        for size in np.unique(sizes[inside]).tolist():
            rows = inside[sizes[inside] == size]
            spectra = transformed(sliding_window_view(sound, size)[firsts[rows] % _BLOCK])
            needed = round((1 + 4 * _BAND) * expected[rows].max() + 4 * _LOBE)
            found = _centres_of_power(np.square(np.abs(spectra[:, :needed])), expected[rows])
            power[rows], centre[rows], peaked[rows] = found

    list(side_by_side(partial(measure, block) for block in np.unique(firsts // _BLOCK).tolist()))
    own = _own_shares(probes, sizes, sounding, np.full(len(probes), -1) if itself is None else itself, recording.tuning)
    own *= expected[:, :1] >= _NEAREST_BINS
    return Partials(power, 1200 * np.log2(np.maximum(centre, 1) / expected), own, peaked)


def cents_from(partials: Partials) -> tuple[Floats, Floats]:
    """Return each note's cents, and how far its partials are from agreeing on that."""
    trust = (partials.own * partials.peaked) ** 4
    weight = np.sqrt(partials.power) * PARTIALS * trust + _FLOOR  # higher ones place the pitch more finely
    order = partials.cents.argsort(axis=1)
    below = np.take_along_axis(weight, order, axis=1).cumsum(axis=1)
    middle = (below >= below[:, -1:] / 2).argmax(axis=1)
    cents = np.take_along_axis(partials.cents, order, axis=1)[np.arange(len(middle)), middle]
    return cents, (weight * np.abs(partials.cents - cents[:, None])).sum(axis=1) / below[:, -1]


def with_cents(recording: Recording, notes: Sequence[Note], start: float = 0.0) -> tuple[list[Note], Mask]:
    """Give pitched notes their cents, and say which are sure. Their times count from `start` before the recording."""
    onset, offset, pitch = np.array([(note.onset, note.offset, note.pitch) for note in notes]).reshape(-1, 3).T
    spans = Spans(onset - start, offset - start, pitch.astype(int))
    partials = partials_of(recording, spans, spans, np.arange(len(spans)))
    cents, spread = cents_from(partials)
    is_strong = partials.power > np.maximum(_LEAST_POWER, _LEAST_SHARE * partials.power.max(axis=1, keepdims=True))
    agrees = np.abs(partials.cents - cents[:, None]) < _SURE_SPREAD
    best = (partials.own * partials.peaked * is_strong * agrees).max(axis=1) * (np.abs(cents) < _FURTHEST)
    sure = (best > _SURE_OWN) & (spread < _SURE_SPREAD) & (offset - onset > _SURE_SECONDS)
    known = zip(notes, cents.round().astype(int).tolist(), (best > _LEAST_OWN).tolist(), strict=True)
    return [replace(note, cents=own if is_known else None) for note, own, is_known in known], sure
