"""Set the habits of the pianists of timings/ beside those of the simulated players.

The numbers of playing.py are chosen to make the two rows alike. No network learns from the pianists themselves.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np

from hearout.basics.scopes import Played, scopes_of
from hearout.basics.units import Floats, Mask
from training.paths import DATA
from training.synthesis.music.arranging import drawn_music
from training.synthesis.music.playing import performed

ON_THE_BEAT = 0.05  # seconds
QUANTILES = (0.1, 0.5, 0.9)  # of the performances
HESITATION = 1.4  # times the beat before, from which a beat is held
FEWEST_BEATS = 24
SIMULATED = 400  # performances


class Timed(NamedTuple):
    """A performance with its true beats."""

    notes: Played
    beats: Floats  # seconds
    is_first: Mask  # of a bar


def key_presses(path: Path) -> Played:
    """Return the notes of a MIDI file as one player's. Amplitude goes with the square of the velocity."""
    now, down, rows = 0.0, {}, []
    for message in mido.MidiFile(path):
        now += message.time
        if message.type not in ("note_on", "note_off"):
            continue
        if message.note in down:
            onset, velocity = down.pop(message.note)
            rows.append((onset, now, message.note, velocity))
        if message.type == "note_on" and message.velocity:
            down[message.note] = now, message.velocity
    onset, offset, pitch, velocity = np.array(sorted(rows)).T
    return Played(onset, offset, pitch.astype(int), np.zeros(len(rows), int), np.square(velocity / 100))


def pianists() -> Iterator[tuple[Path, Timed]]:
    """Yield each performance's folder, and what it holds."""
    for path in sorted((DATA / "timings").rglob("played.mid")):
        with (path.parent / "beats.csv").open(newline="") as file:
            beats, is_first = np.array([(row["time"], row["downbeat"]) for row in csv.DictReader(file)], float).T
        yield path.parent, Timed(key_presses(path), beats, is_first > 0)


def habits(played: Timed) -> dict[str, float]:
    """Measure one performance. Changes of tempo and loudness are in natural logarithms."""
    notes, beats, is_first = played
    scope, times = scopes_of(notes)
    period = np.log(np.diff(beats))
    change = np.diff(period)
    gap = np.log(np.diff(times) + 1e-3)
    even = np.abs(np.diff(gap)) < np.log(HESITATION)
    on_beat, on_first = (np.abs(times[:, None] - at).min(axis=1) < ON_THE_BEAT for at in (beats, beats[is_first]))
    loudness = np.log(np.bincount(scope, notes.level) / np.bincount(scope))
    loudness -= np.convolve(loudness, np.ones(9) / 9, "same")
    in_chord = np.bincount(scope)[scope] > 1
    return {
        "seconds in a beat": np.exp(np.median(period)),
        "scopes in a second": len(times) / np.ptp(times),
        **{f"change over {lag} beats": np.median(np.abs(period[lag:] - period[:-lag])) for lag in (1, 4, 16)},
        "share of beats held": np.mean(change > np.log(HESITATION)),
        "last beat's stretch": np.mean(period[is_first[1:]]) - period.mean(),
        "unevenness of even notes": np.mean(np.abs(np.diff(gap))[even]),
        "even note's stretch on a beat": np.mean(np.diff(gap)[even & on_beat[1:-1]]),
        "chords' spread": np.abs(notes.onset - times[scope])[in_chord].sum() / (in_chord.sum() + 1),
        "accent of a beat": loudness[on_beat].mean(),
        "accent of a bar": loudness[on_first].mean(),
        "unevenness of loudness": loudness.std(),
        "length over gap": np.median((notes.offset - notes.onset) / np.append(np.exp(gap), 1)[scope]),
    }


def show(label: str, performances: list[Timed]) -> None:
    """Print the QUANTILES of each habit."""
    measured = [habits(each) for each in performances if len(each.beats) >= FEWEST_BEATS]
    for name in measured[0]:
        print(f"{label:10}{name:32}", np.nanquantile([each[name] for each in measured], QUANTILES).round(3))


def simulated(random: np.random.Generator) -> Timed:
    """Return a performance by playing.py, with all its parts on one keyboard."""
    played = performed(random, drawn_music(random, held_out=False))
    beats = np.arange(np.ceil(played.positions[0]), played.positions[-1])
    notes = played.notes.but(player=np.zeros(len(played.notes), int))
    return Timed(notes, np.interp(beats, played.positions, played.times), played.music.in_bars(beats)[1] == 0)


def main() -> None:
    """Print the habits of both."""
    random = np.random.default_rng(0)
    show("real", [timed for _, timed in pianists()])
    show("simulated", [simulated(random) for _ in range(SIMULATED)])


if __name__ == "__main__":
    main()
