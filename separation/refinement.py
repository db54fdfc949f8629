"""What each partial puts into its stem, decided by rule or by a small network that has the rule as its start.

The network in stems.onnx was trained on these features, in this order and at these scales, which only bring each to
about the range from -1 to 1. After any change, train it again with training/fitting/stems.py.
"""

from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Complexes, Floats
from hearout.frontend.partials import read
from hearout.models.networks import run_network
from hearout.separation.in_channel import LOW_PARTIALS, Estimates
from hearout.separation.layout import NOISE, NUMBERS, Layout
from hearout.separation.partial_fit import gate
from hearout.separation.tones import Tones

FEATURES = 26
KALMAN_TRUST = 0.95  # the share of the Kalman estimate that is the player's outright, when no network weighs it
SPREAD = np.array([1, 0.02, 0.0005], np.float32)  # of a partial's power: in its line, its skirts, the noise round it
LEAST_POWER = np.float32(1e-3 * NOISE**2)  # is added to every line, so that the network has something to scale

_LOW = np.s_[:, :LOW_PARTIALS]
_BINS_BESIDE = (-3, -1, 1, 3)  # where the spectrum is read round a partial
_FAINTEST_RIVAL = 1e-4  # amplitude
_FURTHEST_RIVAL = 2  # bins
_WIDEST_BEND = 0.01  # of the log frequency, in one column


@dataclass(frozen=True)
class Contribution:
    """What each row gives its stem."""

    powers: Floats  # (rows, STEM_PARTIALS, 3) for the soft masks, in the order of SPREAD
    waves: Complexes  # (rows, LOW_PARTIALS) amplitudes that are the player's outright


def _share(own: Floats, rivals: Floats) -> Floats:
    return own**2 / (own**2 + rivals**2 + NOISE**2)


def _distance_to_rivals(layout: Layout, fitted: Floats, rivals: Floats) -> Floats:
    """Return the bins from each low partial to the centre of the power of its `rivals`, as a share of the furthest."""
    centre = layout.rival_powers(np.square(fitted) * layout.position)[_LOW] / (rivals**2 + 1e-12)
    distance = np.where(rivals > _FAINTEST_RIVAL, np.abs(centre - layout.position[_LOW]), _FURTHEST_RIVAL)
    return np.minimum(distance, _FURTHEST_RIVAL) / _FURTHEST_RIVAL


def _level_features(
    spectrum: Floats, layout: Layout, tones: Tones, fitted: Floats, predicted: Floats, seen: Floats
) -> list[Floats]:
    """Describe the level `seen` at each low partial, what the models and the bins beside it say, and its rivals."""
    rows = layout.rows
    fitted_rivals = np.sqrt(layout.rival_powers(np.square(fitted))[_LOW])
    predicted_rivals = np.sqrt(layout.rival_powers(np.square(predicted))[_LOW])
    template = tones.template[rows.note, :LOW_PARTIALS] * np.linalg.norm(fitted, axis=1, keepdims=True)
    bin_hertz = layout.contour[0] / layout.position[0, 0]
    frequencies_beside = [np.maximum(layout.frequency[_LOW] + bins * bin_hertz, 0) for bins in _BINS_BESIDE]
    beside = [read(spectrum, rows.column, frequency) for frequency in frequencies_beside]
    levels = [fitted[_LOW], predicted[_LOW], template, fitted_rivals, predicted_rivals, *beside]
    return [
        np.log(seen) / 3 + 1,
        *(np.log((level + NOISE) / seen) / 2 for level in levels),
        _share(fitted[_LOW], fitted_rivals),
        _share(predicted[_LOW], predicted_rivals),
        _distance_to_rivals(layout, fitted, fitted_rivals),
    ]


def _estimate_features(estimate: Complexes, values: Complexes, seen: Floats) -> list[Floats]:
    """Describe how much of an estimate is in phase with the mixture's `values`, and how much is not."""
    ratio = estimate * values.conj() / seen**2
    return [np.clip(ratio.real, -1, 2), np.minimum(np.abs(ratio.imag), 2)]


def _row_features(layout: Layout, tones: Tones) -> list[Floats]:
    """Describe where in its note each row lies, and the note's pitch. Each is (rows,)."""
    rows = layout.rows
    bend = np.abs(np.diff(np.log(layout.contour), prepend=0))
    return [
        np.tanh(rows.age / 0.1),
        np.tanh(rows.age),
        np.tanh(rows.left / 0.15),
        gate(layout, tones),
        tones.decays[rows.note],
        np.minimum(bend, _WIDEST_BEND) * (1 / _WIDEST_BEND),
        np.log2(layout.contour / 300) / 2,
    ]


def features_of(
    spectrum: Floats, layout: Layout, tones: Tones, fitted: Floats, predicted: Floats, estimates: Estimates
) -> Floats:
    """Return (rows, LOW_PARTIALS, FEATURES). `spectrum` holds magnitudes."""
    values = layout.values[_LOW]
    seen = np.abs(values) + np.float32(NOISE)
    numbers = NUMBERS[:LOW_PARTIALS]
    features = [
        *_level_features(spectrum, layout, tones, fitted, predicted, seen),
        *_estimate_features(estimates.kalman, values, seen),
        *_estimate_features(estimates.spline, values, seen),
        *(feature[:, None] for feature in _row_features(layout, tones)),
        np.log(numbers) / 2 - 1,
        numbers % 2,
    ]
    layers = np.empty((FEATURES, *seen.shape), np.float32)
    for layer, feature in zip(layers, features, strict=True):
        layer[:] = feature
    return layers.transpose(1, 2, 0)


def by_rule(layout: Layout, fitted: Floats, estimates: Estimates) -> Contribution:
    """Give each partial the geometric mean of its fitted power and of its share of the power seen."""
    power = np.square(fitted)
    seen_power = np.square(np.abs(layout.values))
    all_fitted = power + layout.rival_powers(power) + NOISE**2
    own = np.sqrt(power * seen_power * power / all_fitted)
    return Contribution(own[:, :, None] * SPREAD, KALMAN_TRUST * estimates.kalman)


def refined(rule: Contribution, features: Floats, estimates: Estimates) -> Contribution:
    """Let the network scale each low partial's three powers, and add more or less of each estimate to its wave."""
    outputs = run_network("stems", features[None])[0]
    log_gains, weights = np.split(outputs, [len(SPREAD)], axis=2)
    powers = rule.powers + LEAST_POWER * SPREAD
    powers[_LOW] *= np.exp(log_gains)
    added = weights[:, :, 0] * estimates.kalman + weights[:, :, 1] * estimates.spline
    return Contribution(powers, rule.waves + added)
