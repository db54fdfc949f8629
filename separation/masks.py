"""Paint the partials into spectrograms: each part's expected power, and the waves that are its own."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hearout.basics.units import Floats
from hearout.separation.in_channel import SHARED
from hearout.separation.partial_fit import NOISE, window_gain
from hearout.separation.refinement import Contribution

REACH = np.arange(-5, 6, dtype=np.int32)  # bins round a partial
LOBE = slice(3, 8)  # those of them in the window's main lobe
BANDS = 80
FAINTEST = (NOISE / 20) ** 2  # the power of a partial that is worth painting
UNEXPLAINED = 1e-4  # of the mixture's power: what nobody expects goes to the residual


@dataclass(frozen=True)
class Brush:
    """Where partials fall, and in what shape. Arrays end in an axis over REACH."""

    bins: Floats
    line: Floats  # amplitude
    skirt: Floats  # power
    band: Floats


def brush_for(position: Floats, width: int) -> Brush:
    bins = np.round(position).astype(np.int32)[..., None] + REACH
    distance, inside = (bins - position[..., None]).astype(np.float32), (bins >= 0) & (bins < width)
    skirt = inside / np.square(1 + np.square(distance / (2.5 + np.float32(0.003) * position[..., None])))
    band = np.minimum(np.sqrt(position / width) * BANDS, BANDS - 1).astype(np.int32)
    return Brush(np.clip(bins, 0, width - 1), window_gain(distance) * inside, skirt, band)


@lru_cache(maxsize=4)
def band_shapes(width: int) -> Floats:
    """Return (BANDS, width): how the noise round a partial spreads."""
    distance = np.sqrt(np.arange(width) / width) * BANDS - np.arange(BANDS)[:, None] - 0.5
    return (1 / (1 + np.square(distance / 1.5))).astype(np.float32)


def paint(
    column: Floats, position: Floats, given: Contribution, weight: Floats, shape: tuple[int, int]
) -> tuple[Floats, Floats]:
    """Return one part's power and waves, both of `shape`, from its rows and how much of each is the part's."""
    size, heard = shape[0] * shape[1], (position < shape[1] - 1) & (given.powers[:, :, 0] > FAINTEST)
    row, partial = np.nonzero(heard)
    brush, powers = brush_for(position[heard], shape[1]), given.powers[heard] * weight[row, None]
    cells = brush.bins + (column[row] * shape[1])[:, None]
    lines = np.bincount(
        cells.ravel(), (powers[:, :1] * np.square(brush.line) + powers[:, 1:2] * brush.skirt).ravel(), size
    )
    noise = np.bincount(column[row] * BANDS + brush.band, powers[:, 2], shape[0] * BANDS).astype(np.float32)
    power = noise.reshape(-1, BANDS) @ band_shapes(shape[1])
    power += lines.reshape(shape)
    low, waves = partial < SHARED, np.zeros(size, np.complex64)
    signs = (1 - 2 * (brush.bins[low, LOBE] & 1)).astype(np.float32)  # from the column's centre to the window's start
    values = (given.waves[row[low], partial[low]] * weight[row[low]])[:, None] * (brush.line[low, LOBE] * signs)
    np.add.at(waves, cells[low, LOBE].ravel(), values.ravel().astype(np.complex64))
    return power, waves.reshape(shape)


def unexplained(magnitude: Floats) -> Floats:
    return np.asarray(UNEXPLAINED * (np.square(magnitude) + NOISE**2 * 1e-2))
