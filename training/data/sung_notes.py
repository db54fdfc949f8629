"""Divide a singer's pitch track into notes: first into syllables, and then each syllable where its pitch steps.

A scoop, a glide or a drift is part of its note, as it is for a person who writes a song down.
"""

from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from hearout.basics.units import RATE, Floats, Indices
from training.data.tracking import Track, steadiest_path

# Syllables
VOWEL_BANDS = ((300, 900), (700, 2200), (1800, 3600))  # Hz, of the first three formants
LEVEL_SAMPLES = 550  # over which a band's level is measured
LEVEL_RANGE = 45  # dB under a band's loudest, below which nothing is heard
RISE_FRAMES = 2  # before and after a frame, between which a vowel comes in
SYLLABLE_RISE = 7.0  # dB, in the mean of the bands
SHORTEST_NOTE = 6  # frames
BRIDGED = 2  # frames with no pitch that do not end a syllable

# Notes within a syllable
GRID = 0.25  # semitones between the pitches that a note may be sung at
VIBRATO_FRAMES = 9  # about one cycle
LEEWAY = 0.25  # semitones by which a note may wander for nothing
WORST_MISFIT = 1.5  # semitones
GLIDE = 0.15  # semitones a frame, at which a frame counts half as much as a steady one
STEP_COST = 5.0  # steady frames of a semitone's misfit that a further note must save
LONGEST_SCOOP = 13  # frames
WIDEST_SCOOP = 1.6  # semitones


def vowel_rise(sound: Floats, track: Track) -> Floats:
    """Return for each frame the dB by which the formants' bands grow, as they do when a consonant gives way."""
    samples = (track.time * RATE).astype(int)
    rises = []
    for band in VOWEL_BANDS:
        filtered = signal.sosfiltfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), sound)
        power = np.abs(ndimage.uniform_filter1d(filtered**2, LEVEL_SAMPLES).take(samples, mode="clip"))
        level = 10 * np.log10(power + power.max() * 10 ** (-LEVEL_RANGE / 10))
        padded = np.pad(level, RISE_FRAMES, "edge")
        rises.append(np.maximum(padded[2 * RISE_FRAMES :] - padded[: -2 * RISE_FRAMES], 0))
    return np.mean(rises, axis=0)


def syllables(sound: Floats, track: Track) -> list[tuple[int, int]]:
    """Return each syllable's first frame, and the frame after its last."""
    voiced = ndimage.binary_closing(np.isfinite(track.pitch), np.ones(BRIDGED + 1))
    vowels, _ = signal.find_peaks(vowel_rise(sound, track), SYLLABLE_RISE, distance=SHORTEST_NOTE + 2)
    found = []
    for (stretch,) in ndimage.find_objects(ndimage.label(voiced)[0]):
        inside = vowels[(vowels > stretch.start + SHORTEST_NOTE) & (vowels <= stretch.stop - SHORTEST_NOTE)]
        found += pairwise([stretch.start, *inside.tolist(), stretch.stop])
    return found


def held_pitch(pitch: Floats, weight: Floats) -> float:
    """Return the pitch that a note's frames dwell on: their weighted median."""
    return float(np.quantile(pitch, 0.5, weights=weight, method="inverted_cdf"))


def note_edges(pitch: Floats, weight: Floats) -> Indices:
    """Return the frames at which a syllable's notes begin, and the frame after its last."""
    levels = np.arange(pitch.min(), pitch.max() + GRID, GRID)
    misfit = np.clip(np.abs(pitch[:, None] - levels) - LEEWAY, 0, WORST_MISFIT)
    path = steadiest_path(misfit * weight[:, None], STEP_COST)
    edges = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    first_step = abs(levels[path[edges[1] % len(path)]] - levels[path[0]])
    is_scoop = edges[1] < min(LONGEST_SCOOP, len(path)) and first_step < WIDEST_SCOOP
    return np.delete(edges, 1) if is_scoop else edges


def notes_of_syllable(tracked: Floats) -> list[tuple[int, int, int]]:
    """Return the first frame, the frame after the last, and the semitone of each note of one syllable's pitches."""
    frames = np.arange(len(tracked))
    heard = np.isfinite(tracked)
    pitch = ndimage.median_filter(np.interp(frames, frames[heard], tracked[heard]), 5, mode="nearest")
    pitch = ndimage.uniform_filter1d(pitch, VIBRATO_FRAMES, mode="nearest")
    steadiness = 1 / (1 + np.square(np.gradient(pitch) / GLIDE))
    notes: list[tuple[int, int, int]] = []
    for first, stop in pairwise(note_edges(pitch, steadiness).tolist()):
        semitone = round(held_pitch(pitch[first:stop], steadiness[first:stop]))
        drifts = notes and notes[-1][2] == semitone
        notes.append((notes.pop()[0] if drifts else first, stop, semitone))
    return notes


def sung_notes(sound: Floats, track: Track) -> tuple[Floats, Floats]:
    """Return a singer's notes, and the doubts, which are too short to tell. Both are rows of onset, offset, pitch."""
    rows = [
        (start + first, start + stop, semitone)
        for start, end in syllables(sound, track)
        if np.isfinite(track.pitch[start:end]).sum() > BRIDGED
        for first, stop, semitone in notes_of_syllable(track.pitch[start:end])
    ]
    first, stop, semitone = np.reshape(rows, (-1, 3)).T
    notes = np.c_[first * track.step, stop * track.step, semitone]
    long_enough = stop - first >= SHORTEST_NOTE
    return notes[long_enough], notes[~long_enough]
