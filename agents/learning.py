"""Build a bank from a user's sounds: a folder of single notes, or one recording of the player alone."""

import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import soxr

from hearout.agents.bank import Bank, load_bank
from hearout.agents.enrolment import enrol
from hearout.agents.measuring import expression_of, from_onset, measure
from hearout.basics.errors import HearoutWarning, InputError
from hearout.basics.units import RATE, Floats, hertz, note_name, parse_pitch
from hearout.buses.actor import checkpoint
from hearout.frontend.decoding import open_file
from hearout.frontend.networks import fingerprint
from hearout.frontend.note_finding import Found
from hearout.frontend.partials import peaks_near
from hearout.frontend.recording import SILENCE, channel_weights
from hearout.frontend.spectra import level_of, stft
from hearout.frontend.survey import notes_in_sound

BANK_FILE = "bank.npz"
LONGEST_SOURCE = 600  # seconds of a solo recording that are used
MOST_NOTES = 120
_NOT_SOUND = {".txt", ".md", ".py", ".json", ".sfz", ".csv", ".png", ".jpg", ".pdf", ".pyc", ".asd", ".npz"}


@dataclass(frozen=True)
class Take:
    sound: Floats
    pitch: int
    expression: float = 0.6


def read_sound(path: Path, seconds: float) -> Floats:
    stream, blocks, count = open_file(path), [], 0
    for block in stream.blocks:
        blocks.append(block)
        if (count := count + len(block)) > seconds * stream.rate:
            break
    samples = np.concatenate(blocks) if blocks else np.zeros((1, 1), np.float32)
    if not np.isfinite(samples).all():
        raise InputError(f"{path}: it holds NaN or infinite samples")
    samples = samples - samples.mean(axis=0)
    sound = soxr.resample(samples @ channel_weights(samples.T @ samples), stream.rate, RATE)
    if level_of(sound) < SILENCE:
        raise InputError(f"{path}: it is silent")
    return np.asarray(sound / level_of(sound))


def notes_in(sound: Floats) -> Found:
    """Return the notes that the promoter's network is fairly sure of."""
    everything = notes_in_sound(sound)
    return everything[everything.presence > 0.3]


def harmonic_share(sound: Floats, pitch: int) -> Floats:
    """Return the share of a sound's power on each of a pitch's partials, at the tuning that fits best."""
    spectrum = np.abs(stft(sound[: RATE * 2], 4096, 1024))
    frequencies = np.outer(hertz(pitch + np.linspace(-0.5, 0.5, 21)), np.arange(1, 41))
    columns = np.repeat(np.arange(len(spectrum)), len(frequencies))
    levels = (
        peaks_near(spectrum, columns, np.tile(frequencies, (len(spectrum), 1)))[0].reshape(len(spectrum), 21, 40) ** 2
    )
    best = levels[np.arange(len(spectrum)), levels.sum(axis=2).argmax(axis=1)]
    return np.asarray(1.65 * best.sum(axis=0) / (spectrum**2).sum())


def named_pitch(path: Path) -> int | None:
    pitches = [
        (word.isdigit(), parse_pitch(word)) for word in re.split(r"[\s_.-]+", path.stem) if not word.startswith("0")
    ]
    return next((pitch for _, pitch in sorted(pitches, key=lambda item: item[0]) if pitch and 21 <= pitch <= 108), None)


