"""What `hearout listen` shows meanwhile: in a terminal a row for each player, and otherwise lines of JSON."""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hearout.basics.names import instrument_of, printable
from hearout.basics.notes import part_names
from hearout.basics.units import note_name
from hearout.buses import events
from hearout.buses.journal import Subscriber
from hearout.command import console
from hearout.command.progress import REFRESH, activity_level, mediator_line, meter

CLIPPING, SILENT = 0.99, 0.0003  # peaks, of full scale; the latter is 70 dB under it
_REMARK_LASTS = 3.0  # seconds for which clipping or a skip is shown, and after which silence is
_METER_RANGE = 60  # dB under full scale
_IN_TUNE = 10  # cents
_MOST_NOTES, _NOTES_WIDTH = 4, 15  # that are shown of a chord, and the characters that they need


@dataclass
class Shown:
    """A note that sounds."""

    part: str
    pitch: int
    cents: int
    level: float  # its agent's activity, from 0 to 1


def _cells(notes: list[Shown]) -> list[Any]:
    """Return a player's state, notes, cents and activity. Of a chord, the last two are the latest note's."""
    from rich.text import Text

    if not notes:
        return ["listening", " " * _NOTES_WIDTH, "", meter(0)]
    names = " ".join(map(note_name, sorted(note.pitch for note in notes[-_MOST_NOTES:])))
    cents = Text(f"{notes[-1].cents:+3}", "yellow" if abs(notes[-1].cents) > _IN_TUNE else "")
    return ["playing  ", names.ljust(_NOTES_WIDTH), cents, meter(notes[-1].level)]


def _place(event: events.Bar) -> str:
    movement = f" of movement {event.movement}" if (event.movement or 1) > 1 else ""
    return "   not in the score" if event.bar is None else f"   bar {event.bar}{movement}"


class LiveDisplay:
    """A subscriber that Rich can draw."""

    def __init__(self, source: str) -> None:
        self.source = printable(source)
        self.lock = threading.Lock()  # events come on one thread, and Rich draws on another
        self.parts: list[str] = []
        self.notes: dict[int, Shown] = {}  # by number
        self.activity: dict[str, float] = {}  # by agent, for the note that is about to be told of
        self.input: events.Input | None = None
        self.mediated: events.Mediated | None = None
        self.skipped: events.Skipped | None = None
        self.bar = self.failure = ""
        self.clipped, self.sounded = -math.inf, 0.0  # the last times

    def __call__(self, event: events.Event) -> None:
        """Take in an event."""
        with self.lock:
            self._follow_players(event)
            match event:
                case events.Input():
                    self.input = event
                    self.clipped = event.time if event.peak >= CLIPPING else self.clipped
                    self.sounded = event.time if event.peak > SILENT else self.sounded
                case events.Mediated():
                    self.mediated = event
                case events.Bar():
                    self.bar = _place(event)
                case events.Skipped():
                    self.skipped = event
                case events.Failed():
                    self.failure = f"The live view has stopped, but the recording goes on: {printable(event.error)}"

    def _follow_players(self, event: events.Event) -> None:
        match event:
            case events.EnsembleChosen():
                self.parts = part_names(event.players)
            case events.Proposing() | events.Silent():
                self.activity[event.actor] = event.activity
            case events.Begun():
                level = activity_level(self.activity.get(instrument_of(event.part), 0))
                self.notes[event.note] = Shown(event.part, event.pitch, event.cents, level)
            case events.Intonation():
                self.notes[event.note].cents = event.cents
            case events.Ended():
                del self.notes[event.note]

    def _remark(self, now: float) -> str:
        if self.failure:
            return self.failure
        if now < self.clipped + _REMARK_LASTS:
            return "The input clips: turn it down, or move the microphone away."
        if self.skipped and now < self.skipped.end + _REMARK_LASTS:
            return f"The view fell behind, and skipped {self.skipped.end - self.skipped.time:.0f} s. All is recorded."
        return "The input is silent: is the microphone muted?" if now > self.sounded + _REMARK_LASTS else ""

    def __rich__(self) -> Any:
        """Return what Rich is to draw now."""
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        with self.lock:
            if not self.input:
                return Text(self.failure or f"{self.source}: the agents are getting ready")
            now = self.input.time
            level = 1 + 20 * math.log10(max(self.input.peak, 1e-9)) / _METER_RANGE
            top = Table.grid(padding=(0, 1))
            facts = Text(f"A4 = {self.input.tuning:.0f} Hz{self.bar}")
            top.add_row(Text(self.source, "bold"), f"{now // 60:.0f}:{int(now % 60):02}", meter(level, "green"), facts)
            table = Table("agent", "state", "note", "cents", "activity", box=None)
            for part in self.parts:
                notes = [note for note in self.notes.values() if note.part == part]
                table.add_row(Text(part), *_cells(notes), style="bold" if notes else "dim")
            players = table if self.parts else Text(" Nobody has been heard yet.", "dim")
            status = Text(mediator_line(self.mediated, self.input.traffic))
            return Group(top, players, status, Text(f" {self._remark(now)}", "bold red"))


def json_line(event: events.Event) -> None:
    """Print an event. If its reader has gone, the recording goes on all the same."""
    try:
        print(event.to_json(), flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        console.show_warning("nothing reads the events any more, but the recording goes on")


@contextlib.contextmanager
def live_watcher(source: str) -> Iterator[Subscriber]:
    """Give a subscriber that shows the listening on stdout."""
    if not sys.stdout.isatty():
        yield json_line
        return
    from rich.live import Live

    with Live(display := LiveDisplay(source), refresh_per_second=REFRESH, transient=True):
        yield display


def show_saved(event: events.Saved) -> None:
    """Say where the result is, as the last line of stdout."""
    if sys.stdout.isatty():
        console.result(event.result)
    else:
        json_line(event)
