"""Rehearsing with a score: how well it is followed, how true the review is, and what following costs."""

import argparse
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import mido
import numpy as np
import python_stretch
import soundfile
import soxr

import hearout
from benchmarks.annotated import DATA, Piece, pieces_in, scorer
from hearout.basics.rehearsal import NOTE_FAULTS
from hearout.basics.units import RATE, Floats
from hearout.results.review import comparisons

NO_STEMS = hearout.Settings(stems=False)
CHANGED = 0.08  # the share of a chorale's notes that are changed by a semitone
SEEDS = range(3)
FLAT, LATE = 35, 0.09  # cents and seconds
TAKE_SECONDS, PAUSE_SECONDS = (15, 60), (3, 10)  # the ranges of a made-up rehearsal's


def with_score(folder: str, name: str) -> list[Piece]:
    """Return the pieces of a set that have a score of this name."""
    return [piece for piece in pieces_in(DATA / folder) if (piece.folder / name).exists()]


def movements(work: Path, _: float) -> None:
    """Follow whole works, and print what proofread.py says, with the share of notes that are called faults."""
    pieces = with_score("movements", "score.mxl")
    for piece in pieces:
        scene = hearout.analyse(piece.recording, score=piece.folder / "score.mxl", settings=NO_STEMS)
        scene.save(work / piece.folder.name, overwrite=True)
        row = scorer("proofread").proofread_piece(piece.folder, work / piece.folder.name)
        row["faults"] = sum(each.kind in NOTE_FAULTS for each in scene.review) / len(scene.notes)
        figures = "".join(f"{column} {value:.3f}  " for column, value in row.items())
        print(f"{piece.folder.name:26}{figures}takes {len(scene.takes)}", flush=True)


def changed_score(piece: Piece, path: Path, seed: int) -> set[tuple[int, float, int, int]]:
    """Write a chorale with some pitches changed. Return each one's bar, beat, new pitch and old pitch."""
    random = np.random.default_rng(seed)
    file = mido.MidiFile(piece.folder / "score.mid")
    beats = next(message.numerator for message in file if message.type == "time_signature")
    starts, changes = [], []
    for track in file.tracks:
        steps: dict[int, list[int]] = {}
        for tick, message in zip(np.cumsum([each.time for each in track]), track, strict=True):
            if message.type == "note_on" and message.velocity:
                step = int(random.choice([-1, 1])) if random.random() < CHANGED else 0
                steps.setdefault(message.note, []).append(step)
                starts.append(tick / file.ticks_per_beat)
                changes += [(starts[-1], message.note + step, message.note)] if step else []
                message.note += step
            elif message.type in ("note_on", "note_off"):
                message.note += steps[message.note].pop(0)
    file.save(path)
    first_bar = int(min(starts) < beats / 2)
    return {(first_bar + int(start // beats), round(1 + start % beats, 2), new, old) for start, new, old in changes}


def wrong_notes(work: Path, _: float) -> None:
    """Change pitches in the chorales' scores, and count what the review says."""
    totals: Counter[str] = Counter()
    for piece in with_score("recordings", "score.mid"):
        for seed in SEEDS:
            changes = changed_score(piece, work / "changed.mid", seed)
            scene = hearout.analyse(piece.recording, score=work / "changed.mid", settings=NO_STEMS)
            said = [(f.bar, round(f.beat, 2), f.written, f.played) for f in scene.review if f.kind in NOTE_FAULTS]
            others = sum(each not in changes for each in said)
            totals.update(changed=len(changes), found=len(changes & set(said)), others=others, notes=len(scene.notes))
    print(f"of {totals['changed']} changed pitches {totals['found'] / totals['changed']:.3f} are reported as played;")
    print(f"other reports are {totals['others'] / totals['notes']:.3f} of {totals['notes']} notes")


def flattened(stem: Floats) -> Floats:
    """Return a stem FLAT cents lower."""
    stretcher = python_stretch.Signalsmith.Stretch()
    stretcher.preset(1, RATE)
    stretcher.setTransposeSemitones(-FLAT / 100)
    return np.asarray(stretcher.process(stem[None])[0][: len(stem)])


def delayed(stem: Floats) -> Floats:
    """Return a stem LATE seconds later."""
    return np.pad(stem, (round(LATE * RATE), 0))[: len(stem)]


def players(_: Path, __: float) -> None:
    """Make each chorale's each player flat, and late. They are named if they get more such rows than all the others."""
    trials: dict[str, tuple[Callable[[Floats], Floats], str]] = {
        "flat": (flattened, "cents"),
        "late": (delayed, "milliseconds"),
    }
    for kind, (change, unit) in trials.items():
        named: dict[str, list[tuple[bool, float]]] = {}
        for piece in with_score("recordings", "score.mid"):
            stems = {path.stem: soundfile.read(path, dtype="float32")[0] for path in (piece.folder / "stems").iterdir()}
            for part, stem in sorted(stems.items()):
                sound = sum(stems.values()) - stem + change(stem)
                scene = hearout.analyse(sound, rate=RATE, score=piece.folder / "score.mid", settings=NO_STEMS)
                rows = Counter(each.part == part for each in scene.review if each.kind == kind)
                amounts = np.array([getattr(each, unit) for each in comparisons(scene) if each.part == part], float)
                named.setdefault(part, []).append((rows[True] > rows[False], np.nanmedian(amounts)))
        for part, own in named.items():
            medians = " ".join(f"{amount:.0f}" for _, amount in own)
            print(f"{kind} {part:10} named in {sum(is_named for is_named, _ in own)} of {len(own)}; {unit}: {medians}")


def speed(work: Path, minutes: float) -> None:
    """Cut a movement into a long rehearsal, and run that with its players named and with its whole work's score."""
    piece = next(each for each in with_score("movements", "score.mxl") if each.folder.name == "borodin_scherzo")
    sound, rate = soundfile.read(piece.recording, dtype="float32", always_2d=True)
    sound = soxr.resample(sound.mean(axis=1), rate, RATE)
    random = np.random.default_rng(0)
    takes = 0
    with soundfile.SoundFile(work / "rehearsal.flac", "w", RATE, 1) as file:
        while file.frames < 60 * minutes * RATE:
            length, pause = (round(RATE * random.uniform(*seconds)) for seconds in (TAKE_SECONDS, PAUSE_SECONDS))
            first = random.integers(len(sound) - length)
            file.write(np.append(sound[first : first + length], random.normal(0, 1e-4, pause)).clip(-1, 1))
            takes += 1
    seconds = []
    for options in ({"instruments": piece.players}, {"score": piece.folder / "score.mxl"}):
        began = time.process_time()
        scene = hearout.analyse(work / "rehearsal.flac", **options, settings=NO_STEMS)
        scene.save(work / "rehearsal", overwrite=True)
        seconds.append(time.process_time() - began)
        print(
            f"with {next(iter(options))}: {seconds[-1]:.0f} s of CPU time, {len(scene.takes)} takes of {takes}",
            flush=True,
        )
    print(f"ratio {seconds[1] / seconds[0]:.2f}")


RUNS = {"movements": movements, "wrong": wrong_notes, "players": players, "speed": speed}


def main() -> None:
    """Make the runs that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="*", choices=RUNS, default=list(RUNS))
    parser.add_argument("--minutes", type=float, default=40, help="of the rehearsal that is timed")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hearout.HearoutWarning)
    with tempfile.TemporaryDirectory(prefix="hearout-") as work:
        for name in options.runs:
            RUNS[name](Path(work), options.minutes)


if __name__ == "__main__":
    main()
