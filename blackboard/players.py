"""Lines in the main run: one for each player, who can play only so much at once."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.notes import Player
from hearout.basics.units import Floats
from hearout.blackboard.emergent import Hypotheses, find_lines
from hearout.blackboard.experts import Expert, having
from hearout.blackboard.features import NoteEvents
from hearout.buses.messages import Heard, Lines

# All scores are in nats.
TIMBRE_WEIGHT = 0.8  # successive notes of one player repeat each other's errors
TIMBRE_FLOOR = 0.003  # the share of notes whose timbre is heard quite wrongly
ACTIVITY_WEIGHT = 0.5
PRESENCE_WEIGHT = 1.5
PRESENCE_BIAS = 0.3
OVERLAP = {1: 7.0, 2: 4.0}  # the cost of two notes at once, by polyphony
CROSSING = 1.0
DESKS = 0.15  # times that, for a second player above the first of the same instrument
LEAPING = 2.0  # for changing places with a player of the same instrument
LIKENESS = 4.5  # for a player vector like that of the line's last notes
ONWARD = 1.0  # for a step in the same direction as the last
REGISTER = 0.06  # for each semitone from the line's running mean
USUAL = 0.25  # the score that experts give a note which goes on its line as notes usually do
FORGETTING = 1.5  # seconds of rest after which the last note says little of the next
GOING_ON = 1.0  # for a note straight after the last: it draws a doubtful note into a gap
CHORDAL_COST = 0.5  # a piano has room for any stray note, so it must be a little surer
UNISON = 0.12  # the least chance of doubling that opens a hypothesis for a second player


class PlayerRules:
    def __init__(
        self, notes: NoteEvents, voices: Floats, own: Floats, players: Sequence[Player], experts: Sequence[Expert]
    ) -> None:
        """`voices` holds each note's player vector, and `own` its evidence for each player."""
        names = [player.instrument for player in players]
        self.usual = USUAL * sum(expert.weight for expert in having(experts, "follow"))
        self.registers = np.array([p.centre - 8 - 4 * names[:i].count(p.instrument) for i, p in enumerate(players)])
        self.heed = np.array([0.0 if player.chordal else 1.0 for player in players])
        self.unlike = np.not_equal.outer(names, names)
        self.alike = ~self.unlike & ~np.eye(len(names), dtype=bool)
        self.desks = DESKS * np.sign(np.arange(len(names)) - np.arange(len(names))[:, None]) * self.alike
        self.own = np.pad(own - CHORDAL_COST * (1 - self.heed), ((0, 0), (1, 0)))
        self.overlap = np.array([OVERLAP.get(player.polyphony, 0.0) for player in players])
        self.onset, self.offset, self.pitch = (np.r_[c, -100.0] for c in (notes.onset, notes.offset, notes.pitch))
        self.voices = np.pad(voices, ((0, 1), (0, 0)))

    def own_scores(self, new: int) -> Floats:
        return np.asarray(self.own[new])

    def local_scores(self, hypotheses: Hypotheses, new: int, opinions: Floats) -> Floats:
        onset, pitch = self.onset[new], self.pitch[new]
        last, register = hypotheses.history[:, :, 0], hypotheses.register
        began, left, step = onset - self.onset[last], self.offset[last] - onset, pitch - self.pitch[last]
        clash = np.minimum(np.maximum(left - 0.08, 0) * 5, 0.8) * (step != 0)
        cost = self.overlap * np.maximum(clash, 1.5 - began * 20) + 30 * ((step == 0) & (began < 0.03))
        above = np.sign(step) * (left > 0.05) * self.heed  # of the note that each other line is holding
        usually = np.tanh((register[:, :, None] - register[:, None, :]) / 3) * self.unlike + self.desks
        crossing = CROSSING * np.maximum(-usually * above[:, None, :], 0).sum(axis=2)
        memory = np.exp(np.minimum(left, 0) / FORGETTING)
        if self.alike.any():
            opinions = opinions + self.among_alike(hypotheses, new, step, memory)
        melodic = (opinions - self.usual) * memory + GOING_ON * (memory**3 - 0.5) - REGISTER * np.abs(pitch - register)
        return np.asarray(self.heed * (melodic - crossing) - cost)

    def among_alike(self, hypotheses: Hypotheses, new: int, step: Floats, memory: Floats) -> Floats:
        """Among players of one instrument, each keeps its own sound and direction, and seldom leaps over another."""
        last, before = self.pitch[hypotheses.history[:, :, 0]], self.pitch[hypotheses.history[:, :, 1]]
        leaps = (step[:, None, :] * (last[:, :, None] - last[:, None, :]) < 0) & self.alike
        likeness = (self.voices[hypotheses.history] @ self.voices[new]).mean(axis=2) - 0.6
        onward = (step * (last - before) > 0) & (np.abs(step) < 3)
        scores = LIKENESS * likeness + ONWARD * onward - LEAPING * (leaps * memory[:, None, :] ** 2).sum(axis=2)
        return np.asarray(scores * self.alike.any(axis=1))


def with_unisons(heard: Heard) -> tuple[Heard, Floats]:
    """Give a note that may be doubled a second row, whose presence is the chance of that."""
    notes = heard.candidates
    rows = np.repeat(np.arange(len(notes)), 1 + (notes.doubled * notes.presence > UNISON))
    second = np.diff(rows, prepend=-1) == 0
    presence = notes.presence[rows] * np.where(second, notes.doubled[rows], 1)
    return Heard(notes[rows].but(presence=presence), heard.traits[rows]), rows


def relative(log_likelihood: Floats, floor: float) -> Floats:
    """Return each row's log odds against its best, no worse than `floor` unless impossible."""
    possible = np.isfinite(log_likelihood)
    finite = np.where(possible, log_likelihood, -1e9)
    return np.where(possible, np.log(np.exp(finite - finite.max(axis=1, keepdims=True)) + floor), -np.inf)


def organise(
    heard: Heard,
    players: tuple[Player, ...],
    timbre: Floats,
    activity: Floats | None,
    memory: Floats,
    experts: Sequence[Expert],
) -> Lines:
    """Group the notes into the players' lines. `timbre` and the mediator's `activity` are (notes, players)."""
    heard, rows = with_unisons(heard)
    notes = heard.candidates
    alone = 1 - 0.6 * notes.doubled[:, None]  # the timbre of a unison is neither player's
    evidence = {"timbre": TIMBRE_WEIGHT * alone * relative(timbre[rows], TIMBRE_FLOOR)}
    if activity is not None:
        evidence["mediator"] = ACTIVITY_WEIGHT * alone * relative(np.log(activity[rows] + 1e-12), 0.05)
    total = sum(evidence.values(), np.zeros((len(notes), len(players))))
    presence = PRESENCE_WEIGHT * special.logit(np.clip(notes.presence, 0.01, 0.99)) + PRESENCE_BIAS
    own = np.maximum(total - np.maximum(total.max(axis=1, keepdims=True), -50), -1e3) + presence[:, None]
    events = NoteEvents(notes.onset, notes.offset, notes.pitch, heard.traits.track)
    state, support = find_lines(
        events, PlayerRules(events, notes.timbre[:, INSTRUMENT_AXES:], own, players, experts), experts
    )
    return Lines(heard, players, evidence, memory, state, support, final=False)
