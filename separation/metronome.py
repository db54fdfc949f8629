"""Take an electronic metronome's beeps out of a recording.

Beeps are all alike and the music under them is not, so their mean is the beep. That is subtracted wherever it fits, and
the search goes on in what is left, for the accents. Only a short and nearly pure tone is taken: a click gives no notes
anyway, and a sequenced instrument has more partials, or rings for longer.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import numpy as np
from scipy import fft, ndimage

from hearout.basics.parallel import side_by_side
from hearout.basics.units import RATE, Floats
from hearout.frontend.recording import Recording
from hearout.frontend.unpitched.beeps import FEWEST, JITTER, Blips, Train, blips_in, trains_among
from hearout.separation.transform import FINE_OVERLAP, Transform

STRETCH = 40  # seconds, at most, that are searched at a time: the tempo and the microphone's gain may change
MOST_SOUNDS = 6  # in a stretch: the beat, the accent and subdivisions, perhaps in two tempos
BEFORE, AFTER = 0.06, 0.3  # seconds of a snippet, round its beep's start
LEAD = 0.03  # seconds before that start, in which an instrument's slower attack shows
_BLOCK = 1 << 18  # samples

# Which trains are looked at.
SURE = 5  # blips; among players, fewer do fall on a clock's places now and then
LASTING, LASTING_SHARE = 12.0, 0.6  # seconds, or so much of a short recording
QUIET = 0.1  # of the beeps' amplitude, under which nothing else sounds
LONGEST_GAP = 3  # places in a row without the beep, past which it has stopped
SAME_TEMPO = 0.005  # of the ratio of two periods

# The mean of the snippets.
CELL = 0.003  # seconds: the hop of the spectrum in which it is cleaned
CHANCE = 4.0  # times the power that unlike sounds would leave in a mean, which is taken off
LONGEST_BEEP, SHORT_SHARE = 0.2, 0.9  # seconds, and the share of its energy in them
TONE_WIDTH, PURE_SHARE = 100, 0.9  # Hz round its odd partials, and the share of its energy there
LONGEST_ATTACK, ATTACK_SHARES = 0.008, (0.15, 0.7)  # seconds, from one share of its amplitude to the other
SINE_SHARE = 0.99  # is needed in place of PURE_SHARE, with a softer attack

# Its fit at a place.
MUSIC_DEGREE = 3  # of the polynomial that the amplitude of a note at the beep's frequency is taken to be
GAINS = (0.55, 1.6)  # between which a beep is there
LIKE_GAINS = (0.85, 1.2)  # within which they truly vary; the rest is the music's doing
LIKE_SHARE = 0.5  # of a metronome's are within those; a sequenced instrument's attacks scatter more
PUNCTUALITY = 0.3  # of the fit, that is taken off at the greatest delay: the next cycle fits nearly as well
_FINER = 8  # steps in a sample at which a delay is sought

Reader = Callable[[int, int], Floats]
"""Returns (samples, channels), from one sample to another."""


@dataclass(frozen=True)
class Beeps:
    """One of a metronome's sounds. Times are seconds, and exact to a fraction of a cycle."""

    examples: Floats  # the times of those that it is the mean of
    times: Floats  # of all
    gains: Floats
    period: float  # of its train


def delayed(sounds: Floats, samples: Floats) -> Floats:
    """Delay each of (sounds, samples, channels) by a few samples, which need not be whole."""
    turns = np.exp(-2j * np.pi * np.outer(samples, fft.rfftfreq(sounds.shape[1])))
    return np.asarray(fft.irfft(fft.rfft(sounds, axis=1) * turns[:, :, None], sounds.shape[1], axis=1), np.float32)


def snippets_at(read: Reader, rate: int, times: Floats) -> Floats:
    """Return (times, samples, channels), in step with each other."""
    first, fraction = np.divmod((times - BEFORE) * rate, 1)
    length = fft.next_fast_len(round((BEFORE + AFTER) * rate), real=True)
    return delayed(np.array([read(start, start + length) for start in first.astype(int).tolist()]), -fraction)


def common_part(snippets: Floats, rate: int, period: float) -> Floats:
    """Return (samples, channels): the snippets' mean where they agree, up to the next beep."""
    transform = Transform(FINE_OVERLAP * fft.next_fast_len(round(CELL * rate), real=True), FINE_OVERLAP)
    spectra = np.array([transform.analysed(np.pad(each, ((transform.size,) * 2, (0, 0)))) for each in snippets])
    mean = spectra.mean(axis=0)
    by_chance = ndimage.uniform_filter(spectra.var(axis=0), (1, 3, 3)) / max(len(snippets) - 1, 1)
    kept = np.maximum(1 - CHANCE * by_chance / (np.square(np.abs(mean)) + 1e-30), 0)
    sound = transform.synthesised(mean * kept).T[transform.size :][: snippets.shape[1]]
    time = np.arange(len(sound)) / rate - BEFORE
    return np.asarray(sound * ((time > -LEAD) & (time < period - LEAD))[:, None])


