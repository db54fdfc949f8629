"""A rehearsal: its takes, its bars as they were played, and how the playing compares with a written score.

Times are seconds from the recording's start. Bars bear the score's own numbers, and pitches are sounding MIDI numbers.
"""

from dataclasses import dataclass

NOTE_FAULTS = ("wrong", "missed", "added")
KINDS = (*NOTE_FAULTS, "sharp", "flat", "early", "late")


@dataclass(frozen=True)
class Take:
    """A stretch that was played without stopping."""

    take: int  # from 1
    start: float
    end: float
    first_bar: int
    last_bar: int


@dataclass(frozen=True)
class Finding:
    """One row of the review."""

    time: float
    take: int
    bar: int
    beat: float  # from 1; 2.5 is half-way from the second beat to the third
    part: str
    kind: str  # one of KINDS
    written: int | None  # None for an added note
    played: int | None  # None for a missed one
    amount: int | None = None  # cents if sharp or flat, milliseconds if early or late; negative if flat or early


@dataclass(frozen=True)
class PlayedBar:
    """One playing of a bar, or of as much of it as was played."""

    time: float
    end: float
    take: int
    number: int
    meter: str
    beat: float = 1.0  # at `time`; later than 1 for a pickup, or where a take begins inside the bar
    movement: int = 1  # of the score, whose bar numbers may begin again in each


@dataclass(frozen=True)
class Comparison:
    """A written note and what became of it, or a note that was added."""

    time: float  # the played note's onset, or when a missed one was due
    part: str
    written: int | None
    played: int | None
    bar: int
    beat: float
    take: int
    ids: tuple[str, ...] = ()  # of its <note> elements in the kept notation: several if it is tied
    cents: int | None = None  # against the ensemble's tuning at that time, where that is sure
    milliseconds: int | None = None  # after the others who start a note with it, likewise
    others: int = 0  # the players who are heard to do so
    name: str = ""  # of the written pitch as the score spells it, such as "F♯4"; empty if it does not


@dataclass(frozen=True)
class Performance:
    """What following a written score has found."""

    bars: tuple[PlayedBar, ...]  # none, if the score has no bars to go by
    beats: tuple[tuple[float, int], ...]  # the time and number of each beat that goes with those bars
    notes: tuple[Comparison, ...]
    notation: str = ""  # MusicXML of the bars as played, if the score was MusicXML
    staves: tuple[str, ...] = ()  # the part that plays each of its <part> elements, or "" for nobody
