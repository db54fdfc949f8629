"""The information integrator: chooses the ensemble, then weighs all the evidence into labelled notes."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy import sparse

from hearout.basics.notes import Beat, Note
from hearout.basics.units import Floats, Indices
from hearout.buses import events, messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Actor, Troupe, checkpoint
from hearout.integrator.decision import decide
from hearout.integrator.drumming import with_struck_reasons
from hearout.integrator.ensemble import likeliest_ensemble
from hearout.integrator.learning import Learning
from hearout.integrator.lines import Lines
from hearout.integrator.omissions import unnamed_player
from hearout.integrator.parts import Contenders
from hearout.integrator.weighing import Evidence, counted_whole, gather, take_as_given, weigh

EVENTS_AT_ONCE = 200  # written to the activity log between two signs of life


def nobody_played(heard: messages.Heard) -> messages.Transcription:
    """Return the transcription of a recording with no ensemble."""
    return messages.Transcription((), (), (), np.zeros(0, int), np.zeros((0, 0)), heard)


def transcribed_event(actor: str, result: messages.Transcription, start: float) -> events.Transcribed:
    """Describe the parts, beats and chords. The journal shifts no times inside lists, so `start` is added here."""
    beats = [[round(beat.time + start, 3), beat.beat] for beat in result.beats]
    chords = [[round(each.onset + start, 3), round(each.offset + start, 3), each.chord] for each in result.chords]
    return events.Transcribed(
        0.0, actor, list(result.all_players), beats, chords, [beat.confidence for beat in result.beats]
    )


class Integrator(Actor):
    """Chooses the ensemble, reads the notes as its parts while the agents learn their players, and then decides."""

    def __init__(
        self,
        troupe: Troupe,
        name: str,
        agents: Sequence[str],
        named: Sequence[str] | None,
        expected: str | None,
        given: Indices | None,
    ) -> None:
        """`named` holds an instrument for each player, if the user gave them; `expected` is one that must be there.

        `given` holds each note's state, where the user's score has settled it.
        """
        super().__init__(troupe, name)
        self.agents = agents
        self.named = named
        self.expected = expected
        self.given = given
        self.opinions: dict[str, messages.Opinion] = {}
        self.echoes = sparse.csr_array((0, 0))
        self.heard: messages.Heard | None = None
        self.ensemble = messages.Ensemble(())
        self.learning: Learning | None = None
        self.claimed: set[str] = set()  # agents
        self.activities: dict[str, Floats] = {}  # by agent
        self.support: Floats | None = None
        self.struck: messages.Struck | None = None  # the unpitched player's notes
        self.evidence: Evidence | None = None  # what the decision was made on, kept only by a run without stems

    @property
    def names(self) -> list[str]:
        """The agent of each player of the ensemble."""
        return [player.instrument for player in self.ensemble.players]

    @property
    def strokes(self) -> tuple[Note, ...]:
        """The unpitched player's notes, if there is one."""
        return self.struck.notes if self.struck else ()

    def count(self, lines: Lines | None) -> tuple[tuple[Beat, ...], str]:
        """Return the beats and the metre of the pitched players' lines, if there are any, and of the strokes."""
        return counted_whole(lines, self.strokes, self.settings)

    def on_struck(self, message: messages.Struck) -> None:
        """Keep the unpitched player, unless it was neither named nor heard, and have the listening begin."""
        if message.notes or self.named is not None:
            self.struck = message
        self.send("initiator", messages.Read("listen"))

    def on_echoes(self, message: messages.Echoes) -> None:
        """Keep where the music returns."""
        self.echoes = message.likeness

    def on_heard(self, message: messages.Heard) -> None:
        """Keep the recording's notes."""
        self.heard = message
        self.choose_ensemble()

    def on_opinion(self, message: messages.Opinion) -> None:
        """Keep an agent's opinion of them."""
        self.opinions[message.agent] = message
        self.choose_ensemble()

    def choose_ensemble(self) -> None:
        """Settle who plays and make the first reading, if the notes and every agent's opinion have come."""
        if not self.heard or len(self.opinions) < len(self.agents):
            return
        notes = self.heard.candidates
        if self.named is not None:
            named = [self.opinions[name] for name in self.named]
            left_out = unnamed_player(notes, named) if self.given is None else None
            self.ensemble = messages.Ensemble(tuple(opinion.player for opinion in named), left_out=left_out)
        else:
            self.ensemble = likeliest_ensemble(notes, [self.opinions[name] for name in self.agents], self.expected)
            if self.struck and self.ensemble.runner_up:
                self.ensemble = self.ensemble.but(runner_up=(*self.ensemble.runner_up, self.struck.player.instrument))
        unpitched = [self.struck.player.instrument] if self.struck else []
        runner_up = list(self.ensemble.runner_up) if self.ensemble.runner_up else None
        self.report(events.EnsembleChosen(0.0, self.name, self.names + unpitched, runner_up, self.ensemble.confidence))
        self.send(CONDUCTOR, self.ensemble)
        if not (self.names and len(notes)):
            beats, meter = self.count(None)
            self.conclude(nobody_played(self.heard).but(beats=beats, meter=meter), iter(()))
        elif self.given is not None:
            belief = np.eye(1 + len(self.names))[self.given, 1:]
            self.send(M_BUS, messages.Verdict(notes, self.ensemble.players, belief))
        else:
            contenders = Contenders.of([self.opinions[name] for name in self.names], [1] * len(self.names))
            self.learning = Learning(notes, contenders, self.echoes, self.settings)
            self.send(M_BUS, self.learning.next_message())

    def on_shared(self, message: messages.Shared) -> None:
        """Read the notes again, with the answers to a lesson."""
        assert self.learning
        self.learning.take(message, self.learning.belief)
        self.send(M_BUS, self.learning.next_message())

    def on_claim(self, message: messages.Claim) -> None:
        """Start mediation, once every agent of the ensemble has claimed its notes."""
        self.claimed.add(message.agent)
        if self.claimed == set(self.names):
            self.send("initiator", messages.Read("mediate"))

    def on_support(self, message: messages.Support) -> None:
        """Keep what the experts say of the lines."""
        self.support = message.scores
        self.transcribe()

    def on_activities(self, message: messages.Activities) -> None:
        """Keep an agent's activity."""
        self.activities[message.agent] = message.activity
        self.transcribe()

    def transcribe(self) -> None:
        """Weigh all the evidence once it has come, find the beats, and hand the labelled notes to the conductor."""
        if not self.heard or self.support is None or set(self.activities) != set(self.names):
            return
        heard, learning = self.heard, self.learning
        self.heard = self.learning = None  # the stems need the memory
        if learning:
            memories = [self.opinions[name].memory for name in self.names]
            evidence = gather(heard, learning, memories, [self.activities[name] for name in self.names], self.support)
            self.evidence = None if self.settings.stems else evidence
            weighed = weigh(evidence, self.count, self.settings)
        else:
            assert self.given is not None
            weighed = take_as_given(heard, self.ensemble.players, self.given, self.count, self.settings)
        keep_silent = bool(self.named) and self.given is None
        result, reasons = decide(weighed.lines, weighed.said, self.ensemble, keep_silent=keep_silent)
        self.conclude(result.but(beats=weighed.beats, meter=weighed.meter, chords=weighed.chords), reasons)

    def conclude(self, transcription: messages.Transcription, reasons: Iterator[events.Labelled]) -> None:
        """Add the unpitched part, report every note, and hand the result to the conductor."""
        if self.struck and (self.strokes or transcription.notes):
            transcription = transcription.but(struck=self.struck)
        reasons = with_struck_reasons(reasons, transcription)
        self.report(transcribed_event(self.name, transcription, self.settings.start))
        while some := list(islice(reasons, EVENTS_AT_ONCE)):
            checkpoint()
            self.report(*some)
        self.send(CONDUCTOR, transcription)
