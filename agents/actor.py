"""The actor round an instrument agent: it listens on the P-Bus, and speaks on the M-Bus."""

import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hearout.agents import phase_tracking, timbre_model
from hearout.agents.adaptation import adapted_periods, adapted_to, after_yielding
from hearout.agents.hooks import Knowledge
from hearout.agents.instrument import InstrumentAgent
from hearout.basics.notes import Candidates
from hearout.basics.settings import Settings
from hearout.basics.units import Complexes, Floats, Indices, hertz
from hearout.buses import events, messages
from hearout.buses.actor import M_BUS, Actor, Troupe

LEAST_REPORTED_CLAIM = 0.1  # a weaker claim that is dropped does not count as yielded, in the activity log

# Agents take turns at their many small sums. All at once, they would spend as long on handing Python's lock round.
_turn = threading.Lock()


@dataclass(frozen=True)
class Proposed:
    """What an agent proposed for a passage, kept until the mediator answers."""

    frames: messages.Frames
    rows: Indices  # of the frames' fundamentals
    periods: Complexes  # (rows, partials)
    phase: Floats  # (rows, columns of a frame), at which they were played


def following(
    periods: Complexes, heard: messages.Fundamentals, tuning: float, settings: Settings
) -> tuple[Complexes, Floats]:
    """Return the periods, and the phase to play each at, so that it follows the fundamental that was heard."""
    if not settings.uses("phase_tracking"):
        return periods, phase_tracking.steady_phase(hertz(heard.pitch, tuning))
    follow = phase_tracking.in_phase if settings.uses("adaptation") else phase_tracking.aligned
    return follow(periods, heard.harmonics), heard.phase


