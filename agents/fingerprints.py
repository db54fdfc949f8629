"""A player's fingerprint: the place and the colour of their partials, as functions of frequency.

The seat sets the place broadly; the room's and the body's resonances set both finely. A fingerprint is learned from the
notes that the player is believed to have. Each note is judged by those at least a second away, so that none vouches for
itself, and nearer ones count more, so that a player may move. The numbers were chosen on the quartets of movements/.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, sparse

from hearout.basics.notes import Candidates
from hearout.basics.settings import Settings
from hearout.basics.units import LOWEST_PITCH, Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.buses.messages import Imprints
from hearout.frontend.imprints import NUMBERS

LEAST_BELIEF = 0.03  # that a player has a note, for it to teach them

# In time.
SLOT = 1.0  # seconds; a note learns from none in its own slot or the next on either side
STRETCH, REACH = 60, 90  # slots that are judged at once, and those on each side that they learn from
LASTING, FADING = 0.6, 15  # a note counts this much however far off, and 1 more that falls by e in so many slots

# In frequency. Each estimate starts from the coarser one, which counts as so many clear partials.
STEP = 0.25  # semitones between the points of a fingerprint
HIGHEST_PITCH = 120  # of a partial that is measured
POINTS = round((HIGHEST_PITCH - LOWEST_PITCH) / STEP)
BROAD_WIDTH = 2.5  # semitones
POOLED = 4  # points, before they are smoothed so broadly
BROAD_DOUBT, FINE_DOUBT = 6.0, 2.5

# Judging, by Student's t.
MOST_AXES = 6  # of the place
LEAST_SPREAD = 0.002  # of an axis, squared: channels that are alike say nothing, however that is scaled
WEAK_AXIS = 0.05  # of the strongest's, which is added too
PLACE_VARIANCE, COLOUR_VARIANCE = 0.55, 2.0  # of a partial about its player's fingerprint
DEGREES = 8

_SEMITONES = 12 * np.log2(NUMBERS)
_EVEN_AGAINST_ODD = np.where(NUMBERS % 2, -1, 1) * (len(NUMBERS) / 2 >= NUMBERS) / 8


def standardised(notes: Candidates, settings: Settings) -> Imprints:
    """Return the notes' imprints with mean 0, in deviations from a fingerprint, the place on its principal axes."""
    weight = (notes.trust * notes.presence[:, None].astype(np.float32)).ravel()
    weight /= weight.sum() + 1e-9
    cues = notes.place.shape[2] * settings.uses("position")
    place = notes.place[:, :, :cues].reshape(len(weight), cues).astype(np.float32)
    place -= weight @ place
    spreads, axes = np.linalg.eigh((place.T * weight) @ place)
    scales = np.sqrt(PLACE_VARIANCE * (spreads + WEAK_AXIS * spreads.max(initial=0) + LEAST_SPREAD))
    telling = slice(-MOST_AXES, None) if spreads.max(initial=0) > LEAST_SPREAD else slice(0)
    place = place @ (axes / scales)[:, telling].astype(np.float32)
    values = np.column_stack([notes.colour.ravel() / np.float32(np.sqrt(COLOUR_VARIANCE)), place])
    return Imprints(
        notes.onset, notes.pitch, notes.trust, values.reshape(*notes.trust.shape, values.shape[1]).astype(np.float16)
    )


def grid_of(notes: Imprints, slot: Indices, slots: int) -> sparse.csr_array:
    """Return (the notes' partials, slots times POINTS): each one's shares of the two points that it lies between."""
    point, beyond = np.divmod(np.clip((notes.pitch[:, None] + _SEMITONES - LOWEST_PITCH) / STEP, 0, POINTS - 2), 1)
    cells = (slot[:, None] * POINTS + point.astype(int))[:, :, None] + [0, 1]
    shares = np.stack([1 - beyond, beyond], axis=2, dtype=np.float32)
    return sparse.csr_array(
        (shares.ravel(), cells.ravel(), 2 * np.arange(point.size + 1)), (point.size, slots * POINTS)
    )


