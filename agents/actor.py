"""The actor round an instrument agent: it listens on the P-Bus, and speaks on the M-Bus."""

from functools import cached_property

import numpy as np

from hearout.agents import phase_tracking, timbre_model
from hearout.agents.adaptation import adapted_periods, after_yielding
from hearout.agents.hooks import Knowledge
from hearout.agents.instrument import InstrumentAgent
from hearout.basics.notes import Candidates
from hearout.basics.units import COLUMN, Floats, hertz
from hearout.buses import events, messages
from hearout.buses.actor import M_BUS, Actor, Troupe


class AgentActor(Actor):
    def __init__(self, troupe: Troupe, name: str, kind: type[InstrumentAgent], tuning: float) -> None:
        super().__init__(troupe, name)
        self.kind, self.tuning = kind, tuning
        self.fits: list[Floats] = []
        self.verdict: messages.Verdict | None = None  # set once it knows that it is in the ensemble
        self.claims: dict[str, Floats] = {}
        self.kept = self.activity = np.zeros(0)
        self.pending: dict[int, tuple[messages.Frames, Floats, Floats, Floats]] = {}
        self.amplitudes: Floats = np.zeros((0, 0), np.float32)

    @cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge(self.kind())

    @property
    def notes(self) -> Candidates:
        assert self.verdict
        return self.verdict.candidates

    def log_plausibility(self, pitch: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.knowledge.plausibility[pitch])

    def give_opinion(self, timbre: Floats) -> None:
        self.send(M_BUS, messages.Opinion(self.name, self.knowledge.player, timbre, self.knowledge.bank.memory))

    def on_promotion(self, message: messages.Promotion) -> None:
        notes = message.candidates
        self.fits.append(
            timbre_model.log_likelihood(notes.timbre, self.knowledge.bank.timbre) + self.log_plausibility(notes.pitch)
        )
        time = message.index * messages.PASSAGE * COLUMN
        self.report(events.Listening(time, self.name, int(np.isfinite(self.fits[-1]).sum()), len(notes)))
        if message.last:
            self.give_opinion(np.concatenate(self.fits)[:, None])

    def on_verdict(self, message: messages.Verdict) -> None:
        own = [player.instrument == self.name for player in message.players]
        if any(own):
            self.verdict, self.activity = message, np.zeros(len(message.candidates))
            self.amplitudes = np.zeros(message.candidates.harmonics.shape, np.float32)
            self.send(M_BUS, messages.Claim(self.name, message.belief[:, own].sum(axis=1)))

    def on_claim(self, message: messages.Claim) -> None:
        self.claims[message.agent] = message.strength
        if not self.verdict or set(self.claims) != {player.instrument for player in self.verdict.players}:
            return
        own = self.claims.pop(self.name)
        self.kept = after_yielding(own, list(self.claims.values()))
        self.report(
            events.Claimed(0.0, self.name, int((self.kept > 0).sum()), int(((own > 0.1) & (self.kept == 0)).sum()))
        )
        beliefs = self.verdict.belief[:, [player.instrument == self.name for player in self.verdict.players]]
        beliefs = beliefs * (self.kept > 0)[:, None] * self.settings.uses("adaptation")
        fits = [
            timbre_model.adapted_log_likelihood(self.notes.timbre, self.knowledge.bank.timbre, b) for b in beliefs.T
        ]
        self.give_opinion(np.array(fits).T + self.log_plausibility(self.notes.pitch)[:, None])

    def on_frames(self, message: messages.Frames) -> None:
        """Propose for each plausible note that is due, and for the held notes that no rival has taken."""
        if not self.verdict:
            return
        everything = message.fundamentals
        rows = np.flatnonzero(
            (self.knowledge.plausibility[everything.pitch] > 0)
            & (everything.due | ((self.kept[everything.number] > 0) | (not self.settings.uses("adaptation"))))
        )
        heard = everything[rows]
        periods = self.knowledge.periods(heard.pitch, self.notes.level[heard.number], heard.harmonics.shape[1])
        if self.settings.uses("adaptation"):
            periods = adapted_periods(self.notes, heard.number, periods, self.kept)
        if self.settings.uses("phase_tracking"):
            follow = phase_tracking.in_phase if self.settings.uses("adaptation") else phase_tracking.aligned
            waves = phase_tracking.waveforms(follow(periods, heard.harmonics), heard.phase)
        else:
            waves = phase_tracking.waveforms(periods, phase_tracking.steady_phase(hertz(heard.pitch, self.tuning)))
        self.pending[message.index] = message, rows, waves, periods
        self.send(M_BUS, messages.Proposals(self.name, message.index, rows, waves))

    def on_filters(self, message: messages.Filters) -> None:
        if not self.verdict:
            return
        frames, rows, waves, periods = self.pending.pop(message.index)
        due, numbers = frames.fundamentals.due[rows], frames.fundamentals.number[rows]
        self.activity[numbers[due]] = np.square(phase_tracking.filtered(waves[due], message.taps[self.name][due])).mean(
            axis=1
        )
        self.amplitudes[numbers[due]] = np.abs(periods[due])
        reports: list[events.Event] = []
        for number in np.sort(frames.fundamentals.number[frames.fundamentals.due]).tolist():
            time, pitch = float(self.notes.onset[number]), int(self.notes.pitch[number])
            if self.knowledge.plausibility[pitch]:
                reports.append(events.Proposing(time, self.name, number, pitch, float(f"{self.activity[number]:.3g}")))
            else:
                reports.append(events.Silent(time, self.name, number, pitch))
        self.report(*reports)
        if frames.last:
            self.send(M_BUS, messages.Activities(self.name, self.activity, self.amplitudes, self.knowledge.bank.decays))
