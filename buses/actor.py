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
from enum import Enum
from typing import Any, TypeVar

import pykka

from hearout.basics.errors import ActorError, HearoutError
from hearout.basics.settings import Settings
from hearout.buses.events import Event
from hearout.buses.journal import Journal

Message = TypeVar("Message")
_current = threading.local()

# In seconds.
_POLL = 0.2  # between two looks for a hung actor
_LONGEST_TICK = 0.5  # that one look adds to the clock: a longer wait means that the process was suspended
_STOPPING = 1.2  # to wait for handlers to notice that the run is over
_UNWINDING = 0.3  # more, for a handler that had to be interrupted
_LEAST_JOIN = 0.02  # for each thread, however late it is

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Channel(Enum):
    """An address that is no worker's name, so that no instrument's name can clash with it."""

    P_BUS = "P-Bus"  # from the promoter to the agents
    M_BUS = "M-Bus"  # among the agents, the mediator, the blackboard and the integrator
    CONDUCTOR = "conductor"  # the thread that started the run, and waits in `Troupe.wait_for`


P_BUS = Channel.P_BUS
M_BUS = Channel.M_BUS
CONDUCTOR = Channel.CONDUCTOR
Address = str | Channel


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

    def __init__(self, troupe: "Troupe", address: Address) -> None:
        super().__init__()
        self.troupe = troupe
        self.settings = troupe.settings
        self.name = address.value if isinstance(address, Channel) else address
        self.busy_since: float | None = None  # the troupe's clock at its last sign of life; None while it is idle
        self.thread: threading.Thread | None = None
        troupe.actors[address] = self

    def on_start(self) -> None:
        """Let `checkpoint` find this actor from its thread. Pykka calls this first."""
        _current.actor = self
        self.thread = threading.current_thread()

    def on_receive(self, message: Any) -> None:
        """Handle a message, and report any failure to the troupe. Pykka calls this."""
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
        """Call the method that is named after the message's class."""
        getattr(self, handler_name(message))(message)

    def send(self, address: Address, message: object) -> None:
        """Send a message without waiting."""
        self.troupe.send(address, message)

    def report(self, *events: Event) -> None:
        """Write events to the activity log."""
        self.troupe.journal.write(*events)


def handler_name(message: object) -> str:
    """Return "on_some_thing" for a message of class `SomeThing`."""
    return "on" + "".join(f"_{c.lower()}" if c.isupper() else c for c in type(message).__name__)


class Bus(Actor):
    """Passes each message to every listener that has a handler for it."""

    def __init__(self, troupe: "Troupe", address: Channel, listeners: list[str]) -> None:
        super().__init__(troupe, address)
        self.listeners = listeners

    def handle(self, message: Any) -> None:
        """Count the message and pass it on."""
        self.troupe.traffic[self.name] += 1
        for name in self.listeners:
            if hasattr(type(self.troupe.actors[name]), handler_name(message)):
                self.send(name, message)


def interrupt(thread: threading.Thread) -> None:
    """Raise `Cancelled` in another thread, as soon as that runs Python code."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Cancelled))


class Troupe:
    """The actors of one run.

    Pykka lists each in its process-wide registry while it lives. The troupe finds and stops them through its own
    references, so the caller's other actors are left alone.
    """

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.settings = settings
        self.journal = journal
        self.actors: dict[Address, Actor] = {}
        self.traffic = Counter({P_BUS.value: 0, M_BUS.value: 0})  # messages so far
        self.over = threading.Event()
        self.clock = 0.0  # seconds spent waiting; it stands still while the process is suspended
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()  # the conductor's

    def spawn(self, kind: type[Actor], address: Address, *arguments: Any) -> None:
        """Start an actor on a thread of its own. `arguments` go to its constructor."""
        kind.start(self, address, *arguments)

    def send(self, address: Address, message: object) -> None:
        """Send a message without waiting. Once the run is over, actors get no more."""
        if address is CONDUCTOR:
            self._inbox.put(message)
        elif not self.over.is_set():
            self.actors[address].actor_ref.tell(message)

    def fail(self, name: str, error: BaseException) -> None:
        """Have `wait_for` raise an actor's error: under the actor's name, unless the input or the disk is at fault."""
        disk_full = isinstance(error, OSError) and error.errno in _DISK_FULL
        if disk_full or isinstance(error, HearoutError):
            self._inbox.put(error)
        else:
            named = ActorError(name, f"{type(error).__name__}: {error}")
            named.__cause__ = error
            self._inbox.put(named)

    def wait_for(self, kind: type[Message]) -> Message:
        """Block the caller until the conductor's next message, which is a `kind`, or until an actor fails."""
        while True:
            began = time.monotonic()
            with contextlib.suppress(queue.Empty):
                message = self._inbox.get(timeout=_POLL)
                if isinstance(message, BaseException):
                    raise message
                assert isinstance(message, kind)
                return message
            self.clock += min(time.monotonic() - began, _LONGEST_TICK)
            self._raise_if_hung()

    def _raise_if_hung(self) -> None:
        for actor in self.actors.values():
            since = actor.busy_since
            if since is not None and self.clock - since > self.settings.patience:
                raise ActorError(actor.name, f"it gave no answer for {self.settings.patience:g} s")

    def stop(self) -> None:
        """End every actor, within two seconds even if one is stuck in a user's code."""
        self.over.set()
        for actor in reversed(self.actors.values()):
            actor.actor_ref.stop(block=False)
        deadline = time.monotonic() + _STOPPING
        for actor in self.actors.values():
            actor.actor_stopped.wait(max(0.0, deadline - time.monotonic()))
        for actor in self.actors.values():
            if actor.thread and actor.busy_since is not None:
                interrupt(actor.thread)
        for actor in self.actors.values():
            if actor.thread:
                actor.thread.join(max(_LEAST_JOIN, deadline + _UNWINDING - time.monotonic()))
