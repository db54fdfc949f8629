"""Take trills and grace notes out of a part, leaving the notes that get a written value.

The thresholds were chosen by hand.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hearout.basics.notes import Note
from hearout.notation.layout.grid import Grid

FEWEST_TRILL_NOTES = 5
SLOWEST_TRILL = 0.17  # seconds from any of its notes to the next
UNMEASURED_SECONDS, UNMEASURED_BEATS = 0.095, 0.21  # notes that are quicker than either are no written sixteenths

GRACE_SECONDS = (0.03, 0.13)  # from a grace note to the next note
GRACE_BEATS = 0.18  # likewise, at most
GRACE_OVERLAP = 0.07  # seconds that it may ring into that note
GRACE_LEAP = 5  # semitones, at most
MOST_GRACES = 3
PRINCIPAL_RATIO = 2.5  # the notes on each side of a group last this much longer than one of its own


@dataclass(frozen=True)
class Principal:
    """A note that gets a written value, with the seconds that it stands for."""

    onset: float
    offset: float
    note: Note
    graces: tuple[Note, ...] = ()
    trill: Note | None = None  # one of the upper notes


def alternation_from(notes: Sequence[Note], first: int, taken: set[int]) -> list[int]:
    """Return the rows that go quickly to and fro between a note and its neighbour."""
    rows = [first]
    for row in range(first + 1, len(notes)):
        last = notes[rows[-1]]
        if notes[row].onset - last.onset > SLOWEST_TRILL:
            break
        is_neighbour = abs(notes[row].pitch - last.pitch) in (1, 2)
        returns = len(rows) == 1 or notes[row].pitch == notes[rows[-2]].pitch
        if is_neighbour and returns and row not in taken and notes[row].onset - last.onset > GRACE_SECONDS[0]:
            rows.append(row)
    return rows


def with_trills(notes: Sequence[Note], grid: Grid) -> list[Principal]:
    """Join each trill into its lower note. `notes` are one part's, in order."""
    found = []
    taken: set[int] = set()
    for first, note in enumerate(notes):
        if first in taken:
            continue
        rows = alternation_from(notes, first, taken)
        step = (notes[rows[-1]].onset - note.onset) / max(len(rows) - 1, 1)
        unmeasured = max(UNMEASURED_SECONDS, UNMEASURED_BEATS * grid.period_at(float(grid.position(note.onset))))
        if len(rows) >= FEWEST_TRILL_NOTES and step < unmeasured:
            taken.update(rows)
            lower, upper = sorted((note, notes[rows[1]]), key=lambda each: each.pitch)
            found.append(Principal(note.onset, notes[rows[-1]].offset, lower, trill=upper))
        else:
            found.append(Principal(note.onset, note.offset, note))
    return found


def graces_before(main: Principal, earlier: list[Principal], period: float) -> int:
    """Count the last of the `earlier` notes that only lead into `main`, and are not the end of a run."""
    longest = min(GRACE_SECONDS[1], GRACE_BEATS * period)
    following = main
    for count, grace in enumerate(earlier[: -MOST_GRACES - 1 : -1], 1):
        step = following.onset - grace.onset
        is_brief = GRACE_SECONDS[0] <= step <= longest and grace.offset < following.onset + GRACE_OVERLAP
        is_near = 0 < abs(grace.note.pitch - following.note.pitch) <= GRACE_LEAP
        if not (is_brief and is_near) or grace.graces or main.offset - main.onset < PRINCIPAL_RATIO * step:
            break
        if count == len(earlier) or grace.onset - earlier[-count - 1].onset > max(PRINCIPAL_RATIO * step, longest):
            return count
        following = grace
    return 0


def principals_of(notes: Sequence[Note], grid: Grid) -> list[Principal]:
    """Return one part's notes without their ornaments. Grace notes that fall on the beat give their note its start."""
    found: list[Principal] = []
    for main in with_trills(notes, grid):
        count = graces_before(main, found, grid.period_at(float(grid.position(main.onset))))
        if count:
            graces = found[-count:]
            del found[-count:]
            starts = np.array([main.onset, graces[0].onset])
            halves = 2 * grid.position(starts)
            onset = float(starts[np.abs(halves - halves.round()).argmin()])
            main = replace(main, onset=onset, graces=tuple(grace.note for grace in graces))
        found.append(main)
    return found
