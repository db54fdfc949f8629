"""Beats, downbeats, spelling and parts on pieces from the corpus, rendered with rubato.

They are the openings of chamber music, chorales and folk tunes, from the fifth of the corpus that the rhythm's counts
and networks leave out. Run `python -m training soundfonts corpus sections` first.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import mir_eval
import numpy as np

import hearout
from benchmarks.accuracy import by_part
from hearout.basics.matching import f1, matched
from hearout.basics.units import Floats
from hearout.notation.layout.accidentals import Transposer
from hearout.notation.layout.spelling import step_and_alter
from hearout.results.scene import score_of
from scenarios.rendering import RATE, mix, note
from training.data.sections import Section, sections
from training.paths import WORK

QUARTET = ("violin", "violin_2", "viola", "cello")
SECONDS = 24
OPENING = 48  # beats, whose density of onsets sets the tempo
FOLDERS = {"bach": 12, "ryansMammoth": 12}  # pieces from each; there are all of the other folders'
COLUMNS = ("beats", "downbeats", "spelled", "note", "labelled", "by part")


@dataclass(frozen=True)
class Performance:
    """What was played, in seconds."""

    notes: list[hearout.Note]
    beats: Floats
    downbeats: Floats
    spellings: dict[hearout.Note, int]  # empty if the corpus has none


def excerpts() -> list[Section]:
    """Return each piece's first section in each of its metres."""
    firsts = {(section.name, section.meter): section for section in reversed(sections(held_out=True))}
    by_folder = {folder: [each for each in firsts.values() if each.name.startswith(folder)] for folder in FOLDERS}
    chosen = [each for each in firsts.values() if not each.name.startswith(tuple(FOLDERS))]
    for folder, own in by_folder.items():
        chosen += [own[row] for row in np.linspace(0, len(own) - 1, FOLDERS[folder]).astype(int)]
    return chosen


def performance(random: np.random.Generator, section: Section) -> Performance:
    """Play a section's opening. The tempo swings by 12% over each phrase, and notes slip by 12 ms."""
    notes = section.notes
    grid = np.arange(200)
    density = len(np.unique(notes.onset[notes.onset < OPENING])) / OPENING
    period = (0.36 + 0.12 * density) * random.uniform(0.9, 1.15)
    swing = 0.12 * np.sin(2 * np.pi * (grid / (4 * section.meter.beats) + random.random()))
    lengths = period * (1 + swing + random.normal(0, 0.02, len(grid)))
    times = 0.3 + np.r_[0, np.cumsum(lengths[:-1])]
    last = int(min(np.searchsorted(times, SECONDS), notes.onset[-1]))
    notes = notes[notes.onset <= last]

    players = section.notes.player.max() + 1
    parts = QUARTET if players in (1, len(QUARTET)) else ("piano",) * players
    onset = np.interp(notes.onset, grid, times) + random.normal(0, 0.012, len(notes))
    seconds = np.clip((np.interp(notes.offset, grid, times) - onset) * 0.92 - 0.02, 0.05, 2.3)
    played = [note(parts[player], *row) for player, *row in zip(notes.player, onset, seconds, notes.pitch, strict=True)]
    spellings = {} if section.spelling is None else dict(zip(played, section.spelling.tolist(), strict=False))
    beats = grid[int(np.ceil(notes.onset[0])) : last + 1]
    return Performance(sorted(played), times[beats], times[beats[beats % section.meter.beats == 0]], spellings)


def spelled_right(truth: Performance, scene: hearout.Scene) -> list[bool]:
    """For each correctly found note of the score: has it the name that the composer gave it?"""
    score = score_of(scene)
    keys = {bar.start: key for bar, key in zip(score.bars, score.signatures, strict=True)}
    names = {}
    for event in (event for part in score.parts for event in part.events):
        transposer = Transposer(keys[score.grid.bar_at(event.start).start], 0, score.spellings)
        names |= {each.played.note: transposer.name(score.spellings[each.played.note]) for each in event.notes}
    return [names[found] == step_and_alter(truth.spellings[true]) for true, found in matched(truth.spellings, names)]


def heard(truth: Performance, folder: Path) -> hearout.Scene:
    """Render a performance and analyse it, with its players named."""
    players = [part.removesuffix("_2") for part in sorted({each.part for each in truth.notes})]
    return hearout.analyse(mix(truth.notes, folder), players, rate=RATE, settings=hearout.Settings(stems=False))


def figures(truth: Performance, scene: hearout.Scene) -> list[float]:
    """Return one piece's COLUMNS. The last three are for quartets only."""
    beats = np.array([beat.time for beat in scene.beats])
    downbeats = np.array([beat.time for beat in scene.beats if beat.beat == 1])
    row = [mir_eval.beat.f_measure(truth.beats, beats), mir_eval.beat.f_measure(truth.downbeats, downbeats)]
    row.append(np.mean(spelled_right(truth, scene)) if truth.spellings else np.nan)
    if len(scene.parts) != len(QUARTET):
        return row + [np.nan] * 3
    found = scene.notes
    return [*row, f1(truth.notes, found), f1(truth.notes, found, "instrument"), by_part(truth.notes, found, "violin")]


def main() -> None:
    """Print a row for each piece, and their means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notes", type=Path, default=WORK / "notes" / "generaluser", help="from the step soundfonts")
    parser.add_argument("--seed", type=int, default=0, help="of the performances")
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    rows = []
    print(f"{'':36}{'metre':>6}{'found':>6}" + "".join(f"{column:>10}" for column in COLUMNS))
    for section in excerpts():
        truth = performance(random, section)
        scene = heard(truth, options.notes)
        rows.append(figures(truth, scene))
        values = "".join(f"{value:10.3f}" for value in rows[-1])
        print(f"{section.name[-35:]:36}{section.meter.name:>6}{scene.meter:>6}{values}", flush=True)
    print(f"{f'mean of {len(rows)}':48}" + "".join(f"{value:10.3f}" for value in np.nanmean(rows, axis=0)))


if __name__ == "__main__":
    main()
