"""OPTIMA's hypothesis network, with the note-to-note links that the paper had to leave out.

Layers: components, notes, chords. A note's states are "no note" and each player. Links: single (note to its
components), multiple (chord to its notes), temporal (chord to chord), and between notes (along a line, and
between notes that one melody player cannot both have). `integrate` builds the network and finds its beliefs.

Evidence is in nats; a weight on a link is an exponent of its table. The weights were tuned by hand.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.basics.notes import Candidates, Chord, overlapping_pairs
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Mask
from hearout.blackboard.players import presence_log_odds
from hearout.buses.messages import NO_NOTE, Lines
from hearout.integrator import chords
from hearout.integrator.propagation import Links, propagate
from hearout.integrator.scopes import Sounded
from hearout.integrator.tone_memory import component_evidence, hidden_note_evidence

# Which player has a note.
CHOSEN_BONUS = 1.0  # for its player in the blackboard's winning hypothesis
SUPPORT_WEIGHT = 0.25  # of what the blackboard's experts gave each player
SUPPORT_LIMITS = (-10, 2)  # before that weight, so that no one rule of the lines overrules all else
CERTAIN = 30.0  # for the blackboard's choice, when there is nothing to weigh it against

# Whether a note is there.
PRESENCE_WEIGHT = 0.8  # of the promoter's log odds
KEPT_BONUS = 0.1  # for being a note in the blackboard's winning hypothesis
SOFTNESS_WEIGHT = 0.7  # against a note, for each factor of e that it is softer than its player's usual one
RESTART_COST = 0.8  # against a pitch that starts anew while it sounds
RESTART_GAP = 0.06  # seconds after a note's end in which its pitch still counts as sounding
BEAT_WEIGHT = 0.8  # of how well its onset fits the beats
NEUTRAL_BEAT_FIT = 0.3  # the fit, which is 1 on a beat, that counts neither for nor against
FRESH_BEAT_SHARE = 0.5  # of that weight for any note; a restart gets a whole weight more

# The component layer.
MEMORY_WEIGHT = 0.4  # of the tone memory's log likelihood of each player
COMPONENT_WEIGHT = 1.0  # of the log odds that the note's own partials are there
USUAL_COMPONENT_ODDS = 0.2  # a note should show some of its own partials
HIDDEN_WEIGHT = 0.7  # of the log odds for a note that lies wholly on a lower note's partials
COMPONENT_SLIP = 0.02  # the odds that components are in another state than their note, which limit their say

# Links along a line.
LINE_BOND = 0.4  # for one player's having two neighbours on a line, if they touch and have one pitch
BOND_SECONDS = 0.5  # of gap or overlap, in which the bond falls by a factor of e
BOND_SEMITONES = 12  # of leap, likewise

# Links between notes that sound at once.
EXCLUSION_COST = {1: 3.0, 2: 1.5}  # of one player's having both, by its polyphony
TOGETHER = 0.05  # seconds between onsets, within which two notes are one whole clash
LEGATO = 0.12  # seconds that a note may ring into the next for nothing
OVERLAP_RAMP = 0.25  # seconds of further overlap that would count as one whole clash
LARGEST_OVERLAP = 0.7  # clashes
BOTH_OF_A_UNISON_COST = 20.0  # in effect a ban: one player cannot double itself

# The chord layer.
CHORD_NOTE_WEIGHT = 0.2
CHORD_TRANSITION_WEIGHT = 0.4
LEAST_SHARE_IN_CHORD = 0.35  # of a note's length, that links it to a chord node
USUAL_NOTE_ODDS = 2  # a usual note is twice as likely under its chord as by chance

# Finite stand-ins for minus infinity, which would make NaN of sums and differences.
_IMPOSSIBLE = -1e3
_LEAST_TOTAL = -50.0  # keeps a note that nobody can play impossible for everybody
_SILENT_LOG_LEVEL = -9.0  # of a player with no notes: no note is softer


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


def restarts(lines: Lines) -> Mask:
    """Say which notes start while a kept note of their pitch sounds, and so may be only its continuation."""
    notes = lines.heard.candidates
    first, second = overlapping_pairs(notes.onset, notes.offset + RESTART_GAP)
    same_pitch = notes.pitch[first] == notes.pitch[second]
    later = notes.onset[first] < notes.onset[second]
    again = same_pitch & later & lines.kept[first]
    return np.isin(np.arange(len(notes)), second[again])


def beat_fit(onset: Floats, beats: Floats) -> Floats:
    """Return 1 for an onset on a beat, 0 half-way between two, and less than 0 around the quarters of a beat."""
    position = np.interp(onset, beats, np.arange(len(beats)))
    phase = 2 * np.pi * position
    return (np.cos(phase) + np.cos(2 * phase)) / 2


def terminal_point_odds(lines: Lines, beats: Floats) -> Floats:
    """Return log odds for each note's start: it is likelier on a beat, above all where its pitch may be going on."""
    restart = restarts(lines)
    odds = -RESTART_COST * restart
    if len(beats) > 1:
        on_beat = beat_fit(lines.heard.candidates.onset, beats) - NEUTRAL_BEAT_FIT
        odds = odds + BEAT_WEIGHT * on_beat * (FRESH_BEAT_SHARE + restart)
    return odds


