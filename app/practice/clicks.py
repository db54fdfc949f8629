"""The click, which follows the players, and the count-in, which gives their tempo."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hearout.basics.notes import Beat
from hearout.basics.units import Floats

LEVEL = 0.3  # of a bar line's click, the recording's peak being 1
_OTHER_BEATS = 0.7  # of that
_BAR_LINE_HZ, _BEAT_HZ = 1760, 1320  # under half of the lowest sample rate
_SECONDS, _DECAY = 0.04, 0.008
_TEMPO_BEATS = 8  # at the start, whose median length is the count's
_SHORTEST_COUNT = 1.5  # seconds; a quicker bar is counted twice
_FEWEST_COUNTED = 3  # beats


class Click(NamedTuple):
    """One sound of the metronome."""

    time: float  # seconds
    is_bar_line: bool


def count_in(beats: Sequence[Beat], in_bar: int) -> list[Click]:
    """Return the clicks that lead up to the first of two or more beats: a whole bar, and the rest of a pickup's."""
    period = float(np.median(np.diff([beat.time for beat in beats[: _TEMPO_BEATS + 1]])))
    before = (beats[0].beat - 1) % in_bar
    bars = max(1, math.ceil((max(_SHORTEST_COUNT / period, _FEWEST_COUNTED) - before) / in_bar))
    count = bars * in_bar + before
    return [Click(beats[0].time - (count - step) * period, step % in_bar == 0) for step in range(count)]


def _sound_of(click: Click, rate: int) -> Floats:
    time = np.arange(round(_SECONDS * rate)) / rate
    hertz, level = (_BAR_LINE_HZ, 1) if click.is_bar_line else (_BEAT_HZ, _OTHER_BEATS)
    return (level * np.sin(2 * np.pi * hertz * time) * np.exp(-time / _DECAY)).astype(np.float32)


def with_clicks(blocks: Iterable[Floats], clicks: Sequence[Click], rate: int, level: float) -> Iterator[Floats]:
    """Add clicks, in order of time, to blocks of (samples, channels)."""
    starts = np.round(np.array([click.time for click in clicks]) * rate).astype(int)
    first = 0
    for block in blocks:
        stop = first + len(block)
        for row in range(*np.searchsorted(starts, [first - _SECONDS * rate, stop])):
            sound = _sound_of(clicks[row], rate)[max(first - starts[row], 0) : stop - starts[row]]
            place = max(starts[row] - first, 0)
            block[place : place + len(sound)] += level * sound[:, None]
        yield block
        first = stop
