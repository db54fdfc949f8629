"""The piano's sustaining pedal, from how long its notes ring. The numbers were chosen by hand."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from hearout.basics.notes import Note, run_starts
from hearout.basics.units import COLUMN, Floats, Mask

# A free string dies slowly; a damped one at once, or as fast as the room does.
LONGEST_RING = 3.0  # seconds that are looked at
ATTACK = 6  # columns in which a note is at its loudest
STRONG = 20  # dB from the strongest partial, within which one counts
BEATING = 5  # columns of a dip that a string's beating may cause
FALL_COLUMNS = 12
DAMPED_FALL = 13  # dB within those columns
FIRST_DECAY = 20  # dB from the attack, that a free string too may lose that fast
INAUDIBLE = 32  # dB from the attack
PARTIAL_INTERVALS = (0, 12, 19, 24, 28)  # semitones

TOGETHER = 0.06  # seconds between the notes of a chord
STILL_THERE = 0.15  # seconds before a chord, up to which a note must ring to be asked whether it goes on
GOES_ON = 0.25  # seconds after a chord, or after a key's release, that a note must ring for
HELD_BY_FINGERS = 3  # later chords, through which a note is not thought to be held by its key
LEAST_SHARE = 0.5  # of the notes, that must ring on
FEWEST_RINGING = 2


def ring_of(amplitude: Floats) -> float:
    """Return the seconds until a note is damped or has died, from its (columns, partials)."""
    level = ndimage.grey_closing(20 * np.log10(amplitude), (BEATING, 1))
    attack = level[:ATTACK].max(axis=0)
    later = np.pad(level[FALL_COLUMNS:], ((0, FALL_COLUMNS), (0, 0)), "edge")
    damped = (later < level - DAMPED_FALL) & (later < attack - FIRST_DECAY)
    over = damped | (later < attack - INAUDIBLE)
    over[-1] = True
    lowest_strong = np.argmax(attack > attack.max() - STRONG)  # it is the least likely to be another note's too
    return float(over[:, lowest_strong].argmax() + FALL_COLUMNS / 2) * COLUMN


def witnesses(notes: Sequence[Note], everyone: Sequence[Note]) -> Mask:
    """Say which notes are heard alone after their release: no other note has a partial on their fundamental."""
    onset, offset, pitch = np.array([(note.onset, note.offset, note.pitch) for note in everyone]).T
    alone = []
    for note in notes:
        near = slice(*np.searchsorted(onset, [note.onset - LONGEST_RING, note.offset + 2 * GOES_ON]))
        covering = np.isin(note.pitch - pitch[near], PARTIAL_INTERVALS) & (offset[near] > note.offset + TOGETHER)
        alone.append(not covering.any())
    return np.array(alone)


def pedalled(notes: Sequence[Note], rings: Floats, witness: Mask) -> list[tuple[float, float]]:
    """Return (down, up) for each stretch in which notes ring on together. It ends where most of them stop."""
    onset, offset, pitch = np.array([(note.onset, note.offset, note.pitch) for note in notes]).T
    silent = onset + rings
    chord = np.cumsum(np.diff(onset, prepend=onset[0]) > TOGETHER)
    firsts = run_starts(chord)
    chords_rung_through = np.searchsorted(onset[firsts], silent - STILL_THERE) - chord - 1
    rings_on = (silent > offset + GOES_ON) | (chords_rung_through >= HELD_BY_FINGERS)

    def is_cleared(first: int, new: int) -> bool:
        """Say whether the notes from `first` stop at the chord from `new`, or a new bass takes over from theirs."""
        struck = pitch[new : np.searchsorted(chord, chord[new], "right")]
        old = first + np.flatnonzero(silent[first:new] > onset[new] - STILL_THERE)
        asked = old[~np.isin(pitch[old], struck)]
        if not len(asked):
            return not len(old)
        bass = first + pitch[first:new].argmin()
        new_bass = struck.min() <= pitch[bass] + 2 or (struck.min() < pitch[bass] + 7 and silent[bass] < onset[new])
        goes_on = silent[first:new] > onset[new] + GOES_ON
        return bool(new_bass or not (goes_on[bass - first] or goes_on[asked - first].mean() >= LEAST_SHARE))

    edges = [0]
    for new in firsts[1:].tolist():
        if is_cleared(edges[-1], new):
            edges.append(new)

    stretches = []
    ringing = []  # how many of each stretch's witnesses ring on, or 0 if most do not
    for first, stop in pairwise([*edges, len(notes)]):
        up = silent[first:stop].max()
        if stop < len(notes) and up > onset[stop] - GOES_ON:
            up = onset[stop]
        asked = rings_on[first:stop][witness[first:stop] & (onset[first:stop] < up - 2 * GOES_ON)]
        stretches.append((round(float(onset[first]), 3), round(float(up), 3)))
        ringing.append(asked.sum() if asked.sum() >= LEAST_SHARE * len(asked) else 0)
    is_sure = np.array(ringing) >= FEWEST_RINGING
    is_down = ndimage.binary_dilation(is_sure) & (np.array(ringing) > 0)  # one will do next to a sure stretch
    return [stretch for stretch, down in zip(stretches, is_down, strict=True) if down]
