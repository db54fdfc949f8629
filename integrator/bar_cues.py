"""What marks a beat as the first of a bar: loudness, bass, change of harmony, and the return of a pattern.

The network in bars.onnx was trained on these cues, in this order and at these scales. After any change, train it again
with training/accents.py.
"""

import numpy as np
from scipy import ndimage

from hearout.basics.notes import ranges
from hearout.basics.units import Floats, Indices
from hearout.integrator.accents import FOURTH, QUIETEST
from hearout.integrator.lags import above_neighbours, lagged
from hearout.integrator.scopes import Played
from hearout.integrator.voice_cues import EARLY, NO_BASS, TRIADS, greatest, voice_cues

SLOTS = 12  # of a beat, in which onsets are counted
HARMONY_REACHES = (1, 2, 3, 4)  # beats
RETURN_LAGS = (1, 2, 3, 4, 6, 8, 9)  # beats after which a pattern may come again
RETURN_WINDOW = 25  # beats over which that is averaged
FOLDS = (2, 3, 4)  # beats in the bars that stresses are averaged over
FOLDED_BARS = 3  # on each side


def unit_rows(rows: Floats) -> Floats:
    """Scale each row to length 1, unless it is empty."""
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-6)


def likeness(first: Floats, second: Floats) -> Floats:
    """Return the cosine between each pair of rows."""
    return (unit_rows(first) * unit_rows(second)).sum(axis=1)


def sounding(notes: Played, beats: int) -> tuple[Floats, Indices]:
    """Return the beats that each pitch class sounds for in each beat, (beats, 12), and each beat's lowest note."""
    first = (notes.onset + EARLY).astype(int)
    stop = np.clip(np.ceil(notes.offset - 2 * EARLY).astype(int), first + 1, beats)
    note, beat = ranges(first, stop)
    share = np.minimum(notes.offset[note], beat + 1) - np.maximum(notes.onset[note], beat)
    chroma = np.zeros((beats, 12))
    np.add.at(chroma, (beat, notes.pitch[note] % 12), np.maximum(share, EARLY))
    return chroma, -greatest(-notes.pitch[note], beat, beats, -NO_BASS).astype(int)


def harmony_cues(chroma: Floats) -> Floats:
    """Return (beats, cues): for each reach, the change of harmony at the beat, and how well a triad fits from it on."""
    sums = np.vstack([np.zeros(12), chroma.cumsum(axis=0)])
    cues = []
    for reach in HARMONY_REACHES:
        past = (sums - lagged(sums, reach))[:-1]
        future = (lagged(sums, -reach) - sums)[:-1]
        triad_share = (future @ TRIADS.T).max(axis=1) / (future.sum(axis=1) + 1e-6)
        cues += [1 - 2 * likeness(past, future), 5 * above_neighbours(triad_share)]
    return np.column_stack(cues)


def onset_cues(notes: Played, beat: Indices, bass: Indices) -> Floats:
    """Return (beats, 6) for some of the notes: their weight, length, loudness, depth, height, and a new bass."""
    beats = len(bass)
    count = np.bincount(beat, minlength=beats)
    longest = greatest(notes.offset - notes.onset, beat, beats)
    loudest = greatest(notes.level, beat, beats)
    loudness = np.tanh(2 * (loudest / (ndimage.maximum_filter1d(loudest, 5) + QUIETEST) - 0.7))
    lowest = -greatest(-notes.pitch, beat, beats, -NO_BASS)
    highest = greatest(notes.pitch, beat, beats)
    depth = np.exp((ndimage.minimum_filter1d(bass, 7) - lowest) / 5) * (count > 0)
    height = np.exp((highest - ndimage.maximum_filter1d(highest, 7)) / 5) * (count > 0)
    return np.column_stack([np.log1p(count), np.log1p(longest), loudness, depth, height, lowest == bass])


def returns(patterns: list[Floats]) -> Floats:
    """Return (beats, cues): how well each pattern comes again after each lag, at the beat and round it."""
    cues = []
    for pattern in patterns:
        unit = unit_rows(pattern - ndimage.uniform_filter1d(pattern, RETURN_WINDOW, axis=0))
        alike = np.column_stack([(unit * lagged(unit, lag)).sum(axis=1) for lag in RETURN_LAGS])
        cues += [alike[:, : max(FOLDS)], 3 * ndimage.uniform_filter1d(alike, RETURN_WINDOW, axis=0)]
    return np.hstack(cues)


def folded(stresses: Floats) -> Floats:
    """Return the mean of each column of `stresses` over the beats that are whole bars away, for each of FOLDS."""
    standing_out = above_neighbours(stresses)
    means = []
    for fold in FOLDS:
        comb = np.arange(2 * FOLDED_BARS * fold + 1) % fold == 0
        means.append(ndimage.convolve1d(standing_out, comb / FOLDED_BARS, axis=0, mode="constant"))
    return np.hstack(means)


def in_beats(notes: Played, times: Floats) -> Played:
    """Count the notes' times in beats from the first of `times`, and leave out the notes that start outside them."""
    before = 2 * times[0] - times[1]
    after = times[-1] + (times[-1] - times[-2]) * max(FOLDS)
    grid = [before, *times, after]
    counted = [-1, *range(len(times)), len(times) - 1 + max(FOLDS)]
    notes = notes.but(onset=np.interp(notes.onset, grid, counted), offset=np.interp(notes.offset, grid, counted))
    return notes[(notes.onset > -EARLY) & (notes.onset < len(times) - EARLY)]


def bar_cues(notes: Played, times: Floats, *, compound: bool) -> Floats:
    """Return (beats, cues) for two or more beats at `times`. One column is 1, where padding has 0."""
    beats = len(times)
    notes = in_beats(notes, times)
    beat = (notes.onset + EARLY).astype(int)
    on_beat = notes.onset - beat < EARLY
    chroma, bass = sounding(notes, beats)

    slot = np.clip(np.round((notes.onset - beat) * SLOTS).astype(int), 0, SLOTS - 1)
    rhythm = np.zeros((beats, SLOTS))
    np.add.at(rhythm, (beat, np.where(on_beat, 0, slot)), 1)
    rhythm = np.log1p(rhythm)
    struck = np.zeros((beats, 128))
    struck[beat, notes.pitch] = 1
    register = ndimage.gaussian_filter1d(struck, 2, axis=1)[:, ::3]

    on = onset_cues(notes[on_beat], beat[on_beat], bass)
    off = onset_cues(notes[~on_beat], beat[~on_beat], bass)
    harmony = harmony_cues(chroma)
    bass_step = (bass - lagged(bass, 1)) % 12
    key_weight = chroma.sum(axis=0) / (chroma.sum() + 1e-6)
    bass_line = [bass_step == 0, bass_step == FOURTH, bass == NO_BASS, 6 * key_weight[bass % 12]]
    period = np.log(np.diff(times, append=2 * times[-1] - times[-2]))
    timing = [2 * ndimage.median_filter(period, 9) + 1, np.tanh(4 * above_neighbours(period))]

    stresses = np.column_stack([on[:, :4], harmony[:, 0], harmony[:, 2], bass_step != 0, rhythm[:, 1:].sum(axis=1) / 2])
    patterns = returns([np.hstack([rhythm, on[:, 1:2]]), register, chroma])
    whole = [np.full(beats, compound), np.ones(beats)]
    cues = [rhythm, on, off, harmony, *bass_line, *timing, patterns, folded(stresses), *whole]
    return np.column_stack([*cues, voice_cues(notes, beat, on_beat, beats)]).astype(np.float32)