def usual_log_levels(lines: Lines, log_level: Floats) -> Floats:
    """Return (players,): the median of `log_level` over each player's line."""
    usual = np.full(len(lines.players), _SILENT_LOG_LEVEL)
    for player in np.unique(lines.player[lines.kept]):
        usual[player] = np.median(log_level[lines.player == player])
    return usual


def note_hypotheses(lines: Lines, beats: Floats) -> Floats:
    """Note hypothesis creator: return log evidence (notes, states) from the promoter, the agents and the blackboard."""
    notes = lines.heard.candidates

    # Which player has it, if it is there: (notes, players).
    support = SUPPORT_WEIGHT * np.clip(lines.support, *SUPPORT_LIMITS)
    chosen = lines.player[:, None] == np.arange(len(lines.players))
    scores = sum(lines.evidence.values(), support + CHOSEN_BONUS * chosen)
    scores = np.maximum(scores, _IMPOSSIBLE)
    log_total = np.maximum(special.logsumexp(scores, axis=1, keepdims=True), _LEAST_TOTAL)
    best = scores.argmax(axis=1)

    # Whether it is there, as a note of the best of them: (notes,).
    log_level = np.log(notes.level + 1e-3)
    softness = np.minimum(log_level - usual_log_levels(lines, log_level)[best], 0)
    presence = PRESENCE_WEIGHT * presence_log_odds(notes) + KEPT_BONUS * lines.kept
    presence += SOFTNESS_WEIGHT * softness + support[np.arange(len(notes)), best]
    presence += terminal_point_odds(lines, beats)
    return np.column_stack([-presence, scores - log_total])


def component_hypotheses(lines: Lines, fit: Floats, partials_there: Floats) -> Floats:
    """Return (notes, states): the log likelihood of each note's components, were it no note or each player's.

    `fit` (notes, players) and `partials_there` (notes,) are those of `tone_memory.component_evidence`.
    """
    notes = lines.heard.candidates
    expected = lines.memory[lines.player, notes.pitch]
    hidden = hidden_note_evidence(notes, lines.heard.traits, expected, lines.kept)
    absent = -COMPONENT_WEIGHT * (partials_there - USUAL_COMPONENT_ODDS) - HIDDEN_WEIGHT * hidden

    # Fits count from that of the blackboard's choice: a poor one questions the note's player, not the note.
    chosen_fit = fit[np.arange(len(notes)), lines.player] * lines.kept
    return np.column_stack([absent, MEMORY_WEIGHT * (fit - chosen_fit[:, None])])


def component_links(lines: Lines) -> Links:
    """Link each note to the node of its own components, which nearly always shares its state."""
    notes = np.arange(len(lines.state))
    table = np.eye(lines.states, dtype=np.float32) + COMPONENT_SLIP
    return Links("note", notes, "component", notes, np.broadcast_to(table, (len(notes), *table.shape)))


def line_links(lines: Lines) -> Links:
    """Link neighbours on a melody player's line: the nearer they are, the likelier that one player has both."""
    notes = lines.heard.candidates
    by_line = np.argsort(lines.state, kind="stable")
    first = by_line[:-1]
    second = by_line[1:]
    melodic = np.array([not player.chordal for player in lines.players])
    on_a_melody = lines.kept & melodic[lines.player]
    neighbours = (lines.state[first] == lines.state[second]) & on_a_melody[first]
    first = first[neighbours]
    second = second[neighbours]

    gap = np.abs(notes.onset[second] - notes.offset[first])
    leap = np.abs(notes.pitch[second] - notes.pitch[first])
    bond = LINE_BOND * np.exp(-gap / BOND_SECONDS - leap / BOND_SEMITONES)
    same_player = np.diag(np.arange(lines.states) != NO_NOTE)
    tables = np.exp(bond[:, None, None] * same_player, dtype=np.float32)
    return Links("note", first, "note", second, tables)


