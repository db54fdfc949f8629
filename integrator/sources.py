"""Every source of evidence for a note's player, and for its being a note at all.

A source is a function of the `Situation`. It returns log odds for each player's having each note, against its being no
note: (notes, players), or anything that broadcasts to that. network.py adds the sources up, with the weights that
training/decision.py fits, so a source need not be well scaled. It should be bounded.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hearout.basics.notes import Candidates, overlapping_pairs
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.players import presence_log_odds
from hearout.buses.messages import Lines
from hearout.integrator.tone_memory import component_evidence, hidden_note_evidence

LEAST_ODDS = -10.0  # nats that one source can hold against a player
MOST_SUPPORT = 2.0  # and that the rules of a line can give one
RESTART_GAP = 0.06  # seconds after a note's end in which its pitch still counts as sounding
STROKE_REACH = 0.06  # seconds from a drum's stroke, within which an onset may be its doing
NEUTRAL_BEAT_FIT = 0.3  # the fit, which is 1 on a beat, of an onset at random among those that are played
USUAL_COMPONENT_ODDS = 0.2  # a note should show some of its own partials
MEMORY_LIMIT = 4.0  # nats: now and then a note's components are quite another's
SOFTEST = 1e-3  # the level that stands for silence
CLEARLY_DOUBLED = 0.3  # the promoter seldom gives more to a second player, since it hears one so faintly
LONGEST_COUNTED = 2.0  # seconds of a note
LEAST_NEED = 0.02  # of a note's power; less than this is as good as none


def restart_pairs(lines: Lines) -> tuple[Indices, Indices]:
    """Return the rows (old, new) of each kept note, and of a later start of its pitch while it sounds."""
    notes = lines.heard.candidates
    old, new = overlapping_pairs(notes.onset, notes.offset + RESTART_GAP)
    again = (notes.pitch[old] == notes.pitch[new]) & (notes.onset[old] < notes.onset[new]) & lines.kept[old]
    return old[again], new[again]


@dataclass(frozen=True)
class Situation:
    """All that a source may look at."""

    lines: Lines
    beats: Floats  # seconds; none before they are known

    @property
    def notes(self) -> Candidates:
        """The suspected notes."""
        return self.lines.heard.candidates

    @cached_property
    def components(self) -> tuple[Floats, Floats]:
        """The tone memory's log likelihood of each player against the best, and its log odds for each note."""
        expected = self.lines.memory[:, self.notes.pitch].transpose(1, 0, 2)  # (notes, players, partials)
        fit, partials_there = component_evidence(self.lines.heard.traits, expected)
        return fit - fit.max(axis=1, keepdims=True), partials_there

    @cached_property
    def restarts(self) -> Mask:
        """Which notes start while a kept note of their pitch sounds, and so may be only its continuation."""
        _, new = restart_pairs(self.lines)
        return np.isin(np.arange(len(self.notes)), new)

    @cached_property
    def holders(self) -> Mask:
        """Which melody players hold each note's pitch as it starts: (notes, players)."""
        old, new = restart_pairs(self.lines)
        holds = np.zeros((len(self.notes), len(self.lines.players)), bool)
        holds[new, self.lines.player[old]] = True
        return holds & [not player.chordal for player in self.lines.players]

    @property
    def doubling(self) -> Floats:
        """How clearly two players have each note's pitch, from 0 to 1: (notes, 1)."""
        return np.minimum(self.notes.doubled / CLEARLY_DOUBLED, 1)[:, None]

    def told(self, source: str) -> Floats:
        """Return what the blackboard was told by a source: (notes, players), or 0 if it had nothing to say."""
        return np.maximum(self.lines.evidence.get(source, np.zeros(1)), LEAST_ODDS)


Source = Callable[[Situation], Floats]


def any_note(now: Situation) -> Floats:
    """Give 1 for every note: its weight is the prior."""
    return np.ones(1)


def chordal(now: Situation) -> Floats:
    """Give 1 for the players who have room for any stray note."""
    return np.array([player.chordal for player in now.lines.players], float)


def presence(now: Situation) -> Floats:
    """Give the promoter's log odds, as they stand among the parts."""
    return presence_log_odds(now.notes)[:, None]


def lasting(now: Situation) -> Floats:
    """Be for a likely entry by its length: a long note clashes with many short ones, and must not lose by that."""
    seconds = np.minimum(now.notes.offset - now.notes.onset, LONGEST_COUNTED)
    return (now.notes.presence**2 * seconds * ~now.restarts)[:, None]


def second_player(now: Situation) -> Floats:
    """Give 1 for the row that stands for a second player on a note."""
    return (np.diff(now.notes.number, prepend=-1) == 0)[:, None].astype(float)


def parts(now: Situation) -> Floats:
    """Give whose part the note reads as, among all the others."""
    return now.told("parts")


