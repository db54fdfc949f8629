"""Find when each of a score's onsets is played: a Viterbi path through them, in any tempo.

The path's states are the score's distinct onsets, with one state before them and one after. At each step of time
the path stays, enters the next state, or skips one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.notes import Note
from hearout.basics.units import Floats, Indices
from hearout.frontend.note_finding import Found

STEP = 0.04  # seconds
BEAM = 400  # states that are followed, when the recording begins where the score does
_MIDI_PITCHES = 128
_DIGITS = 3  # onsets that agree to this many decimals of a quarter note are one
_OVERHANG = 0.01  # quarter notes by which a note may pass the next onset without counting as held over it
_IMPOSSIBLE = -1e9

# A path's merit. Entering a state pays when two in five of its new notes are heard to start.
_ONSET_HEARD = 3.0  # for each of a state's new notes that is heard to start
_ONSET_DUE = 1.2  # against each of them
_SKIP = 2.0  # against passing over a state, and 1 more for each of its notes
_ONE_STEP_OFF = 0.7  # the worth of an onset that is heard a step early or late
_FAINT = 0.5  # notes; keeps a faint sound from agreeing fully with anything
_SKIPPED_LEAD = 0.03  # seconds before the next state at which a skipped one is placed


@dataclass(frozen=True)
class Roll:
    """A piano roll. Both arrays are (rows, MIDI pitches); a row is a state of the score, or a step of time."""

    sounding: Floats
    starting: Floats


def roll_of(first: Indices, stop: Indices, pitch: Indices, weight: Floats, length: int) -> Roll:
    """Draw notes that last from row `first` to before row `stop`, and at least one row."""
    sounding, starting = np.zeros((2, length, _MIDI_PITCHES), np.float32)
    for begin, end, column, value in zip(first.tolist(), stop.tolist(), pitch.tolist(), weight.tolist(), strict=True):
        cells = sounding[begin : max(end, begin + 1), column]
        np.maximum(cells, value, out=cells)
    np.maximum.at(starting, (np.minimum(first, length - 1), pitch), weight)
    return Roll(sounding, starting)


def written_roll(notes: Sequence[Note]) -> tuple[Floats, Roll]:
    """Return the score's distinct onsets, and a row for each state."""
    start, end, pitch = np.array([(note.onset, note.offset, note.pitch) for note in notes]).T
    marks, first = np.unique(start.round(_DIGITS), return_inverse=True)
    stop = np.searchsorted(marks, end - _OVERHANG)
    return marks, roll_of(first + 1, stop + 1, pitch.astype(int), np.ones(len(pitch)), len(marks) + 2)


def heard_roll(heard: Found, duration: float) -> Roll:
    """Return a row for each step, with one before the recording begins."""
    first, stop = ((times / STEP + 0.5).astype(int) + 1 for times in (heard.onset, heard.offset))
    roll = roll_of(first, stop, heard.pitch, heard.presence, int(duration / STEP) + 2)
    nearby = ndimage.maximum_filter1d(roll.starting, 3, axis=0)
    return Roll(roll.sounding, _ONE_STEP_OFF * nearby + (1 - _ONE_STEP_OFF) * roll.starting)


def _search(written: Roll, heard: Roll, merit: Floats) -> tuple[Floats, list[tuple[int, Indices]]]:
    """Go forward through time from the `merit` of the first states, with a beam that keeps the best in its middle.

    Return the last beam's merits, and for each step its beam's first state and how far each state was come to from.
    """
    width = len(merit)
    held_counts = written.sounding.sum(axis=1)
    new_counts = written.starting.sum(axis=1)
    first = 0
    trail = []
    for sounding, starting in zip(heard.sounding, heard.starting, strict=True):
        centred = first + int(merit.argmax()) - width // 2
        advance = min(max(centred, first), len(held_counts) - width) - first
        first += advance
        states = slice(first, first + width)
        before = np.concatenate([np.full(2, _IMPOSSIBLE), merit, np.full(advance, _IMPOSSIBLE)])[advance:]
        entering = _ONSET_HEARD * (written.starting[states] @ starting) - _ONSET_DUE * new_counts[states]
        skipped_counts = np.append(0, new_counts[states][:-1])
        moves = np.array([before[2:], before[1:-1] + entering, before[:-2] + entering - _SKIP - skipped_counts])
        trail.append((first, moves.argmax(axis=0).astype(np.uint8)))
        agreement = 2 * (written.sounding[states] @ sounding) / (held_counts[states] + sounding.sum() + _FAINT)  # Dice
        merit = moves.max(axis=0) + agreement
    return merit, trail


def entry_times(notes: Sequence[Note], heard: Roll, *, partial: bool) -> tuple[Floats, Floats]:
    """Return the score's distinct onsets, and when each is played; NaN for those outside a `partial` recording."""
    marks, written = written_roll(notes)
    count = len(written.sounding)
    start = np.zeros(count) if partial else np.append(0, np.full(min(BEAM, count) - 1, _IMPOSSIBLE))
    merit, trail = _search(written, heard, start)
    last_beam = trail[-1][0]
    state = last_beam + int(merit.argmax())
    reaches_end = last_beam + len(merit) == count and merit[-2:].max() > _IMPOSSIBLE / 10
    if reaches_end and not partial:
        state = count - 2 + int(merit[-2:].argmax())
    times = np.full(count, np.nan)
    for step, (first, moves) in reversed(list(enumerate(trail))):
        moved = int(moves[state - first])
        times[state - moved + 1 : state + 1] = (step - 1) * STEP - _SKIPPED_LEAD * np.arange(moved)[::-1]
        state -= moved
    return marks, np.maximum(times[1:-1], 0)
