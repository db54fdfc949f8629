"""Align a written score to the notes heard: first its onsets along a path, then note by note."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.notes import Note
from hearout.following.score_path import entry_times, heard_roll
from hearout.frontend.note_finding import Found

HEARD, UNHEARD = 1.0, 0.5  # the confidence of a written note
INSTANT = 0.002  # seconds or quarter notes: more than times are rounded by
SNAP = 0.2  # seconds within which a written note takes a heard one's times
_LATEST_SHARE = 0.6  # of its own length, and
_LATEST_EXTRA = 0.03  # these seconds: how late a short note may be heard, lest it take the next one's place
_COST_OF_DISTANCE = 4.0  # presence, for each second that a heard note lies from the expected onset
_PATH_SHARE = 0.25  # of a note's onset, that its chord's time on the path gives: a slow attack is heard only roughly
_MOST_PULL = 0.015  # seconds, since a player may really be early or late
_LEAST_HELD = 0.5  # of its written length; a note that is heard to be shorter was masked
_MOST_OVERHELD = 0.08  # seconds; a note that is heard to be longer is ringing on
_SHORTEST = 0.04  # seconds
_USUAL_PACE = 0.6  # seconds for a quarter note, where one chord gives no tempo
_FAR = 1e4  # quarter notes after the last onset, up to which the tempo goes on


def _partner(note: Note, heard: Found, taken: set[int]) -> int | None:
    """Return the row of the heard note that best answers a note at its expected time, among those not `taken`."""
    latest = min(SNAP, _LATEST_SHARE * (note.offset - note.onset) + _LATEST_EXTRA)
    first, stop = np.searchsorted(heard.onset, [note.onset - SNAP, note.onset + latest])
    rows = [row for row in range(first, stop) if heard.pitch[row] == note.pitch and row not in taken]

    def merit(row: int) -> float:
        return float(heard.presence[row] - _COST_OF_DISTANCE * abs(heard.onset[row] - note.onset))

    return max(rows, key=merit, default=None)


def _snapped(note: Note, onset: float, offset: float, *, final: bool) -> Note:
    """Give a note nearly its partner's onset, and its offset too if that is believable. A `final` one may be held."""
    pull = _PATH_SHARE * (note.onset - onset)
    onset += min(max(pull, -_MOST_PULL), _MOST_PULL)
    long_enough = offset - onset > _LEAST_HELD * (note.offset - onset)
    short_enough = final or offset < note.offset + _MOST_OVERHELD
    return replace(note, onset=onset, offset=offset if long_enough and short_enough else note.offset, confidence=HEARD)


def _in_written_order(written: Sequence[Note], played: Sequence[Note], duration: float) -> list[Note]:
    """Keep each part's notes in the order that they are written in, and within the recording."""
    notes = []
    latest: dict[str, tuple[float, float]] = {}  # by part: the written and the played onset
    for source, note in zip(written, played, strict=True):
        written_before, played_before = latest.get(note.part, (-1.0, -1.0))
        onset = max(note.onset, played_before + INSTANT) if source.onset > written_before else note.onset
        onset = min(onset, duration - INSTANT)
        latest[note.part] = source.onset, max(onset, played_before)
        offset = min(max(note.offset, onset + _SHORTEST), duration)
        notes.append(replace(note, onset=onset, offset=offset))
    return sorted(notes)


def align(notes: Sequence[Note], heard: Found, duration: float, *, partial: bool) -> tuple[list[Note], float]:
    """Return the score's notes in the recording's time, and the share of them that were heard.

    If the recording is `partial`, it may begin and end anywhere in the score, and only the notes within it count.
    """
    marks, times = entry_times(notes, heard_roll(heard, duration), partial=partial)
    reached = np.isfinite(times)
    if not reached.any():
        return [], 0.0
    marks = marks[reached]
    times = times[reached]
    pace = np.median(np.diff(times) / np.diff(marks)) if len(marks) > 1 else _USUAL_PACE
    tempo_map = np.append(marks, marks[-1] + _FAR), np.append(times, times[-1] + _FAR * pace)
    written = [note for note in notes if marks[0] - INSTANT < note.onset < marks[-1] + INSTANT]
    spans = np.interp([(note.onset, note.offset) for note in written], *tempo_map).tolist()

    played = []
    taken: dict[str, set[int]] = {note.part: set() for note in written}  # players in unison share a heard note
    for source, (onset, offset) in zip(written, spans, strict=True):
        note = replace(source, onset=onset, offset=offset, confidence=UNHEARD)
        if (row := _partner(note, heard, taken[note.part])) is not None:
            taken[note.part].add(row)
            note = _snapped(note, float(heard.onset[row]), float(heard.offset[row]), final=source.offset > marks[-1])
        played.append(note)
    matched = sum(map(len, taken.values()))
    return _in_written_order(written, played, duration), matched / len(written if partial else notes)
