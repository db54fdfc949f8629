"""OPTIMA's hypothesis network, with the note-to-note links that the paper had to leave out.

Layers: components, notes, chords. A note's states are "absent" and each player. Links: single (note to its
components), multiple (chord to its notes), temporal (chord to chord), and between notes (along a line, and
between notes that one melody player cannot both have).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.basics.notes import Chord, overlapping_pairs
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses.messages import Lines
from hearout.integrator import chords
from hearout.integrator.propagation import Links, propagate
from hearout.integrator.scopes import Sounded
from hearout.integrator.tone_memory import component_evidence, hidden_note_evidence

# In nats, or as exponents of the tables.
PRESENCE_WEIGHT = 0.8
KEPT, CHOSEN = 0.1, 1.0  # for being a note in the blackboard's winning hypothesis, and for its player there
SUPPORT_WEIGHT = 0.25  # of what the blackboard's experts gave each player
SOFTNESS_WEIGHT = 0.7  # against a note far softer than its player's others
RESTART = 0.8  # against a pitch that starts anew while it sounds
MEMORY_WEIGHT = 0.4
COMPONENT_WEIGHT = 1.0
USUAL_THERE = 0.2  # a note should show some of its own partials
HIDDEN_WEIGHT = 0.7
CHORD_NOTE_WEIGHT = 0.2
CHORD_TRANSITION_WEIGHT = 0.4
LINE_BOND = 0.4
EXCLUSION = {1: 3.0, 2: 1.5}  # by polyphony
BEAT_WEIGHT = 0.8


@dataclass(frozen=True)
class Beliefs:
    notes: Floats  # (notes, 1 + players)
    memory: Floats  # (notes, players): the tone memory's log likelihood
    chords: tuple[Chord, ...]


def sounded(lines: Lines, state: Floats) -> Sounded:
    notes = lines.heard.candidates
    return Sounded(notes.onset, notes.offset, notes.pitch, state - 1)[state > 0]


def terminal_point_odds(lines: Lines, beats: Floats) -> Floats:
    """A start is likelier on a beat or half-way between two, above all where a pitch may as well be going on."""
    notes = lines.heard.candidates
    first, second = overlapping_pairs(notes.onset, notes.offset + 0.06)
    again = (
        (notes.pitch[first] == notes.pitch[second])
        & (notes.onset[first] < notes.onset[second])
        & (lines.state[first] > 0)
    )
    doubtful = np.isin(np.arange(len(notes)), second[again])
    if len(beats) < 2:
        return -RESTART * doubtful
    phase = 2 * np.pi * np.interp(notes.onset, beats, np.arange(len(beats)))
    on_beat = 0.5 * (np.cos(phase) + np.cos(2 * phase)) - 0.3
    return np.asarray(BEAT_WEIGHT * on_beat * (0.5 + doubtful) - RESTART * doubtful)


def note_hypotheses(lines: Lines, beats: Floats) -> Floats:
    """Note hypothesis creator: the log probability of each state, from the promoter, the agents and the blackboard."""
    notes, states = lines.heard.candidates, np.arange(1, len(lines.players) + 1)
    support = SUPPORT_WEIGHT * np.clip(lines.support, -10, 2)
    label = np.maximum(sum(lines.evidence.values(), support + CHOSEN * (lines.state[:, None] == states)), -1e3)
    best, level = label.argmax(axis=1), np.log(notes.level + 1e-3)
    usual = np.array([np.median(level[lines.state == state]) if state in lines.state else -9 for state in states])
    presence = PRESENCE_WEIGHT * special.logit(np.clip(notes.presence, 0.01, 0.99)) + KEPT * (lines.state > 0)
    presence += SOFTNESS_WEIGHT * np.minimum(level - usual[best], 0) + support[np.arange(len(best)), best]
    presence += terminal_point_odds(lines, beats)
    return np.c_[-presence, label - np.maximum(special.logsumexp(label, axis=1, keepdims=True), -50)]


def component_hypotheses(lines: Lines, fit: Floats, there: Floats) -> Floats:
    """Return the log likelihood of each note's components, were it absent or each player's."""
    notes, kept = lines.heard.candidates, lines.state > 0
    hidden = hidden_note_evidence(notes, lines.heard.traits, lines.memory[lines.state - 1, notes.pitch], kept)
    chosen = fit[np.arange(len(fit)), lines.state - 1] * kept  # a poor fit questions a note's player, not the note
    absent = -COMPONENT_WEIGHT * (there - USUAL_THERE) - HIDDEN_WEIGHT * hidden
    return np.c_[absent, MEMORY_WEIGHT * (fit - chosen[:, None])]


def line_links(lines: Lines) -> Links:
    notes, states = lines.heard.candidates, len(lines.players) + 1
    order = np.argsort(lines.state, kind="stable")
    first, second = order[:-1], order[1:]
    melodic = np.array([False] + [not player.chordal for player in lines.players])
    linked = (lines.state[first] == lines.state[second]) & melodic[lines.state[first]]
    first, second = first[linked], second[linked]
    near = np.exp(
        -np.abs(notes.onset[second] - notes.offset[first]) / 0.5 - np.abs(notes.pitch[second] - notes.pitch[first]) / 12
    )
    return Links(
        "note",
        first,
        "note",
        second,
        np.exp(LINE_BOND * near[:, None, None] * np.diag(np.arange(states) > 0), dtype=np.float32),
    )


def exclusion_links(lines: Lines) -> Links:
    notes = lines.heard.candidates
    first, second = overlapping_pairs(notes.onset, np.maximum(notes.offset - 0.12, notes.onset + 0.05))
    together, same = notes.onset[second] - notes.onset[first] < 0.05, notes.pitch[first] == notes.pitch[second]
    clash = np.where(together, 1, np.clip((notes.offset[first] - notes.onset[second] - 0.12) * 4, 0, 0.7) * ~same)
    costs = clash[:, None] * np.array([0, *(EXCLUSION.get(player.polyphony, 0) for player in lines.players)])
    costs[together & same, 1:] = 20
    tables = np.exp(-costs[:, :, None] * np.eye(costs.shape[1]), dtype=np.float32)
    return Links("note", first[clash > 0], "note", second[clash > 0], tables[clash > 0])


def chord_links(lines: Lines, groups: chords.ChordGroups) -> list[Links]:
    notes, nodes = lines.heard.candidates, np.arange(len(groups.hypotheses))
    note, node, share = chords.presence_in(notes.onset, notes.offset, groups.edges)
    mostly = share * np.diff(groups.edges)[node] / (notes.offset - notes.onset)[note] > 0.35
    note, node = note[mostly], node[mostly]
    odds = (
        chords.note_odds(groups.hypotheses[node], notes.pitch[note, None]) / 2
    )  # a usual note is twice as likely as chance
    tables = np.ones((len(note), chords.HYPOTHESES**2, len(lines.players) + 1), np.float32)
    tables[:, :, 1:] = np.tile(odds**CHORD_NOTE_WEIGHT, chords.HYPOTHESES)[:, :, None]
    temporal = chords.transition_tables(groups.hypotheses, CHORD_TRANSITION_WEIGHT)
    return [Links("chord", nodes[:-1], "chord", nodes[1:], temporal), Links("chord", node, "note", note, tables)]


def integrate(lines: Lines, beats: Floats, settings: Settings) -> Beliefs:
    """Fuse all the evidence. Chords need `beats`; with none, their layer is left out."""
    notes, states = lines.heard.candidates, len(lines.players) + 1
    fit, there = component_evidence(lines.heard.traits, lines.memory[:, notes.pitch].transpose(1, 0, 2))
    fit -= fit.max(axis=1, keepdims=True)
    integrating = settings.uses("network") and bool(lines.evidence)
    evidence, links = {"note": note_hypotheses(lines, beats) if integrating else 30.0 * np.eye(states)[lines.state]}, []
    if integrating and settings.uses("tone_memory"):
        evidence["component"] = component_hypotheses(lines, fit, there)
        table, every = np.eye(states, dtype=np.float32) + 0.02, np.arange(len(notes))
        links.append(Links("note", every, "component", every, np.broadcast_to(table, (len(notes), states, states))))
    if integrating and settings.uses("note_links"):
        links += [line_links(lines), exclusion_links(lines)]
    groups = chords.create_hypotheses(sounded(lines, lines.state), beats) if len(beats) else None
    if groups:
        evidence["chord"] = np.tile(groups.scores, chords.HYPOTHESES)
        links += chord_links(lines, groups) if settings.uses("chord_links") else []
    beliefs = propagate(evidence, links)
    return Beliefs(beliefs["note"], fit, chords.chords_of(groups, beliefs["chord"]) if groups else ())
