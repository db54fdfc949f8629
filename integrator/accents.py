"""What marks a scope as strong or weak: timing, loudness, bass, melody and change of harmony.

The network in accents.onnx was trained on these cues, in this order and at these scales, which only bring each to
about the range from -1 to 1. After any change, train it again with training/accents.py.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.notes import run_starts
from hearout.basics.units import Floats, Indices, Mask
from hearout.integrator.lags import NEIGHBOURS, above_neighbours, lagged
from hearout.integrator.scopes import Played, sounding_at
from hearout.integrator.voice_cues import approach_cues, sonority_cues

SILENCE_AROUND = 2  # seconds that are imagined before the first scope and after the last
TIME_LIMITS = (0.04, 4)  # seconds: gaps and lengths are kept within these
LEGATO = 0.05  # seconds that a note may ring into a scope without sounding there
FOURTH = 5  # semitones
QUIETEST = 1e-3  # amplitude
GAP_LAGS = (2, 3, 4, 6)  # scopes back and ahead, over which the time is measured
FIGURE_LAGS = (1, 2, 3, 4, 6, 8, 9, 12)  # scopes after which a figure may come again
USUAL_BEAT = 0.6  # seconds


@dataclass(frozen=True)
class AccentCues:
    """Each is (scopes,) or (scopes, several). Times are 1 + the logarithm of seconds."""

    gap_before: Floats
    gap_after: Floats
    lengthening: Floats  # the gap after, against the gap before
    longest_note: Floats
    legato: Floats  # the notes' mean length, against the gap after
    weight: Floats  # the logarithm of the number of notes that start
    share_starting: Floats  # of the notes that sound
    silence_before: Floats
    new_bass: Mask  # the lowest note that sounds starts here
    new_melody: Mask  # and the highest
    bass_motion: Floats
    melody_motion: Floats
    bass_stays: Mask  # on its pitch class
    bass_rises_a_fourth: Mask  # or falls a fifth, as in a cadence
    register: Floats  # octaves from the usual bass to the lowest note that starts
    quick_harmony_change: Floats
    harmony_change: Floats
    slow_harmony_change: Floats
    loudness: Floats  # against the neighbours'
    pace: Floats  # the neighbours' usual gap
    spans: Floats  # the mean gap over each of GAP_LAGS, back and ahead, against the pace
    figure_returns: Floats  # how like the scope is to the one each of FIGURE_LAGS back
    in_key: Floats  # how common the pitch classes of the bass and of the melody are in the piece
    sonority: Floats  # the chord that sounds, as in voice_cues.py
    approach: Floats  # how the players come to their notes, likewise

    def matrix(self) -> Floats:
        """Return (scopes, cues) for the network. The last column is 1, where padding has 0."""
        return np.column_stack([*vars(self).values(), np.ones(len(self.weight))]).astype(np.float32)


def _log_seconds(seconds: Floats) -> Floats:
    return np.log(np.clip(seconds, *TIME_LIMITS))


def _motion(pitch: Indices) -> Indices:
    return np.diff(pitch, prepend=pitch[0])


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
    cosine = (past * future).sum(axis=1) / (norms + 1e-6)
    return 2 - 3 * cosine


def _spans(times: Floats, pace: Floats) -> Floats:
    lags = [sign * lag for lag in GAP_LAGS for sign in (1, -1)]
    gaps = np.column_stack([(times - lagged(times, lag)) / lag for lag in lags])
    return np.tanh(2 * (_log_seconds(gaps) - pace[:, None]))


def _figure_returns(lowest: Indices, highest: Indices) -> Floats:
    shape = np.column_stack([np.sign(_motion(lowest)), np.sign(_motion(highest)), lowest, highest])
    return np.column_stack([2 * (shape == lagged(shape, lag)).mean(axis=1) - 1 for lag in FIGURE_LAGS])


def accent_cues(notes: Played, scope: Indices, times: Floats) -> AccentCues:
    """Describe each scope, given what `scopes_of` returned."""
    gaps = _log_seconds(np.diff(times, prepend=times[0] - SILENCE_AROUND, append=times[-1] + SILENCE_AROUND))
    before = gaps[:-1]
    after = gaps[1:]
    pace = ndimage.median_filter(after, 2 * NEIGHBOURS - 1)

    # The notes that start in each scope.
    starts = run_starts(scope)
    starting = np.bincount(scope)
    length = _log_seconds(notes.offset - notes.onset)
    lowest_starting = np.minimum.reduceat(notes.pitch, starts)
    highest_starting = np.maximum.reduceat(notes.pitch, starts)
    loudest = np.log(np.maximum.reduceat(notes.level, starts) + QUIETEST)
    sound_until = np.maximum.accumulate(notes.offset)[starts[1:] - 1]
    silence = np.maximum(times - np.append(times[0] - SILENCE_AROUND, sound_until), 0)

    # The notes that sound in it.
    note, sounds_in = sounding_at(notes, scope, times, LEGATO)
    pitch = notes.pitch[note]
    bass = np.full(len(times), 127)
    np.minimum.at(bass, sounds_in, pitch)
    melody = np.zeros(len(times), int)
    np.maximum.at(melody, sounds_in, pitch)
    chroma = np.zeros((len(times), 12))  # seconds of each pitch class, up to the next scope
    np.add.at(chroma, (sounds_in, pitch % 12), np.exp(after[sounds_in]))
    key_weight = chroma.sum(axis=0) / chroma.sum()

    each = np.ones(len(notes), bool)
    in_scopes = notes.but(offset=np.interp(notes.offset, times, np.arange(len(times)), right=len(times)))
    sonority, _ = sonority_cues(in_scopes, scope, each, len(times))

    return AccentCues(
        gap_before=before + 1,
        gap_after=after + 1,
        lengthening=np.tanh(2 * (after - before)),
        longest_note=np.maximum.reduceat(length, starts) + 1,
        legato=np.add.reduceat(length, starts) / starting - after,
        weight=np.log(starting),
        share_starting=starting / np.bincount(sounds_in),
        silence_before=np.tanh(4 * silence),
        new_bass=lowest_starting == bass,
        new_melody=highest_starting == melody,
        bass_motion=np.tanh(_motion(bass) / 5),
        melody_motion=np.tanh(_motion(melody) / 3),
        bass_stays=np.diff(bass, prepend=0) % 12 == 0,
        bass_rises_a_fourth=_motion(bass) % 12 == FOURTH,
        register=(lowest_starting - np.median(bass)) / 12,
        quick_harmony_change=harmony_change(chroma, times, reach=0.3),
        harmony_change=harmony_change(chroma, times, reach=0.8),
        slow_harmony_change=harmony_change(chroma, times, reach=1.8),
        loudness=np.tanh(2 * above_neighbours(loudest)),
        pace=pace + 1,
        spans=_spans(times, pace),
        figure_returns=_figure_returns(lowest_starting, highest_starting),
        in_key=6 * key_weight[np.column_stack([bass, melody]) % 12] - 1,
        sonority=sonority,
        approach=approach_cues(notes.but(onset=notes.onset / USUAL_BEAT), scope, each, len(times)),
    )
