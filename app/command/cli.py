"""The command line. Heavy imports wait until a command needs them."""

import sys
import warnings
from pathlib import Path
from typing import Any

import click

import hearout
from hearout.basics.errors import HearoutError, InputError, cause
from hearout.basics.times import parse_time
from hearout.command import console, process
from hearout.command.listening import listen

_IN_RANGE = 0.5  # plausibility of the pitches that are listed as an instrument's range

PATH = click.Path(path_type=Path, readable=False)  # unchecked: hearout's own errors say more

instruments_option = click.option(
    "--instruments", metavar="NAMES", help="The players, such as violin,violin,viola,cello. Found if not given."
)
agents_option = click.option(
    "--agents",
    type=PATH,
    multiple=True,
    metavar="FILE.py",
    help="Load the agents that a Python file defines. May be repeated.",
)
tuning_option = click.option(
    "--tuning", type=float, metavar="HZ", help="The frequency of A4. Found by itself from 425 to 455, and often at 415."
)
start_option = click.option(
    "--start", default="0", metavar="TIME", help="Analyse from this time on, such as 83.5 or 1:23.5."
)
end_option = click.option("--end", metavar="TIME", help="Analyse up to this time.")
sound_file_option = click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="A .wav, .flac, .aiff, .ogg or .mp3 file."
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace what is in the way, once the new is complete."
)


def seconds(option: str, text: str) -> float:
    """Return an option's time in seconds."""
    if (time := parse_time(text)) is None:
        raise InputError(f"{option} must be a time such as 83.5 or 1:23.5, not {text!r}")
    return time


def excerpt(start: str, end: str | None) -> tuple[float, float | None]:
    """Return --start and --end in seconds."""
    return seconds("--start", start), None if end is None else seconds("--end", end)


@click.group(context_settings={"show_default": True, "max_content_width": 120})
@click.version_option(hearout.__version__, message="%(version)s")
def app() -> None:
    """Hear out who plays what in a recording of a small ensemble: notes, a score and stems."""


@app.command()
@click.argument("recordings", type=PATH, nargs=-1, required=True, metavar="RECORDING...")
@click.option("-o", "--output", type=PATH, default="out", metavar="DIR", help="Each result goes into DIR/NAME.")
@instruments_option
@click.option("--no-stems", is_flag=True, help="Make no stems, which is quicker.")
@agents_option
@click.option("--score", type=PATH, metavar="FILE", help="A notes.csv to take as it is, or MIDI or MusicXML to align.")
@click.option("--hints", type=PATH, metavar="FILE", help="A CSV of time,pitch,part: whose these notes are.")
@tuning_option
@start_option
@end_option
@click.option("--bpm", type=float, metavar="N", help="Beats a minute, roughly.")
@click.option("--meter", metavar="3/4", help="The time signature.")
@click.option(
    "--downbeat", metavar="TIME", multiple=True, help="A time at which a bar begins; give it for as many as you like."
)
@click.option("--bends", is_flag=True, help="Write vibrato and glides into the MIDI.")
@click.option("--strands", default="spectral", metavar="spectral|cochlear", help="The source of partial tracks.")
@overwrite_option
@click.option("--live", is_flag=True, help="Show each agent at work.")
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Recordings to analyse at once.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster of this scheduler.")
def run(
    recordings: tuple[Path, ...],
    output: Path,
    instruments: str | None,
    no_stems: bool,
    agents: tuple[Path, ...],
    score: Path | None,
    hints: Path | None,
    start: str,
    end: str | None,
    downbeat: tuple[str, ...],
    overwrite: bool,
    live: bool,
    jobs: int,
    scheduler: str | None,
    **as_settings: Any,
) -> None:
    """Find the players, their notes and their stems.

    Each RECORDING is an audio or video file, or a folder of them.
    """
    from hearout.command.batch import run_all
    from hearout.command.job import Order

    first, last = excerpt(start, end)
    bar_lines = tuple(seconds("--downbeat", time) for time in downbeat)
    settings = hearout.Settings(stems=not no_stems, start=first, end=last, downbeat=bar_lines, **as_settings)
    order = Order(instruments, agents, score, settings, overwrite, hints)
    sys.exit(run_all(recordings, output, order, live=live, jobs=jobs, scheduler=scheduler))


@app.command()
@click.argument("recording", type=PATH)
@click.argument("instrument")
@sound_file_option
@click.option("--notes", metavar="C4,D4,E4", help="The player's notes in order, without times.")
@click.option("--minus", is_flag=True, help="Write everything but this player.")
@instruments_option
@agents_option
@tuning_option
@start_option
@end_option
@overwrite_option
def extract(
    recording: Path,
    instrument: str,
    output: Path,
    notes: str | None,
    minus: bool,
    instruments: str | None,
    agents: tuple[Path, ...],
    tuning: float | None,
    start: str,
    end: str | None,
    overwrite: bool,
) -> None:
    """Write one instrument's sound alone, or everything else.

    As the INSTRUMENT, violin is all the violins, and violin_1 or violin_2 is one.
    """
    from hearout.audio.decoding import open_file
    from hearout.audio.sound_file import check_target, write_sound
    from hearout.command.progress import watcher
    from hearout.extraction import extracted
    from hearout.running.request import make_request

    first, last = excerpt(start, end)
    settings = hearout.Settings(tuning=tuning, start=first, end=last)
    request = make_request(recording, None, instruments, agents, None, settings)
    stream = open_file(recording)
    check_target(output, stream.rate, stream.channels, [recording], overwrite=overwrite)
    with (
        watcher(request.name, live=False) as watch,
        extracted(request, instrument, notes, minus=minus, subscribers=[watch]) as (prepared, blocks),
    ):
        write_sound(output, blocks, prepared.shape)
    console.result(str(output))


