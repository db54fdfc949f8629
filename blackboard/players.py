"""Lines in the main run: one for each player, who can play only so much at once.

The lines are a proposal, which integrator/network.py weighs among its other sources. `organise` weighs each note's own
evidence, `PlayerRules` says how well the note would go on each player's line, and `emergent.find_lines` searches for
the best sum of the two.

Scores are in nats. The weights trade against each other and were tuned by hand; none comes from a paper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.notes import Candidates, Player, seats_of
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.emergent import Hypotheses, find_lines
from hearout.blackboard.experts import Expert, having
from hearout.blackboard.features import NoteEvents
from hearout.blackboard.position import position_log_likelihood, seated_apart
from hearout.buses.messages import NO_NOTE, Heard, Lines, Parts

# A note's own evidence.
PARTS_WEIGHT = 1.0
PARTS_FLOOR = 0.001  # the least odds that the network of parts can give a player against its favourite
TIMBRE_WEIGHT = 0.2  # little, since that network has heard the agents' first opinions, and only their adapting is news
TIMBRE_FLOOR = 0.003  # the share of notes whose timbre is heard quite wrongly
ACTIVITY_WEIGHT = 0.5
ACTIVITY_FLOOR = 0.05  # the least odds that the mediator can give a player against the most active one
POSITION_WEIGHT = 1.0
POSITION_FLOOR = 0.01  # the share of notes whose attack is drowned by another player's
UNISON_DISCOUNT = 0.6  # the share of its evidence that a doubled note loses: its timbre is neither player's
LEAST_UNISON_CHANCE = 0.12  # of doubling, that opens a hypothesis for a second player
PRESENCE_WEIGHT = 1.5  # of the promoter's log odds that the note is there
PRESENCE_BIAS = 0.3  # for every note, against leaving it out
LEAST_DOUBT = 0.01  # the promoter's chances are kept this far from 0 and 1, so that lines can overrule them
CHORDAL_COST = 0.5  # a piano has room for any stray note, so it must be a little surer

# Two notes of one player at once.
OVERLAP_COST = {1: 7.0, 2: 4.0}  # by the player's polyphony; a chordal player pays nothing
LEGATO = 0.08  # seconds that a note may ring into the next for nothing
OVERLAP_RAMP = 0.2  # seconds of further overlap that would count as one whole clash
LARGEST_OVERLAP = 0.8  # clashes: less than a common onset, since offsets are less sure than onsets
COMMON_ONSET = 1.5  # clashes, for two notes that start at the same instant
COMMON_ONSET_REACH = 0.075  # seconds between onsets at which that has fallen to nothing
SAME_ONSET = 0.03  # seconds within which two notes of one pitch are the two rows of a unison
STOP_SCORE = -0.7  # in place of the melody's; with the overlap's cost it leaves a sure note just worth taking
BOTH_OF_A_UNISON_COST = 30.0  # in effect a ban: one player cannot double itself

# A melody's next note.
USUAL_OPINION = 0.25  # the score that an expert gives a note which goes on its line as notes usually do
FORGETTING = 1.5  # seconds of rest in which the last note's say falls by a factor of e
GOING_ON_WEIGHT = 1.0  # for a note straight after the last, over one after a rest: it draws a doubtful note into a gap
REGISTER_COST = 0.06  # for each semitone from the line's running mean
FIRST_REGISTER = -8  # semitones from the middle of its instrument's range, where a line's running mean starts
SEAT_REGISTER = -4  # semitones more for each earlier player of the same instrument

# Voices that cross.
CROSSING_COST = 1.0  # for a note on the unusual side of a note that another player holds
STILL_HELD = 0.05  # seconds that the other note must go on for, to count as held
CLEARLY_APART = 3.0  # semitones between two registers at which their order is fairly sure
SEAT_ORDER = 0.15  # how sure it is, from 0 to 1, that a first player lies above a second of the same instrument

# Players of one instrument, whom the instrument's timbre cannot tell apart.
LIKENESS_WEIGHT = 4.5  # of the cosine between the player vectors of a note and of the line's last notes
NEUTRAL_LIKENESS = 0.6  # the cosine that counts neither for nor against
ONWARD_BONUS = 1.0  # for a step in the same direction as the last
SMALLEST_LEAP = 3  # semitones: anything less is a step
PAIR = 2  # players, whom position can seat without the lines' help
SWAP_COST = 2.0  # for changing places with a player of the same instrument

LOOK_BACK = 127  # notes; a line whose last is further back counts as empty
_BATCH = 128  # notes whose successions are worked out at once

# Finite stand-ins for minus infinity, which would make NaN of sums and differences.
_IMPOSSIBLE = -1e3
_LEAST_BEST = -50.0  # keeps a note that nobody can play impossible for everybody
_NO_NOTE_YET = -100.0  # the onset, offset and pitch that an empty line looks back on


def overlap(held: Floats) -> Floats:
    """Return how far a player's last note, held this many seconds into the next, counts as a clash."""
    return np.clip((held - LEGATO) / OVERLAP_RAMP, 0, LARGEST_OVERLAP)


