"""Hartmann and Johnson's five conditions: two tunes take turns note by note. Which two are they?

No parameter was fitted on these stimuli. Each stream votes for the tune whose intervals it shares most.
"""

from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
from rendering import new_plot, options_for, save_plot
from tones import listen, sequence, tone

TUNES = {  # traditional, in even notes, as semitones
    "Twinkle, Twinkle": (0, 0, 7, 7, 9, 9, 7, 7, 5, 5, 4, 4, 2, 2, 0, 0),
    "Frere Jacques": (0, 2, 4, 0, 0, 2, 4, 0, 4, 5, 7, 7, 4, 5, 7, 7),
    "Mary Had a Little Lamb": (4, 2, 0, 2, 4, 4, 4, 4, 2, 2, 2, 2, 4, 7, 7, 7),
    "Yankee Doodle": (5, 5, 7, 9, 5, 9, 7, 0, 5, 5, 7, 9, 5, 5, 4, 4),
    "Ode to Joy": (4, 4, 5, 7, 7, 5, 4, 2, 0, 0, 2, 4, 4, 2, 2, 2),
    "London Bridge": (7, 9, 7, 5, 4, 5, 7, 7, 2, 4, 5, 5, 4, 5, 7, 7),
    "Old MacDonald": (5, 5, 5, 0, 2, 2, 0, 0, 9, 9, 7, 7, 5, 5, 5, 0),
}
SLOT = 0.2  # seconds from a note of one tune to the next of the other
MEAN_PITCH = 69  # that each tune is moved to, so that their ranges overlap
CONDITIONS = {  # octaves added to the second tune, and how each tune's tones are made
    "null": (0, {"seconds": 0.14}, {"seconds": 0.14}),
    "octave": (1, {"seconds": 0.14}, {"seconds": 0.14}),
    "timbre": (0, {"seconds": 0.14}, {"seconds": 0.14, "partials": (1, 0.8, 0.6, 0.5, 0.4)}),
    "envelope": (0, {"seconds": 0.14, "rise": 0.13}, {"seconds": 0.14, "fall": 0.13}),
    "duration": (0, {"seconds": 0.075}, {"seconds": 0.15}),
}


def identified(sound: np.ndarray) -> set[str]:
    """Return the two tunes that match any stream best."""
    heard = [np.diff([note.pitch for note in stream]).tolist() for stream in listen(sound)]

    def fit(name: str) -> float:
        intervals = np.diff(TUNES[name]).tolist()
        return max(SequenceMatcher(None, intervals, stream).ratio() for stream in heard)

    return set(sorted(TUNES, key=fit, reverse=True)[:2])


def interleaved(pair: tuple[str, str], condition: str) -> np.ndarray:
    """Return the sound of two tunes that take turns."""
    octaves, *manners = CONDITIONS[condition]
    events = []
    for turn, (name, manner) in enumerate(zip(pair, manners, strict=True)):
        shift = MEAN_PITCH - round(np.mean(TUNES[name])) + 12 * octaves * turn
        for place, semitones in enumerate(TUNES[name]):
            events.append(((2 * place + turn) * SLOT, tone(semitones + shift, **manner)))
    return sequence(events)


def score(condition: str) -> float:
    """Return the share of tunes that are identified, over all pairs."""
    right = [identified(interleaved(pair, condition)).intersection(pair) for pair in combinations(TUNES, 2)]
    return float(np.mean([len(tunes) / 2 for tunes in right]))


def main() -> None:
    """Print and plot the score in each condition."""
    output = options_for(__doc__, samples=False).parse_args().output
    scores = {name: 100 * score(name) for name in CONDITIONS}
    print("tunes identified (%)")
    for name, value in scores.items():
        print(f"{name:10}{value:6.1f}")
    ax = new_plot()
    ax.bar(list(scores), list(scores.values()))
    ax.axhline(100 * 2 / len(TUNES), color="k", linestyle=":", label="chance")
    ax.set(ylabel="tunes identified (%)", ylim=(0, 100))
    ax.legend()
    save_plot(ax, output, "interleaved_melodies")


if __name__ == "__main__":
    main()
