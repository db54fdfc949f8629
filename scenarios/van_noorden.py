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

REPETITIONS = np.array([0.06, 0.08, 0.1, 0.125, 0.15])  # seconds from one tone to the next
FISSION = np.full(len(REPETITIONS), 3.0)  # semitones
COHERENCE = np.interp(REPETITIONS, [0.06, 0.15], [4, 13])
TARGET = (FISSION + COHERENCE) / 2
TONES = 32
HALVINGS = 6  # of the range of 16 semitones, which finds a boundary to a quarter of one
STEP_FACTORS = (1.25, 1.08)  # of the climb: coarse, then fine
MOVES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])  # steps of the two parameters


def boundary(repetition: float, expert: type[PitchProximity]) -> float:
    """Return the semitones at which the tones split, by bisection."""
    one_stream, two_streams = 1.0, 17.0
    for _ in range(HALVINGS):
        middle = (one_stream + two_streams) / 2
        if splits(alternating(middle, repetition, TONES), expert):
            two_streams = middle
        else:
            one_stream = middle
    return (one_stream + two_streams) / 2


def boundaries(parameters: np.ndarray) -> np.ndarray:
    """Return the boundary at each of REPETITIONS, with these two parameters of the proximity expert."""

    class Trial(PitchProximity):
        reach, half_reach_interval = parameters

    return np.array([boundary(repetition, Trial) for repetition in REPETITIONS])


def error(parameters: np.ndarray) -> float:
    """Return the root mean square distance from the target, in semitones."""
    return float(np.sqrt(np.mean((boundaries(parameters) - TARGET) ** 2)))


def climb(best: np.ndarray) -> np.ndarray:
    """Take the best step from these parameters for as long as one lowers the error."""
    least = error(best)
    for factor in STEP_FACTORS:
        while True:
            trials = best * factor**MOVES
            errors = [error(trial) for trial in trials]
            if min(errors) >= least:
                break
            best = trials[np.argmin(errors)]
            least = min(errors)
    return best


def main() -> None:
    """Print and plot the model's boundary beside the target."""
    parser = options_for(__doc__, samples=False)
    parser.add_argument("--fit", action="store_true")
    options = parser.parse_args()
    parameters = np.array([PitchProximity.reach, PitchProximity.half_reach_interval])
    if options.fit:
        parameters = climb(parameters)
    model = boundaries(parameters)

    milliseconds = 1000 * REPETITIONS
    print(f"reach {parameters[0]:.1f} semitones, half of it at {parameters[1]:.3f} s")
    print("repetition (ms)  target  model (semitones)")
    for repetition, target, found in zip(milliseconds, TARGET, model, strict=True):
        print(f"{repetition:15.0f}{target:8.1f}{found:7.1f}")
    ax = new_plot()
    ax.fill_between(milliseconds, FISSION, COHERENCE, color="0.9", label="ambiguous region (approximated)")
    ax.plot(milliseconds, TARGET, "k:", label="target")
    ax.plot(milliseconds, model, "o-", label="model splits")
    ax.set(xlabel="tone repetition time (ms)", ylabel="semitones", ylim=(0, 15))
    ax.legend()
    save_plot(ax, options.output, "van_noorden")


if __name__ == "__main__":
    main()
