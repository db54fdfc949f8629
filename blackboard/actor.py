"""The blackboard actor: holds strands and the notes made of them, and groups the notes into the players' lines."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.notes import Candidates, Traits, seats_of
from hearout.basics.units import Floats, Indices, hertz, pitch_of
from hearout.blackboard.exchanges import exchanged
from hearout.blackboard.experts import Expert, panel
from hearout.blackboard.features import FeaturedStrands, featured, seeds
from hearout.blackboard.players import Opinions, organise
from hearout.blackboard.primitive import group_round_seeds
from hearout.blackboard.traits import traits_of
from hearout.buses import messages
from hearout.buses.actor import Actor, Troupe
from hearout.buses.events import StrandsGrouped
from hearout.frontend.promoter import Seeded

LEAST_SHOWN_AMPLITUDE = 0.04  # of a strand that goes into the activity log, the recording's level being 1


def seeds_of(seeded: Seeded, tuning: float) -> FeaturedStrands:
    """Return a seed for each note that is held into a passage, then one for each note that starts in it."""
    held = seeded.held
    new = seeded.promotion.candidates
    onset = np.concatenate([held.onset, new.onset])
    offset = np.concatenate([held.offset, new.offset])
    pitch = np.concatenate([held.pitch, new.pitch])
    presence = np.concatenate([held.presence, new.presence])
    strength = (1 + presence) / 2  # a doubtful note draws strands half as strongly as a sure one
    return seeds(onset, offset, hertz(pitch, tuning)).but(amplitude=strength)


def organise_strands(
    seeded: Seeded, experts: Sequence[Expert], tuning: float
) -> tuple[FeaturedStrands, Indices, Traits]:
    """Return a passage's strands, the note of each (held notes first; -1 for none), and the traits of its new notes."""
    notes = seeds_of(seeded, tuning)
    strands = featured(seeded.strands)
    note_of = group_round_seeds(strands, notes, experts)
    traits = traits_of(seeded.strands, strands, note_of, notes)
    return strands, note_of, traits[len(seeded.held) :]


def strands_event(actor: str, index: int, strands: FeaturedStrands, note_of: Indices, tuning: float) -> StrandsGrouped:
    """Describe the stronger strands that start in passage `index`."""
    start = index * messages.PASSAGE_SECONDS
    end = start + messages.PASSAGE_SECONDS
    inside = (strands.onset >= start) & (strands.onset < end)
    shown = inside & (strands.amplitude > LEAST_SHOWN_AMPLITUDE)
    pitch = pitch_of(strands.frequency, tuning)
    rows = np.column_stack([strands.onset - start, strands.offset - start, pitch, note_of >= 0])
    return StrandsGrouped(start, actor, end, rows[shown].round(2).tolist())


def whole_recording(passages: Sequence[messages.Heard], later_offsets: dict[int, float]) -> messages.Heard:
    """Join the passages' notes. `later_offsets`, by note number, are for those that outlasted what was first seen."""
    candidates = Candidates.join([passage.candidates for passage in passages])
    traits = Traits.join([passage.traits for passage in passages])
    offset = candidates.offset.copy()
    offset[list(later_offsets)] = list(later_offsets.values())
    return messages.Heard(candidates.but(offset=offset), traits)


def timbre_by_player(opinions: dict[str, messages.Opinion], names: Sequence[str]) -> Floats:
    """Return (notes, players) log likelihoods. Until an agent has adapted, its players share one column."""
    columns = []
    for name, seat in zip(names, seats_of(names), strict=True):
        timbre = opinions[name].timbre
        columns.append(timbre[:, seat % timbre.shape[1]])
    return np.array(columns).T


class Blackboard(Actor):
    """Sends the integrator all the notes heard, and then their lines twice: before mediation and after it."""

    def __init__(
        self, troupe: Troupe, name: str, experts: Sequence[type[Expert]], tuning: float, given: Indices | None
    ) -> None:
        """`experts` are the user's own. `given` holds each note's state, where the user's score has settled it."""
        super().__init__(troupe, name)
        self.extra_experts = experts
        self.tuning = tuning
        self.given = given
        self.passages: list[messages.Heard] = []
        self.later_offsets: dict[int, float] = {}
        self.opinions: dict[str, messages.Opinion] = {}
        self.activities: dict[str, Floats] = {}
        self.needed: dict[int, float] = {}  # by note
        self.heard: messages.Heard | None = None
        self.ensemble: messages.Ensemble | None = None
        self.first_lines: messages.Lines | None = None

    def experts(self) -> list[Expert]:
        """Return a fresh panel, since an expert may remember what it heard in a search."""
        return panel(self.extra_experts, self.settings.without, music=True)

    def on_seeded(self, message: Seeded) -> None:
        """Give a passage's notes their strands. After the last passage, tell the integrator of all the notes."""
        promotion = message.promotion
        strands, note_of, traits = organise_strands(message, self.experts(), self.tuning)
        self.passages.append(messages.Heard(promotion.candidates, traits))
        self.later_offsets.update(promotion.longer)
        self.send("initiator", messages.Done(promotion.index))
        self.report(strands_event(self.name, promotion.index, strands, note_of, self.tuning))
        if promotion.last:
            self.heard = whole_recording(self.passages, self.later_offsets)
            self.passages = []
            self.send("integrator", self.heard)

    def on_opinion(self, message: messages.Opinion) -> None:
        """Keep an agent's latest opinion."""
        self.opinions[message.agent] = message

    def on_ensemble(self, message: messages.Ensemble) -> None:
        """Find the lines for the first time, without the mediator's evidence."""
        self.ensemble = message
        self.first_lines = self.lines(activity=None)
        self.send("integrator", self.first_lines)

    def on_filters(self, message: messages.Filters) -> None:
        """Keep how far the mediator needed each note."""
        self.needed.update(zip(message.numbers.tolist(), message.needed.tolist(), strict=True))

    def on_activities(self, message: messages.Activities) -> None:
        """Find the final lines, once every agent of the ensemble has told its activity."""
        assert self.ensemble
        self.activities[message.agent] = message.activity
        names = [player.instrument for player in self.ensemble.players]
        if set(self.activities) != set(names):
            return
        activity = np.array([self.activities[name] for name in names]).T
        lines = self.lines(activity if self.settings.uses("mediator") else None)
        needed = np.array([self.needed[number] for number in lines.heard.candidates.number.tolist()])
        self.send("integrator", lines.but(needed=needed, final=True))
        self.heard = self.first_lines = None  # the stems need the memory

    def lines(self, activity: Floats | None) -> messages.Lines:
        """Return the lines of the user's score, or else search for them. `activity` is (notes, players)."""
        assert self.heard and self.ensemble
        players = self.ensemble.players
        names = [player.instrument for player in players]
        timbre = timbre_by_player(self.opinions, names)
        memory = np.array([self.opinions[name].memory for name in names])
        if self.given is not None:
            support = np.zeros(timbre.shape)
            return messages.Lines(self.heard, players, {}, memory, self.given, support, given=True)
        parts = self.ensemble.parts or messages.Parts(timbre, *np.zeros((2, len(timbre))))  # there are no notes
        said = Opinions(parts, timbre, activity)

        # The first lines only teach the agents. For that the parts are enough, unless they hold like players.
        searching = self.first_lines is not None or len(set(names)) < len(names)
        lines = organise(self.heard, players, said, memory, self.experts(), self.first_lines, searching=searching)
        return exchanged(lines) if self.settings.uses("exchanges") else lines
