"""Draw the line-up of a training clip."""

import numpy as np

from training.instruments import BUILT_IN, EXTRA

STRINGS = ("violin", "viola", "cello", "double_bass")
WINDS = ("flute", "oboe", "clarinet", "bassoon", "saxophone", "trumpet", "horn", "trombone", "tuba")
# How often each usual line-up is drawn. Like instruments are hardest to tell apart, so they get the most practice.
USUAL = {
    ("violin", "violin", "viola", "cello"): 6,
    ("violin", "violin", "viola", "cello", "double_bass"): 1,
    ("violin", "viola", "cello"): 1.5,
    ("violin", "violin", "cello"): 1.5,
    ("flute", "oboe", "clarinet", "horn", "bassoon"): 2.5,
    ("flute", "oboe", "clarinet", "bassoon"): 1,
    ("trumpet", "trumpet", "horn", "trombone", "tuba"): 2,
    ("violin", "cello", "piano"): 1.5,
    ("violin", "viola", "cello", "piano"): 1,
    ("xylophone", "guitar", "piano", "electric_bass"): 0.5,
    ("voice", "piano"): 1,
    ("voice", "guitar"): 0.5,
    ("voice", "voice", "voice", "voice"): 0.5,
    ("piano",): 5,
}
KINDS_OF_DRAW = {"usual": 0.46, "accompanied": 0.17, "melodic": 0.25, "anything": 0.12}
SIZE_CHANCES = (0.12, 0.22, 0.24, 0.29, 0.10, 0.03)  # of one to six players
GUITAR_ACCOMPANIES = 0.2  # else a piano does


def choose_ensemble(random: np.random.Generator) -> list[str]:
    """Return an instrument for each player."""
    kind = random.choice(list(KINDS_OF_DRAW), p=list(KINDS_OF_DRAW.values()))
    if kind == "usual":
        weights = np.array(list(USUAL.values()))
        return list(list(USUAL)[random.choice(len(USUAL), p=weights / weights.sum())])
    melodic = (*STRINGS, *WINDS, "violin", "cello", "saxophone", "clarinet")
    if kind == "accompanied":
        soloists = random.choice(melodic, random.choice([1, 1, 2, 2, 3])).tolist()
        return [*soloists, "guitar" if random.random() < GUITAR_ACCOMPANIES else "piano"]
    anything = (*BUILT_IN, *EXTRA, *EXTRA, "guitar", "electric_bass", "xylophone")
    size = 1 + random.choice(len(SIZE_CHANCES), p=SIZE_CHANCES)
    return random.choice(melodic if kind == "melodic" else anything, size).tolist()
