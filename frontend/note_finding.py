"""Turn the network's evidence, (3, columns, PITCHES) of sounding, starting and doubled, into candidate notes.

Inside this module each layer is (PITCHES, columns), and a note is a row and a range of columns.
"""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, special

from hearout.basics.notes import Table, ranges
from hearout.basics.units import COLUMN, LOWEST_PITCH, PITCHES, Floats, Indices, Mask
from hearout.models.networks import MODELS

OCTAVE = 12  # semitones

# Where notes start
FAINTEST_ONSET = 0.1
FIRM_ONSET = 0.5  # a fainter one does not end the note that it falls in
ONSET_WIDTH = np.array([0.25, 0.5, 0.5, 0.5, 0.25], np.float32)  # gathers an onset's evidence; a sure one sums to 1
PEAK_SPACING = 7  # columns of which only the middle one can be a start, though a slow attack may have two peaks
HOLDING = 5  # columns over which a pitch must sound, to enter with no peak
QUIET_ENTRY_REACH = 13  # columns round a pitch's entry in which a peak accounts for it
MOST_FAINT_STARTS = 8  # that a note can run through
ONSET_COLUMNS = np.arange(-3, 4)  # round a peak, whose centre of mass is the onset

# Where they end
SOUNDING = 0.35  # the evidence at which a pitch sounds; or for a faint note,
FAINT_SHARE = 0.6  # this share of its greatest in its first
ATTACK = 8  # columns
LONGEST_GAP = 1.2  # the evidence that a note may lack in one stretch: about three empty columns
SHORTEST = 2  # columns
DOUBLING_COLUMNS = 20  # at a note's start, in which a second player is listened for

LEAST_PRESENCE = 0.06  # the lines can still take up a note this doubtful, where a player has a gap

# A note can hide the octave above it if it is this sure and this long. The hidden one is never more than doubtful.
HIDING_PRESENCE, HIDING_SECONDS = 0.6, 0.2
MOST_HIDDEN_PRESENCE = 0.4


@dataclass(frozen=True, eq=False)
class Found(Table):
    """Candidate notes."""

    onset: Floats  # seconds from column 0
    offset: Floats
    pitch: Indices
    presence: Floats  # the chance that it is a note at all
    doubled: Floats  # the chance that two players have it


@dataclass(frozen=True, eq=False)
class Spans(Table):
    """Where candidate notes lie in the layers."""

    row: Indices
    first: Indices  # column
    stop: Indices

    def around(self, layer: Floats, low: int, high: int, semitones: int = 0) -> Floats:
        """Return (notes, high - low): a layer's values in these columns from each note's start, so far above it."""
        columns = self.first[:, None] + np.arange(low, high)
        rows = (self.row[:, None] + semitones) % PITCHES
        return layer[rows, np.clip(columns, 0, layer.shape[1] - 1)] * (columns >= 0)

    def mean_of(self, layer: Floats) -> Floats:
        """Return a layer's mean over each note."""
        note, column = ranges(self.first, self.stop)
        return np.bincount(note, layer[self.row[note], column], len(self)) / (self.stop - self.first)


def end_of(sounding: Floats, first: int, stop: int) -> int:
    """Return the column before `stop` where the evidence for a note that began at `first` gives out."""
    enough = min(SOUNDING, FAINT_SHARE * sounding[first : min(stop, first + ATTACK)].max())
    gained = np.cumsum(sounding[first:stop] - enough)
    gaps = np.flatnonzero(np.maximum.accumulate(gained) - gained > LONGEST_GAP)
    before_gap = gained[: gaps[0]] if len(gaps) else gained
    return first + 1 + int(before_gap.argmax())


def starts_in(sounding: Floats, starting: Floats, strength: Floats) -> Mask:
    """Mark the peaks of onset evidence, and where a pitch begins to sound with none."""
    smooth = ndimage.correlate1d(starting, np.array([0.25, 0.5, 0.25], np.float32), mode="constant")
    peaks = (smooth == ndimage.maximum_filter1d(smooth, PEAK_SPACING)) & (strength > FAINTEST_ONSET)
    held = ndimage.uniform_filter1d(sounding, HOLDING) > SOUNDING
    held_before = np.pad(held, ((0, 0), (1, 0)))[:, :-1]
    quiet_entries = held & ~held_before & ~ndimage.maximum_filter1d(peaks, QUIET_ENTRY_REACH)
    return np.asarray(peaks | quiet_entries)


def spans_in(sounding: Floats, starting: Floats, strength: Floats, first: int, stop: int) -> Spans:
    """Return a span for every start from column `first` to `stop`. It ends at the next firm start, if not before."""
    row, column = np.nonzero(starts_in(sounding, starting, strength))
    own = strength[row, column]
    limit = np.full(len(row), sounding.shape[1])
    for ahead in range(MOST_FAINT_STARTS, 0, -1):  # the nearest start that ends the note is written last
        ends_it = (row[ahead:] == row[:-ahead]) & (own[ahead:] > np.minimum(FIRM_ONSET, own[:-ahead]))
        limit[:-ahead] = np.where(ends_it, column[ahead:], limit[:-ahead])
    longest = Spans(row, column, limit)[(first <= column) & (column < stop)]
    rows = zip(longest.row.tolist(), longest.first.tolist(), longest.stop.tolist(), strict=True)
    return longest.but(stop=np.array([end_of(sounding[r], begin, end) for r, begin, end in rows], int))


