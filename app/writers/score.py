"""Lay a result out as a score: its bars and keys, and each part's staves, voices and marks. Times are in ticks."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hearout.basics.expression import Expression, is_sustained
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.integrator.meter import Meter
from hearout.writers import conventions, keys, marks
from hearout.writers.divisions import Tuplet
from hearout.writers.drum_staff import drum_voices
from hearout.writers.grid import BEAT, Bar, Grid
from hearout.writers.hands import hands
from hearout.writers.marks import Mark
from hearout.writers.note_values import Written, fermatas_of, quantise
from hearout.writers.ornaments import Principal, principals_of, together
from hearout.writers.printing import Printing
from hearout.writers.spelling import Key
from hearout.writers.voices import Event, one_at_a_time, voices_of, with_slurs, with_staccato


@dataclass(frozen=True)
class Staff:
    """The notes of one staff, at sounding pitch."""

    clef: str  # its own, which a passage may leave
    voices: tuple[list[Event], list[Event]]  # the main one, and one for held notes
    tuplets: list[Tuplet]


@dataclass(frozen=True)
class Part:
    """One player's share of the score."""

    name: str
    titles: tuple[str, str]  # in full and in short
    player: Player
    family: conventions.Family
    shift: int  # semitones from sounding to written pitch
    staves: list[Staff]
    marks: list[Mark]

    @property
    def events(self) -> list[Event]:
        """Those of all its voices."""
        return [event for staff in self.staves for voice in staff.voices for event in voice]

    def plain(self) -> Self:
        """Return it with no marks and no articulation."""

        def bare(voice: list[Event]) -> list[Event]:
            return [Event(event.start, event.end, event.notes) for event in voice]

        staves = [replace(staff, voices=(bare(staff.voices[0]), bare(staff.voices[1]))) for staff in self.staves]
        return replace(self, staves=staves, marks=[])


@dataclass(frozen=True)
class Score:
    """All that is written."""

    title: str
    composer: str
    parts: list[Part]  # from the top
    grid: Grid
    span: range  # from the first note's beat to the end of the last note's bar
    bars: list[Bar]
    signatures: list[Key]  # of each bar, at sounding pitch
    passing_keys: list[Key]  # of each beat
    spellings: dict[Note, int]
    fermatas: list[range]
    tempo: list[Mark]
    chords: list[Mark]

    def for_player(self, part: Part) -> Self:
        """Return what goes on one player's stand. Only those who play chords get their symbols."""
        return replace(self, parts=[part], chords=self.chords if part.player.chordal else [])

    def plain(self) -> Self:
        """Return the notes alone, under the first tempo."""
        return replace(self, parts=[part.plain() for part in self.parts], fermatas=[], tempo=self.tempo[:1], chords=[])


def under(pedal: list[Mark]) -> Callable[[int], bool]:
    """Return a test of whether the pedal is down at a tick."""
    ticks = [mark.tick for mark in pedal]
    return lambda tick: bisect_right(ticks, tick) % 2 == 1


def part_of(
    name: str,
    players: dict[str, Player],
    own: list[Principal],
    grid: Grid,
    fermatas: list[range],
    expression: Expression,
) -> Part:
    """Write one player's notes."""
    player = players[name]
    notes = [each.note for each in own]
    shift = conventions.transposition_of(player, notes)
    clef = conventions.clef_for(player, notes, shift)
    by_clef = dict(zip(("treble", "bass"), hands(own), strict=True)) if clef == "grand" else {clef: own}
    quantised = {clef: quantise(played, grid, fermatas) for clef, played in by_clef.items()}
    everything: list[Written] = [each for written, _ in quantised.values() for each in written]
    pedal = marks.pedal_marks(expression.pedal.get(name, []), everything, grid)

    staves = []
    for clef, (written, tuplets) in quantised.items():
        if not player.pitched:
            staves.append(Staff(clef, drum_voices(written, tuplets), tuplets))
            continue
        playable = written if player.chordal else one_at_a_time(written)
        moving, held = voices_of(playable, under(pedal), chordal=player.chordal)
        moving = with_staccato(moving, grid, under(pedal))
        if is_sustained(player.program) and not player.chordal:
            moving = with_slurs(moving, grid, expression)
        staves.append(Staff(clef, (moving, held), tuplets))
    family, _ = conventions.place_of(player, list(players.values()))
    titles = conventions.names_of(name, list(players), player, shift)
    return Part(name, titles, player, family, shift, staves, marks.dynamics_of(everything) + pedal)


def in_score_order(players: dict[str, Player], notes: Sequence[Note]) -> list[str]:
    """Return the parts from the top. Unknown instruments go from the highest; like players by their numbers."""

    def place(name: str) -> tuple[float, ...]:
        player = players[name]
        pitches = [note.pitch for note in notes if note.instrument == player.instrument] or [0]
        return *conventions.place_of(player, list(players.values())), -float(np.median(pitches))

    return sorted(players, key=place)


def lay_out(
    title: str,
    notes: Sequence[Note],
    players: dict[str, Player],
    beats: Sequence[Beat],
    meter: str,
    chords: Sequence[Chord] = (),
    expression: Expression | None = None,
    printing: Printing | None = None,
) -> Score:
    """Decide how everything is written. A lone melody has no chord symbols."""
    printing = printing or Printing()
    players = players or {"silence": Player("silence")}
    grid = Grid(beats, Meter(meter), first_onset=min((note.onset for note in notes), default=0.0))
    unpitched = [name for name, player in players.items() if not player.pitched]
    strokes = [Principal(note.onset, note.offset, note) for note in notes if note.part in unpitched]
    notes = [note for note in notes if note.part not in unpitched]
    by_part = [sorted(note for note in notes if note.part == name) for name in players]
    principals = together([each for own in by_part for each in principals_of(own, grid)] + strokes)
    fermatas = fermatas_of(principals, grid)
    parts = []
    for name in in_score_order(players, notes):
        own = [each for each in principals if each.note.part == name]
        parts.append(part_of(name, players, own, grid, fermatas, expression or Expression()))

    events = [event for part in parts for event in part.events]
    first = min((event.start for event in events), default=0)
    last = max((event.end for event in events), default=1)
    span = range(first // BEAT * BEAT, grid.bar_at(last - 1).end)
    every_bar = list(grid.bars(range(span.stop)))
    signatures = keys.signatures_of(notes, grid, every_bar, printing.signature)
    by_beat = [key for key, bar in zip(signatures, every_bar, strict=True) for _ in range(bar.meter.beats)]
    passing_keys = keys.passing_keys(notes, grid, by_beat) if notes else by_beat
    bars = list(grid.bars(span))
    has_harmony = len(players) - len(unpitched) > 1 or any(each.chordal for each in players.values())
    symbols = marks.chord_marks(chords, grid, bars, span) if has_harmony else []
    score = Score(
        title=title,
        composer=printing.composer,
        parts=[replace(part, marks=marks.with_pedal_changes(part.marks, symbols)) for part in parts],
        grid=grid,
        span=span,
        bars=bars,
        signatures=signatures[-len(bars) :],
        passing_keys=passing_keys,
        spellings=keys.spellings_of(notes, grid, passing_keys),
        fermatas=fermatas,
        tempo=marks.tempo_marks(grid, span, fermatas),
        chords=symbols,
    )
    return score.plain() if printing.plain else score