def exclusion_links(lines: Lines) -> Links:
    """Link notes that sound at once, against one player's having both."""
    notes = lines.heard.candidates
    surely_sounding_until = np.maximum(notes.offset - LEGATO, notes.onset + TOGETHER)
    first, second = overlapping_pairs(notes.onset, surely_sounding_until)
    together = notes.onset[second] - notes.onset[first] < TOGETHER
    same_pitch = notes.pitch[first] == notes.pitch[second]
    held = notes.offset[first] - notes.onset[second]
    overlap = np.clip((held - LEGATO) / OVERLAP_RAMP, 0, LARGEST_OVERLAP)
    clash = np.where(together, 1, overlap * ~same_pitch)

    # (pairs, states): the cost of both notes' being in that state. Both may freely be no note.
    state_costs = np.array([0, *(EXCLUSION_COST.get(player.polyphony, 0) for player in lines.players)])
    costs = clash[:, None] * state_costs
    costs[together & same_pitch, 1:] = BOTH_OF_A_UNISON_COST
    tables = np.exp(-costs[:, :, None] * np.eye(lines.states), dtype=np.float32)
    linked = clash > 0
    return Links("note", first[linked], "note", second[linked], tables[linked])


def chord_transition_links(groups: chords.ChordGroups) -> Links:
    """Link each chord node to the next."""
    nodes = np.arange(len(groups.hypotheses))
    tables = chords.transition_tables(groups.hypotheses, CHORD_TRANSITION_WEIGHT)
    return Links("chord", nodes[:-1], "chord", nodes[1:], tables)


def chord_note_links(notes: Candidates, states: int, groups: chords.ChordGroups) -> Links:
    """Link each chord node to the notes that lie largely in it. A chord bears on a note's presence, not its player."""
    note, node, share_of_node = chords.presence_in(notes.onset, notes.offset, groups.edges)
    seconds_in_node = share_of_node * np.diff(groups.edges)[node]
    share_of_note = seconds_in_node / (notes.offset - notes.onset)[note]
    linked = share_of_note > LEAST_SHARE_IN_CHORD
    note = note[linked]
    node = node[linked]

    odds = chords.note_odds(groups.hypotheses[node], notes.pitch[note, None]) / USUAL_NOTE_ODDS
    odds_by_state = np.tile(odds**CHORD_NOTE_WEIGHT, chords.HYPOTHESES)  # whatever the previous node's chord
    tables = np.ones((len(note), chords.HYPOTHESES**2, states), np.float32)
    tables[:, :, 1:] = odds_by_state[:, :, None]
    return Links("chord", node, "note", note, tables)


def integrate(lines: Lines, beats: Floats, settings: Settings) -> Beliefs:
    """Fuse all the evidence. Chords need `beats`, in seconds; with none, their layer is left out."""
    notes = lines.heard.candidates
    expected = lines.memory[:, notes.pitch].transpose(1, 0, 2)  # (notes, players, partials)
    fit, partials_there = component_evidence(lines.heard.traits, expected)
    fit -= fit.max(axis=1, keepdims=True)

    evidence: dict[str, Floats] = {}
    links: list[Links] = []
    if lines.given or not settings.uses("network"):
        evidence["note"] = CERTAIN * np.eye(lines.states)[lines.state]
    else:
        evidence["note"] = note_hypotheses(lines, beats)
        if settings.uses("tone_memory"):
            evidence["component"] = component_hypotheses(lines, fit, partials_there)
            links.append(component_links(lines))
        if settings.uses("note_links"):
            links += [line_links(lines), exclusion_links(lines)]
    if not len(beats):
        return Beliefs(propagate(evidence, links)["note"], fit, chords=())

    groups = chords.create_hypotheses(sounded(lines), beats)
    evidence["chord"] = np.tile(groups.scores, chords.HYPOTHESES)  # whatever the previous node's chord
    if settings.uses("chord_links"):
        links += [chord_transition_links(groups), chord_note_links(notes, lines.states, groups)]
    beliefs = propagate(evidence, links)
    return Beliefs(beliefs["note"], fit, chords.chords_of(groups, beliefs["chord"]))
