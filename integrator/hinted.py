"""Decide the notes' players again, once the user has fixed some."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearout.agents import timbre_model
from hearout.basics.notes import Player, Table
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.experts import panel
from hearout.blackboard.players import organise
from hearout.buses.messages import Heard
from hearout.integrator.network import integrate

NOBODY = -1
HINT_NOTES = 6.0  # of the run's own notes, that a corrected one counts as when its agent adapts
EARLIER_ODDS = 1.0  # nats for the player that the run chose


@dataclass(frozen=True, eq=False)
class Instrument:
    """What a player's agent knows."""

    player: Player
    centre: Floats | None  # in the timbre space; None if the player has no agent of its own
    plausibility: Floats  # (128 pitches,)
    memory: Floats  # (128 pitches, partials)


@dataclass(frozen=True, eq=False)
class Labels(Table):
    """What is known of each note's player."""

    earlier: Indices  # the run's choice, or NOBODY if that player has gone
    fixed: Indices  # the user's, or NOBODY
    measured: Mask  # false for a note whose sound was never measured, such as one that the user added


@dataclass(frozen=True)
class Redecided:
    """The new decision."""

    player: Indices
    evidence: dict[str, Floats]  # (notes, players) by source, as in a `Labelled` event


def decided(heard: Heard, instruments: Sequence[Instrument], odds: Floats, settings: Settings) -> Redecided:
    """Run the lines and the hypothesis network as a run does, on notes that are sure to be there.

    `odds` is (notes, players), in nats; minus infinity rules a player out. Only this function calls on them.
    """
    notes = heard.candidates
    sure = heard.but(candidates=notes.but(presence=np.ones(len(notes)), doubled=np.zeros(len(notes))))
    players = tuple(each.player for each in instruments)
    memory = np.array([each.memory for each in instruments])
    lines = organise(sure, players, odds, None, memory, panel((), settings.without, music=True))
    beliefs = integrate(lines, np.zeros(0), settings)
    by_player = beliefs.notes[:, 1:] + 1e-30
    belief = by_player / by_player.sum(axis=1, keepdims=True)
    return Redecided(
        belief.argmax(axis=1), lines.evidence | {"memory": beliefs.memory, "line": lines.support, "belief": belief}
    )


def redecide(heard: Heard, labels: Labels, instruments: Sequence[Instrument], settings: Settings) -> Redecided:
    """Return each note's player."""
    notes = heard.candidates
    is_fixed = labels.fixed != NOBODY
    columns = []
    for player, instrument in enumerate(instruments):
        claims = np.where(is_fixed, HINT_NOTES * (labels.fixed == player), labels.earlier == player) * labels.measured
        centre = instrument.centre
        if centre is None:
            centre = claims @ notes.timbre[:, : timbre_model.INSTRUMENT_AXES] / (claims.sum() + 1e-9)
        fit = timbre_model.adapted_log_likelihood(notes.timbre, centre, claims)
        columns.append(
            fit + np.log(instrument.plausibility[notes.pitch] + 1e-9) + EARLIER_ODDS * (labels.earlier == player)
        )
    odds = np.array(columns).T
    odds[is_fixed] = np.where(labels.fixed[is_fixed, None] == np.arange(len(instruments)), 0, -np.inf)
    return decided(heard, instruments, odds, settings)
