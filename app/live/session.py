"""The conductor of a live listening: it paces the rounds, and gives their events."""

import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hearout.agents.actor import AgentActor
from hearout.agents.registry import AgentClass, AgentSource
from hearout.audio.decoding import open_array
from hearout.audio.stream import Stream
from hearout.basics.errors import InputError
from hearout.basics.settings import Settings
from hearout.basics.units import COLUMN, Floats
from hearout.blackboard.experts import Expert
from hearout.buses import events
from hearout.buses.actor import M_BUS, P_BUS, Bus, Troupe
from hearout.buses.journal import Relay
from hearout.frontend.tuning import STANDARD
from hearout.live.announcing import Announcer
from hearout.live.bars import BarFollower
from hearout.live.deciding import Decided, LiveBlackboard, LiveIntegrator
from hearout.live.ear import Ear, Latest
from hearout.live.hearing import FRESH, LiveInitiator, LivePromoter, Promoting, Round, first_column
from hearout.live.request import live_request
from hearout.mediator.actor import Mediator
from hearout.models.networks import loading_networks
from hearout.notation.reading.written import Work
from hearout.running.request import Request
from hearout.running.session import Cast
from hearout.separation.sifting import Sifted

# In seconds.
STEP = 0.13  # of new sound, at least, for a round
LONGEST_STEP = 4.0  # and at most; a listening that is further behind skips
LONGEST_PIECE = 2.0  # of a block, that is taken at once

Clock = Callable[[], float]


def live_cast(request: Request) -> Cast:
    """Return who takes part. Drums are left to the final result, and a score's notes are not taken as heard."""
    score = request.score
    one_of_each = {note.part: note for note in score.notes} if score else {}
    given = [one_of_each[part] for part in score.labels or one_of_each if part in one_of_each] if score else None
    return replace(request.cast, given=given).pitched()


@contextmanager
def spawned(cast: Cast, nothing: Latest, settings: Settings, said: list[events.Event]) -> Iterator[Troupe]:
    """Start the actors, and stop them whatever happens. Their events go into `said`."""
    agents = list(dict.fromkeys(cast.named or cast.agents))
    troupe = Troupe(settings, Relay(said.append))
    try:
        troupe.spawn(LiveIntegrator, "integrator", agents, cast.named or None)
        troupe.spawn(LiveBlackboard, "blackboard", cast.experts, STANDARD)
        troupe.spawn(Mediator, "mediator", Sifted(nothing, nothing), Path())  # it is never asked for stems
        for name in agents:
            troupe.spawn(AgentActor, name, cast.agents[name], nothing.tuning)
        troupe.spawn(Bus, M_BUS, ["mediator", "blackboard", *agents, "integrator"])
        troupe.spawn(Bus, P_BUS, ["mediator", *agents])
        troupe.spawn(LivePromoter, "promoter")
        troupe.spawn(LiveInitiator, "initiator")
        yield troupe
    finally:
        troupe.stop()


class Conductor:
    """Has the actors analyse what the ear has taken since their last round."""

    def __init__(self, troupe: Troupe, ear: Ear, said: list[events.Event], work: Work | None) -> None:
        """`said` is where the actors' events go, and `work` is the score, if there is one with bars."""
        self.troupe, self.ear, self.said = troupe, ear, said
        self.announcer = Announcer()
        self.follower = BarFollower(work) if work and work.has_bars else None
        self.heard = 0.0  # seconds, until which the rounds have come
        self.peak = 0.0  # of the sound since then

    def take(self, block: Floats) -> None:
        """Give the ear more sound."""
        self.ear.take(block)
        self.peak = max(self.peak, float(np.abs(block).max()))

    def _skipped(self) -> Iterator[events.Event]:
        yield from self.announcer.all_ended()
        since, self.heard = self.heard, self.ear.time - STEP
        yield events.Skipped(since, "initiator", round(self.heard, 3))

    def round(self) -> Iterator[events.Event]:
        """Run one round, and yield its events."""
        told = list(self._analysed())
        yield from told
        yield from self.follower.follow(told, self.heard) if self.follower else ()

    def _analysed(self) -> Iterator[events.Event]:
        if self.ear.time - self.heard > LONGEST_STEP:
            yield from self._skipped()
        since, now = self.heard, self.ear.time
        self.troupe.send(
            "initiator", Round(self.ear.since(first_column(int(since / COLUMN) - FRESH, self.ear.columns)))
        )
        promoting = self.troupe.wait_for(Promoting)
        decided = self.troupe.wait_for(Decided).notes if promoting.is_news else ()
        said, self.said[:] = self.said[:], []
        yield from (replace(each, time=now) for each in said if isinstance(each, events.EnsembleChosen))
        begun = list(self.announcer.begun(decided, promoting.sounding, said, since, now))
        yield from begun
        yield from self.announcer.going_on(decided, promoting.sounding, now)
        if begun:
            yield from [each for each in said if isinstance(each, events.Mediated)][-1:]
        yield events.Input(now, "initiator", round(self.peak, 5), self.ear.tuning, dict(self.troupe.traffic))
        self.heard, self.peak = now, 0.0


