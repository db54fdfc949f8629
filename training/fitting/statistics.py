"""Count chord trigrams and chord-note relations in public-domain music."""

import json
from collections import Counter
from typing import Any

import numpy as np

from hearout.basics.scopes import Sounded
from hearout.integrator import chords
from training.data.sections import sections
from training.paths import NEW, write_whole

FEWEST_VOICES = 3  # of a piece whose chords are counted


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
    own = sections(held_out=False)
    harmonised = [each.notes for each in own if each.notes.player.max() + 1 >= FEWEST_VOICES]
    return count_chords(harmonised)


if __name__ == "__main__":
    write_whole(NEW / "models/statistics.json", json.dumps(count(), separators=(",", ":")))
