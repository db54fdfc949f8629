"""Find where the music repeats itself: notes of one pitch that have the same notes around them."""

import numpy as np
from scipy import sparse

from hearout.basics.notes import ranges
from hearout.basics.units import MIDI_PITCHES, Floats, Indices

AROUND = 1.2  # seconds on each side of a note that are its surroundings
SLOT = 0.2  # seconds; a neighbour is shared between the two nearest slots, which allows for rubato
SLOTS = 2 * round(AROUND / SLOT) + 2
EARLIER_NOTES = 200  # of its pitch, among which a note's echoes are sought
MOST_ECHOES = 3  # of those
LEAST_LIKENESS = 0.6  # the cosine of two notes' surroundings from which they are the same music
_BATCH = 200  # notes whose echoes are sought at once


def surroundings(onset: Floats, pitch: Indices, presence: Floats) -> sparse.csr_array:
    """Return a row of length 1 for each note: which other pitches start in each slot of time around it.

    Each pitch has columns of its own, so that notes of two pitches have nothing in common.
    """
    first, stop = np.searchsorted(onset, [onset - AROUND, onset + AROUND])
    note, other = ranges(first, stop)
    apart = pitch[other] != pitch[note]
    note, other = note[apart], other[apart]
    slot, beyond = np.divmod(np.maximum(onset[other] - onset[note] + AROUND, 0) / SLOT, 1)
    cell = (pitch[note] * MIDI_PITCHES + pitch[other]) * SLOTS + slot.astype(int)
    row, column = np.concatenate([note, note], dtype=np.int32), np.concatenate([cell, cell + 1], dtype=np.int32)
    shares = np.concatenate([1 - beyond, beyond]) * np.tile(presence[other], 2)
    table = sparse.csr_array((shares, (row, column)), (len(pitch), column.max(initial=0) + 1))
    lengths = np.sqrt(table.power(2).sum(axis=1) + 1)  # as if with one more neighbour, so that a few prove nothing
    return sparse.csr_array(table / lengths[:, None])


def echoes(onset: Floats, pitch: Indices, presence: Floats) -> sparse.csr_array:
    """Return (notes, notes): how sure it is, from 0 to 1, that the one is another hearing of the other. Onsets rise."""
    by_pitch = np.argsort(pitch, kind="stable")
    table = surroundings(onset, pitch, presence)[by_pitch]
    onset = onset[by_pitch]
    pairs = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for first in range(0, len(by_pitch), _BATCH):
        stop = min(first + _BATCH, len(by_pitch))
        start = max(first - EARLIER_NOTES, 0)
        near = np.arange(first, stop)[:, None] - np.arange(start, stop) <= EARLIER_NOTES
        long_before = onset[first:stop, None] - onset[start:stop] > AROUND
        likeness = (table[first:stop] @ table[start:stop].T).toarray() * (near & long_before)
        best = np.argsort(-likeness, axis=1, kind="stable")[:, :MOST_ECHOES]
        row, rank = np.nonzero(np.take_along_axis(likeness, best, axis=1) > LEAST_LIKENESS)
        pairs.append((by_pitch[start + best[row, rank]], by_pitch[first + row], likeness[row, best[row, rank]]))
    earlier, later, likeness = (np.concatenate(column) for column in zip(*pairs, strict=True))
    sure = sparse.csr_array(((likeness - LEAST_LIKENESS) / (1 - LEAST_LIKENESS), (earlier, later)), (len(pitch),) * 2)
    return sparse.csr_array(sure + sure.T)
