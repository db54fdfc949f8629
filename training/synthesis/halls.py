"""Seat players before a pair of microphones in a room.

Each player reaches each microphone directly, by some early reflections, and through the room's diffuse tail. An
instrument radiates each frequency in a pattern of its own, and its player sways. Lengths are in metres, and the ranges
were chosen by hand to be wider than those of real recordings.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from hearout.basics.units import RATE, Complexes, Floats
from training.synthesis import room
from training.synthesis.perform import wander

Random = np.random.Generator

SOUND_SPEED = 343.0
SIZE = 1 << 16  # samples of a response
HERTZ = fft.rfftfreq(SIZE, 1 / RATE).astype(np.float32)
LEAD = 256  # samples of a response before its direct sound, since its filters have no phase
SPACINGS = (0.0, 0.0, 0.03, 0.17, 0.17, 0.3, 0.5, 0.5, 1.0, 2.0)  # between the microphones
NEAR_PAIR = 0.2  # a pair that is closer is made of directional microphones
HALF_WIDTHS = (0.08, 1.0)  # radians from the middle to the outermost player
DISTANCES = (1.2, 5.0)
REFLECTIONS = 10
REFLECTION_PATHS = (0.6, 14.0)  # further than the direct sound's
SWAYS = (0.01, 0.12)  # between a player's two postures
WETNESS = (0.45, 3.5)  # a hall's amplitude over the direct sound's
ROUGHNESS = (0.1, 0.9)  # of an instrument's radiation, in nepers and radians, between directions far apart

# Chances
STUDIO = 0.15
NARROWED = 0.25  # that an engineer mixes the channels together a little
IN_ORDER = 0.6  # that the players sit as they are listed


def log_uniform(random: Random, limits: tuple[float, float]) -> float:
    """Draw a number whose logarithm is evenly spread."""
    return float(np.exp(random.uniform(*np.log(limits))))


@dataclass(frozen=True)
class Stage:
    """A room, and the microphones in it."""

    spacing: float
    splay: float  # radians by which each microphone is turned outwards
    directivity: float  # 0 for an omnidirectional microphone, and a half for a cardioid
    distance: float  # to the players
    wetness: float
    early_share: float  # of the room's power
    decay: float  # seconds
    response: Floats | None  # a measured one, from which the tails are made

    @classmethod
    def drawn(cls, random: Random, rooms: list[Floats]) -> "Stage":
        """Draw a hall or a studio."""
        spacing = random.choice(SPACINGS)
        in_studio = random.random() < STUDIO
        return cls(
            spacing=spacing,
            splay=random.uniform(0.5, 1.1),
            directivity=random.uniform(0.35, 0.75) if spacing < NEAR_PAIR else random.choice([0, 0, 0.5]),
            distance=log_uniform(random, DISTANCES),
            wetness=random.uniform(0.1, 0.9) if in_studio else log_uniform(random, WETNESS),
            early_share=random.uniform(0.15, 0.6),
            decay=random.uniform(0.15, 0.5) if in_studio else random.uniform(0.6, 2.4),
            response=None if in_studio or random.random() > room.MEASURED else rooms[random.integers(len(rooms))],
        )

    def arrival(self, angle: float, path: float) -> Complexes:
        """Return (2, bins): the response to a sound from this direction, which has come so much further."""
        sides = np.array([-1, 1])
        gains = 1 - self.directivity + self.directivity * np.cos(angle - sides * self.splay)
        nearer = sides * self.spacing / 2 * np.sin(angle)
        radians = np.outer(2 * np.pi * (path - nearer) / SOUND_SPEED, HERTZ).astype(np.float32)
        return (gains * np.exp(nearer / self.distance)).astype(np.float32)[:, None] * turned(-radians)

    def diffuse(self, random: Random) -> Complexes:
        """Return (2, bins): a tail of unit power, whose channels agree as far as the pair lets them."""
        tails = [
            room.made_up_tail(random, self.decay)
            if self.response is None
            else room.measured_tail(random, self.response)
            for _ in range(2)
        ]
        mid, side = (of_unit_power(fft.rfft(tail.astype(np.float32), SIZE)) for tail in tails)
        even, pointed = (1 - self.directivity) ** 2, self.directivity**2 / 3
        agreement = (even + pointed * np.cos(2 * self.splay)) / (even + pointed)
        agreement = (agreement * np.sinc(2 * HERTZ * self.spacing / SOUND_SPEED)).astype(np.float32)
        mid, side = mid * np.sqrt((1 + agreement) / 2), side * np.sqrt((1 - agreement) / 2)
        return np.array([mid + side, mid - side])

    def postures(self, random: Random, angle: float) -> list[Complexes]:
        """Return the (2, bins) responses to a player at both ends of their sway."""
        sway = log_uniform(random, SWAYS)
        angles = random.uniform(-np.pi, np.pi, REFLECTIONS) + angle
        angles[:2] = angle  # the floor's and the ceiling's
        paths = np.sort(random.uniform(*REFLECTION_PATHS, REFLECTIONS))
        strengths = (random.normal(size=REFLECTIONS) / (self.distance + paths)).astype(np.float32)
        seen_apart = np.tanh(3 * self.spacing / self.distance)
        pattern, tail = radiation(random, seen_apart), self.diffuse(random)
        kept = 1 / np.sqrt(1 + np.square(2 * np.pi * HERTZ * np.float32(sway / SOUND_SPEED)) / 3)  # of the tail
        responses = []
        for _ in range(2):
            direct = self.arrival(angle + random.normal(0, sway / self.distance), 0) * pattern
            moved = paths + random.normal(0, sway / 2, REFLECTIONS)
            early = sum(each * self.arrival(*way) for each, *way in zip(strengths, angles, moved, strict=True))
            late = np.sqrt(kept) * tail + np.sqrt(1 - kept) * self.diffuse(random)
            in_room = self.early_share**0.5 * of_unit_power(early) + (1 - self.early_share) ** 0.5 * late
            responses.append(of_unit_power(direct) + self.wetness * in_room)
        return responses


def turned(radians: Floats) -> Complexes:
    """Return unit phasors."""
    return np.cos(radians) + 1j * np.sin(radians)


def of_unit_power(spectrum: Complexes) -> Complexes:
    """Scale a spectrum by its power in the band of music."""
    in_band = (room.MUSIC_BAND[0] < HERTZ) & (room.MUSIC_BAND[1] > HERTZ)
    return spectrum / spectrum[..., in_band].std()


def radiation(random: Random, seen_apart: float) -> Complexes:
    """Return (2, bins): how an instrument's sound differs towards each microphone. Low notes go everywhere alike."""
    knots = np.geomspace(100, RATE / 2, 50)
    depth = seen_apart * random.uniform(*ROUGHNESS) * np.minimum(knots / 1000, 1)
    nepers, radians = (np.interp(HERTZ, knots, depth * random.normal(size=len(knots))) for _ in range(2))
    half = (np.exp(nepers / 2) * turned(radians / 2)).astype(np.complex64)
    return np.array([half, 1 / half])


