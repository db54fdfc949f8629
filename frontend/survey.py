"""The promoter's notes without the actors: for fitting a score, and for cutting a player's notes into templates."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hearout.audio.decoding import open_array
from hearout.basics.drift import STEADY
from hearout.basics.settings import Settings
from hearout.basics.units import COLUMN, RATE, Floats
from hearout.buses.messages import PASSAGE
from hearout.frontend.initiator import passage_count, read_passage
from hearout.frontend.note_finding import Found, find_notes
from hearout.frontend.promotion import evidence_of
from hearout.frontend.recording import Recording, prepare


def notes_in_recording(recording: Recording) -> Found:
    """Return every suspected note, in order of onset. Each passage is judged with the one before and the one after."""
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
    """Return every suspected note of a sound, (samples,) at the analysis rate, with A4 at 440 Hz."""
    with tempfile.TemporaryDirectory(prefix="hearout-") as folder:
        recording = prepare(open_array(sound, RATE), Path(folder), Settings(tuning=440))
        return notes_in_recording(replace(recording, drift=STEADY))
