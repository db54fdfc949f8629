"""How likely a line-up is before listening.

It is either one that composers are known to write for, or a free choice of players, in which like seeks like.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

from hearout.basics.instruments import Family, members_of
from hearout.basics.notes import Player

# Minutes of chamber music for each line-up in MusicNet (Thickstun, Harchaoui and Kakade, 2017, table 1).
MINUTES = {
    "piano": 917,
    "violin violin viola cello": 405,
    "violin piano": 148,
    "violin viola cello piano": 73,
    "cello piano": 63,
    "cello": 49,
    "violin violin viola viola cello cello": 48,
    "violin cello piano": 46,
    "flute oboe clarinet horn bassoon": 43,
    "violin": 30,
    "violin horn piano": 30,
    "clarinet violin violin viola cello": 26,
    "violin violin viola cello piano": 25,
    "clarinet cello piano": 25,
    "clarinet clarinet horn horn bassoon bassoon": 24,
    "oboe oboe clarinet clarinet horn horn bassoon bassoon": 23,
    "clarinet piano": 20,
    "violin violin viola viola cello": 15,
    "flute": 8,
}
# Genres with a name of their own that this corpus of ten composers lacks. Each counts as its median line-up does.
GENRES = {
    "string trio": "violin viola cello",
    "trio sonata": "violin violin cello",
    "string quintet with bass": "violin violin viola cello double_bass",
    "song": "voice piano",
    "song with guitar": "voice guitar",
    "part song": "voice voice voice voice",
    "wind quartet": "flute oboe clarinet bassoon",
    "brass quartet": "trumpet trumpet horn trombone",
    "brass quintet": "trumpet trumpet horn trombone tuba",
}
COUNTED_SHARE = 0.5  # of all recordings
FLATTENING = 0.5  # the power of the minutes that counts, since one corpus has a taste of its own

# The free choice. These are judged.
FAMILIES = tuple(map(members_of, (Family.STRINGS, Family.WOODWIND, Family.BRASS)))
FAMILY_OF = {instrument: family for family in FAMILIES for instrument in family}
MELODY_PLAYERS = (0.04, 0.28, 0.26, 0.18, 0.14, 0.06, 0.025, 0.01, 0.005)  # the chance of none, one, two and so on
FAMILY_FREEDOM = 3.0  # the fewer, the more a family that is there draws further players: a Polya urn's first balls
REPEAT_FREEDOM = 12.0  # likewise for an instrument within its family
LEAST_SHARE = 0.03  # of the melody players, for an instrument that the corpus lacks, such as a user's
LEAST_ACCOMPANYING = 0.08  # of the line-ups, for a chordal one


@cache
def counted() -> dict[tuple[str, ...], float]:
    """Return the chance of each known line-up, its instruments sorted."""
    median = sorted(MINUTES.values())[len(MINUTES) // 2]
    minutes = MINUTES | dict.fromkeys(GENRES.values(), median)
    total = sum(count**FLATTENING for count in minutes.values())
    return {tuple(sorted(names.split())): count**FLATTENING / total for names, count in minutes.items()}


@cache
def appearances(instrument: str) -> float:
    """Return how many players of an instrument a known line-up has, on average."""
    return sum(chance * names.count(instrument) for names, chance in counted().items())


@cache
def share_of(instrument: str) -> float:
    """Return an instrument's share of freely chosen melody players: a least share, and the rest by the corpus."""
    by_the_corpus = 1 - LEAST_SHARE * len(FAMILY_OF)
    return LEAST_SHARE + by_the_corpus * appearances(instrument) / sum(map(appearances, FAMILY_OF))


def free_chance(players: Sequence[Player]) -> float:
    """Return the chance of a line-up whose players are chosen one by one."""
    melodic = [player.instrument for player in players if not player.chordal]
    orders = math.factorial(len(melodic)) / math.prod(map(math.factorial, Counter(melodic).values()))
    chance = MELODY_PLAYERS[len(melodic)] * orders
    for count, instrument in enumerate(melodic):
        family = FAMILY_OF.get(instrument, (instrument,))
        family_share = sum(map(share_of, family))
        kin = [earlier for earlier in melodic[:count] if earlier in family]
        chance *= (FAMILY_FREEDOM * family_share + len(kin)) / (FAMILY_FREEDOM + count)
        within_family = share_of(instrument) / family_share
        chance *= (REPEAT_FREEDOM * within_family + kin.count(instrument)) / (REPEAT_FREEDOM + len(kin))
    for player in players:
        if player.chordal:
            accompanying = max(appearances(player.instrument), LEAST_ACCOMPANYING)
            chance *= accompanying / (1 - accompanying)
    return chance * (1 - appearances("piano"))


def log_prior(players: Sequence[Player]) -> float:
    """Return the logarithm of a line-up's chance."""
    names = tuple(sorted(player.instrument for player in players))
    return math.log(COUNTED_SHARE * counted().get(names, 0) + (1 - COUNTED_SHARE) * free_chance(players))
