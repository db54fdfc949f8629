"""Decide who is playing.

At moments spread over the recording, a line-up must share out the notes that sound. A note may be left to nobody,
cheaply if it is doubtful or only ringing on; a string player may take a second that starts with the first; and every
player must also be heard in the timbres themselves. training/fitting/ensemble.py fits these costs. The network
of parts counts each instrument's players in its own way, and the repertoire says which line-ups are usual.

Arrays over moments are (AT_ONCE, moments), a moment's surest note first. Scores are in nats.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.notes import Candidates, Player
from hearout.basics.units import Floats, Indices, Mask
from hearout.buses.actor import checkpoint
from hearout.buses.messages import Ensemble, Opinion
from hearout.integrator.parts import MOST_ALIKE, Contenders, count_odds
from hearout.integrator.repertoire import MELODY_PLAYERS, log_prior
from hearout.models.networks import MODELS

LineUp = tuple[int, ...]  # sorted places in the list of instruments that may play

WEIGHTS = MODELS / "ensemble.json"
MOMENTS = 100
AT_ONCE = 6  # notes of a moment
LEAST_PRESENCE = 0.35
INTO_NOTE = 0.15  # seconds after an onset at which a moment lies, or in the middle of a shorter note
LONGEST_COUNTED = 0.5  # seconds of a note that draw moments to it
RINGING = 0.35  # seconds left of an earlier note, about which its being only a tail fades
TOGETHER = 0.06  # seconds between two onsets, likewise for their being one stroke
WIDEST_STOP = 16  # semitones between two neighbouring strings' notes
FEW_MOMENTS = 8  # a recording with so many has half the evidence of a long one

# Where real recordings differ from the clips of the fit. These three are set by hand, with real recordings in view.
REAL_EVIDENCE = 1.8  # times that of a short, hard clip
REAL_TAIL = 0.95  # in place of the fitted `tail`, since the clips' notes are taught to end where the player stops
# Added to the timbre's log likelihood. With next to no real violas to learn from, the timbre network has taken lowered
# violins for them, and hears a viola in any dark or distant string.
REAL_LEANINGS = {"viola": -0.75}
# From the line-ups' scores to their chances, as chosen on real recordings.
TEMPERATURE = 1.4
SUREST = 0.98  # now and then an instrument sounds like another throughout

LARGEST = len(MELODY_PLAYERS) - 1  # players
KEPT = 8  # line-ups of each size that are grown further
HOPELESS = 3.0  # under the best so far, at which growing stops
PRIOR_WEIGHT = 0.7  # under 1, since users bring more kinds of line-up than any corpus holds
COUNTS_WEIGHT = 0.5  # under 1, since the network of parts has heard the same timbres; chosen on the validation mixtures
EXPECTED = 2.5  # for an instrument that the user says is there
_IMPOSSIBLE = -1e4


@dataclass(frozen=True)
class Weights:
    """What is fitted. Costs are for one moment; `independent` says how many moments a recording counts as."""

    independent: float  # a player's notes repeat each other's errors, so this is far fewer than there are
    sharpness: float  # of the agents' log likelihoods
    log_floor: float  # of the share of notes whose timbre is heard quite wrongly
    unclaimed: float  # the cost of a sure note that nobody takes
    tail: float  # the share of that which an earlier note is let off, as it ends
    resting: float  # of a melody player with no note
    chordal_resting: float
    chord_note: float  # of a chordal player's further note
    double_stop: float  # of a string player's
    stroke: float  # taken off that, if the note starts with one that sounds like the same player's
    heard: float  # the weight of the logarithm of the share of notes that sound most like a player
    chordal_heard: float
    log_unheard: float  # of the share that is added to that, so that a faint player is not impossible
    player: float  # the cost of each melody player
    chordal_player: float
    like_player: float  # and more, for a further player of one instrument


@cache
def fitted_weights() -> Weights:
    """Return the weights that ship."""
    return Weights(**json.loads(WEIGHTS.read_text()))


@dataclass(frozen=True)
class Moments:
    """What sounds at each moment."""

    timbre: Floats  # (instruments, AT_ONCE, moments) log likelihoods; minus infinity if impossible or absent
    presence: Floats  # 0 where there is no note
    ending: Floats  # 1 for an earlier note at its very end, falling to 0 for one that goes on
    stroke: Floats  # 1 for a note that starts with another and sounds just like it


def sounding_at_moments(notes: Candidates) -> tuple[Floats, Indices]:
    """Return the moments' times, and the rows of the notes that sound at each, padded with -1."""
    firm = np.flatnonzero(notes.presence > LEAST_PRESENCE)
    onset, offset = notes.onset[firm], notes.offset[firm]
    drawn = np.cumsum(np.minimum(offset - onset, LONGEST_COUNTED))
    chosen = np.unique(np.searchsorted(drawn, np.linspace(0, drawn[-1], MOMENTS, endpoint=False)))
    times = (onset + np.minimum(INTO_NOTE, (offset - onset) / 2))[chosen]
    rows = np.full((len(times), AT_ONCE), -1)
    for row, time in zip(rows, times, strict=True):
        sounding = firm[(onset <= time) & (offset > time)]
        sounding = sounding[np.argsort(-notes.presence[sounding], kind="stable")]
        surest_of_pitch = np.sort(np.unique(notes.pitch[sounding], return_index=True)[1])[:AT_ONCE]
        row[: len(surest_of_pitch)] = sounding[surest_of_pitch]
    return times, rows.T


