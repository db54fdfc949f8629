"""The information integrator: chooses the ensemble, then weighs all the evidence into labelled notes."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from hearout.buses import events, messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Actor, Troupe, checkpoint
from hearout.integrator.decision import decide
from hearout.integrator.ensemble import rank_ensembles
from hearout.integrator.network import integrate, sounded
from hearout.integrator.rhythm import find_beats


class Integrator(Actor):
    def __init__(
        self, troupe: Troupe, name: str, agents: Sequence[str], named: Sequence[str] | None, expected: str | None
    ) -> None:
        """`named` holds an instrument for each player, if the user gave them; `expected` is one
        that the user asked for.
        """
        super().__init__(troupe, name)
        self.agents, self.named, self.expected = agents, named, expected
        self.opinions: dict[str, messages.Opinion] = {}
        self.heard: messages.Heard | None = None
        self.ensemble: messages.Ensemble | None = None
        self.adapted = 0

    def on_heard(self, message: messages.Heard) -> None:
        self.heard = message
        self.choose_ensemble()

    def on_opinion(self, message: messages.Opinion) -> None:
        self.opinions[message.agent] = message
        if not self.ensemble:
            return self.choose_ensemble()
        self.adapted += 1
        if self.adapted == len({player.instrument for player in self.ensemble.players}):
            self.send("initiator", messages.Read("mediate"))
        return None

    def choose_ensemble(self) -> None:
        if not self.heard or len(self.opinions) < len(self.agents):
            return
        if self.named:
            self.ensemble = messages.Ensemble(tuple(self.opinions[name].player for name in self.named))
        else:
            opinions = [self.opinions[name] for name in self.agents]
            ranked = rank_ensembles(
                self.heard.candidates,
                np.hstack([o.timbre for o in opinions]),
                [o.player for o in opinions],
                self.expected,
            )
            runner_up = tuple(player.instrument for player in ranked[1][1]) if len(ranked) > 1 else None
            self.ensemble = messages.Ensemble(ranked[0][1] if ranked else (), runner_up)
        names, second = [player.instrument for player in self.ensemble.players], self.ensemble.runner_up
        self.report(events.EnsembleChosen(0.0, self.name, names, list(second) if second else None))
        self.send(CONDUCTOR, self.ensemble)
        if names:
            self.send("blackboard", self.ensemble)
        else:
            self.send(
                CONDUCTOR,
                messages.Transcription(
                    (), (), (), (), self.settings.meter or "4/4", (), np.zeros(0, int), np.zeros((0, 0)), self.heard
                ),
            )

    def on_lines(self, lines: messages.Lines) -> None:
        assert self.heard
        if not lines.final:
            belief = np.zeros((len(self.heard.candidates), len(lines.players)))
            np.maximum.at(
                belief, lines.heard.candidates.number, integrate(lines, np.zeros(0), self.settings).notes[:, 1:]
            )
            belief[belief.sum(axis=1) > 1.3] *= 0.2  # a unison teaches neither player's timbre
            return self.send(M_BUS, messages.Verdict(self.heard.candidates, lines.players, belief))
        beats, meter = find_beats(sounded(lines, lines.state), self.settings)
        beliefs = integrate(lines, np.array([beat.time for beat in beats]), self.settings)
        transcription, reasons = decide(lines, beliefs, beats, meter, keep_silent=bool(self.named and lines.evidence))
        start = self.settings.start
        grid = [[round(beat.time + start, 3), beat.beat] for beat in beats]
        chords = [[round(c.onset + start, 3), round(c.offset + start, 3), c.chord] for c in transcription.chords]
        self.report(events.Transcribed(0.0, self.name, list(transcription.parts), grid, chords))
        while some := list(islice(reasons, 200)):
            checkpoint()
            self.report(*some)
        return self.send(CONDUCTOR, transcription)
