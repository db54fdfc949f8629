"""Notes, beats, chords and players: one by one for users, and as tables for the actors."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from hearout.basics.names import instrument_of
from hearout.basics.units import Complexes, Floats, Indices, Mask

_DOUBLE_STOP = 2  # notes at once


@dataclass(frozen=True, order=True)
class Note:
    """Times are seconds from the recording's start; `pitch` is the sounding MIDI number."""

    onset: float
    offset: float
    pitch: int
    instrument: str
    part: str
    velocity: int = 80
    confidence: float = 1.0
    # Two notes are equal whatever these are. Each is None where it is not known.
    bar: int | None = field(default=None, kw_only=True, compare=False, repr=False)  # as the score numbers it
    beat: float | None = field(default=None, kw_only=True, compare=False, repr=False)  # from 1, with its fraction
    cents: int | None = field(default=None, kw_only=True, compare=False, repr=False)  # from `pitch`, in the tuning


@dataclass(frozen=True)
class Beat:
    """One beat of the metre."""

    time: float  # seconds
    beat: int  # its number in the bar, from 1
    confidence: float = 1.0  # the chance that its place and number are right; under 0.5 the count is in doubt


@dataclass(frozen=True)
class Chord:
    """A stretch of one harmony, in seconds."""

    onset: float
    offset: float
    chord: str  # "C:maj", "A:min7", or "N" for none
    confidence: float


@dataclass(frozen=True)
class Player:
    """What the stages that never meet an agent need to know of its instrument."""

    instrument: str
    program: int = 0  # General MIDI, from 0
    polyphony: int = 1  # the most notes that it plays at once
    transposition: int = 0  # semitones from sounding to written pitch
    clef: str = ""
    centre: float = 60.0  # the middle of its range
    pitched: bool = True  # else its notes have General MIDI's percussion keys for pitches

    @property
    def chordal(self) -> bool:
        """Whether it plays chords, and not just a melody with perhaps a double stop."""
        return self.polyphony > _DOUBLE_STOP


def numbers_among_like(instruments: Sequence[str]) -> list[int]:
    """Count the earlier players of each player's instrument: 0, 1, 0 for violin, violin, cello."""
    return [instruments[:i].count(name) for i, name in enumerate(instruments)]


def part_names(instruments: Sequence[str]) -> list[str]:
    """Return violin, violin_2, cello for violin, violin, cello."""
    seats = numbers_among_like(instruments)
    return [f"{name}_{seat + 1}" if seat else name for name, seat in zip(instruments, seats, strict=True)]


@dataclass(frozen=True, eq=False)
class Frozen:
    """A message, or part of one. Actors share these without copying, so their arrays are read-only."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def but(self, **changes: Any) -> Self:
        """Return a copy with these fields changed."""
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Table(Frozen):
    """Arrays with one row for each thing."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """Return the rows of one or more tables, in order."""
        columns = {name: [getattr(table, name) for table in tables] for name in vars(tables[0])}
        return cls(**{name: np.concatenate(pieces) for name, pieces in columns.items()})


@dataclass(frozen=True, eq=False)
class Candidates(Table):
    """The notes that the promoter suspects, in order of onset. A note's number is its row in the whole run."""

    number: Indices
    onset: Floats  # seconds
    offset: Floats
    pitch: Indices  # MIDI numbers
    presence: Floats  # the chance that it is a note at all
    doubled: Floats  # the chance that two players have it
    level: Floats  # its amplitude, the recording's level being 1
    timbre: Floats  # (notes, axes): its point in the timbre space, drawn towards those of its line
    harmonics: Complexes  # (notes, partials): one period of it, as heard in its frame
    clear: Mask  # (notes, partials): true where no other note has a partial there
    place: Floats  # (notes, partials, cues) to where each comes from, by `frontend.imprints`; no cues in mono
    colour: Floats  # (notes, partials): each one's log power, against the note's smooth slope
    trust: Floats  # (notes, partials): about what share of each is the note's own
    own_timbre: Floats  # (notes, axes): its point as it was heard by itself
    cues: Floats  # (notes, cues) to its being a note, from `frontend.note_cues`; none for a score's notes


@dataclass(frozen=True, eq=False)
class Traits(Table):
    """What emerges for each note from the strands grouped into it."""

    track: Floats  # (notes, points, 2): brightness and amplitude over the note's life
    components: Floats  # (notes, partials): each partial's amplitude, 0 where it has no strand of its own
    masked: Mask  # (notes, partials): true where another note's strand covers the partial
    tuning: Floats  # semitones from the nominal pitch
    stretch: Floats  # inharmonicity B: partial n lies at n * sqrt(1 + B * (n * n - 1))


def overlapping_pairs(onset: Floats, offset: Floats) -> tuple[Indices, Indices]:
    """Return all (i, j), i < j, for which j starts before i ends. Onsets must rise."""
    index = np.arange(len(onset))
    return ranges(index + 1, np.searchsorted(onset, offset))


def ranges(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Return (i, k) for every k in range(first[i], stop[i])."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    owners_first_row = np.cumsum(counts) - counts
    return owner, np.arange(len(owner)) + np.repeat(first - owners_first_row, counts)


def run_starts(labels: Indices) -> Indices:
    """Return the row at which each run of equal labels begins, as `reduceat` takes them. No label is negative."""
    return np.flatnonzero(np.diff(labels, prepend=-1))


def places_in_runs(labels: Indices) -> Indices:
    """Count the rows of each label from 0: 0, 1, 2, 0, 1 for 4, 4, 4, 7, 7. Labels must rise."""
    return np.arange(len(labels)) - np.searchsorted(labels, labels)


def distinct(numbers: Indices) -> Indices:
    """Return what `np.unique` does, several times as fast. No number is negative."""
    rising = np.sort(numbers)
    return rising[run_starts(rising)]


def players_in(notes: Sequence[Note]) -> list[str]:
    """Return an instrument for each player; a violin_3 implies two violins before it, even if they are silent."""
    counts: dict[str, int] = {}
    for part in dict.fromkeys(note.part for note in notes):
        name = instrument_of(part)
        number = 1 if part == name else int(part.removeprefix(f"{name}_"))
        counts[name] = max(counts.get(name, 1), number)
    return [name for name, count in counts.items() for _ in range(count)]
