"""Time every onset of a stretch, heard or not: a second Viterbi path, which holds each step to the local tempo."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from hearout.basics.notes import ranges
from hearout.basics.units import MIDI_PITCHES, Floats
from hearout.following.onsets import WrittenOnsets
from hearout.frontend.note_finding import Found

FRAME = 0.02  # seconds
REACH = 40  # frames to either side of where the route has an onset
USUAL_PACE = 0.6  # seconds for a quarter note, where one chord gives no tempo
_PACE_SPAN = 4  # onsets over which the pace is measured,
_PACE_SPANS = 9  # and so many such measures give their median
_ROUNDS = 2  # each with the tempo that the last has found

# A path's merit, in nats.
_ONSET_HEARD = 3.0  # for each note that is heard to start on time
_ONSET_SPREAD = 0.035  # seconds: the deviation of a note from its chord
_AGREEMENT = 0.25  # for each frame in which just the written pitches sound
_FAINT = 0.5  # notes; keeps a faint sound from agreeing fully with anything
_RUBATO = 0.25  # the scale of the log of a step's length against the tempo's, as Student's t
_STRICTNESS = 1.5
_UNFELT = 0.04  # seconds that are added to both lengths, since short steps are uneven


def pace_at(position: Floats, time: Floats) -> Floats:
    """Return the seconds in a quarter note about each onset, whatever a fermata does to one."""
    span = min(_PACE_SPAN, len(time) - 1)
    if not span:
        return np.full(len(time), USUAL_PACE)
    paces = (time[span:] - time[:-span]) / np.maximum(position[span:] - position[:-span], 1e-3)
    paces = ndimage.median_filter(paces, _PACE_SPANS, mode="mirror")
    return np.asarray(np.pad(paces, (span // 2, span - span // 2), mode="edge").clip(FRAME))


def _rolls(heard: Found, origin: float, frames: int) -> tuple[Floats, Floats]:
    """Return (frames, MIDI pitches) of how surely each starts, and how surely it sounds."""
    starting, sounding = np.zeros((2, frames, MIDI_PITCHES), np.float32)
    onset, offset = (heard.onset - origin) / FRAME, (heard.offset - origin) / FRAME
    first, stop, spread = onset.round().astype(int), offset.round().astype(int), _ONSET_SPREAD / FRAME
    note, frame = ranges(first.clip(0), stop.clip(max=frames))
    np.maximum.at(sounding, (frame, heard.pitch[note]), heard.presence[note].astype(np.float32))
    note, frame = ranges((first - round(3 * spread)).clip(0), (first + round(3 * spread) + 1).clip(max=frames))
    closeness = np.exp(-np.square((frame - onset[note]) / spread) / 2)
    np.maximum.at(starting, (frame, heard.pitch[note]), (np.sqrt(heard.presence[note]) * closeness).astype(np.float32))
    return starting, sounding


def _best_frames(written: WrittenOnsets, rolls: tuple[Floats, Floats], centres: Floats, steps: Floats) -> Floats:
    """Return each onset's frame, within reach of its centre. `steps` are the seconds expected from each to the next."""
    starting, sounding = rolls
    width = 2 * REACH + 1
    firsts = (centres.round().astype(int) - REACH).clip(0, len(starting) - width).tolist()
    loudness = sounding.sum(axis=1) + _FAINT
    lags = np.arange(1 - width, width)
    own = np.arange(width)
    begins_shake = np.asarray((written.starting & written.shaken).any(axis=0))  # which may be from its upper note

    def heard_at(row: int) -> Floats:
        near, new, shaken = (
            starting[firsts[row] : firsts[row] + width],
            written.starting[:, row],
            written.shaken[:, row],
        )
        if not begins_shake[row]:
            return np.asarray(_ONSET_HEARD * near[:, new].sum(axis=1))
        return np.asarray(_ONSET_HEARD * (near[:, new & ~shaken].sum(axis=1) + near[:, shaken].max(axis=1)))

    merit = heard_at(0)
    origins = []
    for row, step in enumerate(steps.tolist()):
        first, following = firsts[row : row + 2]
        pitches = np.flatnonzero(written.sounding[:, row])
        span = slice(first, following + width)
        agreement = 2 * sounding[span, pitches].sum(axis=1) / (len(pitches) + loudness[span])  # Dice
        agreed = _AGREEMENT * (np.cumsum(agreement) - agreement)
        lengths = (following - first + lags) * FRAME
        unevenness = np.log((lengths.clip(0) + _UNFELT) / (step + _UNFELT)) / _RUBATO
        costs = np.where(lengths < 0, np.inf, _STRICTNESS * np.log1p(np.square(unevenness)))
        ways = merit - agreed[:width] - sliding_window_view(costs, width)[:, ::-1]  # (to, from)
        origins.append(ways.argmax(axis=1).astype(np.uint8))
        merit = ways[own, origins[-1]] + agreed[-width:] + heard_at(row + 1)
    path = [int(merit.argmax())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return np.asarray(np.add(firsts, path[::-1]))


def onset_times(written: WrittenOnsets, rough: Floats, heard: Found) -> Floats:
    """Return when each onset is played, given its `rough` time and the notes that are `heard` in the stretch."""
    origin = rough[0] - REACH * FRAME
    rolls = _rolls(heard, origin, round((rough[-1] - origin) / FRAME) + REACH + 2)
    times = rough
    for _ in range(_ROUNDS):
        steps = np.diff(written.position) * pace_at(written.position, times)[:-1]
        times = origin + FRAME * _best_frames(written, rolls, (times - origin) / FRAME, steps)
    return times
