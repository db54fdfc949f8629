"""Turn the network's evidence, (3, columns, PITCHES) of sounding, starting and doubled, into suspected notes."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, special

from hearout.buses.notes import Table
from hearout.buses.units import COLUMN, LOWEST_PITCH, Floats
from hearout.frontend.networks import MODELS

FAINTEST_ONSET = 0.1
FIRM_ONSET = 0.5  # a fainter one does not end the note that it falls in
LEAST_PRESENCE = 0.1  # the lines can still take up a note this doubtful, where a player has a gap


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


def suspects(evidence: Floats, first: int, stop: int) -> tuple[Found, Floats]:
    """Return every note that might start in columns `first` to `stop`, and the cues (notes, cues) to its presence."""
    sounding, starting, doubled = (np.ascontiguousarray(layer.T) for layer in evidence)
    strength = ndimage.correlate1d(starting, np.array([0.25, 0.5, 0.5, 0.5, 0.25], np.float32), mode="constant")
    smooth = ndimage.correlate1d(starting, np.array([0.25, 0.5, 0.25], np.float32), mode="constant")
    starts = (smooth == ndimage.maximum_filter1d(smooth, 5)) & (strength > FAINTEST_ONSET)
    held = ndimage.uniform_filter1d(sounding, 5) > 0.45
    starts |= held & ~np.pad(held, ((0, 0), (1, 0)))[:, :-1] & ~ndimage.maximum_filter1d(starts, 13)
    rows, columns = np.nonzero(starts)
    everyone, found, cues = np.minimum(strength, 1).sum(axis=0), [], []
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        if not first <= column < stop:
            continue
        later = column + 1 + np.flatnonzero(starts[row, column + 1 :])
        firm = later[strength[row, later] > min(FIRM_ONSET, strength[row, column])]
        end = end_of(sounding[row], column, int(firm[0]) if len(firm) else sounding.shape[1])
        near = np.arange(max(0, column - 3), min(column + 4, sounding.shape[1]))
        weights = starting[row, near] ** 1.5 + 1e-3 * (near == column)
        body, own = sounding[row, column:end], strength[row, column]
        found.append((near @ weights / weights.sum(), end, row, doubled[row, column : min(end, column + 20)].mean()))
        before = sounding[row, max(0, column - 6) : max(0, column - 2)].sum() / 4
        rival = max(
            strength[row, max(0, column - 8) : max(0, column - 2)].max(initial=0),
            strength[row, column + 3 : column + 9].max(initial=0),
        )
        beside = strength[max(0, row - 1) : row + 2 : 2, column].max()
        cues.append(
            (
                own,
                starting[row, column],
                body.max(),
                body.mean(),
                np.log(end - column),
                before,
                rival,
                beside,
                np.tanh(everyone[column] - own),
            )
        )
    onset, end, row, twice = np.array(found, float).reshape(-1, 4).T
    order = np.lexsort((row, onset))
    table = Found(
        onset * COLUMN, np.maximum(end - 0.5, onset + 2) * COLUMN, row.astype(int) + LOWEST_PITCH, 0 * twice, twice
    )
    return table[order], np.array(cues, float).reshape(-1, 9)[order]


@cache
def _presence_weights() -> list[Floats]:
    return [np.array(layer) for layer in json.loads((MODELS / "presence.json").read_text())]


def find_notes(evidence: Floats, first: int, stop: int) -> Found:
    """Return the suspects worth keeping, each with its chance of being a note, as learned on synthetic mixtures."""
    found, cues = suspects(evidence, first, stop)
    hidden, bias, output, prior = _presence_weights()
    presence = special.expit(np.tanh(cues @ hidden + bias) @ output + prior)
    return found.but(presence=presence)[presence > LEAST_PRESENCE]
