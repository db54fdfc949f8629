"""The links of the hypothesis network that join a note to other notes and to chords.

Each function takes the weight that training/decision.py fits: an exponent of its tables.
"""

import numpy as np

from hearout.basics.notes import Candidates, overlapping_pairs
from hearout.basics.units import Floats, Indices
from hearout.buses.messages import NO_NOTE, Lines
from hearout.integrator import chords
from hearout.integrator.propagation import Links
from hearout.integrator.repeats import echoes

# Along a line.
BOND_SECONDS = 0.5  # of gap or overlap, in which the bond falls by a factor of e
BOND_SEMITONES = 12  # of leap, likewise

# Between notes that sound at once.
TOGETHER = 0.05  # seconds between onsets, within which two notes are one whole clash
LEGATO = 0.12  # seconds that a note may ring into the next for nothing
OVERLAP_RAMP = 0.25  # seconds of further overlap that would count as one whole clash
LARGEST_OVERLAP = 0.7  # clashes
SURE = 0.8  # presence
NO_CHORDS = 4.0  # times the cost, so that even a sure note is dropped before a wind player is given a chord
BOTH_OF_A_UNISON_COST = 20.0  # nats; in effect a ban, since one player cannot double itself

# With chords.
CHORD_TRANSITION_WEIGHT = 0.4  # the exponent of the trigrams; it bears on the chords' names, and was tuned by hand
LEAST_SHARE_IN_CHORD = 0.35  # of a note's length, that links it to a chord node
USUAL_NOTE_ODDS = 2  # a usual note is twice as likely under its chord as by chance


def same_state_links(first: Indices, second: Indices, log_odds: Floats) -> Links:
    """Link pairs of notes, given (pairs, states): the log odds of both being in that state, against their differing."""
    tables = np.exp(log_odds[:, :, None] * np.eye(log_odds.shape[1]), dtype=np.float32)
    return Links("note", first, "note", second, tables)


def line_links(lines: Lines, weight: float) -> Links:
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
    bond = weight * np.exp(-gap / BOND_SECONDS - leap / BOND_SEMITONES)
    return same_state_links(first, second, bond[:, None] * (np.arange(lines.states) != NO_NOTE))


def surplus_of(lines: Lines) -> Floats:
    """Count for each note the sure notes that start with it, less the players, who can have one each with ease."""
    notes = lines.heard.candidates
    sure_before = np.append(0, np.cumsum(notes.presence > SURE))
    first, stop = np.searchsorted(notes.onset, [notes.onset - TOGETHER, notes.onset + TOGETHER])
    room = sum(player.polyphony if player.chordal else 1 for player in lines.players)
    return np.asarray(sure_before[stop] - sure_before[first] - room)


def exclusion_links(lines: Lines, weights: dict[int, float]) -> Links:
    """Link notes that sound at once, against one player's having both. `weights` are by a player's polyphony."""
    notes = lines.heard.candidates
    surely_sounding_until = np.maximum(notes.offset - LEGATO, notes.onset + TOGETHER)
    first, second = overlapping_pairs(notes.onset, surely_sounding_until)
    together = notes.onset[second] - notes.onset[first] < TOGETHER
    same_pitch = notes.pitch[first] == notes.pitch[second]
    held = notes.offset[first] - notes.onset[second]
    overlap = np.clip((held - LEGATO) / OVERLAP_RAMP, 0, LARGEST_OVERLAP)
    clash = np.where(together, 1, overlap * ~same_pitch)

    # (pairs, states): the cost of both notes' being in that state. Both may freely be no note.
    state_costs = np.array([0, *(weights.get(player.polyphony, 0) for player in lines.players)])
    costs = clash[:, None] * state_costs
    can_stop = np.array([False, *(player.polyphony > 1 for player in lines.players)])
    surplus = surplus_of(lines)[second, None]
    costs[:, can_stop] /= np.maximum(surplus, 1)  # a chord costs by its strings, not its pairs
    costs[:, ~can_stop] *= np.where(together[:, None] & (surplus > 0), NO_CHORDS, 1)
    costs[together & same_pitch, 1:] = BOTH_OF_A_UNISON_COST
    linked = clash > 0
    return same_state_links(first[linked], second[linked], -costs[linked])


def repeat_links(lines: Lines, weight: float) -> Links:
    """Link a note to its echo in an earlier passage of the same music, so that the clearer settles the other."""
    earlier, later, likeness = echoes(lines.heard.candidates)
    return same_state_links(earlier, later, weight * likeness[:, None] * np.ones(lines.states))


def chord_transition_links(groups: chords.ChordGroups) -> Links:
    """Link each chord node to the next."""
    nodes = np.arange(len(groups.hypotheses))
    tables = chords.transition_tables(groups.hypotheses, CHORD_TRANSITION_WEIGHT)
    return Links("chord", nodes[:-1], "chord", nodes[1:], tables)


def chord_note_links(notes: Candidates, states: int, groups: chords.ChordGroups, weight: float) -> Links:
    """Link each chord node to the notes that lie largely in it. A chord bears on a note's presence, not its player."""
    note, node, share_of_node = chords.presence_in(notes.onset, notes.offset, groups.edges)
    seconds_in_node = share_of_node * np.diff(groups.edges)[node]
    share_of_note = seconds_in_node / (notes.offset - notes.onset)[note]
    linked = share_of_note > LEAST_SHARE_IN_CHORD
    note = note[linked]
    node = node[linked]

    odds = chords.note_odds(groups.hypotheses[node], notes.pitch[note, None]) / USUAL_NOTE_ODDS
    odds_by_state = np.tile(odds**weight, chords.HYPOTHESES)  # whatever the previous node's chord
    tables = np.ones((len(note), chords.HYPOTHESES**2, states), np.float32)
    tables[:, :, 1:] = odds_by_state[:, :, None]
    return Links("chord", node, "note", note, tables)