def common_onset(since_onset: Floats) -> Floats:
    """Return how far a note, this many seconds after the start of its player's last, counts as a clash."""
    return COMMON_ONSET * (1 - since_onset / COMMON_ONSET_REACH)


def recency(held: Floats) -> Floats:
    """Return 1 while a line's last note is held, falling to 0 over the rest (a negative `held`) that follows."""
    return np.exp(np.minimum(held, 0) / FORGETTING)


class Succession(NamedTuple):
    """What follows from a line's last note and the new one alone, whichever hypothesis they are in."""

    step: Floats  # semitones
    recent: Floats  # see `recency`
    now_above: Floats  # 1 if the new note is above a melody's note that is still held, -1 if below, and else 0
    is_step: Floats  # 1 if the new note would be the next of a melody; 0 in a chord or a double stop
    score: Floats  # for going on, for a double stop, and for a clash


class PlayerRules:
    """The `emergent.Rules` of the main run: what is known of each line because it is a player's.

    Unless stated, arrays in the methods are (hypotheses, lines), and compare the new note with each line's last.
    """

    def __init__(
        self,
        notes: NoteEvents,
        player_vectors: Floats,
        own: Floats,
        players: Sequence[Player],
        experts: Sequence[Expert],
    ) -> None:
        """`player_vectors` is (notes, axes); `own` is each note's evidence for each player, (notes, players)."""
        names = [player.instrument for player in players]
        centres = np.array([player.centre for player in players])
        self.registers = centres + FIRST_REGISTER + SEAT_REGISTER * np.array(seats_of(names))
        self.usual_opinion = USUAL_OPINION * sum(expert.weight for expert in having(experts, "follow"))
        self.melodic: Mask = np.array([not player.chordal for player in players])
        self.can_stop: Mask = np.array([player.polyphony > 1 for player in players])
        self.overlap_costs = np.array([OVERLAP_COST.get(player.polyphony, 0.0) for player in players])

        # Between two players: (lines, lines).
        unlike = np.not_equal.outer(names, names)
        self.order_steepness = unlike / CLEARLY_APART
        self.alike: Mask = ~unlike & ~np.eye(len(names), dtype=bool)
        lines = np.arange(len(names))
        self.seat_order = SEAT_ORDER * np.sign(lines - lines[:, None]) * self.alike

        # The first column is for no line, which scores 0.
        self.own = np.pad(own - CHORDAL_COST * ~self.melodic, ((0, 0), (1, 0)))

        # An empty line's history holds -1, which picks the row that is added here.
        self.onset = np.append(notes.onset, _NO_NOTE_YET)
        self.offset = np.append(notes.offset, _NO_NOTE_YET)
        self.pitch = np.append(notes.pitch, _NO_NOTE_YET)
        self.player_vectors = np.pad(player_vectors, ((0, 1), (0, 0)))

        self.line_starts = lines * (LOOK_BACK + 1)  # in the last axis of the `successions`
        self.any_alike = bool(self.alike.any())
        self.batch = np.zeros(0)  # the `successions` of the notes that the search has come to

    def own_scores(self, new: int) -> Floats:
        """Return (1 + lines,): the note's evidence for no line, and for each."""
        return self.own[new]

    def local_scores(self, hypotheses: Hypotheses, new: int, opinions: Floats) -> Floats:
        """Return how well note `new` goes on each line, given the experts' `opinions` of that. Notes come in order."""
        if new % _BATCH == 0:
            self.batch = self.successions(np.arange(new, min(new + _BATCH, len(self.own))))
        notes_back = np.minimum(new - hypotheses.history[:, :, 0], LOOK_BACK)
        follows = Succession(*self.batch[new % _BATCH].take(notes_back + self.line_starts, axis=1))
        if self.any_alike:
            opinions = opinions + self.among_alike(hypotheses, new, follows.step, follows.recent)

        continuity = (opinions - self.usual_opinion) * follows.recent
        out_of_register = REGISTER_COST * np.abs(self.pitch[new] - hypotheses.register)
        crossing = self.crossing_cost(hypotheses.register, follows.now_above)
        return follows.score + follows.is_step * (continuity - out_of_register - crossing)

    def successions(self, notes: Indices) -> Floats:
        """Return (notes, the fields of `Succession`, for each line how many notes back its last is)."""
        new = notes[:, None, None]
        back = np.arange(LOOK_BACK + 1)
        last = np.where(back < LOOK_BACK, np.maximum(new - back, -1), -1)
        since_onset = self.onset[new] - self.onset[last]
        held = self.offset[last] - self.onset[new]
        step = self.pitch[new] - self.pitch[last]
        recent = recency(held)

        # (notes, lines, back)
        melodic = self.melodic[:, None]
        going_on = GOING_ON_WEIGHT * (recent * recent * recent - 0.5)  # it fades three times as fast, round 0
        is_stop = self.can_stop[:, None] & (since_onset < COMMON_ONSET_REACH)  # a further string is no step of a melody
        score = melodic * np.where(is_stop, STOP_SCORE, going_on) - self.clash_cost(since_onset, held, step)
        now_above = np.sign(step) * (held > STILL_HELD) * melodic
        fields = Succession(step, recent, now_above, melodic & ~is_stop, score)
        return np.stack(np.broadcast_arrays(*fields), axis=1).reshape(len(notes), len(fields), -1)

    def clash_cost(self, since_onset: Floats, held: Floats, step: Floats) -> Floats:
        """Return the cost of a player's having the new note and its last at once."""
        same_pitch = step == 0  # a pitch that is played again ends its last note, so the two never overlap
        clash = np.maximum(overlap(held) * ~same_pitch, common_onset(since_onset))
        doubles_itself = same_pitch & (since_onset < SAME_ONSET)
        return self.overlap_costs[:, None] * clash + BOTH_OF_A_UNISON_COST * doubles_itself

    def crossing_cost(self, register: Floats, now_above: Floats) -> Floats:
        """Return the cost of the new note's lying on the unusual side of the notes that other melodies hold."""
        # (hypotheses, line, other line), from -1 to 1. Registers order unlike players, and seats order like ones.
        apart = register[:, :, None] - register[:, None, :]
        usually_above = np.tanh(apart * self.order_steepness)
        if self.any_alike:
            usually_above += self.seat_order
        crossed = np.minimum(usually_above * now_above[:, None, :], 0)
        return -CROSSING_COST * np.add.reduce(crossed, axis=2)

    def among_alike(self, hypotheses: Hypotheses, new: int, step: Floats, recent: Floats) -> Floats:
        """Score players of one instrument: each keeps its own sound and direction, and seldom leaps over another."""
        cosines = self.player_vectors[hypotheses.history] @ self.player_vectors[new]
        likeness = cosines.mean(axis=2) - NEUTRAL_LIKENESS

        last_pitch = self.pitch[hypotheses.history[:, :, 0]]
        last_step = last_pitch - self.pitch[hypotheses.history[:, :, 1]]
        onward = (step * last_step > 0) & (np.abs(step) < SMALLEST_LEAP)

        # (hypotheses, line, other line): the line was on one side of the other, and the new note is on the other side.
        was_above = last_pitch[:, :, None] - last_pitch[:, None, :]
        swaps = (step[:, None, :] * was_above < 0) & self.alike
        recent_swaps = (swaps * recent[:, None, :] ** 2).sum(axis=2)

        scores = LIKENESS_WEIGHT * likeness + ONWARD_BONUS * onward - SWAP_COST * recent_swaps
        return scores * self.alike.any(axis=1)


