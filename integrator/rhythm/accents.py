"""What marks a scope as strong or weak: timing, loudness, its pitches, and the figures and harmonies that change there.

The network in rhythm.onnx was trained on these cues, in this order and at these scales, which only bring each to about
the range from -1 to 1. After any change, train it again with training/fitting/rhythm.py.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.notes import run_starts
from hearout.basics.scopes import Played, sounding_at
from hearout.basics.units import Floats, Indices

SILENCE_AROUND = 2  # seconds that are imagined before the first scope and after the last
TIME_LIMITS = (0.03, 5)  # seconds: gaps and lengths are kept within these
LEGATO = 0.05  # seconds that a note may ring into a scope without sounding there
QUIETEST = 1e-3  # amplitude
NEIGHBOURS = 9  # scopes, against which one is loud or soft
GAP_LAGS = np.array([2, 3, 4, 6, -2, -3, -4, -6])  # scopes back and ahead, over which the time is measured
GAP_RATIOS = np.log([1 / 4, 1 / 3, 1 / 2, 1, 2, 3, 4])  # of the gap after a scope to the one before
FIGURE_LAGS = np.array([1, 2, 3, 4, 6, 8, 9, 12, 16, 18, 24])  # scopes after which a figure may come again
HARMONY_REACHES = (0.3, 0.7, 1.5, 3.0)  # seconds
RECURRENCES = np.geomspace(0.25, 4, 25)  # seconds after which stress may come again
RECURRENCE_LAGS = np.r_[-32:0, 1:33]  # scopes
KEY_SCOPES = 121  # over which the key is found
SCALE_PROFILE = np.array([2, -1, 1.2, -1.2, 1.6, 1, -0.6, 1.7, -0.6, 1.5, -1, 1])  # of a major key and its relative
MELODY_STEPS = np.array([-7.5, -4.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 4.5, 5.5, 7.5])  # edges between kinds, semitones
TRIADS = np.array([np.isin((np.arange(12) - root) % 12, (0, third, 7)) for third in (3, 4) for root in range(12)])
WHOLE_TONE = 2  # semitones: anything more is a leap
_BATCH = 256  # scopes whose recurrences are held at once


@dataclass(frozen=True)
class Sonorities:
    """What starts and what sounds in each scope."""

    lowest: Indices  # the pitch, of the notes that start
    highest: Indices
    bass: Indices  # and of those that sound
    melody: Indices
    starting: Floats  # (scopes, 12): 1 for each pitch class
    sounding: Floats
    voices: Indices  # notes that sound


def log_seconds(seconds: Floats) -> Floats:
    """Return the logarithm of times, within TIME_LIMITS."""
    return np.log(np.clip(seconds, *TIME_LIMITS))


def lagged(values: Floats, lags: Indices) -> Floats:
    """Return (rows, lags): the value so many rows before each. The first and the last stand for those beyond them."""
    return values.take(np.arange(len(values))[:, None] - lags, mode="clip")


def above_neighbours(values: Floats) -> Floats:
    """Take the local mean out of some values."""
    return values - ndimage.uniform_filter1d(values.astype(float), NEIGHBOURS)


def motion(pitch: Indices) -> Indices:
    """Return the semitones from each pitch's predecessor."""
    return np.diff(pitch, prepend=pitch[0])


def sonorities_of(notes: Played, scope: Indices, times: Floats) -> Sonorities:
    """Gather the pitches of each scope."""
    starts = run_starts(scope)
    note, sounds_in = sounding_at(notes, scope, times, LEGATO)
    pitch = notes.pitch[note]
    bass, melody = np.full(len(times), 127), np.zeros(len(times), int)
    np.minimum.at(bass, sounds_in, pitch)
    np.maximum.at(melody, sounds_in, pitch)
    starting, sounding = np.zeros((2, len(times), 12))
    starting[scope, notes.pitch % 12] = sounding[sounds_in, pitch % 12] = 1
    lowest, highest = np.minimum.reduceat(notes.pitch, starts), np.maximum.reduceat(notes.pitch, starts)
    return Sonorities(lowest, highest, bass, melody, starting, sounding, np.bincount(sounds_in))


