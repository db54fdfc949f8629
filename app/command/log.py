"""`hearout log`: a line for each event."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hearout.basics.errors import HearoutError, InputError
from hearout.basics.names import ACTORS, instrument_of, plain, suggestion
from hearout.basics.text import decode
from hearout.basics.units import note_name
from hearout.buses import events
from hearout.command import console
from hearout.results import activity


def _ensemble(event: events.EnsembleChosen) -> str:
    runner_up = f" (runner-up {','.join(event.runner_up)})" if event.runner_up else ""
    return (",".join(event.players) or "nobody") + runner_up


def _strands(event: events.StrandsGrouped) -> str:
    in_notes = sum(bool(note) for _, _, _, note, *_ in event.strands)
    return f"{len(event.strands)}, of which {in_notes} in notes"


_DETAILS: dict[type[events.Event], Callable[[Any], str]] = {
    events.Started: lambda e: f"{e.recording}, {e.duration:g} s, A4 = {e.tuning:g} Hz",
    events.Progress: lambda e: f"{e.stage} {e.done:.0%}",
    events.FramesCut: lambda e: f"{len(e.starts)} cut",
    events.StrandsGrouped: _strands,
    events.Promoted: lambda e: f"{note_name(e.pitch)} presence {e.presence:.2f}",
    events.Listening: lambda e: f"{e.plausible} of {e.heard} notes are plausible",
    events.EnsembleChosen: _ensemble,
    events.Claimed: lambda e: f"{e.notes} notes, yielded {e.yielded}",
    events.Proposing: lambda e: f"{note_name(e.pitch)} activity {e.activity:.3g}",
    events.Silent: lambda e: note_name(e.pitch),
    events.Mediated: lambda e: f"{e.proposals} proposals, residual {e.residual:.2f}",
    events.Labelled: lambda e: f"{note_name(e.pitch)} {e.part}, confidence {e.confidence:.2f}, runner-up {e.runner_up}",
    events.Transcribed: lambda e: f"{len(e.beats)} beats, {len(e.chords)} chords",
    events.Finished: lambda e: f"{e.notes} notes",
    events.Failed: lambda e: e.error,
}


def line_for(event: events.Event) -> str:
    """Return an event as one line: its time, actor, kind and details."""
    details = _DETAILS[type(event)](event) if type(event) in _DETAILS else ""
    return f"{event.time:9.3f}  {event.actor:<13} {event.event:<11} {details}"


def _event_and_line(text: bytes) -> tuple[events.Event, str] | None:
    try:
        event = events.from_json(decode(text))
        return (event, line_for(event)) if event else None
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError):  # a field of the wrong type
        return None


def _legible(folder: Path, *, follow: bool) -> Iterator[tuple[events.Event, str]]:
    """Yield each event with its line, and say at the end how many were damaged or of an unknown kind."""
    illegible = 0
    for chunk in activity.lines_of(folder, follow=follow):
        for text in filter(bytes.strip, chunk.splitlines()):  # an editor may end lines with a carriage return alone
            if read := _event_and_line(text):
                yield read
            else:
                illegible += 1
    if illegible:
        console.show_warning(f"{folder}: {illegible} lines of its log cannot be read, and are left out")


def _check_took_part(actor: str, started: events.Started) -> None:
    agents = started.agents if isinstance(started.agents, list) else []
    known = [*ACTORS, *(plain(str(agent)) for agent in agents)]
    if plain(actor) not in known:
        raise InputError(f"no actor named {actor!r} took part{suggestion(plain(actor), known)}")


def print_log(folder: Path, agent: str | None, *, follow: bool) -> None:
    """Print a run's events, or one actor's; with `follow`, until the run ends. Raise if it has left no result."""
    if follow:
        activity.wait_for_run(folder)
    else:
        activity.wait_for_run(folder, seconds=0)
    actor = instrument_of(agent) if agent else None
    failure = "it died before it finished"
    for event, line in _legible(folder, follow=follow):
        if actor and isinstance(event, events.Started):
            _check_took_part(actor, event)
        if isinstance(event, events.Failed):
            failure = event.error
        if not actor or plain(str(event.actor)) == plain(actor):
            console.result(line)
    if activity.state_of(folder) == "stopped":
        raise HearoutError(f"{folder}: the run has no result: {failure}")
