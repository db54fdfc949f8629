"""Where each note ends, once it is known who has it. The numbers were tuned by hand."""

from collections import defaultdict

import numpy as np

from hearout.basics.notes import Candidates
from hearout.basics.units import Floats, Indices
from hearout.integrator.lines import NO_NOTE, Lines

TOUCHING = 0.03  # seconds of gap across which a pitch counts as still sounding
LEAST_PRESENCE_TO_PROLONG = 0.2  # of a rejected new start, for its sound to lengthen the note before it
TOGETHER = 0.05  # seconds between onsets, within which a player has not moved on from one note to the other
DOUBLE_STOP = 0.25  # seconds of overlap from which a player who can play two notes is taken to do so
LEAST_DOUBLING = 0.05  # of another player's start on a melody's pitch, for the melody to be held through it


def offsets_at_restarts(notes: Candidates, state: Indices) -> Floats:
    """End a note where its player starts its pitch again, and let it run on through a new start that was rejected."""
    offset = notes.offset.copy()
    kept_by_pitch: dict[int, list[int]] = defaultdict(list)
    for new, pitch in enumerate(notes.pitch.tolist()):
        sounding = [old for old in kept_by_pitch[pitch] if offset[old] > notes.onset[new] - TOUCHING]
        if state[new] != NO_NOTE:
            for old in sounding:
                if state[old] == state[new]:
                    offset[old] = notes.onset[new]
            sounding.append(new)
        elif sounding and notes.presence[new] > LEAST_PRESENCE_TO_PROLONG:
            latest = sounding[-1]
            offset[latest] = max(offset[latest], offset[new])
        kept_by_pitch[pitch] = sounding
    return offset


def held_through(notes: Candidates, state: Indices, offset: Floats, own: Indices) -> Floats:
    """Return the offsets of a melody's rows, `own`, where those go on under another player's start on their pitch.

    The promoter ends a note at any new start of its pitch, whoever plays that.
    """
    held = offset[own].copy()
    later_onset = np.append(notes.onset[own], np.inf)
    next_onset = later_onset[np.searchsorted(later_onset, notes.onset[own] + TOGETHER)]
    joins = (state != NO_NOTE) & (notes.doubled > LEAST_DOUBLING)
    joins[own] = False
    for new in np.flatnonzero(joins):
        start = notes.onset[new]
        sounding = (notes.onset[own] < start - TOGETHER) & (held > start - TOUCHING) & (next_onset > start + TOGETHER)
        holders = sounding & (notes.pitch[own] == notes.pitch[new])
        held[holders] = np.maximum(held[holders], np.minimum(offset[new], next_onset[holders]))
    return held


def trimmed_offsets(lines: Lines) -> Floats:
    """Return each note's offset, ending it where its player starts it again or a melody player moves on."""
    notes, state = lines.heard.candidates, lines.state
    offset = offsets_at_restarts(notes, state)
    for own_state, player in enumerate(lines.players, 1):
        if player.chordal:
            continue
        own = np.flatnonzero(state == own_state)
        offset[own] = held_through(notes, state, offset, own)
        earlier = own[:-1]
        next_onset = notes.onset[own[1:]]
        moved_on = next_onset - notes.onset[earlier] > TOGETHER
        if player.polyphony > 1:
            moved_on &= offset[earlier] - next_onset < DOUBLE_STOP
        ended = earlier[moved_on]
        offset[ended] = np.minimum(offset[ended], next_onset[moved_on])
    return offset
