"""`hearout.streams`: the blackboard alone, with no trained network and no instruments."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hearout.basics.notes import Note, part_names
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Indices
from hearout.blackboard.experts import Expert, panel
from hearout.blackboard.features import NoteEvents
from hearout.blackboard.streams import notes_among, streams_of
from hearout.frontend.recording import Recording, prepare
from hearout.frontend.spectra import spectrogram
from hearout.frontend.strands.cochlear import cochlear_strands
from hearout.frontend.strands.spectral import spectral_strands
from hearout.running.request import Source, checked_experts, open_source

# In seconds.
STRETCH = 20  # that is analysed at a time
BEFORE = 1  # of context, so that a note which is held into it does not seem to start there
AFTER = 4  # for its last notes to end in
SILENCE_AFTER = 0.2  # past the recording, likewise

# In samples: finer in time than the main run's, for the brief tones of experiments.
_WINDOW = 1536
_HOP = 256


def notes_of(recording: Recording, start: int, experts: list[Expert], settings: Settings) -> NoteEvents:
    """Return the notes that begin in the stretch from `start` seconds."""
    end = min(start + STRETCH + AFTER, recording.duration + SILENCE_AFTER)
    sound = recording.mono((start - BEFORE) * RATE, int(end * RATE))
    if settings.strands == "cochlear":
        strands = cochlear_strands(sound)
    else:
        strands = spectral_strands(spectrogram(sound, _WINDOW, _HOP), step=_HOP / RATE)
    notes = notes_among(strands.but(start=start - BEFORE), experts, float(recording.tuning_at((start + end) / 2)))
    earliest = start if start else -BEFORE  # the window smears a note at the very start to before it
    return notes[(notes.onset >= earliest) & (notes.onset < start + STRETCH)]


def by_stream(notes: NoteEvents, stream: Indices, start: float) -> list[list[Note]]:
    """Make a `Note` of each, in its `stream`'s list, with times that count the excerpt's `start`."""
    parts = part_names(["stream"] * (stream.max(initial=-1) + 1))
    spans = np.maximum(np.column_stack([notes.onset, notes.offset]), 0) + start
    found: list[list[Note]] = [[] for _ in parts]
    for (onset, offset), pitch, number in zip(spans.round(3).tolist(), notes.pitch.tolist(), stream, strict=True):
        found[number].append(Note(onset, offset, round(pitch), "stream", parts[number]))
    return found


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
        starts = range(0, int(prepared.duration) + 1, STRETCH)
        notes = NoteEvents.join([notes_of(prepared, start, judges, settings) for start in starts])
    return by_stream(notes, streams_of(notes, judges), settings.start)
