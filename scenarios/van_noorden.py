"""Alternating tones: how far apart may they be, at each speed, and still form one stream?

The target is an approximation, not listeners' data. Van Noorden (1975) found that below about 3 semitones
listeners cannot hear two streams, and that they cannot hear one above a boundary which rises from about 4
semitones at 60 ms to about 13 at 150 ms. Both are taken as straight lines, and the model, which attends to
neither, should split half-way between them. With --fit, hill climbing finds the proximity function anew.
"""

import numpy as np
from rendering import new_plot, options_for, save_plot
from tones import alternating, splits

from hearout.blackboard.experts import PitchProximity

REPETITIONS = np.array([0.06, 0.08, 0.1, 0.125, 0.15])
FISSION, COHERENCE = np.full(5, 3.0), np.interp(REPETITIONS, [0.06, 0.15], [4, 13])
TARGET = (FISSION + COHERENCE) / 2


def boundaries(reach: float, half_reach_interval: float) -> np.ndarray:
    expert, found = type("Trial", (PitchProximity,), {"reach": reach, "half_reach_interval": half_reach_interval}), []
    for repetition in REPETITIONS:
        low, high = 1.0, 17.0
        for _ in range(6):
            middle = (low + high) / 2
            low, high = (low, middle) if splits(alternating(middle, repetition, 32), expert) else (middle, high)
        found.append((low + high) / 2)
    return np.array(found)


def climb(start: np.ndarray) -> np.ndarray:
    def error(point: np.ndarray) -> float:
        return float(np.sqrt(np.mean((boundaries(*point) - TARGET) ** 2)))

    best, least = start, error(start)
    for step in (1.25, 1.08):
        improved = True
        while improved:
            trials = [best * step ** np.array(move) for move in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))]
            errors = [error(trial) for trial in trials]
            if improved := min(errors) < least:
                best, least = trials[int(np.argmin(errors))], min(errors)
    return best


def main() -> None:
    parser = options_for(__doc__, samples=False)
    parser.add_argument("--fit", action="store_true")
    options, point = parser.parse_args(), np.array([PitchProximity.reach, PitchProximity.half_reach_interval])
    point = climb(point) if options.fit else point
    model = boundaries(*point)
    print(
        f"reach {point[0]:.1f} semitones, half_reach_interval {point[1]:.3f} s\nrepetition (ms)  target  model (semitones)"
    )
    for row in zip(1000 * REPETITIONS, TARGET, model, strict=True):
        print("{:15.0f}{:8.1f}{:7.1f}".format(*row))
    ax = new_plot()
    ax.fill_between(1000 * REPETITIONS, FISSION, COHERENCE, color="0.9", label="ambiguous region (approximated)")
    ax.plot(1000 * REPETITIONS, TARGET, "k:", label="target")
    ax.plot(1000 * REPETITIONS, model, "o-", label="model splits")
    ax.set(xlabel="tone repetition time (ms)", ylabel="semitones", ylim=(0, 15))
    ax.legend()
    save_plot(ax, options.output, "van_noorden")


if __name__ == "__main__":
    main()
