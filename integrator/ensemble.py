"""Decide who is playing.

At moments spread over the recording, an ensemble must share out the notes that sound: a melody player takes
at most one, and pays for resting; a note that nobody takes costs more. Ensembles grow a player at a time.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from hearout.buses.actor import checkpoint
from hearout.buses.notes import Candidates, Player
from hearout.buses.units import Floats

MOMENTS = 120
AT_ONCE = 6  # notes of a moment
LARGEST = 8  # players
KEPT = 8  # ensembles of each size
RESTING = 1.3  # nats
UNCLAIMED = 5.0
CHORD_NOTE = 0.5
FLOOR = 0.02  # the share of notes whose timbre is heard quite wrongly
INDEPENDENT = 8.0  # a player's notes repeat each other's errors, so a recording counts as this many moments at most
FAMILIAR = 2.0  # for an ensemble that much music is written for
EXPECTED = 2.5  # for an instrument that the user says is there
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
    repeats = sum(count - 1 for name, count in Counter(names).items() if name != "violin")
    return (
        FAMILIAR * (tuple(sorted(names)) in STANDARD)
        - 0.5 * len(names)
        - 0.7 * repeats
        + EXPECTED * (expected in names)
    )


def rank_ensembles(
    notes: Candidates, timbre: Floats, players: Sequence[Player], expected: str | None = None
) -> list[tuple[float, tuple[Player, ...]]]:
    """Return ensembles with their scores, best first. `timbre` is (notes, players), for every instrument that may play."""
    if not (notes.presence > 0.4).any():
        return []
    rows = moments_of(notes)
    possible = np.isfinite(timbre)
    chances = special.softmax(np.where(possible, 0.7 * timbre, -1e6), axis=1)
    fits = np.where(possible, np.log(chances + FLOOR), -1e3)
    fits = np.where(rows.T[None] >= 0, fits.T[:, rows.T], -1e3).astype(np.float32)  # (players, AT_ONCE, moments)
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
