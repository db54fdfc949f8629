"""Beats, downbeats and parts on pieces from the corpus, rendered with rubato.

They are string quartets, and in 6/8 jigs, from the fifth of the corpus that the rhythm's counts and network leave
out. Run `python -m training.corpus` and `python -m training.soundfonts` first.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import mir_eval
import numpy as np

import hearout
from benchmarks.accuracy import by_part
from hearout.integrator.meter import Meter
from hearout.integrator.scopes import Sounded
from scenarios.rendering import RATE, f1, mix, note
from training.paths import WORK
from training.statistics import metrical_pieces

QUARTET = ("violin", "violin_2", "viola", "cello")
SECONDS = 24
PER_METER = 4


def excerpts() -> Iterator[tuple[str, Meter, Sounded]]:
    pieces = [piece for piece in metrical_pieces(left_out=True) if not piece[0].startswith(("bach", "palestrina"))]
    for name in ("3/4", "6/8", "4/4"):
        own = [piece for piece in pieces if piece[1].name == name and piece[2].player.max() in (0, 3)]
        yield from sorted(own, key=lambda piece: -piece[2].player.max())[:PER_METER]


def performance(
    random: np.random.Generator, meter: Meter, notes: Sounded
) -> tuple[list[hearout.Note], np.ndarray, np.ndarray]:
    """Return the notes, the beats and the downbeats.

    The tempo swings by 12% over each phrase, and notes slip by 12 ms.
    """
    first, density = int(np.ceil(notes.onset[0])), len(np.unique(notes.onset[notes.onset < 48])) / 48
    period, grid = (0.36 + 0.12 * density) * random.uniform(0.9, 1.15), np.arange(200)
    lengths = period * (
        1 + 0.12 * np.sin(2 * np.pi * (grid / (4 * meter.beats) + random.random())) + random.normal(0, 0.02, len(grid))
    )
    times = 0.3 + np.r_[0, np.cumsum(lengths[:-1])]
    last = int(min(np.searchsorted(times, SECONDS), notes.onset[-1]))
    notes, parts = notes[notes.onset <= last], QUARTET if notes.player.max() else ("violin",)
    onset = np.interp(notes.onset, grid, times) + random.normal(0, 0.012, len(notes))
    seconds = np.clip((np.interp(notes.offset, grid, times) - onset) * 0.92 - 0.02, 0.05, 2.3)
    played = [note(parts[player], *row) for player, *row in zip(notes.player, onset, seconds, notes.pitch, strict=True)]
    beats = grid[first : last + 1]
    return sorted(played), times[beats], times[beats[beats % meter.beats == 0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--notes", type=Path, default=WORK / "notes" / "generaluser", help="from `python -m training.soundfonts`"
    )
    folder, random, rows = parser.parse_args().notes, np.random.default_rng(0), defaultdict(list)
    print(
        f"{'':36}{'metre':>6}{'found':>6}"
        + "".join(f"{c:>10}" for c in ("beats", "downbeats", "note", "labelled", "by part"))
    )
    for name, meter, notes in excerpts():
        truth, beats, downbeats = performance(random, meter, notes)
        players = [part.removesuffix("_2") for part in QUARTET if any(n.part == part for n in truth)]
        scene = hearout.analyse(mix(truth, folder), players, rate=RATE, settings=hearout.Settings(stems=False))
        found = [np.array([b.time for b in scene.beats if b.beat <= most]) for most in (99, 1)]
        row = [mir_eval.beat.f_measure(*pair) for pair in zip((beats, downbeats), found, strict=True)]
        quartet = [f1(truth, scene.notes), f1(truth, scene.notes, "instrument"), by_part(truth, scene.notes, "violin")]
        row += quartet if len(players) == 4 else [np.nan] * 3
        rows[meter.name].append(row)
        print(
            f"{name[-35:]:36}{meter.name:>6}{scene.meter:>6}" + "".join(f"{value:10.3f}" for value in row), flush=True
        )
    print(
        f"{'mean':48}" + "".join(f"{value:10.3f}" for value in np.nanmean(np.concatenate(list(rows.values())), axis=0))
    )


if __name__ == "__main__":
    main()
