"""Five ways to group strands by harmonicity, on 25 mixtures of two sources, by the share of mis-grouped tracks.

The sources are instruments, chirps, frequency-modulated tones and tones with a missing fundamental. A strand
belongs to the source that has more of its energy. Each method proposes fundamentals to the same sieve; the last
row is what `hearout.streams` makes of the winner's evidence with its other experts.
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from itertools import product

import numpy as np
from rendering import RATE, new_plot, one_note, options_for, save_plot

from hearout.basics.units import hertz
from hearout.blackboard.experts import panel
from hearout.blackboard.features import featured
from hearout.blackboard.primitive import group_freely
from hearout.frontend.partials import read
from hearout.frontend.spectra import level_of, stft
from hearout.frontend.strands import harmonic_grouping as grouping
from hearout.frontend.strands.harmonic_grouping import HIGHEST, TOLERANCE, fullest_bins, pairs_of
from hearout.frontend.strands.spectral import spectral_strands

SECONDS = 0.8
WINDOW = 2048  # samples
FIRST_SOURCES = ("violin", "clarinet", "piano", "missing", "chirp")
SECOND_SOURCES = ("flute", "trumpet", "tone", "vibrato", "chirp")
SYNTHETIC = ("chirp", "vibrato", "missing", "tone")
INTERVALS = [3, 4, 6, 8, 10, 11, 13]  # semitones between the two: no fourth, fifth or octave
SAME_FUNDAMENTAL = 0.025  # as a log ratio
LOWEST_PEAK_SLACK = 0.97  # of the lowest peak, down to which a fundamental is not yet under it
MOST_TERMS = 5  # of a continued fraction


def differences(frequencies: np.ndarray, fractions: tuple[int, ...] = (1,)) -> np.ndarray:
    """Vote by the paper's method, with 0 Hz as one more peak."""
    low, high = pairs_of(np.pad(frequencies, ((0, 0), (1, 0))))
    return fullest_bins(np.hstack([(high - low) / n for n in fractions]))


def ratio_table(frequencies: np.ndarray) -> np.ndarray:
    """Vote by Virtanen and Klapuri's rule: a fundamental may not lie under the lowest peak."""
    implied = grouping.implied_fundamentals(frequencies)
    lowest_peak = np.nanmin(frequencies, axis=1, keepdims=True)
    return fullest_bins(np.where(implied >= LOWEST_PEAK_SLACK * lowest_peak, implied, np.nan))


def fundamental_by_convergents(low: float, high: float) -> float:
    """Return a pair's fundamental by the first convergent of its ratio that is close enough; NaN if there is none."""
    terms: list[int] = []
    rest = high / low
    while np.isfinite(rest) and len(terms) < MOST_TERMS:
        terms.append(int(rest))
        convergent = Fraction(terms[-1])
        for term in reversed(terms[:-1]):
            convergent = term + 1 / convergent
        if abs(convergent * low / high - 1) < TOLERANCE:
            return low / convergent.denominator if convergent.denominator <= HIGHEST else np.nan
        rest = 1 / (rest - terms[-1])
    return np.nan


def continued_fractions(frequencies: np.ndarray) -> np.ndarray:
    """Vote by each pair's continued fraction."""
    with np.errstate(invalid="ignore"):
        return fullest_bins(np.vectorize(fundamental_by_convergents)(*pairs_of(frequencies)))


METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "differences": differences,
    "fractional differences": lambda frequencies: differences(frequencies, (1, 2, 3)),
    "ratio table": ratio_table,
    "ratio table, missing f0": grouping.ratio_histogram,
    "continued fractions": continued_fractions,
}


def source(random: np.random.Generator, kind: str, pitch: int) -> np.ndarray:
    """Return an instrument's note, or a synthetic tone of nine partials."""
    time = np.arange(int(SECONDS * RATE)) / RATE
    if kind not in SYNTHETIC:
        return np.resize(one_note(kind, pitch, SECONDS), len(time))
    bends = {  # semitones
        "chirp": random.choice([-2, 2]) * (time - SECONDS / 2),
        "vibrato": 0.3 * np.sin(2 * np.pi * 5 * time),
    }
    frequency = hertz(pitch + bends.get(kind, np.zeros(len(time))))
    phase = 2 * np.pi * np.cumsum(frequency) / RATE
    lowest = 3 if kind == "missing" else 1
    sound = sum(np.sin(n * phase) / n for n in range(lowest, 10))
    fades = np.clip(np.minimum(time, SECONDS - time) / 0.02, 0, 1)
    return 0.1 * sound / np.std(sound) * fades


def by_fundamental(fundamental: np.ndarray) -> np.ndarray:
    """Group the strands whose fundamentals are close; one with none stands alone."""
    order = np.argsort(fundamental)
    joins_the_last = np.diff(np.log(fundamental[order])) < SAME_FUNDAMENTAL  # false for NaN
    groups = np.empty(len(order), int)
    groups[order] = np.cumsum(np.append(0, ~joins_the_last))
    return groups


def mis_grouped(groups: np.ndarray, truth: np.ndarray) -> float:
    """Return the paper's MT: over the groups found, (2 * too many + too few + the share wrong) / size."""
    measures = []
    for group in np.unique(groups):
        by_source = np.bincount(truth[groups == group])
        size = by_source.sum()
        true_size = np.sum(truth == by_source.argmax())
        too_many = max(size - true_size, 0)
        too_few = max(true_size - size, 0)
        wrong = size - too_many - by_source.max()
        measures.append((2 * too_many + too_few + wrong / size) / size)
    return float(np.mean(measures))


def trial(sources: list[np.ndarray]) -> dict[str, float]:
    """Return each method's MT on the mixture of two sounds, over the strands that last half of it."""
    mixture = sum(sources)
    strands = spectral_strands(np.abs(stft(mixture / level_of(mixture), WINDOW)))
    peaks = strands.peaks
    levels = [read(np.abs(stft(sound, WINDOW)), peaks.column, peaks.frequency[:, None])[:, 0] for sound in sources]
    lasting = strands.lengths * strands.step > SECONDS / 2
    truth = np.argmax([strands.mean(level) for level in levels], axis=0)[lasting]

    groups = {name: by_fundamental(featured(strands, method).fundamental[lasting]) for name, method in METHODS.items()}
    groups["all experts"] = group_freely(featured(strands), panel(music=False))[lasting]
    return {name: mis_grouped(found, truth) for name, found in groups.items()}


def main() -> None:
    """Print and plot each method's mean MT."""
    output = options_for(__doc__, samples=False).parse_args().output
    random = np.random.default_rng(0)
    table = defaultdict(list)
    for first, second in product(FIRST_SOURCES, SECOND_SOURCES):
        low = int(random.integers(55, 65))
        lower = source(random, first, low)
        upper = source(random, second, low + int(random.choice(INTERVALS)))
        for name, value in trial([lower, upper]).items():
            table[name].append(value)
    print(f"{'method':26}{'mean MT':>8}{'perfect':>9}")
    for name, values in table.items():
        print(f"{name:26}{np.mean(values):8.2f}{values.count(0):9}")
    ax = new_plot()
    ax.barh(list(table), [np.mean(values) for values in table.values()])
    ax.set(xlabel="mis-grouped tracks (lower is better)")
    ax.invert_yaxis()
    save_plot(ax, output, "harmonic_grouping")


if __name__ == "__main__":
    main()
