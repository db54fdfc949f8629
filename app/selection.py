"""Unoki's selection, for `extract`: which notes are the target's, among the promoter's and those of the narrow bands.

It decides where the user names the target's melody, and in a lone chord, which is too little to tell who plays.
Merits are in nats, and their weights were tuned by hand.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hearout.agents import timbre_model
from hearout.agents.bank import Bank
from hearout.agents.builtin import BUILT_IN
from hearout.agents.registry import AgentClass
from hearout.basics.errors import InputError
from hearout.basics.notes import Candidates, Note
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Floats, note_name
from hearout.buses.messages import Transcription
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.separation.event_detection import distinctness, energies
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

# In a lone chord.
ENERGY_WEIGHT = 0.5  # of the log of a note's energy, over the strongest's
ENERGY_FLOOR = 1e-3  # is added to that ratio
MOST_DOUBT = 4.0  # by the timbre network, of a note that may be the instrument's though the integrator said otherwise
WIDEST_DISTINCTNESS = 2.5  # by which a further note that is in any doubt may fall short of the instrument's best


@dataclass(frozen=True, eq=False)
class Events(Found):
    """Candidate notes, and how far each is the target's."""

    distinctness: Floats  # by Unoki's template
    energy: Floats
    merit: Floats  # by all but its energy


def later_by(notes: Found, seconds: float) -> Found:
    """Return the notes moved in time."""
    return notes.but(onset=notes.onset + seconds, offset=notes.offset + seconds)


def unheard_candidates(bands: Floats, heard: Found, pitches: Sequence[int], tuning: float) -> Found:
    """Return the narrow bands' notes that start in the stretch, have one of the `pitches`, and overlap none heard."""
    found = candidate_notes(bands, tuning)
    same_pitch = found.pitch[:, None] == heard.pitch
    overlap = (found.onset[:, None] < heard.offset) & (found.offset[:, None] > heard.onset)
    known = (same_pitch & overlap).any(axis=1)
    found = found[~known & np.isin(found.pitch, pitches) & (found.onset < STRETCH)]
    return found.but(presence=UNHEARD_PRESENCE * found.presence)


def events_for(
    recording: Recording, found: Transcription, bank: Bank, pitches: Sequence[int], settings: Settings
) -> Events:
    """Return the candidates that have one of the `pitches`. Without event detection, no timbre counts."""
    promoted = found.heard.candidates
    everything = Found(promoted.onset, promoted.offset, promoted.pitch, promoted.presence, promoted.doubled)
    log_likelihood = timbre_model.log_likelihood(promoted.timbre, bank.timbre)
    timbre = np.maximum(log_likelihood - log_likelihood.max(initial=-np.inf), LEAST_TIMBRE)
    detecting = settings.uses("event_detection")
    tables = []
    for start in range(0, int(recording.duration) + 1, STRETCH):
        end = min(start + STRETCH + LOOK_AHEAD, recording.duration + SILENCE_AFTER)
        bands = narrow_bands(recording.mono(start * RATE, int(end * RATE)))
        tuning = float(recording.tuning_at((start + end) / 2))
        heard = later_by(everything, -start)
        inside = (heard.onset >= 0) & (heard.onset < STRETCH)
        unheard = unheard_candidates(bands, heard, pitches, tuning)
        notes = Found.join([heard[inside], unheard])

        by_template = detecting * distinctness(bands, notes, bank, tuning)
        by_network = detecting * np.append(timbre[inside], np.full(len(unheard), UNHEARD_TIMBRE))
        merit = PRESENCE_WEIGHT * special.logit(notes.presence.clip(*PRESENCE_LIMITS)) + NOTE_BONUS
        merit = merit + TIMBRE_WEIGHT * by_network + DISTINCTNESS_WEIGHT * by_template
        energy = energies(bands, notes, tuning)
        tables.append(Events(**vars(later_by(notes, start)), distinctness=by_template, energy=energy, merit=merit))
    events = Events.join(tables)
    return events[np.isin(events.pitch, pitches)]


