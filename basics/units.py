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
LOWEST_PITCH = 21  # A0, of the pitches that are listened for
PITCHES = 88  # those of a piano
MIDI_PITCHES = 128
A4 = 69

_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}  # semitones above C
_ACCIDENTALS = {"": 0, "#": 1, "s": 1, "♯": 1, "##": 2, "b": -1, "♭": -1, "bb": -2}
PITCH_CLASSES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def hertz(pitch: ArrayLike, tuning: Floats | float = 440.0) -> Floats:
    """Return the frequency of a MIDI number, A4 being `tuning` Hz."""
    octaves = (np.asarray(pitch, dtype=float) - A4) / 12
    return np.asarray(tuning * 2**octaves)


def pitch_of(frequency: ArrayLike, tuning: Floats | float = 440.0) -> Floats:
    """Return the fractional MIDI number of a frequency."""
    octaves = np.log2(np.asarray(frequency, dtype=float) / tuning)
    return np.asarray(A4 + 12 * octaves)


def semitones_between(low: float, high: float) -> int:
    """Return the whole semitones from one frequency up to another."""
    return round(12 * float(np.log2(high / low)))


def note_name(pitch: int) -> str:
    """Return "C4" for 60."""
    return f"{PITCH_CLASSES[pitch % 12]}{pitch // 12 - 1}"


def parse_pitch(text: str) -> int | None:
    """Read "60", "C4", "Bb3" or "As4" (A sharp) as a MIDI number; None if it is none of these."""
    text = text.strip().lower()
    if named := re.fullmatch(r"([a-g])(##|bb|[#sb♯♭]?)(-?\d)", text):
        step, accidental, octave = named.groups()
        pitch = 12 * (int(octave) + 1) + _STEPS[step] + _ACCIDENTALS[accidental]
    elif re.fullmatch(r"[0-9]{1,3}([.,][0-9]*)?", text):
        pitch = round(float(text.replace(",", ".")))
    else:
        return None
    return pitch if 0 <= pitch < MIDI_PITCHES else None
