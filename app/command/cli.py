"""The command line. Heavy imports wait until a command needs them."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import hearout
from hearout.basics.errors import HearoutError, InputError
from hearout.basics.times import parse_time
from hearout.command import console, process

_IN_RANGE = 0.5  # plausibility of the pitches that are listed as an instrument's range

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Agents = Annotated[
    list[Path] | None,
    typer.Option("--agents", metavar="FILE.py", help="Load the agents that a Python file defines. May be repeated."),
]
Tuning = Annotated[
    float | None, typer.Option(metavar="HZ", help="The frequency of A4. Found by itself from 425 to 455.")
]
Start = Annotated[str, typer.Option(metavar="TIME", help="Analyse from this time on, such as 83.5 or 1:23.5.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Analyse up to this time.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is in the way, once the new is complete.")]
Result = Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder, finished or still being made.")]


def seconds(option: str, text: str) -> float:
    """Return an option's time in seconds."""
    if (time := parse_time(text)) is None:
        raise InputError(f"{option} must be a time such as 83.5 or 1:23.5, not {text!r}")
    return time


def excerpt(start: str, end: str | None) -> tuple[float, float | None]:
    """Return --start and --end in seconds."""
    return seconds("--start", start), None if end is None else seconds("--end", end)


def show_version(wanted: bool) -> None:
    """Print the version and exit, if --version is given."""
    if wanted:
        print(hearout.__version__)
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Hear out who plays what in a recording of a small ensemble: notes, a score and stems."""


@app.command()
def run(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Audio or video files, or folders of them.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Each result goes into DIR/NAME.")
    ] = Path("out"),
    instruments: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="The players, such as violin,violin,viola,cello. Found if not given."),
    ] = None,
    no_stems: Annotated[bool, typer.Option("--no-stems", help="Make no stems, which is quicker.")] = False,
    agents: Agents = None,
    score: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A notes.csv to take as it is, or MIDI or MusicXML to align.")
    ] = None,
    hints: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of time,pitch,part: whose these notes are.")
    ] = None,
    tuning: Tuning = None,
    start: Start = "0",
    end: End = None,
    bpm: Annotated[float | None, typer.Option(metavar="N", help="Beats a minute, roughly.")] = None,
    meter: Annotated[str | None, typer.Option(metavar="3/4", help="The time signature.")] = None,
    downbeat: Annotated[str | None, typer.Option(metavar="TIME", help="A time at which a bar begins.")] = None,
    bends: Annotated[bool, typer.Option("--bends", help="Write vibrato and glides into the MIDI.")] = False,
    strands: Annotated[
        str, typer.Option(metavar="spectral|cochlear", help="The source of partial tracks.")
    ] = "spectral",
    overwrite: Overwrite = False,
    live: Annotated[bool, typer.Option("--live", help="Show each agent at work.")] = False,
    jobs: Annotated[
        int, typer.Option(metavar="N", min=1, help="Recordings to analyse at once, on a local Dask cluster.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster of this scheduler.")
    ] = None,
) -> None:
    """Find the players, their notes and their stems."""
    from hearout.command.batch import run_all
    from hearout.command.job import Order

    first, last = excerpt(start, end)
    settings = hearout.Settings(
        stems=not no_stems,
        tuning=tuning,
        start=first,
        end=last,
        bpm=bpm,
        meter=meter,
        downbeat=None if downbeat is None else seconds("--downbeat", downbeat),
        bends=bends,
        strands=strands,
    )
    order = Order(instruments, tuple(agents or ()), score, settings, overwrite, hints)
    raise typer.Exit(run_all(recordings, output, order, live=live, jobs=jobs, scheduler=scheduler))


@app.command()
def extract(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING")],
    instrument: Annotated[
        str, typer.Argument(metavar="INSTRUMENT", help="violin is all the violins; violin_1 or violin_2 is one.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="A .wav, .flac, .aiff, .ogg or .mp3 file.")
    ],
    notes: Annotated[
        str | None, typer.Option(metavar="C4,D4,E4", help="The player's notes in order, without times.")
    ] = None,
    minus: Annotated[bool, typer.Option("--minus", help="Write everything but this player.")] = False,
    agents: Agents = None,
    tuning: Tuning = None,
    start: Start = "0",
    end: End = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one instrument's sound alone, or everything else."""
    from hearout.command.progress import watcher
    from hearout.extraction import extracted
    from hearout.request import make_request
    from hearout.writers.sound_file import check_target, write_sound

    first, last = excerpt(start, end)
    settings = hearout.Settings(tuning=tuning, start=first, end=last)
    request = make_request(recording, None, None, agents or (), None, settings)
    check_target(output, recording, overwrite=overwrite)
    with (
        watcher(request.name, live=False) as watch,
        extracted(request, instrument, notes, minus=minus, subscribers=[watch]) as (prepared, blocks),
    ):
        write_sound(output, blocks, prepared)
    console.result(str(output))


