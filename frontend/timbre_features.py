"""What the timbre network sees of a note: its partials over its first 0.6 s, and who else is on them."""

import numpy as np

from hearout.basics.units import COLUMN, Floats
from hearout.frontend import partials

NUMBERS = np.array([*range(1, 17), 18, 20, 22, 25, 28, 32, 36, 41], np.float32)
COLUMNS = 28
LAYERS = 5  # level in the middle and the long window, level between partials, crowding, mistuning
SCALARS = 7
WIDTH = LAYERS * len(NUMBERS) + SCALARS
_BEFORE, _AFTER = 2 * COLUMN, 4 * COLUMN


def timbre_features(
    spectra: tuple[Floats, ...], onset: Floats, offset: Floats, fundamental: Floats, strength: Floats
) -> Floats:
    """Return (notes, COLUMNS, WIDTH), zero where a note has no column; the last value marks the columns it has.

    Times are seconds from column 0, `fundamental` is in Hz, and `strength` is the chance that a note is real.
    """
    long, middle = spectra[:2]
    out = np.zeros((len(onset), COLUMNS, WIDTH), np.float32)
    rows = partials.rows_of(onset, offset, len(middle), before=_BEFORE, after=_AFTER)
    if not len(rows.note):
        return out
    contour = partials.contour(middle, rows, fundamental)
    presence = (strength[rows.note] * np.clip(1 + rows.left / 0.12, 0, 1)).astype(np.float32)
    crowding = partials.crowding(middle.shape, rows.column, contour, presence, NUMBERS)
    place = np.arange(len(rows.note)) - np.searchsorted(rows.note, rows.note)
    keep = place < COLUMNS
    note, column, contour, crowding = rows.note[keep], rows.column[keep], contour[keep], crowding[keep]
    frequency = contour[:, None] * NUMBERS
    level, shift = partials.peaks_near(middle, column, frequency)
    sharp = partials.read(long, column, frequency)
    between = np.minimum(*(partials.read(long, column, frequency - contour[:, None] * f) for f in (0.35, 0.6)))
    sounding = (rows.age[keep] > 0) & (rows.left[keep] > 0)
    power = np.square(level[:, :8] / (1 + 3 * crowding[:, :8])).sum(axis=1)
    own = (
        np.sqrt(np.bincount(note, power * (sounding + 0.01)) / (np.bincount(note, sounding + 0.01) + 1e-9))[note] + 1e-5
    )
    scale = (300 / own).astype(np.float32)[:, None]
    scalars = [
        np.clip(np.log2(contour / fundamental[note]) * 36, -2, 2),
        np.log2(fundamental[note] / 300) / 1.5,
        np.log(own) / 3,
        np.clip(rows.age[keep] / 0.2, -1, 3) / 2,
        np.clip(rows.left[keep] / 0.2, -1, 3) / 2,
        sounding,
        np.ones(len(note)),
    ]
    layers: list[Floats] = [np.log1p(x * scale) / 3 for x in (level, sharp, between)]
    layers += [np.tanh(3 * crowding), np.clip(shift, -2, 2) / 2, np.array(scalars, np.float32).T]
    out[note, place[keep]] = np.concatenate(layers, axis=1)
    return out
