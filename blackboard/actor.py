"""The blackboard actor: holds strands and the notes made of them, and judges the players' lines."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hearout.basics.notes import Candidates, Traits
from hearout.basics.units import Floats, Indices, hertz, pitch_of
from hearout.blackboard.experts import Expert, panel
from hearout.blackboard.features import FeaturedStrands, NoteEvents, featured, seeds
from hearout.blackboard.lines import support_for
from hearout.blackboard.primitive import group_round_seeds
from hearout.blackboard.repeats import echoes
from hearout.blackboard.traits import traits_of
from hearout.buses import messages
from hearout.buses.actor import Actor, Troupe
from hearout.buses.events import StrandsGrouped

LEAST_SHOWN_AMPLITUDE = 0.04  # of a strand that goes into the activity log, the recording's level being 1
ON_A_LINE = 0.5  # the belief from which a player has a note


def seeds_of(seeded: messages.Seeded, tuning: float) -> FeaturedStrands:
    """Return a seed for each note that is held into a passage, then one for each note that starts in it."""
    held = seeded.held
    new = seeded.promotion.candidates
    onset = np.concatenate([held.onset, new.onset])
    offset = np.concatenate([held.offset, new.offset])
    pitch = np.concatenate([held.pitch, new.pitch])
    presence = np.concatenate([held.presence, new.presence])
    strength = (1 + presence) / 2  # a doubtful note draws strands half as strongly as a sure one
    return seeds(onset, offset, hertz(pitch + seeded.drift.at(onset), tuning)).but(amplitude=strength)


def organise_strands(
    seeded: messages.Seeded, experts: Sequence[Expert], tuning: float
) -> tuple[FeaturedStrands, Indices, Traits]:
    """Return a passage's strands, the note of each (held notes first; -1 for none), and the traits of its new notes."""
    notes = seeds_of(seeded, tuning)
    strands = featured(seeded.strands)
    note_of = group_round_seeds(strands, notes, experts)
    traits = traits_of(seeded.strands, strands, note_of, notes)
    return strands, note_of, traits[len(seeded.held) :]


def strands_event(actor: str, index: int, strands: FeaturedStrands, note_of: Indices, tuning: Floats) -> StrandsGrouped:
    """Describe the stronger strands that start in passage `index`, given the `tuning` at each."""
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


class Blackboard(Actor):
    """Tells the integrator of all the notes heard and where they return, and what its experts say of the lines."""

    def __init__(self, troupe: Troupe, name: str, experts: Sequence[type[Expert]], tuning: float) -> None:
        """`experts` are the user's own."""
        super().__init__(troupe, name)
        self.extra_experts = experts
        self.tuning = tuning
        self.passages: list[messages.Heard] = []
        self.later_offsets: dict[int, float] = {}
        self.tracks: Floats = np.zeros(0)  # each note's timbre track

    def experts(self) -> list[Expert]:
        """Return a fresh panel, since an expert may remember what it heard in a search."""
        return panel(self.extra_experts, self.settings.without, music=True)

    def on_seeded(self, message: messages.Seeded) -> None:
        """Give a passage's notes their strands. After the last passage, tell the integrator of all the notes."""
        promotion = message.promotion
        strands, note_of, traits = organise_strands(message, self.experts(), self.tuning)
        self.passages.append(messages.Heard(promotion.candidates, traits))
        self.later_offsets.update(promotion.longer)
        self.send("initiator", messages.Done(promotion.index))
        tuning = message.drift.tuning_at(strands.onset, self.tuning)
        self.report(strands_event(self.name, promotion.index, strands, note_of, tuning))
        if promotion.last:
            heard = whole_recording(self.passages, self.later_offsets)
            self.passages, self.tracks = [], heard.traits.track
            notes = heard.candidates
            if self.settings.uses("motifs") and self.settings.uses("schema_experts"):
                likeness = echoes(notes.onset, notes.pitch, notes.presence)
            else:
                likeness = sparse.csr_array((len(notes), len(notes)))
            self.send("integrator", messages.Echoes(likeness))
            self.send("integrator", heard)

    def on_verdict(self, message: messages.Verdict) -> None:
        """Have the experts judge each note on each melody's line. With one player there is nothing to choose."""
        notes = message.candidates
        melodic = np.array([not player.chordal for player in message.players])
        scores = np.zeros(message.belief.shape)
        if len(melodic) > 1 and melodic.any():
            events = NoteEvents(notes.onset, notes.offset, notes.pitch, self.tracks)
            scores[:, melodic] = support_for(events, message.belief[:, melodic] > ON_A_LINE, self.experts())
        self.send("integrator", messages.Support(scores))
