"""The activity log: one file that grows, and subscribers that can neither stall nor break the run."""

import contextlib
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from hearout.basics.errors import INTERRUPTED, HearoutError, HearoutWarning
from hearout.buses.events import Event, Progress

Subscriber = Callable[[Event], object]
Inbox = queue.SimpleQueue[list[Event] | None]  # None ends it
_GRACE = 1.0  # seconds that the end of a run waits for its subscribers


class Journal:
    """Actors count time from the excerpt's start; events leave here counted from the recording's."""

    def __init__(
        self,
        path: Path,
        subscribers: Iterable[Subscriber] = (),
        start: float = 0.0,
        stop: threading.Event | None = None,
    ) -> None:
        """Once `stop` is set, the run fails at its next step of progress."""
        self._stop = stop or threading.Event()
        self._file = path.open("a", encoding="ascii", newline="\n")
        self._start = start
        self._lock = threading.Lock()
        self._inboxes: list[Inbox] = []
        self._threads = []
        for subscriber in subscribers:
            inbox: Inbox = queue.SimpleQueue()
            thread = threading.Thread(target=_deliver, args=(inbox, subscriber), daemon=True)
            thread.start()
            self._inboxes.append(inbox)
            self._threads.append(thread)

    def write(self, *events: Event) -> None:
        """Log events and hand them to the subscribers, from any thread. After `close` they are dropped."""
        if self._stop.is_set() and any(isinstance(event, Progress) for event in events):
            raise HearoutError(INTERRUPTED)
        shifted = [self._shifted(event) for event in events] if self._start else list(events)
        text = "".join(event.to_json() + "\n" for event in shifted)
        with self._lock:
            if not self._file.closed:
                for inbox in self._inboxes:
                    inbox.put(shifted)
                self._file.write(text)
                self._file.flush()

    def _shifted(self, event: Event) -> Event:
        times = {name: value for name, value in vars(event).items() if name in ("time", "end", "offset")}
        return replace(event, **{name: round(value + self._start, 3) for name, value in times.items()})

    def close(self) -> None:
        """End the log. A subscriber that is still behind gets the rest of its events in the background."""
        with self._lock, contextlib.suppress(OSError):  # every write was flushed, so its error was raised then
            self._file.close()
        for inbox in self._inboxes:
            inbox.put(None)
        deadline = time.monotonic() + _GRACE
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))


class Relay(Journal):
    """A journal that keeps no log, but hands each event to a function, as it is and on the writer's thread."""

    def __init__(self, take: Subscriber) -> None:
        self._take = take

    def write(self, *events: Event) -> None:
        """Hand the events on."""
        for event in events:
            self._take(event)

    def close(self) -> None:
        """Do nothing."""


def _deliver(inbox: Inbox, subscriber: Subscriber) -> None:
    """Call a subscriber with each event, on this thread. Only its first failure is warned of."""
    warned = False
    for events in iter(inbox.get, None):
        for event in events:
            try:
                subscriber(event)
            except BaseException as error:
                if not warned:
                    warned = True
                    with contextlib.suppress(HearoutWarning):  # raised if the caller made warnings errors
                        warnings.warn(f"a subscriber raised {error!r} on a {event.event} event", HearoutWarning, 1)
