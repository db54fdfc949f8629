"""The two sides of following, in one form: the moments at which notes start, in a score and in a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import ranges
from hearout.basics.units import MIDI_PITCHES, Floats, Indices, Mask
from hearout.frontend.note_finding import Found
from hearout.notation.reading.written import Ornament, Unrolled

INSTANT = 0.002  # seconds or quarter notes: more than times are rounded by
PLAYED_IN = 0.1  # quarter notes within which notes are one chord, in a file that keeps no beat
SHAKE = 2  # semitones from its note, within which a trill or a turn stays
_TOGETHER = 0.07  # seconds from the first of a heard chord's notes to its last
_FAINT = 0.3  # the presence under which a note makes no onset


@dataclass(frozen=True)
class WrittenOnsets:
    """The distinct starts of some written notes. Masks are (MIDI pitches, onsets)."""

    position: Floats  # quarter notes
    starting: Mask
    sounding: Mask  # until the next onset
    allowed: Mask  # what sounds, and the grace notes
    shaken: Mask  # what a trill or a tremolo may strike any number of times
    rests: Mask  # (onsets,): all rest before the next
    of_note: Indices  # each note's onset; a grace note has that of the note that it leads to


@dataclass(frozen=True)
class HeardOnset:
    """Notes that are heard to start together."""

    time: float
    pitch: Indices
    presence: Floats
    quiet: float  # seconds before it in which nothing sounds


def firsts_within(times: Floats, reach: float) -> Indices:
    """Return the first row of each group of rising times that lie within `reach` of that first."""
    beyond = np.searchsorted(times, times + reach, "right").tolist()
    firsts = [0]
    while firsts[-1] < len(times):
        firsts.append(beyond[firsts[-1]])
    return np.array(firsts[:-1], int)


def written_onsets(notes: Sequence[Unrolled], reach: float) -> WrittenOnsets:
    """Notes that start within `reach` quarter notes are one onset. At least one must be no grace note."""
    start, end, pitch = np.array([note[:3] for note in notes]).T
    pitch = pitch.astype(int)
    kinds = (Ornament.GRACE, Ornament.TRILL, Ornament.TREMOLO)
    is_grace, is_trill, is_tremolo = (np.array([note.ornament is kind for note in notes]) for kind in kinds)
    rising = np.sort(start[~is_grace])
    position = rising[firsts_within(rising, reach)]
    first = (np.searchsorted(position, start + INSTANT / 2) - 1).clip(0)
    stop = np.maximum(np.searchsorted(position, end - 2 * reach), first + 1)
    starting, sounding, allowed, shaken = np.zeros((4, MIDI_PITCHES, len(position)), bool)
    starting[pitch[~is_grace], first[~is_grace]] = True
    note, onset = ranges(first, stop)
    sounding[pitch[note], onset] = True
    allowed[pitch[is_grace], (first[is_grace] - 1).clip(0)] = True
    for step in range(-SHAKE, SHAKE + 1):
        shaken[pitch[note[is_trill[note]]] + step, onset[is_trill[note]]] = True
    shaken[pitch[note[is_tremolo[note]]], onset[is_tremolo[note]]] = True
    ends = np.zeros(len(position))
    np.maximum.at(ends, first, end)
    rests = np.maximum.accumulate(ends) < np.append(position[1:], np.inf) - 2 * reach
    return WrittenOnsets(position, starting, sounding, allowed | sounding, shaken, rests, first)


def quiet_before(notes: Found) -> Floats:
    """Return the seconds before each note in which none of these sounds; before the first, from time 0."""
    return np.asarray(np.maximum(notes.onset - np.maximum.accumulate(np.append(0, notes.offset))[:-1], 0))


def heard_onsets(heard: Found) -> list[HeardOnset]:
    """Group the notes, which are in order."""
    notes = heard[heard.presence > _FAINT]
    firsts = firsts_within(notes.onset, _TOGETHER)
    if not len(firsts):
        return []
    times = np.add.reduceat(notes.onset * notes.presence, firsts) / np.add.reduceat(notes.presence, firsts)
    pitches, presences = (np.split(column, firsts[1:]) for column in (notes.pitch, notes.presence.astype(np.float32)))
    return list(map(HeardOnset, times.tolist(), pitches, presences, quiet_before(notes)[firsts].tolist()))