def decibels(text: str) -> tuple[str, float]:
    """Return the part and the gain of "cello=6" or "cello=-3,5 dB"."""
    part, _, gain = text.rpartition("=")
    try:
        return part, float(gain.lower().removesuffix("db").replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(f"--gain must be a part and its dB, such as cello=6, not {text!r}") from None


@app.command()
@click.argument("result", type=PATH)
@sound_file_option
@click.option("--mute", metavar="PART", multiple=True, help="Leave this part out. May be repeated.")
@click.option("--solo", metavar="PART", multiple=True, help="Leave all others out. May be repeated.")
@click.option("--gain", metavar="PART=DB", multiple=True, help="Such as cello=6 or violin=-12. May be repeated.")
@click.option("--speed", type=float, default=1.0, metavar="X", help="0.7 is slower, at the same pitch.")
@click.option("--transpose", type=int, default=0, metavar="N", help="Semitones: -2 is a tone down.")
@click.option("--tuning", type=float, metavar="HZ", help="Bring the players' A4 to this.")
@click.option("--bars", metavar="9-24", help="Only these bars, as the score numbers them.")
@click.option("--repeat", type=int, default=1, metavar="N", help="Play it so many times.")
@click.option("--count-in", is_flag=True, help="Begin with a bar of clicks.")
@click.option("--click", is_flag=True, help="Click on each beat, as it was played.")
@overwrite_option
def mix(result: Path, output: Path, gain: tuple[str, ...], **options: Any) -> None:
    """Make a practice track: less a part, slower, transposed.

    RESULT is a result folder with stems.
    """
    console.result(str(hearout.mix(result, output, gain=dict(map(decibels, gain)), **options)))


@app.command()
@click.argument("result", type=PATH)
@click.option("--to", required=True, metavar="jams|labels", help="Labels are for Audacity, Sonic Visualiser, mir_eval.")
def export(result: Path, to: str) -> None:
    """Write the notes, beats, bars and chords for other programs.

    RESULT is a result folder, into which the files go.
    """
    console.result(*map(str, hearout.export(result, to)))


@app.command()
@click.argument("result", type=PATH)
@click.option("--paper", default="a4", metavar="a4|letter", help="The size of the pages.")
@click.option("--title", metavar="TEXT", help="The title. If empty, the recording's name.")
@click.option("--composer", metavar="TEXT", help="The composer, printed at the right.")
@click.option("--plain/--no-plain", default=None, help="Print only the notes, with no marks or chord symbols.")
@click.option("--shortest", metavar="4|8|16|32|auto", help="The shortest note value: 16 for sixteenths.")
@click.option("--key", metavar="KEY|auto", help="One key throughout, at sounding pitch, such as Bb or F#m.")
@click.option("--transpose", type=int, metavar="N", help="Print it so many semitones higher, as mix plays it.")
def engrave(result: Path, paper: str, **choices: Any) -> None:
    """Write score.pdf, and each player's part as PDF and MusicXML.

    RESULT is a result folder. It keeps the options but for --paper, and its score.musicxml follows them.
    """
    from dataclasses import replace

    from hearout.notation.printing import Printing
    from hearout.results import engraving

    given = {name: choice for name, choice in choices.items() if choice is not None}
    printing = replace(Printing.of(hearout.load(result).summary), **given) if given else None
    for path in engraving.engrave(result, paper, printing):
        console.result(str(path))


@app.command()
@click.argument("name")
@click.argument("source", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, metavar="FOLDER", help="Where the bank and agent.py go.")
@overwrite_option
def learn(name: str, source: Path, output: Path, overwrite: bool) -> None:
    """Make an agent for a new instrument from its sounds.

    NAME is the instrument's. SOURCE is a folder of single notes, or one recording of the player alone.
    """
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
@agents_option
def instruments(agents: tuple[Path, ...]) -> None:
    """List the instruments that have an agent."""
    from hearout.agents.hooks import Knowledge
    from hearout.agents.registry import known_agents
    from hearout.basics.errors import ActorError
    from hearout.basics.units import note_name

    rows = [["instrument", "range", "program", "templates"]]
    for name, kind in known_agents(agents).items():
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
@click.argument("result", type=PATH)
@click.option("--agent", metavar="NAME", help="Show only this actor's events.")
@click.option("--follow", is_flag=True, help="Go on until the run ends.")
def log(result: Path, agent: str | None, follow: bool) -> None:
    """Print a run's activity.

    RESULT is a result folder, finished or still being made.
    """
    from hearout.command.log import print_log

    print_log(result, agent, follow=follow)


@app.command()
@click.argument("result", type=PATH, required=False)
@click.option(
    "-o", "--output", type=PATH, default="out", metavar="DIR", help="Where a dropped recording's result goes."
)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="A free one if not given.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def inspect(result: Path | None, output: Path, port: int, no_browser: bool) -> None:
    """Watch a run in the browser, and correct its result.

    RESULT is a result folder, finished or not, or a folder of results. Without one, drop recordings on the page.
    """
    from hearout.command.inspecting import inspect_until_stopped

    inspect_until_stopped(result, output, port, browser=not no_browser)


app.add_command(listen)


def main() -> None:
    """Run the command, and turn an error into one line and an exit code."""
    process.tune()
    process.stop_as_on_ctrl_c()
    console.prepare_streams()
    warnings.showwarning = console.show_warning
    try:
        sys.exit(app(prog_name="hearout", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(process.exit_code())
    except (HearoutError, OSError) as error:
        console.say(f"hearout: {cause(error)}")
        sys.exit(2 if isinstance(error, InputError) else 1)
