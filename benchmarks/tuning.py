"""Measure the choice of a tuning, the following of a drift, and the removal of a metronome, on real recordings.

Each recording is played at another speed, or has beeps added. Its notes are then known from those of the original.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
import soxr

import hearout
from benchmarks.annotated import DATA, Piece, pieces_in
from hearout.analysis import read_recording
from hearout.basics.instruments import Family, members_of
from hearout.basics.matching import f1
from hearout.basics.units import RATE, Floats
from hearout.integrator.tuning_choice import SCALES
from hearout.running.request import make_request
from scenarios.practice_room import Metronome, bent
from training.data.sections import sections_in

NO_STEMS = hearout.Settings(stems=False)
OPENING_NOTES = 400  # about as many as the choice of a tuning hears
PITCHES = (440, 415, 392)  # Hz
DRIFTS: dict[str, Callable[[Floats], Floats]] = {  # semitones, at each share of the length
    "none": np.zeros_like,
    "down 100 cents": lambda share: -share,
    "up 70 cents": lambda share: 0.7 * share,
    "down 80 in the last third": lambda share: -0.8 * np.clip(3 * share - 2, 0, 1),
    "down 70 and back": lambda share: -0.7 * np.sin(np.pi * share),
}
METRONOMES = {
    "none": Metronome(loudness=0),
    "880 and 1760 Hz": Metronome(),
    "soft": Metronome(1000, 1500, 0.06, bpm=84, loudness=0.6),
    "long and low": Metronome(440, 880, 0.12, bpm=66, beats=3),
    "square, free-running": Metronome(1046, 2093, 0.08, "square", bpm=132, free_running=True),
    "accent by loudness": Metronome(1320, 1320, 0.03, bpm=176, loudness=1.5, accent_gain=2),
    "woodblock": Metronome(800, 1200, 0.06, "wood", bpm=112, loudness=4),
    "click": Metronome(seconds=0.01, wave="noise", bpm=92, loudness=4),
}


def sound_of(piece: Piece) -> Floats:
    """Return one channel at the analysis rate."""
    sound, rate = soundfile.read(piece.recording, dtype="float32", always_2d=True)
    return np.asarray(soxr.resample(sound.mean(axis=1), rate, RATE))


def choice(sound: Floats, players: Sequence[str] | None, pitch: float) -> str:
    """Slow a sound from about 440 Hz to a `pitch`. Say whether its tuning is found, and remarked on."""
    request = make_request(sound, round(RATE * pitch / 440), players, (), None, NO_STEMS, (), None)
    with TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        tuning = read_recording(request, Path(folder)).music.tuning
    is_right = round(12 * np.log2(tuning / pitch)) == 0
    return ("right" if is_right else "wrong") + (" with a remark" if remarks else "")


def print_choices(pieces: Sequence[Piece]) -> None:
    """Count the outcomes for strings and for the others, named and unnamed."""
    for pitch in PITCHES:
        counts: dict[str, Counter[str]] = {}
        for piece in pieces:
            sound = sound_of(piece)
            kind = "strings" if set(piece.players) <= set(members_of(Family.STRINGS)) else "others"
            for label, players in ((f"{kind}, named", piece.players), (f"{kind}, unnamed", None)):
                counts.setdefault(label, Counter())[choice(sound, players, pitch)] += 1
        for label, outcomes in sorted(counts.items()):
            print(
                f"{pitch} Hz  {label:18}", ", ".join(f"{n} {what}" for what, n in sorted(outcomes.items())), flush=True
            )


def print_f1(label: str, pieces: Sequence[Piece], changed: Iterable[tuple[Floats, list[hearout.Note]]]) -> None:
    """Print the mean and the least F1 of the notes of the `changed` pieces."""
    scores = [
        f1(truth, hearout.analyse(sound, piece.players, rate=RATE, settings=NO_STEMS).notes)
        for piece, (sound, truth) in zip(pieces, changed, strict=True)
    ]
    print(f"{label:40}F1 {np.mean(scores):.3f}, at least {min(scores):.3f}", flush=True)


def print_keys() -> None:
    """Count the key signatures that fit the openings of the scores' sections best."""
    for folder, step, fewest in (("quartets", 1, OPENING_NOTES), ("songs", 4, OPENING_NOTES // 4)):
        paths = sorted((DATA / "scores" / folder).glob("*.mxl"))[::step]
        openings = [section.notes.pitch[:OPENING_NOTES] for path in paths for section in sections_in(path)]
        best = [(SCALES @ np.bincount(own % 12, minlength=12)).argmax() for own in openings if len(own) >= fewest]
        print(folder, (100 * np.bincount(best, minlength=len(SCALES)) / len(best)).round(1))


def main() -> None:
    """Make the runs that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    runs = ["baroque", "drift", "metronome"]
    parser.add_argument("--runs", nargs="*", choices=[*runs, "keys"], default=runs)
    parser.add_argument("--sets", nargs="*", default=["movements", "together"], help="for the choice of a tuning")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hearout.HearoutWarning)
    if "keys" in options.runs:
        print_keys()
    if "baroque" in options.runs:
        print_choices([piece for name in options.sets for piece in pieces_in(DATA / name)])
    pieces = [piece for piece in pieces_in(DATA / "recordings") if piece.truth]
    for name, drift in DRIFTS.items() if "drift" in options.runs else ():
        print_f1(f"drift: {name}", pieces, (bent(sound_of(piece), piece.truth, drift) for piece in pieces))
    for name, metronome in METRONOMES.items() if "metronome" in options.runs else ():
        print_f1(f"metronome: {name}", pieces, (metronome.over(sound_of(piece), piece.truth) for piece in pieces))


if __name__ == "__main__":
    main()
