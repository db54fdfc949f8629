"""How the beats of an odd metre are grouped: 7/8 as 2+2+3 or 3+2+2, 5/4 as 3+2 or 2+3."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from hearout.basics.meter import DUPLE, QUADRUPLE, TRIPLE
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.ornaments import Principal

MOST_GROUPED = 16  # beats in a bar


def groupings(beats: int) -> Iterator[tuple[int, ...]]:
    """Yield each way to count so many beats in twos and threes, with the twos first."""
    if beats == 0:
        yield ()
    for first in (DUPLE, TRIPLE):
        if first <= beats:
            yield from ((first, *rest) for rest in groupings(beats - first))


def groups_of(starts: Iterable[tuple[Principal, int]], grid: Grid) -> dict[int, tuple[int, ...]]:
    """Return the groups for each number of beats in a bar, given notes and their ticks. Long, loud notes begin them."""
    weights: dict[int, list[float]] = defaultdict(lambda: [0.0] * MOST_GROUPED)
    for played, tick in starts:
        bar = grid.bar_at(tick)
        if QUADRUPLE < bar.meter.beats <= MOST_GROUPED and not bar.meter.compound and tick % BEAT == 0:
            length = min((played.offset - played.onset) / grid.period_at(tick / BEAT), TRIPLE)
            weights[bar.meter.beats][(tick - bar.start) // BEAT] += length * played.note.velocity

    def best(beats: int) -> tuple[int, ...]:
        return max(groupings(beats), key=lambda groups: np.take(weights[beats], np.cumsum(groups[:-1])).mean().round())

    return {beats: best(beats) for beats in weights}
