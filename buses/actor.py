"""The shell that every actor shares, the bus, and the troupe that starts, watches and stops them.

Actors only ever `tell`. A failure goes to the troupe, whose caller raises it; nothing is left to
Pykka's own handling, which is silent and, for SystemExit, stops other people's actors.
"""

import contextlib
import ctypes
import errno
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import pykka

from hearout.basics.errors import ActorError, HearoutError
from hearout.basics.settings import Settings
from hearout.buses.events import Event
from hearout.buses.journal import Journal

Message = TypeVar("Message")
_current = threading.local()
_STOPPING = 1.2  # seconds to wait for handlers to notice that the run is over


class Cancelled(BaseException):
    """Unwinds a handler when the run is over."""


def checkpoint() -> None:
    """Call this in long loops: it shows that the actor is alive, and ends it if the run is over."""
    actor: Actor | None = getattr(_current, "actor", None)
    if actor:
        actor.busy_since = actor.troupe.clock
        if actor.troupe.over.is_set():
            raise Cancelled


class Actor(pykka.ThreadingActor):
    """Hands a message of class `Thing` to the method `on_thing`, on the actor's own thread."""

    use_daemon_thread = True  # a user's agent that never returns must not keep the process alive

    def __init__(self, troupe: "Troupe", name: str) -> None:
        super().__init__()
        self.troupe, self.name, self.settings = troupe, name, troupe.settings
        self.busy_since: float | None = None
        self.thread: threading.Thread | None = None
        troupe.actors[name] = self

    def on_start(self) -> None:
        _current.actor, self.thread = self, threading.current_thread()

    def on_receive(self, message: Any) -> None:
        try:
            checkpoint()
            self.handle(message)
        except Cancelled:
            pass
        except BaseException as error:
            self.troupe.fail(self.name, error)
        finally:
            self.busy_since = None

    def handle(self, message: Any) -> None:
        getattr(self, handler_name(message))(message)

    def send(self, name: str, message: object) -> None:
        self.troupe.send(name, message)

    def report(self, *events: Event) -> None:
        self.troupe.journal.write(*events)


def handler_name(message: object) -> str:
    return "on" + "".join(f"_{c.lower()}" if c.isupper() else c for c in type(message).__name__)


class Bus(Actor):
    """Passes each message to every listener that has a handler for it."""

    def __init__(self, troupe: "Troupe", name: str, listeners: list[str]) -> None:
        super().__init__(troupe, name)
        self.listeners = listeners

    def handle(self, message: Any) -> None:
        self.troupe.traffic[self.name] += 1
        for name in self.listeners:
            if hasattr(type(self.troupe.actors[name]), handler_name(message)):
                self.send(name, message)


P_BUS, M_BUS, CONDUCTOR = " P-Bus", " M-Bus", " conductor"  # no instrument's name begins with a space


class Troupe:
    """The actors of one run. It never touches Pykka's process-wide registry."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.settings, self.journal = settings, journal
        self.actors: dict[str, Actor] = {}
        self.traffic = Counter({P_BUS: 0, M_BUS: 0})
        self.over = threading.Event()
        self.clock = 1.0  # seconds spent waiting; it stands still while the process is suspended
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()

    def spawn(self, kind: type[Actor], name: str, *arguments: Any) -> None:
        kind.start(self, name, *arguments)

    def send(self, name: str, message: object) -> None:
        if name == CONDUCTOR:
            self._inbox.put(message)
        elif not self.over.is_set():
            self.actors[name].actor_ref.tell(message)

    def fail(self, name: str, error: BaseException) -> None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            pass  # the disk's fault, not the actor's
        elif not isinstance(error, HearoutError):
            cause, error = error, ActorError(name.strip(), f"{type(error).__name__}: {error}")
            error.__cause__ = cause
        self._inbox.put(error)

    def wait_for(self, kind: type[Message], otherwise: Callable[[Any], None]) -> Message:
        """Block the caller until a `kind` is sent to the conductor; other messages go to `otherwise`."""
        while True:
            began = time.monotonic()
            with contextlib.suppress(queue.Empty):
                message = self._inbox.get(timeout=0.2)
                if isinstance(message, BaseException):
                    raise message
                if isinstance(message, kind):
                    return message
                otherwise(message)
            self.clock += min(time.monotonic() - began, 0.5)
            for actor in self.actors.values():
                if (since := actor.busy_since) and self.clock - since > self.settings.patience:
                    raise ActorError(actor.name, f"it gave no answer for {self.settings.patience:g} s")

    def stop(self) -> None:
        self.over.set()
        for actor in reversed(self.actors.values()):
            actor.actor_ref.stop(block=False)
        deadline = time.monotonic() + _STOPPING
        for actor in self.actors.values():
            actor.actor_stopped.wait(max(0.0, deadline - time.monotonic()))
        for actor in self.actors.values():
            if (
                actor.thread and actor.busy_since
            ):  # stuck in a user's code: interrupt it, if it is Python's to interrupt
                thread = ctypes.c_ulong(actor.thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Cancelled))
        for actor in self.actors.values():
            if actor.thread:
                actor.thread.join(max(0.02, deadline + 0.3 - time.monotonic()))