def one_stroke(sounding: Candidates, there: Mask) -> Floats:
    """Return how much each note seems a double stop's: its best likeness to a near note that starts with it."""
    vectors = sounding.timbre[..., INSTRUMENT_AXES:]
    likeness = (vectors[:, None] * vectors).sum(axis=3).clip(0) ** 2  # (notes, other notes, moments)
    together = np.exp(-np.abs(sounding.onset[:, None] - sounding.onset) / TOGETHER)
    interval = np.abs(sounding.pitch[:, None] - sounding.pitch)
    return np.asarray((likeness * together * there * (interval > 0) * (interval <= WIDEST_STOP)).max(axis=1))


def moments_of(notes: Candidates, timbre: Floats) -> Moments:
    """Describe the moments of a recording that has a firm note. `timbre` is (notes, instruments)."""
    times, rows = sounding_at_moments(notes)
    there = rows >= 0
    sounding = notes[rows]
    earlier = sounding.onset < times - INTO_NOTE - TOGETHER
    return Moments(
        timbre=np.where(there, timbre.T[:, rows], -np.inf),
        presence=sounding.presence * there,
        ending=earlier * there * np.exp(-((np.maximum(sounding.offset - times, 0) / RINGING) ** 4)),
        stroke=one_stroke(sounding, there),
    )


class Judge:
    """Scores line-ups by what is heard."""

    def __init__(self, moments: Moments, players: Sequence[Player], weights: Weights) -> None:
        """`players` holds one of each instrument that may play."""
        self.weights = weights
        self.chordal = np.array([player.chordal for player in players])
        possible = np.isfinite(moments.timbre)
        chances = special.softmax(np.where(possible, weights.sharpness * moments.timbre, _IMPOSSIBLE), axis=0)
        fits = np.log(chances + np.exp(weights.log_floor))
        self.fits = np.where(possible, (fits - fits.max(axis=0)) * moments.presence, _IMPOSSIBLE).astype(np.float32)
        self.heard = (chances * possible * moments.presence).sum(axis=(1, 2)) / moments.presence.sum()

        further = np.full(self.fits.shape, -_IMPOSSIBLE, np.float32)  # the cost of a note beyond a player's first
        further[[player.polyphony > 1 for player in players]] = weights.double_stop - weights.stroke * moments.stroke
        further[self.chordal] = weights.chord_note
        self.further = further
        self.resting = np.where(self.chordal, weights.chordal_resting, weights.resting).astype(np.float32)

        # A set of a moment's notes is a number whose bits are the notes.
        left_over = (np.arange(1 << AT_ONCE)[:, None] >> np.arange(AT_ONCE) & 1) == 0
        unclaimed = weights.unclaimed * moments.presence**2 * (1 - weights.tail * moments.ending)
        self.unclaimed = (left_over @ unclaimed).astype(np.float32)
        count = moments.presence.shape[1]
        self.independent = weights.independent * count / (count + FEW_MOMENTS)

    def with_player(self, best: Floats, instrument: Indices) -> Floats:
        """Add a player to each line-up. `best[line-up, set of notes, moment]` is the score for taking just those."""
        playing = np.full_like(best, _IMPOSSIBLE)
        fits, further = self.fits[instrument, :, None, None], self.further[instrument, :, None, None]
        for note in range(AT_ONCE):
            by_this_note = len(best), -1, 2, 1 << note, best.shape[2]  # the third axis: without it, and with it
            before, after = best.reshape(by_this_note), playing.reshape(by_this_note)
            without = np.maximum(before[:, :, 0], after[:, :, 0] - further[:, note])
            np.maximum(after[:, :, 1], without + fits[:, note], out=after[:, :, 1])
        return np.maximum(playing, best - self.resting[instrument, None, None])

    def scores(self, line_ups: Indices) -> Floats:
        """Return the log likelihood of each of (line-ups, players), which are all of one size."""
        weights = self.weights
        best = np.full((len(line_ups), *self.unclaimed.shape), _IMPOSSIBLE, np.float32)
        best[:, 0] = 0
        for instrument in line_ups.T:
            best = self.with_player(best, instrument)
        sharing = (best - self.unclaimed).max(axis=1).mean(axis=1, dtype=float)

        chordal = self.chordal[line_ups]
        alike = (line_ups[:, :, None] == line_ups[:, None]).sum(axis=2)
        heard = np.log(self.heard[line_ups] / alike + np.exp(weights.log_unheard))
        evidence = np.where(chordal, weights.chordal_heard, weights.heard) * heard
        cost = np.where(chordal, weights.chordal_player, weights.player) + weights.like_player * (1 - 1 / alike)
        return np.asarray(self.independent * sharing + (evidence - cost).sum(axis=1))


