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
_REFRESH = 8  # times a second


@dataclass
class Row:
    state: str = "waiting"
    note: str = ""
    level: float = 0.0  # 0 to 1


class Display:
    """Actors report a passage at a time.

    Their events are let through a share at each refresh, so that the rows move.
    """

    def __init__(self, name: str, *, live: bool) -> None:
        self.name, self.live, self.lock = printable(name), live, threading.Lock()
        self.rows: dict[str, Row] = {}
        self.queues: dict[str, deque[events.Event]] = {}
        self.stage, self.done, self.residual, self.time = "reading", 0.0, math.nan, 0.0
        self.traffic: dict[str, int] = {}

    def __call__(self, event: events.Event) -> None:
        with self.lock:
            match event:
                case events.Started():
                    self.rows, self.stage = {name: Row() for name in event.agents}, STAGES["listen"]
                case events.Progress():
                    self.stage, self.done, self.traffic = STAGES[event.stage], event.done, event.traffic
                case events.EnsembleChosen():
                    self.rows = {name: self.rows[name] for name in event.players}
                case events.Finished():
                    self.stage, self.done = "done", 1.0
                case events.Listening():
                    state = "listening" if event.plausible else "silent"
                    self.rows[event.actor] = Row(
                        state, f"{event.plausible}/{event.heard}", event.plausible / max(event.heard, 1) / 3
                    )
                case events.Proposing() | events.Silent() | events.Mediated() if self.live:
                    self.queues.setdefault(event.actor, deque()).append(event)

    def advance(self) -> None:
        for queue in (queue for queue in self.queues.values() if queue):
            event = [queue.popleft() for _ in range(len(queue) // 6 + 1)][-1]
            if isinstance(event, events.Mediated):
                self.residual, self.time = event.residual, event.time
            elif isinstance(event, events.Proposing | events.Silent):
                self.rows[event.actor] = Row(
                    event.event, note_name(event.pitch), max(0, 1 + math.log10(event.activity + 1e-9) / 4)
                )

    def __rich__(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        with self.lock:
            self.advance()
            top, table = Table.grid(padding=(0, 1)), Table("agent", "state", "note", "activity", box=None)
            top.add_row(Text(self.name, "bold"), ProgressBar(1, self.done, 28), Text(f"{self.done:4.0%} {self.stage}"))
            for name, row in self.rows.items():
                style = {"proposing": "bold", "silent": "dim"}.get(row.state, "")
                table.add_row(
                    Text(name),
                    row.state.ljust(9),
                    row.note.ljust(7),
                    ProgressBar(1.001, row.level, 24, complete_style="cyan"),
                    style=style,
                )
            residual = (
                "mediator waiting"
                if math.isnan(self.residual)
                else f"mediator at {self.time:.1f} s: residual {self.residual:.0%}"
            )
            traffic = "".join(f"   {bus} {count}" for bus, count in self.traffic.items())
        return Group(top, table, Text(f" {residual}{traffic}")) if self.live else top


def plain_lines(event: events.Event) -> None:
    if not isinstance(
        event, events.Promoted | events.Labelled | events.FramesCut | events.StrandsGrouped | events.Failed
    ):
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
        display, console=Console(stderr=True), refresh_per_second=_REFRESH, transient=not live, redirect_stdout=False
    ):
        yield display