def is_beep(beep: Floats) -> bool:
    """Say whether a sound at the analysis rate is a short sine or square wave, which starts at once."""
    energy, power = np.square(beep), np.square(np.abs(fft.rfft(beep)))
    hertz = fft.rfftfreq(len(beep), 1 / RATE)
    strongest = max(hertz[power.argmax()], TONE_WIDTH)
    pure = power[abs(hertz % (2 * strongest) - strongest) < TONE_WIDTH].sum() / (power.sum() + 1e-30)  # odd partials
    envelope = ndimage.maximum_filter1d(np.abs(beep), round(RATE / strongest))
    begun, risen = (np.argmax(envelope >= share * envelope.max()) / RATE for share in ATTACK_SHARES)
    is_short = energy[: round((BEFORE + LONGEST_BEEP) * RATE)].sum() > SHORT_SHARE * energy.sum()
    return bool(is_short and pure > (PURE_SHARE if risen - begun < LONGEST_ATTACK else SINE_SHARE))


def fitted(snippets: Floats, beep: Floats) -> tuple[Floats, Floats]:
    """Return the seconds by which a beep is late in each of (snippets, samples), and its gain.

    A note at its frequency changes slowly, so only that part of the beep counts which no such note could give.
    """
    length = len(beep)
    spectrum = fft.rfft(beep)
    carrier = np.exp(2j * np.pi * np.abs(spectrum).argmax() * np.arange(length) / length)
    notes = carrier[:, None] * np.vander(np.linspace(-1, 1, length), MUSIC_DEGREE + 1)
    basis = np.linalg.qr(np.hstack([notes.real, notes.imag]))[0]
    telling = beep - basis @ (basis.T @ beep)
    correlation = fft.irfft(fft.rfft(snippets) * fft.rfft(telling).conj(), _FINER * length) * _FINER
    reach = round(JITTER * RATE * _FINER)
    near = correlation[:, np.arange(-reach, reach + 1)]
    best = (near * (1 - PUNCTUALITY * np.linspace(-1, 1, 2 * reach + 1) ** 2)).argmax(axis=1)
    return (best - reach) / _FINER / RATE, near[np.arange(len(near)), best] / (telling @ beep + 1e-30)


def subtract(sound: Floats, first: int, rate: int, beep: Floats, beeps: Beeps) -> None:
    """Take a (samples, channels) `beep` out of a sound that begins at sample `first`."""
    starts, fraction = np.divmod((beeps.times - BEFORE) * rate - first, 1)
    for row in np.flatnonzero((starts > -len(beep)) & (starts < len(sound))):
        start = int(starts[row])
        own = delayed(beep[None], fraction[row, None])[0, max(-start, 0) : len(sound) - start]
        sound[max(start, 0) :][: len(own)] -= beeps.gains[row] * own


def in_step(one: Train, other: Train) -> bool:
    """Say whether the period of one train is a multiple of the other's, as a bar is of a beat."""
    ratio = max(one.period, other.period) / min(one.period, other.period)
    return abs(ratio / round(ratio) - 1) < SAME_TEMPO


