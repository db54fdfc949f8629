"""Decide who is playing.

At moments spread over the recording, an ensemble must share out the notes that sound: a melody player takes
at most one, and pays for resting; a note that nobody takes costs more. Ensembles grow a player at a time.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.notes import Candidates, Player
from hearout.basics.units import Floats
from hearout.buses.actor import checkpoint

MOMENTS = 120
AT_ONCE = 6  # notes of a moment
LARGEST = 8  # players
KEPT = 8  # ensembles of each size
RESTING = 0.6  # nats
UNCLAIMED = 3.8  # less than the worst fit, or a piano would be invented to take the stray notes
CHORD_NOTE = 0.5
FLOOR = 0.01  # the share of notes whose timbre is heard quite wrongly
INDEPENDENT = 8.0  # a player's notes repeat each other's errors, so a recording counts as this many moments at most
FAMILIAR = 2.0  # for an ensemble that much music is written for
EXPECTED = 2.5  # for an instrument that the user says is there
POOLING = 0.7  # how far a note's timbre is judged by its like
MIXED = 1.0  # for each further family
FAMILIES = {  # horn, saxophone and piano go with any
    "strings": {"violin", "viola", "cello", "double_bass"},
    "woodwind": {"flute", "oboe", "clarinet", "bassoon"},
    "brass": {"trumpet", "trombone", "tuba"},
}
RARITY = dict.fromkeys(("viola", "oboe", "saxophone", "trumpet", "horn", "guitar"), 0.4)
RARITY |= dict.fromkeys(("trombone", "tuba", "double_bass", "electric_bass", "xylophone"), 1.0)
STANDARD = {
    tuple(sorted(names.split()))
    for names in (
        "violin violin viola cello",
        "violin violin viola cello double_bass",
        "violin violin viola viola cello",
        "violin violin viola double_bass",
        "violin violin cello",
        "violin viola cello",
        "violin cello",
        "violin violin",
        "violin piano",
        "cello piano",
        "flute piano",
        "clarinet piano",
        "saxophone piano",
        "violin cello piano",
        "violin viola cello piano",
        "violin violin viola cello piano",
        "violin viola cello double_bass piano",
        "flute oboe clarinet bassoon",
        "flute oboe clarinet horn bassoon",
        "trumpet trumpet horn trombone",
        "trumpet trumpet horn trombone tuba",
    )
}


def moments_of(notes: Candidates) -> Floats:
    """Return (moments, AT_ONCE) rows of the notes that sound at each, padded with -1."""
    firm = np.flatnonzero(notes.presence > 0.4)
    onset, offset = notes.onset[firm], notes.offset[firm]
    shares = np.cumsum(np.minimum(offset - onset, 0.5))
    chosen = np.unique(np.searchsorted(shares, np.linspace(0, shares[-1], MOMENTS, endpoint=False)))
    rows = np.full((len(chosen), AT_ONCE), -1)
    for row, time in zip(rows, (onset + np.minimum(0.15, (offset - onset) / 2))[chosen], strict=True):
        sounding = firm[(onset <= time) & (offset > time + 0.02)]
        sounding = sounding[np.argsort(-notes.presence[sounding], kind="stable")]
        sounding = sounding[np.sort(np.unique(notes.pitch[sounding], return_index=True)[1])][:AT_ONCE]
        row[: len(sounding)] = sounding
    return rows


def with_player(table: Floats, fit: Floats, chordal: bool) -> Floats:
    """`table[set of notes, moment]` is the best score for taking just those; return it with one more player."""
    taken = np.full_like(table, -1e6)
    for j in range(AT_ONCE):
        before, after = (x.reshape(-1, 2, 1 << j, table.shape[1]) for x in (table, taken))
        source = np.maximum(before[:, 0], after[:, 0] - CHORD_NOTE) if chordal else before[:, 0]
        np.maximum(after[:, 1], source + fit[j], out=after[:, 1])
    return np.maximum(taken, table - RESTING)


def prior(names: Sequence[str], expected: str | None) -> float:
    """Return the log odds of an ensemble before listening, from how chamber music is usually scored."""
    repeats = sum(count - 1 for name, count in Counter(names).items() if name != "violin")
    families = {family for family, members in FAMILIES.items() if members & set(names)}
    rarity = sum(RARITY.get(name, 0) for name in names) + 1.2 * ("viola" in names and "violin" not in names)
    odds = FAMILIAR * (tuple(sorted(names)) in STANDARD) + EXPECTED * (expected in names)
    return odds - 0.5 * len(names) - 0.7 * repeats - rarity - MIXED * max(len(families) - 1, 0)


def pooled(notes: Candidates, fits: Floats, rows: Floats) -> Floats:
    """Return (rows, players): each note's fits averaged with those of notes that sound like the same player's."""
    pool = np.unique(rows[rows >= 0])
    own, others = notes[rows], notes[pool]
    alike = 6 * own.timbre[:, INSTRUMENT_AXES:] @ others.timbre[:, INSTRUMENT_AXES:].T
    together = np.minimum(own.offset[:, None], others.offset) - np.maximum(own.onset[:, None], others.onset) > 0.1
    alike -= np.abs(own.pitch[:, None] - others.pitch) / 5 + 20 * (together & (rows[:, None] != pool))
    return np.asarray((1 - POOLING) * fits[rows] + POOLING * special.softmax(alike, axis=1) @ fits[pool])


def rank_ensembles(
    notes: Candidates, timbre: Floats, players: Sequence[Player], expected: str | None = None
) -> list[tuple[float, tuple[Player, ...]]]:
    """Return ensembles with their scores, best first.

    `timbre` is (notes, players), for every instrument that may play.
    """
    if not (notes.presence > 0.4).any():
        return []
    rows = moments_of(notes)
    possible = np.isfinite(timbre)
    chances = special.softmax(np.where(possible, 0.7 * timbre, -1e6), axis=1)
    fits = pooled(notes, np.log(chances + FLOOR), rows.T.ravel())
    fits = np.where(
        possible[rows.T.ravel()] & (rows.T.ravel() >= 0)[:, None], fits - fits.max(axis=1, keepdims=True), -1e3
    )
    fits = fits.T.reshape(len(players), AT_ONCE, -1).astype(np.float32)
    left_over = (np.arange(1 << AT_ONCE)[:, None] >> np.arange(AT_ONCE) & 1) == 0
    unclaimed = left_over @ (-UNCLAIMED * notes.presence[rows] ** 2 * (rows >= 0)).T
    empty = np.full(unclaimed.shape, -1e6, np.float32)
    empty[0] = 0
    weight, scores = min(INDEPENDENT, len(rows) / 2 + 2), {}
    frontier: dict[tuple[int, ...], Floats] = {(): empty}
    for _ in range(LARGEST):
        checkpoint()
        grown: dict[tuple[int, ...], Floats] = {}
        for members, table in frontier.items():
            for i, player in enumerate(players):
                key = tuple(sorted((*members, i)))
                if key not in grown and not (player.chordal and i in members):
                    grown[key] = with_player(table, fits[i], player.chordal)
                    fit = float((grown[key] + unclaimed).max(axis=0).mean())
                    scores[key] = weight * fit + prior([players[j].instrument for j in key], expected)
        frontier = {key: grown[key] for key in sorted(grown, key=lambda k: -scores[k])[:KEPT]}
        if not frontier or scores[next(iter(frontier))] < max(scores.values()) - 2:
            break
    ranked = sorted(scores, key=lambda key: -scores[key])
    return [
        (scores[key], tuple(sorted((players[i] for i in key), key=lambda p: (p.chordal, -p.centre))))
        for key in ranked[:20]
    ]
