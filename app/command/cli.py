"""The command line. Heavy imports wait until a command needs them."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import hearout
from hearout.basics.errors import HearoutError, InputError
from hearout.command import console, process

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Agents = Annotated[
    list[Path] | None,
    typer.Option("--agents", metavar="FILE.py", help="Load the agents that a Python file defines. May be repeated."),
]
Tuning = Annotated[
    float | None, typer.Option(metavar="HZ", help="The frequency of A4. Found by itself from 425 to 455.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is in the way, once the new is complete.")]
Result = Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder, finished or still being made.")]


def show_version(wanted: bool) -> None:
    if wanted:
        print(hearout.__version__)
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=show_version, help="Show the version and exit.")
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
    tuning: Tuning = None,
    start: Annotated[float, typer.Option(metavar="S", help="Analyse from this second on.")] = 0.0,
    end: Annotated[float | None, typer.Option(metavar="S", help="Analyse up to this second.")] = None,
    bpm: Annotated[float | None, typer.Option(metavar="N", help="Beats a minute, roughly.")] = None,
    meter: Annotated[str | None, typer.Option(metavar="3/4", help="The time signature.")] = None,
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
    from hearout.command import batch

    settings = hearout.Settings(
        stems=not no_stems, tuning=tuning, start=start, end=end, bpm=bpm, meter=meter, strands=strands
    )
    order = batch.Order(instruments, tuple(agents or ()), score, settings, overwrite)
    raise typer.Exit(batch.run_all(recordings, output, order, live=live, jobs=jobs, scheduler=scheduler))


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
    overwrite: Overwrite = False,
) -> None:
    """Write one instrument's sound alone, or everything else."""
    from hearout.command.progress import watcher
    from hearout.extraction import extracted
    from hearout.request import make_request
    from hearout.writers.sound_file import check_target, write_sound

    request = make_request(recording, None, None, agents or (), None, hearout.Settings(tuning=tuning))
    check_target(output, recording, overwrite=overwrite)
    with (
        watcher(request.name, live=False) as watch,
        extracted(request, instrument, notes, minus=minus, subscribers=[watch]) as (prepared, blocks),
    ):
        write_sound(output, blocks, prepared)
    console.result(str(output))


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
        try:
            known = Knowledge(kind())
        except HearoutError:
            raise
        except Exception as error:
            raise ActorError(name, f"{type(error).__name__}: {error}") from error
        pitches = (known.plausibility > 0.5).nonzero()[0].tolist()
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
    result: Result,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="A free one if not given.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Show a run in the browser, filling in while it goes on."""
    import contextlib
    import threading
    import webbrowser

    from hearout.activity import wait_for_run
    from hearout.inspector.server import make_server

    wait_for_run(result)
    with make_server(result, port) as server, contextlib.suppress(KeyboardInterrupt):
        address = f"http://127.0.0.1:{server.server_port}/"
        console.result(address)
        console.say("Press Ctrl-C to stop.")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.serve_forever()


def main() -> None:
    process.tune()
    console.prepare_streams()
    warnings.showwarning = console.show_warning
    try:
        app(prog_name="hearout")
    except (HearoutError, OSError) as error:
        console.say(f"hearout: {console.cause(error)}")
        sys.exit(2 if isinstance(error, InputError) else 1)
