"""Put a score's notes into the recording's time, or say why it is not this recording's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.errors import InputError
from hearout.basics.notes import Note
from hearout.basics.settings import Settings
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.frontend.survey import notes_in_recording
from hearout.scores.alignment import align
from hearout.scores.reading import Score

LEAST_HEARD = 0.6  # of a written score's notes
LEAST_COVERED = 0.4  # of the notes heard
LEAST_SOUNDING = 0.4  # of a table's notes


def share_sounding(notes: Sequence[Note], heard: Found) -> float:
    """Return the share of the notes whose pitch is heard at their middle."""
    by_pitch = {pitch: heard[heard.pitch == pitch] for pitch in {note.pitch for note in notes}}
    middles = [(by_pitch[n.pitch], n.onset + min(0.3, (n.offset - n.onset) / 2)) for n in notes]
    return float(np.mean([((own.onset < time + 0.05) & (own.offset > time - 0.05)).any() for own, time in middles]))


def transposition_hint(notes: Sequence[Note], heard: Found, duration: float, *, timed: bool) -> str:
    written, played = (
        np.bincount([n.pitch for n in notes], minlength=128),
        np.bincount(heard.pitch, heard.presence, 128),
    )
    shift = max(range(-12, 13), key=lambda s: np.roll(written, s) @ played)
    moved = [replace(note, pitch=min(note.pitch + shift, 127)) for note in notes]
    if shift and (share_sounding(moved, heard) if timed else align(moved, heard, duration, partial=False)[1]) > 0.75:
        return f"; it would fit {abs(shift)} semitone{'s' * (abs(shift) > 1)} {'higher' if shift > 0 else 'lower'}"
    return "" if timed else "; if only part of it is played, give --start or --end"


def fit_score(score: Score, recording: Recording, settings: Settings) -> list[Note]:
    """Return the notes in order, with times from the excerpt's start."""
    duration, excerpt, refusal = (
        recording.duration,
        bool(settings.start or settings.end),
        f"{score.path} does not fit the recording",
    )
    notes, heard = score.readings[0], notes_in_recording(recording)
    if score.timed:
        late = [note for note in notes if note.onset >= settings.start + duration]
        if late and settings.end is None:
            raise InputError(
                f"{refusal}: a note starts at {late[0].onset:g} s, "
                f"and the recording ends at {settings.start + duration:.2f} s"
            )
        inside = [n for n in notes if n.offset > settings.start + 0.002 and n.onset < settings.start + duration - 0.002]
        end = duration if settings.end else np.inf
        fitted = notes = sorted(
            replace(n, onset=max(n.onset - settings.start, 0), offset=min(n.offset - settings.start, end))
            for n in inside
        )
        if not fitted:
            raise InputError(f"{refusal}: none of its notes lies in the excerpt")
        share, least = share_sounding(fitted, heard), LEAST_SOUNDING
    else:
        firm = max(int((heard.presence > 0.6).sum()), 1)
        fitted, share = max(
            (align(r, heard, duration, partial=excerpt) for r in score.readings),
            key=lambda a: a[1] ** 2 * min(len(a[0]), firm),
        )
        least = LEAST_HEARD
        if share >= least and share * len(fitted) < LEAST_COVERED * firm:
            raise InputError(f"{refusal}: it has {len(fitted)} notes, and about {firm} are played")
    if share < least:
        raise InputError(
            f"{refusal}: only {share:.0%} of its notes are heard"
            + transposition_hint(notes, heard, duration, timed=score.timed)
        )
    return fitted
