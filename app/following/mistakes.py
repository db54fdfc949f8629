"""Find the notes of an aligned stretch that are surely wrong, missed or added.

A written note that is not heard may only be masked, and a heard one that is not written may be an overtone or an echo.
So a fault needs evidence of its own, and a doubt is no fault.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from hearout.basics.units import Floats, Indices, Mask
from hearout.following.intonation import CLEAR, Spans, cents_from, partials_of
from hearout.following.matching import Aligned, Sound, answered
from hearout.following.onsets import SHAKE
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.notation.reading.written import Ornament

_TRACE = 0.3  # the presence from which a written pitch may have been played
_STEP, _LEAP = 2, 7  # semitones: a wrong note within a step needs less evidence than one within a leap
_FIRM, _CERTAIN = 0.5, 0.9  # presence
_DOUBLED = 0.3  # the chance of two players from which a wrong note may be another's right one
_WITH_IT = 0.15  # seconds from a written note's time within which a wrong one starts
_LEAST_SHARE = 0.35  # of the written length, or of a second, that a wrong note lasts
_OUT_OF_TUNE = 35.0  # cents towards the written pitch, from which its neighbour is that pitch, badly tuned
_OVERTONES = (-12, 12, 19, 24, 28)  # semitones from a note, at which another may be imagined
_RINGING = 0.3  # seconds round a written note, in which its pitch is no added note
_BRIEF = 0.15  # seconds: a shorter note must be certain to count as wrong, and never counts as added
_OWN_POWER = 0.05  # of an added note's partials, that one of its own must have
_LEAST_MISSED = 0.2  # seconds; a shorter note is too easily swallowed
_ATTACK = 0.15  # seconds, after which a plucked note may have died away
_LOW_PARTIALS = 3
_NOTHING = 3e-3  # the power of a missed note's partials, at most, against that of the notes round it
_NEIGHBOURS = 15  # notes,
_FOLLOWED = 0.6  # of which this share must be heard, for the place in the score to be certain
_NEAR = 1.5  # seconds round an added note, in which the players' pitches tell whose it is


@dataclass(frozen=True)
class Checked:
    """A stretch with its faults. A wrong note's sound has the pitch that was played."""

    sounds: list[Sound]
    missed: set[int]  # rows of the sounds
    added: list[tuple[int, int]]  # the row of each among the heard notes, and that of its part in the work


def _spans(sounds: Sequence[Sound]) -> Spans:
    onset, offset, pitch = np.array([(each.onset, each.offset, each.pitch) for each in sounds]).reshape(-1, 3).T
    return Spans(onset, offset, pitch.astype(int))


def _sounding_at(spans: Spans, time: Floats, pitch: Indices, margin: float = 0.0) -> Mask:
    """Say of each time and pitch whether one of the spans, widened by a `margin` of seconds, holds it."""
    if not len(spans):
        return np.zeros(len(time), bool)
    apart = 1e6  # seconds: puts each pitch on a time line of its own
    starts = spans.pitch * apart + spans.onset - margin
    order = np.argsort(starts)
    ends = np.maximum.accumulate((spans.pitch * apart + spans.offset + margin)[order])
    before = np.searchsorted(starts[order], pitch * apart + time) - 1
    return np.asarray((before >= 0) & (ends[before] > pitch * apart + time))


def _middles(spans: Spans | Found) -> Floats:
    return np.asarray(spans.onset + np.minimum(spans.offset - spans.onset, 2 * _RINGING) / 2)


def _played_instead(sound: Sound, heard: Found, foreign: Mask, imagined: Mask, *, in_chord: bool) -> int | None:
    """Return the heard note that takes a written one's place.

    It may be another player's right note, but not for one `in_chord`, which the player's own others may mask.
    """
    rows = np.arange(*np.searchsorted(heard.onset, [sound.due - _WITH_IT, sound.due + _WITH_IT]))
    near = heard[rows]
    step = np.abs(near.pitch - sound.pitch)
    length = sound.offset - sound.due
    is_neighbour = (
        (step <= _STEP) & (near.presence > _FIRM) & (foreign[rows] | (near.doubled > _DOUBLED) & (not in_chord))
    )
    is_leap = (step <= _LEAP) & (near.presence > _CERTAIN) & foreign[rows] & ~imagined[rows]
    fits = (near.offset - near.onset > _LEAST_SHARE * min(length, 1)) & (np.abs(near.onset - sound.due) < length / 2)
    fits &= (near.offset - near.onset > _BRIEF) | (near.presence > _CERTAIN)
    rows, step = (each[(is_neighbour | is_leap) & fits & (step > 0)] for each in (rows, step))
    return int(rows[(step - heard.presence[rows] - foreign[rows]).argmin()]) if len(rows) else None