def fingerprints_from(sums: Floats) -> Floats:
    """Turn (slots, POINTS, weight and then weighted values) into the values that are expected there."""
    pooled = np.add.reduceat(sums, np.arange(0, POINTS, POOLED), axis=1)
    width = BROAD_WIDTH / STEP / POOLED
    broad = ndimage.gaussian_filter1d(pooled, width, axis=1, mode="constant") * np.float32(width * np.sqrt(2 * np.pi))
    of_seat = np.repeat(broad[:, :, 1:] / (broad[:, :, :1] + BROAD_DOUBT), POOLED, axis=1)[:, :POINTS]
    return np.asarray((sums[:, :, 1:] + FINE_DOUBT * of_seat) / (sums[:, :, :1] + FINE_DOUBT))


def sums_by_slot(notes: Imprints, belief: Floats, slot: Indices, slots: int) -> Floats:
    """Return (slots, POINTS, a weight and then the weighted values) of the notes that a player has by `belief`."""
    weight = (notes.trust * belief[:, None].astype(np.float32))[:, :, None]
    weighted = np.concatenate([weight, weight * notes.values], axis=2).reshape(-1, 1 + notes.values.shape[2])
    return np.asarray((grid_of(notes, slot, slots).T @ weighted).reshape(slots, POINTS, -1))


def nearness(slots_apart: Floats) -> Floats:
    """Return how much a note so far away counts."""
    return (LASTING + np.exp(-np.abs(slots_apart) / FADING)).astype(np.float32)


def fingerprint_at(notes: Imprints, belief: Floats, time: float, pitches: Floats) -> Floats:
    """Return (pitches, values) for partials at this time. Where the player has none, they are its mean values."""
    sums = sums_by_slot(notes, belief * nearness((notes.onset - time) / SLOT), np.zeros(len(notes), int), 1)
    mean = sums[0, :, 1:].sum(axis=0) / (sums[0, :, 0].sum() + FINE_DOUBT)
    sums[:, :, 1:] -= sums[:, :, :1] * mean
    points = (pitches - LOWEST_PITCH) / STEP
    about_mean = [np.interp(points, np.arange(POINTS), values) for values in fingerprints_from(sums)[0].T]
    return np.asarray(np.column_stack(about_mean).astype(np.float32) + mean)


def expectations(notes: Imprints, belief: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield some rows, and their `values` as they would be if the player had them, who has each note by `belief`."""
    slot = (notes.onset // SLOT).astype(int).clip(0)
    own = np.flatnonzero(belief > LEAST_BELIEF)
    for first in np.unique(slot // STRETCH * STRETCH).tolist():
        checkpoint()
        judged_slots = np.arange(first, min(first + STRETCH, slot[-1] + 1))
        teaching_slots = np.arange(max(first - REACH, 0), min(first + STRETCH + REACH, slot[-1] + 1))
        judged = slice(*np.searchsorted(slot, [first, first + STRETCH]))
        rows = own[slice(*np.searchsorted(slot[own], [teaching_slots[0], teaching_slots[-1] + 1]))]
        by_slot = sums_by_slot(notes[rows], belief[rows], slot[rows] - teaching_slots[0], len(teaching_slots))
        apart = np.abs(judged_slots[:, None] - teaching_slots)
        sums = np.tensordot(nearness(apart) * (apart > 1), by_slot, 1)
        grid = grid_of(notes[judged], slot[judged] - first, len(judged_slots))
        yield judged, (grid @ fingerprints_from(sums).reshape(grid.shape[1], -1)).reshape(notes.values[judged].shape)


def log_likelihood(misses: Floats, trust: Floats) -> Floats:
    """Judge each note, given (notes, partials, axes) deviations."""
    squares = np.einsum("npa,npa->np", misses, misses)
    return np.asarray(-(DEGREES + misses.shape[2]) / 2 * np.einsum("np,np->n", np.log1p(squares / DEGREES), trust))


def recognised(notes: Imprints, belief: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the `place`, `colour`, `octave` and `expected` of `Adapted`, given the `belief` in each note."""
    place, colour, octave = np.zeros((3, len(notes)), np.float32)
    expected_places = np.zeros_like(notes.values[:, :, 1:])
    for rows, expected in expectations(notes, belief):
        values, trust = notes.values[rows].astype(np.float32), notes.trust[rows].astype(np.float32)
        misses = values - expected
        for odds, axes in ((colour, np.s_[:, :, :1]), (place, np.s_[:, :, 1:])):
            odds[rows] = log_likelihood(misses[axes], trust) - log_likelihood(values[axes], trust)
        octave[rows] = (misses[:, :, 0] * (trust > 0)) @ _EVEN_AGAINST_ODD
        expected_places[rows] = expected[:, :, 1:]
    return place, colour, octave, expected_places
