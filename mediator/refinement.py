"""What each partial puts into its stem, decided by rule or by a small network that has the rule as its start."""

from dataclasses import dataclass

import numpy as np

from hearout.buses.units import Floats
from hearout.frontend.networks import run_network
from hearout.frontend.partials import read
from hearout.mediator.in_channel import SHARED
from hearout.mediator.partial_fit import NOISE, NUMBERS, PARTIALS, Layout, Tones, gate

FEATURES = 26
SPREAD = np.array(
    [1, 0.02, 0.0005], np.float32
)  # of a partial's power: in its line, its skirts, and the noise round it


@dataclass(frozen=True)
class Contribution:
    powers: Floats  # (rows, PARTIALS, 3) for the soft masks
    waves: Floats  # (rows, SHARED) complex amplitudes that are the player's outright


def features_of(
    spectrum: Floats, layout: Layout, tones: Tones, fitted: Floats, predicted: Floats, estimates: tuple[Floats, ...]
) -> Floats:
    """Return (rows, PARTIALS, FEATURES). `spectrum` holds magnitudes."""
    rows, seen = layout.rows, np.abs(layout.values) + np.float32(NOISE)
    rivals, foreseen = (np.sqrt(layout.from_rivals(np.square(x), 2)) for x in (fitted, predicted))
    spacing = layout.contour[0] / layout.position[0, 0]
    beside = [read(spectrum, rows.column, np.maximum(layout.frequency + bins * spacing, 0)) for bins in (-4, -1, 1, 4)]
    offsets = layout.from_rivals(np.square(fitted) * layout.position, 2) / (rivals**2 + 1e-12) - layout.position
    template = tones.template[rows.note] * np.linalg.norm(fitted, axis=1, keepdims=True)
    features = [
        np.log(seen) / 3 + 1,
        *(np.log((x + NOISE) / seen) / 2 for x in (fitted, predicted, template, rivals, foreseen, *beside)),
    ]
    features += [x**2 / (x**2 + y**2 + NOISE**2) for x, y in ((fitted, rivals), (predicted, foreseen))]
    features.append(np.where(rivals > 1e-4, np.abs(offsets), 2).clip(0, 2) / 2)
    for estimate in estimates:
        ratio = np.pad(estimate, ((0, 0), (0, PARTIALS - SHARED))) * layout.values.conj() / seen**2
        features += [np.clip(ratio.real, -1, 2), np.minimum(np.abs(ratio.imag), 2)]
    bend = np.abs(np.diff(np.log(layout.contour), prepend=0)).clip(0, 0.01) * 100
    of_row = [
        np.tanh(rows.age / 0.1),
        np.tanh(rows.age),
        np.tanh(rows.left / 0.15),
        gate(layout, tones),
        tones.decays[rows.note],
        bend,
    ]
    features += [x[:, None] for x in (*of_row, np.log2(layout.contour / 300) / 2)] + [
        np.log(NUMBERS) / 2 - 1,
        NUMBERS % 2,
    ]
    out = np.empty((FEATURES, *seen.shape), np.float32)
    for layer, feature in zip(out, features, strict=True):
        layer[:] = feature
    return out.transpose(1, 2, 0)


def by_rule(layout: Layout, fitted: Floats, estimates: tuple[Floats, ...]) -> Contribution:
    power = np.square(fitted)
    own = np.sqrt(power * np.square(np.abs(layout.values)) * power / (power + layout.from_rivals(power, 2) + NOISE**2))
    return Contribution(own[:, :, None] * SPREAD, 0.7 * estimates[0])


def refined(rule: Contribution, features: Floats, estimates: tuple[Floats, ...]) -> Contribution:
    outputs = run_network("stems", features[None])[0]
    waves = sum(outputs[:, :SHARED, 3 + i] * estimate for i, estimate in enumerate(estimates))
    return Contribution(
        (rule.powers + np.float32(1e-3 * NOISE**2) * SPREAD) * np.exp(outputs[:, :, :3]), rule.waves + waves
    )
