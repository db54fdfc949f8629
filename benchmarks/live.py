"""Listening live: how soon the notes come, how right they are, and what that costs.

By default the clock is simulated: it runs as fast as the process uses CPU time, as if it had one core to itself.
With --paced each recording is piped into `hearout listen -` at its own pace. With --memory, five minutes and an hour
are piped in, and the process's memory is compared.
"""

import io
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.annotated import DATA, Piece, options_for, pieces_in, scorer
from hearout.audio.stream import Stream
from hearout.basics.names import instrument_of
from hearout.basics.units import Floats
from hearout.buses import events
from hearout.command import process
from hearout.live.request import live_request
from hearout.live.session import live_events

BLOCK = 0.02  # seconds that a sound card gives at a time
LIMITS = (2.0, 0.5)  # seconds from a note's onset, within which it must come
MINUTES = (5, 60)


@dataclass(frozen=True)
class Heard:
    """What one listening gave."""

    notes: list[tuple[float, float, float, str]]  # onset, offset, pitch, instrument
    delays: list[float]  # seconds from each one's onset until it came
    share: float  # of a core


class Simulation:
    """A sound card, and a clock that counts only CPU time and the waits for that card."""

    def __init__(self, sound: Floats, rate: int) -> None:
        self.sound, self.rate = sound, rate
        self.offset = 0.0

    def now(self) -> float:
        """Return the seconds since the sound began."""
        return time.process_time() + self.offset

    def blocks(self) -> Iterator[Floats]:
        """Yield each block, waiting for it if need be."""
        self.offset = -time.process_time()
        size = round(BLOCK * self.rate)
        for first in range(0, len(self.sound), size):
            self.offset += max((first + size) / self.rate - self.now(), 0)
            yield self.sound[first : first + size]


def simulated(piece: Piece, players: list[str] | None) -> Heard:
    """Listen to a piece by the simulated clock."""
    sound, rate = soundfile.read(piece.recording, dtype="float32", always_2d=True)
    card = Simulation(sound, rate)
    notes, delays, began = [], [], 0.0
    for event in live_events(Stream("", rate, sound.shape[1], card.blocks()), live_request(players), card.now):
        if isinstance(event, events.Started):
            began = time.process_time()
        elif isinstance(event, events.Begun):
            notes.append((event.time, event.offset, float(event.pitch), instrument_of(event.part)))
            delays.append(card.now() - event.time)
    return Heard(notes, delays, (time.process_time() - began) * rate / len(sound))


def listener(players: list[str] | None, output: str) -> subprocess.Popen[bytes]:
    """Start the command on stdin."""
    named = ["--instruments", ",".join(players)] if players else []
    command = [sys.executable, "-m", "hearout", "listen", "-", *named, "-o", output]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def endless_header(rate: int, channels: int) -> bytes:
    """Return how a recorder begins a 16-bit WAV stream whose length it does not know."""
    soundfile.write(file := io.BytesIO(), np.zeros((0, channels)), rate, "PCM_16", format="WAV")
    return file.getvalue()[:-4] + b"\xff" * 4


def status_of(child: subprocess.Popen[bytes]) -> tuple[float, float]:
    """Return the CPU seconds that a process has used, and the most MB that it has held. It needs Linux."""
    ticks = Path(f"/proc/{child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    peak = Path(f"/proc/{child.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return sum(map(int, ticks)) / 100, int(peak) / 1024


def paced(piece: Piece, players: list[str] | None) -> Heard:
    """Pipe a piece into the command at its own pace, from the moment that the command says it listens."""
    sound, rate = soundfile.read(piece.recording, dtype="int16", always_2d=True)
    size = round(BLOCK * rate)
    notes, delays = [], []
    with tempfile.TemporaryDirectory() as output, listener(players, output) as child:
        assert child.stdin and child.stdout
        stdin, used = child.stdin, []

        def play() -> None:
            used.append(status_of(child)[0])
            for first in range(0, len(sound), size):
                time.sleep(max(began + (first + size) / rate - time.monotonic(), 0))
                stdin.write(sound[first : first + size].tobytes())
                stdin.flush()
            used.append(status_of(child)[0])
            stdin.close()

        stdin.write(endless_header(rate, sound.shape[1]))
        stdin.flush()
        for event in map(json.loads, child.stdout):
            if event["event"] == "started":
                began = time.monotonic()
                threading.Thread(target=play).start()
            elif event["event"] == "note":
                notes.append((event["time"], event["offset"], event["pitch"], instrument_of(event["part"])))
                delays.append(time.monotonic() - began - notes[-1][0])
    return Heard(notes, delays, (used[1] - used[0]) * rate / len(sound))


def memory(pieces: list[Piece]) -> None:
    """Pipe the pieces in, over and over, a second ahead of the analysis. Print the peaks of memory."""
    rate = soundfile.info(pieces[0].recording).samplerate
    sound = np.concatenate([soundfile.read(piece.recording, dtype="int16")[0] for piece in pieces])
    size, peaks = round(BLOCK * rate), []
    with tempfile.TemporaryDirectory() as output, listener(pieces[0].players, output) as child:
        assert child.stdin and child.stdout
        child.stdin.write(endless_header(rate, 1))
        inputs = (event["time"] for event in map(json.loads, child.stdout) if event["event"] == "input")
        sent, heard = 0, 0.0
        for minutes in MINUTES:
            while heard < 60 * minutes:
                while sent / rate < heard + 1:
                    child.stdin.write(sound.take(np.arange(sent, sent + size), mode="wrap").tobytes())
                    sent += size
                child.stdin.flush()
                heard = next(inputs)
            peaks.append(status_of(child)[1])
            print(f"{minutes:3} minutes: {peaks[-1]:.0f} MB at most", flush=True)
        child.kill()
    print(f"ratio: {peaks[1] / peaks[0]:.3f}")


def figures(piece: Piece, heard: Heard) -> list[float]:
    """Return the labelled F1 of the notes that came within each limit, two percentiles of delay, and the share."""
    score = scorer()
    truth = score.read_notes(piece.folder / "notes.csv")
    timely = ([note for note, delay in zip(heard.notes, heard.delays, strict=True) if delay <= most] for most in LIMITS)
    scores = [score.score_notes(truth, notes)["labelled"] for notes in timely]
    return [*scores, *np.percentile(heard.delays or [np.nan], [50, 95]), heard.share]


def main() -> None:
    """Print a row for each piece, and their means."""
    parser = options_for(__doc__)
    parser.set_defaults(folder=DATA / "recordings" / "bach10")
    parser.add_argument("--paced", action="store_true")
    parser.add_argument("--unnamed", action="store_true", help="do not name the players")
    parser.add_argument("--memory", action="store_true")
    options, rows = parser.parse_args(), []
    pieces = [piece for piece in pieces_in(options.folder) if (piece.folder / "notes.csv").exists()]
    if options.memory:
        memory(pieces)
        return
    process.tune()
    print(f"{'':34}{'F1, 2 s':>10}{'F1, 0.5 s':>10}{'delay':>10}{'95%':>10}{'core':>10}")
    for piece in pieces:
        heard = (paced if options.paced else simulated)(piece, None if options.unnamed else piece.players)
        rows.append(figures(piece, heard))
        print(f"{piece.folder.name[:33]:34}" + "".join(f"{value:10.3f}" for value in rows[-1]), flush=True)
    print(f"{'mean':34}" + "".join(f"{value:10.3f}" for value in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
