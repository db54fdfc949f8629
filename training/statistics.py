"""Count chord trigrams, chord-note relations and rhythmic steps in public-domain music."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from hearout.basics.units import Indices
from hearout.integrator import chords
from hearout.integrator.knowledge import STATISTICS
from hearout.integrator.meter import PLACES_IN_BEAT, TICKS, Kind, Meter
from hearout.integrator.rhythm import METERS
from hearout.integrator.scopes import Sounded
from training.corpus import is_left_out, read_pieces

FEWEST_NOTES = 41  # of a piece that is used
FEWEST_VOICES = 3  # of a piece whose chords are counted
MOST_ONSETS = 300  # of a piece whose steps are counted, so that long pieces do not swamp the rest
LONGEST_STEP = 4 * TICKS  # longer ones are counted with it


def notes_in_beats(piece: dict[str, Any], meter: Meter) -> Sounded:
    """Return a piece's notes as far as its bars are regular, with times in beats from a bar line."""
    rows = sorted(
        (start, start + length, pitch, player)
        for player, voice in enumerate(piece["voices"])
        for start, length, pitch in voice
        if start < piece["regular"]
    )
    onset, offset, pitch, player = np.array(rows).reshape(-1, 4).T
    first_bar_line = piece["origin"] / meter.quarters
    shift = meter.beats * np.ceil(first_bar_line / meter.beats) - first_bar_line
    onset = onset / meter.quarters + shift
    offset = offset / meter.quarters + shift
    return Sounded(onset, offset, pitch.astype(int), player.astype(int))


def metrical_pieces(*, left_out: bool) -> Iterator[tuple[str, Meter, Sounded]]:
    """Yield the pieces in a known metre, with times in beats from a bar line."""
    for name, piece in read_pieces().items():
        meter = Meter("4/4" if piece["meter"] == "2/2" else piece["meter"])
        if meter.name in METERS and is_left_out(name) == left_out:
            notes = notes_in_beats(piece, meter)
            if len(notes) >= FEWEST_NOTES:
                yield name, meter, notes


def onset_ticks(notes: Sounded, meter: Meter) -> Indices:
    """Return a piece's first distinct onsets in ticks, leaving out those that are on no place of the metre."""
    ticks = np.unique(np.round(notes.onset * TICKS, 2))[:MOST_ONSETS]
    return ticks[np.isin(ticks % TICKS, meter.places[:PLACES_IN_BEAT])].astype(int)


def count_rhythms(pieces: list[tuple[Meter, Sounded]]) -> dict[str, Any]:
    """Count steps by (place in the beat, length), and find the share of onsets on each kind of place."""
    steps = {name: np.zeros((PLACES_IN_BEAT, LONGEST_STEP + 1), int) for name in ("simple", "compound")}
    kinds = np.zeros(len(Kind))
    for meter, notes in pieces:
        ticks = onset_ticks(notes, meter)
        place = np.searchsorted(meter.places, ticks[:-1] % TICKS)
        length = np.minimum(np.diff(ticks), LONGEST_STEP)
        np.add.at(steps["compound" if meter.compound else "simple"], (place, length), 1)
        np.add.at(kinds, meter.kinds(ticks % meter.bar_ticks), 1)
    return {
        "steps": {name: counts.tolist() for name, counts in steps.items()},
        "kinds": (kinds / kinds.sum()).round(4).tolist(),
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
    pieces = [(meter, notes) for _, meter, notes in metrical_pieces(left_out=False)]
    harmonised = [notes for _, notes in pieces if notes.player.max() + 1 >= FEWEST_VOICES]
    return count_chords(harmonised) | count_rhythms(pieces)


if __name__ == "__main__":
    STATISTICS.write_text(json.dumps(count(), separators=(",", ":")))
