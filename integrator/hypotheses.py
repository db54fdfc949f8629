"""The one decision: OPTIMA's hypothesis network, with its layers of components, notes and chords.

A note's states are "no note" and each player. Its own evidence is the weighted sum of a few sources, of which the
reading by the network of players says most. The component layer is among them, since a leaf's message never changes.
training/fitting/decision.py fits the weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.basics.notes import Candidates, Chord
from hearout.basics.scopes import Sounded
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses.messages import Heard
from hearout.integrator import chords
from hearout.integrator.players import Reading
from hearout.integrator.propagation import Links, propagate
from hearout.integrator.tone_memory import component_evidence
from hearout.models.fitted import decision_weights

# The stage of `Settings.without` that silences a source, if that has another name.
STAGES = {"memory": "tone_memory", "own_partials": "tone_memory"}
LEAST_CHANCE = 1e-4  # of a state, by the reading
LEAST_ACTIVITY = 0.05  # of the most active agent's
MEMORY_LIMIT = 4.0  # nats: now and then a note's components are quite another's

# With chords.
CHORD_WEIGHT = 0.1  # the exponent of the chord-note relations
TRANSITION_WEIGHT = 0.4  # and of the trigrams
LEAST_SHARE_IN_CHORD = 0.35  # of a note's length, that links it to a chord node
USUAL_NOTE_ODDS = 2  # a usual note is twice as likely under its chord as by chance

_IMPOSSIBLE = -1e3


@dataclass(frozen=True)
class Sources:
    """Log odds, by the source's name."""

    of_presence: dict[str, Floats]  # (notes,): for its being a note at all
    of_players: dict[str, Floats]  # (notes, players): for each one's having it, if it is
    playable: Floats  # (notes, players): false where the agent stays silent


def sources_of(heard: Heard, reading: Reading, memory: Floats, activity: Floats, support: Floats) -> Sources:
    """Gather the evidence. `memory` is the players' tone memories, (players, pitches, partials)."""
    notes, traits = heard.candidates, heard.traits
    fit, own_partials = component_evidence(traits, memory[:, notes.pitch].transpose(1, 0, 2))
    presence = special.logit(np.clip(reading.presence, LEAST_CHANCE, 1 - LEAST_CHANCE))
    of_presence = {"presence": presence, "own_partials": own_partials}
    of_players = {
        "parts": np.log(reading.chances + LEAST_CHANCE),
        "mediator": np.log(activity / (activity.max(axis=1, keepdims=True) + 1e-12) + LEAST_ACTIVITY),
        "memory": np.maximum(fit - fit.max(axis=1, keepdims=True), -MEMORY_LIMIT),
        "line": support,
    }
    return Sources(of_presence, of_players, np.isfinite(reading.odds))


def note_hypotheses(sources: Sources, settings: Settings, weights: dict[str, float] | None = None) -> Floats:
    """Note hypothesis creator: return log evidence, (notes, states). Without "network", the reading's alone."""
    weights = (weights or decision_weights()) if settings.uses("network") else {"presence": 1.0, "parts": 1.0}
    used = {name: weight for name, weight in weights.items() if settings.uses(STAGES.get(name, name))}
    presence, players = (
        np.sum([used.get(name, 0) * odds for name, odds in of_kind.items()], axis=0)
        for of_kind in (sources.of_presence, sources.of_players)
    )
    players = special.log_softmax(np.where(sources.playable, players, _IMPOSSIBLE), axis=1)
    return np.pad(np.where(sources.playable, presence[:, None] + players, _IMPOSSIBLE), ((0, 0), (1, 0)))


def chord_transition_links(groups: chords.ChordGroups) -> Links:
    """Link each chord node to the next."""
    nodes = np.arange(len(groups.hypotheses))
    return Links(
        "chord", nodes[:-1], "chord", nodes[1:], chords.transition_tables(groups.hypotheses, TRANSITION_WEIGHT)
    )


def chord_note_links(notes: Candidates, states: int, groups: chords.ChordGroups) -> Links:
    """Link each chord node to the notes that lie largely in it. A chord bears on a note's presence, not its player."""
    note, node, share_of_node = chords.presence_in(notes.onset, notes.offset, groups.edges)
    linked = share_of_node * np.diff(groups.edges)[node] > LEAST_SHARE_IN_CHORD * (notes.offset - notes.onset)[note]
    note, node = note[linked], node[linked]
    odds = chords.note_odds(groups.hypotheses[node], notes.pitch[note, None]) / USUAL_NOTE_ODDS
    tables = np.ones((len(note), chords.HYPOTHESES**2, states), np.float32)
    tables[:, :, 1:] = np.tile(odds**CHORD_WEIGHT, chords.HYPOTHESES)[:, :, None]  # whatever the previous node's chord
    return Links("chord", node, "note", note, tables)


def integrate(
    notes: Candidates, hypotheses: Floats, sounded: Sounded, beats: Floats, settings: Settings
) -> tuple[Floats, tuple[Chord, ...]]:
    """Return the belief in each note's states, and the chords, which are sought among the `sounded` notes."""
    if not len(beats):
        return special.softmax(hypotheses, axis=1), ()
    groups = chords.create_hypotheses(sounded, beats)
    links = [chord_transition_links(groups), chord_note_links(notes, hypotheses.shape[1], groups)]
    evidence = {"note": hypotheses, "chord": np.tile(groups.scores, chords.HYPOTHESES)}
    beliefs = propagate(evidence, links if settings.uses("chord_links") else [])
    return beliefs["note"], chords.chords_of(groups, beliefs["chord"])
