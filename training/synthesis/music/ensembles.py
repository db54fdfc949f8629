"""Draw the line-up of a training clip."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hearout.basics.instruments import Family, members_of
from training.data.instruments import BUILT_IN, EXTRA

STRINGS = members_of(Family.STRINGS)
WINDS = members_of(Family.WOODWIND) + members_of(Family.BRASS)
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
SOLOIST_CHANCES = (0.4, 0.4, 0.2)  # of one to three, with an accompanist
ACCOMPANISTS = {"piano": 0.8, "guitar": 0.2}
MELODIC = (*STRINGS, *WINDS, "violin", "cello", "saxophone", "clarinet")
ANYTHING = (*BUILT_IN, *EXTRA, *EXTRA, "guitar", "electric_bass", "xylophone")


def choose_ensemble(random: np.random.Generator) -> list[str]:
    """Return an instrument for each player."""
    kind = random.choice(list(KINDS_OF_DRAW), p=list(KINDS_OF_DRAW.values()))
    if kind == "usual":
        weights = np.array(list(USUAL.values()))
        return list(list(USUAL)[random.choice(len(USUAL), p=weights / weights.sum())])
    if kind == "accompanied":
        soloists = random.choice(MELODIC, 1 + random.choice(len(SOLOIST_CHANCES), p=SOLOIST_CHANCES)).tolist()
        return [*soloists, str(random.choice(list(ACCOMPANISTS), p=list(ACCOMPANISTS.values())))]
    size = 1 + random.choice(len(SIZE_CHANCES), p=SIZE_CHANCES)
    return random.choice(MELODIC if kind == "melodic" else ANYTHING, size).tolist()


def chance_from(names: Sequence[str], pool: Sequence[str], sizes: Sequence[float]) -> float:
    """Return the chance of drawing these players, in any order, from a pool. `sizes` begins with that of one player."""
    if not 1 <= len(names) <= len(sizes):
        return 0.0
    orders = math.factorial(len(names)) / math.prod(map(math.factorial, Counter(names).values()))
    return sizes[len(names) - 1] * orders * math.prod(pool.count(name) / len(pool) for name in names)


def chance_of(names: Sequence[str]) -> float:
    """Return the chance that `choose_ensemble` gives this line-up."""
    accompanists = [name for name in names if name in ACCOMPANISTS]
    soloists = [name for name in names if name not in ACCOMPANISTS]
    accompanied = ACCOMPANISTS[accompanists[0]] if len(accompanists) == 1 else 0
    chances = {
        "usual": sum(count for usual, count in USUAL.items() if sorted(usual) == sorted(names)) / sum(USUAL.values()),
        "accompanied": accompanied * chance_from(soloists, MELODIC, SOLOIST_CHANCES),
        "melodic": chance_from(names, MELODIC, SIZE_CHANCES),
        "anything": chance_from(names, ANYTHING, SIZE_CHANCES),
    }
    return sum(KINDS_OF_DRAW[kind] * chance for kind, chance in chances.items())