def notes_of(events: Events, instrument: str) -> list[Note]:
    """Make each a note of the instrument's first part."""
    rows = zip(events.onset.tolist(), events.offset.tolist(), events.pitch.tolist(), strict=True)
    return [Note(onset, offset, pitch, instrument, instrument) for onset, offset, pitch in rows]


def melody_notes(
    recording: Recording, found: Transcription, kind: AgentClass, melody: Sequence[int], settings: Settings
) -> list[Note]:
    """Return the melody as the instrument played it. Raise InputError if too little of it is there."""
    events = events_for(recording, found, kind().bank, melody, settings)
    chosen = events[np.array(follow_melody(events, events.merit, melody), int)]
    if len(chosen) < LEAST_FOUND * len(melody):
        names = ",".join(map(note_name, melody[:NAMES_SHOWN])) + (",..." if len(melody) > NAMES_SHOWN else "")
        raise InputError(
            f"no {kind.name} is heard playing {names}: only {len(chosen)} of the {len(melody)} notes are there"
        )
    return notes_of(chosen.but(offset=np.minimum(chosen.offset, np.append(chosen.onset[1:], np.inf))), kind.name)


def is_lone_chord(notes: Sequence[Note]) -> bool:
    """Say whether there are several notes, and all of them sound at once."""
    return len(notes) > 1 and max(note.onset for note in notes) < min(note.offset for note in notes)


def timbre_doubts(notes: Candidates, bank: Bank) -> Floats:
    """Return by how much each note, heard by itself, is more like some built-in instrument than like the bank's."""
    rivals = [timbre_model.log_likelihood(notes.own_timbre, kind().bank.timbre) for kind in BUILT_IN.values()]
    return np.maximum(np.max(rivals, axis=0) - timbre_model.log_likelihood(notes.own_timbre, bank.timbre), 0)


def chord_notes(recording: Recording, found: Transcription, kind: AgentClass, settings: Settings) -> list[Note]:
    """Return the note of a lone chord that is most like the instrument, if any is like it.

    The other notes that the integrator gave to the instrument stay its own, unless its template disowns them.
    """
    agent = kind()
    events = events_for(recording, found, agent.bank, [note.pitch for note in found.notes], settings)
    misses = [np.where(events.pitch == note.pitch, np.abs(events.onset - note.onset), np.inf) for note in found.notes]
    events = events[np.argmin(misses, axis=1)]  # one for each note
    doubt = timbre_doubts(found.heard.candidates[found.sources], agent.bank)
    labelled = np.array([note.instrument == kind.name for note in found.notes])
    playable = np.array([agent.plausibility(note.pitch) > 0 for note in found.notes])
    possible = labelled if labelled.any() else playable & (doubt < MOST_DOUBT)
    if not possible.any():
        return []
    salience = ENERGY_WEIGHT * np.log(events.energy / events.energy.max() + ENERGY_FLOOR)
    best = np.where(possible, events.merit + salience, -np.inf).argmax()
    disowned = (doubt > 0) & (events.distinctness < events.distinctness[best] - WIDEST_DISTINCTNESS)
    chosen = labelled & ~disowned
    chosen[best] = True
    return notes_of(events[chosen], kind.name)


def with_own_part(own: Sequence[Note], heard: Sequence[Note]) -> list[Note]:
    """Give an instrument's first part just its `own` notes. Its others among those `heard` go to a second part."""
    name = own[0].instrument
    others = list(heard)
    for note in own:
        same = [other for other in others if other.pitch == note.pitch and abs(other.onset - note.onset) < SAME_ONSET]
        if same:
            others.remove(max(same, key=lambda other: other.instrument == name))
    others = [replace(note, part=f"{name}_2") if note.instrument == name else note for note in others]
    return sorted([*own, *others])
