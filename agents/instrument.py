"""The class that every instrument, built in or not, derives from."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from hearout.agents.bank import Bank, Template
from hearout.agents.hit_bank import HitBank, hits_in
from hearout.agents.learning import bank_at
from hearout.basics.percussion import Stroke

# Where an agent states no range, its plausibility fades beyond its templates.
FREE, FURTHEST = 2, 12  # semitones beyond them at which it begins to, and at which the agent falls silent
FADING = 0.6  # for each semitone


class InstrumentAgent:
    """One instrument's knowledge. `name`, `program` and `templates` make a whole agent.

    The hooks run on the agent's own thread. If one raises, hangs or returns nonsense, the run ends
    with an error that names the agent.
    """

    name: str
    program: int = 0
    """General MIDI, from 0."""
    templates: str | Path
    """A folder of single notes, or a bank from `hearout learn`; relative to the subclass's file, or absolute."""
    polyphony: int | None = None
    """1 for a melody instrument, 2 if it plays an odd double stop, more for chords. None: chords if its notes decay."""
    pitch_range: tuple[int, int] | None = None
    """The lowest and highest MIDI number. None: a little beyond the templates."""
    transposition: int = 0
    """Semitones from sounding to written pitch."""
    clef: str = ""
    """ "treble", "alto", "bass" or "grand". Empty: whichever suits the notes."""
    pitched: bool = True
    """False for percussion: `templates` is then a folder of single hits, and `keys_of` the only hook that is asked."""

    _home: Path

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        frame = inspect.currentframe()
        while frame and frame.f_code.co_name in ("__init_subclass__", "__new__"):
            frame = frame.f_back
        if "templates" in vars(cls) or not hasattr(cls, "_home"):
            source = frame.f_globals.get("__file__") if frame else None
            cls._home = Path(source).resolve().parent if source else Path.cwd()

    @cached_property
    def bank(self) -> Bank:
        """The templates, read or learned on first use."""
        return bank_at(templates_path(self))

    def plausibility(self, pitch: int) -> float:
        """Return how plausible a MIDI pitch is, from 0 to 1. At 0 the agent stays silent."""
        if self.pitch_range:
            return float(self.pitch_range[0] <= pitch <= self.pitch_range[1])
        beyond = max(self.bank.pitches.min() - pitch, pitch - self.bank.pitches.max())
        return 0.0 if beyond > FURTHEST else float(FADING ** max(0, beyond - FREE))

    def choose_template(self, pitch: int, expression: float) -> Template:
        """Return one of `self.bank.templates` for a note; `expression` runs from 0 (soft) to 1 (loud)."""
        return self.bank.nearest(pitch, expression)

    @cached_property
    def _hits(self) -> HitBank:
        return hits_in(templates_path(self))

    def keys_of(self, stroke: Stroke) -> Mapping[int, float]:
        """Return the General MIDI keys that an unpitched player strikes, each with a confidence from 0 to 1.

        By default it is the key of the most similar hit in `templates`. With this hook overridden, none are needed.
        """
        return self._hits.keys_of(stroke)


def templates_path(agent: InstrumentAgent | type[InstrumentAgent]) -> Path:
    """Return where an agent's templates are. A relative path counts from the file that names it."""
    return agent._home / Path(agent.templates).expanduser()
