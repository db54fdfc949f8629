"""Clear a melody's runs of repeated notes of what was only heard in them. The thresholds were chosen by hand.

A quickly repeated note is hard to hear: its player is apt to be given a neighbour's notes too. notes.csv and the MIDI
keep those.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Note

FEWEST_REPEATS = 4  # notes of a run
SLOWEST_REPEAT = 0.7  # seconds from one to the next
MOST_STRAYS = 0.5  # for each of those; with more, the other pitches are a line of their own
SURE = 0.9  # the confidence from which another pitch is always written, as a note that the user has set is

# In the run's usual step.
EVEN = 0.25  # from it, within which a step is even; most of a run's are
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


def is_stray(note: Note, before: Note, after: Note, step: float) -> bool:
    """Say whether a note is a brief double stop with two of a run, which goes evenly on and is surer than it is."""
    length = note.offset - note.onset
    shared = max(min(note.offset, each.offset) - max(note.onset, each.onset) for each in (before, after))
    is_double_stop = shared > min(length, step) / 2 and length < LONGEST_STRAY * step
    is_even = after.onset - before.onset < (1 + EVEN) * step
    return is_double_stop and is_even and note.confidence < min(SURE, before.confidence, after.confidence)


def without_strays(notes: Sequence[Note]) -> list[Note]:
    """Return one player's notes, which are in order, but for the few doubtful ones that sound during an even run."""
    onsets = np.array([note.onset for note in notes])
    strays = set()
    for run, step in runs_of(notes):
        first, stop = np.searchsorted(onsets, [run[0].onset + step / 2, run[-1].onset - step / 2])
        others = [note for note in notes[first:stop] if note.pitch != run[0].pitch]
        if len(others) < MOST_STRAYS * len(run):
            rows = np.searchsorted([note.onset for note in run], [note.onset for note in others])
            strays |= {
                note for note, row in zip(others, rows, strict=True) if is_stray(note, run[row - 1], run[row], step)
            }
    return [note for note in notes if note not in strays]
