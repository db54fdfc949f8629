"""Find the notes that a user named for `extract`, among the promoter's and those of Unoki's narrow bands.

Merits are in nats, and their weights were tuned by hand.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from hearout.agents import timbre_model
from hearout.agents.bank import Bank
from hearout.agents.registry import AgentClass
from hearout.basics.errors import InputError
from hearout.basics.notes import Note
from hearout.basics.units import RATE, Floats, note_name
from hearout.buses.messages import Transcription
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.separation.event_detection import distinctness
from hearout.separation.melody import follow_melody
from hearout.separation.narrow_bands import candidate_notes, narrow_bands

LEAST_FOUND = 0.6  # of the notes that the user gives
SAME_ONSET = 0.03  # seconds within which a note of the melody is one that was already heard
NAMES_SHOWN = 8  # of the melody, in an error

# In seconds.
STRETCH = 20  # that is searched at a time
LOOK_AHEAD = 2  # past a stretch, for its last notes to end in
SILENCE_AFTER = 0.2  # past the recording, likewise

PRESENCE_WEIGHT = 0.5  # of the log odds that the note is there
PRESENCE_LIMITS = (0.03, 0.95)
UNHEARD_PRESENCE = 0.1  # at most, of a candidate that the promoter did not hear
TIMBRE_WEIGHT = 0.25  # of its log likelihood under the bank's timbre model, against the best note's
LEAST_TIMBRE = -12
UNHEARD_TIMBRE = -8  # for a candidate that the promoter did not hear, and so has no timbre
DISTINCTNESS_WEIGHT = 0.5
NOTE_BONUS = 2


def later_by(notes: Found, seconds: float) -> Found:
    """Return the notes moved in time."""
    return notes.but(onset=notes.onset + seconds, offset=notes.offset + seconds)


def unheard_candidates(bands: Floats, heard: Found, melody: Sequence[int], tuning: float) -> Found:
    """Return the narrow bands' notes that start in the stretch, have a pitch of the melody, and overlap none heard."""
    found = candidate_notes(bands, tuning)
    same_pitch = found.pitch[:, None] == heard.pitch
    overlap = (found.onset[:, None] < heard.offset) & (found.offset[:, None] > heard.onset)
    known = (same_pitch & overlap).any(axis=1)
    found = found[~known & np.isin(found.pitch, melody) & (found.onset < STRETCH)]
    return found.but(presence=UNHEARD_PRESENCE * found.presence)


def events_for(recording: Recording, found: Transcription, bank: Bank, melody: Sequence[int]) -> tuple[Found, Floats]:
    """Return candidate notes, the promoter's and the narrow bands', and each one's merit as the instrument's."""
    promoted = found.heard.candidates
    everything = Found(promoted.onset, promoted.offset, promoted.pitch, promoted.presence, promoted.doubled)
    log_likelihood = timbre_model.log_likelihood(promoted.timbre, bank.timbre)
    timbre = np.maximum(log_likelihood - log_likelihood.max(initial=-np.inf), LEAST_TIMBRE)
    tables = []
    merits = []
    for start in range(0, int(recording.duration) + 1, STRETCH):
        end = min(start + STRETCH + LOOK_AHEAD, recording.duration + SILENCE_AFTER)
        bands = narrow_bands(recording.mono(start * RATE, int(end * RATE)))
        heard = later_by(everything, -start)
        inside = (heard.onset >= 0) & (heard.onset < STRETCH)
        unheard = unheard_candidates(bands, heard, melody, recording.tuning)
        notes = Found.join([heard[inside], unheard])

        merit = PRESENCE_WEIGHT * special.logit(notes.presence.clip(*PRESENCE_LIMITS))
        merit = merit + TIMBRE_WEIGHT * np.append(timbre[inside], np.full(len(unheard), UNHEARD_TIMBRE))
        merit += DISTINCTNESS_WEIGHT * distinctness(bands, notes, bank, recording.tuning)
        merits.append(merit + NOTE_BONUS)
        tables.append(later_by(notes, start))
    return Found.join(tables), np.concatenate(merits)


def melody_notes(recording: Recording, found: Transcription, kind: AgentClass, melody: Sequence[int]) -> list[Note]:
    """Return the melody as the instrument's first part played it. Raise InputError if too little of it is there."""
    events, merit = events_for(recording, found, kind().bank, melody)
    chosen = events[np.array(follow_melody(events, merit, melody), int)]
    if len(chosen) < LEAST_FOUND * len(melody):
        names = ",".join(map(note_name, melody[:NAMES_SHOWN])) + (",..." if len(melody) > NAMES_SHOWN else "")
        raise InputError(
            f"no {kind.name} is heard playing {names}: only {len(chosen)} of the {len(melody)} notes are there"
        )
    offsets = np.minimum(chosen.offset, np.append(chosen.onset[1:], np.inf))
    rows = zip(chosen.onset.tolist(), offsets.tolist(), chosen.pitch.tolist(), strict=True)
    return [Note(onset, offset, pitch, kind.name, kind.name) for onset, offset, pitch in rows]


def with_melody(recording: Recording, found: Transcription, kind: AgentClass, melody: Sequence[int]) -> list[Note]:
    """Give the instrument's first part just the melody. Its other notes go to a second part."""
    own = melody_notes(recording, found, kind, melody)
    others = list(found.notes)
    for note in own:
        same = [other for other in others if other.pitch == note.pitch and abs(other.onset - note.onset) < SAME_ONSET]
        if same:
            others.remove(max(same, key=lambda other: other.instrument == kind.name))
    others = [replace(note, part=f"{kind.name}_2") if note.instrument == kind.name else note for note in others]
    return sorted(own + others)