class AgentActor(Actor):
    """Gives an opinion of every note. If it is then in the ensemble, it adapts, claims notes and proposes waveforms."""

    def __init__(self, troupe: Troupe, name: str, kind: type[InstrumentAgent], tuning: float) -> None:
        super().__init__(troupe, name)
        self.kind = kind
        self.tuning = tuning
        self.fits: list[Floats] = []  # for each passage, its notes' log likelihoods
        self.own_fits: list[Floats] = []  # the same, of each note as it was heard by itself
        self.verdict: messages.Verdict | None = None  # set once it knows that it is in the ensemble
        self.claims: dict[str, Floats] = {}  # by agent
        self.kept: Floats = np.zeros(0)  # (notes,): its own claims, 0 where it has yielded
        self.pending: dict[int, Proposed] = {}  # by passage
        self.activity: Floats = np.zeros(0)  # (notes,)
        self.amplitudes: Floats = np.zeros((0, 0), np.float32)  # (notes, partials) of its templates

    @cached_property
    def knowledge(self) -> Knowledge:
        """The agent's answers. They are first asked for in a handler, so that the agent's code runs on this thread."""
        return Knowledge(self.kind())

    @property
    def notes(self) -> Candidates:
        """All the recording's notes, whose rows are their numbers."""
        assert self.verdict
        return self.verdict.candidates

    def log_plausibility(self, pitch: Indices) -> Floats:
        """Return minus infinity for a pitch at which the agent stays silent."""
        with np.errstate(divide="ignore"):
            return np.log(self.knowledge.plausibility[pitch])

    def on_promotion(self, message: messages.Promotion) -> None:
        """Judge a passage's notes by the bank's timbre model. After the last passage, give the opinion."""
        notes = message.candidates
        centre = self.knowledge.bank.timbre
        plausibility = self.log_plausibility(notes.pitch)
        fit = timbre_model.log_likelihood(notes.timbre, centre) + plausibility
        self.fits.append(fit)
        self.own_fits.append(timbre_model.log_likelihood(notes.own_timbre, centre) + plausibility)
        time = message.index * messages.PASSAGE_SECONDS
        self.report(events.Listening(time, self.name, plausible=int(np.isfinite(fit).sum()), heard=len(notes)))
        if message.last:
            known = self.knowledge
            fits = np.concatenate(self.fits), np.concatenate(self.own_fits)
            self.fits, self.own_fits = [], []
            self.send(M_BUS, messages.Opinion(self.name, known.player, *fits, known.bank.memory))

    def on_lesson(self, message: messages.Lesson) -> None:
        """Learn each of this instrument's players from their notes, and judge all the notes by that."""
        for column, player in enumerate(message.players):
            if player.instrument == self.name:
                self.send(M_BUS, adapted_to(message, column, self.knowledge.bank.timbre))

    def on_verdict(self, message: messages.Verdict) -> None:
        """Claim the notes that the integrator believes are this instrument's, if it is in the ensemble."""
        self.claims = {}
        if all(player.instrument != self.name for player in message.players):
            return
        self.verdict = message
        self.activity = np.zeros(len(self.notes))
        self.amplitudes = np.zeros(self.notes.harmonics.shape, np.float32)
        own = [player.instrument == self.name for player in message.players]
        self.send(M_BUS, messages.Claim(self.name, message.belief[:, own].sum(axis=1)))

    def on_claim(self, message: messages.Claim) -> None:
        """Once every agent of the ensemble has claimed, yield to the stronger claims."""
        self.claims[message.agent] = message.strength
        if not self.verdict or set(self.claims) != {player.instrument for player in self.verdict.players}:
            return
        own = self.claims.pop(self.name)
        self.kept = after_yielding(own, rivals=list(self.claims.values()))
        keeps = self.kept > 0
        yielded = (own > LEAST_REPORTED_CLAIM) & ~keeps
        self.report(events.Claimed(0.0, self.name, notes=int(keeps.sum()), yielded=int(yielded.sum())))

    def on_frames(self, message: messages.Frames) -> None:
        """Propose for each plausible note that is due, and for the held notes that no rival has taken."""
        if not self.verdict:
            return
        adapting = self.settings.uses("adaptation")
        fundamentals = message.fundamentals
        wanted = self.knowledge.plausibility[fundamentals.pitch] > 0
        if adapting:
            wanted &= fundamentals.due | (self.kept[fundamentals.number] > 0)
        rows = np.flatnonzero(wanted)
        heard = fundamentals[rows]

        periods = self.knowledge.periods(heard.pitch, self.notes.level[heard.number], heard.harmonics.shape[1])
        with _turn:
            if adapting:
                periods = adapted_periods(self.notes, heard.number, periods, self.kept)
            periods, phase = following(periods, heard, self.tuning, self.settings)
            waves = phase_tracking.waveforms(periods, phase)
        self.pending[message.index] = Proposed(message, rows, periods, phase)
        self.send(M_BUS, messages.Proposals(self.name, message.index, rows, waves))

    def on_filters(self, message: messages.Filters) -> None:
        """Note the activity for each note that was due: the power of its proposal after the mediator's filter."""
        if not self.verdict:
            return
        proposed = self.pending.pop(message.index)
        fundamentals = proposed.frames.fundamentals
        due = fundamentals.due[proposed.rows]
        numbers = fundamentals.number[proposed.rows][due]
        taps = message.taps[self.name][due]
        with _turn:
            self.activity[numbers] = phase_tracking.filtered_power(proposed.periods[due], proposed.phase[due], taps)
        self.amplitudes[numbers] = np.abs(proposed.periods[due])

        all_due = np.sort(fundamentals.number[fundamentals.due])
        self.report(*map(self.activity_event, all_due.tolist()))
        if proposed.frames.last:
            self.send(M_BUS, messages.Activities(self.name, self.activity, self.amplitudes, self.knowledge.bank.decays))
            self.verdict = None  # the stems need the memory

    def activity_event(self, number: int) -> events.Event:
        """Describe what the agent did for one note."""
        time = float(self.notes.onset[number])
        pitch = int(self.notes.pitch[number])
        if not self.knowledge.plausibility[pitch]:
            return events.Silent(time, self.name, number, pitch)
        return events.Proposing(time, self.name, number, pitch, activity=float(f"{self.activity[number]:.3g}"))
