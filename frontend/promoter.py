"""The promoter: puts fundamentals on the P-Bus, and strands on the blackboard."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Candidates
from hearout.basics.strands import Strands
from hearout.basics.units import COLUMN, HOP, LOWEST_PITCH, Floats, Indices
from hearout.buses import messages
from hearout.buses.actor import P_BUS, Actor, Troupe
from hearout.buses.events import Promoted
from hearout.buses.messages import EMPHASIS, FRAME, MARGIN, PASSAGE, PASSAGE_SECONDS, Passage
from hearout.frontend.context import NEIGHBOURS, in_context
from hearout.frontend.imprints import imprinted
from hearout.frontend.note_cues import cues_around
from hearout.frontend.note_finding import FIRM_ONSET, Found, end_of, find_notes
from hearout.frontend.promotion import LEAD, View, describe, end_of_passage, evidence_of, view_of
from hearout.frontend.recording import Recording
from hearout.frontend.strands.cochlear import cochlear_strands
from hearout.frontend.strands.spectral import spectral_strands
from hearout.frontend.unexplained import unexplained_notes

BEHIND = 2  # passages
SHORTEST_NOTE = 0.02  # seconds, that must be left of a note once it is cut to the recording's length
EDGE = 0.1  # seconds at each end of a passage, where a strand may be of a neighbour's note, or a hum that was there


@dataclass(frozen=True)
class Evidence:
    """What the network says of a passage and its neighbours."""

    layers: Floats  # (layers, columns, pitches), as `note_finding` takes them
    first: int  # the passage's own first column
    origin: float  # the time of column 0


def evidence_around(index: int, by_passage: dict[int, Future[Floats]]) -> Evidence:
    """Join the evidence of passage `index` to the end of the one before and to the one after, where there are such."""
    neighbours = [by_passage[i].result() for i in (index, index + 1) if i in by_passage]
    first = MARGIN if index else 0
    if index:
        neighbours.insert(0, by_passage[index - 1].result()[:, -MARGIN:])
    return Evidence(np.concatenate(neighbours, axis=1), first, index * PASSAGE_SECONDS - first * COLUMN)


def later_offset(evidence: Evidence, pitch: int) -> float:
    """Return when a note ends that was still sounding in the passage's last column."""
    sounding, starting = evidence.layers[:2, :, pitch - LOWEST_PITCH]
    next_passage = evidence.first + PASSAGE
    restarts = next_passage + np.flatnonzero(starting[next_passage:] > FIRM_ONSET)
    limit = restarts[0] if len(restarts) else len(sounding)
    stop = end_of(sounding, next_passage - 1, limit)
    return evidence.origin + (stop - 0.5) * COLUMN  # half-way between its last column and the next


