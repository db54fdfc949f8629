"""Align a written score to the notes heard: a Viterbi path through its onsets, in any tempo, then note by note."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from hearout.basics.notes import Note, ranges
from hearout.basics.units import Floats
from hearout.frontend.note_finding import Found

STEP = 0.04  # seconds
BEAM = 400  # states that are followed
SNAP = 0.2  # seconds within which a written note takes a heard one's times


def rolls(first: Floats, stop: Floats, pitch: Floats, weight: Floats, length: int) -> tuple[Floats, Floats]:
    """Return (length, 128) of what sounds and of what starts."""
    sounding, starting = np.zeros((2, length, 128), np.float32)
    note, at = ranges(first, np.minimum(np.maximum(stop, first + 1), length))
    np.maximum.at(sounding, (at, pitch[note]), weight[note])
    np.maximum.at(starting, (np.minimum(first, length - 1), pitch), weight)
    return sounding, starting


def entry_times(notes: Sequence[Note], heard: Found, duration: float, *, partial: bool) -> tuple[Floats, Floats]:
    """Return the score's distinct onsets, and when each is played; NaN for those outside a `partial` recording."""
    start, end, pitch = np.array([(n.onset, n.offset, n.pitch) for n in notes]).T
    marks, frames = np.unique(start.round(3)), int(duration / STEP) + 2
    held, struck = rolls(
        np.searchsorted(marks, start.round(3)) + 1,
        np.searchsorted(marks, end - 0.01) + 1,
        pitch.astype(int),
        np.ones(len(pitch)),
        len(marks) + 2,
    )
    sounding, starting = rolls(
        (heard.onset / STEP + 1.5).astype(int),
        (heard.offset / STEP + 1.5).astype(int),
        heard.pitch,
        heard.presence,
        frames,
    )
    starting = ndimage.maximum_filter1d(starting, 3, axis=0) * 0.7 + 0.3 * starting
    sizes, counts, total = held.sum(axis=1), struck.sum(axis=1), sounding.sum(axis=1)
    width = len(held) if partial else min(BEAM, len(held))
    score, first, back = np.zeros(width) if partial else np.r_[0, np.full(width - 1, -1e9)], 0, []
    for t in range(frames):
        shift = int(np.clip(first + score.argmax() - width // 2, first, len(held) - width)) - first
        before, first = np.r_[np.full(2, -1e9), score, np.full(shift, -1e9)][shift:], first + shift
        states = slice(first, first + width)
        entering = 3 * (struck[states] @ starting[t]) - 1.2 * counts[states]
        skipping = np.r_[0, counts[states][:-1]]
        options = np.array([before[2:], before[1:-1] + entering, before[:-2] + entering - 2 - skipping])
        back.append((first, options.argmax(axis=0).astype(np.uint8)))
        score = options.max(axis=0) + 2 * (held[states] @ sounding[t]) / (sizes[states] + total[t] + 0.5) * (
            total[t] > 0
        )
    times, state = np.full(len(held), np.nan), int(score.argmax()) + first
    if not partial and first + width == len(held) and score[-2:].max() > -1e8:
        state = len(held) - 2 + int(score[-2:].argmax())
    for t, (first, moves) in reversed(list(enumerate(back))):
        moved = int(moves[state - first])
        times[state - moved + 1 : state + 1] = (t - 1) * STEP - 0.03 * np.arange(moved)[::-1]
        state -= moved
    return marks, np.maximum(times[1:-1], 0)


def align(notes: Sequence[Note], heard: Found, duration: float, *, partial: bool) -> tuple[list[Note], float]:
    """Return the score's notes in the recording's time, and the share of the score's that were heard."""
    marks, times = entry_times(notes, heard, duration, partial=partial)
    marks, times = marks[np.isfinite(times)], times[np.isfinite(times)]
    if not len(marks):
        return [], 0.0
    pace = np.median(np.diff(times) / np.diff(marks)) if len(marks) > 1 else 0.6
    reach = np.r_[marks, marks[-1] + 1e4], np.r_[times, times[-1] + 1e4 * pace]
    out, matched, latest, taken = [], 0, dict[str, tuple[float, float]](), set()
    for note in (n for n in notes if marks[0] - 0.002 < n.onset < marks[-1] + 0.002):
        onset, offset = np.interp([note.onset, note.offset], *reach).tolist()
        near = slice(*np.searchsorted(heard.onset, [onset - SNAP, onset + min(SNAP, 0.6 * (offset - onset) + 0.03)]))
        options = [
            i for i in near.start + np.flatnonzero(heard.pitch[near] == note.pitch) if (i, note.part) not in taken
        ]
        if options:
            best = max(options, key=lambda i: heard.presence[i] - 4 * abs(heard.onset[i] - onset))
            taken.add((best, note.part))
            onset, matched = float(heard.onset[best]), matched + 1
            if 0.5 * (offset - onset) < heard.offset[best] - onset and (
                heard.offset[best] < offset + 0.08 or note.offset > marks[-1]
            ):
                offset = float(heard.offset[best])
        written, played = latest.get(note.part, (-1.0, -1.0))
        onset = min(max(onset, played + 0.002) if note.onset > written else onset, duration - 0.002)
        latest[note.part] = note.onset, max(onset, played)
        out.append(
            replace(
                note, onset=onset, offset=min(max(offset, onset + 0.04), duration), confidence=1.0 if options else 0.5
            )
        )
    return sorted(out), matched / (len(out) if partial else len(notes))
