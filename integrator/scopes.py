"""Processing scopes: notes whose onsets lie together, which are the integrator's clock."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Table, ranges
from hearout.basics.units import Floats

ASYNCHRONY = 0.08  # seconds: components further apart are not heard as starting together
RAGGED = 0.5  # of their length: slow notes may be twice as ragged and still be meant together
ACCENT_CUES = 19


@dataclass(frozen=True, eq=False)
class Sounded(Table):
    """Notes, by rising onset."""

    onset: Floats
    offset: Floats
    pitch: Floats
    player: Floats


def scopes_of(notes: Sounded) -> tuple[Floats, Floats]:
    """Return each note's scope, and each scope's time. A player who moves on by a step opens a new scope."""
    scope, members = np.zeros(len(notes), int), [0]
    onset, pitch, player = notes.onset.tolist(), notes.pitch.tolist(), notes.player.tolist()
    length = (notes.offset - notes.onset).tolist()
    for i in range(1, len(notes)):
        moved = any(
            player[j] == player[i] and onset[i] - onset[j] > 0.055 and abs(pitch[i] - pitch[j]) < 6 for j in members
        )
        reach = min(max(ASYNCHRONY, RAGGED * min(length[j] for j in (*members, i))), 2 * ASYNCHRONY)
        apart = moved or onset[i] - onset[i - 1] > reach or onset[i] - onset[members[0]] > 1.6 * reach
        scope[i], members = scope[i - 1] + apart, [i] if apart else [*members, i]
    starts, counts = np.flatnonzero(np.diff(scope, prepend=-1)), np.bincount(scope)
    return scope, (notes.onset[starts + (counts - 1) // 2] + notes.onset[starts + counts // 2]) / 2


def accent_cues(notes: Sounded, scope: Floats, times: Floats) -> Floats:
    """Return (scopes, ACCENT_CUES): timing, weight, bass, melody and change of harmony."""
    starts, count = np.flatnonzero(np.diff(scope, prepend=-1)), len(times)
    gaps = np.log(np.clip(np.diff(times, prepend=times[0] - 2, append=times[-1] + 2), 0.04, 4))
    before, after, length = gaps[:-1], gaps[1:], np.log(np.clip(notes.offset - notes.onset, 0.04, 4))
    note, during = ranges(scope, np.maximum(np.searchsorted(times, notes.offset - 0.05), scope + 1))
    low, high, chroma = np.full(count, 127), np.zeros(count, int), np.zeros((count, 12))
    np.minimum.at(low, during, notes.pitch[note])
    np.maximum.at(high, during, notes.pitch[note])
    np.add.at(chroma, (during, notes.pitch[note] % 12), np.exp(after[during]))
    sums, lowest, highest = (
        np.r_[np.zeros((1, 12)), chroma.cumsum(axis=0)],
        *(f.reduceat(notes.pitch, starts) for f in (np.minimum, np.maximum)),
    )
    changes = []
    for reach in (0.3, 0.8, 1.8):
        first, stop = np.searchsorted(times, [times - reach, times + reach - 0.05])
        past, future = sums[:-1] - sums[np.minimum(first, np.maximum(np.arange(count) - 1, 0))], sums[stop] - sums[:-1]
        changes.append(
            2 - 3 * (past * future).sum(axis=1) / (np.linalg.norm(past, axis=1) * np.linalg.norm(future, axis=1) + 1e-6)
        )
    onsets = np.bincount(scope)
    silence = np.maximum(times - np.r_[times[0] - 2, np.maximum.accumulate(notes.offset)[starts[1:] - 1]], 0)
    cues = [before + 1, after + 1, np.tanh(2 * (after - before)), np.maximum.reduceat(length, starts) + 1]
    cues += [
        np.add.reduceat(length, starts) / onsets - after,
        np.log(onsets),
        onsets / np.bincount(during),
        np.tanh(4 * silence),
    ]
    cues += [
        lowest == low,
        highest == high,
        np.tanh(np.diff(low, prepend=low[0]) / 5),
        np.tanh(np.diff(high, prepend=high[0]) / 3),
    ]
    cues += [
        np.diff(low, prepend=0) % 12 == 0,
        np.diff(low, prepend=low[0]) % 12 == 5,
        (lowest - np.median(low)) / 12,
        *changes,
    ]
    return np.array([*cues, np.ones(count)], np.float32).T


def stress_of(cues: Floats) -> Floats:
    """Return each scope's stress, about 0 on average: long notes, many of them, a new bass, a new harmony."""
    chosen = cues[:, [3, 5, 8, 16]]
    return np.asarray(((chosen - chosen.mean(axis=0)) / (chosen.std(axis=0) + 0.3)).mean(axis=1) * 2)
