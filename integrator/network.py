"""The one decision: OPTIMA's hypothesis network, with the note-to-note links that the paper had to leave out.

A note's states are "no note" and each player. Its own evidence is the weighted sum of sources.py. The paper's component
layer is among those, since a leaf's message never changes. links.py joins notes to each other and to the chord layer.
All the weights come from training/decision.py.
"""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Chord
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses.messages import Lines
from hearout.integrator import chords, links
from hearout.integrator.knowledge import decision_weights
from hearout.integrator.propagation import Links, propagate
from hearout.integrator.scopes import Sounded
from hearout.integrator.sources import RANKING, SOURCES, Situation

Weights = dict[str, float]  # by the name of a source or a kind of link

CERTAIN = 30.0  # nats for the blackboard's choice, when there is nothing to weigh it against
_IMPOSSIBLE = -1e3  # stands in for minus infinity, which would make NaN of sums and differences
_LEAST_BEST = -50.0  # keeps a note that nobody can play impossible for everybody


@dataclass(frozen=True)
class Beliefs:
    """What the network concludes."""

    notes: Floats  # (notes, states): the chance of no note, then of each player
    memory: Floats  # (notes, players): the tone memory's log likelihood
    chords: tuple[Chord, ...]


def sounded(lines: Lines) -> Sounded:
    """Return the notes that the blackboard gave to a player."""
    notes = lines.heard.candidates
    return Sounded(notes.onset, notes.offset, notes.pitch, lines.player)[lines.kept]


def note_hypotheses(now: Situation, weights: Weights, settings: Settings) -> Floats:
    """Note hypothesis creator: return log evidence (notes, states). An agent that stays silent cannot have a note."""
    odds = np.where(np.isfinite(now.lines.evidence["timbre"]), 0, _IMPOSSIBLE)
    used = [source for stage, sources in SOURCES.items() if settings.uses(stage) for source in sources]
    odds += sum(weights[source.__name__] * source(now) for source in used if source in RANKING)
    odds -= np.maximum(odds.max(axis=1, keepdims=True), _LEAST_BEST)
    odds += sum(weights[source.__name__] * source(now) for source in used if source not in RANKING)
    return np.pad(odds, ((0, 0), (1, 0)))


def note_links(lines: Lines, weights: Weights, settings: Settings) -> list[Links]:
    """Return the links between notes."""
    found = []
    if settings.uses("note_links"):
        found.append(links.line_links(lines, weights["bond"]))
        found.append(links.exclusion_links(lines, {1: weights["one_note"], 2: weights["double_stop"]}))
    if settings.uses("motifs") and settings.uses("schema_experts"):
        found.append(links.repeat_links(lines, weights["repeat"]))
    return found


def integrate(lines: Lines, beats: Floats, settings: Settings, weights: Weights | None = None) -> Beliefs:
    """Fuse all the evidence. Chords need `beats`, in seconds; with none, their layer is left out."""
    weights = weights or decision_weights()
    now = Situation(lines, beats)
    memory, _ = now.components
    if lines.given or not settings.uses("network"):
        evidence = {"note": CERTAIN * np.eye(lines.states)[lines.state]}
        network = []
    else:
        evidence = {"note": note_hypotheses(now, weights, settings)}
        network = note_links(lines, weights, settings)
    if not len(beats):
        return Beliefs(propagate(evidence, network)["note"], memory, chords=())

    groups = chords.create_hypotheses(sounded(lines), beats)
    evidence["chord"] = np.tile(groups.scores, chords.HYPOTHESES)  # whatever the previous node's chord
    if settings.uses("chord_links"):
        network.append(links.chord_transition_links(groups))
        network.append(links.chord_note_links(now.notes, lines.states, groups, weights["chord"]))
    beliefs = propagate(evidence, network)
    return Beliefs(beliefs["note"], memory, chords.chords_of(groups, beliefs["chord"]))
