"""Find the notes of the real solo phrases, which come with none: `python -m training.phrases`.

The promoter and a monophonic pitch tracker (SwiftF0) each hear a phrase. What they agree on becomes a note. What only
one of them hears becomes a doubt, which no loss counts for or against. A singer's notes come from the
tracker alone (sung_notes.py). All are therefore model-labelled.
"""

import csv
import pickle
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from hearout.basics.units import RATE, Floats, Indices
from hearout.frontend.note_finding import Found
from hearout.frontend.spectra import level_of
from hearout.frontend.survey import notes_in_sound
from training.instruments import KINDS
from training.paths import DATA, SIZES, WORK, write_whole
from training.sung_notes import sung_notes
from training.tracking import Track, cheapest_path, track_of

PHRASES = WORK / "phrases.pickle"
AGREEING = 0.5  # the share of a note's first second in which the tracker must hear it
FIRM, FAINT = 0.55, 0.25  # the promoter's chances of a note that it is sure of, and that it half hears
SHORTEST_TRACKED = 0.07  # seconds
BESIDE = 0.8  # the share of a suspect during which agreed notes sound, for it to be a second note
STEP_COST = 3.5  # frames of a semitone's misfit that a change of note must save
RUMBLE = 35  # Hz; a source's rumble would give its instrument away


@dataclass(frozen=True, eq=False)
class Phrase:
    """A stretch of one real player, retuned to 440 Hz, at level 1."""

    instrument: str
    player: str
    use: str  # "train" or "validate"
    top: float  # Hz above which the recording holds nothing
    sound: Floats
    notes: Floats  # rows of onset, offset, pitch
    doubts: Floats  # the same


def mistuning(track: Track) -> float:
    """Return the semitones by which the player is sharp: the circular mean, over pitch smoothed of its vibrato."""
    smooth = np.convolve(track.pitch, np.ones(11) / 11, "same")
    return float(np.angle(np.nansum(np.exp(2j * np.pi * smooth))) / (2 * np.pi))


def steady_pitches(pitch: Floats) -> Indices:
    """Return each frame's semitone, or 0 for a rest: the Viterbi path that fits the track with the fewest steps."""
    semitones = np.arange(110)
    misfit = np.minimum(np.abs(pitch[:, None] - semitones), 1.5)
    misfit[:, 0] = 1.5
    misfit[np.isnan(pitch)] = np.where(semitones == 0, 0, 1.2)
    return cheapest_path(misfit, STEP_COST)


def tracked_notes(track: Track) -> Floats:
    """Return the tracker's own notes, as rows of onset, offset, pitch."""
    path = steady_pitches(track.pitch)
    edges = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    times = (edges - 0.5) * track.step
    notes = np.c_[times[:-1], times[1:], path[edges[:-1]]]
    return notes[(notes[:, 2] > 0) & (notes[:, 1] - notes[:, 0] >= SHORTEST_TRACKED)]


def covered_share(note: Floats, others: Floats, *, any_pitch: bool = False) -> float:
    """Return how much of a note the `others` of its pitch cover."""
    others = others if any_pitch else others[others[:, 2] == note[2]]
    shared = np.minimum(others[:, 1], note[1]) - np.maximum(others[:, 0], note[0])
    return float(np.maximum(shared, 0).sum() / (note[1] - note[0]))


def rows_of(found: Found) -> Floats:
    """Return rows of onset, offset, pitch."""
    return np.c_[found.onset, found.offset, found.pitch]


def one_at_a_time(notes: Floats) -> Floats:
    """End each note where the next begins."""
    notes = notes.copy()
    notes[:-1, 1] = np.minimum(notes[:-1, 1], np.maximum(notes[1:, 0], notes[:-1, 0] + SHORTEST_TRACKED))
    return notes


def played_notes(found: Found, track: Track, *, bowed: bool) -> tuple[Floats, Floats]:
    """Return the notes and the doubts of a melody instrument."""
    suspects = rows_of(found)
    agreed = np.array([track.share_at(*row) >= AGREEING for row in suspects], bool)
    firm = found.presence > FIRM
    # A faint start is a note if nothing else accounts for its pitch. Inside a firm note it may be a second stroke.
    alone = np.array([covered_share(row, suspects[agreed & firm]) < FAINT for row in suspects], bool)
    accepted = agreed & (firm | alone)
    notes = one_at_a_time(suspects[accepted])
    # A wind player has no second note, so what the promoter hears beside an agreed one is a ghost, and no doubt.
    beside = np.array([covered_share(row, notes, any_pitch=True) > BESIDE for row in suspects], bool)
    ghost = beside & ~agreed & ~(firm & bowed)
    missed = [row for row in tracked_notes(track) if covered_share(row, notes) < AGREEING]
    return notes, np.vstack([suspects[~accepted & ~ghost], *missed])


def label(path: Path, instrument: str, player: str, use: str, top: float) -> Phrase:
    """Read, retune and label one phrase."""
    sound = soundfile.read(path, dtype="float32", always_2d=True)[0].mean(axis=1)
    sound = signal.sosfilt(signal.butter(2, RUMBLE, "high", fs=RATE, output="sos"), sound)
    sound = (sound / level_of(sound)).astype(np.float32)
    track = track_of(sound)
    sharp = mistuning(track)
    slowing = 2 ** (sharp / 12)
    sound = soxr.resample(sound, RATE, RATE * slowing)
    track = Track(track.time * slowing, track.pitch - sharp)
    found = notes_in_sound(sound)
    found = found[found.presence > FAINT]
    family = KINDS[instrument].family
    if instrument == "voice":
        notes, doubts = sung_notes(sound, track)
    elif family == "struck":  # the tracker cannot follow chords
        notes, doubts = rows_of(found[found.presence > FIRM]), rows_of(found[found.presence <= FIRM])
    else:
        notes, doubts = played_notes(found, track, bowed=family == "bowed")
    return Phrase(instrument, player, use, top, sound, notes, doubts)


def listed() -> list[tuple[Path, str, str, str, float]]:
    """Return the path, instrument, player, use and top frequency of every phrase."""
    with (DATA / "solos" / "manifest.csv").open(encoding="utf-8", newline="") as file:
        solos = [
            (DATA / "solos" / row["file"], row["instrument"], row["player"], row["use"], float(row["top_hz"]))
            for row in csv.DictReader(file)
        ]
    with (DATA / "singers" / "manifest.csv").open(encoding="utf-8", newline="") as file:
        singers = [
            (DATA / "singers" / row["file"], "voice", row["singer"], "train", 7600.0) for row in csv.DictReader(file)
        ]
    measured = {path.stem for path in (DATA / "voice").glob("*/*/*.flac")}  # one singer's take is in both folders
    return [entry for entry in solos + singers if entry[0].stem not in measured]


@cache
def load_phrases() -> list[Phrase]:
    """Return the labelled phrases."""
    return [Phrase(**fields) for fields in pickle.loads(PHRASES.read_bytes())]


def main() -> None:
    """Label every phrase, unless that is done."""
    if PHRASES.exists():
        return
    phrases = [label(*entry) for entry in listed()[:: SIZES.every]]
    write_whole(PHRASES, pickle.dumps([vars(phrase) for phrase in phrases if len(phrase.notes)]))
    for instrument in sorted({phrase.instrument for phrase in phrases}):
        own = [phrase for phrase in phrases if phrase.instrument == instrument]
        print(f"{instrument:12}{sum(len(p.notes) for p in own):6} notes{sum(len(p.doubts) for p in own):6} doubts")


if __name__ == "__main__":
    main()
