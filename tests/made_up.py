"""Candidate notes whose truth a test makes up, as the promoter would report them."""

import numpy as np

from hearout.agents import timbre_model
from hearout.agents.builtin import BUILT_IN
from hearout.agents.hooks import Knowledge
from hearout.basics.notes import Candidates
from hearout.basics.units import COLUMN, LOWEST_PITCH, PITCHES
from hearout.frontend.note_cues import cues_around
from hearout.frontend.note_finding import Found
from hearout.integrator.parts import Contenders

SCALE = [0, 2, 4, 5, 7, 5, 4, 2]


def sound_of(*instruments):
    """The point in the timbre space that lies between some instruments."""
    return np.mean([BUILT_IN[name]().bank.timbre for name in instruments], axis=0)


def line(instrument, lowest, *, player, count=24, step=0.5, ringing=0.0, late=0.0):
    """`instrument` may be two, joined by "|", for a sound that is as like the one as the other."""
    rows = [(late + i * step, late + (i + 1) * step + ringing, lowest + SCALE[i % 8]) for i in range(count)]
    timbre = np.r_[sound_of(*instrument.split("|")), np.eye(16)[player]]
    return [(*row, timbre) for row in rows]


def clear_evidence(onset, offset, pitch):
    evidence = np.zeros((3, round(offset.max() / COLUMN) + 20, PITCHES))
    columns = np.arange(evidence.shape[1])
    for first, stop, row in zip(np.round(onset / COLUMN), np.round(offset / COLUMN), pitch - LOWEST_PITCH, strict=True):
        evidence[0, int(first) : int(stop), row] = 0.97
        evidence[1, :, row] += 0.8 * np.maximum(1 - np.abs(columns - first) / 2, 0)
    return evidence


def candidates(*lines):
    onset, offset, pitch, timbre = map(np.array, zip(*sorted(sum(lines, []), key=lambda row: row[:3]), strict=True))
    ones, nothing = np.ones(len(onset)), np.zeros((len(onset), 0))
    found = Found(onset, offset, pitch, 0.97 * ones, 0 * ones)
    cues = cues_around(clear_evidence(onset, offset, pitch), found)
    imprints = np.zeros((len(onset), 16, 0)), np.zeros((len(onset), 16)), np.full((len(onset), 16), 0.5)
    return Candidates(
        np.arange(len(onset)), *vars(found).values(), ones / 2, timbre, *[nothing] * 2, *imprints, timbre, cues
    )


def contenders(notes, counts=None):
    """The opinions of some built-in agents, given the number of each one's players; or of all, with none named."""
    counts = counts or dict.fromkeys(BUILT_IN, 0)
    agents = [Knowledge(BUILT_IN[name]()) for name in counts]
    silent = np.where([agent.plausibility[notes.pitch] > 0 for agent in agents], 0, -np.inf)
    fit = (np.array([timbre_model.log_likelihood(notes.timbre, agent.bank.timbre) for agent in agents]) + silent).T
    return Contenders(tuple(agent.player for agent in agents), np.array(list(counts.values())), fit, fit)
