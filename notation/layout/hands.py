"""Share a keyboard's notes between two hands, at a pitch that moves with them. The costs were tuned by hand."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.scopes import Sounded, scopes_of
from hearout.basics.units import Floats
from hearout.basics.viterbi import cheapest_path
from hearout.notation.layout.ornaments import Principal

SPLITS = np.arange(45, 80) - 0.5  # the pitches to choose among
USUAL_SPLIT = 59.5  # under middle C
AWAY_COST = 0.04  # for each semitone from it
MOVE_COST = 0.12  # for each semitone that the split moves
OCTAVE = 12  # semitones that a hand spans with ease
STRETCH_COST = 0.6  # for each one more, in a chord
GAP_BONUS = 0.15  # for each semitone between the hands, in a chord
WIDE_GAP = 8  # semitones, from which it counts no more
NEARBY = 0.3  # seconds within which a hand's notes lie under it together
NEARBY_STRETCH_COST = 0.1
CROWDING_SECONDS = 0.7  # within which notes near the split would belong to one line
CROWDING_SEMITONES = 2.5
CROWDING_COST = 2.0  # if they all are near it


def stretches(pitch: Floats) -> Floats:
    """Return, for each of SPLITS, the semitones by which the two hands would span more than an octave."""
    total = np.zeros(len(SPLITS))
    for own in (pitch > SPLITS[:, None], pitch < SPLITS[:, None]):
        span = np.where(own, pitch, 0).max(axis=1) - np.where(own, pitch, 127).min(axis=1)
        total += np.maximum(span - OCTAVE, 0)
    return total


def gaps(pitch: Floats) -> Floats:
    """Return, for each of SPLITS, the semitones between the hands; the most if one hand has the whole chord."""
    right = np.where(pitch > SPLITS[:, None], pitch, 2 * 127).min(axis=1)
    left = np.where(pitch < SPLITS[:, None], pitch, -127).max(axis=1)
    return np.minimum(right - left, WIDE_GAP)


def hands(notes: Sequence[Principal]) -> tuple[list[Principal], list[Principal]]:
    """Return the right hand and the left. `notes` are in order."""
    if not notes:
        return [], []
    pitch = np.array([each.note.pitch for each in notes])
    played = np.array([(each.onset, each.offset) for each in notes])
    chord, times = scopes_of(Sounded(played[:, 0], played[:, 1], pitch, player=np.zeros_like(pitch)))
    onset = times[chord]

    def within(seconds: float, time: float) -> Floats:
        return pitch[np.searchsorted(onset, time - seconds) : np.searchsorted(onset, time + seconds, "right")]

    costs = np.tile(AWAY_COST * np.abs(SPLITS - USUAL_SPLIT), (len(times), 1))
    for own, time in zip(costs, times.tolist(), strict=True):
        own += STRETCH_COST * stretches(within(0, time)) + NEARBY_STRETCH_COST * stretches(within(NEARBY, time))
        crowding = np.abs(within(CROWDING_SECONDS, time)[:, None] - SPLITS) < CROWDING_SEMITONES
        own -= GAP_BONUS * gaps(within(0, time))
        own += CROWDING_COST * crowding.mean(axis=0)
    split = SPLITS[cheapest_path(costs, MOVE_COST * np.abs(SPLITS[:, None] - SPLITS))]
    is_right = (pitch > split[chord]).tolist()
    right = [each for each, own in zip(notes, is_right, strict=True) if own]
    return right, [each for each, own in zip(notes, is_right, strict=True) if not own]