def timing_cues(notes: Played, scope: Indices, times: Floats, gaps: Floats) -> dict[str, Floats]:
    """Describe the gaps round each scope, and its notes' lengths. `gaps` are in log seconds, one more than scopes."""
    before, after = gaps[:-1], gaps[1:]
    pace = ndimage.median_filter(after, 2 * NEIGHBOURS - 1)
    starts = run_starts(scope)
    length = log_seconds(notes.offset - notes.onset)
    sound_until = np.maximum.accumulate(notes.offset)[starts[1:] - 1]
    silence = np.maximum(times - np.append(times[0] - SILENCE_AROUND, sound_until), 0)
    spans = log_seconds((times[:, None] - lagged(times, GAP_LAGS)) / GAP_LAGS)
    return {
        "gaps": np.column_stack([before, after, pace]) + 1,
        "gaps against the pace": np.tanh(2 * np.column_stack([before - pace, after - pace])),
        "lengthening": np.tanh(4 * (after - before)),
        "ratio of the gaps": np.exp(-np.square(((after - before)[:, None] - GAP_RATIOS) / 0.25)),
        "spans": np.tanh(2 * (spans - pace[:, None])),
        "longest note": np.maximum.reduceat(length, starts) + 1,
        "legato": np.add.reduceat(length, starts) / np.bincount(scope) - after,
        "silence before": np.tanh(4 * silence),
        "raggedness": np.tanh(15 * (np.maximum.reduceat(notes.onset, starts) - notes.onset[starts])),
    }


def harmony_change(chroma: Floats, times: Floats, reach: float) -> Floats:
    """Compare the pitch classes of the `reach` seconds before each scope with those from it on.

    `chroma` is (scopes, 12). Return -1 where they are the same, and 2 where they share nothing.
    """
    sums = np.vstack([np.zeros(12), chroma.cumsum(axis=0)])
    previous = np.maximum(np.arange(len(times)) - 1, 0)
    first = np.minimum(np.searchsorted(times, times - reach), previous)
    stop = np.searchsorted(times, times + reach - LEGATO)
    past = sums[:-1] - sums[first]
    future = sums[stop] - sums[:-1]
    norms = np.linalg.norm(past, axis=1) * np.linalg.norm(future, axis=1)
    return 2 - 3 * (past * future).sum(axis=1) / (norms + 1e-6)


def pitch_cues(chords: Sonorities, times: Floats, seconds: Floats) -> dict[str, Floats]:
    """Describe the pitches: in the key, over the bass, and against those before. Each scope lasts its `seconds`."""
    chroma = chords.sounding * seconds[:, None]
    classes = np.arange(12)
    profiles = SCALE_PROFILE[(classes[:, None] - classes) % 12]  # (pitch classes, tonics)
    tonic = (ndimage.uniform_filter1d(chroma, KEY_SCOPES, axis=0) @ profiles).argmax(axis=1)
    over_bass = np.take_along_axis(chords.sounding, (chords.bass[:, None] + classes) % 12, axis=1)
    changes = np.column_stack([harmony_change(chroma, times, reach) for reach in HARMONY_REACHES])
    outer = np.column_stack([chords.lowest, chords.highest])
    return {
        "degrees that start": np.take_along_axis(chords.starting, (tonic[:, None] + classes) % 12, axis=1),
        "degree of the bass": (chords.bass - tonic)[:, None] % 12 == classes,
        "degree of the top": (chords.highest - tonic)[:, None] % 12 == classes,
        "intervals over the bass": over_bass[:, 1:],
        "dissonance": (over_bass @ TRIADS.T).max(axis=1) < over_bass.sum(axis=1),
        "harmony's change": changes,
        "new bass and melody": outer == np.column_stack([chords.bass, chords.melody]),
        "register": (outer - 62) / 18,
        "height among neighbours": np.column_stack([above_neighbours(pitch) for pitch in outer.T]) / 8,
        "bass's motion": np.tanh(motion(chords.bass) / 5),
        "bass stays, or rises a fourth": motion(chords.bass)[:, None] % 12 == [0, 5],
        "melody's step": np.digitize(motion(chords.melody), MELODY_STEPS)[:, None] == np.arange(len(MELODY_STEPS) + 1),
    }