class Search:
    """Goes through one stretch, and takes each sound that it finds out of its own copy."""

    def __init__(self, recording: Recording, first: int, stop: int) -> None:
        self.start = first / RATE
        self.sound = recording.mono(first, stop)
        self.lasting = min(LASTING, LASTING_SHARE * recording.duration)
        self.beat: Train | None = None  # the first that was found

    def read(self, first: int, stop: int) -> Floats:
        """Return (samples, 1), with zeros outside the stretch."""
        samples = np.arange(first, stop)
        return (self.sound.take(samples, mode="clip") * (samples >= 0) * (samples < len(self.sound)))[:, None]

    def is_count_in(self, train: Train) -> bool:
        """Say whether nothing sounds between a train's beeps, at the recording's start, and something follows."""
        if self.start or train.start > self.lasting or train.period < AFTER or len(train.places) <= train.places[-1]:
            return False
        sound = np.abs(self.sound[: round(train.times[-1] * RATE)])
        into_beat = (np.arange(len(sound)) / RATE - train.start + JITTER) % train.period
        follows = np.abs(self.sound[len(sound) + round(AFTER * RATE) :]).max(initial=0)
        return bool(sound[into_beat > (train.period + AFTER) / 2 - BEFORE].max() < QUIET * min(sound.max(), follows))

    def likely_trains(self, blips: Blips) -> Iterator[tuple[Floats, Train]]:
        """Yield the times of what may be one sound, with the train at whose places to look for it; the best first."""
        for train in sorted(trains_among(blips), key=lambda each: -len(each.places)):
            is_sure = len(train.places) >= SURE and np.ptp(train.times) >= self.lasting
            if is_sure or (self.beat and in_step(self.beat, train)) or self.is_count_in(train):
                yield train.times, train
        if self.beat and self.beat.start > self.beat.period:  # the first accent, of which there may be too few more
            opening = self.beat.time_of(np.array([-1]))
            if (abs(blips.time - opening) < JITTER).any():
                yield opening, self.beat

    def mean_at(self, times: Floats, like: Floats, period: float) -> tuple[Floats, Floats]:
        """Return the exact times of a sound that is `like` another, and the sound. Each may have a phase of its own."""
        exact = times + fitted(snippets_at(self.read, RATE, times)[:, :, 0], like[:, 0])[0]
        return exact, common_part(snippets_at(self.read, RATE, exact), RATE, period)

    def places_of(self, beep: Floats, train: Train) -> tuple[Floats, Floats]:
        """Return a beep's times and gains, wherever it goes on from a train's blips."""
        places = np.arange(-(train.start // train.period), (len(self.sound) / RATE - train.start) / train.period)
        times = train.time_of(places)
        late, gains = fitted(snippets_at(self.read, RATE, times)[:, :, 0], beep[:, 0])
        there, has_blip = (gains > GAINS[0]) & (gains < GAINS[1]), np.isin(places, train.places)
        spell = np.cumsum(~ndimage.maximum_filter1d(there | has_blip, LONGEST_GAP + 1))
        there &= np.isin(spell, spell[has_blip])
        return (times + late)[there], gains[there]

    def take_out(self, examples: Floats, train: Train) -> Beeps | None:
        """Return the beeps, if the sound at these times is one."""
        snippets = snippets_at(self.read, RATE, examples)
        quietest = snippets[np.square(snippets).sum(axis=(1, 2)).argmin()]
        beep = common_part(quietest[None], RATE, LONGEST_BEEP)
        for _ in range(2):
            exact, beep = self.mean_at(examples, beep, train.period)
        if not is_beep(beep[:, 0]):
            return None
        times, gains = self.places_of(beep, train)
        alike = (gains > LIKE_GAINS[0]) & (gains < LIKE_GAINS[1])
        if len(times) < min(len(examples), FEWEST) or alike.mean() <= LIKE_SHARE:
            return None
        beeps = Beeps(exact, times, gains.clip(*LIKE_GAINS), train.period)
        subtract(self.sound[:, None], 0, RATE, beep, beeps)
        self.beat = self.beat or train
        return beeps

    def next_sound(self) -> Beeps | None:
        """Take out the likeliest sound that is left."""
        return next(filter(None, (self.take_out(*each) for each in self.likely_trains(blips_in(self.sound)))), None)


def beeps_between(recording: Recording, first: int, stop: int) -> list[Beeps]:
    """Return the sounds that start from one sample at the analysis rate to another."""
    search = Search(recording, max(first - RATE, 0), stop + RATE)  # with a second more, so that no beep is cut
    found: list[Beeps] = []
    while len(found) < MOST_SOUNDS and (beeps := search.next_sound()):
        times = beeps.times + search.start
        own = (times >= first / RATE - JITTER) & (times < stop / RATE - JITTER)
        found.append(Beeps(beeps.examples + search.start, times[own], beeps.gains[own], beeps.period))
    is_all = len(found) == 1 and recording.duration <= STRETCH and np.abs(search.sound).max() < QUIET
    return [] if is_all else found  # one tone that repeats, with nothing else, is the music


def beeps_in(recording: Recording) -> list[Beeps]:
    """Return a metronome's sounds, stretch by stretch; none if there is no metronome."""
    edges = np.linspace(0, recording.duration * RATE, 1 + math.ceil(recording.duration / STRETCH)).astype(int).tolist()
    return list(chain(*side_by_side(partial(beeps_between, recording, *ends) for ends in pairwise(edges))))


def blocks_without(recording: Recording, sounds: Sequence[Beeps]) -> Iterator[Floats]:
    """Yield the recording's samples less the beeps, which are measured again in each channel, at its own rate."""
    rate = recording.rate
    waves: dict[int, Floats] = {}
    for first in range(0, recording.length, _BLOCK):
        stop = min(first + _BLOCK, recording.length)
        block = recording.samples(first, stop)
        for number, beeps in enumerate(sounds):
            if ((beeps.times + 2 * AFTER > first / rate) & (beeps.times - BEFORE < stop / rate)).any():
                if number not in waves:
                    snippets = snippets_at(recording.samples, rate, beeps.examples)
                    waves[number] = common_part(snippets, rate, beeps.period)
                subtract(block, first, rate, waves[number], beeps)
        yield block
