"""The chord layer's modules: group creator, hypothesis creator, transition predictor and note predictor.

A chord is a number: 12 * its quality + its root. The last number, NONE, is no chord. Scores are in nats, and the
rules' numbers were tuned by hand.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from hearout.basics.notes import Chord, ranges, run_starts
from hearout.basics.scopes import Sounded, scopes_of, sounding_at
from hearout.basics.units import PITCH_CLASSES, Floats, Indices
from hearout.models.fitted import statistics

QUALITIES = {  # semitones above the root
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
ROOTS = np.arange(NONE) % 12
# (chords, 12): whether each pitch class is one of the chord's tones
TONES = np.array([np.isin((np.arange(12) - root) % 12, steps) for steps in QUALITIES.values() for root in range(12)])
HYPOTHESES = 4  # for each chord node

# Where nodes begin and end.
LEGATO = 0.08  # seconds that a note may ring into a scope without sounding there
OFF_THE_BEAT = 0.2  # seconds from the nearest beat, from which a change of notes opens a node of its own
LEAST_SHARE_CHANGING = 0.5  # of the sounding notes, for that
FEWEST_NOTES_CHANGING = 3  # that sound there
SHORTEST_FIRST_NODE = 0.1  # seconds
SHORTEST_LAST_NODE = 0.05
SHORTEST_ONLY_NODE = 0.01

# The naming rules. A pitch class has a level from 0 to 1 in each node.
FIRM = 0.3  # the share of a node, or the level, from which a note counts as firmly there
PRESENT = 0.5  # the level from which a chord's tone is not missed at all
FOREIGN_COST = 5  # for a pitch class that is not in the chord, at level 1
FOREIGN_POWER = 1.5  # of its level, so that a passing note costs little
MISSING_COST = 1.5  # for a tone of the chord that is not there
MISSING_FIFTH_RELIEF = 0.6  # of that, since the fifth is often left out
MISSING_ROOT_COST = 1.0  # on top of that
ROOT_IN_BASS_BONUS = 0.7
RARITY_COST = {
    "maj": 0, "min": 0.05, "dim": 0.6, "aug": 1.5, "7": 0.3, "min7": 0.8, "maj7": 1.0, "hdim7": 0.8, "dim7": 0.8,
}  # fmt: skip
SILENT = 0.25  # a node whose notes together fill less than this share of it has no chord, at no cost
NONE_FOR_ONE_NOTE = -3  # the score of no chord where only one pitch class is firm
NONE_FOR_MORE = -12
NEIGHBOUR_WEIGHT = 0.15  # of the scores of the nodes on each side, in choosing a node's hypotheses

# Smoothing of the corpus's counts.
UNSEEN_BIGRAM_COUNT = 0.5
BIGRAM_BACKOFF = 15  # the bigram's chances count as this many trigrams


@dataclass(frozen=True)
class ChordGroups:
    """The chord nodes.

    So that links can carry trigrams, a node's state is a pair of hypotheses: HYPOTHESES * the last node's + its own.
    """

    edges: Floats  # seconds; one more than there are nodes
    hypotheses: Indices  # (nodes, HYPOTHESES) chords
    scores: Floats  # (nodes, HYPOTHESES) by the naming rules


def changes_between_beats(notes: Sounded, scope: Indices, times: Floats, beats: Floats) -> Floats:
    """Return the time of the first scope in each beat that lies well inside it and changes most of the notes."""
    _, sounds_in = sounding_at(notes, scope, times, LEGATO)
    sounding = np.bincount(sounds_in)
    most_change = (np.bincount(scope) >= LEAST_SHARE_CHANGING * sounding) & (sounding >= FEWEST_NOTES_CHANGING)

    grid = np.concatenate([[-np.inf], beats, [np.inf]])
    next_beat = np.searchsorted(grid, times)
    to_nearest_beat = np.minimum(times - grid[next_beat - 1], grid[next_beat] - times)
    changes = np.flatnonzero(most_change & (to_nearest_beat > OFF_THE_BEAT))
    _, first_of_beat = np.unique(next_beat[changes], return_index=True)
    return times[changes[first_of_beat]]


def group_edges(notes: Sounded, beats: Floats) -> Floats:
    """Chord group creator: one node for the scopes of each beat, split where most of the sounding notes change."""
    scope, times = scopes_of(notes)
    later_beats = beats[beats > times[0] + SHORTEST_FIRST_NODE]
    starts = np.unique(np.concatenate([times[:1], later_beats, changes_between_beats(notes, scope, times, beats)]))
    end = notes.offset.max()
    if len(starts) == 1:
        return np.append(starts, end)
    return np.append(starts[starts < end - SHORTEST_LAST_NODE], max(end, starts[0] + SHORTEST_ONLY_NODE))


def presence_in(onset: Floats, offset: Floats, edges: Floats) -> tuple[Indices, Indices, Floats]:
    """Return (note, node, the share of the node's time that the note sounds for), for each pair that overlaps."""
    first = np.maximum(np.searchsorted(edges, onset, "right") - 1, 0)
    stop = np.minimum(np.searchsorted(edges, offset), len(edges) - 1)
    note, node = ranges(first, stop)
    seconds = np.minimum(offset[note], edges[node + 1]) - np.maximum(onset[note], edges[node])
    return note, node, seconds / np.diff(edges)[node]


def chroma_and_bass(notes: Sounded, edges: Floats) -> tuple[Floats, Indices]:
    """Return the share of each node that each pitch class sounds for, (nodes, 12), and each node's lowest firm note."""
    nodes = len(edges) - 1
    note, node, share = presence_in(notes.onset, notes.offset, edges)
    pitch = notes.pitch[note]
    chroma = np.zeros((nodes, 12))
    np.add.at(chroma, (node, pitch % 12), share)
    firm = share > FIRM
    bass = np.full(nodes, 127)
    np.minimum.at(bass, node[firm], pitch[firm])
    return chroma, bass


def naming_scores(notes: Sounded, edges: Floats) -> Floats:
    """Chord naming rules: score (nodes, chords) for foreign and missing tones, for the bass, and for rarity."""
    chroma, bass = chroma_and_bass(notes, edges)
    strongest = np.clip(chroma.max(axis=1, keepdims=True), FIRM, 1)
    level = np.minimum(chroma / strongest, 1)
    absence = np.maximum(1 - level / PRESENT, 0)

    scores = -FOREIGN_COST * level**FOREIGN_POWER @ ~TONES.T
    scores -= MISSING_COST * absence @ TONES.T
    scores += MISSING_FIFTH_RELIEF * absence[:, (ROOTS + 7) % 12]
    scores -= MISSING_ROOT_COST * absence[:, ROOTS]
    root_in_bass = bass[:, None] % 12 == ROOTS
    rarity = np.repeat([RARITY_COST[quality] for quality in QUALITIES], 12)
    scores += ROOT_IN_BASS_BONUS * root_in_bass - rarity

    silent = chroma.sum(axis=1) < SILENT
    one_note = (level > FIRM).sum(axis=1) <= 1
    no_chord = np.select([silent, one_note], [0, NONE_FOR_ONE_NOTE], NONE_FOR_MORE)
    return np.column_stack([scores, no_chord])


def create_hypotheses(notes: Sounded, beats: Floats) -> ChordGroups:
    """Chord hypothesis creator: give each node the chords that suit it and its neighbours best."""
    edges = group_edges(notes, beats)
    scores = naming_scores(notes, edges)
    padded = np.pad(scores, ((1, 1), (0, 0)), "edge")
    in_context = scores + NEIGHBOUR_WEIGHT * (padded[:-2] + padded[2:])
    best = np.argsort(-in_context, axis=1, kind="stable")[:, :HYPOTHESES]
    return ChordGroups(edges, best, np.take_along_axis(scores, best, axis=1))


def trigram_index(first: Indices, second: Indices, third: Indices) -> tuple[Indices, Indices, Indices]:
    """Describe three chords from the middle one's root, so that counts hold in every key."""

    def transposed(chord: Indices) -> Indices:
        quality = chord // 12
        root = (chord - second) % 12
        return np.where(chord == NONE, NONE, 12 * quality + root)

    return transposed(first), second // 12, transposed(third)


@cache
def trigram_chances() -> Floats:
    """Return P(third | first, second), to be indexed by `trigram_index`."""
    counts = np.zeros((len(NAMES), len(QUALITIES) + 1, len(NAMES)), np.float32)
    first, quality, third, seen = np.array(statistics()["trigrams"]).T
    counts[first, quality, third] = seen
    bigram_counts = counts.sum(axis=0) + UNSEEN_BIGRAM_COUNT
    bigram_chances = bigram_counts / bigram_counts.sum(axis=1, keepdims=True)
    return (counts + BIGRAM_BACKOFF * bigram_chances) / (counts.sum(axis=2, keepdims=True) + BIGRAM_BACKOFF)


def transition_tables(hypotheses: Indices, weight: float) -> Floats:
    """Chord transition predictor: (nodes - 1, states, states) from each node's pairs of chords to the next's."""
    links = len(hypotheses) - 1
    first = np.vstack([np.full(HYPOTHESES, NONE), hypotheses])[:links]
    second = hypotheses[:-1]
    third = hypotheses[1:]
    index = trigram_index(first[:, :, None, None], second[:, None, :, None], third[:, None, None, :])
    chances = trigram_chances()[index] ** weight  # (links, first, second, third)

    # The pair (first, second) leads only to pairs that begin with the same second.
    same_second = np.eye(HYPOTHESES, dtype=np.float32)[:, :, None]
    tables = chances[:, :, :, None, :] * same_second
    return tables.reshape(links, HYPOTHESES**2, HYPOTHESES**2)


def note_odds(chord: Indices, pitch: Indices) -> Floats:
    """Note predictor: how much likelier a pitch is under a chord than by chance."""
    under_no_chord = np.ones(12)
    counts = np.vstack([statistics()["chord_notes"], under_no_chord]) + 1  # (qualities, semitones above the root)
    odds = 12 * counts / counts.sum(axis=1, keepdims=True)
    return odds[chord // 12, (pitch - chord) % 12]


def chords_of(groups: ChordGroups, beliefs: Floats) -> tuple[Chord, ...]:
    """Name each node by its belief (nodes, states), and join equal neighbours."""
    own = beliefs.reshape(-1, HYPOTHESES, HYPOTHESES).sum(axis=1)  # whatever the last node's chord
    best = groups.hypotheses[np.arange(len(own)), own.argmax(axis=1)]
    chance = own.max(axis=1)
    edges = groups.edges.round(3).tolist()
    found = []
    for first, stop in pairwise([*run_starts(best), len(best)]):
        confidence = round(float(chance[first:stop].mean()), 3)
        found.append(Chord(edges[first], edges[stop], NAMES[best[first]], confidence))
    return tuple(found)
