"""What hearout raises and warns of."""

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
