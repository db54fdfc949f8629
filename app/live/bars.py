"""Say which bar the players have come to. The score follower of a run is asked again and again, of the latest notes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.units import Indices
from hearout.buses import events
from hearout.following.onsets import INSTANT, heard_onsets
from hearout.following.route import ScoreMap, Stretch, find_route, map_of
from hearout.frontend.note_finding import Found
from hearout.notation.reading.written import Work

LATEST_NOTES = 64  # that are followed
EVERY = 0.25  # seconds between two searches, at least
LOST = 4.0  # seconds of other music, after which the players are in no bar


class BarFollower:
    """Players may begin anywhere, stop, and go back."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.score = map_of(work)
        self.notes: dict[int, events.Begun] = {}  # the latest, by number
        self.sounding: set[int] = set()  # numbers
        self.route: list[Stretch] = []  # the latest that was found
        self.searched = -EVERY  # seconds
        self.has_news = False
        self.place: tuple[int, int] | None = None  # the movement and the bar's number

    def _bars_of(self, stretch: Stretch) -> Indices:
        """Return the row of the bar of each of a stretch's onsets."""
        ends = np.cumsum(np.diff(self.score.lines)[stretch.order])
        return np.take(stretch.order, np.searchsorted(ends, stretch.position + INSTANT), mode="clip")

    def _score_from(self, time: float) -> ScoreMap:
        """Let the path begin for nothing where the players then were, so that music which returns does not mislead."""
        earlier = [stretch for stretch in self.route if stretch.time[0] <= time + EVERY and time <= stretch.time[-1]]
        if not earlier:
            return self.score
        bar = self._bars_of(earlier[0])[np.searchsorted(earlier[0].time, time)]
        return replace(self.score, entry_costs=np.where(self.score.bar == bar, 0, self.score.entry_costs))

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
        self.route = find_route(self._score_from(onset[0]), heard) if heard else []
        if self.route and self.route[-1].time[-1] > onset[-1] - LOST:
            bar = self.work.bars[self._bars_of(self.route[-1])[-1]]
            if self.place != (bar.movement, bar.number):
                self.place = bar.movement, bar.number
                yield events.Bar(now, "integrator", bar.number, bar.movement)
        elif self.place:
            self.place = None
            yield events.Bar(now, "integrator", None, None)
