"""What happens to a sound in rehearsal: another pitch, a pitch that drifts, and a metronome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import soxr

from hearout import Note
from hearout.basics.units import RATE, Floats
from hearout.frontend.spectra import level_of

OVERSAMPLING = 4  # so that straight lines between the samples will do


def bent(sound: Floats, notes: Sequence[Note], semitones: Callable[[Floats], Floats]) -> tuple[Floats, list[Note]]:
    """Play a sound at a changing speed, given the semitones at each share of its music. Its notes move along."""
    samples = np.arange(len(sound))
    start = min((note.onset for note in notes), default=0) * RATE
    played_at = np.cumsum(2 ** (-semitones(np.interp(samples, [start, len(sound)], [0, 1])) / 12))
    fine = soxr.resample(sound, 1, OVERSAMPLING)
    places = OVERSAMPLING * np.interp(np.arange(int(played_at[-1])), played_at, samples)

    def moved(time: float) -> float:
        return float(played_at[min(round(time * RATE), len(sound) - 1)] / RATE)

    new_notes = [replace(note, onset=moved(note.onset), offset=moved(note.offset)) for note in notes]
    return np.interp(places, np.arange(len(fine)), fine).astype(np.float32), new_notes


@dataclass(frozen=True)
class Metronome:
    """An electronic one. Its `wave` is "sine", "square", "wood" for a tone that dies away, or "noise"."""

    hertz: float = 880
    accent: float = 1760  # Hz, on the first beat of a bar
    seconds: float = 0.05
    wave: str = "sine"
    bpm: float = 100
    beats: int = 4
    loudness: float = 2.0  # its amplitude, over the music's level
    accent_gain: float = 1.0
    free_running: bool = False  # each beep then has a phase of its own

    @property
    def count_in(self) -> float:
        """The seconds before the music: a moment, and one bar."""
        return 0.5 + self.beats * 60 / self.bpm

    def beep(self, hertz: float, phase: float) -> Floats:
        """Return one sound."""
        time = np.arange(round(self.seconds * RATE)) / RATE
        numbers = np.arange(1, RATE / 2 / hertz if self.wave == "square" else 2, 2)[:, None]
        wave = (np.sin(numbers * (2 * np.pi * hertz * time + phase)) / numbers).sum(axis=0)
        if self.wave == "noise":
            wave = np.random.default_rng(0).normal(size=len(time))
        decay = np.exp(-4 * time / self.seconds) if self.wave in ("wood", "noise") else 1
        return np.asarray(wave * decay * np.minimum(np.minimum(time, time[::-1]) / 0.002, 1))

    def over(self, sound: Floats, notes: Sequence[Note]) -> tuple[Floats, list[Note]]:
        """Count a sound in, and beat to its end. Its notes move along."""
        random = np.random.default_rng(0)
        mixed = np.pad(sound, (round(self.count_in * RATE), 0))
        amplitude = self.loudness * level_of(sound)
        for count, time in enumerate(np.arange(0.5, len(mixed) / RATE - self.seconds, 60 / self.bpm)):
            hertz, gain = (self.hertz, 1) if count % self.beats else (self.accent, self.accent_gain)
            beep = self.beep(hertz, self.free_running * random.uniform(0, 2 * np.pi))
            mixed[int(time * RATE) :][: len(beep)] += amplitude * gain * beep
        later = self.count_in
        return mixed, [replace(note, onset=note.onset + later, offset=note.offset + later) for note in notes]