def heard_from(random: Random, sound: Floats, responses: list[Complexes]) -> Floats:
    """Return (2, samples): a dry sound, as its player sways between two postures."""
    times = np.arange(0, len(sound) + RATE, RATE // 20)
    lean = np.pi / 4 * (1 + np.tanh(wander(random, times / RATE, random.uniform(0.7, 5))))
    lean = np.interp(np.arange(len(sound)), times, lean).astype(np.float32)
    heard = np.zeros((2, len(sound)), np.float32)
    for share, response in zip((np.cos(lean) ** 2, np.sin(lean) ** 2), responses, strict=True):
        taps = np.roll(fft.irfft(response.astype(np.complex64)), LEAD, axis=1)[:, : room.LONGEST_TAIL]
        heard += signal.fftconvolve((sound * share)[None], taps, axes=1)[:, LEAD : LEAD + len(sound)]
    return heard


def staged(random: Random, dry: list[Floats], bowed: list[bool], rooms: list[Floats]) -> Floats:
    """Return the players' sounds, (players, 2, samples), each at about level 1."""
    stage = Stage.drawn(random, rooms)
    seats = np.arange(len(dry)) if random.random() < IN_ORDER else random.permutation(len(dry))
    half_width = random.uniform(*HALF_WIDTHS)
    angles = half_width * ((2 * seats + 1 + random.normal(0, 0.4, len(dry))) / len(dry) - 1) + random.normal(0, 0.1)
    microphone = room.microphone_of(random, HERTZ)
    leak = random.uniform(0, 0.6) * (random.random() < NARROWED)
    stems = []
    for sound, is_bowed, angle in zip(dry, bowed, angles, strict=True):
        gains = room.body_of(random, HERTZ, bowed=is_bowed) * microphone
        stem = heard_from(random, sound, [gains * (each + leak * each[::-1]) for each in stage.postures(random, angle)])
        stems.append(stem / room.loudness(stem.mean(axis=0)))
    return np.array(stems, np.float32)
