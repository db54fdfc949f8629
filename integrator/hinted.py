"""Decide the notes' players again, once the user has fixed some.

A hint tells two things. Its agent has one more example. And since errors come in runs, the run has probably misjudged
other notes between the same two players, which spreading.py weighs. `redecide` adds these to what the run knew, and
`lines_and_beliefs` finds the lines again.

Scores are in nats. The numbers were chosen on the validation mixtures and the trials, with benchmarks/hints.py.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import ndimage

from hearout.agents.timbre_model import INSTRUMENT_AXES, adapted_log_likelihood
from hearout.basics.notes import Candidates, Player, Table
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.experts import panel
from hearout.blackboard.players import PARTS_WEIGHT, Opinions, organise
from hearout.buses.messages import Heard, Parts
from hearout.integrator.network import integrate
from hearout.integrator.spreading import Move, move_cues, moving_odds

NOBODY = -1
STAYING_ODDS = 4.0  # for the player that the run chose, so that a note moves only for a reason
UNWEIGHED_STAYING_ODDS = 1.4  # in its place, if the user has brought in a player whom the run did not weigh
TIMBRE_WEIGHT = 0.8  # of the agents' judgement: under 1, since a player's notes repeat each other's errors
HINT_NOTES = 2.0  # of the run's own notes, that a fixed one counts as when its agent adapts
MOVING_WEIGHT = 1.4  # of a note's fitted odds of going with a hint, against the rules of the lines
LONG_RUN = 4  # notes in a row on one line

_IMPLAUSIBLE = 1e-9  # odds for a pitch that a player lacks; not 0, since every note must stay with somebody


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
    odds: Floats  # (notes, players): the run's evidence of the note itself; NaN for a player that it did not weigh

    @property
    def hinted(self) -> Mask:
        """The fixed notes that others can be compared with."""
        return (self.fixed != NOBODY) & self.measured

    @property
    def weighed(self) -> Mask:
        """The notes for which the run weighed every player, and chose one who is still there."""
        return np.asarray(np.isfinite(self.odds).all(axis=1) & (self.earlier != NOBODY))


@dataclass(frozen=True)
class Redecided:
    """The new decision."""

    player: Indices
    evidence: dict[str, Floats]  # (notes, players) by source, as in a `Labelled` event; "hints" is all of its own


def lines_and_beliefs(heard: Heard, instruments: Sequence[Instrument], odds: Floats, settings: Settings) -> Redecided:
    """Run the lines and the hypothesis network as a run does, on notes that are sure to be there.

    `odds` is (notes, players), and stands in for all of a note's own evidence; minus infinity rules a player out.
    """
    notes = heard.candidates
    undoubled = heard.but(candidates=notes.but(number=np.arange(len(notes)), doubled=np.zeros(len(notes))))
    players = tuple(each.player for each in instruments)
    memory = np.array([each.memory for each in instruments])
    parts = Parts(odds / PARTS_WEIGHT, presence=np.ones(len(notes)), unison=np.zeros(len(notes)))
    said = Opinions(parts, timbre=np.where(np.isfinite(odds), 0, -np.inf), activity=None)
    lines = organise(undoubled, players, said, memory, panel((), settings.without, music=True))
    beliefs = integrate(lines, np.zeros(0), settings)
    by_player = beliefs.notes[:, 1:] + 1e-30
    belief = by_player / by_player.sum(axis=1, keepdims=True)
    evidence = {"hints": lines.evidence["parts"], "memory": beliefs.memory, "line": lines.support, "belief": belief}
    return Redecided(belief.argmax(axis=1), evidence)


def timbre_fits(notes: Candidates, claims: Floats, instruments: Sequence[Instrument]) -> Floats:
    """Return (notes, players): the log likelihoods of agents that have adapted to their `claims`, in that shape."""
    fits = []
    for instrument, own in zip(instruments, claims.T, strict=True):
        centre = instrument.centre
        if centre is None:
            centre = own @ notes.timbre[:, :INSTRUMENT_AXES] / (own.sum() + 1e-9)
        fits.append(adapted_log_likelihood(notes.timbre, centre, own))
    return np.array(fits).T


def own_odds(notes: Candidates, labels: Labels, instruments: Sequence[Instrument]) -> Floats:
    """Return (notes, players): the run's evidence, moved as far as the agents' judgements move when they adapt.

    Where the run did not weigh every player, or chose one who has gone, the agents' judgement stands alone.
    """
    players = np.arange(len(instruments))
    claims = (labels.earlier[:, None] == players) * labels.measured[:, None].astype(float)
    hinted_claims = np.where(labels.hinted[:, None], HINT_NOTES * (labels.fixed[:, None] == players), claims)
    before = TIMBRE_WEIGHT * timbre_fits(notes, claims, instruments)
    after = TIMBRE_WEIGHT * timbre_fits(notes, hinted_claims, instruments)
    odds = np.where(labels.weighed[:, None], labels.odds + after - before, after)
    playable = np.array([each.plausibility[notes.pitch] for each in instruments]).T > 0
    return odds + np.log(playable + _IMPLAUSIBLE)


def without_long_runs(given: Mask) -> Mask:
    """Leave out each long stretch of a line's notes: a user who gives a whole run has shown where it ends."""
    stretch, _ = ndimage.label(given)
    return np.asarray(given & (np.bincount(stretch)[stretch] < LONG_RUN))


def moved_between(labels: Labels, old: int, new: int) -> Indices:
    """Return the rows that the user moved from one player to another, and that may stand for more."""
    line = np.flatnonzero(labels.earlier == old)
    return line[without_long_runs(labels.hinted[line] & (labels.fixed[line] == new))]


def moves_of(labels: Labels) -> Iterator[Move]:
    """Yield both ways between each two players whom the user has found confused."""
    for old, new in permutations(range(labels.odds.shape[1]), 2):
        there = moved_between(labels, old, new)
        back = moved_between(labels, new, old)
        if len(there) or len(back):
            free = np.flatnonzero((labels.earlier == old) & (labels.fixed == NOBODY))
            yield Move(free, old, new, there, back)


def redecide(heard: Heard, labels: Labels, instruments: Sequence[Instrument], settings: Settings) -> Redecided:
    """Return each note's player. Onsets must rise."""
    notes = heard.candidates
    players = np.arange(len(instruments))
    own = own_odds(notes, labels, instruments)
    staying = np.where(labels.weighed, STAYING_ODDS, UNWEIGHED_STAYING_ODDS)
    odds = own + staying[:, None] * (labels.earlier[:, None] == players)
    for move in moves_of(labels):
        cues = move_cues(notes, own, [each.player for each in instruments], move)
        odds[move.rows, move.new] = odds[move.rows, move.old] + MOVING_WEIGHT * moving_odds(cues)
    is_fixed = labels.fixed != NOBODY
    odds[is_fixed] = np.where(labels.fixed[is_fixed, None] == players, 0, -np.inf)
    return lines_and_beliefs(heard, instruments, odds, settings)
