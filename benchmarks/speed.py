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

import numpy as np
import soundfile
import soxr

import hearout
from benchmarks import basic_pitch
from benchmarks.annotated import Piece, options_for, pieces_in
from scenarios.rendering import f1

RATE = 44100
LAUNCHER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_maxrss)
sys.exit(bool(status))
"""


def write_input(pieces: list[Piece], seconds: int, path: Path) -> list[hearout.Note]:
    """Return the true notes. Every five minutes are the same, so that the first and the last can be compared."""
    sounds, truth, start = [], [], 0.0
    while start < min(seconds, 300):
        piece = pieces[len(sounds) % len(pieces)]
        stems = np.array(
            [soundfile.read(stem, dtype="float32")[0] for stem in sorted((piece.folder / "stems").iterdir())]
        )
        angles = np.linspace(0.35, 1.22, len(stems))
        sounds.append(soxr.resample(stems.T @ np.c_[np.cos(angles), np.sin(angles)], 22050, RATE))
        truth += [
            replace(n, onset=n.onset + start, offset=n.offset + start) for n in piece.truth if n.onset + start < 300
        ]
        start += len(sounds[-1]) / RATE
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for _ in range(max(1, seconds // 300)):
            file.write(np.concatenate(sounds)[: min(seconds, 300) * RATE])
    return truth


def measured(arguments: list[str]) -> tuple[float, float]:
    """Return seconds and peak megabytes. A small launcher stands between, since a child inherits its parent's peak."""
    environment = {
        name: value for name, value in os.environ.items() if not name.endswith(("_NUM_THREADS", "_THRESHOLD_"))
    }
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", LAUNCHER, *arguments], check=True, capture_output=True, env=environment
    )
    return time.perf_counter() - began, int(done.stdout) / (1 << (20 if sys.platform == "darwin" else 10))


def main() -> None:
    parser = options_for(__doc__)
    parser.add_argument("--long", action="store_true", help="also run fifty minutes")
    parser.add_argument("--repeats", type=int, default=2, help="the quickest counts")
    options = parser.parse_args()
    pieces, output = (
        [p for p in pieces_in(options.folder) if (p.folder / "score.mid").exists()],
        options.output / "speed",
    )
    output.mkdir(parents=True, exist_ok=True)
    named = ["--instruments", ",".join(pieces[0].players)]

    def ours(seconds: int, *flags: str, repeats: int = options.repeats) -> tuple[float, float]:
        command = [
            sys.executable,
            "-m",
            "hearout",
            "run",
            str(output / f"{seconds}.wav"),
            "-o",
            str(output / "results"),
            *flags,
        ]
        return min(
            (shutil.rmtree(output / "results", ignore_errors=True), measured(command))[1] for _ in range(repeats)
        )

    def peer(seconds: int) -> tuple[float, float]:
        commands = (basic_pitch.command([output / f"{seconds}.wav"], output / "peer") for _ in range(options.repeats))
        return min(measured(command) if command else (np.nan, np.nan) for command in commands)

    def show(label: str, result: tuple[float, float], against: str, base: tuple[float, float]) -> tuple[float, float]:
        print(
            f"{label:30}{result[0]:7.1f} s{result[1]:6.0f} MB   "
            f"time {result[0] / base[0]:5.2f}, memory {result[1] / base[1]:4.2f} of {against}",
            flush=True,
        )
        return result

    write_input(pieces, 10, output / "10.wav")
    truth = write_input(pieces, 300, output / "300.wav")
    short, long = peer(10), peer(300)
    print(f"Basic Pitch: 10 s in {short[0]:.1f} s; 5 min in {long[0]:.1f} s and {long[1]:.0f} MB")
    show("10 s, everything", ours(10, *named), "Basic Pitch", short)
    plain = show("5 min, no stems", ours(300, *named, "--no-stems"), "Basic Pitch", long)
    whole = show("5 min, everything", ours(300, *named), "Basic Pitch", long)
    show("5 min, no stems, not named", ours(300, "--no-stems"), "the named run", plain)
    show("5 min, no stems, watched", ours(300, *named, "--no-stems", "--live"), "the unwatched run", plain)
    print(f"activity.jsonl: {(output / 'results/300/activity.jsonl').stat().st_size / 5e6:.2f} MB a minute")
    print(f"core-hours for a thousand hours, with everything: {2 * whole[0] / 300 * 1000:.0f}")
    if options.long:
        write_input(pieces, 3000, output / "3000.wav")
        show("50 min, everything", ours(3000, *named, repeats=1), "five minutes", whole)
        notes = hearout.load(output / "results" / "3000").notes
        first, last = (
            [replace(n, onset=n.onset - start) for n in notes if 0 <= n.onset - start < 300] for start in (0, 2700)
        )
        print(
            f"labelled F1, first 5 min {f1(truth, first, 'instrument'):.3f}, last {f1(truth, last, 'instrument'):.3f}"
        )
    shutil.rmtree(output)


if __name__ == "__main__":
    main()
