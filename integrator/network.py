"""OPTIMA's hypothesis network, with the note-to-note links that the paper had to leave out.

Layers: components, notes, chords. A note's states are "absent" and each player. Links: single (note to its
components), multiple (chord to its notes), temporal (chord to chord), and between notes (along a line, and
between notes that one melody player cannot both have).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.buses.messages import Lines
from hearout.buses.notes import Chord, overlapping_pairs
from hearout.buses.settings import Settings
from hearout.buses.units import Floats
from hearout.integrator import chords
from hearout.integrator.propagation import Links, propagate
from hearout.integrator.scopes import Sounded
from hearout.integrator.tone_memory import component_evidence

# In nats, or as exponents of the tables.
PRESENCE_WEIGHT = 1.3
PRESENCE_BIAS = 0.0
BLACKBOARD_WEIGHT = 1.5  # for the state that the blackboard's winning hypothesis gave a note
MEMORY_WEIGHT = 0.3
COMPONENT_WEIGHT = 0.5
CHORD_NOTE_WEIGHT = 0.3
CHORD_TRANSITION_WEIGHT = 0.4
LINE_BOND = 1.0
EXCLUSION = {1: 5.0, 2: 2.5}  # by polyphony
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
    """Where a pitch may either go on or start anew, a new note is likelier on a beat or half-way between two."""
    notes = lines.heard.candidates
    first, second = overlapping_pairs(notes.onset, notes.offset + 0.06)
    odds, doubtful = (
        np.zeros(len(notes)),
        second[(notes.pitch[first] == notes.pitch[second]) & (notes.onset[first] < notes.onset[second])],
    )
    if len(beats) > 1:
        phase = 2 * np.pi * np.interp(notes.onset[doubtful], beats, np.arange(len(beats)))
        odds[doubtful] = 0.5 * np.cos(phase) + 0.5 * np.cos(2 * phase) - 0.3
    return odds


def note_hypotheses(lines: Lines, beats: Floats) -> Floats:
    """Note hypothesis creator: the log probability of each state, from the promoter, the agents and the blackboard."""
    notes = lines.heard.candidates
    total = np.maximum(sum(lines.evidence.values(), np.zeros((len(notes), len(lines.players)))), -1e3)
    presence = PRESENCE_WEIGHT * special.logit(np.clip(notes.presence, 0.01, 0.99)) + PRESENCE_BIAS
    presence += BEAT_WEIGHT * terminal_point_odds(lines, beats)
    own = np.c_[-presence, total - np.maximum(special.logsumexp(total, axis=1, keepdims=True), -50)]
    own[np.arange(len(own)), lines.state] += BLACKBOARD_WEIGHT
    return own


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
        evidence["component"] = np.c_[-COMPONENT_WEIGHT * there, MEMORY_WEIGHT * fit]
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
