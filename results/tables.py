"""Read the tables of a result: notes.csv, which also serves as a score, beats.csv and chords.csv."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise
from pathlib import Path

from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, plain
from hearout.basics.notes import Beat, Chord, Note
from hearout.basics.units import LOWEST_PITCH, PITCHES, parse_pitch
from hearout.results.csv_reading import Row, number, read_table, seconds

NO_VELOCITY = 0  # of a note whose row gives none
_LOUDEST = 127
_MOST_CENTS = 100
_MOST_BEATS = 15  # in a bar
_QUALITIES = ("maj", "min", "dim", "aug", "7", "min7", "maj7", "hdim7", "dim7")
_CHORD = re.compile(rf"n|[a-g][#b]?:({'|'.join(_QUALITIES)})")


def _span(row: Row) -> tuple[float, float]:
    onset = seconds(row, "onset")
    offset = seconds(row, "offset")
    if offset <= onset:
        raise ValueError(f"offset {offset:g} is not after onset {onset:g}")
    return onset, offset


def pitch_in(row: Row) -> int:
    """Return a row's pitch, written as a MIDI number or a name."""
    pitch = parse_pitch(row.get("pitch", ""))
    if pitch is None or not LOWEST_PITCH <= pitch < LOWEST_PITCH + PITCHES:
        raise ValueError(f"pitch is {row.get('pitch', '')!r}, not a MIDI number from 21 to 108 or a name like Bb3")
    return pitch


def name_and_number(text: str, names: Collection[str] = ()) -> tuple[str, int | None]:
    """Return ("violin", 2) for "violin_2" or "violin 2", and ("violin", None) for "violin".

    One of the plain `names` of instruments, such as "player_2", is a name with no number.
    """
    if plain(text) in names:
        return text, None
    name = re.sub(r"[\s_-]+(\d+)$", r"_\1", text)
    instrument = instrument_of(name)
    return instrument, int(name[len(instrument) + 1 :]) if name != instrument else None


def _player(row: Row, names: Collection[str]) -> tuple[str, int]:
    """Return the instrument, and the player's number among its like. `part` counts only if `instrument` agrees."""
    instrument, player = name_and_number(row.get("instrument", ""), names)
    if not instrument:
        raise ValueError("instrument is empty")
    in_part, part_number = name_and_number(row.get("part", ""), names)
    if player is None and plain(in_part) == plain(instrument):
        player = part_number
    return instrument, player or 1


def _cents(row: Row) -> int | None:
    """No note is refused for its cents, which another program may use the column's name for."""
    with contextlib.suppress(ValueError):
        return round(
            number(row | {"cents": row.get("cents", "").replace("−", "-")}, "cents", -_MOST_CENTS, _MOST_CENTS)
        )
    return None


def read_notes(path: Path, names: Iterable[str], resolve: Callable[[str, int], str]) -> list[Note]:
    """Return the notes in order.

    names: the instruments that the table is likely to name.
    resolve: given an instrument as typed and its player's number, returns its true name or raises ValueError.
    """
    names = list(names)
    whole_names = {plain(instrument_of(name)) for name in names}

    def note_in(row: Row) -> Note:
        onset, offset = _span(row)
        pitch = pitch_in(row)
        typed, player = _player(row, whole_names)
        instrument = resolve(typed, player)
        part = f"{instrument}_{player}" if player > 1 else instrument
        velocity = round(number(row, "velocity", 0, _LOUDEST, default=NO_VELOCITY))
        confidence = number(row, "confidence", 0, 1, default=1.0)
        return Note(onset, offset, pitch, instrument, part, velocity, confidence, cents=_cents(row))

    return sorted(read_table(path, ("onset", "offset", "pitch", "instrument"), note_in, names))


def _beat_in(row: Row) -> Beat:
    count = number(row, "beat", 1, _MOST_BEATS)
    if not count.is_integer():
        raise ValueError(f"beat is {row['beat']}, not a whole number")
    return Beat(seconds(row, "time"), int(count), number(row, "confidence", 0, 1, default=1.0))


def read_beats(path: Path) -> list[Beat]:
    """Return the beats in order."""
    beats = sorted(read_table(path, ("time", "beat"), _beat_in), key=lambda beat: beat.time)
    for earlier, later in pairwise(beats):
        if earlier.time == later.time:
            raise InputError(f"{path}: two beats are at {later.time:g} s")
    return beats


def is_chord(name: str) -> bool:
    """Say whether this is a chord's name as hearout writes it."""
    return name == name.capitalize() and _CHORD.fullmatch(name.lower()) is not None


def _chord_in(row: Row) -> Chord:
    """A chord that hearout has no name for stays as it is typed."""
    typed = row.get("chord", "")
    if not typed:
        raise ValueError("chord is empty")
    name = typed.capitalize().replace("♯", "#").replace("♭", "b")
    confidence = number(row, "confidence", 0, 1, default=1.0)
    return Chord(seconds(row, "onset"), seconds(row, "offset"), name if is_chord(name) else typed, confidence)


def read_chords(path: Path) -> list[Chord]:
    """Return the chords in order."""
    return sorted(read_table(path, ("onset", "offset", "chord"), _chord_in), key=lambda chord: chord.onset)