def search(judge: Judge, players: Sequence[Player], counts: Floats, expected: str | None = None) -> dict[LineUp, float]:
    """Grow line-ups a player at a time, and return the log odds of all that were tried.

    `counts` is (instruments, numbers of players from none): log odds by the network of parts.
    """
    scores: dict[LineUp, float] = {}
    frontier: list[LineUp] = [()]
    for _ in range(LARGEST):
        checkpoint()
        can_join = ((old, new) for old in frontier for new, p in enumerate(players) if not (p.chordal and new in old))
        grown = sorted({tuple(sorted((*old, new))) for old, new in can_join})
        if not grown:
            break
        for line_up, likelihood in zip(grown, judge.scores(np.array(grown)).tolist(), strict=True):
            members = [players[i] for i in line_up]
            as_expected = any(member.instrument == expected for member in members)
            counted = sum(counts[i, min(line_up.count(i), MOST_ALIKE)] for i in set(line_up))
            before_listening = PRIOR_WEIGHT * log_prior(members) + EXPECTED * as_expected
            scores[line_up] = likelihood + COUNTS_WEIGHT * counted + before_listening
        frontier = sorted(grown, key=lambda line_up: -scores[line_up])[:KEPT]
        if scores[frontier[0]] < max(scores.values()) - HOPELESS:
            break
    return scores


def judge_of(notes: Candidates, fit: Floats, players: Sequence[Player]) -> Judge:
    """Return the judge of a real recording that has a firm note. `fit` is (notes, instruments)."""
    fitted = fitted_weights()
    weights = replace(fitted, independent=REAL_EVIDENCE * fitted.independent, tail=REAL_TAIL)
    leanings = np.array([REAL_LEANINGS.get(player.instrument, 0.0) for player in players])
    return Judge(moments_of(notes, fit + leanings), players, weights)


def rank_ensembles(
    notes: Candidates, contenders: Contenders, expected: str | None = None
) -> list[tuple[float, tuple[Player, ...]]]:
    """Return the line-ups with their chances, best first. The `contenders` are all who may play."""
    if not (notes.presence > LEAST_PRESENCE).any():
        return []
    players = contenders.players
    scores = search(judge_of(notes, contenders.fit, players), players, count_odds(notes, contenders), expected)
    ranked = sorted(scores, key=lambda line_up: -scores[line_up])
    chances = (SUREST * special.softmax([scores[line_up] / TEMPERATURE for line_up in ranked])).tolist()
    seated = [sorted((players[i] for i in line_up), key=lambda p: (p.chordal, -p.centre)) for line_up in ranked]
    return [(chance, tuple(members)) for chance, members in zip(chances, seated, strict=True)]


def likeliest_ensemble(notes: Candidates, opinions: Sequence[Opinion], expected: str | None) -> Ensemble:
    """Return the players who best explain the notes, and the runner-up. There are none if nothing was heard."""
    ranked = rank_ensembles(notes, Contenders.of(opinions, counts=[0] * len(opinions)), expected)
    if not ranked:
        return Ensemble(players=())
    (chance, best), *others = ranked
    runner_up = tuple(player.instrument for player in others[0][1]) if others else None
    plays = {player.instrument: sum(each for each, members in ranked if player in members) for player in best}
    return Ensemble(best, runner_up, round(chance, 2), plays)
