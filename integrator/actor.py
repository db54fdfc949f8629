"""The information integrator: chooses the ensemble, then weighs all the evidence into labelled notes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hearout.basics.notes import Candidates, Note, Player
from hearout.basics.settings import Settings
from hearout.buses import events, messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Actor, Troupe, checkpoint
from hearout.integrator.decision import decide
from hearout.integrator.drumming import with_drums, with_struck_reasons
from hearout.integrator.ensemble import rank_ensembles
from hearout.integrator.network import integrate, sounded
from hearout.integrator.parts import Contenders, judge_parts
from hearout.integrator.rhythm import USUAL_METER, find_beats
from hearout.integrator.scopes import Played
from hearout.integrator.seats import seat_odds

UNISON_BELIEF = 1.3  # a note's beliefs add up to more than 1 only if two players have it
UNISON_TRUST = 0.2  # the share of them that is left: a unison teaches neither player's timbre
EVENTS_AT_ONCE = 200  # written to the activity log between two signs of life
NOTHING_PLAYED = Played(*np.zeros((5, 0), int))


def likeliest_ensemble(
    heard: messages.Heard, opinions: Sequence[messages.Opinion], expected: str | None
) -> messages.Ensemble:
    """Return the players who best explain the notes, and the runner-up. There are none if nothing was heard."""
    ranked = rank_ensembles(heard.candidates, Contenders.of(opinions, counts=[0] * len(opinions)), expected)
    if not ranked:
        return messages.Ensemble(players=())
    (chance, best), *others = ranked
    runner_up = tuple(player.instrument for player in others[0][1]) if others else None
    return messages.Ensemble(best, runner_up, round(chance, 2))


def parts_for(
    notes: Candidates, players: Sequence[Player], opinions: dict[str, messages.Opinion]
) -> messages.Parts | None:
    """Read the notes as these players' parts; unless there are none, or they come from a score and so have no cues."""
    if not (players and notes.cues.size):
        return None
    counts = Counter(player.instrument for player in players)
    contenders = Contenders.of([opinions[name] for name in counts], list(counts.values()))
    parts = judge_parts(notes, contenders)
    columns = np.array([list(counts).index(player.instrument) for player in players])
    return parts.but(odds=parts.odds[:, columns] + seat_odds(notes, contenders.part(slice(None), columns)))


def first_verdict(heard: messages.Heard, lines: messages.Lines, settings: Settings) -> messages.Verdict:
    """Return the belief that each player has each note, before there are beats, chords or activities."""
    by_row = integrate(lines, beats=np.zeros(0), settings=settings).notes[:, 1:]
    belief = np.zeros((len(heard.candidates), len(lines.players)))
    np.maximum.at(belief, lines.heard.candidates.number, by_row)  # the two rows of a unison become one again
    belief[belief.sum(axis=1) > UNISON_BELIEF] *= UNISON_TRUST
    return messages.Verdict(heard.candidates, lines.players, belief)


def nobody_played(heard: messages.Heard, settings: Settings) -> messages.Transcription:
    """Return the transcription of a recording with no ensemble."""
    return messages.Transcription(
        notes=(),
        parts=(),
        players=(),
        beats=(),
        meter=settings.meter or USUAL_METER,
        chords=(),
        sources=np.zeros(0, int),
        shares=np.zeros((0, 0)),
        heard=heard,
    )


def transcribed_event(actor: str, result: messages.Transcription, start: float) -> events.Transcribed:
    """Describe the parts, beats and chords. The journal shifts no times inside lists, so `start` is added here."""
    beats = [[round(beat.time + start, 3), beat.beat] for beat in result.beats]
    chords = [[round(each.onset + start, 3), round(each.offset + start, 3), each.chord] for each in result.chords]
    return events.Transcribed(0.0, actor, list(result.all_players), beats, chords)


