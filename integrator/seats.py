"""Share an instrument's notes among its players, such as a quartet's two violins.

The network is a twin of the network of parts, and has gone on to learn with a column for each player. Of two like
players the first is the one who mostly lies higher, and is shown to it as an instrument of a higher range.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hearout.basics.notes import Candidates, seats_of
from hearout.basics.units import Floats
from hearout.integrator.parts import WORST_FIT, Contenders, judge_parts

SEAT_GAP = 5.0  # semitones between the middles of two like players' ranges
LEAST_CHANCE = 0.02  # of a seat, so that the lines and position can overrule the network


def seated(contenders: Contenders) -> Contenders:
    """Return contenders that have a column for each player, given such with a column for each player's instrument."""
    seats = seats_of([player.instrument for player in contenders.players])
    pairs = zip(contenders.players, seats, strict=True)
    players = tuple(replace(player, centre=player.centre - SEAT_GAP * seat) for player, seat in pairs)
    return replace(contenders, players=players, counts=np.ones(len(players), int))


def seat_odds(notes: Candidates, contenders: Contenders) -> Floats:
    """Return (notes, players): each one's log odds against the likeliest player of its own instrument.

    The `contenders` have a column for each player, so those of like players are the same.
    """
    names = np.array([player.instrument for player in contenders.players])
    odds = np.zeros((len(notes), len(names)))
    if len(set(names)) == len(names):
        return odds
    judged = np.maximum(judge_parts(notes, seated(contenders), network="seats").odds, WORST_FIT)
    for name in set(names):
        alike = names == name
        log_chances = np.log(special.softmax(judged[:, alike], axis=1) + LEAST_CHANCE)
        odds[:, alike] = log_chances - log_chances.max(axis=1, keepdims=True)
    return odds
