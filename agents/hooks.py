"""The boundary round an agent's hooks: what they return is checked, once, and kept."""

import numbers

import numpy as np

from hearout.agents.bank import Template
from hearout.agents.instrument import InstrumentAgent
from hearout.basics.errors import ActorError
from hearout.basics.notes import Player
from hearout.basics.units import LOWEST_PITCH, PITCHES, Floats
from hearout.buses.actor import checkpoint

TYPICAL = 0.75  # how far a template's amplitudes move to the bank's mean at that pitch: one note is too particular


class Knowledge:
    """What one agent answers through its hooks."""

    def __init__(self, agent: InstrumentAgent) -> None:
        self.agent, self.bank = agent, agent.bank
        self.plausibility = np.zeros(128)
        for pitch in range(LOWEST_PITCH, LOWEST_PITCH + PITCHES):
            checkpoint()
            value = agent.plausibility(pitch)
            if not (isinstance(value, numbers.Real | np.bool_) and 0 <= value <= 1):
                raise ActorError(agent.name, f"plausibility({pitch}) returned {value!r:.60}, not a number from 0 to 1")
            self.plausibility[pitch] = value
        self._chosen: dict[tuple[int, float], Template] = {}

    @property
    def player(self) -> Player:
        agent = self.agent
        polyphony = agent.polyphony or (6 if self.bank.decays else 1)
        low, high = agent.pitch_range or (self.bank.pitches.min(), self.bank.pitches.max())
        return Player(agent.name, agent.program, polyphony, agent.transposition, agent.clef, float(low + high) / 2)

    def periods(self, pitch: Floats, level: Floats, partials: int) -> Floats:
        """Return (notes, partials): a period of the template that the agent chooses for each note."""
        expression = np.round(np.clip(0.8 + 0.6 * np.log10(level + 1e-6), 0, 1) * 4) / 4
        templates = [self._template(*key) for key in zip(pitch.tolist(), expression.tolist(), strict=True)]
        chosen = np.array([template.period[:partials] for template in templates], complex).reshape(-1, partials)
        return np.asarray(chosen * (self.bank.memory[pitch, :partials] / (np.abs(chosen) + 1e-6)) ** TYPICAL)

    def _template(self, pitch: int, expression: float) -> Template:
        if (pitch, expression) not in self._chosen:
            checkpoint()
            template = self.agent.choose_template(pitch, expression)
            if not isinstance(template, Template) or not np.isfinite(template.period).all():
                raise ActorError(self.agent.name, f"choose_template({pitch}) returned {template!r:.60}, not a template")
            self._chosen[pitch, expression] = template
        return self._chosen[pitch, expression]
