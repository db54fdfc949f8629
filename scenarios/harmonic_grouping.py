"""Five ways to group strands by harmonicity, on 25 mixtures of two sources, by the share of mis-grouped tracks.

The sources are instruments, chirps, frequency-modulated tones and tones with a missing fundamental. A strand
belongs to the source that has more of its energy. Each method proposes fundamentals to the same sieve; the last
row is what `hearout.streams` makes of the winner's evidence with its other experts.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from rendering import RATE, new_plot, one_note, options_for, save_plot

from hearout.blackboard.experts import panel
from hearout.blackboard.features import featured
from hearout.blackboard.primitive import group_freely
from hearout.frontend import harmonic_grouping as grouping
from hearout.frontend.harmonic_grouping import HIGHEST, TOLERANCE, fullest_bins, pairs_of
from hearout.frontend.partials import read
from hearout.frontend.spectra import level_of, stft
from hearout.frontend.spectral_strands import spectral_strands

SECONDS = 0.8


def differences(frequencies: np.ndarray, fractions: tuple[int, ...] = (1,)) -> np.ndarray:
    """The paper's method, with 0 Hz as one more peak."""
    low, high = pairs_of(np.pad(frequencies, ((0, 0), (1, 0))))
    return fullest_bins(np.hstack([(high - low) / n for n in fractions]))


def ratio_table(frequencies: np.ndarray) -> np.ndarray:
    """Virtanen and Klapuri's rule: a fundamental may not lie under the lowest peak."""
    implied = grouping.implied_fundamentals(frequencies)
    return fullest_bins(np.where(implied >= 0.97 * np.nanmin(frequencies, axis=1, keepdims=True), implied, np.nan))


def continued_fractions(frequencies: np.ndarray) -> np.ndarray:
    """The first convergent of each pair's ratio that is close enough."""

    def fundamental(low: float, high: float) -> float:
        terms, rest = [], high / low
        while np.isfinite(rest) and len(terms) < 5:
            terms.append(int(rest))
            value = Fraction(terms[-1])
            for term in terms[-2::-1]:
                value = term + 1 / value
            if abs(value * low / high - 1) < TOLERANCE:
                return low / value.denominator if value.denominator <= HIGHEST else np.nan
            rest = 1 / (rest - terms[-1])
        return np.nan

    with np.errstate(invalid="ignore"):
        return fullest_bins(np.vectorize(fundamental)(*pairs_of(frequencies)))


METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "differences": differences,
    "fractional differences": lambda frequencies: differences(frequencies, (1, 2, 3)),
    "ratio table": ratio_table,
    "ratio table, missing f0": grouping.ratio_histogram,
    "continued fractions": continued_fractions,
}


def source(random: np.random.Generator, kind: str, pitch: int) -> np.ndarray:
    t = np.arange(int(SECONDS * RATE)) / RATE
    if kind not in ("chirp", "vibrato", "missing", "tone"):
        return np.resize(one_note(kind, pitch, SECONDS), len(t))
    bend = {"chirp": random.choice([-2, 2]) * (t - 0.4), "vibrato": 0.3 * np.sin(2 * np.pi * 5 * t)}.get(kind, 0 * t)
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch + bend - 69) / 12)) / RATE
    sound = sum(np.sin(n * phase) / n for n in range(3 if kind == "missing" else 1, 10))
    return 0.1 * sound / np.std(sound) * np.clip(np.minimum(t, SECONDS - t) / 0.02, 0, 1)


def by_fundamental(fundamental: np.ndarray) -> np.ndarray:
    """Strands whose fundamentals are within 2.5% form a group; one with none stands alone."""
    order = np.argsort(fundamental)
    groups = np.empty(len(order), int)
    groups[order] = np.cumsum(np.r_[0, ~(np.diff(np.log(fundamental[order])) < 0.025)])
    return groups


def mis_grouped(groups: np.ndarray, truth: np.ndarray) -> float:
    """The paper's MT: over the groups found, (2 * too many + too few + wrong) / size."""
    measures = []
    for group in np.unique(groups):
        size, shared = np.sum(groups == group), np.bincount(truth[groups == group])
        surplus = size - np.sum(truth == shared.argmax())
        measures.append(
            (2 * max(surplus, 0) + max(-surplus, 0) + (size - max(surplus, 0) - shared.max()) / size) / size
        )
    return float(np.mean(measures))


def main() -> None:
    output, random = options_for(__doc__, samples=False).parse_args().output, np.random.default_rng(0)
    table: dict[str, list[float]] = {name: [] for name in (*METHODS, "all experts")}
    for first in ("violin", "clarinet", "piano", "missing", "chirp"):
        for second in ("flute", "trumpet", "tone", "vibrato", "chirp"):
            low = int(random.integers(55, 65))
            sources = (
                source(random, first, low),
                source(random, second, low + int(random.choice([3, 4, 6, 8, 10, 11, 13]))),
            )
            strands = spectral_strands(np.abs(stft(sum(sources) / level_of(sum(sources)), 2048)))
            at = strands.peaks.column, strands.peaks.frequency[:, None]
            truth = np.argmax([strands.mean(read(np.abs(stft(sound, 2048)), *at)[:, 0]) for sound in sources], axis=0)
            lasting = strands.lengths * strands.step > SECONDS / 2
            for name, method in METHODS.items():
                table[name].append(
                    mis_grouped(by_fundamental(featured(strands, method).fundamental[lasting]), truth[lasting])
                )
            table["all experts"].append(
                mis_grouped(group_freely(featured(strands), panel(music=False))[lasting], truth[lasting])
            )
    print(f"{'method':26}{'mean MT':>8}{'perfect':>9}")
    for name, values in table.items():
        print(f"{name:26}{np.mean(values):8.2f}{np.sum(np.array(values) == 0):9}")
    ax = new_plot()
    ax.barh(list(table), [np.mean(values) for values in table.values()])
    ax.set(xlabel="mis-grouped tracks (lower is better)")
    ax.invert_yaxis()
    save_plot(ax, output, "harmonic_grouping")


if __name__ == "__main__":
    main()