class Opinions(NamedTuple):
    """What the other actors have said of each note."""

    parts: Parts  # the integrator's reading
    timbre: Floats  # (notes, players): the agents' log likelihoods
    activity: Floats | None  # (notes, players): their power after the mediator's filters; None before mediation


def with_unisons(heard: Heard, parts: Parts) -> Heard:
    """Give each note its presence among the parts, and one that may be doubled a second row with the chance of that."""
    notes = heard.candidates
    may_be_doubled = parts.unison * parts.presence > LEAST_UNISON_CHANCE
    rows = np.repeat(np.arange(len(notes)), 1 + may_be_doubled)
    is_second = np.diff(rows, prepend=-1) == 0
    presence = parts.presence[rows] * np.where(is_second, parts.unison[rows], 1)
    return Heard(notes[rows].but(presence=presence), heard.traits[rows])


def relative(log_likelihood: Floats, floor: float) -> Floats:
    """Return each row's log odds against its best. The odds are no worse than `floor`, unless they were impossible."""
    possible = np.isfinite(log_likelihood)
    finite = np.where(possible, log_likelihood, -1e9)
    odds = np.exp(finite - finite.max(axis=1, keepdims=True))
    return np.where(possible, np.log(odds + floor), -np.inf)


def weighed_evidence(notes: Candidates, said: Opinions, chosen: Floats | None) -> dict[str, Floats]:
    """Return what each source says of each note's player, by the source's name: (notes, players) log odds.

    The search for lines adds them up, and the hypothesis network weighs them again.
    """
    trust = 1 - UNISON_DISCOUNT * notes.doubled[:, None]
    evidence = {
        "parts": PARTS_WEIGHT * relative(said.parts.odds[notes.number], PARTS_FLOOR),
        "timbre": TIMBRE_WEIGHT * trust * relative(said.timbre[notes.number], TIMBRE_FLOOR),
    }
    if said.activity is not None:
        log_activity = np.log(said.activity[notes.number] + 1e-12)
        evidence["mediator"] = ACTIVITY_WEIGHT * trust * relative(log_activity, ACTIVITY_FLOOR)
    if chosen is not None and notes.place.size:
        position = position_log_likelihood(notes.place, chosen, evidence["parts"] + evidence["timbre"])
        evidence["position"] = POSITION_WEIGHT * trust * relative(position, POSITION_FLOOR)
    return evidence


