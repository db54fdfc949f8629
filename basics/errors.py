"""What hearout raises and warns of."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

INTERRUPTED = "interrupted"
HOW_TO_OVERWRITE = "pass --overwrite, or in Python overwrite=True, to replace it"


class HearoutError(Exception):
    """A run failed."""


class InputError(HearoutError, ValueError):
    """A recording, score, name or setting cannot be used. The message says why, in one line."""


class ActorError(HearoutError):
    """An actor raised, hung or answered nonsense. The message begins with its name."""

    def __init__(self, actor: str, problem: str) -> None:
        super().__init__(actor, problem)
        self.actor = actor

    def __str__(self) -> str:
        return f"{self.args[0]} failed: {self.args[1]}"


class HearoutWarning(UserWarning):
    """The work went on, but part of the input was left out."""


def cause(error: BaseException) -> str:
    """Return an error as one line for the user."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else f"cannot write: {error.strerror}"
    return str(error) if isinstance(error, HearoutError) else f"{type(error).__name__}: {error}"


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Give a HearoutWarning, and add it to those that this thread is `collecting`."""
    if (messages := _collected.get()) is not None and message not in messages:
        messages.append(message)
    warnings.warn(message, HearoutWarning, stacklevel=2)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Give a list that gets this thread's warnings during the block. Other runs in the process add none to it."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
