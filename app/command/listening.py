"""`hearout listen`. Heavy imports wait until it runs."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

import hearout
from hearout.basics.errors import HearoutError, InputError, cause
from hearout.command import console

if TYPE_CHECKING:
    from hearout.audio.stream import Stream
    from hearout.live.take import Take

_PATH = click.Path(path_type=Path, readable=False)
_LAST_SOUND = 0.3  # seconds after Ctrl-C, in which what is on its way is still recorded


def _list_microphones() -> None:
    from hearout.audio.microphone import microphones

    rows = [
        [str(each.number), each.name, str(each.rate), str(each.channels), "default" * each.is_default]
        for each in microphones()
    ]
    if rows:
        console.result(*console.table([["number", "name", "rate", "channels", ""], *rows]))
    else:
        console.say("There is no microphone.")


def _opened(source: str | None) -> contextlib.AbstractContextManager["Stream"]:
    from hearout.audio.microphone import microphone_named, open_microphone

    if source == "-":
        from hearout.audio.piped import open_pipe

        return contextlib.nullcontext(open_pipe(0))
    if source and not source.isdigit() and Path(source).is_file():
        raise InputError(f"{source}: that is a file; use hearout run, or pipe it into: hearout listen -")
    return open_microphone(microphone_named(source))


@contextlib.contextmanager
def _set_on_ctrl_c(stop: threading.Event) -> Iterator[None]:
    """During the block, Ctrl-C and `kill` only set an event, so that they cut nothing short."""
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _record(take: "Take", stream: "Stream") -> None:
    """Show who plays what, until the sound ends or the user stops it."""
    from hearout.command.live_view import live_watcher

    recorder = threading.Thread(target=take.record, args=(stream.blocks,), daemon=True)
    with _set_on_ctrl_c(take.stopping), contextlib.closing(take):
        recorder.start()
        console.say(f"Recording {stream.name} into {take.tape.path}. Press Ctrl-C to stop.")
        with live_watcher(stream.name) as watch:
            for event in take.events():
                watch(event)
        recorder.join(_LAST_SOUND)


def _hear_whole(take: "Take", agents: tuple[Path, ...]) -> None:
    """Make the ordinary result of the recording."""
    from hearout.analysis import run_into
    from hearout.buses.events import Saved
    from hearout.command.job import description
    from hearout.command.live_view import show_saved
    from hearout.command.progress import watcher
    from hearout.live.take import run_command

    request = take.request
    with watcher(request.name, live=False) as watch:
        scene = run_into(request, take.folder, overwrite=False, subscribers=[watch])
    if scene:
        again = f"run: {run_command(request, agents)} --overwrite --instruments NAMES"
        console.say(*description(scene, guessed=not (request.cast.named or request.score), again=again))
    show_saved(Saved(take.tape.length / take.tape.rate, "integrator", str(take.folder), str(take.tape.path)))


@click.command()
@click.argument("source", required=False)
@click.option("--list", "only_list", is_flag=True, help="List the microphones.")
@click.option("-o", "--output", type=_PATH, default="out", metavar="DIR", help="The result goes into DIR/DATE_TIME.")
@click.option("--instruments", metavar="NAMES", help="The players, such as violin,viola,cello. Found if not given.")
@click.option("--score", type=_PATH, metavar="FILE", help="MIDI or MusicXML to follow. The bar is then shown.")
@click.option("--agents", type=_PATH, multiple=True, metavar="FILE.py", help="Load the agents that a file defines.")
@click.option("--tuning", type=float, metavar="HZ", help="The frequency of A4. Give it if it is under 428 or over 452.")
@click.option("--no-stems", is_flag=True, help="Make no stems at the end.")
def listen(
    source: str | None,
    only_list: bool,
    output: Path,
    instruments: str | None,
    score: Path | None,
    agents: tuple[Path, ...],
    tuning: float | None,
    no_stems: bool,
) -> None:
    """Record, and show who plays what meanwhile. Ctrl-C stops it, and makes the result.

    SOURCE is a microphone's number or name, or - for a sound stream on stdin. If none, it is the default microphone.
    If stdout is no terminal, each event goes there as a line of JSON.
    """
    if only_list:
        _list_microphones()
        return
    from hearout.live.request import live_request
    from hearout.live.take import Take, how_to_hear

    request = live_request(instruments, agents, score, hearout.Settings(stems=not no_stems, tuning=tuning))
    with _opened(source) as stream:
        take = Take(output, stream.name, stream.rate, stream.channels, request)
        _record(take, stream)
    if not take.tape.length:
        raise HearoutError(take.trouble) if take.trouble else InputError(f"{stream.name}: no sound came")
    if take.trouble:
        console.show_warning(take.trouble)
    try:
        _hear_whole(take, agents)
    except InputError as error:  # above all, a score that is not what was played
        advice = how_to_hear(replace(take.request, score=None), agents)
        raise InputError(f"{error}; {advice}") from error
    except (HearoutError, OSError) as error:
        raise HearoutError(f"{cause(error)}; {how_to_hear(take.request, agents)}") from error
    except KeyboardInterrupt:
        console.say(f"hearout: {how_to_hear(take.request, agents)}")
        raise
    if take.trouble:
        raise SystemExit(1)
