"""Count chord trigrams, chord-note relations and rhythmic steps in public-domain music."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from hearout.integrator import chords
from hearout.integrator.knowledge import STATISTICS
from hearout.integrator.rhythm import FINER, METERS, Meter
from hearout.integrator.scopes import Sounded
from training.corpus import is_left_out, read_pieces

LONGEST_STEP = 48  # twelfths of a beat


def metrical_pieces(*, left_out: bool) -> Iterator[tuple[str, Meter, Sounded]]:
    """Yield the pieces in a known metre, with times in beats from a bar line."""
    for name, piece in read_pieces().items():
        meter = {"2/2": "4/4"}.get(piece["meter"], piece["meter"])
        if meter in METERS and is_left_out(name) == left_out:
            rows = sorted(
                (s, s + d, p, i) for i, voice in enumerate(piece["voices"]) for s, d, p in voice if s < piece["regular"]
            )
            onset, offset, pitch, player = np.array(rows).reshape(-1, 4).T
            quarters, bar = Meter(meter).quarters, Meter(meter).beats
            shift = bar * np.ceil(piece["origin"] / quarters / bar) - piece["origin"] / quarters
            if len(rows) > 40:
                yield (
                    name,
                    Meter(meter),
                    Sounded(onset / quarters + shift, offset / quarters + shift, pitch.astype(int), player.astype(int)),
                )


def count() -> dict[str, Any]:
    trigrams: Counter[tuple[int, ...]] = Counter()
    chord_notes, kinds = np.zeros((len(chords.QUALITIES), 12)), np.zeros(FINER + 1)
    steps = {name: np.zeros((6, LONGEST_STEP + 1), int) for name in ("simple", "compound")}
    for _, meter, notes in metrical_pieces(left_out=False):
        twelfths = np.unique(np.round(notes.onset * 12, 2))[:300]
        twelfths = twelfths[np.isin(twelfths % 12, meter.places[:6])].astype(int)
        index = np.searchsorted(meter.places, twelfths[:-1] % 12), np.minimum(np.diff(twelfths), LONGEST_STEP)
        np.add.at(steps["compound" if meter.compound else "simple"], index, 1)
        np.add.at(kinds, meter.kinds(twelfths % (12 * meter.beats)), 1)
        if notes.player.max() >= 2:
            edges = np.arange(np.ceil(notes.offset.max()) + 1)
            named = chords.naming_scores(notes, edges).argmax(axis=1)
            trigrams.update(
                zip(*(part.tolist() for part in chords.trigram_index(named[:-2], named[1:-1], named[2:])), strict=True)
            )
            note, node, _ = chords.presence_in(notes.onset, notes.offset, edges)
            note, chord = note[named[node] != chords.NONE], named[node][named[node] != chords.NONE]
            np.add.at(chord_notes, (chord // 12, (notes.pitch[note] - chord) % 12), 1)
    return {
        "trigrams": sorted([*index, seen] for index, seen in trigrams.items() if seen > 1),
        "chord_notes": chord_notes.astype(int).tolist(),
        "steps": {name: counts.tolist() for name, counts in steps.items()},
        "kinds": (kinds / kinds.sum()).round(4).tolist(),
    }


if __name__ == "__main__":
    STATISTICS.write_text(json.dumps(count(), separators=(",", ":")))
