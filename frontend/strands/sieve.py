"""Harmonic grouping of strands that start together into notes, with no network.

The strands of an attack are laid out by semitone, and explained as a sum of a few harmonic series whose partials
simply fall. So a note is found by its upper partials if its fundamental is missing, and a note an octave above another
by the excess on their shared partials. Amplitudes are compared as their square roots.

The numbers were tuned on scenarios/music_conditions.py.
"""

from functools import cache

import numpy as np
import scipy  # which imports its optimize on first use, so that most runs are spared it

from hearout.basics.units import LOWEST_PITCH, PITCHES, Floats, Indices, hertz, pitch_of
from hearout.frontend.strands.outlines import Outlines

# Attacks.
TOGETHER = 0.02  # seconds between the onsets that set an attack's time
EARLY, LATE = 0.04, 0.07  # seconds round it in which its strands start; low ones are resolved late
SHORTEST = 0.08  # seconds of a strand
FULL_LENGTH = 0.25  # seconds; a shorter strand counts for less, since it may be a hammer's thump
FAINTEST_ATTACK = 0.1  # of an attack's strongest strand, the recording's level being 1

# A note's series.
NUMBERS = np.arange(1, 15)
STEPS = np.round(12 * np.log2(NUMBERS)).astype(int)  # semitones above the fundamental
SEMITONES = np.arange(LOWEST_PITCH + PITCHES + STEPS[-1])  # MIDI numbers that a partial can have
FALL = 1.3  # the power of its number by which a partial is weaker
LOW_CORNER, HIGH_CORNER = 100, 1500  # Hz, outside which partials are weaker still
LOW_FALL = 1.5  # the power of its frequency by which one under LOW_CORNER is

# The fit.
EMPHASISED = (200, 1600)  # Hz, between which a strand's weight grows: high ones are weak, but tell notes apart
EMPHASIS_PIVOT, EMPHASIS_POWER = 400, 0.3  # the Hz at which the weight is 1, and the power of frequency it grows by
EMPHASIS = (np.clip(hertz(SEMITONES), *EMPHASISED) / EMPHASIS_PIVOT) ** EMPHASIS_POWER
SPARSENESS = 0.08  # is taken off every semitone, so that a series pays for the partials that it lacks
LOW_NOTE_FAVOUR = 0.2  # the power of its frequency over middle C's, by which a note's share is divided
MIDDLE_C = 60
LEAST_SHARE = 0.4  # of the greatest share, that a note's must reach once it is so divided


def attacks(strands: Outlines, fewest: int) -> list[tuple[float, Indices]]:
    """Return the times at which at least `fewest` strands start, each with those strands."""
    free = np.flatnonzero(strands.offset - strands.onset > SHORTEST)
    free = free[np.argsort(strands.onset[free], kind="stable")]
    found = []
    while len(free) >= fewest:
        onset, amplitude = strands.onset[free], strands.amplitude[free]
        first, stop = np.searchsorted(onset, [onset - TOGETHER, onset + TOGETHER])
        running = np.append(0, np.cumsum(np.sqrt(amplitude)))
        centre = (running[stop] - running[first]).argmax()
        inside = (onset > onset[centre] - EARLY) & (onset < onset[centre] + LATE)
        if amplitude.max() < FAINTEST_ATTACK:
            break
        if inside.sum() >= fewest and amplitude[inside].max() >= FAINTEST_ATTACK:
            found.append((float(np.median(onset[first[centre] : stop[centre]])), free[inside]))
        free = free[~inside]
    return found


@cache
def series() -> Floats:
    """Return (SEMITONES, PITCHES): the emphasised roots of each pitch's partials, as columns of length 1."""
    table = np.zeros((len(SEMITONES), PITCHES))
    for column, pitch in enumerate(range(LOWEST_PITCH, LOWEST_PITCH + PITCHES)):
        frequency = hertz(pitch) * NUMBERS
        radiated = np.minimum(frequency / LOW_CORNER, 1) ** LOW_FALL * np.minimum(HIGH_CORNER / frequency, 1)
        table[pitch + STEPS, column] = np.sqrt(radiated / NUMBERS**FALL)
    table *= EMPHASIS[:, None]
    return table / np.linalg.norm(table, axis=0)


def notes_of_attack(onset: float, members: Outlines, tuning: float) -> list[tuple[float, float, float]]:
    """Return the onset, offset and fundamental of each note among strands that start together."""
    semitone = np.round(pitch_of(members.frequency, tuning)).astype(int)
    strength = members.amplitude * np.minimum((members.offset - members.onset) / FULL_LENGTH, 1)
    heard = np.zeros(len(SEMITONES))
    np.maximum.at(heard, np.maximum(semitone, 0), strength / strength.max())
    shares, _ = scipy.optimize.nnls(series(), np.sqrt(heard) * EMPHASIS - SPARSENESS)
    pitches = LOWEST_PITCH + np.arange(PITCHES)
    favoured = shares * (hertz(pitches) / hertz(MIDDLE_C)) ** -LOW_NOTE_FAVOUR
    notes = []
    for pitch in pitches[favoured > LEAST_SHARE * shares.max()]:
        own = np.flatnonzero(np.isin(semitone, pitch + STEPS))
        if len(own):
            lowest = own[semitone[own].argmin()]
            number = np.round(members.frequency[lowest] / hertz(pitch, tuning))
            notes.append((onset, members.offset[lowest], members.frequency[lowest] / number))
    return notes


def sieved_notes(strands: Outlines, tuning: float, fewest: int) -> Floats:
    """Return (3, notes): onsets, offsets and fundamentals, from the attacks of at least `fewest` strands."""
    notes = [note for at, rows in attacks(strands, fewest) for note in notes_of_attack(at, strands[rows], tuning)]
    return np.array(sorted(notes)).reshape(-1, 3).T
