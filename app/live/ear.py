"""The last few seconds of a sound that is still coming, and its level and tuning so far."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soxr

from hearout.basics.drift import STEADY, Drift
from hearout.basics.units import HOP, RATE, Floats, pitch_of
from hearout.frontend.recording import Recording, channel_weights
from hearout.frontend.spectra import loud_level
from hearout.frontend.tuning import GLIMPSE, STANDARD, Glimpse, find_tuning, partials_in

KEPT = 8.0  # seconds of sound, which is more than any round looks at
LEAST_LEVEL = 0.001  # 60 dB under full scale: an empty room's noise must not be made as loud as music
_STRETCH = 2048  # samples over which a level is measured
_STRETCHES, _LATEST_STRETCHES = 2000, 128  # that give the level of the whole (3 minutes of sound), and of the passage
_PASSAGE_LEVELS = (0.25, 2)  # of the whole's, within which a passage is brought to level 1
_SILENT, _LOUD = 0.03, 0.2  # of the level: a pause leaves that as it was, and soft sound tells little of the tuning
_GLIMPSES = 30  # the latest, which give the tuning
_ANCHORING = 12  # glimpses, until which the tuning is the one nearest 440 Hz; after them it may drift any way
_LEAST_MOVE = 0.02  # semitones; each tuning needs filters of its own


@dataclass(frozen=True)
class Latest(Recording):
    """A recording of the last seconds, held in memory. Its times count from its own start."""

    start: float = 0.0  # seconds since the listening began
    gain: float = 1.0  # brings the last passage from the level of the whole to level 1
    sound: Floats = field(default_factory=lambda: np.zeros((0, 1), np.float32))  # (samples, channels) as they came
    mixed: Floats = field(default_factory=lambda: np.zeros(0, np.float32))  # (samples,) at the analysis rate

    def mono(self, first: int, stop: int) -> Floats:
        """Return samples at the analysis rate, at level 1."""
        return _cut(self.mixed, first, stop) / np.float32(self.level)

    def samples(self, first: int, stop: int) -> Floats:
        """Return (samples, channels) as they came."""
        return _cut(self.sound, first, stop)


def _cut(sound: Floats, first: int, stop: int) -> Floats:
    """Return some rows of a sound, with zeros outside it."""
    piece = np.zeros((stop - first, *sound.shape[1:]), np.float32)
    inside = sound[max(first, 0) : max(stop, 0)]
    piece[max(-first, 0) :][: len(inside)] = inside
    return piece


class Ear:
    """Takes blocks of samples, and gives the latest sound. Its memory does not grow."""

    def __init__(self, rate: int, channels: int, tuning: float | None) -> None:
        """A `tuning` that is given is where the players begin."""
        self.rate, self.channels = rate, channels
        self.length = 0  # samples so far
        self.blocks: deque[Floats] = deque()
        self.held = 0  # samples in those
        self.levels: deque[float] = deque(maxlen=_STRETCHES)
        self.level = LEAST_LEVEL
        self.measured = self.glimpsed = 0  # samples at the analysis rate
        self.glimpses: deque[Glimpse] = deque(maxlen=_GLIMPSES)
        self.anchor = self.tuning = tuning or STANDARD

    @property
    def time(self) -> float:
        """The seconds that it has taken."""
        return self.length / self.rate

    @property
    def columns(self) -> int:
        """The whole columns in those."""
        return self.length * RATE // (self.rate * HOP)

    def take(self, block: Floats) -> None:
        """Add (samples, channels)."""
        self.blocks.append(block)
        self.length += len(block)
        self.held += len(block)
        while self.held - len(self.blocks[0]) > KEPT * self.rate:
            self.held -= len(self.blocks.popleft())

    def since(self, column: int) -> Latest:
        """Return the sound from a column on, which may lie before the start. It settles the level and the tuning."""
        first = round(column * HOP * self.rate / RATE)
        kept = np.concatenate([np.zeros((0, self.channels), np.float32), *self.blocks])
        sound = _cut(kept, first - (self.length - self.held), self.held)
        centred = sound - kept.mean(axis=0) if len(kept) else sound
        centred[: max(-first, 0)] = 0
        mixed = soxr.resample(centred @ channel_weights(centred.T @ centred), self.rate, RATE)
        self._settle_level(mixed, column * HOP)
        self._settle_tuning(mixed, column * HOP)
        lately = loud_level(np.array([*self.levels][-_LATEST_STRETCHES:] or [self.level]))
        gain = 1 / float(np.clip(max(lately, LEAST_LEVEL) / self.level, *_PASSAGE_LEVELS))
        shape = self.rate, self.channels, len(sound)
        return Latest(Path(), *shape, self.level, self.tuning, STEADY, column * HOP / RATE, gain, sound, mixed)

    def _settle_level(self, mixed: Floats, first: int) -> None:
        new = mixed[max(self.measured - first, 0) :]
        stretches = new[: len(new) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
        self.measured = max(self.measured, first) + stretches.size
        self.levels.extend(level for level in stretches.std(axis=1).tolist() if level > _SILENT * self.level)
        self.level = max(loud_level(np.array([*self.levels, 0.0])), LEAST_LEVEL)

    def _settle_tuning(self, mixed: Floats, first: int) -> None:
        glimpse = mixed[-GLIMPSE:] / np.float32(self.level)
        if first + len(mixed) < self.glimpsed + GLIMPSE or glimpse.std() < _LOUD:
            return
        self.glimpsed = first + len(mixed)
        self.glimpses.append(Glimpse(self.time, 0.0, *partials_in(glimpse)))
        if len(self.glimpses) > _ANCHORING:
            self.anchor = self.tuning
        found = find_tuning(self.glimpses, drift_to(self.anchor)) * self.anchor / STANDARD
        if abs(pitch_of(found) - pitch_of(self.tuning)) > _LEAST_MOVE:
            self.tuning = round(found, 1)


def drift_to(tuning: float) -> Drift:
    """Return the steady distance from 440 Hz to a tuning."""
    return STEADY.but(semitones=np.atleast_1d(pitch_of(tuning) - pitch_of(STANDARD)))
