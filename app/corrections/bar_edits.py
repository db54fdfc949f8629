"""Edits to a draft's beats and bars. A position counts beats from the first, which is 0."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from hearout.basics.errors import InputError
from hearout.basics.notes import Beat
from hearout.basics.settings import FASTEST_BPM, SLOWEST_BPM, Settings
from hearout.basics.units import Floats
from hearout.corrections.draft import Draft, Rhythm
from hearout.integrator.drumming import with_drums
from hearout.integrator.meter import Meter
from hearout.integrator.rhythm import find_beats
from hearout.integrator.scopes import Played

ON_THE_BEAT = 0.25  # beats from one, within which a bar line is taken to mean that beat
ON_THE_NOTE = 0.06  # seconds from an onset, within which a bar line between two beats is taken to mean that note
FEWEST_BEATS = 2  # that make a tempo
_LOUDNESS_UNIT = 100  # the velocity of a note at the recording's level


def played_in(draft: Draft) -> Played:
    """Return the notes as the rhythm and the chords are found from them."""
    notes = draft.notes
    return Played(
        onset=np.array([note.onset for note in notes]),
        offset=np.array([note.offset for note in notes]),
        pitch=np.array([note.pitch for note in notes], int),
        player=np.array([draft.parts.index(note.part) for note in notes], int),
        level=np.square([note.velocity / _LOUDNESS_UNIT for note in notes]),
    )


def _times(rhythm: Rhythm) -> Floats:
    if len(rhythm.beats) < FEWEST_BEATS:
        raise InputError("there are too few beats to change")
    return np.array([beat.time for beat in rhythm.beats])


def _anchors(rhythm: Rhythm) -> tuple[float, ...]:
    """Return the times that bars are counted from: the user's bar lines, or else the first that was found."""
    first_bar = next((beat for beat in rhythm.beats if beat.beat == 1), rhythm.beats[0])
    return rhythm.bar_lines or (first_bar.time,)


def _counted(rhythm: Rhythm, times: Floats) -> Rhythm:
    """Put the beats at `times`, and count each from the last anchor before it, or back from the first."""
    in_bar = Meter(rhythm.meter).beats
    anchors = [int(np.abs(times - anchor).argmin()) for anchor in _anchors(rhythm)]
    beats = []
    for row, time in enumerate(times.round(3).tolist()):
        anchor = anchors[max(bisect_right(anchors, row) - 1, 0)]
        beats.append(Beat(time, 1 + (row - anchor) % in_bar))
    return replace(rhythm, beats=tuple(beats))


def _rebeaten(rhythm: Rhythm, step: float) -> Rhythm:
    """Put a beat at every `step` of the old ones, starting afresh from each anchor."""
    times = _times(rhythm)
    rows = np.arange(len(times))
    anchors = np.interp(_anchors(rhythm), times, rows)
    before = np.arange(anchors[0], -1e-6, -step)[:0:-1]
    stops = [*(anchors[1:] - step / 4), rows[-1] + 1e-6]
    after = [np.arange(anchor, stop, step) for anchor, stop in zip(anchors, stops, strict=True)]
    new_times = np.unique(np.interp(np.concatenate([before, *after]), rows, times).round(3))
    if len(new_times) < FEWEST_BEATS:
        raise InputError("that would leave too few beats")
    return _counted(rhythm, new_times)


def scale_tempo(draft: Draft, factor: float) -> Draft:
    """Beat the music `factor` times as fast."""
    bpm = factor * 60 / np.median(np.diff(_times(draft.rhythm)))
    if not SLOWEST_BPM <= bpm <= FASTEST_BPM:
        raise InputError(f"that would be {bpm:.0f} bpm, and the tempo must be from {SLOWEST_BPM} to {FASTEST_BPM}")
    return replace(draft, rhythm=_rebeaten(draft.rhythm, 1 / factor))


def set_meter(draft: Draft, name: str) -> Draft:
    """Count the beats in another metre.

    Bars of the same length stay, as from 3/4 to 6/8. Otherwise the beats stay, unless they now divide differently.
    """
    settings = Settings(meter=name)
    old = Meter(draft.rhythm.meter)
    new = Meter(name)
    rhythm = replace(draft.rhythm, meter=name)
    if len(rhythm.beats) < FEWEST_BEATS:
        return replace(draft, rhythm=rhythm)
    if old.top * new.bottom == new.top * old.bottom:
        return replace(draft, rhythm=_rebeaten(rhythm, old.beats / new.beats))
    if old.compound == new.compound or not draft.entries:
        return replace(draft, rhythm=_counted(rhythm, _times(rhythm)))
    downbeat = rhythm.bar_lines[0] if rhythm.bar_lines else None
    strokes = [note for note in draft.notes if note.part not in draft.pitched.parts]
    beats, _ = find_beats(with_drums(played_in(draft.pitched), strokes), replace(settings, downbeat=downbeat))
    return replace(draft, rhythm=Rhythm(name, beats, rhythm.bar_lines[:1]))


def set_bar_line(draft: Draft, time: float) -> Draft:
    """Begin a bar at the beat nearest to `time`. If a note starts then between two beats, the beats move onto it.

    The first bar line counts for the whole piece, and each further one from there on.
    """
    times = _times(draft.rhythm)
    rows = np.arange(len(times))
    position = float(np.interp(time, times, rows))
    row = round(position)
    on_a_note = any(abs(entry.note.onset - time) < ON_THE_NOTE for entry in draft.entries.values())
    earlier = [line for line in draft.rhythm.bar_lines if line < times[row]]
    later = [line for line in draft.rhythm.bar_lines if line > times[row]]
    if on_a_note and abs(position - row) > ON_THE_BEAT:
        row = int(position)
        stretch = (times > earlier[-1] if earlier else True) & (times < later[0] if later else True)
        moving = stretch & (rows >= (row if earlier else 0))
        times = np.interp(rows + (position - row) * moving, rows, times)

    # A bar line within a bar of another is a second try at the same one.
    bar = Meter(draft.rhythm.meter).beats * np.median(np.diff(times))
    line = round(float(times[row]), 3)
    others = [other for other in (*earlier, *later) if abs(other - line) > bar * (1 - ON_THE_BEAT / 2)]
    rhythm = replace(draft.rhythm, bar_lines=tuple(sorted([*others, line])))
    return replace(draft, rhythm=_counted(rhythm, np.unique(times.round(3))))
