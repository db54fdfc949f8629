"""An unpitched agent's templates: recordings of single hits, each under a General MIDI key."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hearout.agents.takes import named_pitch, read_sound, sound_files
from hearout.basics.errors import InputError
from hearout.basics.percussion import KEYS, Stroke
from hearout.basics.units import Floats
from hearout.frontend.spectra import stft
from hearout.frontend.unpitched.bands import WINDOW, banded
from hearout.frontend.unpitched.strokes import BODY

LONGEST_HIT = 5  # seconds of a file that are read
ATTACK = 0.25  # of a hit's greatest power, at which it begins
LIKELY = 0.15  # the chance from which a stroke is a note: low, since the network seldom expects what the user has named


def shape_of(spectrum: Floats) -> Floats:
    """Return a spectrum without its loudness. The root lets the weaker bands have a say."""
    root = np.sqrt(spectrum)
    return np.asarray(root / (np.linalg.norm(root) + 1e-12))


@dataclass(frozen=True, eq=False)
class HitBank:
    """One row for each hit."""

    keys: list[int]
    shapes: Floats  # (hits, bands)

    def keys_of(self, stroke: Stroke) -> dict[int, float]:
        """Return the key of the hit that is most like a stroke, with the chance that anything was struck."""
        chance = min(sum(stroke.chances.values()), 1.0)
        nearest = int((self.shapes @ shape_of(stroke.spectrum)).argmax())
        return {self.keys[nearest]: chance} if chance >= LIKELY else {}


def hit_spectrum(path: Path) -> Floats:
    """Measure a file as a stroke is measured."""
    power = banded(np.square(np.abs(stft(read_sound(path, LONGEST_HIT), WINDOW))).T)
    total = power.sum(axis=0)
    start = int(np.argmax(total > ATTACK * total.max()))
    return np.asarray(np.sqrt(power[:, start : start + BODY].mean(axis=1)))


def hits_in(folder: Path) -> HitBank:
    """Learn from files such as 60_high.wav and 61_low.wav."""
    if not folder.is_dir() or not (paths := sound_files(folder)):
        raise InputError(f"{folder}: no such folder of single hits")
    keys = []
    for path in paths:
        key = named_pitch(path)
        if key is None or key not in KEYS:
            raise InputError(f"{path}: name a hit by its General MIDI key, from {KEYS[0]} to {KEYS[-1]}, like 60_a.wav")
        keys.append(key)
    return HitBank(keys, np.array([shape_of(hit_spectrum(path)) for path in paths]))
