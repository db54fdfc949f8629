"""The promoter: puts fundamentals on the P-Bus, and strands on the blackboard."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Frozen
from hearout.basics.units import COLUMN, HOP, LOWEST_PITCH, Floats
from hearout.buses.actor import P_BUS, Actor, Troupe
from hearout.buses.events import Promoted
from hearout.buses.messages import EMPHASIS, FRAME, MARGIN, PASSAGE, Frames, Fundamentals, Passage, Promotion, Replay
from hearout.frontend.cochlear_strands import cochlear_strands
from hearout.frontend.note_finding import Found, end_of, find_notes
from hearout.frontend.peaks import Strands
from hearout.frontend.promotion import LEAD, describe, evidence_of, view_of
from hearout.frontend.recording import Recording
from hearout.frontend.spectral_strands import spectral_strands


@dataclass(frozen=True, eq=False)
class Seeded(Frozen):
    """To the blackboard: a passage's strands, with the notes that seed its hypotheses."""

    promotion: Promotion
    strands: Strands
    held: Found  # notes of earlier passages that still sound


class Promoter(Actor):
    """Works one passage behind the initiator, so as to see where the passage's notes end."""

    def __init__(self, troupe: Troupe, name: str, recording: Recording, given: Found | None) -> None:
        super().__init__(troupe, name)
        self.recording, self.given = recording, given
        self.recent: list[tuple[Passage, Floats]] = []
        self.held, self.held_numbers = Found(*np.zeros((5, 0), int)), np.zeros(0, int)
        self.count, self.latest = 0, 0.0
        self.frames: dict[int, tuple[Floats, Fundamentals]] = {}

    def on_passage(self, passage: Passage) -> None:
        evidence = evidence_of(passage) if self.given is None else np.zeros((3, len(passage.spectra[0]), 0))
        self.recent = [*self.recent[-2:], (passage, evidence)]
        if passage.index:
            self.promote(len(self.recent) - 2)
        if passage.last:
            self.promote(len(self.recent) - 1)
            self.recent = []

    def notes_of(self, position: int) -> tuple[Found, list[tuple[int, float]]]:
        """Return the notes that start in a recent passage, and new offsets for those held longer than was seen."""
        passage = self.recent[position][0]
        start = passage.index * PASSAGE * COLUMN
        if self.given is not None:
            place = np.clip(self.given.onset // (PASSAGE * COLUMN), 0, passage.index if passage.last else None)
            return self.given[place == passage.index], []
        lead = PASSAGE if position else 0
        evidence = np.concatenate([e for _, e in self.recent[max(0, position - 1) : position + 2]], axis=1)
        origin, duration = start - lead * COLUMN, self.recording.duration
        found = find_notes(evidence, lead, lead + len(passage.spectra[0]))
        onset = np.maximum(found.onset + origin, self.latest)  # onsets rise, also from one passage to the next
        self.latest = onset.max(initial=self.latest)
        found = found.but(onset=onset, offset=np.minimum(found.offset + origin, duration))
        offsets, longer = self.held.offset.astype(float), []
        for i in np.flatnonzero(offsets > start + (PASSAGE - 1) * COLUMN) if not passage.last else ():
            sounding, starting = evidence[:2, :, self.held.pitch[i] - LOWEST_PITCH]
            again = np.flatnonzero(starting[lead + PASSAGE :] > 0.5)
            end = end_of(sounding, lead + PASSAGE - 1, lead + PASSAGE + again[0] if len(again) else len(sounding))
            offsets[i] = min(origin + (end - 0.5) * COLUMN, duration)
            longer.append((int(self.held_numbers[i]), float(offsets[i])))
        self.held = self.held.but(offset=offsets)
        return found[found.offset > found.onset + 0.02], longer

    def promote(self, position: int) -> None:
        passage = self.recent[position][0]
        before = self.recent[position - 1][0] if position else None
        view = view_of(before, passage, None if passage.last else self.recent[position + 1][0])
        found, longer = self.notes_of(position)
        notes, numbers = Found.join([self.held, found]), np.r_[self.held_numbers, self.count + np.arange(len(found))]
        candidates, middles, fundamentals = describe(view, notes, numbers, numbers >= self.count, self.recording.tuning)
        promotion = Promotion(passage.index, passage.last, candidates, tuple(longer))
        if self.settings.strands == "cochlear":
            strands = cochlear_strands(passage.sound[(MARGIN - LEAD) * HOP :][: len(view.spectra[1]) * HOP])
        else:
            strands = spectral_strands(view.spectra[1])
        self.send(P_BUS, promotion)
        self.send("blackboard", Seeded(promotion, strands.but(start=view.start), self.held))
        self.frames[passage.index] = middles - LEAD, fundamentals
        going = notes.offset > view.start + PASSAGE * COLUMN
        self.held, self.held_numbers, self.count = notes[going], numbers[going], self.count + len(found)
        columns = candidates.number, found.onset, found.offset.round(3), found.pitch, found.presence.round(2)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        self.report(*(Promoted(onset, self.name, number, *rest) for number, onset, *rest in rows))

    def on_replay(self, passage: Replay) -> None:
        middles, fundamentals = self.frames.pop(passage.index)
        sound = passage.sound.take(
            (MARGIN + middles[:, None]) * HOP + np.arange(-FRAME // 2 - 1, FRAME // 2), mode="clip"
        )
        waves = sound[:, 1:] - np.float32(EMPHASIS) * sound[:, :-1]
        waves *= np.linalg.norm(sound, axis=1, keepdims=True) / (np.linalg.norm(waves, axis=1, keepdims=True) + 1e-9)
        times = np.maximum(passage.index * PASSAGE + middles, 0) * COLUMN
        self.send(P_BUS, Frames(passage.index, passage.last, times, waves, fundamentals))