def presence_cues(spans: Spans, sounding: Floats, starting: Floats, strength: Floats) -> Floats:
    """Return (notes, cues): what tells a note from a ghost, a tail or a wobble. Ranges are columns from its start."""
    own = strength[spans.row, spans.first]
    all_starts = np.minimum(strength, 1).sum(axis=0)
    cues = {
        "onset": own,
        "onset's peak": starting[spans.row, spans.first],
        "sounds soon after": spans.around(sounding, 1, ATTACK).max(axis=1),
        "sounds throughout": spans.mean_of(sounding),
        "length": np.log(spans.stop - spans.first) / 2,
        "sounded before": spans.around(sounding, -6, -2).mean(axis=1),
        "dip before": spans.around(sounding, -2, 1).min(axis=1),
        "rival onset": np.hstack([spans.around(strength, -8, -2), spans.around(strength, 3, 9)]).max(axis=1),
        "neighbour's onset": np.hstack([spans.around(strength, 0, 1, step) for step in (-1, 1)]).max(axis=1),
        "others start too": np.tanh(all_starts[spans.first] - own),
        "octave below": spans.around(sounding, 1, 5, -OCTAVE).mean(axis=1),
    }
    return np.array(list(cues.values())).T


def candidates_in(evidence: Floats, first: int, stop: int) -> tuple[Found, Floats]:
    """Return every note that might start in columns `first` to `stop`, and (notes, cues) to its presence."""
    sounding, starting, doubled = (np.ascontiguousarray(layer.T) for layer in evidence)
    strength = ndimage.correlate1d(starting, ONSET_WIDTH, mode="constant")
    spans = spans_in(sounding, starting, strength, first, stop)
    mass = spans.around(starting, ONSET_COLUMNS[0], ONSET_COLUMNS[-1] + 1) ** 1.5 + 1e-3 * (ONSET_COLUMNS == 0)
    onset = spans.first + mass @ ONSET_COLUMNS / mass.sum(axis=1)
    offset = np.maximum(spans.stop - 0.5, onset + SHORTEST)
    twice = spans.but(stop=np.minimum(spans.stop, spans.first + DOUBLING_COLUMNS)).mean_of(doubled)
    found = Found(onset * COLUMN, offset * COLUMN, spans.row + LOWEST_PITCH, np.zeros(len(spans)), twice)
    order = np.lexsort((spans.row, onset))
    return found[order], presence_cues(spans, sounding, starting, strength)[order]


def octave_hypotheses(sounding: Floats, notes: Found) -> Found:
    """OPTIMA's remedy for a note wholly hidden in a lower one: make it a candidate, if the network half hears it."""
    can_hide = (notes.presence > HIDING_PRESENCE) & (notes.offset > notes.onset + HIDING_SECONDS)
    lower = notes[can_hide & (notes.pitch + OCTAVE < LOWEST_PITCH + PITCHES)]
    upper = lower.pitch + OCTAVE
    first = (lower.onset / COLUMN + 1).astype(int)
    stop = np.minimum(lower.offset / COLUMN, sounding.shape[1]).astype(int)
    chance = Spans(upper - LOWEST_PITCH, first, stop).mean_of(sounding)

    # (lower notes, all notes): one that is suspected already in the lower note's first half.
    middle = (lower.onset + lower.offset)[:, None] / 2
    there = (notes.onset < middle) & (notes.offset > lower.onset[:, None] + HIDING_SECONDS / 2)
    known = (there & (notes.pitch == upper[:, None])).any(axis=1)
    hidden = lower.but(pitch=upper, presence=np.minimum(chance, MOST_HIDDEN_PRESENCE), doubled=np.zeros(len(lower)))
    return hidden[~known]


@cache
def _presence_weights() -> list[Floats]:
    return [np.array(layer) for layer in json.loads((MODELS / "presence.json").read_text())]


def find_notes(evidence: Floats, first: int, stop: int) -> Found:
    """Return the candidates worth keeping, each with its chance of being a note, as learned on generated mixtures."""
    found, cues = candidates_in(evidence, first, stop)
    hidden, bias, output, prior = _presence_weights()
    presence = special.expit(np.tanh(cues @ hidden + bias) @ output + prior)
    found = found.but(presence=presence)[presence > LEAST_PRESENCE]
    found = Found.join([found, octave_hypotheses(evidence[0].T, found)])
    found = found[found.presence > LEAST_PRESENCE]
    return found[np.lexsort((found.pitch, found.onset))]