def _pieces(stream: Stream) -> Iterator[Floats]:
    longest = int(LONGEST_PIECE * stream.rate)
    for block in stream.blocks:
        yield from (block[first : first + longest] for first in range(0, len(block), longest))


def live_events(stream: Stream, request: Request, clock: Clock = time.monotonic) -> Generator[events.Event, None, None]:
    """Yield the events of a sound as it comes. Of the `request`, all counts but its source.

    While a round runs, more sound waits. The next round takes as much as the `clock` says has come meanwhile.
    """
    cast = live_cast(request)
    ear = Ear(stream.rate, stream.channels, request.settings.tuning)
    said: list[events.Event] = []
    with spawned(cast, ear.since(-FRESH), request.settings, said) as troupe:
        conductor = Conductor(troupe, ear, said, request.score.work if request.score else None)
        with loading_networks():
            first = list(conductor.round())  # on no sound, so that the agents load their banks
        yield events.Started(
            0.0, "initiator", stream.name, 0.0, ear.tuning, list(dict.fromkeys(cast.named or cast.agents))
        )
        yield from (each for each in first if isinstance(each, events.EnsembleChosen))
        due = STEP  # seconds of sound, at which the next round is
        for block in _pieces(stream):
            conductor.take(block)
            if ear.time >= due:
                began = clock()
                yield from conductor.round()
                due = ear.time + max(clock() - began, STEP)
        yield from conductor.round()
        yield from conductor.announcer.all_ended()


def _checked(blocks: Iterable[Any], rate: float) -> Iterator[Floats]:
    """Yield each block that is not empty as float32, (samples, channels)."""
    channels = None
    for number, block in enumerate(blocks, 1):
        array = np.asarray(block)
        if array.ndim == 0:
            raise InputError("blocks must be arrays of samples, not single numbers; for one array, pass [array]")
        if array.size:
            is_upright = array.ndim == 2 and array.shape[1] == channels  # noqa: PLR2004
            columns = [array[:, channel] for channel in range(array.shape[1])] if is_upright else [array]
            samples = np.hstack([np.concatenate(list(open_array(each, rate).blocks)) for each in columns])
            channels = channels or samples.shape[1]
            if samples.shape[1] != channels:
                raise InputError(f"block {number} has {samples.shape[1]} channels, and the first had {channels}")
            if not np.isfinite(samples).all():
                raise InputError(f"block {number} holds a sample that is NaN or infinite")
            yield samples


def listen(
    blocks: Iterable[Any],
    instruments: str | Iterable[str | AgentClass] | None = None,
    *,
    rate: float,
    agents: AgentSource | Iterable[AgentSource] = (),
    score: str | os.PathLike[str] | None = None,
    experts: Iterable[type[Expert]] = (),
    settings: Settings | None = None,
) -> Generator[events.Event, None, None]:
    """Yield events that say who plays what, while the sound is still coming.

    blocks: arrays shaped (n,) or (n, channels), of any lengths, at `rate` Hz. They are taken as they are needed.
    score: a MIDI or MusicXML file. It gives the players, and `Bar` events say where they are.
    The other arguments are those of `analyse`. Nothing is written to disk.

    Raises InputError for input that cannot be used, and ActorError if an actor fails.
    """
    request = live_request(instruments, agents, score, settings, experts, rate)

    def heard() -> Generator[events.Event, None, None]:
        checked = _checked(blocks, rate)
        if (first := next(checked, None)) is not None:
            yield from live_events(Stream("blocks", int(rate), first.shape[1], chain([first], checked)), request)

    return heard()
