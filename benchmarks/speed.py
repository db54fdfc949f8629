"""Whole-process time and peak memory, as ratios to Basic Pitch's in the same run.

The input is the four-player recordings one after another, their stems spread over a stereo pair, at 44.1 kHz.
"""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

import hearout
from benchmarks import basic_pitch
from benchmarks.annotated import Piece, options_for, pieces_in
from hearout.basics.matching import f1

RATE = 44100
SHORT, USUAL, LONG = 10, 300, 3000  # seconds
PANNING = (0.35, 1.22)  # radians, of the first and the last stem
LAUNCHER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_maxrss)
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    """What one process took."""

    seconds: float
    megabytes: float


def in_stereo(piece: Piece) -> np.ndarray:
    """Return a piece's stems, panned from left to right."""
    stems = [soundfile.read(path, dtype="float32")[0] for path in sorted((piece.folder / "stems").iterdir())]
    angles = np.linspace(*PANNING, len(stems))
    return soxr.resample(np.transpose(stems) @ np.c_[np.cos(angles), np.sin(angles)], 22050, RATE)


def write_input(pieces: list[Piece], seconds: int, path: Path) -> list[hearout.Note]:
    """Return the true notes. Every five minutes are the same, so that the first and the last can be compared."""
    length = min(seconds, USUAL)
    sounds, truth = [], []
    start = 0.0
    while start < length:
        piece = pieces[len(sounds) % len(pieces)]
        sounds.append(in_stereo(piece))
        truth += [replace(note, onset=note.onset + start, offset=note.offset + start) for note in piece.truth]
        start += len(sounds[-1]) / RATE
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for _ in range(seconds // length):
            file.write(np.concatenate(sounds)[: length * RATE])
    return [note for note in truth if note.onset < length]


def measured(arguments: list[str]) -> Cost:
    """Run a process. A small launcher stands between, since a child inherits its parent's peak memory."""
    tuning = ("_NUM_THREADS", "_THRESHOLD_", "DONTWRITEBYTECODE")  # an installed package has its bytecode
    environment = {name: value for name, value in os.environ.items() if not name.endswith(tuning)}
    launcher = [sys.executable, "-S", "-c", LAUNCHER]
    began = time.perf_counter()
    done = subprocess.run([*launcher, *arguments], check=True, capture_output=True, env=environment)
    in_a_megabyte = 1 << (20 if sys.platform == "darwin" else 10)
    return Cost(time.perf_counter() - began, int(done.stdout) / in_a_megabyte)


def our_cost(recording: Path, flags: list[str]) -> Cost:
    """Return the cost of one run. Its result stays beside the recording."""
    results = recording.with_name("results")
    shutil.rmtree(results, ignore_errors=True)
    return measured([sys.executable, "-m", "hearout", "run", str(recording), "-o", str(results), *flags])


def peer_cost(recording: Path) -> Cost:
    """Return the cost of one run of Basic Pitch, or NaN if it is not installed."""
    command = basic_pitch.command([recording], recording.with_name("peer"))
    return measured(command) if command else Cost(np.nan, np.nan)


def one_round(short: Path, usual: Path, named: list[str]) -> dict[str, Cost]:
    """Make each kind of run once. They take turns, since a machine's speed drifts from minute to minute."""
    return {
        "peer, short": peer_cost(short),
        "short": our_cost(short, named),
        "whole": our_cost(usual, named),
        "peer": peer_cost(usual),
        "plain": our_cost(usual, [*named, "--no-stems"]),
        "unnamed": our_cost(usual, ["--no-stems"]),
        "watched": our_cost(usual, [*named, "--no-stems", "--live"]),
    }


def show(label: str, cost: Cost, against: str, base: Cost) -> None:
    """Print a cost with its ratios."""
    ratios = f"time {cost.seconds / base.seconds:5.2f}, memory {cost.megabytes / base.megabytes:4.2f}"
    print(f"{label:30}{cost.seconds:7.1f} s{cost.megabytes:6.0f} MB   {ratios} of {against}", flush=True)


def print_stage_times(recording: Path, players: list[str]) -> None:
    """Have a fresh process say where a whole run's time goes."""
    arguments = [str(recording), str(recording.with_name("staged")), ",".join(players)]
    subprocess.run([sys.executable, "-m", "benchmarks.stage_times", *arguments], check=True)


def labelled_from(start: int, truth: list[hearout.Note], notes: list[hearout.Note]) -> float:
    """Return labelled F1 over the five minutes from `start`."""
    own = [replace(note, onset=note.onset - start) for note in notes if start <= note.onset < start + USUAL]
    return f1(truth, own, "instrument")


def main() -> None:
    """Print a row for each kind of run."""
    parser = options_for(__doc__)
    parser.add_argument("--long", action="store_true", help="also run fifty minutes")
    parser.add_argument("--repeats", type=int, default=3, help="the quickest counts")
    options = parser.parse_args()
    pieces = [piece for piece in pieces_in(options.folder) if (piece.folder / "score.mid").exists()]
    output = options.output / "speed"
    output.mkdir(parents=True, exist_ok=True)
    named = ["--instruments", ",".join(pieces[0].players)]
    short, usual, long = (output / f"{name}.wav" for name in ("short", "usual", "long"))
    write_input(pieces, SHORT, short)
    truth = write_input(pieces, USUAL, usual)

    rounds = [one_round(short, usual, named) for _ in range(options.repeats)]
    best = {kind: min(costs[kind] for costs in rounds) for kind in rounds[0]}
    peer_short, peer, plain, whole = (best[kind] for kind in ("peer, short", "peer", "plain", "whole"))
    print(f"Basic Pitch: 10 s in {peer_short.seconds:.1f} s; 5 min in {peer.seconds:.1f} s and {peer.megabytes:.0f} MB")
    show("10 s, everything", best["short"], "Basic Pitch", peer_short)
    show("5 min, no stems", plain, "Basic Pitch", peer)
    show("5 min, everything", whole, "Basic Pitch", peer)
    show("5 min, no stems, not named", best["unnamed"], "the named run", plain)
    show("5 min, no stems, watched", best["watched"], "the unwatched run", plain)
    log_megabytes = (output / "results" / "usual" / "activity.jsonl").stat().st_size / 1e6
    print(f"activity.jsonl: {log_megabytes * 60 / USUAL:.2f} MB a minute")
    print(f"core-hours for a thousand hours, with everything: {os.cpu_count() * whole.seconds / USUAL * 1000:.0f}")
    print_stage_times(usual, pieces[0].players)
    if options.long:
        write_input(pieces, LONG, long)
        pairs = [(our_cost(usual, named), our_cost(long, named)) for _ in range(options.repeats)]  # in turns too
        five_minutes, fifty_minutes = (min(costs) for costs in zip(*pairs, strict=True))
        show("50 min, everything", fifty_minutes, "five minutes", min(five_minutes, whole))
        notes = hearout.load(output / "results" / "long").notes
        first, last = (labelled_from(start, truth, notes) for start in (0, LONG - USUAL))
        print(f"labelled F1, first 5 min {first:.3f}, last {last:.3f}")
    shutil.rmtree(output)


if __name__ == "__main__":
    main()