@app.command()
def engrave(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder.")],
    paper: Annotated[str, typer.Option(metavar="a4|letter", help="The size of the pages.")] = "a4",
) -> None:
    """Write score.pdf, and each player's part as PDF and MusicXML."""
    from hearout import engraving

    for path in engraving.engrave(result, paper):
        console.result(str(path))


@app.command()
def learn(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The new instrument's name.")],
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A folder of single notes, or one recording of the player alone.")
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FOLDER", help="Where the bank and agent.py go.")],
    overwrite: Overwrite = False,
) -> None:
    """Make an agent for a new instrument from its sounds."""
    from hearout.agents.learning import BANK_FILE, bank_at
    from hearout.basics.units import note_name

    agent = hearout.learn(name, source, output, overwrite=overwrite)
    pitches = bank_at(output / BANK_FILE).pitches
    console.say(
        f"Learned {len(pitches)} notes, {note_name(pitches.min())} to {note_name(pitches.max())}.",
        f"Use them with --agents {agent}",
    )
    console.result(str(agent))


@app.command()
def instruments(agents: Agents = None) -> None:
    """List the instruments that have an agent."""
    from hearout.agents.hooks import Knowledge
    from hearout.agents.registry import known_agents
    from hearout.basics.errors import ActorError
    from hearout.basics.units import note_name

    rows = [["instrument", "range", "program", "templates"]]
    for name, kind in known_agents(agents or ()).items():
        if not kind.pitched:
            rows.append([name, "unpitched", str(kind.program), "-"])
            continue
        try:
            known = Knowledge(kind())
        except HearoutError:
            raise
        except Exception as error:
            raise ActorError(name, f"{type(error).__name__}: {error}") from error
        pitches = (known.plausibility > _IN_RANGE).nonzero()[0].tolist()
        span = f"{note_name(pitches[0])} to {note_name(pitches[-1])}" if pitches else "none"
        rows.append([name, span, str(kind.program), str(len(known.bank.templates))])
    console.result(*console.table(rows))


@app.command()
def log(
    result: Result,
    agent: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this actor's events.")] = None,
    follow: Annotated[bool, typer.Option("--follow", help="Go on until the run ends.")] = False,
) -> None:
    """Print a run's activity."""
    from hearout.command.log import print_log

    print_log(result, agent, follow=follow)


@app.command()
def inspect(
    result: Annotated[
        Path | None,
        typer.Argument(metavar="[RESULT]", help="A result folder, finished or not. Without one, drop a recording."),
    ] = None,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Where a dropped recording's result goes.")
    ] = Path("out"),
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="A free one if not given.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Watch a run in the browser, and correct its result."""
    import contextlib
    import threading
    import webbrowser

    from hearout.activity import wait_for_run
    from hearout.inspector.server import make_server
    from hearout.result_folder import recover

    if result:
        with contextlib.suppress(OSError):  # a folder that cannot be written can still be shown
            recover(result.resolve())
        wait_for_run(result)
    with make_server(result or output, port, for_drops=not result) as server, contextlib.suppress(KeyboardInterrupt):
        console.result(server.address)
        console.say("Press Ctrl-C to stop.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
        server.serve_forever()
    if server.unsaved:
        console.say("hearout: the last edits were not saved")


def main() -> None:
    """Run the command, and turn an error into one line and an exit code."""
    process.tune()
    console.prepare_streams()
    warnings.showwarning = console.show_warning
    try:
        app(prog_name="hearout")
    except (HearoutError, OSError) as error:
        console.say(f"hearout: {console.cause(error)}")
        sys.exit(2 if isinstance(error, InputError) else 1)
