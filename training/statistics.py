"""Count chord trigrams, chord-note relations and rhythmic steps in public-domain music."""

import json
from collections import Counter
from typing import Any

import numpy as np

from hearout.basics.units import Indices
from hearout.integrator import chords
from hearout.integrator.knowledge import STATISTICS
from hearout.integrator.meter import TICKS, kinds_in_beat, places_in_beat
from hearout.integrator.pulse import LONGEST_STEP
from hearout.integrator.scopes import Sounded
from training.sections import Section, sections

FEWEST_VOICES = 3  # of a piece whose chords are counted
MOST_ONSETS = 800  # of a piece whose steps are counted, so that long pieces do not swamp the rest
SPLIT_SCOPES = 0.02  # steps of no length, against those of whole beats: no score has them, but a ragged chord does


def onset_ticks(section: Section) -> Indices:
    """Return a section's first distinct onsets in ticks, leaving out those that are on no place of the beat."""
    ticks = np.unique(np.round(section.notes.onset * TICKS, 1))[:MOST_ONSETS]
    return ticks[np.isin(ticks % TICKS, places_in_beat(compound=section.meter.compound))].astype(int)


def count_steps(own: list[Section], *, compound: bool) -> dict[str, Any]:
    """Count steps by (place, next place), and by (ticks beyond whole beats, whole beats)."""
    places = places_in_beat(compound=compound)
    by_place = np.zeros((len(places), len(places)), int)
    by_length = np.zeros((TICKS, LONGEST_STEP + 1), int)
    for ticks in (onset_ticks(section) for section in own if section.meter.compound == compound):
        place = np.searchsorted(places, ticks % TICKS)
        beats, beyond = np.divmod(np.diff(ticks), TICKS)
        np.add.at(by_place, (place[:-1], place[1:]), 1)
        np.add.at(by_length, (beyond, np.minimum(beats, LONGEST_STEP)), 1)
    by_length[0, 0] = round(SPLIT_SCOPES * by_length[0].sum())
    return {"places": by_place.tolist(), "beats": by_length.tolist()}


def count_rhythms(own: list[Section]) -> dict[str, Any]:
    """Count the steps, and find the share of onsets on each kind of place."""
    kinds = np.concatenate([kinds_in_beat(onset_ticks(each), compound=each.meter.compound) for each in own])
    return {
        "steps": {"simple": count_steps(own, compound=False), "compound": count_steps(own, compound=True)},
        "kinds": (np.bincount(kinds) / len(kinds)).round(4).tolist(),
    }


def count_chords(pieces: list[Sounded]) -> dict[str, Any]:
    """Name each beat's chord by the naming rules; count trigrams, and notes by (quality, semitones above the root)."""
    trigrams: Counter[tuple[int, ...]] = Counter()
    chord_notes = np.zeros((len(chords.QUALITIES), 12), int)
    for notes in pieces:
        beats = np.arange(np.ceil(notes.offset.max()) + 1)
        named = chords.naming_scores(notes, beats).argmax(axis=1)
        index = chords.trigram_index(named[:-2], named[1:-1], named[2:])
        trigrams.update(map(tuple, np.column_stack(index).tolist()))

        note, beat, _ = chords.presence_in(notes.onset, notes.offset, beats)
        under_a_chord = named[beat] != chords.NONE
        chord = named[beat[under_a_chord]]
        pitch = notes.pitch[note[under_a_chord]]
        np.add.at(chord_notes, (chord // 12, (pitch - chord) % 12), 1)
    return {
        "trigrams": sorted([*index, seen] for index, seen in trigrams.items() if seen > 1),
        "chord_notes": chord_notes.tolist(),
    }


def count() -> dict[str, Any]:
    """Return the content of statistics.json."""
    own = sections(left_out=False)
    harmonised = [each.notes for each in own if each.notes.player.max() + 1 >= FEWEST_VOICES]
    return count_chords(harmonised) | count_rhythms(own)


if __name__ == "__main__":
    STATISTICS.write_text(json.dumps(count(), separators=(",", ":")))
