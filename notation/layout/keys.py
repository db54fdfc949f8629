"""The key of each bar, twice over: the signature, which seldom changes, and the passing key that spells the notes.

Costs are in nats, and were chosen on corpus pieces.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from hearout.basics.notes import Note, ranges
from hearout.basics.units import Floats, Indices
from hearout.basics.viterbi import cheapest_path
from hearout.notation.layout.grid import BEAT, Bar, Grid
from hearout.notation.layout.spelling import FIFTH, SIGNATURE_CENTRE, Key, nearest_fifths, resolutions

KEYS = [Key(fifths, minor) for fifths in range(-6, 7) for minor in (False, True)]

# Roughly how often each pitch class sounds, in hundredths, from the tonic up.
_MAJOR = (20, 0.6, 13, 0.6, 14, 10, 1.5, 19, 0.7, 11, 1, 8)
_MINOR = (20, 0.8, 12, 13, 1, 11, 1.2, 20, 7, 2, 5, 6.5)
_SURPRISE = -np.log(np.array([np.roll(_MINOR if key.minor else _MAJOR, key.tonic) for key in KEYS]) / 100)
_FIFTHS = np.array([key.fifths for key in KEYS])
_DISTANCE = np.abs((_FIFTHS[:, None] - _FIFTHS + 6) % 12 - 6)  # (key, key): fifths between their signatures

EARLY = 0.15  # beats ahead of one, from which a note belongs to it
LONGEST_COUNTED = 2  # beats of a note
ACCIDENTAL_COST = 0.004  # for each sharp or flat of the signature, in each beat
HOME_BONUS = 1.5  # if the last bass note is the tonic
OPENING_BONUS = 1.0  # if the first is
EDGE = 0.5  # seconds: the lowest note within these of the start or the end is that bass note

# A new signature must save more in a longer piece, and much more if it is only a fifth away.
NEW_SIGNATURE_COST = 1.4  # times the root of the piece's beats
SIGNATURE_COST_LIMITS = (7, 32)
NEIGHBOUR_FACTOR = 2.5

PASSING_COST = 1.2  # for a new passing key
PASSING_FIFTH_COST = 0.35  # more for each fifth that it moves
AWAY_COST = 0.02  # for each fifth from the signature, in each beat


def beats_of(notes: Sequence[Note], grid: Grid, beats: int) -> tuple[Indices, Floats]:
    """Return the beat in which each note starts, and how many it lasts."""
    onset, offset = grid.position(np.array([(note.onset, note.offset) for note in notes]).T)
    return np.clip(onset + EARLY, 0, beats - 1).astype(int), np.clip(offset - onset, EARLY, LONGEST_COUNTED)


def surprises(notes: Sequence[Note], grid: Grid, beats: int) -> Floats:
    """Return (beats, KEYS): the mean surprise of what sounds in each beat."""
    first, length = beats_of(notes, grid, beats)
    note, beat = ranges(first, np.minimum(first + np.maximum(np.round(length), 1).astype(int), beats))
    chroma = np.zeros((beats, 12))
    np.add.at(chroma, (beat, np.array([each.pitch % 12 for each in notes])[note]), np.minimum(length, 1)[note])
    return chroma / np.maximum(chroma.sum(axis=1, keepdims=True), 0.5) @ _SURPRISE.T


def signatures_of(notes: Sequence[Note], grid: Grid, bars: Sequence[Bar], given: Key | None = None) -> list[Key]:
    """Return each bar's key signature, which is the `given` one if there is one. The bars start at tick 0."""
    if given or not notes:
        return [given or Key(0, minor=False)] * len(bars)
    beats = bars[-1].end // BEAT
    by_beat = surprises(notes, grid, beats) + ACCIDENTAL_COST * np.abs(_FIFTHS)
    costs = np.add.reduceat(by_beat, [bar.start // BEAT for bar in bars])
    start = min(note.onset for note in notes)
    end = max(note.offset for note in notes)
    tonics = np.array([key.tonic for key in KEYS])
    costs[0] -= OPENING_BONUS * (tonics == min(note.pitch for note in notes if note.onset < start + EDGE) % 12)
    costs[-1] -= HOME_BONUS * (tonics == min(note.pitch for note in notes if note.offset > end - EDGE) % 12)
    change = np.clip(NEW_SIGNATURE_COST * beats**0.5, *SIGNATURE_COST_LIMITS)
    changes = change * np.where(_DISTANCE == 1, NEIGHBOUR_FACTOR, 1) * (1 - np.eye(len(KEYS)))
    return [KEYS[key] for key in cheapest_path(costs, changes)]


def passing_keys(notes: Sequence[Note], grid: Grid, signatures: Sequence[Key]) -> list[Key]:
    """Return each beat's key, given each beat's signature. Of its two names it has the nearer."""
    changes = (PASSING_COST + PASSING_FIFTH_COST * _DISTANCE) * (1 - np.eye(len(KEYS)))
    costs = surprises(notes, grid, len(signatures))
    found: list[Key] = []
    for signature, beats in groupby(signatures):
        own = costs[len(found) : len(found) + len(list(beats))]
        number = KEYS.index(signature if signature in KEYS else signature.transposed(0))  # seven signs are five
        path = cheapest_path(own + AWAY_COST * _DISTANCE[number], changes, first=changes[number])
        centre = signature.fifths + SIGNATURE_CENTRE
        found += [Key(nearest_fifths(FIFTH * KEYS[key].fifths % 12, centre), KEYS[key].minor) for key in path]
    return found


def spellings_of(notes: Sequence[Note], grid: Grid, keys: Sequence[Key]) -> dict[Note, int]:
    """Spell each note at sounding pitch, by the key of its beat and by where its line goes."""
    spelled = {}
    for part in {note.part for note in notes}:
        own = sorted(note for note in notes if note.part == part)
        for note, beat, resolution in zip(own, beats_of(own, grid, len(keys))[0], resolutions(own), strict=True):
            spelled[note] = keys[beat].spell(note.pitch % 12, resolution)
    return spelled
