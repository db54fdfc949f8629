"""Hear out who plays what in a recording of a small ensemble. docs/python.md describes these names.

They are imported on first use, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hearout import events
    from hearout.agents.instrument import InstrumentAgent
    from hearout.analysis import analyse
    from hearout.basics.errors import ActorError, HearoutError, HearoutWarning, InputError
    from hearout.basics.notes import Note
    from hearout.basics.settings import Settings
    from hearout.blackboard.experts import Expert
    from hearout.extraction import extract
    from hearout.listening import streams
    from hearout.scene import Scene, load
    from hearout.teaching import learn

__version__ = "0.1.0"
__all__ = [
    "ActorError",
    "Expert",
    "HearoutError",
    "HearoutWarning",
    "InputError",
    "InstrumentAgent",
    "Note",
    "Scene",
    "Settings",
    "analyse",
    "events",
    "extract",
    "learn",
    "load",
    "streams",
]
_HOMES = {
    "agents.instrument": ["InstrumentAgent"],
    "analysis": ["analyse"],
    "blackboard.experts": ["Expert"],
    "basics.errors": ["ActorError", "HearoutError", "HearoutWarning", "InputError"],
    "basics.notes": ["Note"],
    "basics.settings": ["Settings"],
    "extraction": ["extract"],
    "listening": ["streams"],
    "scene": ["Scene", "load"],
    "teaching": ["learn"],
}


def __getattr__(name: str) -> Any:
    if name == "events":
        return importlib.import_module("hearout.events")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hearout.{home}"), name)
    raise AttributeError(f"module 'hearout' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
