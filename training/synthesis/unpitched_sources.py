"""The sounds that scenes for the unpitched network are mixed from, each kind in a pool of ten-second takes."""

import pickle
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import soxr
from scipy import fft, ndimage

from hearout.basics.units import COLUMN, HOP, RATE, Floats, Mask
from training.data.kits import load_hits
from training.data.phrases import Phrase, load_phrases
from training.data.speakers import load_speakers, recited
from training.data.speech import load_speech, sentences
from training.paths import SIZES, WORK, write_whole
from training.synthesis import drumming, intrusions, revoicing, room
from training.synthesis.applause import applause, clap
from training.synthesis.mixtures import SECONDS, SIZE, read_clips

Random = np.random.Generator

TAKES = {"solo": 400, "song": 500, "sung_words": 450, "speech": 800}
TAKES |= {"kit": 800, "hands": 200, "applause": 120, "noise": 60}
WETNESS = (0.01, 1.6)  # the range of a room's tail, as an amplitude over the direct sound's
LONGEST_TAIL = int(1.5 * RATE)  # samples
SPEECH_SHIFTS = (-6, 3)  # semitones; more of the speakers are women
RECITED_SHIFTS = (-1, 1)
SHIFTS = (-5, 5)  # for players and singers. Upwards is also quicker, and so more like speech
SOUNDING = 0.06  # of a take's level, from which it counts as sounding
PAUSE = 19  # columns of the longest pause that still belongs to a sound
IN_STEP = 3  # one kit in so many follows the ensemble of its own number
TRACKED = 100 * RATE  # samples of each speaker that are revoiced

# Chances
LIFELIKE = 0.6
RECITED = 0.25
REVOICED = 0.4


@dataclass(frozen=True)
class Take:
    """Ten seconds of one source, in a room."""

    sound: np.ndarray  # float16, at level 1
    sounding: Mask  # (columns,)
    strokes: list[drumming.Stroke] = field(default_factory=list)


