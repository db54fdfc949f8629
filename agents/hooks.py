"""The boundary round an agent's hooks: what they return is checked, once, and kept."""

import numbers

import numpy as np

from hearout.agents.bank import Template
from hearout.agents.instrument import InstrumentAgent
from hearout.basics.errors import ActorError
from hearout.basics.notes import Player
from hearout.basics.units import LOWEST_PITCH, MIDI_PITCHES, PITCHES, Complexes, Floats, Indices
from hearout.buses.actor import checkpoint

CHORDAL_POLYPHONY = 6  # of an agent that states none, and whose notes decay
TOWARDS_MEMORY = 0.75  # how far a template's log amplitudes move to the bank's mean: one note is too particular

# From a note's level to an expression between 0 and 1.
FULL_LEVEL_EXPRESSION = 0.8  # of a note at the recording's level
EXPRESSION_PER_DECADE = 0.6  # that is, for 20 dB
EXPRESSION_STEPS = 4  # so few, that the agent is seldom asked twice for a pitch


def expressions(level: Floats) -> Floats:
    """Return the expression to ask for at each level, the recording's being 1."""
    expression = np.clip(FULL_LEVEL_EXPRESSION + EXPRESSION_PER_DECADE * np.log10(level + 1e-6), 0, 1)
    return np.round(expression * EXPRESSION_STEPS) / EXPRESSION_STEPS


class Knowledge:
    """What one agent answers through its hooks."""

    def __init__(self, agent: InstrumentAgent) -> None:
        self.agent = agent
        self.bank = agent.bank
        self.plausibility = np.zeros(MIDI_PITCHES)
        for pitch in range(LOWEST_PITCH, LOWEST_PITCH + PITCHES):
            self.plausibility[pitch] = self._plausibility(pitch)
        self._chosen: dict[tuple[int, float], Template] = {}

    @property
    def player(self) -> Player:
        """What the other stages need to know of the instrument."""
        agent = self.agent
        polyphony = agent.polyphony or (CHORDAL_POLYPHONY if self.bank.decays else 1)
        low, high = agent.pitch_range or (self.bank.pitches.min(), self.bank.pitches.max())
        program, transposition = int(agent.program), int(agent.transposition)  # NumPy's would not go into JSON
        return Player(agent.name, program, int(polyphony), transposition, agent.clef, float(low + high) / 2)

    def periods(self, pitch: Indices, level: Floats, partials: int) -> Complexes:
        """Return (notes, partials): a period of the template that the agent chooses for each note."""
        templates = map(self._template, pitch.tolist(), expressions(level).tolist())
        chosen = np.array([template.period[:partials] for template in templates], complex).reshape(-1, partials)
        to_memory = self.bank.memory[pitch, :partials] / (np.abs(chosen) + 1e-6)
        return chosen * to_memory**TOWARDS_MEMORY

    def _plausibility(self, pitch: int) -> float:
        checkpoint()
        value = self.agent.plausibility(pitch)
        if not (isinstance(value, numbers.Real | np.bool_) and 0 <= value <= 1):
            raise ActorError(self.agent.name, f"plausibility({pitch}) returned {value!r:.60}, not a number from 0 to 1")
        return float(value)

    def _template(self, pitch: int, expression: float) -> Template:
        if (pitch, expression) not in self._chosen:
            checkpoint()
            template = self.agent.choose_template(pitch, expression)
            if not isinstance(template, Template) or not np.isfinite(template.period).all():
                raise ActorError(self.agent.name, f"choose_template({pitch}) returned {template!r:.60}, not a template")
            self._chosen[pitch, expression] = template
        return self._chosen[pitch, expression]
