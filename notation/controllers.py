"""What a part's MIDI channel is told besides its notes: loudness within them, pitch bends, and the pedal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hearout.basics.expression import Expression
from hearout.basics.notes import Note
from hearout.basics.units import COLUMN, Floats

EXPRESSION, PEDAL = 11, 64  # controllers
FULL = 127
PEDAL_DELAY = 0.04  # seconds after its chord, so that it does not catch the chord before

SMOOTHING = 5  # columns: a vibrato's own swell is left out
EDGE = 3  # columns at each end of a note that are its attack or release, which a synthesiser has its own of
LEAST_SWELL = 3  # of the controller's steps, that are worth a message

BEND_RANGE = 2  # semitones each way
FULL_BEND = 8191
LEAST_BEND = 3  # cents that are worth a message
_SET_BEND_RANGE = ((101, 0), (100, 0), (6, BEND_RANGE), (38, 0), (101, FULL), (100, FULL))  # registered parameter 0


class Change(NamedTuple):
    """A new value of a controller, or with None of the pitch wheel."""

    time: float
    controller: int | None
    value: int


def swell_of(level: Floats) -> Floats:
    """Return the controller's values for a note's decibels. As with velocity, amplitude goes with their square."""
    if len(level) <= 2 * EDGE + SMOOTHING:
        return np.array([FULL])
    inner = ndimage.uniform_filter1d(level[EDGE:-EDGE], SMOOTHING, mode="nearest")
    with_attack = np.append([inner[0]] * EDGE, inner)
    return FULL * 10 ** ((with_attack - inner.max()) / 40)


def curve_changes(
    notes: Sequence[Note], curves: list[Floats], controller: int | None, least: float
) -> Iterator[Change]:
    """Follow each note's curve until it ends or the next note starts, leaving out steps that are too small to hear."""
    sent = np.inf
    for row, (note, curve) in enumerate(zip(notes, curves, strict=True)):
        end = min(note.offset, notes[row + 1].onset) if row + 1 < len(notes) else note.offset
        for column, value in enumerate(np.round(curve).astype(int).tolist()):
            time = note.onset + column * COLUMN
            if time < end and abs(value - sent) >= (least if column else 1):
                yield Change(time, controller, value)
                sent = value


def changes_of(part: str, notes: Sequence[Note], expression: Expression) -> Iterator[Change]:
    """Yield one part's changes. `notes` are in order; one that was not measured is played plain."""
    for down, up in expression.pedal.get(part, []):
        yield from (Change(down + PEDAL_DELAY, PEDAL, FULL), Change(up, PEDAL, 0))
    contours = [expression.contour_of(note) for note in notes]
    if any(contours):
        swells = [swell_of(contour.level) if contour else np.array([FULL]) for contour in contours]
        yield from curve_changes(notes, swells, EXPRESSION, LEAST_SWELL)
    if any(contour and len(contour.cents) for contour in contours):
        yield from (Change(0, controller, value) for controller, value in _SET_BEND_RANGE)
        per_cent = FULL_BEND / (100 * BEND_RANGE)
        cents = [contour.cents if contour and len(contour.cents) else np.zeros(1) for contour in contours]
        bends = [np.clip(own * per_cent, -FULL_BEND, FULL_BEND) for own in cents]
        yield from curve_changes(notes, bends, None, LEAST_BEND * per_cent)
