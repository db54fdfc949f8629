"""Find clean single notes in a user's sounds: a folder of them, or one recording of the player alone."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr

from hearout.agents.measuring import expression_of, from_onset
from hearout.audio.decoding import open_file
from hearout.basics.errors import InputError, warn
from hearout.basics.units import LOWEST_PITCH, PITCHES, RATE, Floats, hertz, note_name, parse_pitch
from hearout.buses.actor import checkpoint
from hearout.frontend.note_finding import OCTAVE, Found
from hearout.frontend.partials import peaks_near
from hearout.frontend.recording import SILENCE, channel_weights
from hearout.frontend.spectra import level_of, spectrogram
from hearout.frontend.survey import notes_in_sound

_NOT_SOUND = {".txt", ".md", ".py", ".json", ".sfz", ".csv", ".png", ".jpg", ".pdf", ".pyc", ".asd", ".npz"}

# A file of one note. The shares were set on the recorded notes that the built-in banks come from.
LONGEST_FILE, LISTENED_TO, SHORTEST_FILE = 30, 6, 0.1  # seconds
LIKELY = 0.3  # the presence from which a note counts
OWN_INTERVALS = (-12, 0, 12, 19, 24)  # semitones at which the promoter may hear a note's own partials
MOST_OF_ANOTHER, MOST_OF_ALL_OTHERS = 0.3, 0.6  # other notes' weight over the main one's
ODD_PARTIALS_SHARE = 0.02  # of the power, between the upper octave's partials, that proves the lower octave
CLEAN_SHARE = 0.35  # of the power, on the partials
TOP_PITCH, CLEAN_SHARE_AT_TOP = 96, 0.12  # up there a knock is part of the tone
PARTIALS_COUNTED = 40
PEAK_TO_POWER = 1.65  # a partial's whole power over its peak bin's, in a Hann window

# A solo.
LONGEST_SOLO = 600  # seconds that are used
SURE = 0.6  # the presence of a note that is cut out
TOUCHING = 0.04  # seconds between a note's end and the new start that ended it
SHORTEST_CUT = 0.15  # seconds
MOST_OVERLAP = 0.3  # the share of a note that earlier ones may ring into
CLEAN_SHARE_OF_CUT = 0.5
MOST_OF_A_PITCH, MOST_NOTES = 3, 120


@dataclass(frozen=True)
class Take:
    """One note, from its onset."""

    sound: Floats
    pitch: int
    expression: float  # 0 is pianissimo, 1 fortissimo


def read_sound(path: Path, seconds: float) -> Floats:
    """Return about the first so many seconds of a file: one channel at the analysis rate, at level 1."""
    stream = open_file(path)
    blocks = []
    count = 0
    for block in stream.blocks:
        blocks.append(block)
        count += len(block)
        if count > seconds * stream.rate:
            break
    samples = np.concatenate(blocks) if blocks else np.zeros((1, 1), np.float32)
    if not np.isfinite(samples).all():
        raise InputError(f"{path}: it holds NaN or infinite samples")
    samples = samples - samples.mean(axis=0)
    sound = soxr.resample(samples @ channel_weights(samples.T @ samples), stream.rate, RATE)
    if level_of(sound) < SILENCE:
        raise InputError(f"{path}: it is silent")
    return np.asarray(sound / level_of(sound))


def notes_in(sound: Floats, least_presence: float) -> Found:
    """Return the notes that the promoter is so sure of. Each runs on through a doubtful new start of its pitch."""
    everything = notes_in_sound(sound)
    is_sure = everything.presence > least_presence
    sure = everything[is_sure]
    offset = sure.offset.copy()
    for row in np.flatnonzero(~is_sure):
        cut_short = (sure.pitch == everything.pitch[row]) & (np.abs(offset - everything.onset[row]) < TOUCHING)
        offset[cut_short] = everything.offset[row]
    return sure.but(offset=offset)


def harmonic_share(sound: Floats, pitch: int) -> Floats:
    """Return the share of a sound's power on each of a pitch's partials, at the tuning that fits each column best."""
    spectrum = spectrogram(sound[: RATE * 2], 4096, 1024)
    tunings = np.linspace(-0.5, 0.5, 21)
    frequencies = np.outer(hertz(pitch + tunings), np.arange(1, PARTIALS_COUNTED + 1))
    columns = np.arange(len(spectrum))
    levels, _ = peaks_near(spectrum, np.repeat(columns, len(tunings)), np.tile(frequencies, (len(columns), 1)))
    powers = np.square(levels).reshape(len(columns), len(tunings), PARTIALS_COUNTED)
    best = powers[columns, powers.sum(axis=2).argmax(axis=1)]
    return np.asarray(PEAK_TO_POWER * best.sum(axis=0) / np.square(spectrum).sum())


def named_pitch(path: Path) -> int | None:
    """Return the pitch in a file's name. A note's name counts before a number, and a number such as 03 not at all."""
    words = [word for word in re.split(r"[\s_.-]+", path.stem) if not word.startswith("0")]
    pitches = (parse_pitch(word) for word in sorted(words, key=str.isdigit))
    return next((pitch for pitch in pitches if pitch and LOWEST_PITCH <= pitch < LOWEST_PITCH + PITCHES), None)


def true_octave(sound: Floats, heard: int, named: int) -> int:
    """Choose between two pitches whole octaves apart, by whether the lower has partials of its own."""
    lower, upper = sorted((heard, named))
    not_the_uppers = np.arange(1, PARTIALS_COUNTED + 1) % 2 ** ((upper - lower) // OCTAVE) > 0
    return lower if harmonic_share(sound, lower)[not_the_uppers].sum() > ODD_PARTIALS_SHARE else upper


def only_pitch(path: Path, sound: Floats, named: int | None) -> int:
    """Return the pitch of a sound that holds one note."""
    notes = notes_in(sound[: LISTENED_TO * RATE], LIKELY)
    weight = np.bincount(notes.pitch, notes.presence * (notes.offset - notes.onset), 128)
    if not weight.any():
        if not named:
            raise InputError(f"{path}: it holds no pitched note")
        return named  # the network may miss the very top
    pitch = int(weight.argmax())
    if named and named != pitch and (named - pitch) % OCTAVE == 0:
        pitch = true_octave(sound, pitch, named)
    others = weight[~np.isin(np.arange(len(weight)) - pitch, OWN_INTERVALS)] / weight.max()
    if others.max() > MOST_OF_ANOTHER or others.sum() > MOST_OF_ALL_OTHERS:
        raise InputError(f"{path}: it holds more than one note")
    return pitch


def single_note(path: Path) -> Take:
    """Read a file that should hold one clean note. The audio decides the pitch; the name only settles a doubt."""
    sound = from_onset(read_sound(path, LONGEST_FILE))
    if len(sound) < SHORTEST_FILE * RATE:
        raise InputError(f"{path}: it is shorter than a tenth of a second")
    named = named_pitch(path)
    pitch = only_pitch(path, sound, named)
    if harmonic_share(sound, pitch).sum() < (CLEAN_SHARE if pitch < TOP_PITCH else CLEAN_SHARE_AT_TOP):
        raise InputError(f"{path}: it is too noisy to be one clean note")
    if named and named != pitch:
        message = f"{path}: it is named {note_name(named)} but sounds {note_name(pitch)}; using {note_name(pitch)}"
        warn(message)
    return Take(sound, pitch, expression_of(path.stem))


def sound_files(folder: Path) -> list[Path]:
    """List the files in and under a folder that may be sound."""
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return sorted(path for path in files if path.suffix.lower() not in _NOT_SOUND)


def takes_in_folder(folder: Path) -> list[Take]:
    """Read each file as one note, and warn of those that are none."""
    takes = []
    for path in sound_files(folder):
        checkpoint()
        try:
            takes.append(single_note(path))
        except InputError as error:
            warn(f"{error}; skipped")
    return takes


def takes_in_solo(path: Path) -> list[Take]:
    """Cut out the longest notes of each pitch that sound alone."""
    sound = read_sound(path, LONGEST_SOLO)
    notes = notes_in(sound, SURE)
    ends = np.minimum(notes.offset, np.append(notes.onset[1:], np.inf))
    earlier_ends = np.append(0, np.maximum.accumulate(notes.offset))[:-1]
    lengths = ends - notes.onset
    usable = (earlier_ends < notes.onset + MOST_OVERLAP * lengths) & (lengths > SHORTEST_CUT)
    takes: list[Take] = []
    for i in sorted(np.flatnonzero(usable), key=lambda i: -lengths[i]):
        pitch = int(notes.pitch[i])
        cut = sound[int(notes.onset[i] * RATE) : int(ends[i] * RATE)]
        wanted = sum(take.pitch == pitch for take in takes) < MOST_OF_A_PITCH
        if wanted and harmonic_share(cut, pitch).sum() > CLEAN_SHARE_OF_CUT:
            expression = 0.7 + 0.6 * np.log10(level_of(cut))  # forte at the solo's own level, pianissimo 20 dB under
            takes.append(Take(cut, pitch, float(np.clip(expression, 0, 1))))
    return takes[:MOST_NOTES]