def given_notes_in(given: Found, passage: Passage) -> Found:
    """Return the notes of the user's score that start in a passage. Any outside the recording go to the nearest."""
    index = np.clip(given.onset // PASSAGE_SECONDS, 0, passage.index if passage.last else None)
    return given[index == passage.index]


def strands_in(passage: Passage, view: View, source: str) -> Strands:
    """Track the strands of a passage's view, by the "spectral" or the "cochlear" source."""
    spectrum = view.spectra[1]
    if source == "cochlear":
        first = (MARGIN - LEAD) * HOP
        strands = cochlear_strands(passage.sound[first : first + len(spectrum) * HOP])
    else:
        strands = spectral_strands(spectrum)
    return strands.but(start=view.start)


def frame_waves(sound: Floats, middles: Indices) -> Floats:
    """Return (frames, FRAME): the sound round each middle column of a passage, emphasised, at its old power."""
    around_middle = np.arange(-FRAME // 2 - 1, FRAME // 2)  # with one sample before, for the emphasis
    plain = sound.take((MARGIN + middles[:, None]) * HOP + around_middle, mode="clip")
    waves = plain[:, 1:] - np.float32(EMPHASIS) * plain[:, :-1]
    old_norm = np.linalg.norm(plain, axis=1, keepdims=True)
    new_norm = np.linalg.norm(waves, axis=1, keepdims=True)
    return waves * (old_norm / (new_norm + 1e-9))


def promoted_events(actor: str, notes: Candidates) -> Iterator[Promoted]:
    """Yield an event for each new note."""
    columns = notes.number, notes.onset, notes.offset.round(3), notes.pitch, notes.presence.round(2)
    for number, onset, offset, pitch, presence in zip(*(each.tolist() for each in columns), strict=True):
        yield Promoted(onset, actor, number, offset, pitch, presence)


class Promoter(Actor):
    """Works two passages behind the initiator: notes end in the next, and the network is busy with the one after."""

    def __init__(self, troupe: Troupe, name: str, recording: Recording, given: Found | None) -> None:
        """`given` holds the notes of the user's score; with those, the network is not asked."""
        super().__init__(troupe, name)
        self.recording = recording
        self.given = given
        self.passages: dict[int, Passage] = {}  # the last three, and the end of the one before, by index
        self.evidence: dict[int, Future[Floats]] = {}  # the network's, for those
        self.network_thread = ThreadPoolExecutor(1)
        self.held = Found(*np.zeros((5, 0), int))  # earlier notes that sound on into the next passage's view
        self.held_numbers: Indices = np.zeros(0, int)
        self.earlier: Candidates | None = None  # the latest notes, each as it was heard by itself
        self.next_number = 0
        self.latest_onset = 0.0
        self.frames: dict[int, tuple[Indices, messages.Fundamentals]] = {}  # middle columns, kept for mediation

    def on_passage(self, passage: Passage) -> None:
        """Give the network this passage and promote an earlier one; or all that are left, if no more will come."""
        self.passages[passage.index] = passage
        if self.given is None:
            self.evidence[passage.index] = self.network_thread.submit(evidence_of, passage)
        first = passage.index - BEHIND
        stop = passage.index + 1 if passage.last else first + 1
        for index in range(max(first, 0), stop):
            self.promote(self.passages[index])
            self.passages[index] = end_of_passage(self.passages[index])
            self.passages.pop(index - 1, None)
            self.evidence.pop(index - 1, None)
        if passage.last:
            self.passages.clear()
            self.evidence.clear()

    def on_stop(self) -> None:
        """End the network's thread."""
        self.network_thread.shutdown(cancel_futures=True)

    def on_replay(self, replay: messages.Replay) -> None:
        """Put a passage's frames on the P-Bus, for mediation."""
        middles, fundamentals = self.frames.pop(replay.index)
        times = np.maximum(replay.index * PASSAGE + middles, 0) * COLUMN
        waves = frame_waves(replay.sound, middles)
        self.send(P_BUS, messages.Frames(replay.index, replay.last, times, waves, fundamentals))

    def new_notes(self, passage: Passage, evidence: Evidence, strands: Strands) -> Found:
        """Return the notes that start in a passage. Their onsets rise, also from one passage to the next."""
        found = find_notes(evidence.layers, evidence.first, evidence.first + len(passage.spectra[0]))
        found = found.but(onset=found.onset + evidence.origin, offset=found.offset + evidence.origin)
        if self.settings.uses("harmonic_grouping"):
            candidates = Found.join([self.held, found])
            further = unexplained_notes(strands, candidates, self.recording.tuning, self.recording.drift)
            into_passage = further.onset - passage.index * PASSAGE_SECONDS
            found = Found.join([found, further[(into_passage > EDGE) & (into_passage < PASSAGE_SECONDS - EDGE)]])
            found = found[np.lexsort((found.pitch, found.onset))]
        onset = np.maximum(found.onset, self.latest_onset)
        offset = np.minimum(found.offset, self.recording.duration)
        self.latest_onset = onset.max(initial=self.latest_onset)
        return found.but(onset=onset, offset=offset)[offset > onset + SHORTEST_NOTE]

    def prolong_held(self, passage: Passage, evidence: Evidence) -> tuple[tuple[int, float], ...]:
        """Follow the held notes that outlast this passage too into the next. Return their numbers and new offsets."""
        if passage.last:
            return ()
        last_column = passage.index * PASSAGE_SECONDS + (PASSAGE - 1) * COLUMN
        offset = self.held.offset.astype(float)
        outlasting = np.flatnonzero(offset > last_column)
        for row in outlasting:
            offset[row] = min(later_offset(evidence, self.held.pitch[row]), self.recording.duration)
        self.held = self.held.but(offset=offset)
        return tuple(zip(self.held_numbers[outlasting].tolist(), offset[outlasting].tolist(), strict=True))

    def judged_in_context(self, candidates: Candidates) -> Candidates:
        """Judge a passage's notes among each other and those before. A score's notes stay certain."""
        earlier = candidates[:0] if self.earlier is None else self.earlier
        self.earlier = Candidates.join([earlier, candidates])[-NEIGHBOURS:]
        judged = in_context(candidates, earlier)
        return judged if self.given is None else judged.but(presence=candidates.presence)

    def promote(self, passage: Passage) -> None:
        """Tell the agents and the blackboard of the notes that start in a passage."""
        index = passage.index
        view = view_of(self.passages.get(index - 1), passage, self.passages.get(index + 1))
        strands = strands_in(passage, view, self.settings.strands)
        if self.given is None:
            evidence = evidence_around(index, self.evidence)
            found = self.new_notes(passage, evidence, strands)
            longer = self.prolong_held(passage, evidence)
        else:
            found = given_notes_in(self.given, passage)
            longer = ()
        new_numbers = self.next_number + np.arange(len(found))
        notes = Found.join([self.held, found])
        numbers = np.concatenate([self.held_numbers, new_numbers])
        is_new = numbers >= self.next_number

        tuning = self.recording.tuning_at(np.maximum(notes.onset, view.start))
        candidates, middles, fundamentals = describe(view, notes, numbers, is_new, tuning)
        if self.given is None:
            in_evidence = found.but(onset=found.onset - evidence.origin, offset=found.offset - evidence.origin)
            candidates = candidates.but(cues=cues_around(evidence.layers, in_evidence))
        candidates = imprinted(self.recording, self.judged_in_context(candidates), self.held)
        promotion = messages.Promotion(index, passage.last, candidates, longer)
        self.send(P_BUS, promotion)
        held = messages.Held(self.held.onset, self.held.offset, self.held.pitch, self.held.presence)
        self.send("blackboard", messages.Seeded(promotion, strands, held, self.recording.drift))
        self.report(*promoted_events(self.name, promotion.candidates))

        self.frames[index] = middles - LEAD, fundamentals
        sounds_on = notes.offset > view.start + PASSAGE_SECONDS
        self.held = notes[sounds_on]
        self.held_numbers = numbers[sounds_on]
        self.next_number += len(found)
