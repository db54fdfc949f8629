"""Put a score's notes into the recording's time, or say why it is not this recording's."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.errors import InputError, warn
from hearout.basics.notes import Note
from hearout.basics.settings import Settings
from hearout.basics.units import LOWEST_PITCH, MIDI_PITCHES, PITCHES
from hearout.following.following import aligned_stretches, entries_of
from hearout.following.matching import Aligned
from hearout.following.onsets import INSTANT
from hearout.following.performance import Followed
from hearout.following.score import Score
from hearout.following.takes import Span
from hearout.following.timeline import placed
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.frontend.survey import notes_in_recording
from hearout.frontend.tuning import moved
from hearout.notation.reading.written import Work

LEAST_HEARD = 0.6  # of the notes in the bars that are found
LEAST_COVERED = 0.4  # of the notes heard, unless
_LONG_STRETCH = 100  # so many onsets are followed on end, which no other music would allow
LEAST_SOUNDING = 0.4  # of a table's notes
_FIRM = 0.6  # presence of a heard note that the score ought to have
_PROBE = 0.3  # seconds into a long note at which it is listened for, before a piano's has died away
_SLACK = 0.05  # seconds by which a heard note may miss that moment
_CONVINCING = 0.75  # of the notes that must be heard for a transposition to be suggested
_OCTAVE = 12  # semitones
_GAP_SECONDS = 2.5  # a stretch this long in which the score starts no note,
_GAP_NOTES = 8  # while this many are heard to start, is music that the score lacks
_GAP_MARGIN = 0.1  # seconds at a gap's ends, whose notes belong to the score's
_MOST_GAPS = 6  # that a warning lists
_SHIFTS_TRIED = 3
_HINT_NOTES = 1500  # of those heard, on which a transposition is tried


def share_sounding(notes: Sequence[Note], heard: Found) -> float:
    """Return the share of the notes whose pitch is heard at their middle."""
    by_pitch = {pitch: heard[heard.pitch == pitch] for pitch in {note.pitch for note in notes}}
    count = 0
    for note in notes:
        alike = by_pitch[note.pitch]
        middle = note.onset + min(_PROBE, (note.offset - note.onset) / 2)
        count += bool(((alike.onset < middle + _SLACK) & (alike.offset > middle - _SLACK)).any())
    return count / len(notes)


def _fit_of(stretches: Sequence[Aligned], heard: Found) -> tuple[float, float]:
    """Return the share of the stretches' notes that is heard, and the share of the firmly heard ones that they have."""
    answers = [sound.partner is not None for each in stretches for sound in each.sounds]
    covered = sum(
        (each.heard.presence[list({s.partner for s in each.sounds if s.partner is not None})] > _FIRM).sum()
        for each in stretches
    )
    return sum(answers) / max(len(answers), 1), covered / max((heard.presence > _FIRM).sum(), 1)


def _share_if_shifted(score: Score, notes: Sequence[Note], heard: Found, shift: int) -> float:
    lowered = heard.but(pitch=heard.pitch - shift)
    if not score.work:
        return share_sounding(notes, lowered)
    lowered = lowered[(lowered.pitch >= LOWEST_PITCH) & (lowered.pitch < LOWEST_PITCH + PITCHES)][:_HINT_NOTES]
    return min(_fit_of(aligned_stretches(score.work, lowered, float(heard.offset.max(initial=1))), lowered))


def _hint(score: Score, notes: Sequence[Note], heard: Found, recording: Recording) -> str:
    """Suggest a transposition that would make a score fit."""
    written = np.bincount([note.pitch for note in notes], minlength=MIDI_PITCHES)
    played = np.bincount(heard.pitch, heard.presence, MIDI_PITCHES)
    shifts = sorted(range(-_OCTAVE, _OCTAVE + 1), key=lambda step: -np.roll(written, step) @ played)
    for shift in dict.fromkeys([*shifts[:_SHIFTS_TRIED], -1, 1]):
        if shift and _share_if_shifted(score, notes, heard, shift) > _CONVINCING:
            direction = "higher" if shift > 0 else "lower"
            if abs(shift) == 1:
                return f"; it would fit 1 semitone {direction}, or with --tuning {moved(recording.tuning, shift):g}"
            return f"; it would fit {abs(shift)} semitones {direction}"
    return ""


