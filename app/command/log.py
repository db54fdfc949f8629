"""`hearout log`: a line for each event."""

from pathlib import Path

from hearout import activity
from hearout.basics.errors import HearoutError, InputError
from hearout.basics.names import ACTORS, instrument_of, plain, suggestion
from hearout.basics.units import note_name
from hearout.buses import events
from hearout.command import console


def details(event: events.Event) -> str:
    match event:
        case events.Started():
            return f"{event.recording}, {event.duration:g} s, A4 = {event.tuning:g} Hz"
        case events.Progress():
            return f"{event.stage} {event.done:.0%}"
        case events.FramesCut():
            return f"{len(event.starts)} cut"
        case events.StrandsGrouped():
            return f"{len(event.strands)}, of which {sum(bool(s[3]) for s in event.strands)} in notes"
        case events.Promoted():
            return f"{note_name(event.pitch)} presence {event.presence:.2f}"
        case events.Listening():
            return f"{event.plausible} of {event.heard} notes are plausible"
        case events.EnsembleChosen():
            return (",".join(event.players) or "nobody") + (
                f" (runner-up {','.join(event.runner_up)})" if event.runner_up else ""
            )
        case events.Claimed():
            return f"{event.notes} notes, yielded {event.yielded}"
        case events.Proposing():
            return f"{note_name(event.pitch)} activity {event.activity:.3g}"
        case events.Silent():
            return note_name(event.pitch)
        case events.Mediated():
            return f"{event.proposals} proposals, residual {event.residual:.2f}"
        case events.Labelled():
            return (
                f"{note_name(event.pitch)} {event.part}, confidence {event.confidence:.2f}, runner-up {event.runner_up}"
            )
        case events.Transcribed():
            return f"{len(event.beats)} beats, {len(event.chords)} chords"
        case events.Finished():
            return f"{event.notes} notes"
        case _:
            return getattr(event, "error", "")


def line_for(event: events.Event) -> str:
    return f"{event.time:9.3f}  {event.actor:<13} {event.event:<11} {details(event)}"


def print_log(folder: Path, agent: str | None, *, follow: bool) -> None:
    activity.wait_for_run(folder, *([] if follow else [0.0]))
    wanted, failure = agent and plain(instrument_of(agent)), "it died before it finished"
    for event in filter(None, map(events.from_json, activity.lines_of(folder, follow=follow))):
        if (
            wanted
            and isinstance(event, events.Started)
            and wanted not in (known := [*ACTORS, *map(plain, event.agents)])
        ):
            raise InputError(f"no actor named {agent!r} took part{suggestion(wanted, known)}")
        if isinstance(event, events.Failed):
            failure = event.error
        if not wanted or plain(event.actor) == wanted:
            console.result(line_for(event))
    if activity.state_of(folder) == "stopped":
        raise HearoutError(f"{folder}: the run has no result: {failure}")
