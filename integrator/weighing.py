"""From all the evidence to the lines, the beats and the chords. Each of those needs a first guess at the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.basics.scopes import Played
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, Indices
from hearout.buses.messages import Heard
from hearout.integrator.drumming import with_drums
from hearout.integrator.hypotheses import Sources, integrate, note_hypotheses, sources_of
from hearout.integrator.learning import Learning
from hearout.integrator.lines import Lines, lines_of
from hearout.integrator.rhythm.beats import Help, find_beats

CERTAIN = 30.0  # nats for a state that the user's score has settled
NOTHING_PLAYED = Played(*np.zeros((5, 0), int))

Counting = Callable[[Lines], tuple[tuple[Beat, ...], str]]
"""Returns the beats and the metre of what some lines play."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the actors have said of a recording's candidate notes."""

    heard: Heard
    players: tuple[Player, ...]
    sources: Sources
    unison: Floats  # (notes,): the chance that several players start it
    advice: dict[str, Floats]  # (notes, players): what the last reading was advised, by source


@dataclass(frozen=True, eq=False)
class Weighed:
    """Who has each note, and the beats and chords of what they play."""

    lines: Lines
    said: dict[str, Floats]  # (notes, players): each source's log odds
    beats: tuple[Beat, ...]
    meter: str
    chords: tuple[Chord, ...]


def gather(
    heard: Heard, learning: Learning, memories: Sequence[Floats], activities: Sequence[Floats], support: Floats
) -> Evidence:
    """Join the last reading to each player's tone memory and activity, and to the experts' `support`."""
    sources = sources_of(heard, learning.reading, np.array(memories), np.column_stack(activities), support)
    return Evidence(heard, learning.contenders.players, sources, learning.reading.unison, learning.reasons())


def played_in(lines: Lines) -> Played:
    """Return the notes that some player has."""
    notes = lines.heard.candidates
    return Played(notes.onset, notes.offset, notes.pitch, lines.player, notes.level)[lines.kept]


def counted_whole(lines: Lines | None, strokes: Sequence[Note], settings: Settings) -> tuple[tuple[Beat, ...], str]:
    """Count from the first note to the last. The unpitched player's `strokes` help, and may be all there is."""
    return find_beats(with_drums(played_in(lines) if lines else NOTHING_PLAYED, strokes), Help.of(settings))


def in_harmony(
    heard: Heard, hypotheses: Floats, first: Lines, count: Counting, settings: Settings
) -> tuple[Floats, tuple[Beat, ...], str, tuple[Chord, ...]]:
    """Find the beats of the `first` lines. Return the belief once the chords have had a say, beats, metre, chords."""
    played = played_in(first)
    beats, meter = count(first)
    belief, chords = integrate(heard.candidates, hypotheses, played, np.array([beat.time for beat in beats]), settings)
    return belief, beats, meter, chords


def weigh(evidence: Evidence, count: Counting, settings: Settings) -> Weighed:
    """Give the notes their players."""
    heard, players, unison = evidence.heard, evidence.players, evidence.unison
    hypotheses = note_hypotheses(evidence.sources, settings)
    first = lines_of(heard, players, special.softmax(hypotheses, axis=1), unison)
    belief, beats, meter, chords = in_harmony(heard, hypotheses, first, count, settings)
    said = evidence.advice | evidence.sources.of_players
    return Weighed(lines_of(heard, players, belief, unison), said, beats, meter, chords)


def take_as_given(
    heard: Heard, players: tuple[Player, ...], states: Indices, count: Counting, settings: Settings
) -> Weighed:
    """Find only the beats and chords, since the user's score has settled each note's state."""
    lines = Lines(heard, players, states, np.eye(1 + len(players))[states], given=True)
    _, beats, meter, chords = in_harmony(heard, CERTAIN * lines.belief, lines, count, settings)
    return Weighed(lines, {}, beats, meter, chords)
