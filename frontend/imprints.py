"""Measure how each partial of a note reaches the microphones. The agents learn their players' fingerprints from this.

A partial's place is its three Stokes parameters between each channel and the next: how far they are in phase, how far
in quadrature, and their balance. Its colour is its level against the smooth slope of the note's partials.
"""

from itertools import pairwise

import numpy as np
import soxr
from scipy import sparse

from hearout.basics.notes import Candidates, ranges
from hearout.basics.units import COLUMN, HOP, RATE, Floats, Indices, hertz
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import SILENCE, Recording
from hearout.frontend.spectra import transformed

SIZE = 2048  # samples of a window
NUMBERS = np.arange(1, 17)  # of the partials
HIGHEST = 7000  # Hz
HALF_WIDTH, LEAST_HALF_WIDTH = 0.015, 0.8  # of a partial's band: as a share of its frequency, and in bins
STRETCH = (0.02, 0.07, 0.35)  # seconds into a note: where the measuring begins, and its earliest and latest end
UNRESOLVED, UNRESOLVED_SHARE = 14, 0.014  # Hz, or the share of their frequency, within which two partials mix
ROLL_OFF = 1.5  # a rival's partial is taken to fall with this power of its number
FAINT_NOTE = 0.02  # is added to the notes' levels before they are compared
_FLOOR = 1e-9  # power, the recording's being 1


def sound_around(recording: Recording, notes: Candidates) -> tuple[Floats, float]:
    """Return (samples, channels) at the analysis rate and at level 1, and the time of the first. Onsets must rise."""
    first = round((notes.onset[0] - SIZE / RATE) * recording.rate)
    stop = round((notes.onset[-1] + STRETCH[-1] + SIZE / RATE) * recording.rate)
    sound = soxr.resample(recording.samples(first, stop), recording.rate, RATE, "LQ")  # which is good past HIGHEST
    return sound / np.float32(max(recording.level, SILENCE)), first / recording.rate


