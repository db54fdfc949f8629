"""A result's keys, at sounding pitch."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hearout.basics.meter import Meter
from hearout.basics.notes import Note
from hearout.basics.rehearsal import PlayedBar
from hearout.notation.layout.grid import BEAT, Grid
from hearout.notation.layout.keys import signatures_of
from hearout.notation.layout.spelling import Key
from hearout.notation.printing import Printing
from hearout.notation.transposition import written_keys
from hearout.results.bars import Result, written_bars
from hearout.results.summary import unpitched_parts

_INSIDE = 0.5  # beats into a bar, at which its key is read


class Tonality(NamedTuple):
    """The pitched notes, and the signature that suits each beat of their grid."""

    notes: list[Note]
    grid: Grid
    signatures: list[Key]


def tonality_of(result: Result) -> Tonality | None:
    """Return None if no note has a pitch."""
    unpitched = unpitched_parts(result.summary)
    notes = sorted((note for note in result.notes if note.part not in unpitched), key=lambda note: note.onset)
    if not notes:
        return None
    grid = Grid(result.beats, Meter(result.summary["meter"]), first_onset=notes[0].onset)
    last_beat = round(float(grid.position(max(note.offset for note in notes))))
    bars = list(grid.bars(range(max(last_beat, 1) * BEAT)))
    by_bar = signatures_of(notes, grid, bars, Printing.of(result.summary).signature)
    return Tonality(notes, grid, [key for key, bar in zip(by_bar, bars, strict=True) for _ in range(bar.meter.beats)])


def keys_of(result: Result, bars: Sequence[PlayedBar]) -> list[Key]:
    """Return the key of each of its `played_bars`; none if no note has a pitch.

    A followed score's signatures stand. Few say their mode, so that is the notes' if they suit the signature.
    """
    if not (tonality := tonality_of(result)):
        return []
    beats = (int(tonality.grid.position(bar.time) + _INSIDE) for bar in bars)
    heard = [tonality.signatures[min(max(beat, 0), len(tonality.signatures) - 1)] for beat in beats]
    is_kept = result.performance and written_bars(result) and not Printing.of(result.summary).key
    written = written_keys(result.performance.notation) if result.performance and is_kept else []
    if len(written) != len(heard):
        return heard
    return [own if own.fifths == key.fifths else key for own, key in zip(heard, written, strict=True)]


def key_name(result: Result) -> str | None:
    """Return the key of most beats, such as "Bb major"."""
    tonality = tonality_of(result)
    return Counter(tonality.signatures).most_common(1)[0][0].name if tonality else None
