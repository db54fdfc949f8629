"""`hearout.streams`: the blackboard alone, with no trained network and no instruments."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hearout.basics.notes import Note
from hearout.basics.settings import Settings
from hearout.basics.units import RATE
from hearout.blackboard.experts import Expert, panel
from hearout.blackboard.features import NoteEvents
from hearout.blackboard.streams import notes_among, streams_of
from hearout.frontend.cochlear_strands import cochlear_strands
from hearout.frontend.recording import Recording, prepare
from hearout.frontend.spectra import stft
from hearout.frontend.spectral_strands import spectral_strands
from hearout.request import Source, checked_experts, open_source

PASSAGE, BEFORE, AFTER = 20, 1, 4  # seconds
_WINDOW, _HOP = 1536, 256  # finer in time than the main run's, for the brief tones of experiments


def notes_of(recording: Recording, start: int, experts: list[Expert], settings: Settings) -> NoteEvents:
    end = min(start + PASSAGE + AFTER, recording.duration + 0.2)
    sound = recording.mono((start - BEFORE) * RATE, int(end * RATE))
    cochlear = settings.strands == "cochlear"
    strands = (
        cochlear_strands(sound) if cochlear else spectral_strands(np.abs(stft(sound, _WINDOW, _HOP)), step=_HOP / RATE)
    )
    notes = notes_among(strands.but(start=start - BEFORE), experts, recording.tuning)
    return notes[(notes.onset >= (start or -BEFORE)) & (notes.onset < start + PASSAGE)]


def streams(
    recording: Source,
    *,
    rate: float | None = None,
    experts: Iterable[type[Expert]] = (),
    settings: Settings | None = None,
) -> list[list[Note]]:
    """Return the streams that a listener might hear, in order of entry, each as its notes.

    It works on plain tones and on instruments that have no agent. A note's part is "stream", "stream_2" and so on.
    """
    settings = settings or Settings()
    judges = panel(checked_experts(experts), settings.without, music=False)
    with tempfile.TemporaryDirectory(prefix="hearout-") as folder:
        prepared = prepare(open_source(recording, rate), Path(folder), settings)
        notes = NoteEvents.join(
            [notes_of(prepared, start, judges, settings) for start in range(0, int(prepared.duration) + 1, PASSAGE)]
        )
    numbers = streams_of(notes, judges)
    found: list[list[Note]] = [[] for _ in range(numbers.max(initial=-1) + 1)]
    times = np.maximum(np.c_[notes.onset, notes.offset], 0) + settings.start
    for (onset, offset), pitch, number in zip(
        times.round(3).tolist(), notes.pitch.tolist(), numbers.tolist(), strict=True
    ):
        found[number].append(
            Note(onset, offset, round(pitch), "stream", f"stream_{number + 1}" if number else "stream")
        )
    return found
