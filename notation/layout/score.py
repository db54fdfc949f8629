"""Lay a result out as a score: its bars and keys, and each part's staves, voices and marks. Times are in ticks."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hearout.basics.expression import Expression, is_sustained
from hearout.basics.instruments import Family
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Chord, Note, Player
from hearout.notation.expression import marks
from hearout.notation.expression.articulation import Melody, articulated
from hearout.notation.expression.dynamics import dynamics_of
from hearout.notation.expression.marks import Mark
from hearout.notation.layout import conventions, keys
from hearout.notation.layout.divisions import Tuplet
from hearout.notation.layout.drum_staff import drum_voices
from hearout.notation.layout.grid import BEAT, Bar, Grid
from hearout.notation.layout.grouping import groups_of
from hearout.notation.layout.hands import hands
from hearout.notation.layout.note_values import Written, fermatas_of, written_of
from hearout.notation.layout.ornaments import Principal, principals_of
from hearout.notation.layout.repeats import without_strays
from hearout.notation.layout.spelling import Key
from hearout.notation.layout.starts import starts_of
from hearout.notation.layout.swing import swing_of
from hearout.notation.layout.voices import Event, one_at_a_time, voices_of
from hearout.notation.printing import Printing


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
    family: Family
    shift: int  # semitones from sounding to written pitch
    staves: list[Staff]
    marks: list[Mark]

    @property
    def events(self) -> list[Event]:
        """Those of all its voices."""
        return [event for staff in self.staves for voice in staff.voices for event in voice]

    @property
    def notes(self) -> list[Written]:
        """Those of all its events."""
        return [each for event in self.events for each in event.notes]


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
    spellings: dict[Note, int]
    fermatas: list[range]
    tempo: list[Mark]
    chords: list[Mark]

    def for_player(self, part: Part) -> Self:
        """Return what goes on one player's stand. Only those who play chords get their symbols."""
        return replace(self, parts=[part], chords=self.chords if part.player.chordal else [])

    def plain(self) -> Self:
        """Return it with no marks but the first tempo."""
        parts = [replace(part, marks=[]) for part in self.parts]
        return replace(self, parts=parts, fermatas=[], tempo=self.tempo[:1], chords=[])


def under(pedal: list[Mark]) -> Callable[[int], bool]:
    """Return a test of whether the pedal is down at a tick."""
    ticks = [mark.tick for mark in pedal]
    return lambda tick: bisect_right(ticks, tick) % 2 == 1


def played_by(player: Player, notes: list[Note], grid: Grid) -> dict[str, list[Principal]]:
    """Return the notes of a player that get a written value, in order, by the clef of their staff."""
    if player.pitched:
        own = principals_of(notes if player.chordal else without_strays(notes), grid)
    else:
        own = [Principal(note.onset, note.offset, note) for note in notes]
    own.sort(key=lambda each: each.onset)
    clef = conventions.clef_for(player, notes, conventions.transposition_of(player, notes))
    return dict(zip(("treble", "bass"), hands(own), strict=True)) if clef == "grand" else {clef: own}


def part_of(
    name: str,
    players: dict[str, Player],
    by_clef: dict[str, tuple[list[Written], list[Tuplet]]],
    grid: Grid,
    expression: Expression,
) -> Part:
    """Write one player's notes in voices, with the pedal."""
    player = players[name]
    everything = [each for written, _ in by_clef.values() for each in written]
    pedal = marks.pedal_marks(expression.pedal.get(name, []), everything, grid)
    staves = []
    for clef, (written, tuplets) in by_clef.items():
        if player.pitched:
            voices = voices_of(
                written if player.chordal else one_at_a_time(written), under(pedal), chordal=player.chordal
            )
        else:
            voices = drum_voices(written, tuplets)
        staves.append(Staff(clef, voices, tuplets))
    shift = conventions.transposition_of(player, [each.played.note for each in everything])
    family, _ = conventions.place_of(player, list(players.values()))
    return Part(name, conventions.names_of(name, list(players), player, shift), player, family, shift, staves, pedal)


def with_expression(parts: list[Part], grid: Grid, expression: Expression) -> list[Part]:
    """Add the articulation and the dynamics, which players have in common."""
    melodies = [
        Melody(staff.voices[0], under(part.marks), is_sustained(part.player.program) and not part.player.chordal)
        for part in parts
        for staff in part.staves
        if part.player.pitched
    ]
    marked = iter(articulated(melodies, grid, expression))
    dynamics = dynamics_of({part.name: part.notes for part in parts}, grid)
    found = []
    for part in parts:
        staves = part.staves
        if part.player.pitched:
            staves = [replace(staff, voices=(next(marked), staff.voices[1])) for staff in staves]
        found.append(replace(part, staves=staves, marks=dynamics.get(part.name, []) + part.marks))
    return found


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
    """Decide how everything is written."""
    printing = printing or Printing()
    expression = expression or Expression()
    players = players or {"silence": Player("silence")}
    notes = sorted(notes)
    onsets = np.array([note.onset for note in notes])
    grid = Grid(beats, Meter(meter), min(onsets, default=0.0), printing.shortest).waiting(onsets)
    swing = swing_of(onsets, grid)
    played = {name: played_by(players[name], [note for note in notes if note.part == name], grid) for name in players}
    starts = starts_of([own for by_clef in played.values() for own in by_clef.values()], grid, swing)
    grid = grid.grouped(groups_of(starts.items(), grid))
    fermatas = fermatas_of(starts.values(), grid)
    notes = [note for note in notes if note.part not in players or players[note.part].pitched]
    parts = []
    for name in in_score_order(players, notes):
        by_clef = {clef: written_of(own, starts, grid, fermatas) for clef, own in played[name].items()}
        parts.append(part_of(name, players, by_clef, grid, expression))
    if not printing.plain:
        parts = with_expression(parts, grid, expression)

    events = [event for part in parts for event in part.events]
    first = min((event.start for event in events), default=0)
    last = max((event.end for event in events), default=1)
    span = range(first // BEAT * BEAT, grid.bar_at(last - 1).end)
    every_bar = list(grid.bars(range(span.stop)))
    signatures = keys.signatures_of(notes, grid, every_bar, printing.signature)
    by_beat = [key for key, bar in zip(signatures, every_bar, strict=True) for _ in range(bar.meter.beats)]
    passing_keys = keys.passing_keys(notes, grid, by_beat) if notes else by_beat
    bars = list(grid.bars(span))
    spellings = keys.spellings_of(notes, grid, passing_keys)
    symbols = marks.chord_marks(chords, grid, bars, span) if conventions.reads_symbols(list(players.values())) else []
    pitched = [each for part in parts if part.player.pitched for each in part.notes]
    tempo = marks.tempo_marks(grid, span, fermatas)
    score = Score(
        title=title,
        composer=printing.composer,
        parts=[replace(part, marks=marks.with_pedal_changes(part.marks, symbols)) for part in parts],
        grid=grid,
        span=span,
        bars=bars,
        signatures=signatures[-len(bars) :],
        spellings=spellings,
        fermatas=fermatas,
        tempo=[replace(mark, text=marks.SWING) if swing and mark.kind == "tempo" else mark for mark in tempo],
        chords=marks.spelled(symbols, pitched, spellings, passing_keys),
    )
    return score.plain() if printing.plain else score