class Integrator(Actor):
    """Decides three times: on the ensemble, on a verdict for the agents to adapt to, and on the transcription."""

    def __init__(
        self, troupe: Troupe, name: str, agents: Sequence[str], named: Sequence[str] | None, expected: str | None
    ) -> None:
        """`named` holds an instrument for each player, if the user gave them; `expected` is one that must be there."""
        super().__init__(troupe, name)
        self.agents = agents
        self.named = named
        self.expected = expected
        self.opinions: dict[str, messages.Opinion] = {}
        self.heard: messages.Heard | None = None
        self.ensemble: messages.Ensemble | None = None
        self.adapted: set[str] = set()  # the agents that have given their second opinion
        self.struck: messages.Struck | None = None  # the unpitched player's notes

    @property
    def strokes(self) -> tuple[Note, ...]:
        """The unpitched player's notes, if there is one."""
        return self.struck.notes if self.struck else ()

    def on_struck(self, message: messages.Struck) -> None:
        """Keep the unpitched player, unless it was neither named nor heard, and have the listening begin."""
        if message.notes or self.named is not None:
            self.struck = message
        self.send("initiator", messages.Read("listen"))

    def on_heard(self, message: messages.Heard) -> None:
        """Keep the recording's notes."""
        self.heard = message
        self.choose_ensemble()

    def on_opinion(self, message: messages.Opinion) -> None:
        """Collect first opinions for the choice of ensemble. Once all its agents have adapted, start mediation."""
        self.opinions[message.agent] = message
        if not self.ensemble:
            self.choose_ensemble()
            return
        self.adapted.add(message.agent)
        if self.adapted == {player.instrument for player in self.ensemble.players}:
            self.send("initiator", messages.Read("mediate"))

    def choose_ensemble(self) -> None:
        """Settle who plays, if the notes and every agent's opinion have come."""
        if not self.heard or len(self.opinions) < len(self.agents):
            return
        if self.named is not None:
            self.ensemble = messages.Ensemble(tuple(self.opinions[name].player for name in self.named))
        else:
            opinions = [self.opinions[name] for name in self.agents]
            self.ensemble = likeliest_ensemble(self.heard, opinions, self.expected)
            if self.struck and self.ensemble.runner_up:
                self.ensemble = self.ensemble.but(runner_up=(*self.ensemble.runner_up, self.struck.player.instrument))
        names = [player.instrument for player in self.ensemble.players]
        unpitched = [self.struck.player.instrument] if self.struck else []
        runner_up = list(self.ensemble.runner_up) if self.ensemble.runner_up else None
        self.report(events.EnsembleChosen(0.0, self.name, names + unpitched, runner_up, self.ensemble.confidence))
        self.send(CONDUCTOR, self.ensemble)
        if names:
            parts = parts_for(self.heard.candidates, self.ensemble.players, self.opinions)
            self.send("blackboard", self.ensemble.but(parts=parts))
        else:
            beats, meter = find_beats(with_drums(NOTHING_PLAYED, self.strokes), self.settings)
            self.conclude(nobody_played(self.heard, self.settings).but(beats=beats, meter=meter), iter(()))

    def on_lines(self, lines: messages.Lines) -> None:
        """Answer the first lines with a verdict, and the final ones with the transcription."""
        assert self.heard
        if lines.final:
            self.heard = None  # the stems need the memory
            self.transcribe(lines)
        else:
            self.send(M_BUS, first_verdict(self.heard, lines, self.settings))

    def transcribe(self, lines: messages.Lines) -> None:
        """Find the beats, weigh all the evidence, and hand the labelled notes to the conductor."""
        played = Played(**vars(sounded(lines)), level=lines.heard.candidates.level[lines.kept])
        beats, meter = find_beats(with_drums(played, self.strokes), self.settings)
        lines = lines.but(strokes=tuple(sorted(note.onset for note in self.strokes)))
        beliefs = integrate(lines, np.array([beat.time for beat in beats]), self.settings)
        keep_silent = bool(self.named) and not lines.given
        self.conclude(*decide(lines, beliefs, beats, meter, keep_silent=keep_silent))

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