def figure_cues(chords: Sonorities, after: Floats) -> dict[str, Floats]:
    """Say how like each scope is to those some way back: in its pitches, and in its steps and the gap `after` it."""
    outer = chords.lowest, chords.highest
    same_pitch = sum(pitch[:, None] == lagged(pitch, FIGURE_LAGS) for pitch in outer)
    steps = [np.sign(motion(pitch)) * np.log1p(np.abs(motion(pitch))) for pitch in outer]
    unlike = sum(np.abs(values[:, None] - lagged(values, FIGURE_LAGS)) for values in (*steps, 2 * after))
    return {"pitches return": same_pitch / 2, "figure returns": 2 * np.exp(-unlike / 1.5) - 1 / 2}


def approach_cues(notes: Played, scope: Indices) -> dict[str, Floats]:
    """Return means over each scope's notes, of how their players come to them and how long they stay."""
    by_player = np.lexsort((notes.onset, notes.player))
    lines = notes[by_player]
    follows = np.diff(lines.player, prepend=-1) == 0
    step = np.diff(lines.pitch, prepend=0) * follows
    wait = log_seconds(np.where(follows, np.diff(lines.onset, prepend=0), SILENCE_AROUND))
    of_notes = {
        "repeats": step == 0,
        "rises a semitone": step == 1,
        "falls a step": (step < 0) & (step >= -WHOLE_TONE),
        "leaps": np.abs(step) > WHOLE_TONE,
        "stays longer": np.tanh(np.diff(wait, append=wait[-1])),
    }
    counted = follows & (np.diff(scope[by_player], prepend=-1) != 0)
    its_scope, scopes = scope[by_player][counted], scope[-1] + 1
    moving = np.maximum(np.bincount(its_scope, minlength=scopes), 1)
    return {name: np.bincount(its_scope, cue[counted], scopes) / moving for name, cue in of_notes.items()}


def recurrence(stress: Floats, times: Floats) -> Floats:
    """Return (scopes, RECURRENCES): how far the `stress` round each scope comes at whole periods from it."""
    apart = (lagged(times, RECURRENCE_LAGS) - times[:, None]).astype(np.float32)
    weights = (lagged(stress, RECURRENCE_LAGS) * (apart != 0)).astype(np.float32)

    def of_rows(rows: slice) -> Floats:
        periods = apart[rows, :, None] / RECURRENCES.astype(np.float32)
        window = np.maximum(1 - np.square(periods / 4), 0)
        in_phase = weights[rows, None] @ (window * np.cos(np.float32(2 * np.pi) * periods))
        return 2.5 * (in_phase / (np.abs(weights[rows, None]) @ window + 1))[:, 0]

    return np.concatenate([of_rows(slice(first, first + _BATCH)) for first in range(0, len(times), _BATCH)])


def accent_cues(notes: Played, scope: Indices, times: Floats) -> Floats:
    """Return (scopes, cues), given what `scopes_of` returned."""
    gaps = log_seconds(np.diff(times, prepend=times[0] - SILENCE_AROUND, append=times[-1] + SILENCE_AROUND))
    chords = sonorities_of(notes, scope, times)
    starting = np.bincount(scope)
    loudest = np.log(np.maximum.reduceat(notes.level, run_starts(scope)) + QUIETEST)
    cues = timing_cues(notes, scope, times, gaps) | pitch_cues(chords, times, np.exp(gaps[1:]))
    cues |= figure_cues(chords, gaps[1:]) | approach_cues(notes, scope)
    cues |= {
        "weight": np.log(starting),
        "share starting": starting / chords.voices,
        "loudness": np.tanh(2 * above_neighbours(loudest)),
        "players": np.full(len(times), np.ptp(notes.player) > 0),
    }
    stress = cues["longest note"] + cues["weight"] + cues["harmony's change"][:, 1] / 2 - chords.lowest / 12
    cues["recurrence"] = recurrence(np.exp(np.tanh(above_neighbours(stress)) * 1.5) - 1 / 2, times)
    return np.column_stack(list(cues.values())).astype(np.float32)