def mean_products(sound: Floats, begin: Floats, end: Floats) -> Floats:
    """Return (products, notes, bins): the channels' powers, then the real and imaginary parts of neighbours' products.

    Each note's are means from its `begin` to its `end`, in seconds of the sound.
    """
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound.T, ((0, 0), (SIZE // 2, SIZE))), SIZE, axis=1)
    frames = frames[:, ::HOP]
    columns = frames.shape[1]
    first = np.clip(np.round(begin / COLUMN), 0, columns - 1).astype(int)
    stop = np.clip(np.round(end / COLUMN), first + 1, columns).astype(int)
    note, column = ranges(first, stop)
    used, column = np.unique(column, return_inverse=True)
    spectra = transformed(frames[:, used])[:, :, : round(HIGHEST * (1 + 2 * HALF_WIDTH) * SIZE / RATE)]
    averaging = sparse.csr_array(((1 / (stop - first))[note], (note, column)), (len(first), len(used)), np.float32)
    powers = [averaging @ np.square(np.abs(channel)) for channel in spectra]
    products = (one * other.conj() for one, other in pairwise(spectra))
    crosses = [(averaging @ product.view(np.float32)).view(np.complex64) for product in products]
    return np.array([*powers, *(cross.real for cross in crosses), *(cross.imag for cross in crosses)])


def in_bands(products: Floats, frequency: Floats) -> Floats:
    """Sum (products, notes, bins) over the band of each of the notes' partials, into (notes, partials, products)."""
    middle = np.minimum(frequency, HIGHEST) * SIZE / RATE
    half = np.maximum(HALF_WIDTH * middle, LEAST_HALF_WIDTH)
    sums = products.cumsum(axis=2, dtype=float)
    below, top = (np.round(middle + side * half - 0.5).astype(int).clip(0)[None] for side in (-1, 1))
    return (np.take_along_axis(sums, top, axis=2) - np.take_along_axis(sums, below, axis=2)).transpose(1, 2, 0)


def rivals_of(notes: Candidates, end: Floats, others: Found) -> tuple[Indices, Indices]:
    """Pair each note with the `others` of another pitch that sound before its `end`."""
    during = (others.onset < end[:, None] - STRETCH[0]) & (others.offset > notes.onset[:, None])
    note, other = np.nonzero(during & (others.pitch != notes.pitch[:, None]))
    return note, other


def trust_in(notes: Candidates, end: Floats, held: Found, tuning: Floats | float) -> Floats:
    """Return (notes, partials): about what share of each partial is the note's own. `held` notes began earlier."""
    everyone = Found.join([held, Found(notes.onset, notes.offset, notes.pitch, notes.presence, notes.doubled)])
    level = np.append(np.full(len(held), np.median(notes.level)), notes.level) + FAINT_NOTE
    note, other = rivals_of(notes, end, everyone)
    tunings = np.broadcast_to(tuning, len(notes))
    frequency = hertz(notes.pitch[note], tunings[note])[:, None] * NUMBERS
    fundamental = hertz(everyone.pitch[other], tunings[note])[:, None]
    number = np.maximum(np.round(frequency / fundamental), 1)
    apart = (number * fundamental - frequency) / np.maximum(UNRESOLVED, UNRESOLVED_SHARE * frequency)
    strength = everyone.presence[other] * level[other] / level[len(held) + note]
    rivalry = np.zeros((len(notes), len(NUMBERS)))
    np.add.at(rivalry, note, np.exp(-np.square(apart) / 2) * strength[:, None] * (NUMBERS / number) ** ROLL_OFF)
    return np.asarray((hertz(notes.pitch, tuning)[:, None] * NUMBERS < HIGHEST) / (1 + rivalry))


def against_slope(levels: Floats, trust: Floats) -> Floats:
    """Take out of (notes, partials) the line that fits each note best, over the logarithm of the partials' numbers."""

    def centred(values: Floats) -> Floats:
        return values - (trust * values).sum(axis=1, keepdims=True) / (trust.sum(axis=1, keepdims=True) + 1e-9)

    x, y = centred(np.log(NUMBERS)), centred(levels)
    return y - x * (trust * x * y).sum(axis=1, keepdims=True) / ((trust * x * x).sum(axis=1, keepdims=True) + 0.1)


def with_imprints(notes: Candidates, held: Found, sound: Floats, start: float, tuning: Floats | float) -> Candidates:
    """Measure one or more notes in a sound, (samples, channels), that begins at `start` seconds."""
    begin, earliest, latest = (notes.onset + seconds for seconds in STRETCH)
    end = np.clip(notes.offset, earliest, latest)
    products = in_bands(mean_products(sound, begin - start, end - start), hertz(notes.pitch, tuning)[:, None] * NUMBERS)
    channels = sound.shape[1]
    power, real, imaginary = np.split(products, [channels, 2 * channels - 1], axis=2)
    of_pairs = np.tile(power[:, :, :-1] + power[:, :, 1:] + _FLOOR, 3)
    place = np.concatenate([2 * real, 2 * imaginary, -np.diff(power, axis=2)], axis=2) / of_pairs
    trust = trust_in(notes, end, held, tuning)
    colour = against_slope(np.log(power.sum(axis=2).clip(0) + _FLOOR), trust)
    return notes.but(place=place.astype(np.float16), colour=colour.astype(np.float16), trust=trust.astype(np.float16))


def imprinted(recording: Recording, notes: Candidates, held: Found) -> Candidates:
    """Return a passage's notes, which may be none, with their `place`, `colour` and `trust`."""
    if len(notes):
        return with_imprints(notes, held, *sound_around(recording, notes), recording.tuning_at(notes.onset))
    nothing = np.zeros((0, len(NUMBERS), 3 * (recording.channels - 1)), np.float16)
    return notes.but(place=nothing, colour=nothing.sum(axis=2), trust=nothing.sum(axis=2))
