"""Where one run's time goes: `python -m benchmarks.stage_times RECORDING RESULT [INSTRUMENTS]`.

It prints each stage's seconds, and the share of the cores that were in use. benchmarks/speed.py runs it.
"""

import argparse
import os
import time
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from hearout.command import process

STAGE_OF_PASS = {"listen": "listening", "mediate": "lines and mediation", "separate": "stems and notation"}
STAGE_OF_EVENT = {"started": "decoding and sifting", "transcribed": "lines, beats and labels"}


class Moment(NamedTuple):
    """Two clocks, in seconds."""

    wall: float
    processor: float


def now() -> Moment:
    """Read the clocks."""
    return Moment(time.perf_counter(), time.process_time())


def stage_ends(recording: Path, result: Path, instruments: str | None) -> dict[str, Moment]:
    """Run as the command does, and return when each stage ended, in order."""
    ends = {"start": now()}
    process.tune()
    from hearout.analysis import run_into  # after `tune`, and timed
    from hearout.running.request import make_request

    def note_the_time(event: Any) -> None:
        if event.event == "progress":
            ends[STAGE_OF_PASS[event.stage]] = now()
        elif event.event in STAGE_OF_EVENT:
            ends[STAGE_OF_EVENT[event.event]] = now()

    ends["imports"] = now()
    request = make_request(recording, None, instruments, (), None, None)
    run_into(request, result, overwrite=True, subscribers=[note_the_time])
    ends["the page"] = now()
    return ends


def main() -> None:
    """Print a row for each stage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("result", type=Path)
    parser.add_argument("instruments", nargs="?")
    options = parser.parse_args()
    ends = stage_ends(options.recording, options.result, options.instruments)
    spans = {stage: (ends[before], ends[stage]) for before, stage in pairwise(ends)}
    spans["the whole"] = ends["start"], now()
    for stage, (began, ended) in spans.items():
        seconds = ended.wall - began.wall
        in_use = (ended.processor - began.processor) / seconds / (os.cpu_count() or 1)
        print(f"{stage:30}{seconds:7.2f} s   {in_use:4.0%} of the cores")


if __name__ == "__main__":
    main()
