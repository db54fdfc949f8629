"""Take checked values out of a JSON object."""

import json
from typing import Any, NoReturn

from hearout.audio.stream import LONGEST
from hearout.basics.errors import InputError

_LONGEST_TEXT = 300  # characters
_LONGEST_SHOWN = 60


class Fields:
    """An object from the page or from a file. A value of the wrong kind raises InputError, which names it."""

    def __init__(self, content: Any) -> None:
        if not isinstance(content, dict):
            raise InputError(f"{json.dumps(content)[:_LONGEST_SHOWN]} is not an object")
        self.content: dict[str, Any] = content

    def refuse(self, name: str, wanted: str) -> NoReturn:
        """Say what a field should have been."""
        raise InputError(f"{name} is {json.dumps(self.content.get(name))[:_LONGEST_SHOWN]}, not {wanted}")

    def has(self, name: str) -> bool:
        """Say whether a field is there, and not null."""
        return self.content.get(name) is not None

    def text(self, name: str) -> str:
        """Return a short text."""
        value = self.content.get(name)
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
            self.refuse(name, "a short text")
        return value

    def number(self, name: str, low: float = 0, high: float = 2 * LONGEST) -> float:
        """Return a number; by default, one that can be a time in seconds."""
        value = self.content.get(name)
        if not isinstance(value, int | float) or isinstance(value, bool) or not low <= value <= high:
            self.refuse(name, f"a number from {low:g} to {high:g}")
        return float(value)

    def whole(self, name: str, low: int, high: int) -> int:
        """Return a whole number."""
        value = self.number(name, low, high)
        if not value.is_integer():
            self.refuse(name, "a whole number")
        return int(value)

    def flag(self, name: str) -> bool:
        """Return true or false; false if the field is not there."""
        if self.has(name) and not isinstance(self.content[name], bool):
            self.refuse(name, "true or false")
        return bool(self.content.get(name))

    def numbers(self, name: str, low: float, high: float) -> list[float]:
        """Return a list of numbers."""
        return [Fields({name: item}).number(name, low, high) for item in self.items(name)]

    def items(self, name: str) -> list[Any]:
        """Return a list, whose items are not checked."""
        value = self.content.get(name)
        if not isinstance(value, list):
            self.refuse(name, "a list")
        return value

    def objects(self, name: str) -> list["Fields"]:
        """Return a list of objects."""
        return [Fields(item) for item in self.items(name)]

    def inner(self, name: str) -> "Fields":
        """Return an object."""
        return Fields(self.content.get(name))
