"""What `hearout run` shows meanwhile: a progress bar, or with --live a row for each agent."""

import contextlib
import math
import sys
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hearout.basics.names import printable
from hearout.basics.units import note_name
from hearout.buses import events
from hearout.buses.journal import Subscriber
from hearout.command import console
from hearout.command.log import line_for

STAGES = {"listen": "listening", "mediate": "mediating", "separate": "making stems"}
REFRESH = 8  # times a second
_CATCH_UP = 6  # each refresh shows one part in this many of the events that wait
_DECADES = 4  # of activity that an agent's bar spans
_LISTENING_BAR = 1 / 3  # of the bar, which an agent fills at most while it only listens
_NEVER_FULL = 1.001  # a full bar would change its colour
_STYLES = {"proposing": "bold", "silent": "dim"}
_TOO_FREQUENT = events.Promoted | events.Labelled | events.FramesCut | events.StrandsGrouped  # for plain lines


@dataclass
class Row:
    """What the live view shows of one agent."""

    state: str = "waiting"
    note: str = ""
    level: float = 0.0  # 0 to 1


def activity_level(activity: float) -> float:
    """Return how much of its meter an agent's activity fills."""
    return 1 + math.log10(max(activity, 10**-_DECADES)) / _DECADES


def meter(level: float, colour: str = "cyan") -> Any:
    """Return a bar for Rich, filled from 0 to 1."""
    from rich.progress_bar import ProgressBar

    return ProgressBar(total=_NEVER_FULL, completed=min(max(level, 0), 1), width=24, complete_style=colour)


def mediator_line(latest: events.Mediated | None, traffic: dict[str, int]) -> str:
    """Describe the mediator's latest frame, and the traffic on the buses."""
    mediator = f"at {latest.time:.1f} s: residual {latest.residual:.0%}" if latest else "waiting"
    return f" mediator {mediator}" + "".join(f"   {bus} {count}" for bus, count in traffic.items())


class Display:
    """A subscriber that Rich can draw.

    Actors report a passage at a time. Their events are let through a share at each refresh, so that rows move.
    """

    def __init__(self, name: str, *, live: bool) -> None:
        self.name = printable(name)
        self.live = live
        self.lock = threading.Lock()  # events come on one thread, and Rich draws on another
        self.rows: dict[str, Row] = {}
        self.queues: dict[str, deque[events.Event]] = {}  # by actor, the events not shown yet
        self.stage = "reading"
        self.done = 0.0
        self.mediated: events.Mediated | None = None  # the latest shown
        self.traffic: dict[str, int] = {}

    def __call__(self, event: events.Event) -> None:
        """Take in an event."""
        with self.lock:
            match event:
                case events.Started():
                    self.rows = {name: Row() for name in event.agents}
                    self.stage = STAGES["listen"]
                case events.Progress():
                    self.stage = STAGES[event.stage]
                    self.done = event.done
                    self.traffic = event.traffic
                case events.EnsembleChosen():
                    self.rows = {name: self.rows[name] for name in event.players}
                case events.Finished():
                    self.stage = "done"
                    self.done = 1.0
                case events.Listening():
                    state = "listening" if event.plausible else "silent"
                    share = event.plausible / max(event.heard, 1)
                    self.rows[event.actor] = Row(state, f"{event.plausible}/{event.heard}", share * _LISTENING_BAR)
                case events.Proposing() | events.Silent() | events.Mediated() if self.live:
                    self.queues.setdefault(event.actor, deque()).append(event)

    def _advance(self) -> None:
        for queue in filter(None, self.queues.values()):
            for _ in range(len(queue) // _CATCH_UP):
                queue.popleft()
            event = queue.popleft()
            if isinstance(event, events.Mediated):
                self.mediated = event
            elif isinstance(event, events.Proposing | events.Silent):
                self.rows[event.actor] = Row(event.event, note_name(event.pitch), activity_level(event.activity))

    def __rich__(self) -> Any:
        """Return what Rich is to draw now."""
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        with self.lock:
            self._advance()
            top = Table.grid(padding=(0, 1))
            progress = ProgressBar(total=1, completed=self.done, width=28)
            top.add_row(Text(self.name, "bold"), progress, Text(f"{self.done:4.0%} {self.stage}"))
            if not self.live:
                return top
            table = Table("agent", "state", "note", "activity", box=None)
            for name, row in self.rows.items():
                bar = meter(row.level)
                table.add_row(Text(name), row.state.ljust(9), row.note.ljust(7), bar, style=_STYLES.get(row.state, ""))
            return Group(top, table, Text(mediator_line(self.mediated, self.traffic)))


def plain_lines(event: events.Event) -> None:
    """Show a run where there is no terminal. A failure is left to the command's own message."""
    if not isinstance(event, _TOO_FREQUENT | events.Failed):
        console.say(line_for(event))


@contextlib.contextmanager
def watcher(name: str, *, live: bool) -> Iterator[Subscriber]:
    """Give a subscriber that shows the run on stderr.

    Without a terminal, --live prints lines and the bar is left out.
    """
    if not sys.stderr.isatty():
        yield plain_lines if live else lambda event: None
        return
    from rich.console import Console
    from rich.live import Live

    display = Display(name, live=live)
    with Live(
        display, console=Console(stderr=True), refresh_per_second=REFRESH, transient=not live, redirect_stdout=False
    ):
        yield display
