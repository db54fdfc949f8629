"""Read the candidate notes as the parts of known players: whether each is a note, and who has it.

The network of players is the network of parts, taught further with a column for each player. Beside how parts are
written and how each instrument sounds, it weighs the `Advice` that its own last reading has led to. So it carries what
the fingerprints say of a few clear notes along a whole line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from hearout.basics.notes import Candidates, Player, Table, numbers_among_like
from hearout.basics.units import Floats, Indices
from hearout.buses.messages import Adapted, Shared
from hearout.integrator.parts import OUTPUTS, Contenders, blocks_of, judge_blocks, parts_features

SEAT_GAP = 5.0  # semitones by which a second player of an instrument is shown as lying under the first
UNISON_DOUBT = 0.8  # of what a note teaches, if two players have it
LONGEST_WAIT = 2.0  # seconds to another candidate of a note's pitch, beyond which it is as good as alone


@dataclass(frozen=True, eq=False)
class Advice(Table):
    """What the other actors make of a reading, each as (notes, players). Zeros say nothing."""

    timbre: Floats  # log likelihood, by the agent's adapted timbre model
    place: Floats  # and by the player's fingerprint
    colour: Floats
    octave: Floats  # as in `Recognition`
    mediator: Floats  # the player's share, by least squares
    repeat: Floats  # the belief that the player has the note's other hearings, summed by their likeness
    hearings: Floats  # those likenesses' sum

    @classmethod
    def none(cls, notes: int, players: int) -> "Advice":
        """Return the advice before the first reading."""
        return cls(*np.zeros((len(cls.__dataclass_fields__), notes, players), np.float32))

    @classmethod
    def of(cls, answers: Shared, echoes: sparse.csr_array, belief: Floats) -> "Advice":
        """Gather what each player's agent, the mediator and the blackboard's `echoes` say, given this `belief`."""
        said = {name: np.column_stack([getattr(each, name) for each in answers.adapted]) for name in Adapted.JUDGEMENTS}
        return cls(**said, mediator=answers.shares, repeat=echoes @ belief, hearings=echoes @ np.ones(belief.shape))


@dataclass(frozen=True, eq=False)
class Reading(Table):
    """How the notes read as the players' parts."""

    odds: Floats  # (notes, players): log odds of each one; minus infinity where its agent stays silent
    presence: Floats  # the chance that it is a note at all
    unison: Floats  # and, if so, that several players start it together

    @property
    def chances(self) -> Floats:
        """(notes, players): who has each note, if it is one. Nobody has a note that all are silent for."""
        playable = np.isfinite(self.odds)
        return np.asarray(special.softmax(np.where(playable, self.odds, -1e3), axis=1) * playable)

    def lesson(self, pitch: Indices, players: Sequence[Player]) -> Floats:
        """Return (notes, players): how far each note may teach each. Of like players the first lies higher."""
        belief = self.chances * (self.presence * (1 - UNISON_DOUBT * self.unison))[:, None]
        names = [player.instrument for player in players]
        height = pitch @ belief / (belief.sum(axis=0) + 1e-9)
        in_order = np.empty_like(belief)
        in_order[:, np.argsort(names, kind="stable")] = belief[:, np.lexsort((-height, names))]
        return in_order


def seated(contenders: Contenders) -> Contenders:
    """Tell like players apart, given contenders that have a column for each player."""
    seats = numbers_among_like([player.instrument for player in contenders.players])
    pairs = zip(contenders.players, seats, strict=True)
    players = tuple(replace(player, centre=player.centre - SEAT_GAP * seat) for player, seat in pairs)
    return replace(contenders, players=players, counts=np.ones(len(players), int))


def waits_of(notes: Candidates) -> Floats:
    """Return (notes, 2): the seconds since the last candidate of each one's pitch, and until the next."""
    order = np.lexsort((notes.onset, notes.pitch))
    gaps = np.where(np.diff(notes.pitch[order]) == 0, np.diff(notes.onset[order]), LONGEST_WAIT)
    gaps = np.pad(np.minimum(gaps, LONGEST_WAIT), 1, constant_values=LONGEST_WAIT)
    return np.column_stack([gaps[:-1], gaps[1:]])[np.argsort(order)]


def players_features(notes: Candidates, contenders: Contenders, advice: Advice) -> Floats:
    """Return the network's input, (notes, players, features): those of parts, the advice, the waits and the trust."""
    of_notes = np.column_stack([waits_of(notes), notes.trust.sum(axis=1)])
    of_notes = np.repeat(of_notes[:, None], len(contenders.players), axis=1)
    blocks = parts_features(notes, seated(contenders)), np.stack(list(vars(advice).values()), axis=2), of_notes
    return np.concatenate(blocks, axis=2, dtype=np.float32)


def read_parts(notes: Candidates, contenders: Contenders, advice: Advice) -> Reading:
    """Judge one or more notes. The `contenders` have a column for each player."""
    blocks = list(blocks_of(len(notes)))
    inputs = (players_features(notes[rows], contenders.part(rows), advice[rows]) for rows, _ in blocks)
    judged = [answer[own] for answer, (_, own) in zip(judge_blocks("players", inputs), blocks, strict=True)]
    outputs = dict(zip(OUTPUTS, np.concatenate(judged).astype(float).transpose(2, 0, 1), strict=False))
    return Reading(
        odds=np.where(np.isfinite(contenders.fit), outputs["instrument"], -np.inf),
        presence=special.expit(outputs["presence"][:, 0]),
        unison=special.expit(outputs["unison"][:, 0]),
    )
