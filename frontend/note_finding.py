"""Turn the network's evidence, (3, columns, PITCHES) of sounding, starting and doubled, into suspected notes."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, special

from hearout.basics.notes import Table
from hearout.basics.units import COLUMN, LOWEST_PITCH, PITCHES, Floats
from hearout.frontend.networks import MODELS

FAINTEST_ONSET = 0.1
FIRM_ONSET = 0.5  # a fainter one does not end the note that it falls in
LEAST_PRESENCE = 0.08  # the lines can still take up a note this doubtful, where a player has a gap


@dataclass(frozen=True, eq=False)
class Found(Table):
    onset: Floats  # seconds from column 0
    offset: Floats
    pitch: Floats
    presence: Floats
    doubled: Floats


def end_of(sounding: Floats, first: int, stop: int) -> int:
    """Return the column before `stop` where the evidence for a note that began at `first` gives out."""
    level = min(0.45, 0.6 * sounding[first : min(stop, first + 8)].max())
    gained = np.cumsum(sounding[first:stop] - level)
    lost = np.flatnonzero(np.maximum.accumulate(gained) - gained > 1.2)  # three empty columns
    return first + 1 + int(gained[: lost[0] if len(lost) else None].argmax())


def starts_in(sounding: Floats, starting: Floats, strength: Floats) -> Floats:
    """Mark the peaks of onset evidence, and where a pitch begins to sound with none. Arrays are (PITCHES, columns)."""
    smooth = ndimage.correlate1d(starting, np.array([0.25, 0.5, 0.25], np.float32), mode="constant")
    peaks = (smooth == ndimage.maximum_filter1d(smooth, 5)) & (strength > FAINTEST_ONSET)
    held = ndimage.uniform_filter1d(sounding, 5) > 0.45
    return np.asarray(peaks | held & ~np.pad(held, ((0, 0), (1, 0)))[:, :-1] & ~ndimage.maximum_filter1d(peaks, 13))


def mean_over(values: Floats, row: Floats, first: Floats, stop: Floats) -> Floats:
    sums = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    return np.asarray((sums[row, stop] - sums[row, first]) / (stop - first))


def suspects(evidence: Floats, first: int, stop: int) -> tuple[Found, Floats]:
    """Return every note that might start in columns `first` to `stop`, and (notes, cues) to its presence."""
    sounding, starting, doubled = (np.ascontiguousarray(layer.T) for layer in evidence)
    strength = ndimage.correlate1d(starting, np.array([0.25, 0.5, 0.5, 0.5, 0.25], np.float32), mode="constant")
    row, column = np.nonzero(starts_in(sounding, starting, strength))
    own, limit = strength[row, column], np.full(len(row), sounding.shape[1])
    for ahead in range(8, 0, -1):  # the nearest start that ends the note is written last
        ends_it = (row[ahead:] == row[:-ahead]) & (own[ahead:] > np.minimum(FIRM_ONSET, own[:-ahead]))
        limit[:-ahead] = np.where(ends_it, column[ahead:], limit[:-ahead])
    row, column, own, limit = (x[(first <= column) & (column < stop)] for x in (row, column, own, limit))
    end: Floats = np.array([end_of(sounding[r], c, e) for r, c, e in np.c_[row, column, limit].tolist()], int)

    def around(values: Floats, low: int, high: int, shift: int = 0) -> Floats:
        columns = column[:, None] + np.arange(low, high)
        return values[(row[:, None] + shift) % PITCHES, np.clip(columns, 0, values.shape[1] - 1)] * (columns >= 0)

    weights = around(starting, -3, 4) ** 1.5 + 1e-3 * (np.arange(-3, 4) == 0)
    onset, early = column + weights @ np.arange(-3, 4) / weights.sum(axis=1), np.minimum(end, column + 20)
    cues = [own, starting[row, column], around(sounding, 1, 8).max(axis=1), mean_over(sounding, row, column, end)]
    cues += [np.log(end - column) / 2, around(sounding, -6, -2).mean(axis=1), around(sounding, -2, 1).min(axis=1)]
    cues += [np.maximum(around(strength, -8, -2).max(axis=1), around(strength, 3, 9).max(axis=1))]
    cues += [np.maximum(around(strength, 0, 1, -1), around(strength, 0, 1, 1))[:, 0]]
    cues += [np.tanh(np.minimum(strength, 1).sum(axis=0)[column] - own), around(sounding, 1, 5, -12).mean(axis=1)]
    offset, twice = np.maximum(end - 0.5, onset + 2), mean_over(doubled, row, column, early)
    order = np.lexsort((row, onset))
    return Found(onset * COLUMN, offset * COLUMN, row + LOWEST_PITCH, 0 * twice, twice)[order], np.array(cues).T[order]


def octave_hypotheses(sounding: Floats, notes: Found) -> Found:
    """OPTIMA's remedy for a note wholly hidden in a lower one: suspect it, if the network half hears it."""
    lower = notes[
        (notes.presence > 0.6) & (notes.offset > notes.onset + 0.2) & (notes.pitch < LOWEST_PITCH + PITCHES - 12)
    ]
    first, stop = (lower.onset / COLUMN + 1).astype(int), np.minimum(lower.offset / COLUMN, len(sounding)).astype(int)
    chance = mean_over(sounding.T, lower.pitch + 12 - LOWEST_PITCH, first, stop)
    middle = (lower.onset + lower.offset)[:, None] / 2
    known = (
        (notes.pitch == lower.pitch[:, None] + 12)
        & (notes.onset < middle)
        & (notes.offset > lower.onset[:, None] + 0.1)
    )
    return lower.but(pitch=lower.pitch + 12, presence=np.minimum(chance, 0.4), doubled=0 * chance)[~known.any(axis=1)]


@cache
def _presence_weights() -> list[Floats]:
    return [np.array(layer) for layer in json.loads((MODELS / "presence.json").read_text())]


def find_notes(evidence: Floats, first: int, stop: int) -> Found:
    """Return the suspects worth keeping, each with its chance of being a note, as learned on synthetic mixtures."""
    found, cues = suspects(evidence, first, stop)
    hidden, bias, output, prior = _presence_weights()
    presence = special.expit(np.tanh(cues @ hidden + bias) @ output + prior)
    found = found.but(presence=presence)[presence > LEAST_PRESENCE]
    found = Found.join([found, octave_hypotheses(evidence[0], found)])
    found = found[found.presence > LEAST_PRESENCE]
    return found[np.lexsort((found.pitch, found.onset))]
