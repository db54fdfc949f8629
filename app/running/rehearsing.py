"""A run's dealings with a score and with takes: before the actors listen, and after."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hearout.basics.notes import Note, Player
from hearout.basics.rehearsal import Performance
from hearout.following.fitting import fit_table, follow
from hearout.following.intonation import with_cents
from hearout.following.performance import Followed, performance_of
from hearout.following.takes import Span, takes_among
from hearout.following.timeline import beats_of
from hearout.integrator.rhythm.beating import USUAL_METER
from hearout.running.counting import Counted
from hearout.running.request import Request
from hearout.running.session import Cast, talk_in
from hearout.separation.sifting import Sifted

_STORABLE_METER = re.compile(r"([1-9]|1[0-5])/(2|4|8|16)")


def cast_for(request: Request, sifted: Sifted) -> tuple[Cast, Followed | None]:
    """Return the cast with the notes and the beats that its score gives, and a written score as it is played."""
    score, settings = request.score, request.settings
    if not score:
        return request.cast, None
    if not score.work:
        return replace(request.cast, given=fit_table(score, sifted.music, settings)), None
    followed = follow(score, score.work, sifted.music, settings, talk_in(sifted))
    beats = beats_of(followed.stretches) if followed.keeps_bars else ()
    meter = next(filter(_STORABLE_METER.fullmatch, followed.meters), USUAL_METER)
    counted = Counted(takes=followed.takes, beats=beats, meter=meter)
    return replace(request.cast, given=followed.notes, counted=counted), followed


def measured(
    notes: Sequence[Note], players: Mapping[str, Player], sifted: Sifted, followed: Followed | None, start: float
) -> tuple[list[Note], Performance | None]:
    """Return the pitched notes with their cents, and how they compare with the score. The excerpt begins at `start`."""
    notes, sure = with_cents(sifted.music, notes)
    return notes, performance_of(followed, notes, sure, players, start) if followed else None


def takes_in(notes: Sequence[Note], sifted: Sifted, followed: Followed | None, start: float) -> list[list[float]]:
    """Return each take's start and end in the recording's seconds, as the summary has them."""
    takes: list[Span] = followed.takes if followed else takes_among(sorted(notes), talk_in(sifted))
    return [[round(start + time, 3) for time in take] for take in takes]
