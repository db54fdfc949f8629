"""What happens between the players and the file: bodies, rooms, microphones and coding."""

import io

import numpy as np
import soundfile
from scipy import fft, signal

from hearout.basics.units import RATE, Floats
from training.paths import DATA

Random = np.random.Generator

# No network trains in these rooms: models are chosen in them.
HELD_OUT_ROOMS = (
    "aachen_office",
    "jack_lyons_hall",
    "mit_auditorium",
    "mit_living_room_2",
    "seminar_room",
    "st_andrews_church",
    "st_margarets_church",
)
LONGEST_TAIL = int(2.8 * RATE)  # samples
DIRECT = RATE // 200  # the first 5 ms of a measured response are its direct sound
MUSIC_BAND = (200, 2500)  # Hz, in which a tail's strength is measured
WETNESS = (0.4, 3.0)  # the range of a hall's tail, as an amplitude over the direct sound's
OWN_WETNESS = (0.25, 1.8)  # the same, for the room that a sampled player brings along
OWN_DECAY = (0.12, 1.8)  # seconds: from a soundboard's ring to a hall's
LEVEL_SPREAD = 3.2  # dB between players
SIXTY_DECIBELS = 6.9  # nepers

# Chances
HALL = 0.68  # else a studio
MEASURED = 0.65  # of the halls
PHONE = 0.15
BAND_LIMIT = 0.25  # for a recording, and again for each player, so that bandwidth tells nothing of the instrument
CLIPPED = 0.04
CODED = 0.08

_OCTAVES = np.linspace(np.log2(20), np.log2(RATE / 2), 400)


def load_rooms(*, held_out: bool) -> list[Floats]:
    """Return the measured responses, each (samples, channels)."""
    paths = [path for path in sorted((DATA / "rooms").glob("*.flac")) if (path.stem in HELD_OUT_ROOMS) == held_out]
    return [soundfile.read(path, dtype="float32", always_2d=True)[0] for path in paths]


def colour(random: Random, frequencies: Floats, broad: float, fine: float = 0.0) -> Floats:
    """Return a random equaliser's gains: `broad` dB an octave or two wide, `fine` dB of resonances."""
    decibels = random.normal(0, broad / 3) * (_OCTAVES - np.log2(512))
    for depth, knots in ((broad, 8), (fine, 45)):
        decibels += np.interp(_OCTAVES, np.linspace(_OCTAVES[0], _OCTAVES[-1], knots), random.normal(0, depth, knots))
    return np.interp(frequencies, 2**_OCTAVES, 10 ** (decibels / 20)).astype(np.float32)


def band_limit(frequencies: Floats, top: float) -> Floats:
    """Return the gains of a steep low-pass."""
    return np.clip((top - frequencies) / 200 + 0.5, 0, 1)


def made_up_tail(random: Random, decay: float) -> Floats:
    """Return reverberation that takes `decay` seconds to fall 60 dB, its top half as long, with some early echoes."""
    times = np.arange(min(int(decay * RATE), LONGEST_TAIL)) / RATE
    noise = random.standard_normal(len(times))
    low = signal.lfilter([0.3], [1, -0.7], noise)
    fall = np.exp(-SIXTY_DECIBELS * times / decay)
    tail = (low * fall + 0.6 * (noise - low) * fall**2) * np.clip((times - 0.005) / 0.02, 0, 1)
    tail[random.integers(40, 900, 6)] += random.normal(0, 0.2, 6) * np.linalg.norm(tail)
    return tail


def measured_tail(random: Random, response: Floats) -> Floats:
    """Return a room's reverberation from another seat: one of its channels, a little stretched in time."""
    channel = response[:, random.integers(response.shape[1])]
    tail = signal.resample_poly(channel, random.integers(45, 56), 50)[:LONGEST_TAIL]
    return tail * np.clip(np.arange(len(tail)) / DIRECT - 1, 0, 1)


