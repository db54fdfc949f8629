"""The blackboard and the integrator of a round. They remember what a round's few notes cannot tell them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from hearout.agents.fingerprints import standardised
from hearout.basics.notes import Candidates, Frozen, Table, Traits
from hearout.basics.units import Floats
from hearout.blackboard.actor import Blackboard, organise_strands
from hearout.buses import events, messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Troupe
from hearout.integrator.actor import Integrator
from hearout.integrator.decision import decide
from hearout.integrator.ensemble import likeliest_ensemble
from hearout.integrator.hypotheses import note_hypotheses
from hearout.integrator.learning import Learning
from hearout.integrator.lines import lines_of
from hearout.integrator.parts import Contenders
from hearout.integrator.weighing import gather
from hearout.live.hearing import Carried

REMEMBERED = 400  # past notes, from which the agents learn their players and the line-up is chosen
LONG_AGO = 2.0  # seconds before the recent notes, at which all the past ones stand in a lesson
SURE = 0.6  # the presence of a note that counts towards the next review and choice of the line-up
FEWEST_NEW, MOST_NEW = 3, 120  # such notes between two of those; within these, their number grows by
GROWTH = 0.35  # this share
LONGEST_WAIT = 15.0  # seconds after which the fewest will do, since someone may have joined in


@dataclass(frozen=True, eq=False)
class Decided(Frozen):
    """To the conductor, last in a round: the recent notes that some player has."""

    notes: tuple[events.Labelled, ...]


@dataclass(frozen=True, eq=False)
class Judged(Table):
    """What has been said of some notes."""

    fit: Floats  # (notes, agents), as in their opinions
    own_fit: Floats
    belief: Floats  # (notes, players): how far each may teach each


class LiveBlackboard(Blackboard):
    """Keeps the settled notes' traits from round to round."""

    traits: Traits | None = None  # of the last round's notes

    def on_carried(self, message: Carried) -> None:
        """Keep the notes that lead this round."""
        self.passages = [messages.Heard(message.settled, self.traits[message.rows])] if self.traits else []

    def on_seeded(self, message: messages.Seeded) -> None:
        """Give the fresh notes their strands, and tell the integrator of all the round's notes."""
        _, _, traits = organise_strands(message, self.experts(), self.tuning)
        pieces = [*self.passages, messages.Heard(message.promotion.candidates, traits)]
        self.traits = Traits.join([piece.traits for piece in pieces])
        self.tracks = self.traits.track
        self.send("integrator", messages.Heard(Candidates.join([piece.candidates for piece in pieces]), self.traits))


