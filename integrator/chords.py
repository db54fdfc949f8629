"""The chord layer's modules: group creator, hypothesis creator, transition predictor and note predictor.

A chord is a number: 12 * its quality + its root. The last number, NONE, is no chord.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hearout.basics.notes import Chord, ranges
from hearout.basics.units import PITCH_CLASSES, Floats
from hearout.integrator.knowledge import statistics
from hearout.integrator.scopes import Sounded, scopes_of

QUALITIES = {
    "maj": (0, 4, 7),
    "min": (0, 3, 7),
    "dim": (0, 3, 6),
    "aug": (0, 4, 8),
    "7": (0, 4, 7, 10),
    "min7": (0, 3, 7, 10),
    "maj7": (0, 4, 7, 11),
    "hdim7": (0, 3, 6, 10),
    "dim7": (0, 3, 6, 9),
}
NAMES = [f"{root}:{quality}" for quality in QUALITIES for root in PITCH_CLASSES] + ["N"]
NONE = len(NAMES) - 1
TONES = np.array([np.isin((np.arange(12) - root) % 12, steps) for steps in QUALITIES.values() for root in range(12)])
HYPOTHESES = 4  # for each chord node
_RARITY = np.repeat([0, 0.05, 0.6, 1.5, 0.3, 0.8, 1.0, 0.8, 0.8], 12)


@dataclass(frozen=True)
class ChordGroups:
    """The chord nodes. A node's state is a pair of hypotheses, the last node's and its own, so that
    links carry trigrams.
    """

    edges: Floats  # seconds; one more than there are nodes
    hypotheses: Floats  # (nodes, HYPOTHESES) chords
    scores: Floats  # (nodes, HYPOTHESES) by the naming rules


def group_edges(notes: Sounded, beats: Floats) -> Floats:
    """Chord group creator: one node for the scopes of each beat, split where most of the sounding notes change."""
    scope, times = scopes_of(notes)
    during = ranges(scope, np.maximum(np.searchsorted(times, notes.offset - 0.08), scope + 1))[1]
    onsets, grid = np.bincount(scope), np.r_[-np.inf, beats, np.inf]
    after = np.searchsorted(grid, times)
    clear = np.minimum(times - grid[after - 1], grid[after] - times) > 0.2
    changes = np.flatnonzero(clear & (onsets >= 0.5 * np.bincount(during)) & (np.bincount(during) > 2))
    changes = changes[np.unique(after[changes], return_index=True)[1]]
    edges = np.unique(np.r_[times[0], beats[beats > times[0] + 0.1], times[changes]])
    return (
        np.r_[edges[edges < notes.offset.max() - 0.05], max(notes.offset.max(), edges[0] + 0.01)]
        if len(edges) > 1
        else np.r_[edges, notes.offset.max()]
    )


def presence_in(onset: Floats, offset: Floats, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """Return (note, node, the share of the node's time that the note sounds for)."""
    note, node = ranges(
        np.maximum(np.searchsorted(edges, onset, "right") - 1, 0),
        np.minimum(np.searchsorted(edges, offset), len(edges) - 1),
    )
    return (
        note,
        node,
        (np.minimum(offset[note], edges[node + 1]) - np.maximum(onset[note], edges[node])) / np.diff(edges)[node],
    )


def naming_scores(notes: Sounded, edges: Floats) -> Floats:
    """Chord naming rules: (nodes, chords) for sounding tones in the chord, its tones present, and
    its root in the bass.
    """
    note, node, share = presence_in(notes.onset, notes.offset, edges)
    chroma, bass = np.zeros((len(edges) - 1, 12)), np.full(len(edges) - 1, 127)
    np.add.at(chroma, (node, notes.pitch[note] % 12), share)
    np.minimum.at(bass, node[share > 0.3], notes.pitch[note][share > 0.3])
    level = np.minimum(chroma / np.clip(chroma.max(axis=1, keepdims=True), 0.3, 1), 1)
    absent = np.maximum(1 - 2 * level, 0)
    roots = np.arange(NONE) % 12
    scores = -5 * level**1.5 @ ~TONES.T - 1.5 * absent @ TONES.T + 0.6 * absent[:, (roots + 7) % 12] - absent[:, roots]
    scores += 0.7 * (bass[:, None] % 12 == roots) - _RARITY
    return np.c_[scores, np.where(chroma.sum(axis=1) < 0.25, 0, np.where((level > 0.3).sum(axis=1) < 2, -3, -12))]


def create_hypotheses(notes: Sounded, beats: Floats) -> ChordGroups:
    edges = group_edges(notes, beats)
    scores = naming_scores(notes, edges)
    context = scores + 0.15 * (np.r_[scores[:1], scores[:-1]] + np.r_[scores[1:], scores[-1:]])
    best = np.argsort(-context, axis=1, kind="stable")[:, :HYPOTHESES]
    return ChordGroups(edges, best, np.take_along_axis(scores, best, axis=1))


def trigram_index(first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats, Floats]:
    """Describe three chords from the middle one's root, so that counts hold in every key."""

    def seen(chord: Floats) -> Floats:
        return np.where(chord == NONE, NONE, chord // 12 * 12 + (chord - second) % 12)

    return seen(first), second // 12, seen(third)


@cache
def trigram_chances() -> Floats:
    counts = np.zeros((NONE + 1, len(QUALITIES) + 1, NONE + 1), np.float32)
    *index, seen = np.array(statistics()["trigrams"]).T
    counts[tuple(index)] = seen
    bigram = (counts.sum(axis=0) + 0.5) / (counts.sum(axis=0) + 0.5).sum(axis=1, keepdims=True)
    return np.asarray((counts + 15 * bigram) / (counts.sum(axis=2, keepdims=True) + 15))


def transition_tables(hypotheses: Floats, weight: float) -> Floats:
    """Chord transition predictor: (nodes - 1, states, states) between the pairs of neighbouring nodes."""
    previous = np.r_[np.full((1, HYPOTHESES), NONE), hypotheses][: len(hypotheses) - 1]
    index = trigram_index(previous[:, :, None, None], hypotheses[:-1, None, :, None], hypotheses[1:, None, None, :])
    tables = trigram_chances()[index][:, :, :, None, :] ** weight * np.eye(HYPOTHESES, dtype=np.float32)[:, :, None]
    return tables.reshape(-1, HYPOTHESES**2, HYPOTHESES**2)


def note_odds(chord: Floats, pitch: Floats) -> Floats:
    """Note predictor: how much likelier a pitch is under a chord than by chance."""
    counts = np.array([*statistics()["chord_notes"], [1] * 12], float) + 1
    return np.asarray((12 * counts / counts.sum(axis=1, keepdims=True))[chord // 12, (pitch - chord) % 12])


def chords_of(groups: ChordGroups, beliefs: Floats) -> tuple[Chord, ...]:
    """Name each node by its belief (nodes, states), and join equal neighbours."""
    own = beliefs.reshape(-1, HYPOTHESES, HYPOTHESES).sum(axis=1)
    best = groups.hypotheses[np.arange(len(own)), own.argmax(axis=1)]
    starts, edges = np.r_[np.flatnonzero(np.diff(best, prepend=-1)), len(best)], groups.edges.round(3).tolist()
    return tuple(
        Chord(edges[a], edges[b], NAMES[best[a]], round(float(own[a:b].max(axis=1).mean()), 3))
        for a, b in zip(starts, starts[1:], strict=False)
    )
