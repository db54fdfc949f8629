"""Say which bar the players have come to. The score follower of a run is asked again and again, of the latest notes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.units import Indices
from hearout.buses import events
from hearout.following.onsets import INSTANT, heard_onsets
from hearout.following.route import PAUSE, ScoreMap, Stretch, find_route, map_of
from hearout.frontend.note_finding import Found
from hearout.notation.reading.written import Work

LATEST_NOTES = 64  # that are followed
EVERY = 0.25  # seconds between two searches, at least
HESITATION = 1.2  # seconds before a jump is believed
NEAR = 3  # bars that the players may have gone on by, with no jump
LIKELY = 0.4  # of the usual cost, to enter at a movement's start or just after the players' last place
LOST = 4.0  # seconds of other music, after which the players are in no bar


class BarFollower:
    """Players may begin anywhere, stop, and go back."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.score = map_of(work)
        self.notes: dict[int, events.Begun] = {}  # the latest, by number
        self.sounding: set[int] = set()  # numbers
        self.route: list[Stretch] = []  # the latest that was believed
        self.searched = -EVERY  # seconds
        self.has_news = False
        self.found = 0.0  # when the players were last in the score
        self.row: int | None = None  # of their bar
        self.jump: tuple[int, float] | None = None  # the row that they seem to have jumped to, and since when
        self.told: tuple[int, int] | None = None  # the movement and the bar's number

    def _bars_of(self, stretch: Stretch) -> Indices:
        """Return the row of the bar of each of a stretch's onsets."""
        ends = np.cumsum(np.diff(self.score.lines)[stretch.order])
        return np.take(stretch.order, np.searchsorted(ends, stretch.position + INSTANT), mode="clip")

    def _score_from(self, time: float) -> ScoreMap:
        """Let the path begin for nothing where the players then were, so that music which returns does not mislead."""
        bar, movement = self.score.bar, np.array([each.movement for each in self.work.bars])[self.score.bar]
        is_likely = np.diff(movement, prepend=0) > 0
        if self.row is not None:
            is_likely |= (self.row <= bar) & (bar <= self.row + 2 * NEAR)
        costs = self.score.entry_costs * np.where(is_likely, np.float32(LIKELY), np.float32(1))
        if later := [stretch for stretch in self.route if time <= stretch.time[-1]]:
            costs[bar == self._bars_of(later[0])[np.searchsorted(later[0].time, time)]] = 0
        return replace(self.score, entry_costs=costs)

    def _take(self, told: Sequence[events.Event]) -> None:
        begun = [event for event in told if isinstance(event, events.Begun)]
        self.notes |= {note.note: note for note in begun}
        self.notes = dict([*self.notes.items()][-LATEST_NOTES:])
        self.sounding |= {note.note for note in begun}
        for end in (event for event in told if isinstance(event, events.Ended)):
            self.sounding.discard(end.note)
            if end.note in self.notes:
                self.notes[end.note] = replace(self.notes[end.note], offset=end.time)
        self.has_news |= bool(begun)

    def follow(self, told: Sequence[events.Event], now: float) -> Iterator[events.Bar]:
        """Take a round's events, and yield one if the bar has changed."""
        self._take(told)
        if not self.has_news or now < self.searched + EVERY:
            return
        self.searched, self.has_news = now, False
        notes = (replace(note, offset=now) if number in self.sounding else note for number, note in self.notes.items())
        rows = sorted((note.time, note.offset, note.pitch, note.confidence, 0) for note in notes)
        onset, offset, pitch, presence, doubled = np.array(rows).T
        heard = heard_onsets(Found(onset, offset, pitch.astype(int), presence, doubled))
        route = find_route(self._score_from(onset[0]), heard) if heard else []
        if route and route[-1].time[-1] > onset[-1] - HESITATION:
            self.found = now
            since = self.route[-1].time[-1] if self.route else 0
            yield from self._moved(route, now, paused=any(each.quiet > PAUSE and each.time > since for each in heard))
        elif self.told and now > self.found + LOST:
            self.told = self.row = None
            yield events.Bar(now, "integrator", None, None)

    def _leads_to(self, row: int, later: int) -> bool:
        turns = ((leaves - row, later - reaches) for leaves, reaches in self.work.turns)
        return 0 <= later - row <= NEAR or any(min(steps) >= 0 and sum(steps) < NEAR for steps in turns)

    def _moved(self, route: list[Stretch], now: float, *, paused: bool) -> Iterator[events.Bar]:
        """Go on at once. Unless the players have `paused`, believe a jump only when they have gone on from there."""
        row = int(self._bars_of(route[-1])[-1])
        if self.row is not None and not paused and not self._leads_to(self.row, row):
            since = self.jump[1] if self.jump and self._leads_to(self.jump[0], row) else now
            self.jump = row, since
            if now < since + HESITATION:
                return
        self.route, self.row, self.jump = route, row, None
        bar = self.work.bars[row]
        if self.told != (bar.movement, bar.number):
            self.told = bar.movement, bar.number
            yield events.Bar(now, "integrator", bar.number, bar.movement)
