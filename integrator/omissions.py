"""Find a player whom the user has left out of the line-up that they named."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hearout.agents.builtin import BUILT_IN
from hearout.agents.hooks import Knowledge
from hearout.agents.timbre_model import log_likelihood
from hearout.basics.notes import Candidates, Player
from hearout.basics.units import Floats, Mask
from hearout.buses.messages import Opinion
from hearout.integrator.ensemble import LARGEST, LEAST_PRESENCE, judge_of

PLAINLY = 5.0  # nats by which one more player must explain the notes better; chosen on real recordings


@cache
def built_in() -> list[tuple[Player, Floats, Mask]]:
    """Return each built-in instrument, its centre in the timbre space, and the pitches that it has."""
    agents = (Knowledge(kind()) for kind in BUILT_IN.values())
    return [(agent.player, agent.bank.timbre, agent.plausibility > 0) for agent in agents]


def unnamed_player(notes: Candidates, named: Sequence[Opinion]) -> str | None:
    """Return the likeliest instrument of a further player, if there plainly is one. `named` has an opinion for each.

    It must not merely be a better name for a named player, as a violin is for a cello that stays high.
    """
    if not 0 < len(named) < LARGEST or not (notes.presence > LEAST_PRESENCE).any():
        return None
    fits = {each.player.instrument: (each.player, each.timbre) for each in named}
    for player, centre, has in built_in():
        fits.setdefault(
            player.instrument, (player, np.where(has[notes.pitch], log_likelihood(notes.timbre, centre), -np.inf))
        )
    players, columns = zip(*fits.values(), strict=True)
    judge = judge_of(notes, np.column_stack(columns), players)
    line_up = [list(fits).index(each.player.instrument) for each in named]
    joining = [new for new, player in enumerate(players) if not (player.chordal and new in line_up)]
    scores = judge.scores(np.array([[*line_up, new] for new in joining]))
    new = joining[scores.argmax()]
    as_many = [[*line_up, new][:gone] + [*line_up, new][gone + 1 :] for gone in range(len(line_up) + 1)]
    return str(players[new].instrument) if scores.max() > judge.scores(np.array(as_many)).max() + PLAINLY else None
