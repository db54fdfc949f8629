"""The rounds in which the agents learn their players: a reading teaches them, and their answers advise the next."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hearout.agents.adaptation import adapted_to
from hearout.agents.fingerprints import standardised
from hearout.basics.notes import Candidates
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses.messages import Lesson, Shared, Verdict
from hearout.integrator.parts import Contenders
from hearout.integrator.players import Advice, Reading, read_parts
from hearout.integrator.seating import seated_apart
from hearout.mediator.sharing import shares_of

FEWEST_ROUNDS, MOST_ROUNDS = 2, 6  # but one may do if no two players are alike
SETTLED = 0.03  # the share of the belief that a round may move, and still be the last
FLOOR = 0.05  # is added to a share before it is shown as log odds


class Learning:
    """The latest reading of one or more notes. The `contenders` have a column for each player."""

    def __init__(self, notes: Candidates, contenders: Contenders, echoes: sparse.csr_array, settings: Settings) -> None:
        self.notes = notes
        self.contenders = contenders
        self.echoes = echoes
        self.imprints = standardised(notes, settings)
        self.rounds = 0
        self.is_settled = not settings.uses("adaptation")
        self.advice = Advice.none(len(notes), len(contenders.players))

    @cached_property
    def reading(self) -> Reading:
        """The latest. The first is made only if it is asked for, since hints start from the run's labels."""
        return read_parts(self.notes, self.contenders, self.advice)

    @property
    def belief(self) -> Floats:
        """(notes, players): how far each note may teach each."""
        belief = self.reading.lesson(self.notes.pitch, self.contenders.players)
        return (
            belief if self.rounds or self.is_settled else seated_apart(belief, self.imprints, self.contenders.players)
        )

    def lesson(self) -> Lesson:
        """Return what the agents are to learn from."""
        return Lesson(self.contenders.players, self.imprints, self.notes.timbre, self.belief)

    def next_message(self) -> Lesson | Verdict:
        """Return the next lesson, or the verdict once the reading has settled."""
        return Verdict(self.notes, self.contenders.players, self.belief) if self.is_settled else self.lesson()

    def take(self, answers: Shared, belief: Floats) -> None:
        """Read the notes again, with the answers to a lesson of this `belief`."""
        self.advice = Advice.of(answers, self.echoes, np.minimum(belief, 1))
        self.reading = read_parts(self.notes, self.contenders, self.advice)
        self.rounds += 1
        moved = np.abs(self.belief - belief).sum() / (2 * belief.sum() + 1e-9)
        instruments = {player.instrument for player in self.contenders.players}
        fewest = FEWEST_ROUNDS if len(instruments) < belief.shape[1] else 1
        self.is_settled = self.rounds >= MOST_ROUNDS or (self.rounds >= fewest and moved < SETTLED)

    def reasons(self) -> dict[str, Floats]:
        """Return what the last reading was advised, by source: (notes, players) log odds against the best player."""
        advice = self.advice
        odds = {"timbre": advice.timbre if advice.timbre.any() else self.contenders.fit}
        odds |= {name: fit for name, fit in (("position", advice.place), ("colour", advice.colour)) if fit.any()}
        shares = ("share", advice.mediator), ("repeat", advice.repeat)
        odds |= {name: np.log(share + FLOOR) for name, share in shares if share.any()}
        odds["timbre"] = np.where(np.isfinite(self.contenders.fit), odds["timbre"], -1e3)
        return {name: values - values.max(axis=1, keepdims=True) for name, values in odds.items()}


def answers_to(lesson: Lesson, centres: Sequence[Floats], settings: Settings) -> Shared:
    """Answer as the agents and the mediator would, given the centre of each player's instrument in the timbre space."""
    adapted = tuple(adapted_to(lesson, player, centre) for player, centre in enumerate(centres))
    return Shared(adapted, shares_of(lesson.imprints, adapted, settings))
