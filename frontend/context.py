"""Judge each note again among its neighbours: is it a note at all, and how does its whole line sound?

A small network looks at every pair of notes: how they lie in time and pitch, and how alike they sound. It weighs which
are one player's, and moves each note's timbre to the weighted mean of those. It sees only distances in the timbre
space, never places, so it treats a user's instrument as it does a built-in one.
"""

import numpy as np
from scipy import special

from hearout.basics.notes import Candidates, overlapping_pairs
from hearout.basics.units import Floats
from hearout.models.networks import run_network

FACTS = ("onset", "offset", "pitch", "presence", "doubled", "level")  # a row of the network's input; then its timbre
BLOCK = 160  # notes that are judged at once, which bounds the memory
NEIGHBOURS = 48  # notes on each side of a block that are heard with it
LONG_NOTES = (0.5, 1.5)  # seconds between which an entry comes to keep all the presence that it has by itself
SOUNDED_BEFORE = 0.3  # seconds after a note of its pitch, in which a start is no entry
LEAST_DOUBT = 1e-3  # keeps log odds finite
SOFTEST = 1e-3  # the level that stands for silence


def context_features(notes: Candidates) -> Floats:
    """Return (notes, FACTS and timbre axes). Presence is in log odds, and level a logarithm."""
    facts = {
        "onset": notes.onset - notes.onset[0],
        "offset": notes.offset - notes.onset[0],
        "pitch": notes.pitch,
        "presence": special.logit(np.clip(notes.presence, LEAST_DOUBT, 1 - LEAST_DOUBT)),
        "doubled": notes.doubled,
        "level": np.log(notes.level + SOFTEST),
    }
    return np.column_stack([*(facts[name] for name in FACTS), notes.timbre]).astype(np.float32)


def least_presence(notes: Candidates) -> Floats:
    """Return the presence that a long entry keeps. The network doubts a note that has no line."""
    old, new = overlapping_pairs(notes.onset, notes.offset + SOUNDED_BEFORE)
    is_entry = np.ones(len(notes), bool)
    is_entry[new[notes.pitch[old] == notes.pitch[new]]] = False
    return notes.presence * is_entry * np.interp(notes.offset - notes.onset, LONG_NOTES, (0, 1))


def in_context(notes: Candidates, earlier: Candidates) -> Candidates:
    """Return the notes with their presence and timbre as judged among each other and the `earlier` ones."""
    if not len(notes):
        return notes
    everything = Candidates.join([earlier, notes])
    judged = []
    for first in range(len(earlier), len(everything), BLOCK):
        lead = min(first, NEIGHBOURS)
        heard = everything[first - lead : first + BLOCK + NEIGHBOURS]
        judged.append(run_network("context", context_features(heard))[lead : lead + BLOCK])
    outputs = np.concatenate(judged)
    presence = np.maximum(special.expit(outputs[:, 0].astype(float)), least_presence(everything)[len(earlier) :])
    return notes.but(presence=presence, timbre=outputs[:, 1:])
