"""Spawn the actors on one recording, start them, and wait for what they find."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hearout.agents.actor import AgentActor
from hearout.agents.registry import AgentClass
from hearout.basics.names import instrument_of
from hearout.basics.notes import Note, part_names
from hearout.basics.settings import Settings
from hearout.basics.units import Indices
from hearout.blackboard.actor import Blackboard
from hearout.blackboard.experts import Expert
from hearout.buses import messages
from hearout.buses.actor import M_BUS, P_BUS, Bus, Troupe
from hearout.buses.events import Progress
from hearout.buses.journal import Journal
from hearout.frontend.initiator import Initiator
from hearout.frontend.note_finding import Found
from hearout.frontend.promoter import Promoter
from hearout.frontend.recording import Recording
from hearout.integrator.actor import Integrator
from hearout.mediator.actor import Mediator

_SHARES = {"listen": 5.0, "mediate": 3.0, "separate": 5.0}  # of a run's time, roughly, in the passes' order
_DONE_BY_ACTORS = 0.97  # the rest is the writing of the result


@dataclass(frozen=True)
class Cast:
    """Who takes part, and what the user has already said."""

    agents: dict[str, AgentClass]
    named: Sequence[str] | None = None  # an instrument for each player
    expected: str | None = None
    given: Sequence[Note] | None = None  # in order of onset, with times from the excerpt's start
    experts: Sequence[type[Expert]] = ()


def players_in(notes: Sequence[Note]) -> list[str]:
    """Return an instrument for each player; a violin_3 implies two violins before it, even if they are silent."""
    counts: dict[str, int] = {}
    for part in dict.fromkeys(note.part for note in notes):
        name = instrument_of(part)
        number = 1 if part == name else int(part.removeprefix(f"{name}_"))
        counts[name] = max(counts.get(name, 1), number)
    return [name for name, count in counts.items() for _ in range(count)]


def as_heard(given: Sequence[Note], players: Sequence[str]) -> tuple[Found, Indices]:
    """Return the user's notes as the promoter would find them, and their states as the blackboard would."""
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
def spawned(recording: Recording, cast: Cast, settings: Settings, journal: Journal, stems: Path) -> Iterator[Troupe]:
    """Start all the actors, and stop them whatever happens."""
    named = cast.named
    found = states = None
    if cast.given is not None:
        named = players_in(cast.given)
        found, states = as_heard(cast.given, named)
    agents = list(dict.fromkeys(named or cast.agents))
    troupe = Troupe(settings, journal)
    try:
        troupe.spawn(Integrator, "integrator", agents, named, cast.expected)
        troupe.spawn(Blackboard, "blackboard", cast.experts, recording.tuning, states)
        troupe.spawn(Mediator, "mediator", recording, stems)
        for name in agents:
            troupe.spawn(AgentActor, name, cast.agents[name], recording.tuning)
        troupe.spawn(Bus, M_BUS, ["mediator", "blackboard", "integrator", *agents])
        troupe.spawn(Bus, P_BUS, ["mediator", *agents])
        troupe.spawn(Promoter, "promoter", recording, found)
        troupe.spawn(Initiator, "initiator", recording)
        yield troupe
    finally:
        troupe.stop()


def share_done(message: messages.Advanced, settings: Settings) -> float:
    """Return how much of the whole run is done, from 0 to nearly 1."""
    passes = [purpose for purpose in _SHARES if settings.stems or purpose != "separate"]
    finished = passes[: passes.index(message.stage)]
    done = sum(_SHARES[purpose] for purpose in finished) + _SHARES[message.stage] * message.done
    return round(_DONE_BY_ACTORS * done / sum(_SHARES[purpose] for purpose in passes), 3)


def transcribe(
    recording: Recording, cast: Cast, settings: Settings, journal: Journal, stems: Path
) -> tuple[messages.Transcription, messages.Ensemble]:
    """Run the actors to the end. Stems, if the settings ask for them, go into the folder `stems`."""
    ensembles = []

    def on_the_way(message: object) -> None:
        if isinstance(message, messages.Ensemble):
            ensembles.append(message)
        elif isinstance(message, messages.Advanced):
            time = message.done * recording.duration
            done = share_done(message, settings)
            journal.write(Progress(time, "initiator", message.stage, done, dict(troupe.traffic)))

    with spawned(recording, cast, settings, journal, stems) as troupe:
        troupe.send("initiator", messages.Read("listen"))
        transcription = troupe.wait_for(messages.Transcription, on_the_way)
        if settings.stems:
            troupe.send("mediator", transcription)
            troupe.wait_for(messages.Separated, on_the_way)
    return transcription, ensembles[0]
