"""Make speakers sing their words, or say them in another voice, by pitch-synchronous overlap-add.

There are few speakers and singers to learn from. When the same voices do both, only the manner tells song from speech.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from hearout.basics.units import RATE, Floats, Indices, Mask, hertz
from hearout.frontend.spectra import hann
from training.perform import wander
from training.phrases import track_of

Random = np.random.Generator

UNVOICED_PERIOD = 110  # samples between the grains of a consonant
SEARCH = 0.2  # of a period, within which the next peak of the wave is sought
SYLLABLE_DIP = 4.0  # dB of a fall in level that parts two syllables
STRETCH = (1.4, 3.2)  # of a song's vowels, on average
STEPS = (-7, -5, -4, -3, -2, -2, -1, -1, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 7)  # semitones from note to note
COMPASS = 7  # semitones on each side of a song's middle
SUNG_SHIFTS = (-5, 9)  # semitones from the speaker's own pitch to that middle
SPOKEN_SHIFTS = (-6, 4)
LIVELINESS = (0.3, 1.2)  # times the speaker's own pitch movement
VIBRATO_RATE = (4.8, 7.0)  # Hz
VIBRATO_DEPTHS = (0, 0.15, 0.4, 0.7, 1.0)  # semitones each way
GLIDE = (0.008, 0.035)  # seconds, as the deviation of the smoothing between notes
INFLECTION = 0.3  # at most, of the spoken pitch movement that a sung syllable keeps
TICK = 0.005  # seconds, at which the new pitch is given


@dataclass(frozen=True)
class Tracked:
    """Speech, and each frame of its pitch track."""

    sound: Floats
    time: Floats  # seconds
    pitch: Floats  # MIDI numbers, which go on through the consonants
    voiced: Mask
    syllable: Indices
    marks: Indices  # not by frame: the sample at which each period peaks


def period_marks(sound: Floats, time: Floats, period: Floats) -> Indices:
    """Step through the sound a period at a time, each step ending on the wave's highest point nearby."""
    marks = [RATE // 20]
    while marks[-1] < len(sound) - RATE // 10:
        step = period[min(int(np.searchsorted(time, marks[-1] / RATE)), len(period) - 1)]
        first = marks[-1] + int(step * (1 - SEARCH))
        marks.append(first + int(sound[first : first + int(2 * SEARCH * step)].argmax()))
    return np.array(marks)


def tracked(sound: Floats) -> Tracked:
    """Follow a speaker's pitch, and find the syllables."""
    track = track_of(sound)
    voiced = np.isfinite(track.pitch)
    pitch = np.interp(track.time, track.time[voiced], track.pitch[voiced])
    power = ndimage.uniform_filter1d(np.square(sound), RATE // 25).take((track.time * RATE).astype(int), mode="clip")
    dips, _ = signal.find_peaks(-10 * np.log10(np.abs(power) + 1e-9), prominence=SYLLABLE_DIP)
    syllable = np.searchsorted(dips, np.arange(len(pitch)))
    marks = period_marks(sound, track.time, np.where(voiced, RATE / hertz(pitch), UNVOICED_PERIOD))
    return Tracked(sound, track.time, pitch, voiced, syllable, marks)


def overlap_add(speech: Tracked, frames: Floats, pitch: Floats, size: int) -> Floats:
    """Return `size` samples that have, at each TICK, the sound of these fractional `frames` at this pitch."""
    source = np.interp(frames, np.arange(len(speech.time)), speech.time) * RATE
    rows = np.searchsorted(speech.marks, source).clip(1, len(speech.marks) - 1)
    periods = np.where(speech.voiced[frames.round().astype(int)], RATE / hertz(pitch), 0)
    out = np.zeros(size + RATE, np.float32)
    at = RATE / 20
    while at < size:
        tick = min(int(at / RATE / TICK), len(rows) - 1)
        mark = speech.marks[rows[tick]]
        reach = int(mark - speech.marks[rows[tick] - 1])
        out[round(at) - reach : round(at) + reach] += speech.sound[mark - reach : mark + reach] * hann(2 * reach)
        at += periods[tick] or reach
    return out[:size]


def frames_at_ticks(random: Random, speech: Tracked, stretch: Floats, size: int) -> Floats:
    """Return the fractional frame at each TICK, from a random start, each frame lasting `stretch` times as long."""
    times = np.cumsum(stretch) * (speech.time[1] - speech.time[0])
    start = random.uniform(0, max(times[-1] - size / RATE, 0))
    return np.interp(start + np.arange(0, size / RATE, TICK), times, np.arange(len(times)))


def sung(random: Random, speech: Tracked, size: int) -> Floats:
    """Return the words with longer vowels, a note to each syllable."""
    syllables = speech.syllable[-1] + 1
    lengths = np.maximum(random.uniform(*STRETCH) * random.lognormal(0, 0.45, syllables), 1)
    frames = frames_at_ticks(random, speech, np.where(speech.voiced, lengths[speech.syllable], 1), size)
    walk = np.cumsum(random.choice(STEPS, syllables))
    melody = np.abs(walk % (4 * COMPASS) - 2 * COMPASS) - COMPASS + random.normal(0, 0.15, syllables)  # folded back
    nearest = frames.round().astype(int)
    notes = ndimage.gaussian_filter1d(melody[speech.syllable[nearest]], random.uniform(*GLIDE) / TICK)
    times = np.arange(len(frames)) * TICK
    cycles = random.uniform(*VIBRATO_RATE) * times + 0.2 * wander(random, times, 0.5)
    vibrato = random.choice(VIBRATO_DEPTHS) * np.sin(2 * np.pi * cycles) + 0.12 * wander(random, times, 0.15)
    inflection = speech.pitch - ndimage.uniform_filter1d(speech.pitch, 21)
    middle = np.median(speech.pitch[speech.voiced]) + random.uniform(*SUNG_SHIFTS)
    pitch = middle + notes + vibrato + random.uniform(0, INFLECTION) * inflection[nearest]
    return overlap_add(speech, frames, pitch, size)


def spoken(random: Random, speech: Tracked, size: int) -> Floats:
    """Return the words at another pace and pitch, more or less lively."""
    frames = frames_at_ticks(random, speech, np.full(len(speech.time), random.uniform(0.8, 1.25)), size)
    middle = np.median(speech.pitch[speech.voiced])
    melody = np.interp(frames, np.arange(len(speech.time)), speech.pitch) - middle
    return overlap_add(
        speech, frames, middle + random.uniform(*SPOKEN_SHIFTS) + random.uniform(*LIVELINESS) * melody, size
    )
