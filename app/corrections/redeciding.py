"""Decide the notes' players again, once the user has fixed some or changed the line-up.

A fixed note teaches its player's fingerprint more than the others do, and the network of players reads the notes round
it as that player's line. The run heard more than is stored, so its beliefs stand but for what the hints change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from hearout.agents.timbre_model import INSTRUMENT_AXES, log_likelihood
from hearout.basics.notes import Candidates, Player, Table
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.repeats import echoes
from hearout.buses.messages import Lesson
from hearout.frontend.note_cues import cues_of_a_clear_note
from hearout.integrator.learning import Learning, answers_to
from hearout.integrator.lines import owners_of
from hearout.integrator.parts import Contenders

NOBODY = -1
ROUNDS = 3  # if the line-up has changed; else one
HINT_NOTES = 8.0  # of the run's own notes, that a fixed one counts as
HINTS_WEIGHT = 2.0  # of what they change in the reading
LEAST_BELIEF = 0.01  # that the run is taken to have had in any player
STAYING_ODDS = 0.5  # nats for the player that the run chose, so that a note moves only for a reason
LEAST_CHANCE = 1e-3  # by the reading


@dataclass(frozen=True, eq=False)
class Instrument:
    """What a player's agent knows."""

    player: Player
    centre: Floats | None  # in the timbre space; None if the player has no agent of its own
    plausibility: Floats  # (128 pitches,)


@dataclass(frozen=True, eq=False)
class Labels(Table):
    """What is known of each note's player."""

    earlier: Indices  # the run's choice, or NOBODY if that player has gone
    fixed: Indices  # the user's, or NOBODY
    measured: Mask  # false for a note whose sound was never measured, such as one that the user added
    belief: Floats  # (notes, players): the run's; NaN for a player that it did not weigh

    @property
    def weighed(self) -> Mask:
        """The notes for which the run weighed every player, and chose one who is still there."""
        return np.asarray(np.isfinite(self.belief).all(axis=1) & (self.earlier != NOBODY))


@dataclass(frozen=True)
class Redecided:
    """The new decision."""

    player: Indices
    evidence: dict[str, Floats]  # (notes, players) by source, as in a `Labelled` event


@dataclass(frozen=True)
class Rehearing:
    """Notes that are sure to be there, and their players."""

    notes: Candidates
    labels: Labels
    instruments: Sequence[Instrument]
    repeats: sparse.csr_array
    settings: Settings

    def taught_by(self, fixed: Indices, rounds: int) -> Learning:
        """Return the reading after some rounds, which begin from the run's labels and hold to the `fixed` ones."""
        notes, labels, players = self.notes, self.labels, np.arange(len(self.instruments))
        is_fixed, as_fixed = fixed[:, None] != NOBODY, fixed[:, None] == players
        belief = (
            np.where(is_fixed, HINT_NOTES * as_fixed, labels.earlier[:, None] == players) * labels.measured[:, None]
        )
        as_heard = belief.T @ notes.timbre[:, :INSTRUMENT_AXES] / (belief.sum(axis=0)[:, None] + 1e-9)
        centres = [
            heard if each.centre is None else each.centre
            for each, heard in zip(self.instruments, as_heard, strict=True)
        ]
        fit = np.column_stack([log_likelihood(notes.timbre, centre) for centre in centres]) * labels.measured[:, None]
        playable = np.column_stack([each.plausibility[notes.pitch] > 0 for each in self.instruments])
        playable |= ~playable.any(axis=1, keepdims=True)  # every note must stay with somebody
        fit = np.where(np.where(is_fixed, as_fixed, playable), fit, -np.inf)
        contenders = Contenders(tuple(each.player for each in self.instruments), np.ones(len(players), int), fit, fit)
        learning = Learning(notes, contenders, self.repeats, self.settings)
        for _ in range(rounds):
            lesson = Lesson(contenders.players, learning.imprints, notes.timbre, belief)
            learning.take(answers_to(lesson, centres, self.settings), belief)
            belief = np.where(is_fixed, HINT_NOTES * as_fixed, learning.reading.chances) * labels.measured[:, None]
        return learning


def redecide(notes: Candidates, labels: Labels, instruments: Sequence[Instrument], settings: Settings) -> Redecided:
    """Return each note's player. Onsets must rise."""
    cues = np.tile(cues_of_a_clear_note(), (len(notes), 1))
    notes = notes.but(presence=np.ones(len(notes)), own_timbre=notes.timbre, cues=cues)
    rehearing = Rehearing(notes, labels, instruments, echoes(notes.onset, notes.pitch, notes.presence), settings)
    rounds = 1 if labels.weighed[labels.fixed == NOBODY].all() else ROUNDS
    after, before = (rehearing.taught_by(fixed, rounds) for fixed in (labels.fixed, np.full(len(notes), NOBODY)))
    with_hints, without = (np.log(each.reading.chances + LEAST_CHANCE) for each in (after, before))
    odds = np.where(
        labels.weighed[:, None],
        np.log(labels.belief + LEAST_BELIEF) + HINTS_WEIGHT * (with_hints - without),
        with_hints,
    )
    odds += STAYING_ODDS * (labels.earlier[:, None] == np.arange(len(instruments)))
    belief = special.softmax(np.where(np.isfinite(after.contenders.fit), odds, -np.inf), axis=1)
    stays = (belief.argmax(axis=1) == labels.earlier) | (labels.fixed != NOBODY)
    precedence = np.pad(belief * np.where(stays, 1, 1 / 2)[:, None], ((0, 0), (1, 0)))  # a newcomer pushes nobody out
    owners = owners_of(notes, after.contenders.players, precedence, np.zeros(len(notes)))
    player = [own[0] if own else likeliest for own, likeliest in zip(owners, belief.argmax(axis=1), strict=True)]
    return Redecided(np.array(player), after.reasons() | {"hints": with_hints - without, "belief": belief})
