"""Clear a melody's runs of repeated notes of what was only heard in them. The thresholds were chosen by hand.

A quickly repeated note is hard to hear: a bow's change may count as a note, and so may a neighbour's. notes.csv and
the MIDI keep these.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Note

FEWEST_REPEATS = 4  # notes of a run
SLOWEST_REPEAT = 0.7  # seconds from one to the next
SURE = 0.9  # the confidence from which another pitch is always written, as a note that the user has set is

# In the run's usual step.
EVEN = 0.25  # from it, within which a step is even; most of a run's are
STUTTER = 0.4  # a shorter step, by which the pulse is not upset, is no new note
LONGEST_STRAY = 2.0


def runs_of(notes: Sequence[Note]) -> Iterator[tuple[list[Note], float]]:
    """Yield each run of one pitch at an even pace, and its step in seconds."""
    for pitch in {note.pitch for note in notes}:
        own = [note for note in notes if note.pitch == pitch]
        breaks = [row for row in range(1, len(own)) if own[row].onset - own[row - 1].onset > SLOWEST_REPEAT]
        for run in (own[first:stop] for first, stop in pairwise([0, *breaks, len(own)])):
            if len(run) >= FEWEST_REPEATS:
                steps = np.diff([note.onset for note in run])
                step = float(np.median(steps))
                if np.mean(np.abs(steps - step) < EVEN * step) > 1 / 2:
                    yield run, step


def without_strays(notes: Sequence[Note]) -> list[Note]:
    """Return one player's notes, which are in order, with no stutter or doubtful double stop inside a run."""
    kept = dict(zip(notes, notes, strict=True))
    runs = list(runs_of(notes))
    repeated = {note for run, _ in runs for note in run}
    onsets = np.array([note.onset for note in notes])
    for run, step in runs:
        first, stop = np.searchsorted(onsets, [run[0].onset + step / 2, run[-1].onset - step / 2])
        inside = [note for note in notes[first:stop] if note not in repeated]
        if len(inside) < len(run) / 2:
            for note in inside:
                is_brief = note.offset - note.onset < LONGEST_STRAY * step
                is_with_one = any(abs(note.onset - each.onset) < STUTTER * step for each in run)
                if is_brief and is_with_one and note.confidence < SURE:
                    kept.pop(note, None)
    return list(kept)