def single_note(path: Path) -> Take:
    """Read a file that should hold one clean note. The audio decides the pitch; the name only settles a doubt."""
    sound = from_onset(read_sound(path, 30))
    if len(sound) < 0.1 * RATE:
        raise InputError(f"{path}: it is shorter than a tenth of a second")
    notes, named = notes_in(sound[: 6 * RATE]), named_pitch(path)
    weight = np.bincount(notes.pitch, notes.presence * (notes.offset - notes.onset), 128)
    if not weight.any() and named:  # the network seldom hears the very top
        weight[named] = 1
    if not weight.any():
        raise InputError(f"{path}: it holds no pitched note")
    pitch = int(weight.argmax())
    if named and named != pitch and (named - pitch) % 12 == 0:
        lower, upper = sorted((named, pitch))
        between = np.arange(1, 41) % 2 ** ((upper - lower) // 12) > 0
        pitch = lower if harmonic_share(sound, lower)[between].sum() > 0.02 else upper
    others = np.delete(weight, [p for p in pitch + np.array([-12, 0, 12, 19, 24]) if p < 128])
    if others.max() > 0.3 * weight.max() or others.sum() > 0.6 * weight.max():
        raise InputError(f"{path}: it holds more than one note")
    if harmonic_share(sound, pitch).sum() < (0.35 if pitch < 96 else 0.12):
        raise InputError(f"{path}: it is too noisy to be one clean note")  # at the top, a knock is part of the tone
    if named and named != pitch:
        message = f"{path}: it is named {note_name(named)} but sounds {note_name(pitch)}; using {note_name(pitch)}"
        warnings.warn(message, HearoutWarning, stacklevel=2)
    return Take(sound, pitch, expression_of(path.stem))


def sound_files(folder: Path) -> list[Path]:
    return sorted(
        p for p in folder.rglob("*") if p.is_file() and p.name[0] != "." and p.suffix.lower() not in _NOT_SOUND
    )


def takes_in_folder(folder: Path) -> list[Take]:
    takes = []
    for path in sound_files(folder):
        checkpoint()
        try:
            takes.append(single_note(path))
        except InputError as error:
            warnings.warn(f"{error}; skipped", HearoutWarning, stacklevel=2)
    return takes


def takes_in_solo(path: Path) -> list[Take]:
    """Cut out the longest notes of each pitch that sound alone."""
    sound = read_sound(path, LONGEST_SOURCE)
    notes = notes_in(sound)
    notes = notes[notes.presence > 0.6]
    ends = np.minimum(notes.offset, np.r_[notes.onset[1:], np.inf])
    alone = np.r_[0, np.maximum.accumulate(notes.offset)[:-1]][: len(notes)] < notes.onset + 0.3 * (ends - notes.onset)
    takes: list[Take] = []
    for i in np.argsort(notes.onset - ends):
        pitch, cut = int(notes.pitch[i]), sound[int(notes.onset[i] * RATE) : int(ends[i] * RATE)]
        wanted = alone[i] and len(cut) > 0.15 * RATE and sum(take.pitch == pitch for take in takes) < 3
        if wanted and harmonic_share(cut, pitch).sum() > 0.5:
            takes.append(Take(cut, pitch, float(np.clip(0.7 + 0.6 * np.log10(level_of(cut)), 0, 1))))
    return takes[:MOST_NOTES]


def bank_from(takes: list[Take]) -> Bank:
    templates = tuple(measure(take.sound, take.pitch, take.expression) for take in sorted(takes, key=lambda t: t.pitch))
    return Bank(templates, enrol([(take.sound, take.pitch) for take in takes]), fingerprint("timbre"))


def learn_bank(source: Path) -> Bank:
    if not source.exists():
        raise InputError(f"{source}: no such folder or file")
    takes = takes_in_folder(source) if source.is_dir() else takes_in_solo(source)
    if not takes:
        raise InputError(f"{source}: it holds no clean single note to learn from")
    return bank_from(takes)


def bank_at(path: Path) -> Bank:
    """Return the bank that an agent's `templates` names. It is kept for as long as its files stay the same."""
    path = path / BANK_FILE if (path / BANK_FILE).is_file() and not sound_files(path) else path
    return _bank_at(path, stamp_of(path))


def stamp_of(path: Path) -> tuple[tuple[str, int, int], ...]:
    files = sound_files(path) if path.is_dir() else [path] if path.exists() else []
    return tuple((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files)


@lru_cache(maxsize=64)
def _bank_at(path: Path, stamp: object) -> Bank:
    if path.suffix != ".npz":
        return learn_bank(path)
    bank = load_bank(path)
    if bank.network != fingerprint("timbre"):  # learned with other weights: find its place in today's space
        timbre = enrol([(template.waveform(1.2), template.pitch) for template in bank.templates])
        return Bank(bank.templates, timbre, fingerprint("timbre"), bank.credit)
    return bank