def timbre(now: Situation) -> Floats:
    """Give the agents' judgement."""
    return now.told("timbre")


def position(now: Situation) -> Floats:
    """Give how well the note's place fits each player's."""
    return now.told("position")


def activity(now: Situation) -> Floats:
    """Give each agent's share of the note after the mediator's filters."""
    return now.told("mediator")


def need(now: Situation) -> Floats:
    """Be against a note without which the mediator explains the waveform nearly as well, as with an octave's ghost."""
    if now.lines.needed is None:
        return np.zeros(1)
    return np.log(now.lines.needed + LEAST_NEED)[:, None]


def chosen(now: Situation) -> Floats:
    """Give 1 for the player of the blackboard's winning hypothesis."""
    return (now.lines.player[:, None] == np.arange(len(now.lines.players))).astype(float)


def kept(now: Situation) -> Floats:
    """Give 1 for a note that is on some line of that hypothesis."""
    return now.lines.kept[:, None].astype(float)


def line(now: Situation) -> Floats:
    """Give how well the note goes on each line, by the experts and the players' rules."""
    return np.clip(now.lines.support, LEAST_ODDS, MOST_SUPPORT)


def softness(now: Situation) -> Floats:
    """Be against a player for each factor of e that the note is softer than is usual on its line."""
    log_level = np.log(now.notes.level + SOFTEST)
    usual = np.full(len(now.lines.players), np.log(SOFTEST))
    for player in np.unique(now.lines.player[now.lines.kept]):
        usual[player] = np.median(log_level[now.lines.player == player])
    return np.minimum(log_level[:, None] - usual, 0)


def restart(now: Situation) -> Floats:
    """Be against a pitch that starts anew while it sounds."""
    return -now.restarts[:, None].astype(float)


def under_stroke(now: Situation) -> Floats:
    """Be against a melody's starting its pitch again with a drum, whose stroke is much like a new attack of the bow."""
    first, stop = np.searchsorted(now.lines.strokes, [now.notes.onset - STROKE_REACH, now.notes.onset + STROKE_REACH])
    is_held = now.holders.any(axis=1)
    return -(is_held & (stop > first))[:, None].astype(float)


def held_on(now: Situation) -> Floats:
    """Be against a melody player's starting its pitch again, if the old note is still heard beside the new.

    The old note then accounts for the doubling, so this is against a second new player too.
    """
    is_held = now.holders.any(axis=1, keepdims=True)
    return -now.doubling * np.maximum(now.holders, is_held * second_player(now))


def joining_in(now: Situation) -> Floats:
    """Be for the other players then, whose timbre the held note masks."""
    return now.doubling * ~now.holders * now.holders.any(axis=1, keepdims=True)


def on_beat(now: Situation) -> Floats:
    """Be for an onset on a beat, and against one near its quarters; three times as much if its pitch may go on."""
    if len(now.beats) <= 1:
        return np.zeros(1)
    phase = 2 * np.pi * np.interp(now.notes.onset, now.beats, np.arange(len(now.beats)))
    fit = (np.cos(phase) + np.cos(2 * phase)) / 2
    return ((fit - NEUTRAL_BEAT_FIT) * (0.5 + now.restarts))[:, None]


def memory(now: Situation) -> Floats:
    """Give how well each player's remembered tone explains the note's components."""
    fit, _ = now.components
    return np.maximum(fit, -MEMORY_LIMIT)


def own_partials(now: Situation) -> Floats:
    """Be for a note whose partials, where no other note covers them, have strands."""
    _, partials_there = now.components
    return (partials_there - USUAL_COMPONENT_ODDS)[:, None]


def hidden(now: Situation) -> Floats:
    """Be for a note that lies wholly on a lower note's partials, if those are too strong for the lower player."""
    lines = now.lines
    expected = lines.memory[lines.player, now.notes.pitch]
    return hidden_note_evidence(now.notes, lines.heard.traits, expected, lines.kept)[:, None]


def harmonic_series(now: Situation) -> Floats:
    """Be for a note as far as harmonic grouping, by itself, gave its strands its fundamental."""
    return now.lines.heard.traits.grouped[:, None]


# By the stage of `Settings.without` that silences them.
SOURCES: dict[str, tuple[Source, ...]] = {
    "network": (
        *(any_note, chordal, presence, lasting, second_player, parts, timbre, chosen, kept, line, softness),
        *(restart, under_stroke, held_on, joining_in, on_beat),
    ),
    "position": (position,),
    "mediator": (activity, need),
    "tone_memory": (memory, own_partials, hidden),
    "harmonic_grouping": (harmonic_series,),
}

# These only rank the players. That they disagree on who has a note says nothing against its being there.
RANKING: tuple[Source, ...] = (parts, timbre, position, activity, memory)
