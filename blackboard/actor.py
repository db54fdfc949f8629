"""The blackboard actor: holds strands and the notes made of them, and groups the notes into the players' lines."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.notes import Candidates, Traits
from hearout.basics.units import COLUMN, Floats, hertz, pitch_of
from hearout.blackboard.experts import Expert, panel
from hearout.blackboard.features import FeaturedStrands, featured, seeds, traits_of
from hearout.blackboard.players import organise
from hearout.blackboard.primitive import group_round_seeds
from hearout.buses import messages
from hearout.buses.actor import Actor, Troupe
from hearout.buses.events import StrandsGrouped
from hearout.frontend.promoter import Seeded

SHOWN = 0.04  # the least amplitude of a strand that goes into the activity log


def organise_strands(
    seeded: Seeded, experts: Sequence[Expert], tuning: float
) -> tuple[FeaturedStrands, Floats, Traits]:
    """Return a passage's strands, the note of each (held notes first; -1 for none), and the traits of its new notes."""
    parts = seeded.held, seeded.promotion.candidates
    onset, offset, pitch, presence = (
        np.concatenate([getattr(p, c) for p in parts]) for c in ("onset", "offset", "pitch", "presence")
    )
    notes, table = (
        seeds(onset, offset, hertz(pitch, tuning)).but(amplitude=0.5 + 0.5 * presence),
        featured(seeded.strands),
    )
    note_of = group_round_seeds(table, notes, experts)
    return table, note_of, traits_of(seeded.strands, table, note_of, notes, tuning)[len(seeded.held) :]


class Blackboard(Actor):
    def __init__(
        self, troupe: Troupe, name: str, experts: Sequence[type[Expert]], tuning: float, given: Floats | None
    ) -> None:
        """`given` holds each note's state, where the user's score has settled it."""
        super().__init__(troupe, name)
        self.extra, self.tuning, self.given = experts, tuning, given
        self.passages: list[tuple[Candidates, Traits]] = []
        self.longer: dict[int, float] = {}
        self.opinions: dict[str, messages.Opinion] = {}
        self.activities: dict[str, Floats] = {}
        self.heard: messages.Heard | None = None
        self.ensemble: messages.Ensemble | None = None

    def experts(self) -> list[Expert]:
        return panel(self.extra, self.settings.without, music=True)

    def on_seeded(self, message: Seeded) -> None:
        promotion = message.promotion
        table, note_of, traits = organise_strands(message, self.experts(), self.tuning)
        self.passages.append((promotion.candidates, traits))
        self.longer |= dict(promotion.longer)
        self.send("initiator", messages.Done(promotion.index))
        start, length = promotion.index * messages.PASSAGE * COLUMN, messages.PASSAGE * COLUMN
        shown = (table.amplitude > SHOWN) & (table.onset >= start) & (table.onset < start + length)
        rows = np.c_[table.onset - start, table.offset - start, pitch_of(table.frequency, self.tuning), note_of >= 0][
            shown
        ]
        self.report(StrandsGrouped(start, self.name, start + length, rows.round(2).tolist()))
        if promotion.last:
            candidates = Candidates.join([notes for notes, _ in self.passages])
            offset = candidates.offset.copy()
            offset[list(self.longer)] = list(self.longer.values())
            self.heard = messages.Heard(candidates.but(offset=offset), Traits.join([t for _, t in self.passages]))
            self.passages = []
            self.send("integrator", self.heard)

    def on_opinion(self, message: messages.Opinion) -> None:
        self.opinions[message.agent] = message

    def on_ensemble(self, message: messages.Ensemble) -> None:
        self.ensemble = message
        self.send("integrator", self.lines(None))

    def on_activities(self, message: messages.Activities) -> None:
        assert self.ensemble
        self.activities[message.agent] = message.activity
        names = [player.instrument for player in self.ensemble.players]
        if set(self.activities) == set(names):
            self.send("integrator", self.lines(np.array([self.activities[name] for name in names]).T).but(final=True))

    def lines(self, activity: Floats | None) -> messages.Lines:
        assert self.heard and self.ensemble
        players = self.ensemble.players
        names = [player.instrument for player in players]
        fits = [self.opinions[name].timbre for name in names]
        timbre = np.array([fit[:, names[:i].count(names[i]) % fit.shape[1]] for i, fit in enumerate(fits)]).T
        memory = np.array([self.opinions[name].memory for name in names])
        if self.given is not None:
            return messages.Lines(self.heard, players, {}, memory, self.given, np.zeros(timbre.shape), final=False)
        return organise(
            self.heard, players, timbre, activity if self.settings.uses("mediator") else None, memory, self.experts()
        )
