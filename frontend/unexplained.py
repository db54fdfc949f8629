"""Suspect notes among the strands that none of the network's notes explains.

They may be a sound unlike any that it was trained on, or lack the low partials that it listens for. Only steady strands
that are most of their attack count, which leaves out talk, drums and the odd partials of bars and bells.
"""

import numpy as np

from hearout.basics.drift import Drift
from hearout.basics.strands import Strands
from hearout.basics.units import Floats, Mask, hertz, pitch_of
from hearout.frontend.note_finding import Found
from hearout.frontend.strands.outlines import Outlines, outlines_of
from hearout.frontend.strands.sieve import EARLY, FAINTEST_ATTACK, LATE, attacks, notes_of_attack

SHORTEST = 0.15  # seconds of a strand
LARGEST_WAVER = 0.12  # semitones: the standard deviation of a steady strand
LEAST_AMPLITUDE = FAINTEST_ATTACK / 5
FIRM = 0.3  # the presence of a note that explains strands
SMEAR = 0.1  # seconds before a note, and
RING = 0.4  # after it, in which its strands may start
PARTIAL_MISS = 0.035  # of its frequency, by which a strand may miss a note's partial
LEAST_SHARE = 0.6  # of the power of all the strands that start in an attack
PRESENCE = 0.8  # of a note that is found here


def wavers(strands: Strands) -> Floats:
    """Return the standard deviation of each strand's pitch."""
    pitch = pitch_of(strands.peaks.frequency)
    return np.sqrt(strands.mean(np.square(pitch - strands.mean(pitch)[strands.strand])))


def explained(strands: Outlines, notes: Found, fundamental: Floats) -> Mask:
    """Say which strands start on a partial of a note that sounds."""
    during = (strands.onset[:, None] > notes.onset - SMEAR) & (strands.onset[:, None] < notes.offset + RING)
    ratio = strands.frequency[:, None] / fundamental
    on_a_partial = np.abs(ratio / np.maximum(np.round(ratio), 1) - 1) < PARTIAL_MISS
    return np.asarray((during & on_a_partial).any(axis=1))


def unexplained_notes(strands: Strands, candidates: Found, tuning: float, drift: Drift) -> Found:
    """Return the notes that harmonic grouping makes of what the `candidates` leave."""
    everything = outlines_of(strands)
    lasting = everything.offset - everything.onset > SHORTEST
    left = everything[lasting & (everything.amplitude > LEAST_AMPLITUDE) & (wavers(strands) < LARGEST_WAVER)]
    firm = candidates[candidates.presence > FIRM]
    left = left[~explained(left, firm, hertz(firm.pitch, drift.tuning_at(firm.onset, tuning)))]
    rows = []
    for time, members in attacks(left, fewest=1):
        starting = (everything.onset > time - EARLY) & (everything.onset < time + LATE)
        share = np.square(left.amplitude[members]).sum() / np.square(everything.amplitude[starting]).sum()
        if share > LEAST_SHARE:
            rows += notes_of_attack(time, left[members], float(drift.tuning_at(time, tuning)))
    onset, offset, frequency = np.array(sorted(rows)).reshape(-1, 3).T
    pitch = np.round(pitch_of(frequency, drift.tuning_at(onset, tuning))).astype(int)
    return Found(onset, offset, pitch, np.full(len(pitch), PRESENCE), np.zeros(len(pitch)))