def _with_wrong_notes(
    recording: Recording, sounds: Sequence[Sound], unheard: Indices, heard: Found, foreign: Mask, imagined: Mask
) -> list[Sound]:
    """Return the sounds with those that were played in their place. Those are no longer `foreign`."""
    sounds = list(sounds)
    changed = []
    together = Counter((each.written.part, each.chord) for each in sounds)
    for row in unheard.tolist():
        in_chord = together[sounds[row].written.part, sounds[row].chord] > 1
        if (instead := _played_instead(sounds[row], heard, foreign, imagined, in_chord=in_chord)) is not None:
            sounds[row] = answered(sounds[row], heard, instead)
            foreign[instead] = False
            changed.append(row)
    spans = _spans(sounds)
    cents, _ = cents_from(partials_of(recording, spans[changed], spans, np.array(changed, int)))
    for row, own in zip(changed, cents.tolist(), strict=True):
        written = sounds[row].written.pitch
        if abs(100 * (sounds[row].pitch - written) + own) < 100 - _OUT_OF_TUNE:
            sounds[row] = replace(sounds[row], pitch=written)
    return sounds


def _missed(recording: Recording, sounds: Sequence[Sound], unheard: Indices) -> set[int]:
    """Return the `unheard` notes that nothing could mask, and whose partials are not there."""
    spans = _spans(sounds)
    rows = np.array([row for row in unheard.tolist() if sounds[row].pitch == sounds[row].written.pitch], int)
    rows = rows[(spans.offset - spans.onset)[rows] > _LEAST_MISSED]
    around = (rows[:, None] + np.arange(_NEIGHBOURS) - _NEIGHBOURS // 2).clip(0, len(sounds) - 1)
    others, places = np.unique(around, return_inverse=True)
    loudness = partials_of(recording, spans[others], spans[:0]).power.sum(axis=1)[places].reshape(around.shape)
    partials = partials_of(recording, spans[rows], spans, rows)
    starts = spans[rows].but(onset=spans.onset[rows] - _ATTACK / 2, offset=spans.onset[rows] + _ATTACK)
    power = np.maximum(partials.power, partials_of(recording, starts, spans[:0]).power)
    is_clear = partials.own[:, :_LOW_PARTIALS] > CLEAR
    loudest = (power[:, :_LOW_PARTIALS] * is_clear).max(axis=1)
    return set(rows[is_clear[:, :2].any(axis=1) & (loudest < _NOTHING * np.median(loudness, axis=1))].tolist())


def _has_own_sound(recording: Recording, heard: Found, sounding: Spans) -> Mask:
    """Say which notes have a partial that no written note has, and that is not faint beside their others."""
    partials = partials_of(recording, Spans(heard.onset, heard.offset, heard.pitch), sounding)
    own = partials.power * (partials.own * partials.peaked > CLEAR)
    return np.asarray(own.max(axis=1) > _OWN_POWER * partials.power.sum(axis=1))


def _owner(spans: Spans, parts: Indices, time: float, pitch: int) -> int:
    """Return the part whose line passes nearest to a note."""
    seconds = np.maximum(spans.onset - time, time - spans.offset).clip(0)
    return int(parts[(np.abs(spans.pitch - pitch) + _STEP * seconds / _NEAR).argmin()])


def checked(recording: Recording, stretch: Aligned) -> Checked:
    """Compare a stretch with the notes that are heard in it."""
    sounds, heard = stretch.sounds, stretch.heard
    written = _spans(sounds)
    has_partner = np.array([each.partner is not None and heard.presence[each.partner] > _TRACE for each in sounds])
    is_plain = np.array([each.written.ornament is Ornament.NONE for each in sounds])
    is_certain = ndimage.uniform_filter1d(has_partner.astype(float), _NEIGHBOURS) > _FOLLOWED
    traces = heard[heard.presence > _TRACE]
    may_sound = _sounding_at(Spans(traces.onset, traces.offset, traces.pitch), _middles(written), written.pitch)
    may_sound |= _sounding_at(Spans(traces.onset, traces.onset, traces.pitch), written.onset, written.pitch, _WITH_IT)
    unheard = np.flatnonzero(is_plain & ~has_partner & ~may_sound)

    foreign = ~_sounding_at(written, _middles(heard), heard.pitch)
    foreign[[each.partner for each in sounds if each.partner is not None]] = False
    imagined = np.any([_sounding_at(written, _middles(heard), heard.pitch - step) for step in _OVERTONES], axis=0)
    sounds = _with_wrong_notes(recording, sounds, unheard, heard, foreign, imagined)

    played = _spans(sounds)
    stands_out = foreign & ~imagined & (heard.presence > _CERTAIN) & (heard.offset - heard.onset > _BRIEF)
    stands_out &= (heard.onset > stretch.start) & (heard.onset < stretch.end)
    stands_out &= ~_sounding_at(played, heard.onset, heard.pitch, _RINGING)
    for step in range(-SHAKE, SHAKE + 1):
        stands_out &= ~_sounding_at(written[~is_plain], heard.onset, heard.pitch + step, _RINGING)
    stands_out[stands_out] = _has_own_sound(recording, heard[stands_out], played)
    parts = np.array([each.written.part for each in sounds])
    added = [
        (row, _owner(played, parts, heard.onset[row], heard.pitch[row])) for row in np.flatnonzero(stands_out).tolist()
    ]
    return Checked(sounds, _missed(recording, sounds, unheard[is_certain[unheard]]), added)
