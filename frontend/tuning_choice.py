"""Choose between tunings a semitone apart, which fit the sound equally.

The same sound is A major at 430 Hz and A flat major at 455.6 Hz. The tuning nearer 440 Hz wins, unless the key, the
players' lowest notes or their open strings speak against it. All evidence is in nats, for reading the notes `shift`
semitones higher; the tuning is then that much lower.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from hearout.basics.errors import HearoutWarning
from hearout.basics.notes import Candidates
from hearout.basics.units import Indices, pitch_of
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.frontend.survey import notes_in_recording
from hearout.frontend.tuning import STANDARD, moved

Players = Mapping[str, int]
"""The lowest pitch of each named instrument; empty if the players are not named."""

USUAL = (424.0, 456.5)  # Hz: the tunings that are found unaided, 425 to 455, and the error of measuring them
_PREFERENCE = 9.0  # nats for each semitone nearer 440 Hz: the classical 430 Hz then beats 455.6 Hz by six to one
_CLEAR = 4.0  # nats; with this much an unusual tuning is worth a warning
_FIRM = 0.8  # presence of a note that serves as evidence
_SHORTEST = 0.1  # seconds

_SCALE = np.isin(np.arange(12), [0, 2, 4, 5, 7, 9, 11])  # C major and A minor
_LEADING_NOTE = 8  # of A minor, which that key's signature lacks
_CLASS_CHANCES = np.where(_SCALE, 0.125, np.where(np.arange(12) == _LEADING_NOTE, 0.045, 0.02))
_KEY_COST = 0.09  # nats for the square of the sharps or flats: C major is ten times as common as D flat major
_NOTES_PER_KEY = 40  # notes that count as independent; music modulates, so more notes do not fix its key better

_OUT_OF_RANGE = 2.0  # nats for a note a semitone under the lowest that anybody can play
_MOST_OUT_OF_RANGE = 3  # notes that count; more may be one hum or one retuned string

OPEN_STRINGS = {
    "violin": (55, 62, 69, 76),
    "viola": (48, 55, 62, 69),
    "cello": (36, 43, 50, 57),
    "double_bass": (28, 33, 38, 43),
}
# Music for strings is written round them: in solo phrases, six times as many notes have an open string's pitch as
# have the pitch a semitone off. The notes of one piece hang together, so all of them count as little more than one.
_OPEN_STRINGS_WEIGHT = 2.5  # nats at most
_FEW_NOTES = 3  # at or beside the open strings; so few get half the weight


def key_evidence(pitch: Indices, shift: int) -> float:
    """Weigh how much commoner the music's key signature becomes."""
    counts = np.bincount(pitch % 12, minlength=12) * min(1.0, _NOTES_PER_KEY / max(len(pitch), 1))
    sharps = np.arange(-5, 7)  # of each signature; a sharp more moves the scale up a fifth
    scales = np.array([np.roll(np.log(_CLASS_CHANCES), 7 * count) for count in sharps])  # (signatures, classes)
    as_is, shifted = (special.logsumexp(scales @ np.roll(counts, step) - _KEY_COST * sharps**2) for step in (0, shift))
    return float(shifted - as_is)


def range_evidence(pitch: Indices, shift: int, players: Players) -> float:
    """Weigh the notes that only one reading puts just under the lowest player's range."""
    if not players:
        return 0.0
    too_low = min(players.values()) - 1
    as_is, shifted = (min(int((pitch + step == too_low).sum()), _MOST_OUT_OF_RANGE) for step in (0, shift))
    return _OUT_OF_RANGE * (as_is - shifted)


def open_string_evidence(pitch: Indices, shift: int, players: Players) -> float:
    """Weigh how many more notes fall on the open strings of the named players."""
    strings = [string for name in players for string in OPEN_STRINGS.get(name, ())]
    as_is, shifted = (int(np.isin(pitch + step, strings).sum()) for step in (0, shift))
    return _OPEN_STRINGS_WEIGHT * (shifted - as_is) / (shifted + as_is + _FEW_NOTES)


def evidence(pitch: Indices, shift: int, players: Players) -> float:
    """Add up all that the notes' pitches say."""
    strings = open_string_evidence(pitch, shift, players)
    return key_evidence(pitch, shift) + range_evidence(pitch, shift, players) + strings


def firm_pitches(notes: Found | Candidates) -> Indices:
    """Return the pitches of the notes that are sure enough to serve as evidence."""
    return notes.pitch[(notes.presence > _FIRM) & (notes.offset - notes.onset > _SHORTEST)].astype(int)


def settle_tuning(recording: Recording, name: str, players: Players, written: Sequence[int] = ()) -> Recording:
    """Return the recording with the likelier tuning, if two usual ones fit, and name the other in a warning.

    `written` are the pitches of a score, which leave no doubt.
    """
    shift = 1 if recording.tuning > STANDARD else -1
    other = moved(recording.tuning, -shift)
    if not USUAL[0] <= other <= USUAL[1]:
        return recording
    pitch = firm_pitches(notes_in_recording(recording))
    if written:
        counts = np.bincount(np.array(written) % 12, minlength=12)
        as_is, shifted = (counts[(pitch + step) % 12].sum() for step in (0, shift))
        return replace(recording, tuning=other) if shifted > as_is else recording
    distance, other_distance = np.abs(pitch_of([recording.tuning, other]) - pitch_of(STANDARD))
    if evidence(pitch, shift, players) > _PREFERENCE * (other_distance - distance):
        recording, other = replace(recording, tuning=other), recording.tuning
    _warn(f"{name}: A4 is taken as {recording.tuning:g} Hz", recording, other)
    return recording


def doubt_tuning(recording: Recording, name: str, players: Players, heard: Candidates) -> None:
    """Warn if the notes that a run has heard speak clearly for a tuning a semitone lower, such as baroque pitch."""
    pitch = firm_pitches(heard)
    shift = 1
    other = moved(recording.tuning, -shift)
    named_already = USUAL[0] <= other <= USUAL[1]
    unplayable = range_evidence(pitch, shift, players) > 0  # else it may just be a rare key
    commoner_key = key_evidence(pitch, shift) > 0  # else it may just be a retuned string
    if unplayable and commoner_key and not named_already and evidence(pitch, shift, players) > _CLEAR:
        _warn(f"{name}: some notes are too low for these players at A4 = {recording.tuning:g} Hz", recording, other)


def _warn(finding: str, recording: Recording, other: float) -> None:
    direction = "low" if other < recording.tuning else "high"
    message = f"{finding}; if every note is a semitone {direction}, pass --tuning {other:g}"
    warnings.warn(message, HearoutWarning, stacklevel=3)
