"""Find the beats of the pianists of timings/ from their key presses, and print what barlines.py says of them."""

import numpy as np

from benchmarks.annotated import scorer
from hearout.integrator.rhythm.beats import Help, find_beats
from training.synthesis.music.pianists import pianists

DOUBT = 0.5  # the confidence under which the page marks the count
NEAR = 0.07  # seconds


def measured() -> tuple[dict[str, float], list[tuple[float, bool]]]:
    """Return the means over the pieces, and each bar line's confidence and whether it is a written one."""
    barlines = scorer("barlines")
    figures, lines = [], []
    for folder, played in pianists():
        beats, _ = find_beats(played.notes, Help())
        times, is_first = np.array([beat.time for beat in beats]), np.array([beat.beat == 1 for beat in beats])
        figures.append(barlines.judge(folder, times, is_first))
        true_lines = played.beats[played.is_first]
        lines += [(beat.confidence, np.abs(true_lines - beat.time).min() < NEAR) for beat in beats if beat.beat == 1]
    return {name: float(np.mean([each[name] for each in figures])) for name in barlines.COLUMNS}, lines


def main() -> None:
    """Print the means, and how often a bar line is a written one, by its confidence."""
    means, lines = measured()
    print(", ".join(f"{name} {mean:.3f}" for name, mean in means.items()))
    confidence, is_right = np.array(lines).T
    for name, own in (("in doubt", confidence < DOUBT), ("not in doubt", confidence >= DOUBT)):
        print(f"{own.mean():.0%} of the bar lines are {name}, and {is_right[own].mean():.0%} of those are written ones")


if __name__ == "__main__":
    main()
