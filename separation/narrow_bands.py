"""The first two steps of Unoki's selective segregation: narrow-band analysis, and the candidate notes in it.

Bands are (columns, channels) of amplitude, the recording's level being 1. The numbers were tuned by hand.
"""

import numpy as np
from scipy import fft, ndimage

from hearout.basics.units import LOWEST_PITCH, PITCHES, RATE, Floats, Indices, hertz
from hearout.frontend.note_finding import Found
from hearout.frontend.spectra import spectrogram

WINDOW = 4096  # samples, for channels 5.4 Hz apart and about 10 Hz wide
HOP = 1024
STEP = HOP / RATE  # seconds between columns
SEARCHED_CHANNELS = WINDOW // 4  # up to 5.5 kHz

# The noise floor: a smoothed spectrum's running minimum, smoothed again. Spans are in channels.
SMOOTHING_SPAN = 5
MINIMUM_SPAN = 15
FLOOR_SPAN = 41
FLOOR_MARGIN = 4  # times the floor is taken off
FAINTEST = 0.002  # and this amplitude as well

# The fundamentals that are tried.
CANDIDATE_PITCHES = np.arange(LOWEST_PITCH + 7, LOWEST_PITCH + PITCHES - 8)  # E1 to E7
DETUNINGS = np.linspace(-0.2, 0.2, 5)  # semitones
SIMULTANEOUS = 5  # that are found in one column
SIEVE_NUMBERS = np.arange(1, 13)
SIEVE_WEIGHTS = 1 / (SIEVE_NUMBERS + 1.5)  # low partials count more, against the octave below
CROWDED_SPACING = 6  # channels between partials at which a sieve counts half: so close a one catches anything

# The removal of a fundamental that was found.
REMOVED_PARTIALS = 41
PARTIAL_REACH = 2  # channels on each side of a partial
PARTIAL_REACH_GROWTH = 0.006  # more for each channel of its frequency
LEAST_KEPT = 0.15  # of a partial

# From columns to notes.
LEAST_SALIENCE = 0.06  # of the sound's greatest
VOTING_COLUMNS = 5  # a pitch sounds where it is salient in most of these
SHORTEST_NOTE = 3  # columns


def narrow_bands(sound: Floats) -> Floats:
    """Return the instantaneous amplitude of every channel, (columns, channels)."""
    return spectrogram(sound, WINDOW, HOP)


def channel_of(frequency: Floats) -> Floats:
    """Return the fractional channel of a frequency in Hz."""
    return frequency * WINDOW / RATE


def above_noise(bands: Floats) -> Floats:
    """Return the root of what stands above the noise floor, in the channels that are searched."""
    smooth = ndimage.uniform_filter1d(bands, SMOOTHING_SPAN)
    floor = ndimage.uniform_filter1d(ndimage.minimum_filter1d(smooth, MINIMUM_SPAN), FLOOR_SPAN)
    excess = bands - FLOOR_MARGIN * floor - FAINTEST
    return np.sqrt(np.maximum(excess[:, :SEARCHED_CHANNELS], 0))


def partial_channels(spacing: Floats, numbers: Indices) -> Indices:
    """Return (spacings, numbers): the channel of each partial, or the last channel for one beyond it."""
    return np.minimum(np.round(np.outer(spacing, numbers)).astype(int), SEARCHED_CHANNELS - 1)


def harmonic_scores(peaks: Floats, spacings: Floats) -> Floats:
    """Return (columns, spacings): how strongly `peaks` hold the partials of a fundamental of so many channels.

    The paper's autocorrelation along frequency is blind to a shift of all the partials, so it only scales a sieve.
    """
    power_spectrum = np.abs(fft.rfft(peaks, 2 * SEARCHED_CHANNELS)) ** 2
    autocorrelation = fft.irfft(power_spectrum)[:, np.round(spacings).astype(int)]
    energy = np.square(peaks).sum(axis=1, keepdims=True)
    periodicity = np.maximum(autocorrelation, 0) / (energy + 1e-9)

    sieve = peaks[:, partial_channels(spacings, SIEVE_NUMBERS)] @ SIEVE_WEIGHTS
    resolved = spacings / (spacings + CROWDED_SPACING)
    return sieve * resolved * (1 + periodicity)


def without_partials(peaks: Floats, spacing: Floats) -> Floats:
    """Take one fundamental out of each column, given its `spacing` (columns,).

    What a partial has over both its neighbours may be another note's, and is kept.
    """
    channels = partial_channels(spacing, np.arange(1, REMOVED_PARTIALS + 2))
    levels = np.take_along_axis(ndimage.maximum_filter1d(peaks, 3), channels, axis=1) + 1e-6
    stronger_neighbour = np.maximum(levels[:, :-2], levels[:, 2:])
    own = np.column_stack([levels[:, 0], stronger_neighbour])  # the fundamental is all the note's own
    surplus = np.clip(1 - own / levels[:, :-1], 0, 1)
    kept = np.sqrt(surplus) * (1 - LEAST_KEPT) + LEAST_KEPT  # (columns, REMOVED_PARTIALS)

    channel = np.arange(SEARCHED_CHANNELS)
    ratio = channel / spacing[:, None]
    number = np.round(ratio)
    miss = np.abs(ratio - number) * spacing[:, None]
    on_a_partial = (miss < PARTIAL_REACH + PARTIAL_REACH_GROWTH * channel) & (number >= 1)
    partial = np.clip(number, 1, REMOVED_PARTIALS).astype(int) - 1
    return peaks * np.where(on_a_partial, np.take_along_axis(kept, partial, axis=1), 1)


def pitch_salience(bands: Floats, tuning: float) -> Floats:
    """Return (columns, CANDIDATE_PITCHES): the scores of each column's best fundamentals, each removed once found."""
    spacings = channel_of(hertz(np.add.outer(CANDIDATE_PITCHES, DETUNINGS), tuning)).ravel()
    columns = np.arange(len(bands))
    salience = np.zeros((len(bands), len(CANDIDATE_PITCHES)))
    peaks = above_noise(bands)
    for _ in range(SIMULTANEOUS):
        scores = harmonic_scores(peaks, spacings)
        best = scores.argmax(axis=1)
        np.maximum.at(salience, (columns, best // len(DETUNINGS)), scores[columns, best])
        peaks = without_partials(peaks, spacings[best])
    return salience


def candidate_notes(bands: Floats, tuning: float = 440.0) -> Found:
    """Return the fundamentals that last, as notes. The most salient has presence 1."""
    salience = pitch_salience(bands, tuning)
    salient = salience > LEAST_SALIENCE * salience.max(initial=0)
    votes = ndimage.uniform_filter1d(salient.astype(float), VOTING_COLUMNS, axis=0)
    along_time = np.array([[0, 1, 0]] * 3)
    runs, _ = ndimage.label(votes > 1 / 2, along_time)

    rows = []
    for columns, row in ndimage.find_objects(runs):
        if columns.stop - columns.start >= SHORTEST_NOTE:
            start = (columns.start - 0.5) * STEP
            end = (columns.stop - 0.5) * STEP
            rows.append((start, end, CANDIDATE_PITCHES[row.start], salience[columns, row].mean()))
    onset, offset, pitch, strength = np.array(sorted(rows)).reshape(-1, 4).T
    presence = np.sqrt(strength / strength.max(initial=1e-9))
    return Found(np.maximum(onset, 0), offset, pitch.astype(int), presence, doubled=np.zeros(len(rows)))
