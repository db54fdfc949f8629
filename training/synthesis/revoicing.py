"""Make speakers sing their words, or say them in another voice, by pitch-synchronous overlap-add.

There are few speakers and singers to learn from. When the same voices do both, only the manner tells song from speech.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hearout.basics.units import RATE, Floats, Indices, Mask, hertz
from hearout.frontend.spectra import hann
from training.data.sung_notes import syllables
from training.data.tracking import track_of
from training.synthesis.perform import wander

Random = np.random.Generator

UNVOICED_PERIOD = 110  # samples between the grains of a consonant
SEARCH = 0.2  # of a period, within which the next peak of the wave is sought
SUNG_SYLLABLE = (0.25, 0.7)  # seconds that a song's usual syllable lasts
LEAST_STRETCH = 0.8
STEPS = (-7, -5, -4, -3, -2, -2, -1, -1, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 7)  # semitones from note to note
COMPASS = 7  # semitones on each side of a song's middle
SUNG_SHIFTS = (-5, 9)  # semitones from the speaker's own pitch to that middle
SPOKEN_SHIFTS = (-6, 4)
LIVELINESS = (0.3, 1.2)  # times the speaker's own pitch movement
VIBRATO_RATE = (4.8, 7.0)  # Hz
VIBRATO_DEPTHS = (0, 0.15, 0.4, 0.7, 1.0)  # semitones each way
GLIDE = (0.008, 0.035)  # seconds, as the deviation of the smoothing between notes
INFLECTION = 0.3  # at most, of the spoken pitch movement that a sung syllable keeps
SCOOP = (0.0, 1.5)  # semitones under its note from which a singer's syllables begin, on average
SCOOP_SECONDS = (0.02, 0.08)  # in which that falls by a factor of e
INTONATION = 0.15  # semitones by which a note is off
SHORTEST_NOTE = 0.07  # seconds
TICK = 0.005  # seconds, at which the new pitch is given


@dataclass(frozen=True)
class Tracked:
    """Speech, and each frame of its pitch track."""

    sound: Floats
    time: Floats  # seconds
    pitch: Floats  # MIDI numbers, which go on through the consonants
    voiced: Mask
    syllable: Indices  # counts up at each vowel
    in_syllable: Mask  # false in the consonants and pauses that follow one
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
    firsts, stops = np.transpose(syllables(sound, track))
    frames = np.arange(len(pitch))
    syllable = np.searchsorted(firsts[1:], frames, "right")
    in_syllable = (frames >= firsts[syllable]) & (frames < stops[syllable])
    marks = period_marks(sound, track.time, np.where(voiced, RATE / hertz(pitch), UNVOICED_PERIOD))
    return Tracked(sound, track.time, pitch, voiced, syllable, in_syllable, marks)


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


def song_stretch(random: Random, speech: Tracked) -> Floats:
    """Return how many times as long each frame lasts in a song: vowels are drawn out, each by another amount."""
    seconds = np.bincount(speech.syllable, speech.in_syllable) * (speech.time[1] - speech.time[0])
    usual = random.uniform(*SUNG_SYLLABLE) / np.median(seconds)
    of_syllable = np.maximum(usual * random.lognormal(0, 0.45, len(seconds)), LEAST_STRETCH)
    return np.where(speech.voiced, of_syllable[speech.syllable], 1)


def melody_for(random: Random, speech: Tracked) -> Indices:
    """Return a semitone for each syllable: a random walk, folded back into the singer's compass."""
    walk = np.cumsum(random.choice(STEPS, speech.syllable[-1] + 1))
    middle = round(np.median(speech.pitch[speech.voiced]) + random.uniform(*SUNG_SHIFTS))
    return middle + np.abs(walk % (4 * COMPASS) - 2 * COMPASS) - COMPASS


def sung_pitch(random: Random, melody: Indices, syllable: Indices) -> Floats:
    """Return the pitch at each TICK, given its `syllable`: the melody with scoops, glides and vibrato."""
    times = np.arange(len(syllable)) * TICK
    since_vowel = times - times[np.searchsorted(syllable, syllable)]
    scoops = random.uniform(*SCOOP) * random.normal(1, 1, len(melody))
    scoop = scoops[syllable] * np.exp(-since_vowel / random.uniform(*SCOOP_SECONDS))
    aimed_at = melody + random.normal(0, INTONATION, len(melody))
    gliding = ndimage.gaussian_filter1d(aimed_at[syllable] - scoop, random.uniform(*GLIDE) / TICK)
    cycles = random.uniform(*VIBRATO_RATE) * times + 0.2 * wander(random, times, 0.5)
    vibrato = random.choice(VIBRATO_DEPTHS) * np.sin(2 * np.pi * cycles)
    return gliding + vibrato + 0.12 * wander(random, times, 0.15)


def song(random: Random, speech: Tracked, size: int) -> tuple[Floats, Floats]:
    """Return the words with longer vowels and a note to each syllable, and those notes as onset, offset, pitch."""
    frames = frames_at_ticks(random, speech, song_stretch(random, speech), size)
    nearest = frames.round().astype(int)
    syllable = speech.syllable[nearest]
    melody = melody_for(random, speech)
    inflection = speech.pitch - ndimage.uniform_filter1d(speech.pitch, 21)
    pitch = sung_pitch(random, melody, syllable) + random.uniform(0, INFLECTION) * inflection[nearest]

    sounding = np.flatnonzero(speech.in_syllable[nearest])
    heard, first, ticks = np.unique(syllable[sounding], return_index=True, return_counts=True)
    notes = np.c_[sounding[first] * TICK, (sounding[first] + ticks) * TICK, melody[heard]]
    return overlap_add(speech, frames, pitch, size), notes[ticks * TICK > SHORTEST_NOTE]


def sung(random: Random, speech: Tracked, size: int) -> Floats:
    """Return the sound of a `song`."""
    return song(random, speech, size)[0]


def spoken(random: Random, speech: Tracked, size: int) -> Floats:
    """Return the words at another pace and pitch, more or less lively."""
    frames = frames_at_ticks(random, speech, np.full(len(speech.time), random.uniform(0.8, 1.25)), size)
    middle = np.median(speech.pitch[speech.voiced])
    melody = np.interp(frames, np.arange(len(speech.time)), speech.pitch) - middle
    return overlap_add(
        speech, frames, middle + random.uniform(*SPOKEN_SHIFTS) + random.uniform(*LIVELINESS) * melody, size
    )