def in_own_room(random: Random, sound: Floats) -> Floats:
    """Give dry samples a room, as a real phrase has one before it is mixed. Else a blurred attack means "real"."""
    decay, wetness = (np.exp(random.uniform(*np.log(limits))) for limits in (OWN_DECAY, OWN_WETNESS))
    tail = made_up_tail(random, decay)
    in_band = signal.sosfilt(signal.butter(2, MUSIC_BAND, "band", fs=RATE, output="sos"), tail)
    share_of_spectrum = 2 * (MUSIC_BAND[1] - MUSIC_BAND[0]) / RATE
    tail *= wetness * np.sqrt(share_of_spectrum) / np.linalg.norm(in_band)
    return sound + signal.oaconvolve(sound, tail.astype(np.float32))[: len(sound)]


def microphone_of(random: Random, frequencies: Floats) -> Floats:
    """Return the gains of the recording chain."""
    gains = colour(random, frequencies, 1.5) * (1 + frequencies / 700) ** random.uniform(-0.15, 0.2)
    if random.random() < PHONE:
        gains /= np.sqrt(1 + (random.uniform(90, 300) / (frequencies + 1)) ** 4)
    if random.random() < BAND_LIMIT:
        gains *= band_limit(frequencies, random.choice([3800, 5400, 5400, 7600, 7600, 9000]))
    return gains


def body_of(random: Random, frequencies: Floats, *, bowed: bool) -> Floats:
    """Return the gains that make one player's instrument unlike another's."""
    gains = colour(random, frequencies, 2.5, 3.0 if bowed else 1.5)
    if bowed:  # a wooden body rings every few dozen Hz, which turns vibrato into tremolo
        modes = np.arange(0, RATE / 2 + 45, 45)
        gains *= np.interp(frequencies, modes, 10 ** (random.normal(0, random.uniform(0, 5), len(modes)) / 20))
    if random.random() < BAND_LIMIT:
        gains *= band_limit(frequencies, random.uniform(4800, 7600))
    return gains


def loudness(sound: Floats) -> float:
    """Return the level of a sound's louder stretches."""
    blocks = sound[: len(sound) // 2048 * 2048].reshape(-1, 2048).std(axis=1)
    return float(np.percentile(blocks, 90) + 0.1 * blocks.max() + 1e-6)


def place(random: Random, dry: list[Floats], bowed: list[bool], rooms: list[Floats], *, measured: bool) -> Floats:
    """Return the players' sounds (players, samples) in one room, which is one of `rooms` for certain if `measured`."""
    size = fft.next_fast_len(len(dry[0]) + LONGEST_TAIL, real=True)
    frequencies = fft.rfftfreq(size, 1 / RATE).astype(np.float32)
    in_band = (frequencies > MUSIC_BAND[0]) & (frequencies < MUSIC_BAND[1])
    hall = measured or random.random() < HALL
    response = rooms[random.integers(len(rooms))] if measured or (hall and random.random() < MEASURED) else None
    decay = random.uniform(0.6, 2.6) if hall else random.uniform(0.1, 0.5)
    wetness = np.exp(random.uniform(*np.log(WETNESS))) if hall else 0.7 * random.random() ** 2 + 0.03
    microphone = microphone_of(random, frequencies)
    stems = []
    for sound, is_bowed in zip(dry, bowed, strict=True):
        tail = made_up_tail(random, decay) if response is None else measured_tail(random, response)
        reverberation = fft.rfft(tail.astype(np.float32), size)
        reverberation *= wetness * random.uniform(0.8, 1.2) / reverberation[in_band].std()
        gains = (body_of(random, frequencies, bowed=is_bowed) * microphone).astype(np.float32)
        stem = fft.irfft(fft.rfft(sound, size) * gains * (1 + reverberation), size)[: len(sound)]
        stems.append(stem * 10 ** (random.normal(0, LEVEL_SPREAD) / 20) / loudness(stem))
    return np.array(stems, np.float32)


def record(random: Random, sound: Floats) -> Floats:
    """Sometimes clip, and sometimes pass through a lossy coder. `sound` peaks below 1."""
    if random.random() < CLIPPED:
        limit = np.abs(sound).max() * random.uniform(0.35, 0.8)
        sound = np.clip(sound, -limit, limit)
    if random.random() < CODED:
        file = io.BytesIO()
        soundfile.write(file, sound, RATE, format="OGG", compression_level=random.uniform(0.7, 1.0))
        file.seek(0)
        sound = soundfile.read(file, dtype="float32")[0][: len(sound)]
    return sound