class LiveIntegrator(Integrator):
    """Gives the agents one lesson in each round, from all that it remembers, and reads the recent notes once.

    An early mistake would so teach itself for good. Therefore it now and then *reviews* all that it remembers: it
    learns the players from nothing, as a run does, with one more lesson in each round until that has settled.
    """

    def __init__(self, troupe: Troupe, name: str, agents: Sequence[str], named: Sequence[str] | None) -> None:
        super().__init__(troupe, name, agents, named, None, None)
        self.notes: Candidates | None = None  # the past ones, and then the round's
        self.judged = Judged(np.zeros((0, len(agents))), np.zeros((0, len(agents))), np.zeros((0, 0)))
        self.past = self.settled = 0  # how many of the notes are past, and how many settled
        self.sure = 0.0  # notes that have become settled since the listening began
        self.stock = -1.0, 0.0  # that count and the time, when it last took stock
        self.review: Learning | None = None  # of the notes that were settled when it began
        self.forgotten = 0  # how many of those have been since
        self.is_reviewed = False  # in this round

    def on_carried(self, message: Carried) -> None:
        """Begin a round: forget the last one's fresh notes, and the oldest."""
        self.heard = self.support = None
        self.opinions, self.activities, self.claimed = {}, {}, set()
        past, settled = self.past + message.rows.start, self.past + message.rows.stop
        forgotten = max(past - REMEMBERED, 0)
        if self.notes:
            self.sure += (self.notes.presence[self.settled : settled] > SURE).sum()
            self.notes, self.judged = self.notes[forgotten:past], self.judged[forgotten:settled]
        self.forgotten, self.is_reviewed = self.forgotten + forgotten, False
        self.past, self.settled = past - forgotten, settled - forgotten

    def choose_ensemble(self) -> None:
        """Give the lesson, if the notes and every agent's opinion have come."""
        if not self.heard or len(self.opinions) < len(self.agents):
            return
        recent = self.heard.candidates
        everyone = Contenders.of([self.opinions[name] for name in self.agents], [0] * len(self.agents))
        self.notes = Candidates.join([self.notes, recent]) if self.notes else recent
        self.judged = Judged(
            np.vstack([self.judged.fit[: self.past], everyone.fit]),
            np.vstack([self.judged.own_fit[: self.past], everyone.own_fit]),
            np.pad(self.judged.belief, ((0, len(self.notes) - self.settled), (0, 0))),
        )
        self.take_stock(self.notes)
        if not (self.names and len(recent)):
            self.send(CONDUCTOR, Decided(()))
        else:
            self.send(M_BUS, self.review.lesson() if self.review else self.lesson())

    def lesson(self) -> messages.Lesson:
        """Return what the agents are to learn from, for the recent notes' sake."""
        assert self.notes
        imprints = standardised(self.notes, self.settings)
        imprints = imprints.but(onset=np.maximum(imprints.onset - imprints.onset[self.past], -LONG_AGO) + LONG_AGO)
        return messages.Lesson(self.ensemble.players, imprints, self.notes.timbre, self.judged.belief)

    def take_stock(self, notes: Candidates) -> None:
        """If enough is new, choose the ensemble again, unless it is named, and begin a review."""
        sure = self.sure + (notes.presence[self.settled :] > SURE).sum()
        time, (sure_then, time_then) = notes.onset.max(initial=0), self.stock
        enough = min(GROWTH * sure_then, MOST_NEW) if time < time_then + LONGEST_WAIT else 0
        if sure < sure_then + max(enough, FEWEST_NEW if self.names else 1):
            return
        self.stock = sure, time
        if self.named is not None:
            chosen = messages.Ensemble(tuple(self.opinions[name].player for name in self.named))
        else:
            fits = zip(self.agents, self.judged.fit.T, self.judged.own_fit.T, strict=True)
            opinions = [self.opinions[name].but(timbre=fit, own_timbre=own) for name, fit, own in fits]
            chosen = likeliest_ensemble(notes, opinions, None)
        before, self.ensemble = self.ensemble.players, chosen.but(of_instruments=None)
        if chosen.players != before:
            runner_up = list(chosen.runner_up) if chosen.runner_up else None
            self.report(events.EnsembleChosen(0.0, self.name, self.names, runner_up, chosen.confidence))
            self.judged = self.judged.but(belief=np.zeros((len(notes), len(self.names))))
            self.review = None
        if self.settled and len(self.names) > 1 and not self.review:
            self.review, self.forgotten = self.learning_of(slice(self.settled)), 0
            if chosen.players != before:
                self.believe(self.review.belief)

    def believe(self, reviewed: Floats) -> None:
        """Put the review's belief in the place of that in its notes."""
        remembered = reviewed[self.forgotten :]
        self.judged = self.judged.but(belief=np.vstack([remembered, self.judged.belief[len(remembered) :]]))

    def learning_of(self, rows: slice) -> Learning:
        """Return some of the remembered notes, ready to be read as the ensemble's parts."""
        assert self.notes is not None
        notes, judged = self.notes[rows], self.judged[rows]
        columns = [self.agents.index(name) for name in self.names]
        counts = np.ones(len(columns), int)
        contenders = Contenders(self.ensemble.players, counts, judged.fit[:, columns], judged.own_fit[:, columns])
        return Learning(notes, contenders, sparse.csr_array((len(notes), len(notes))), self.settings)

    def on_shared(self, message: messages.Shared) -> None:
        """Read the review's notes or the recent ones again, with the answers to their lesson."""
        if self.review and not self.is_reviewed:
            self.review.take(message, self.review.belief)
            self.is_reviewed = True
            if self.review.is_settled:
                self.believe(self.review.belief)
                self.review = None
            self.send(M_BUS, self.lesson())
        else:
            self.read_recent(message)

    def read_recent(self, message: messages.Shared) -> None:
        """Read the round's notes, and let the agents claim them."""
        recent = slice(self.past, None)
        judgements = messages.Adapted.JUDGEMENTS
        adapted = [each.but(**{name: getattr(each, name)[recent] for name in judgements}) for each in message.adapted]
        self.learning = self.learning_of(recent)
        self.learning.take(messages.Shared(tuple(adapted), message.shares[recent]), self.judged.belief[recent])
        belief = self.learning.belief
        self.judged = self.judged.but(belief=np.vstack([self.judged.belief[: self.past], belief]))
        self.send(M_BUS, messages.Verdict(self.learning.notes, self.ensemble.players, belief))

    def transcribe(self) -> None:
        """Weigh all the evidence once it has come. So few notes have no beats, and so no chords."""
        if not self.heard or not self.learning or self.support is None or set(self.activities) != set(self.names):
            return
        memories = [self.opinions[name].memory for name in self.names]
        activities = [self.activities[name] for name in self.names]
        evidence = gather(self.heard, self.learning, memories, activities, self.support)
        belief = special.softmax(note_hypotheses(evidence.sources, self.settings), axis=1)
        lines = lines_of(self.heard, evidence.players, belief, evidence.unison)
        _, reasons = decide(lines, evidence.advice | evidence.sources.of_players, self.ensemble, keep_silent=True)
        self.send(CONDUCTOR, Decided(tuple(reasons)))
