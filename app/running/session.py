"""Spawn the actors on one recording, start them, and wait for what they find."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hearout.agents.actor import AgentActor
from hearout.agents.drums import Drums
from hearout.agents.registry import AgentClass
from hearout.agents.striking import StrikingActor
from hearout.basics.notes import Note, part_names, players_in
from hearout.basics.settings import Settings
from hearout.basics.units import Indices
from hearout.blackboard.actor import Blackboard
from hearout.blackboard.experts import Expert
from hearout.buses import messages
from hearout.buses.actor import M_BUS, P_BUS, Bus, Troupe
from hearout.buses.events import NotMusic
from hearout.buses.journal import Journal
from hearout.frontend.initiator import Initiator
from hearout.frontend.note_finding import Found
from hearout.frontend.promoter import Promoter
from hearout.mediator.actor import Mediator
from hearout.running.counting import Counted, TakeIntegrator
from hearout.separation.sifting import Sifted


@dataclass(frozen=True)
class Cast:
    """Who takes part, and what the user has already said."""

    agents: dict[str, AgentClass]
    named: Sequence[str] | None = None  # an instrument for each player
    expected: str | None = None
    given: Sequence[Note] | None = None  # in order of onset, with times from the excerpt's start
    experts: Sequence[type[Expert]] = ()
    open_to_kit: bool = False  # drums that are heard join in: the user has not said who all the players are
    counted: Counted = Counted()

    def unpitched(self, *, kit_heard: bool) -> str | None:
        """Return the unpitched agent that takes part, if any does."""
        wanted = [*(self.named or ()), *(note.instrument for note in self.given or ()), self.expected]
        if kit_heard and self.open_to_kit:
            wanted.append(Drums.name)
        return next((name for name in wanted if name in self.agents and not self.agents[name].pitched), None)

    def pitched(self) -> "Cast":
        """Return the cast without its unpitched agents. If only those play, it names nobody."""
        agents = {name: kind for name, kind in self.agents.items() if kind.pitched}
        given = [note for note in self.given or () if note.instrument in agents]
        named = self.named if self.given is None else players_in(given)
        return replace(
            self,
            agents=agents,
            named=None if named is None else [name for name in named if name in agents],
            expected=self.expected if self.expected in agents else None,
            given=given or None,
        )


def talk_in(sifted: Sifted) -> list[tuple[float, float]]:
    """Return when somebody speaks or applauds."""
    return [(each.start, each.end) for each in sifted.stretches]


def as_heard(given: Sequence[Note], players: Sequence[str]) -> tuple[Found, Indices]:
    """Return the user's notes as the promoter would find them, and their states as the integrator would."""
    found = Found(
        onset=np.array([note.onset for note in given], float),
        offset=np.array([note.offset for note in given], float),
        pitch=np.array([note.pitch for note in given]),
        presence=np.ones(len(given)),
        doubled=np.zeros(len(given)),
    )
    parts = part_names(players)
    return found, np.array([1 + parts.index(note.part) for note in given])


@contextmanager
def spawned(sifted: Sifted, cast: Cast, settings: Settings, journal: Journal, stems: Path) -> Iterator[Troupe]:
    """Start all the actors, and stop them whatever happens."""
    recording = sifted.music
    pitched = cast.pitched()
    named = pitched.named
    found, states = as_heard(pitched.given, named) if pitched.given and named else (None, None)
    agents = list(dict.fromkeys(pitched.agents if named is None else named))
    unpitched = cast.unpitched(kit_heard=sifted.kit)
    troupe = Troupe(settings, journal)
    try:
        troupe.spawn(
            TakeIntegrator,
            "integrator",
            replace(cast.counted, talk=talk_in(sifted)),
            agents,
            named,
            pitched.expected,
            states,
        )
        troupe.spawn(Blackboard, "blackboard", cast.experts, recording.tuning)
        troupe.spawn(Mediator, "mediator", sifted, stems)
        for name in agents:
            troupe.spawn(AgentActor, name, cast.agents[name], recording.tuning)
        if unpitched:
            given = [note for note in cast.given or () if note.instrument == unpitched]
            troupe.spawn(StrikingActor, unpitched, cast.agents[unpitched], given)
            agents = [*agents, unpitched]
        troupe.spawn(Bus, M_BUS, ["mediator", "blackboard", *agents, "integrator"])  # who leads, hears last
        troupe.spawn(Bus, P_BUS, ["mediator", *agents])
        troupe.spawn(Promoter, "promoter", recording, found)
        troupe.spawn(Initiator, "initiator", recording)
        yield troupe
    finally:
        troupe.stop()


@contextmanager
def transcribing(
    sifted: Sifted, cast: Cast, settings: Settings, journal: Journal, stems: Path
) -> Iterator[tuple[messages.Transcription, messages.Ensemble]]:
    """Run the actors, and give their result. If the settings ask for stems, those go into `stems` during the block."""
    journal.write(*(NotMusic(each.start, "initiator", round(each.end, 3), each.kind) for each in sifted.stretches))
    with spawned(sifted, cast, settings, journal, stems) as troupe:
        if cast.unpitched(kit_heard=sifted.kit):  # the integrator has the listening begin once it has their notes
            troupe.send(P_BUS, messages.Strokes(sifted.strokes, sifted.music.duration))
        else:
            troupe.send("initiator", messages.Read("listen"))
        ensemble = troupe.wait_for(messages.Ensemble)
        transcription = troupe.wait_for(messages.Transcription)
        if settings.stems:
            troupe.send("mediator", transcription)
        yield transcription, ensemble
        if settings.stems:
            troupe.wait_for(messages.Separated)


def transcribe(sifted: Sifted, cast: Cast, settings: Settings, journal: Journal, stems: Path) -> messages.Transcription:
    """Run the actors to the end."""
    with transcribing(sifted, cast, settings, journal, stems) as (transcription, _):
        return transcription
