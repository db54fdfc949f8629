"""Find the notes of the real solo phrases, which come with none: `python -m training.phrases`.

The promoter and a monophonic pitch tracker (SwiftF0) each hear a phrase. What they agree on becomes a note. What only
one of them hears becomes a doubt, which no loss counts for or against. The notes are therefore model-labelled.
"""

import csv
import pickle
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

from hearout.basics.units import RATE, Floats, Indices, pitch_of
from hearout.frontend.note_finding import Found
from hearout.frontend.spectra import level_of
from hearout.frontend.survey import notes_in_sound
from training.instruments import KINDS
from training.paths import DATA, SIZES, WORK, write_whole

PHRASES = WORK / "phrases.pickle"
VOICED = 0.5  # the tracker's confidence from which a frame has a pitch
SAME_PITCH = 0.65  # semitones: half a semitone, and room for vibrato
AGREEING = 0.5  # the share of a note's first second in which the tracker must hear it
FIRM, FAINT = 0.55, 0.25  # the promoter's chances of a note that it is sure of, and that it half hears
SHORTEST_TRACKED = 0.07  # seconds
SHORTEST_SUNG = 0.11  # seconds: anything shorter is a scoop
WIDEST_SCOOP = 3  # semitones
BESIDE = 0.8  # the share of a suspect during which agreed notes sound, for it to be a second note
STEP_COST = 3.5  # frames of a semitone's misfit that a change of note must save
SYLLABLE_DIP = 7.0  # dB of a fall in level that parts two sung notes of one pitch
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


@dataclass(frozen=True)
class Track:
    """The tracker's frames. The pitch is a MIDI number, or NaN where there is none."""

    time: Floats
    pitch: Floats

    def share_at(self, onset: float, offset: float, pitch: float) -> float:
        """Return the share of a note's first second in which the tracker has its pitch."""
        inside = (self.time >= onset) & (self.time <= min(offset, onset + 1))
        return float(np.mean(np.abs(self.pitch[inside] - pitch) < SAME_PITCH)) if inside.any() else 0.0


@cache
def tracker() -> Any:
    """Return the pitch tracker, loaded once."""
    from swift_f0 import SwiftF0

    return SwiftF0(threads=1, spin=False)


def track_of(sound: Floats) -> Track:
    """Track a sound at level 1."""
    heard = tracker().detect(0.1 * sound, RATE)
    return Track(heard.timestamps, np.where(heard.confidence > VOICED, pitch_of(heard.pitch_hz), np.nan))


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
    cost = np.zeros(len(semitones))
    came_from = np.zeros(misfit.shape, int)
    for frame, row in enumerate(misfit):
        stepping = cost.min() + STEP_COST
        came_from[frame] = np.where(cost <= stepping, semitones, cost.argmin())
        cost = np.minimum(cost, stepping) + row
    path = [int(cost.argmin())]
    for row in came_from[:0:-1]:
        path.append(row[path[-1]])
    return np.array(path[::-1])


def tracked_notes(track: Track) -> Floats:
    """Return the tracker's own notes, as rows of onset, offset, pitch."""
    path = steady_pitches(track.pitch)
    edges = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    times = (edges - 0.5) * (track.time[1] - track.time[0])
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


def syllable_starts(sound: Floats) -> Floats:
    """Return the times at which a voice comes back from a consonant or a breath."""
    hop = 110
    vowels = signal.sosfiltfilt(signal.butter(2, (300, 3000), "band", fs=RATE, output="sos"), sound)
    decibels = 10 * np.log10(ndimage.uniform_filter1d(vowels**2, 5 * hop)[::hop].clip(0) + 1e-6)
    dips = signal.find_peaks(-decibels, prominence=SYLLABLE_DIP, wlen=50)[0]
    return dips * hop / RATE + 0.015


def sung_notes(found: Found, track: Track, sound: Floats) -> tuple[Floats, Floats]:
    """Return the notes and the doubts of a singer.

    The tracker draws the notes, since a promoter that knows only instruments cuts them up. A scoop joins the note that
    it leads to, and a new syllable begins a new note.
    """
    syllables = syllable_starts(sound)
    suspects = rows_of(found)
    notes, doubts = [], []
    scoop = None
    for onset, offset, pitch in tracked_notes(track):
        led_in = scoop is not None and onset - scoop[1] < SHORTEST_TRACKED / 4 and abs(pitch - scoop[2]) <= WIDEST_SCOOP
        if scoop is not None and not led_in:
            doubts.append(scoop)
        start = scoop[0] if scoop is not None and led_in else onset
        scoop = (onset, offset, pitch) if offset - onset < SHORTEST_SUNG else None
        if scoop is not None:
            continue
        inside = syllables[(syllables > onset + SHORTEST_SUNG) & (syllables < offset - SHORTEST_SUNG)]
        edges = [start, *inside, offset]
        agreed = covered_share(np.array([onset, offset, pitch]), suspects) > FAINT
        (notes if agreed else doubts).extend((a, b, pitch) for a, b in zip(edges, edges[1:], strict=False))
    return np.reshape(notes, (-1, 3)), np.reshape(doubts, (-1, 3))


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
        notes, doubts = sung_notes(found, track, sound)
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
