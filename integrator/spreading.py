"""How far a hint spreads: the odds that a note, too, belongs to the player whom the user has given another.

Errors come in runs, and two players often exchange them. So the cues compare each note with the hints that moved a note
from its line to the other player, and with those that moved one back. training/hints.py fits their weights.
"""

from dataclasses import dataclass

import numpy as np

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.notes import Candidates, Player
from hearout.basics.units import Floats, Indices
from hearout.integrator.knowledge import hint_weights

NEAREST = 8  # hints, in time, that a note is compared with
TOUCHING = 0.1  # seconds for which two notes of one player may overlap

# Each nearness falls by a factor of e in its reach.
TIMBRE_REACH = 2.0  # squared distance in the timbre space
PLAYER_REACH = 0.1  # the cosine between two player vectors, under 1
PITCH_REACH = 6.0  # semitones
PHRASE_REACH = 1.5  # seconds between two notes
PASSAGE_REACH = 10.0
STEP_REACH = 2.0  # notes along a line
CLEAR_ODDS = 3.0  # nats, at which the evidence of a note is fairly clear


@dataclass(frozen=True)
class Move:
    """The notes of one line that might go to one other player, and the hints between those two."""

    rows: Indices
    old: int  # player
    new: int
    there: Indices  # the rows that the user moved from the old player to the new
    back: Indices  # and from the new to the old


def nearest_hints(notes: Candidates, hints: Candidates) -> Candidates:
    """Return a table whose columns are (notes, a few hints): those round each note's onset."""
    count = min(NEAREST, len(hints))
    first = np.clip(np.searchsorted(hints.onset, notes.onset) - count // 2, 0, len(hints) - count)
    return hints[first[:, None] + np.arange(count)]


def nearness_cues(notes: Candidates, hints: Candidates) -> dict[str, Floats]:
    """Return (notes,) by name: how near each note is to some hint, in several ways. All are 0 if there is no hint."""
    near = nearest_hints(notes, hints)
    gap = np.maximum(notes.onset[:, None] - near.offset, near.onset - notes.offset[:, None])  # under 0 if they overlap
    in_phrase = np.exp(-np.maximum(gap, 0) / PHRASE_REACH)
    in_passage = np.exp(-np.maximum(gap, 0) / PASSAGE_REACH)
    apart = np.square(notes.timbre[:, None] - near.timbre)
    timbre = np.exp(-apart[..., :INSTRUMENT_AXES].sum(axis=2) / TIMBRE_REACH)
    player = np.exp(-apart[..., INSTRUMENT_AXES:].sum(axis=2) / 2 / PLAYER_REACH)  # of unit vectors: 2 - 2 cos
    pitch = np.exp(-np.abs(notes.pitch[:, None] - near.pitch) / PITCH_REACH)
    is_earlier = near.onset < notes.onset[:, None]

    def greatest(values: Floats) -> Floats:
        return np.asarray(values.max(axis=1, initial=0))

    return {
        "timbre": greatest(timbre),
        "player": greatest(player * in_passage),
        "time": greatest(in_phrase),
        "likeness": greatest(timbre * pitch * in_passage),
        "at once": greatest((gap < -TOUCHING).astype(float)),
        "between": greatest(in_passage * is_earlier) * greatest(in_passage * ~is_earlier),
        "further hints": np.tanh(in_passage.sum(axis=1) - greatest(in_passage)),
    }


def nearest_along_line(rows: Indices, hints: Indices) -> tuple[Indices, Floats]:
    """Return for each of a line's free `rows` the nearest of its `hints`, and how many notes away that lies."""
    place = np.arange(len(rows))
    hint_place = np.searchsorted(rows, hints) - 0.5  # a hint lies between two free rows
    later = np.minimum(np.searchsorted(hint_place, place), len(hints) - 1)
    earlier = np.maximum(later - 1, 0)
    earlier_is_nearer = np.abs(hint_place[earlier] - place) < np.abs(hint_place[later] - place)
    nearest = np.where(earlier_is_nearer, earlier, later)
    return hints[nearest], np.abs(hint_place[nearest] - place)


def line_cues(evidence: Floats, move: Move) -> dict[str, Floats]:
    """Return (the move's rows,) by name: how each note stands to the hint that is nearest along its line.

    `evidence` is each note's log odds for the new player. Where the run was sure of the hinted note, it has probably
    mistaken a whole stretch; where it doubted, perhaps that note alone.
    """
    nearness = surety = likelier = np.zeros(len(move.rows))
    if len(move.there):
        hint, notes_away = nearest_along_line(move.rows, move.there)
        of_hint = evidence[hint]
        nearness = np.exp(-notes_away / STEP_REACH)
        surety = np.tanh(-of_hint / CLEAR_ODDS)
        likelier = np.tanh((evidence[move.rows] - of_hint) / CLEAR_ODDS)
    return {
        "along the line": nearness,
        "sure of the hint": surety,
        "near a sure hint": nearness * surety,
        "likelier than the hint": likelier,
        "near and likelier": nearness * likelier,
    }


def move_cues(notes: Candidates, odds: Floats, players: list[Player], move: Move) -> dict[str, Floats]:
    """Return (the move's rows,) by name. `odds` is the evidence of each note by itself, (notes, players)."""
    own = notes[move.rows]
    old, new = players[move.old], players[move.new]
    constant = np.ones(len(own))
    evidence = odds[:, move.new] - odds[:, move.old]
    cues = {
        "any note": constant,
        "evidence": evidence[move.rows],
        "like players": constant * (old.instrument == new.instrument),
        "from a chordal player": constant * old.chordal,
        **line_cues(evidence, move),
    }
    for way, hints in (("there", move.there), ("back", move.back)):
        cues |= {f"{way}: {name}": cue for name, cue in nearness_cues(own, notes[hints]).items()}
    return cues


def moving_odds(cues: dict[str, Floats]) -> Floats:
    """Return each note's log odds of going to the new player."""
    return np.asarray(sum(hint_weights()[name] * cue for name, cue in cues.items()))
