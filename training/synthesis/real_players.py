"""Play the real phrases: as they were played, or cut into notes that can play any part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import soxr
from scipy import fft

from hearout.basics.units import RATE, Floats, Mask, hertz
from training.data.instruments import KINDS
from training.data.phrases import Phrase
from training.data.samples import LEVEL, Sample, Voice, stored

SHORTEST_CUT = 0.16  # seconds
LEAD = 0.01  # seconds of a cut note before its onset
RINGING = 0.7  # seconds for which an earlier note may still sound in the phrase's own room
PUREST = 0.8  # the least share of a cut note's power that is on its own partials
FEWEST_CUTS = 8  # notes that make a voice
FADE = 660  # samples at each end of a phrase, since many begin and end in mid-note
SHIFT_SPREAD = 1.2  # semitones by which a phrase is moved: a player with a larger or smaller instrument
FAMILY_SHIFT_SPREAD = 0.7  # less for strings, whose size is what tells them apart


@dataclass(frozen=True, eq=False)
class RealPlayer:
    """All the phrases of one person."""

    name: str
    phrases: tuple[Phrase, ...]

    @property
    def seconds(self) -> float:
        """The length of all the phrases."""
        return sum(len(phrase.sound) for phrase in self.phrases) / RATE

    @cached_property
    def samples(self) -> tuple[Sample, ...]:
        """The notes that can be cut out cleanly."""
        if KINDS[self.phrases[0].instrument].family == "struck":
            return ()
        cuts = (cut_note(phrase, row) for phrase in self.phrases for row in range(len(phrase.notes)))
        return tuple(sample for sample in cuts if sample)

    def voice(self, instrument: str, scale: float) -> Voice | None:
        """Return the cut notes as a voice of `instrument`, if there are enough."""
        enough = len(self.samples) >= FEWEST_CUTS
        return Voice(instrument, self.name, self.samples, scale, natural=True) if enough else None


def on_partials(frequencies: Floats, pitch: float, cents: float) -> Mask:
    """Return which frequencies lie within so many cents, or within a short note's bandwidth, of a partial."""
    fundamental = hertz(pitch)
    partial = np.maximum(np.round(frequencies / fundamental), 1) * fundamental
    return np.abs(frequencies - partial) < np.maximum(partial * cents / 1731, 8)


def cut_note(phrase: Phrase, row: int) -> Sample | None:
    """Return one note, rid of the notes that ring on under it; None if it is too short or not clean."""
    onset, offset, pitch = phrase.notes[row]
    wave = phrase.sound[int(max(onset - LEAD, 0) * RATE) : int(offset * RATE)]
    if len(wave) < SHORTEST_CUT * RATE:
        return None
    size = fft.next_fast_len(len(wave) + 2048, real=True)
    spectrum = fft.rfft(wave, size)
    frequencies = fft.rfftfreq(size, 1 / RATE)
    own = on_partials(frequencies, pitch, 55)
    earlier = phrase.notes[:row]
    for other in np.unique(earlier[earlier[:, 1] > onset - RINGING, 2]):
        low = frequencies < 8 * hertz(other)
        spectrum[on_partials(frequencies, other, 40) & low & ~own] *= 0.1
    power = np.abs(spectrum) ** 2
    if power[own].sum() < PUREST * power.sum():
        return None
    wave = fft.irfft(spectrum, size)[: len(wave)]
    return Sample(float(pitch), stored(wave * LEVEL / wave[: RATE // 2].std()), struck=False)


def play_phrases(
    random: np.random.Generator, player: RealPlayer, scale: float, size: int
) -> tuple[Floats, Floats, Floats]:
    """Return `size` samples of a player's phrases, `scale` semitones up, with their notes and their doubts."""
    bowed = KINDS[player.phrases[0].instrument].family == "bowed"
    shift = round(random.normal(scale, FAMILY_SHIFT_SPREAD if bowed else SHIFT_SPREAD))
    speed = 2 ** ((shift + random.normal(0, 0.06)) / 12)
    lengths = np.array([len(phrase.sound) for phrase in player.phrases])
    out = np.zeros(size, np.float32)
    notes, doubts = [], []
    position = 0
    while position < size - RATE // 2:
        phrase = player.phrases[random.choice(len(lengths), p=lengths / lengths.sum())]
        wanted = int((size - position) * speed)
        first = 0 if position else random.integers(max(1, len(phrase.sound) - wanted * 3 // 4))
        piece = soxr.resample(phrase.sound[first : first + wanted], RATE * speed, RATE)[: size - position]
        inward = np.minimum(np.arange(len(piece)), np.arange(len(piece), 0, -1))
        out[position : position + len(piece)] = piece * np.minimum(inward / FADE, 1)
        for rows, kept in ((phrase.notes, notes), (phrase.doubts, doubts)):
            times = (rows[:, :2] - first / RATE) / speed + position / RATE
            kept.append(np.c_[times, rows[:, 2] + shift])
        position += len(piece) + int(random.uniform(0.05, 0.8) * RATE)
    return out, np.vstack(notes), np.vstack(doubts)
