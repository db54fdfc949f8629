"""Put a score's notes into the recording's time, or say why it is not this recording's."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hearout.basics.errors import HearoutWarning, InputError
from hearout.basics.notes import Note
from hearout.basics.settings import Settings
from hearout.following.alignment import HEARD, INSTANT, align
from hearout.following.score import Score
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.frontend.survey import notes_in_recording
from hearout.frontend.tuning import moved

LEAST_HEARD = 0.6  # of a written score's notes
LEAST_COVERED = 0.4  # of the notes heard
LEAST_SOUNDING = 0.4  # of a table's notes
_FIRM = 0.6  # presence of a heard note that the score ought to have
_PROBE = 0.3  # seconds into a long note at which it is listened for, before a piano's has died away
_SLACK = 0.05  # seconds by which a heard note may miss that moment
_CONVINCING = 0.75  # of the notes that must be heard for a transposition to be suggested
_OCTAVE = 12  # semitones
_MIDI_PITCHES = 128
_GAP_SECONDS = 2.5  # a stretch this long in which the score starts no note,
_GAP_NOTES = 8  # while this many are heard to start, is music that the score lacks
_GAP_MARGIN = 0.1  # seconds at a gap's ends, whose notes belong to the score's
_UNHEARD_RUN = 6  # written notes in a row that are not heard; so many suggest a repeat that is not played


def share_sounding(notes: Sequence[Note], heard: Found) -> float:
    """Return the share of the notes whose pitch is heard at their middle."""
    by_pitch = {pitch: heard[heard.pitch == pitch] for pitch in {note.pitch for note in notes}}
    count = 0
    for note in notes:
        alike = by_pitch[note.pitch]
        middle = note.onset + min(_PROBE, (note.offset - note.onset) / 2)
        count += bool(((alike.onset < middle + _SLACK) & (alike.offset > middle - _SLACK)).any())
    return count / len(notes)


def _hint(notes: Sequence[Note], heard: Found, recording: Recording, *, timed: bool) -> str:
    """Suggest what would make a score fit."""
    written = np.bincount([note.pitch for note in notes], minlength=_MIDI_PITCHES)
    played = np.bincount(heard.pitch, heard.presence, _MIDI_PITCHES)
    shift = max(range(-_OCTAVE, _OCTAVE + 1), key=lambda step: np.roll(written, step) @ played)
    if shift:
        transposed = [replace(note, pitch=note.pitch + shift) for note in notes]
        share = (
            share_sounding(transposed, heard)
            if timed
            else align(transposed, heard, recording.duration, partial=False)[1]
        )
        if share > _CONVINCING:
            direction = "higher" if shift > 0 else "lower"
            if abs(shift) == 1:
                return f"; it would fit 1 semitone {direction}, or with --tuning {moved(recording.tuning, shift):g}"
            return f"; it would fit {abs(shift)} semitones {direction}"
    return "" if timed else "; if only part of it is played, give --start or --end"


def _refusal(score: Score, reason: str) -> InputError:
    return InputError(f"{score.path} does not fit the recording: {reason}")


def _fit_table(score: Score, heard: Found, recording: Recording, settings: Settings) -> list[Note]:
    """Take a table's notes as they are, cut to the excerpt."""
    start = settings.start
    end = start + recording.duration
    late = [note for note in score.readings[0] if note.onset >= end]
    if late and settings.end is None:
        raise _refusal(score, f"a note starts at {late[0].onset:g} s, and the recording ends at {end:.2f} s")
    longest = recording.duration if settings.end else math.inf
    notes = sorted(
        replace(note, onset=max(note.onset - start, 0), offset=min(note.offset - start, longest))
        for note in score.readings[0]
        if note.offset > start + INSTANT and note.onset < end - INSTANT
    )
    if not notes:
        raise _refusal(score, "none of its notes lies in the excerpt")
    pitched = [note for note in notes if note.instrument not in score.unpitched]
    if pitched and (share := share_sounding(pitched, heard)) < LEAST_SOUNDING:
        raise _refusal(score, f"only {share:.0%} of its notes are heard" + _hint(pitched, heard, recording, timed=True))
    return notes


def gaps_in(notes: Sequence[Note], firm: Found, duration: float) -> list[tuple[float, float]]:
    """Return the stretches, in seconds, in which music is heard but the aligned score has none."""
    edges = np.unique([0.0, *(note.onset for note in notes), duration])
    starts, ends = edges[:-1], edges[1:]
    counts = np.searchsorted(firm.onset, ends - _GAP_MARGIN) - np.searchsorted(firm.onset, starts + _GAP_MARGIN)
    lacking = (ends - starts > _GAP_SECONDS) & (counts >= _GAP_NOTES)
    return list(zip(starts[lacking].tolist(), ends[lacking].tolist(), strict=True))


def _longest_unheard(notes: Sequence[Note]) -> int:
    runs = groupby(notes, key=lambda note: note.confidence == HEARD)
    return max((len(list(run)) for is_heard, run in runs if not is_heard), default=0)


def _best_reading(score: Score, heard: Found, duration: float, *, partial: bool) -> tuple[list[Note], float]:
    """Align the ways to play the score. Return the notes of the best, and the share of them that is heard."""
    firm = heard[heard.presence > _FIRM]
    tried = []
    for reading in score.readings:
        notes, share = align(reading, heard, duration, partial=partial)
        tried.append((notes, share))
        complete = share > _CONVINCING and not gaps_in(notes, firm, duration)
        if len(tried) == 1 and complete and _longest_unheard(notes) < _UNHEARD_RUN:
            break  # it is played as written

    def merit(fit: tuple[list[Note], float]) -> float:
        """Unheard notes count against a reading, and so does having fewer notes than are heard."""
        notes, share = fit
        return share**2 * min(len(notes), max(len(firm), 1))

    return max(tried, key=merit)


def _fit_written(score: Score, heard: Found, recording: Recording, settings: Settings) -> list[Note]:
    notes, share = _best_reading(score, heard, recording.duration, partial=bool(settings.start or settings.end))
    if share < LEAST_HEARD:
        hint = _hint(score.readings[0], heard, recording, timed=False)
        raise _refusal(score, f"only {share:.0%} of its notes are heard{hint}")
    firm = heard[heard.presence > _FIRM]
    if share * len(notes) < LEAST_COVERED * len(firm):
        raise _refusal(score, f"it has {len(notes)} notes, and about {len(firm)} are played")
    if gaps := gaps_in(notes, firm, recording.duration):
        spans = ", ".join(f"{settings.start + start:.1f} to {settings.start + end:.1f} s" for start, end in gaps)
        warnings.warn(f"{score.path}: it has no notes for what is played from {spans}", HearoutWarning, stacklevel=2)
    return notes


def fit_score(score: Score, recording: Recording, settings: Settings) -> list[Note]:
    """Return the notes in order, with times from the excerpt's start."""
    fit = _fit_table if score.timed else _fit_written
    return fit(score, notes_in_recording(recording), recording, settings)