def presence_log_odds(notes: Candidates) -> Floats:
    """Return the promoter's log odds that each note is there at all."""
    return special.logit(np.clip(notes.presence, LEAST_DOUBT, 1 - LEAST_DOUBT))


def own_evidence(notes: Candidates, evidence: dict[str, Floats]) -> Floats:
    """Return (notes, players): the log odds of each player's having the note, against its being no note.

    The sources only rank the players. Whether the note is there, for the best of them, is the promoter's to say.
    """
    total = np.sum(list(evidence.values()), axis=0, dtype=float)
    best = np.maximum(total.max(axis=1, keepdims=True), _LEAST_BEST)
    against_best = np.maximum(total - best, _IMPOSSIBLE)
    presence = PRESENCE_WEIGHT * presence_log_odds(notes) + PRESENCE_BIAS
    return against_best + presence[:, None]


def first_choices(lines: Lines) -> Floats:
    """Return (notes, players), 1 where a player has a note: by the lines, or for two like players by their places."""
    chosen = np.eye(lines.states)[lines.state, 1:]
    place = lines.heard.candidates.place
    names = np.array([player.instrument for player in lines.players])
    for name in np.unique(names):
        alike = np.flatnonzero(names == name)
        if place.size and len(alike) == PAIR:
            chosen = seated_apart(place, chosen, alike)
    return chosen


def organise(
    heard: Heard,
    players: tuple[Player, ...],
    said: Opinions,
    memory: Floats,
    experts: Sequence[Expert],
    first_lines: Lines | None = None,
    *,
    searching: bool = True,
) -> Lines:
    """Group the notes into the players' lines.

    memory: the players' tone memories, which are only passed on to the integrator.
    first_lines: those found before mediation, from which the players' positions are learned.
    searching: if not, each note simply goes where its own evidence points.
    """
    heard = with_unisons(heard, said.parts)
    notes = heard.candidates
    chosen = first_choices(first_lines) if first_lines else None
    evidence = weighed_evidence(notes, said, chosen)
    own = own_evidence(notes, evidence)
    if not searching:
        state = np.where(own.max(axis=1) > 0, 1 + own.argmax(axis=1), NO_NOTE)
        return Lines(heard, players, evidence, memory, state, support=np.zeros(own.shape))
    events = NoteEvents(notes.onset, notes.offset, notes.pitch, heard.traits.track)
    player_vectors = notes.timbre[:, INSTRUMENT_AXES:]
    rules = PlayerRules(events, player_vectors, own, players, experts)
    state, support = find_lines(events, rules, experts)
    return Lines(heard, players, evidence, memory, state, support)
