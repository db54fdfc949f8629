"""What each partial puts into its stem, decided by rule or by a small network that has the rule as its start."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Floats
from hearout.frontend.networks import run_network
from hearout.frontend.partials import read
from hearout.separation.in_channel import SHARED
from hearout.separation.partial_fit import NOISE, NUMBERS, Layout, Tones, gate

FEATURES = 26
TRUST = 0.95  # of the Kalman estimate, when no network weighs it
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
    """Return (rows, SHARED, FEATURES). `spectrum` holds magnitudes."""
    rows, low = layout.rows, np.s_[:, :SHARED]
    values, numbers = layout.values[low], NUMBERS[:SHARED]
    seen, spacing = np.abs(values) + np.float32(NOISE), layout.contour[0] / layout.position[0, 0]
    rivals, foreseen = (np.sqrt(layout.from_rivals(np.square(x), 2)[low]) for x in (fitted, predicted))
    beside = [read(spectrum, rows.column, np.maximum(layout.frequency[low] + n * spacing, 0)) for n in (-3, -1, 1, 3)]
    centres = layout.from_rivals(np.square(fitted) * layout.position, 2)[low] / (rivals**2 + 1e-12)
    template = tones.template[rows.note, :SHARED] * np.linalg.norm(fitted, axis=1, keepdims=True)
    levels = (fitted[low], predicted[low], template, rivals, foreseen, *beside)
    features = [np.log(seen) / 3 + 1, *(np.log((x + NOISE) / seen) / 2 for x in levels)]
    features += [x**2 / (x**2 + y**2 + NOISE**2) for x, y in ((fitted[low], rivals), (predicted[low], foreseen))]
    features.append(np.where(rivals > 1e-4, np.abs(centres - layout.position[low]), 2).clip(0, 2) / 2)
    for estimate in estimates:
        ratio = estimate * values.conj() / seen**2
        features += [np.clip(ratio.real, -1, 2), np.minimum(np.abs(ratio.imag), 2)]
    bend = np.abs(np.diff(np.log(layout.contour), prepend=0)).clip(0, 0.01) * 100
    timing = [np.tanh(rows.age / 0.1), np.tanh(rows.age), np.tanh(rows.left / 0.15), gate(layout, tones)]
    features += [x[:, None] for x in (*timing, tones.decays[rows.note], bend, np.log2(layout.contour / 300) / 2)]
    out = np.empty((FEATURES, *seen.shape), np.float32)
    for layer, feature in zip(out, [*features, np.log(numbers) / 2 - 1, numbers % 2], strict=True):
        layer[:] = feature
    return out.transpose(1, 2, 0)


def by_rule(layout: Layout, fitted: Floats, estimates: tuple[Floats, ...]) -> Contribution:
    power = np.square(fitted)
    own = np.sqrt(power * np.square(np.abs(layout.values)) * power / (power + layout.from_rivals(power, 2) + NOISE**2))
    return Contribution(own[:, :, None] * SPREAD, TRUST * estimates[0])


def refined(rule: Contribution, features: Floats, estimates: tuple[Floats, ...]) -> Contribution:
    """The network scales each low partial's three powers, and adds more or less of each estimate to its wave."""
    outputs = run_network("stems", features[None])[0]
    powers = rule.powers + np.float32(1e-3 * NOISE**2) * SPREAD
    powers[:, :SHARED] *= np.exp(outputs[:, :, :3])
    return Contribution(powers, rule.waves + sum(outputs[:, :, 3 + i] * each for i, each in enumerate(estimates)))
