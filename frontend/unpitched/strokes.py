"""Find strokes among the network's judgements, and say whether they are a drummer's."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hearout.basics.percussion import Stroke
from hearout.basics.units import COLUMN, Floats
from hearout.frontend.unpitched.bands import band_hertz
from hearout.frontend.unpitched.judging import PIECES, Judged

FAINTEST = 0.15  # the chance of a stroke that an agent is asked about
PEAK_SPAN = 5  # columns, among which a stroke is the likeliest
BODY = 3  # columns from its start, over which its spectrum is measured
MARGIN = 4  # columns that are needed on each side of those that are searched

# A kit is there if it is clearly heard for some seconds together, with strokes. A slammed door or a cough is neither.
CLEAR_KIT = 0.8  # its mean chance
KIT_SECONDS = (4.0, 10.0)  # at least and at most
KIT_SHARE = 0.1  # of the recording: the longer it is, the likelier are a few plucked bars that sound like drums
SURE = 0.6  # the chance of a stroke that counts
FEWEST_STROKES = 4  # in those seconds
THROUGHOUT = 1.0  # such strokes a second, over a whole recording


def stroke_at(judged: Judged, column: int, origin: float) -> Stroke:
    """Describe the stroke at a column. `origin` is the time of column 0."""
    near = judged.pieces[column - 1 : column + 2]
    weights = near.sum(axis=1)
    late_by = (weights[2] - weights[0]) / weights.sum()
    chances = dict(zip(PIECES, near.max(axis=0).tolist(), strict=True))
    hihat = chances.pop("hihat")
    opened = float(judged.opened[column])
    chances |= {"hihat_closed": hihat * (1 - opened), "hihat_open": hihat * opened}
    body = slice(column, column + BODY)
    spectrum = np.sqrt(np.square(judged.levels[body] * judged.percussion[body]).mean(axis=0))
    return Stroke(max(origin + float(column + late_by) * COLUMN, 0.0), chances, band_hertz(), spectrum)


def strokes_in(judged: Judged, origin: float) -> list[Stroke]:
    """Return the strokes of all but the first and last MARGIN columns."""
    strength = judged.pieces.sum(axis=1)
    is_peak = strength == ndimage.maximum_filter1d(strength, PEAK_SPAN)
    is_stroke = is_peak & (judged.pieces.max(axis=1) > FAINTEST)
    return [stroke_at(judged, MARGIN + column, origin) for column in np.flatnonzero(is_stroke[MARGIN:-MARGIN]).tolist()]


def _sure(strokes: Sequence[Stroke]) -> list[Stroke]:
    return [stroke for stroke in strokes if max(stroke.chances.values()) > SURE]


def play_throughout(strokes: Sequence[Stroke], duration: float) -> bool:
    """Say whether a recording's strokes are as many as those of a drummer who keeps its time."""
    return len(_sure(strokes)) >= THROUGHOUT * duration


def kit_is_heard(chance: Floats, strokes: Sequence[Stroke]) -> bool:
    """Decide for a whole recording, given the `chance` of a kit in each column."""
    seconds = float(np.clip(KIT_SHARE * len(chance) * COLUMN, *KIT_SECONDS))
    span = min(round(seconds / COLUMN), len(chance))
    sure = [round(stroke.time / COLUMN) for stroke in _sure(strokes)]
    counts = np.bincount(np.array(sure, int), minlength=len(chance))[: len(chance)]
    window = np.ones(span)
    is_clear = np.convolve(chance, window, "valid") > CLEAR_KIT * span
    return bool((is_clear & (np.convolve(counts, window, "valid") >= FEWEST_STROKES)).any())
