"""What a user asks of a sound that is still to come."""

import os
from collections.abc import Iterable

import numpy as np

from hearout.agents.registry import AgentClass, AgentSource
from hearout.basics.errors import InputError, warn
from hearout.basics.settings import Settings
from hearout.basics.units import RATE
from hearout.blackboard.experts import Expert
from hearout.running.request import Request, make_request


def live_request(
    instruments: str | Iterable[str | AgentClass] | None,
    agents: AgentSource | Iterable[AgentSource] = (),
    score: str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    experts: Iterable[type[Expert]] = (),
    rate: float = RATE,
) -> Request:
    """Check all that the user has said of it. The request's source is a stand-in."""
    if settings and (settings.start or settings.end):
        raise InputError("start and end are for a recording that is there already, not for listening")
    request = make_request(np.zeros(1), rate, instruments, agents, score, settings, experts)
    if request.score and not (request.score.work and request.score.work.has_bars):
        warn(f"{request.score.path}: it has no bars that its notes keep to, so none is shown")
    return request
