"""Rates, pitch arithmetic and names that every package shares."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# What an array holds. They are one type to mypy, because NumPy's own stubs lose the element type at most operations.
Floats = NDArray[Any]
Complexes = NDArray[Any]
Indices = NDArray[Any]  # whole numbers: rows, columns, counts, MIDI pitches
Mask = NDArray[Any]  # true or false

RATE = 22050  # Hz, of the one channel that is analysed
HOP = 512  # samples between spectrogram columns
COLUMN = HOP / RATE  # seconds
LOWEST_PITCH = 21
PITCHES = 88

_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"": 0, "#": 1, "s": 1, "♯": 1, "##": 2, "b": -1, "♭": -1, "bb": -2}
PITCH_CLASSES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def hertz(pitch: ArrayLike, tuning: float = 440.0) -> Floats:
    """Return the frequency of a MIDI number, A4 being `tuning` Hz."""
    return np.asarray(tuning * 2 ** ((np.asarray(pitch, dtype=float) - 69) / 12))


def pitch_of(frequency: ArrayLike, tuning: float = 440.0) -> Floats:
    """Return the fractional MIDI number of a frequency."""
    return np.asarray(69 + 12 * np.log2(np.asarray(frequency, dtype=float) / tuning))


def note_name(pitch: int) -> str:
    return f"{PITCH_CLASSES[pitch % 12]}{pitch // 12 - 1}"


def parse_pitch(text: str) -> int | None:
    """Read "60", "C4", "Bb3" or "As4" (A sharp) as a MIDI number; None if it is none of these."""
    text = text.strip().lower()
    if named := re.fullmatch(r"([a-g])(##|bb|[#sb♯♭]?)(-?\d)", text):
        pitch = 12 * (int(named[3]) + 1) + _STEPS[named[1]] + _ACCIDENTALS[named[2]]
    elif re.fullmatch(r"[0-9]{1,3}([.,][0-9]*)?", text):
        pitch = round(float(text.replace(",", ".")))
    else:
        return None
    return pitch if 0 <= pitch <= 127 else None
