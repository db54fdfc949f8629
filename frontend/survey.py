"""The promoter's notes without the actors: for choosing a tuning, fitting a score and cutting templates."""

import math
import tempfile
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np

from hearout.audio.decoding import open_array
from hearout.basics.drift import STEADY
from hearout.basics.parallel import side_by_side
from hearout.basics.settings import Settings
from hearout.basics.units import COLUMN, RATE, Floats, Indices
from hearout.buses.messages import PASSAGE, Passage
from hearout.frontend.initiator import passage_count, read_passage, sound_of
from hearout.frontend.note_finding import Found, find_notes
from hearout.frontend.promotion import evidence_of, timbres_of
from hearout.frontend.recording import Recording, prepare
from hearout.frontend.spectra import level_of

OPENING = 4  # passages; the run holds as many at a time anyway
AUDIBLE = 0.1  # the level of a passage that has music
FIRM = 0.8  # presence of a note that serves as evidence
SHORTEST = 0.1  # seconds


@dataclass(frozen=True)
class Opening:
    """The first passages that have music, with the network's evidence. A run that keeps the tuning uses them again."""

    recording: Recording
    passages: list[Passage]
    notes: list[Found]  # the firm ones of each passage, with times from its start

    @property
    def by_index(self) -> dict[int, Passage]:
        """The passages, as `Recording.ahead` takes them."""
        return {passage.index: passage for passage in self.passages}

    @cached_property
    def pitch(self) -> Indices:
        """That of every note."""
        return np.concatenate([np.zeros(0, int), *(notes.pitch for notes in self.notes)])

    def timbres(self, most: int) -> Floats:
        """Return the points in timbre space of about so many notes, spread over all of them."""
        step = math.ceil(len(self.pitch) / most)
        points = []
        for passage, notes in zip(self.passages, self.notes, strict=True):
            tuning = self.recording.tuning_at(passage.index * PASSAGE * COLUMN + notes.onset)
            points.append(timbres_of(passage.spectra, notes, np.arange(len(notes)) % step == 0, tuning))
        return np.concatenate(points)


def heard_alone(recording: Recording, index: int) -> tuple[Passage, Found]:
    """Return a passage with its evidence, and its firm notes."""
    passage = read_passage(recording, index)
    evidence = evidence_of(passage)
    notes = find_notes(evidence, 0, PASSAGE)
    return passage.but(evidence=evidence), notes[(notes.presence > FIRM) & (notes.offset - notes.onset > SHORTEST)]


def opening_of(recording: Recording) -> Opening:
    """Listen to a recording's opening."""
    audible = (index for index in range(passage_count(recording)) if level_of(sound_of(recording, index)) > AUDIBLE)
    heard = list(side_by_side(partial(heard_alone, recording, index) for index in islice(audible, OPENING)))
    return Opening(recording, [passage for passage, _ in heard], [notes for _, notes in heard])


def notes_in_recording(recording: Recording) -> Found:
    """Return every candidate note, in order of onset. Each passage is judged with the one before and the one after."""
    count = passage_count(recording)
    evidence = {0: evidence_of(read_passage(recording, 0))}  # by passage, each (layers, columns, pitches)
    found = []
    for index in range(count):
        if index + 1 < count:
            evidence[index + 1] = evidence_of(read_passage(recording, index + 1))
        evidence.pop(index - 2, None)
        lead = PASSAGE if index else 0  # columns of the passage before
        notes = find_notes(np.concatenate(list(evidence.values()), axis=1), lead, lead + PASSAGE)
        origin = (index * PASSAGE - lead) * COLUMN
        found.append(notes.but(onset=np.maximum(notes.onset + origin, 0), offset=notes.offset + origin))
    everything = Found.join(found)
    return everything[np.argsort(everything.onset, kind="stable")]


def notes_in_sound(sound: Floats) -> Found:
    """Return every candidate note of a sound, (samples,) at the analysis rate, with A4 at 440 Hz."""
    with tempfile.TemporaryDirectory(prefix="hearout-") as folder:
        recording = prepare(open_array(sound, RATE), Path(folder), Settings(tuning=440))
        return notes_in_recording(replace(recording, drift=STEADY))
