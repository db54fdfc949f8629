"""What the timbre network sees of a note: 1.2 s of its partials, the noise between them, and who else is on them.

A row is one note in one column. Each layer is (rows, len(NUMBERS)).
"""

import numpy as np

from hearout.basics.units import COLUMN, Floats, Indices, Mask
from hearout.frontend import partials
from hearout.frontend.partials import Rows

NUMBERS = np.array([*range(1, 17), 18, 20, 22, 25, 28, 32, 36, 41], np.float32)  # the partials that are read
COLUMNS = 36
EVERY_COLUMN = 20  # after so many, every second column is read, which still resolves vibrato
LEVEL_LAYERS = 5  # on the partials in three windows, and between them in two
LAYERS = LEVEL_LAYERS + 2  # and crowding, and mistuning
SCALARS = 7
WIDTH = LAYERS * len(NUMBERS) + SCALARS

BEFORE, AFTER = 2 * COLUMN, 4 * COLUMN  # seconds that are read round a note
TOP = 7000  # Hz; many sources stop just above this, and the network must not know them by it
RINGING = 0.12  # seconds after its offset for which a note still crowds others
BETWEEN = (0.35, 0.6)  # where the noise under a partial is read, in fundamentals below it
LOW_PARTIALS = 8  # those that give a note its level
RANGE = 300  # the knee of the logarithm lies this far, 50 dB, under the note's level
MIDDLE_FREQUENCY, FREQUENCY_SPREAD = 300, 1.5  # Hz and octaves, that bring a fundamental to about unit size
TIME_UNIT = 0.2  # seconds, that do so for a note's age and what is left of it


def slots_of(rows: Rows) -> tuple[Mask, Indices]:
    """Return which rows are read, and the place of each of those among its note's COLUMNS."""
    place = np.arange(len(rows.note)) - np.searchsorted(rows.note, rows.note)
    beyond = np.maximum(place - EVERY_COLUMN, 0)
    slot = place - (beyond + 1) // 2
    read = (beyond % 2 == 0) & (slot < COLUMNS)
    return read, slot[read]


def noise_between(spectrum: Floats, column: Indices, frequency: Floats, fundamental: Floats) -> Floats:
    """Return the level below each partial: the lower of two readings, since one may hit another player's partial."""
    first, second = (partials.read(spectrum, column, frequency - fundamental[:, None] * part) for part in BETWEEN)
    return np.minimum(first, second)


def own_level(note: Indices, level: Floats, crowding: Floats, sounding: Mask) -> Floats:
    """Return for each row its note's root mean square while it sounds, discounting the partials that it shares."""
    clear_level = level[:, :LOW_PARTIALS] / (1 + 3 * crowding[:, :LOW_PARTIALS])
    weight = sounding + 0.01  # a note too brief to have a column inside it uses those round it
    power = np.bincount(note, np.square(clear_level).sum(axis=1) * weight) / (np.bincount(note, weight) + 1e-9)
    return (np.sqrt(power)[note] + 1e-5).astype(np.float32)


def timbre_features(
    spectra: tuple[Floats, ...], onset: Floats, offset: Floats, fundamental: Floats, strength: Floats, wanted: Mask
) -> Floats:
    """Return (wanted notes, COLUMNS, WIDTH), zero where a note has no column; the last value marks the columns it has.

    `spectra` are the magnitudes for the long, middle and short window. Times are seconds from column 0, `fundamental`
    is in Hz, and `strength` is the chance that a note is real. The notes that are not wanted still crowd the others.
    """
    long, middle, short = spectra
    out = np.zeros((len(onset), COLUMNS, WIDTH), np.float32)
    rows = partials.rows_of(onset, offset, len(middle), before=BEFORE, after=AFTER)
    if not wanted[rows.note].any():
        return out[wanted]
    contour = partials.contour(middle, rows, fundamental)
    presence = (strength[rows.note] * np.clip(1 + rows.left / RINGING, 0, 1)).astype(np.float32)
    crowding = partials.crowding(middle.shape, rows.column, contour, presence, NUMBERS)

    read, slot = slots_of(rows)
    chosen = np.flatnonzero(read)[wanted[rows.note[read]]]
    slot = slot[wanted[rows.note[read]]]
    note, column, age, left = (values[chosen] for values in (rows.note, rows.column, rows.age, rows.left))
    contour, crowding = contour[chosen], crowding[chosen]
    frequency = contour[:, None] * NUMBERS
    level, mistuning = partials.peaks_near(middle, column, frequency)
    levels = [
        level,
        partials.read(long, column, frequency),
        noise_between(long, column, frequency, contour),
        partials.read(short, column, frequency),
        noise_between(short, column, frequency, contour),
    ]

    sounding = (age > 0) & (left > 0)
    own = own_level(note, level, crowding, sounding)
    layers = [np.log(1 + layer * (RANGE / own)[:, None]) / 3 for layer in levels]
    layers += [np.tanh(3 * crowding), np.clip(mistuning, -2, 2) / 2]
    scalars = [
        np.clip(np.log2(contour / fundamental[note]) * 36, -2, 2),  # the bend, in thirds of a semitone
        np.log2(fundamental[note] / MIDDLE_FREQUENCY) / FREQUENCY_SPREAD,
        np.log(own) / 3,
        np.clip(age / TIME_UNIT, -1, 3) / 2,
        np.clip(left / TIME_UNIT, -1, 3) / 2,
        sounding,
        np.ones(len(note)),
    ]
    audible = frequency < TOP
    out[note, slot] = np.hstack([*(layer * audible for layer in layers), np.array(scalars, np.float32).T])
    return out[wanted]
