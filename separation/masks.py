"""Draw the partials into spectrograms: each part's expected power, and the waves that are its own.

A partial's power has three shapes: the window's line, wider skirts, and a broad band of noise. Their widths were
tuned by hand.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hearout.basics.units import Complexes, Floats, Indices
from hearout.frontend.phase import centring_signs
from hearout.separation.in_channel import LOW_PARTIALS
from hearout.separation.layout import NOISE, window_gain
from hearout.separation.refinement import Contribution

REACH = np.arange(-5, 6, dtype=np.int32)  # bins round a partial
LOBE = slice(3, 8)  # those of them in the window's main lobe
SKIRT_BINS = 2.5  # from a partial to where its skirt has fallen to a quarter
SKIRT_GROWTH = np.float32(0.003)  # more bins for each bin of its frequency
BANDS = 80  # of noise, evenly spaced in the root of frequency
BAND_SPREAD = 1.5  # bands from a partial's own to where its noise has fallen to a half
FAINTEST = (NOISE / 20) ** 2  # the power of a partial that is worth drawing
UNEXPLAINED = 1e-4  # of the mixture's power: what nobody expects goes to the residual
_LEAST_MIXTURE_POWER = NOISE**2 * 1e-2


@dataclass(frozen=True)
class Footprints:
    """Where partials fall in a column, and in what shape. The first three are (partials, REACH)."""

    bins: Indices
    line: Floats  # amplitude
    skirt: Floats  # power
    band: Indices  # (partials,)


def _band_position(position: Floats, width: int) -> Floats:
    return np.sqrt(position / width) * BANDS


def footprints(position: Floats, width: int) -> Footprints:
    """Return the shapes of partials at these fractional bins, in a column of `width` bins."""
    bins = np.round(position).astype(np.int32)[..., None] + REACH
    inside = (bins >= 0) & (bins < width)
    distance = (bins - position[..., None]).astype(np.float32)
    skirt_width = SKIRT_BINS + SKIRT_GROWTH * position[..., None]
    return Footprints(
        bins=np.clip(bins, 0, width - 1),
        line=window_gain(distance) * inside,
        skirt=inside / np.square(1 + np.square(distance / skirt_width)),
        band=np.minimum(_band_position(position, width), BANDS - 1).astype(np.int32),
    )


@lru_cache(maxsize=4)
def band_shapes(width: int) -> Floats:
    """Return (BANDS, width): how the noise round a partial spreads."""
    from_middle = _band_position(np.arange(width), width) - np.arange(BANDS)[:, None] - 0.5
    return (1 / (1 + np.square(from_middle / BAND_SPREAD))).astype(np.float32)


def draw_power(column: Indices, shapes: Footprints, powers: Floats, shape: tuple[int, int]) -> Floats:
    """Return the (columns, bins) power of partials, each with its `column` and its three `powers`."""
    columns, width = shape
    line_power, skirt_power, noise_power = powers.T
    noise = np.bincount(column * BANDS + shapes.band, noise_power, columns * BANDS).astype(np.float32)
    power = noise.reshape(columns, BANDS) @ band_shapes(width)

    near = line_power[:, None] * np.square(shapes.line) + skirt_power[:, None] * shapes.skirt
    cells = shapes.bins + (column * width)[:, None]
    np.add.at(power.ravel(), cells.astype(np.intp, copy=False).ravel(), near.astype(np.float32, copy=False).ravel())
    return power


def draw_waves(column: Indices, bins: Indices, line: Floats, waves: Complexes, shape: tuple[int, int]) -> Complexes:
    """Return the (columns, bins) spectrum of sinusoids, each with its `column` and its main lobe's bins and line."""
    columns, width = shape
    values = waves[:, None] * (line * centring_signs(bins))
    cells = bins + (column * width)[:, None]
    spectrum = np.zeros(columns * width, np.complex64)
    np.add.at(spectrum, cells.ravel(), values.ravel().astype(np.complex64))
    return spectrum.reshape(shape)


def draw_part(
    column: Indices, position: Floats, given: Contribution, weight: Floats, shape: tuple[int, int]
) -> tuple[Floats, Complexes]:
    """Return one part's power and waves, both of `shape`, from its rows and how much of each is the part's."""
    worth_drawing = (position < shape[1] - 1) & (given.powers[:, :, 0] > FAINTEST)
    row, partial = np.nonzero(worth_drawing)
    shapes = footprints(position[worth_drawing], shape[1])
    power = draw_power(column[row], shapes, given.powers[worth_drawing] * weight[row, None], shape)

    low = partial < LOW_PARTIALS
    row = row[low]
    waves = given.waves[row, partial[low]] * weight[row]
    return power, draw_waves(column[row], shapes.bins[low, LOBE], shapes.line[low, LOBE], waves, shape)


def unexplained(magnitude: Floats) -> Floats:
    """Return the power that the residual is expected to have, in a mixture of these magnitudes."""
    return UNEXPLAINED * (np.square(magnitude) + _LEAST_MIXTURE_POWER)