def _refusal(score: Score, reason: str) -> InputError:
    return InputError(f"{score.path} does not fit the recording: {reason}")


def fit_table(score: Score, recording: Recording, settings: Settings) -> list[Note]:
    """Take a table's notes as they are, cut to the excerpt, with times from its start."""
    heard = notes_in_recording(recording)
    start = settings.start
    end = start + recording.duration
    late = [note for note in score.notes if note.onset >= end]
    if late and settings.end is None:
        raise _refusal(score, f"a note starts at {late[0].onset:g} s, and the recording ends at {end:.2f} s")
    longest = recording.duration if settings.end else math.inf
    notes = sorted(
        replace(note, onset=max(note.onset - start, 0), offset=min(note.offset - start, longest))
        for note in score.notes
        if note.offset > start + INSTANT and note.onset < end - INSTANT
    )
    if not notes:
        raise _refusal(score, "none of its notes lies in the excerpt")
    pitched = [note for note in notes if note.instrument not in score.unpitched]
    if pitched and (share := share_sounding(pitched, heard)) < LEAST_SOUNDING:
        raise _refusal(score, f"only {share:.0%} of its notes are heard" + _hint(score, pitched, heard, recording))
    return notes


def gaps_in(notes: Sequence[Note], firm: Found, duration: float) -> list[tuple[float, float]]:
    """Return the stretches, in seconds, in which music is heard but the aligned score has none."""
    edges = np.unique([0.0, *(note.onset for note in notes), duration])
    starts, ends = edges[:-1], edges[1:]
    counts = np.searchsorted(firm.onset, ends - _GAP_MARGIN) - np.searchsorted(firm.onset, starts + _GAP_MARGIN)
    lacking = (ends - starts > _GAP_SECONDS) & (counts >= _GAP_NOTES)
    return list(zip(starts[lacking].tolist(), ends[lacking].tolist(), strict=True))


def _misfit(stretches: Sequence[Aligned], heard: Found) -> str | None:
    """Say why these stretches are not what is played."""
    share, covered = _fit_of(stretches, heard)
    if not stretches:
        return "none of its passages is heard"
    if share < LEAST_HEARD:
        return f"only {share:.0%} of its notes are heard"
    if covered < LEAST_COVERED and max(len(each.time) for each in stretches) < _LONG_STRETCH:
        return f"it has only {covered:.0%} of the notes that are played"
    return None


def _warn_of_gaps(score: Score, gaps: Sequence[Span], start: float) -> None:
    spans = ", ".join(f"{start + begin:.1f} to {start + end:.1f} s" for begin, end in gaps[:_MOST_GAPS])
    more = f" and in {len(gaps) - _MOST_GAPS} more places" if len(gaps) > _MOST_GAPS else ""
    warn(f"{score.path}: it has no notes for what is played from {spans}{more}")


def follow(score: Score, work: Work, recording: Recording, settings: Settings, talk: Sequence[Span] = ()) -> Followed:
    """Find what is played of a score's written `work`. `talk` is when somebody speaks."""
    heard = notes_in_recording(recording)
    aligned = aligned_stretches(work, heard, recording.duration, talk)
    if reason := _misfit(aligned, heard):
        raise _refusal(score, reason + _hint(score, score.notes, heard, recording))
    stretches = placed(aligned, work)
    keeps_bars = work.has_bars and not (settings.meter or settings.bpm or settings.downbeats)
    followed = Followed(score, work, stretches, entries_of(stretches, work, score.labels, recording), keeps_bars)
    if gaps := gaps_in(followed.notes, heard[heard.presence > _FIRM], recording.duration):
        _warn_of_gaps(score, gaps, settings.start)
    return followed