def take_of(dry: Floats, wet: Floats, strokes: list[drumming.Stroke] | None = None) -> Take:
    """Bring a sound to level 1, and find from its dry form where it sounds."""
    levels = np.pad(dry, (HOP // 2, HOP))[: (1 + SIZE // HOP) * HOP].reshape(-1, HOP).std(axis=1)
    if strokes:  # a drummer is there between the strokes too
        struck = np.bincount([int(stroke.time / COLUMN) for stroke in strokes], minlength=len(levels)) > 0
        levels[ndimage.maximum_filter1d(struck, 2 * PAUSE)] = np.inf
    sounding = ndimage.minimum_filter1d(ndimage.maximum_filter1d(levels > SOUNDING * room.loudness(dry), PAUSE), PAUSE)
    return Take((wet / room.loudness(wet)).astype(np.float16), sounding, strokes or [])


def excerpt(random: Random, sound: Floats, shifts: tuple[float, float]) -> Floats:
    """Return ten seconds from anywhere in a sound, moved by some semitones. A short one is repeated."""
    speed = 2 ** (random.uniform(*shifts) / 12)
    wanted = random.integers(len(sound)) + np.arange(int(SIZE * speed) + HOP)
    return soxr.resample(sound.take(wanted, mode="wrap").astype(np.float32), RATE * speed, RATE, "MQ")[:SIZE]


def one_of(random: Random, sounds: list[Floats]) -> Floats:
    """Choose a sound; a longer one is likelier."""
    weights = np.sqrt([len(sound) for sound in sounds])
    return sounds[random.choice(len(sounds), p=weights / weights.sum())]


class Sources:
    """Makes the takes. Each method of a kind's name takes a generator and the take's number."""

    def __init__(self) -> None:
        self.rooms = room.load_rooms(held_out=False)
        self.hits = load_hits()
        self.speakers = load_speakers()
        self.synthetic = load_speech()
        self.sentences = sentences()

    @cached_property
    def phrases(self) -> list[Phrase]:
        """The real solos and singers that may be trained on."""
        return [phrase for phrase in load_phrases() if phrase.use == "train"]

    @cached_property
    def onsets(self) -> list[Floats]:
        """The onsets of each ensemble."""
        return [clip.notes[:, 0] for clip in read_clips("all")]

    @cached_property
    def tracked(self) -> list[revoicing.Tracked]:
        """The speakers who say most, ready to be revoiced."""
        longest = max(map(len, self.synthetic))
        sounds = [*self.speakers, *(sound for sound in self.synthetic if len(sound) > longest / 2)]
        return [revoicing.tracked(sound[:TRACKED] / room.loudness(sound)) for sound in sounds]

    def revoiced(self, random: Random, manner: Callable[[Random, revoicing.Tracked, int], Floats]) -> Take:
        """Return a speaker, made larger or smaller, who speaks or sings in another voice."""
        speed = 2 ** (random.uniform(*SPEECH_SHIFTS) / 12)
        sound = manner(random, self.tracked[random.integers(len(self.tracked))], int(SIZE * speed) + HOP)
        return self.in_room(random, soxr.resample(sound, RATE * speed, RATE, "MQ")[:SIZE])

    def in_room(self, random: Random, dry: Floats, strokes: list[drumming.Stroke] | None = None) -> Take:
        """Return a take of the sound in some room, more often a dry one than the ensembles have."""
        if random.random() < room.MEASURED:
            tail = room.measured_tail(random, self.rooms[random.integers(len(self.rooms))])
        else:
            tail = room.made_up_tail(random, random.uniform(0.15, 1.8))
        wetness = np.exp(random.uniform(*np.log(WETNESS)))
        response = (tail[:LONGEST_TAIL] * wetness / np.linalg.norm(tail)).astype(np.float32)
        response[0] = 1
        size = fft.next_fast_len(SIZE + LONGEST_TAIL, real=True)
        return take_of(dry, fft.irfft(fft.rfft(dry, size) * fft.rfft(response, size), size)[:SIZE], strokes)

    def solo(self, random: Random, _: int) -> Take:
        """Return a real player."""
        sounds = [phrase.sound for phrase in self.phrases if phrase.instrument != "voice"]
        return self.in_room(random, excerpt(random, one_of(random, sounds), SHIFTS))

    def song(self, random: Random, _: int) -> Take:
        """Return a real singer."""
        sounds = [phrase.sound for phrase in self.phrases if phrase.instrument == "voice"]
        return self.in_room(random, excerpt(random, one_of(random, sounds), SHIFTS))

    def sung_words(self, random: Random, _: int) -> Take:
        """Return a speaker who has been made to sing."""
        return self.revoiced(random, revoicing.sung)

    def kit(self, random: Random, number: int) -> Take:
        """Return a drummer."""
        steps = drumming.steady_steps(random, SECONDS)
        if number % IN_STEP == 0 and len(along := drumming.steps_along(self.onsets[number % len(self.onsets)])) > 1:
            steps = along
        return self.in_room(random, *drumming.play(random, list(drumming.groove(random, steps)), self.hits, SIZE))

    def hands(self, random: Random, _: int) -> Take:
        """Return a player of hand percussion."""
        strokes = list(drumming.hand_pattern(random, drumming.steady_steps(random, SECONDS)))
        return self.in_room(random, *drumming.play(random, strokes, self.hits, SIZE))

    def speech(self, random: Random, _: int) -> Take:
        """Return a synthetic speaker."""
        if random.random() < RECITED:
            text = " ".join(random.choice(self.sentences, 3))
            return self.in_room(random, excerpt(random, recited(random, text), RECITED_SHIFTS))
        if random.random() < REVOICED:
            return self.revoiced(random, revoicing.spoken)
        speakers = self.speakers if self.speakers and random.random() < LIFELIKE else self.synthetic
        return self.in_room(random, excerpt(random, one_of(random, speakers), SPEECH_SHIFTS))

    def applause(self, random: Random, _: int) -> Take:
        """Return an audience."""
        return self.in_room(random, applause(random, SIZE))

    def noise(self, random: Random, number: int) -> Take:
        """Return hiss, every other time with a few knocks."""
        sound = intrusions.hiss(random, SIZE)
        for at in random.integers(SIZE - RATE, size=6 * (number % 2)):
            knock = clap(random) if random.random() < 1 / 2 else sound[:RATE] * np.exp(-np.arange(RATE) / HOP)
            sound[at : at + len(knock)] += knock * random.uniform(3, 30)
        return self.in_room(random, sound)


def ensembles() -> list[Take]:
    """Return the ensembles of the set `all`, without the intrusions of their mixtures."""
    sounds = (clip.stems.sum(axis=0, dtype=np.float32) for clip in read_clips("all") if clip.stems is not None)
    return [take_of(sound, sound) for sound in sounds]


def cached(kind: str, make: Callable[[], list[Take]]) -> list[Take]:
    """Return a pool from the work folder, making it the first time."""
    path = WORK / "derived" / "unpitched" / f"{kind}.pickle"
    if not path.exists():
        write_whole(path, pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def load_pools() -> dict[str, list[Take]]:
    """Return the takes of each kind."""
    sources = Sources()

    def takes(kind: str) -> list[Take]:
        random = np.random.default_rng(zlib.crc32(kind.encode()))
        return [getattr(sources, kind)(random, number) for number in range(SIZES.of(TAKES[kind]))]

    return {"ensemble": cached("ensemble", ensembles)} | {kind: cached(kind, lambda k=kind: takes(k)) for kind in TAKES}
