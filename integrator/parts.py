"""Read the candidate notes as the parts of an unknown ensemble, to count how many of each instrument play.

One note's timbre says little in a hall. But a viola's line lies under the violins' and over the cello's, goes on by
steps, and has one note at a time. A small network has learned such things from the corpus's quartets and chorales. It
knows an instrument only by its agent's opinions, its range and its polyphony, so it treats a user's as a built-in one.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hearout.basics.notes import Candidates, Player
from hearout.basics.parallel import side_by_side
from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.buses.messages import Opinion
from hearout.frontend.context import context_features
from hearout.models.networks import run_network

# The network's input for one note and one instrument is these, and then the note's `note_features`.
INSTRUMENT_FACTS = ("fit", "own_fit", "playable", "centre", "count", "chordal", "stops")
# Its output is these in log odds, and then those of each number of the instrument's players, from none.
OUTPUTS = ("instrument", "presence", "unison")
MOST_ALIKE = 4  # players of one instrument that it counts; more count as so many

BLOCK = 104  # notes that are judged at once
NEIGHBOURS = 28  # notes on each side of a block that are heard with it
SHORTLIST = 9  # instruments whose players are counted
COUNTED_BLOCKS = 6  # spread over the recording
LEAST_COUNT_CHANCE = 0.004  # so that the other evidence can overrule a count
WORST_FIT = -60.0  # nats, in place of minus infinity


@dataclass(frozen=True)
class Contenders:
    """Some instruments, and what their agents say of the notes."""

    players: tuple[Player, ...]  # one of each
    counts: Indices  # how many of each play; all 0 if that is still to be found
    fit: Floats  # (notes, instruments): log likelihoods of each note's timbre; minus infinity if it cannot be played
    own_fit: Floats  # the same, of its timbre as heard by itself

    @classmethod
    def of(cls, opinions: Sequence[Opinion], counts: Sequence[int]) -> "Contenders":
        """Gather the agents' opinions."""
        fit = np.column_stack([opinion.timbre for opinion in opinions])
        own_fit = np.column_stack([opinion.own_timbre for opinion in opinions])
        return cls(tuple(opinion.player for opinion in opinions), np.array(counts), fit, own_fit)

    def part(self, notes: slice, instruments: Indices | None = None) -> "Contenders":
        """Return some of the instruments, or all, with their opinions of some of the notes."""
        instruments = np.arange(len(self.players)) if instruments is None else instruments
        players = tuple(self.players[each] for each in instruments)
        return Contenders(
            players, self.counts[instruments], self.fit[notes, instruments], self.own_fit[notes, instruments]
        )


def note_features(notes: Candidates) -> Floats:
    """Return (notes, features): the context network's, then the note's own timbre and the promoter's cues."""
    return np.hstack([context_features(notes), notes.own_timbre, notes.cues])


def parts_features(notes: Candidates, contenders: Contenders) -> Floats:
    """Return the network's input, (notes, instruments, features)."""
    facts: dict[str, ArrayLike] = {
        "fit": np.maximum(contenders.fit, WORST_FIT),
        "own_fit": np.maximum(contenders.own_fit, WORST_FIT),
        "playable": np.isfinite(contenders.fit),
        "centre": [player.centre for player in contenders.players],
        "count": contenders.counts,
        "chordal": [player.chordal for player in contenders.players],
        "stops": [player.polyphony > 1 and not player.chordal for player in contenders.players],
    }
    of_instruments = np.stack(np.broadcast_arrays(*(facts[name] for name in INSTRUMENT_FACTS)), axis=2)
    of_notes = np.repeat(note_features(notes)[:, None], len(contenders.players), axis=1)
    return np.concatenate([of_instruments, of_notes], axis=2, dtype=np.float32)


def blocks_of(notes: int) -> Iterator[tuple[slice, slice]]:
    """Yield the rows that are heard together, and which of those are judged then. Each row is judged once."""
    count = max(1, -(-(notes - 2 * NEIGHBOURS) // BLOCK))
    edges = np.linspace(NEIGHBOURS, notes - NEIGHBOURS, count + 1).astype(int)
    edges[[0, -1]] = 0, notes
    for first, stop in pairwise(edges.tolist()):
        lead = min(first, NEIGHBOURS)
        yield slice(first - lead, stop + NEIGHBOURS), slice(lead, lead + stop - first)


def judge_blocks(network: str, inputs: Iterable[Floats]) -> list[Floats]:
    """Return a network's outputs for each block."""
    answers = []
    for answer in side_by_side(partial(run_network, network, features) for features in inputs):
        checkpoint()
        answers.append(answer)
    return answers


def shortlist(notes: Candidates, fit: Floats) -> Indices:
    """Return the instruments that the most notes clearly sound like."""
    chances = special.softmax(np.maximum(fit, WORST_FIT), axis=1)
    return np.sort(np.argsort(-notes.presence @ chances**2, kind="stable")[:SHORTLIST])


def count_odds(notes: Candidates, contenders: Contenders) -> Floats:
    """Return (instruments, 1 + MOST_ALIKE): the log odds of each number of its players, against none.

    The chances are means over some blocks, since a player may rest in many.
    """
    blocks = [heard for heard, _ in blocks_of(len(notes))]
    chosen = np.unique(np.linspace(0, len(blocks) - 1, COUNTED_BLOCKS).round().astype(int))
    asked = [(blocks[row], shortlist(notes[blocks[row]], contenders.fit[blocks[row]])) for row in chosen]
    chances = np.zeros((len(chosen), len(contenders.players), 1 + MOST_ALIKE))
    chances[:, :, 0] = 1
    answers = judge_blocks("parts", (parts_features(notes[rows], contenders.part(rows, some)) for rows, some in asked))
    for of_block, (_, likely), outputs in zip(chances, asked, answers, strict=True):
        of_block[likely] = special.softmax(outputs[0, :, len(OUTPUTS) :], axis=1)
    log_chances = np.log(chances.mean(axis=0) + LEAST_COUNT_CHANCE)
    return log_chances - log_chances[:, :1]
