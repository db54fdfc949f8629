"""A singer slides into a note, drifts within it and may sing between two keys. Write down the note that was meant.

The numbers were chosen with the solo singers of the figures in view.
"""

from itertools import pairwise

import numpy as np

from hearout.basics.expression import is_sung
from hearout.basics.notes import Candidates
from hearout.basics.units import Floats, Indices, Mask
from hearout.buses.messages import NO_SLIDES, Heard, Slides
from hearout.integrator.lines import NO_NOTE, Lines

TOUCHING = 0.04  # seconds between two notes of one breath and syllable
LONGEST_SCOOP = 0.2  # seconds
SCOOP_SHARE = 0.7  # of the note that it leads into, at most
LEAST_PRESENCE_TO_DRIFT = 0.1
LEAST_SINGERS_SHARE = 0.5  # of a rejected candidate's players, for its sound to go to a singer's stem
DRIFT = 0.65  # semitones between two sung pitches that are one note, though they lie nearest to different keys

# A pitch between two keys.
INTONATION = 0.25  # semitones: the deviation of a sung pitch from the one that is meant
KEY_REACH = 15.0  # seconds before and after a note, whose pitch classes say which are in use
UNUSED = 0.3  # is added to the use of each class, which is 1 for each of a scale's if all are used alike
SCALE_NOTES = 7
STEPS = np.array([-1, 0, 1])  # semitones by which a note may be moved


def is_one_note(lengths: Floats, keys: Indices, sung: Floats) -> bool:
    """Judge two notes that touch, by their seconds, their MIDI numbers and their exact pitches."""
    is_scoop = lengths[0] < min(LONGEST_SCOOP, SCOOP_SHARE * lengths[1])
    is_drift = abs(sung[1] - sung[0]) < DRIFT
    return bool(abs(keys[1] - keys[0]) == 1 and (is_scoop or is_drift))


def with_drift(notes: Candidates, own: Indices, rejected: Mask, offset: Floats) -> Floats:
    """Return the offsets of a singer's rows, `own`, which run on through rejected candidates on the next key.

    A note that drifts there has no new start, so the candidate is no note of its own; but the singer is still heard.
    """
    drifts = np.flatnonzero(rejected & (notes.presence > LEAST_PRESENCE_TO_DRIFT))
    next_onsets = np.append(notes.onset[own[1:]], np.inf)
    ends = offset[own].copy()
    for place, (row, next_onset) in enumerate(zip(own, next_onsets, strict=True)):
        first, stop = np.searchsorted(notes.onset[drifts], [notes.onset[row], next_onset])
        for drift in drifts[first:stop]:
            if abs(notes.pitch[drift] - notes.pitch[row]) <= 1 and notes.onset[drift] < ends[place] + TOUCHING:
                ends[place] = max(ends[place], min(offset[drift], next_onset))
    return ends


def joined(lines: Lines, kept: Mask, offset: Floats) -> tuple[Mask, Floats, Floats]:
    """Return which notes are still kept, and the onsets and offsets. The longest piece stands for a joined note."""
    notes, state = lines.heard.candidates, lines.state
    sung = notes.pitch + lines.heard.traits.tuning
    lengths = offset - notes.onset
    kept = kept.copy()
    onset = notes.onset.copy()
    offset = offset.copy()
    for own_state, player in enumerate(lines.players, 1):
        rows = np.flatnonzero(kept & (state == own_state))
        if not is_sung(player.program) or not len(rows):
            continue
        offset[rows] = with_drift(notes, rows, state == NO_NOTE, offset)
        last = rows[0]  # the note that stands for the latest pieces
        for piece_before, row in pairwise(rows):
            pair = [last, row]
            pieces = [piece_before, row]
            whole = offset[pair] - onset[pair]
            if onset[row] - offset[last] < TOUCHING and is_one_note(whole, notes.pitch[pieces], sung[pieces]):
                main, piece = pair if lengths[last] > lengths[row] else pair[::-1]
                onset[main] = onset[last]
                offset[main] = offset[pair].max()
                kept[piece] = False
                last = main
            else:
                last = row
    return kept, onset, offset


def steps_to_meant(onset: Floats, pitch: Indices, tuning: Floats) -> Indices:
    """Return the semitones from each note's key to the one that was likeliest meant. Onsets must rise.

    `tuning` is the semitones from its key at which each sounds. Only one that lies nearly half-way can move, and it
    goes to the key that the music round it uses more.
    """
    in_tune = np.exp(-np.square(tuning / INTONATION) / 2)
    own_use = np.eye(12)[pitch % 12] * in_tune[:, None]
    so_far = np.vstack([np.zeros(12), own_use.cumsum(axis=0)])
    first, stop = np.searchsorted(onset, [onset - KEY_REACH, onset + KEY_REACH])
    counts = so_far[stop] - so_far[first] - own_use
    use = SCALE_NOTES * counts / np.maximum(counts.sum(axis=1, keepdims=True), SCALE_NOTES)
    use_of_step = np.take_along_axis(use, (pitch[:, None] + STEPS) % 12, axis=1)
    misfit = np.square((tuning[:, None] - STEPS) / INTONATION) / 2
    return STEPS[(np.log(use_of_step + UNUSED) - misfit).argmax(axis=1)]


def as_meant(lines: Lines, rows: Indices) -> Heard:
    """Move the singers' notes to the keys that they meant. `rows` are everybody's notes, by rising onset."""
    notes, traits = lines.heard.candidates, lines.heard.traits
    sings = np.array([is_sung(player.program) for player in lines.players])[lines.player[rows]]
    steps = np.zeros(len(notes), int)
    steps[rows] = sings * steps_to_meant(notes.onset[rows], notes.pitch[rows], traits.tuning[rows])
    tuning = traits.tuning - steps.astype(traits.tuning.dtype)
    return Heard(notes.but(pitch=notes.pitch + steps), traits.but(tuning=tuning))


def slides_of(lines: Lines, kept: Mask, order: list[int]) -> Slides:
    """Return the candidates that are not `kept`, but are a singer's if anybody's. `order` holds each part's player."""
    sings = np.array([is_sung(lines.players[player].program) for player in order], bool)
    if lines.given or not sings.any():
        return NO_SLIDES
    by_player = lines.belief[:, 1:] / (lines.belief[:, 1:].sum(axis=1, keepdims=True) + 1e-30)
    by_singer = by_player[:, order] * sings
    is_first_row = np.diff(lines.heard.candidates.number, prepend=-1) > 0  # and not a second player's
    rows = np.flatnonzero(~kept & is_first_row & (by_singer.sum(axis=1) > LEAST_SINGERS_SHARE))
    return Slides(rows, by_singer[rows].argmax(axis=1))
