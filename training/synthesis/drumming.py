"""A made-up drummer: grooves, ghost notes and fills, on a kit that is put together and retuned for each clip."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft

from hearout.basics.units import RATE, Floats
from training.data.kits import LEAD, Hits
from training.synthesis.room import colour

Random = np.random.Generator

BEAT = (0.27, 0.95)  # the range of a quarter note, in seconds
STEPS = 16  # in a bar
BACKBEATS = (4, 12)
QUICKEST_CYMBAL = 0.11  # seconds between the strokes of a figure
LOOSENESS = 0.006  # seconds by which a stroke misses its step
LONGEST_HIT = int(1.8 * RATE)  # samples
CHOKE = RATE // 50  # samples in which a hi-hat that is closed falls silent
DAMPING = (0.03, 0.5)  # the range of seconds in which a damped hit falls by a neper
RETUNING = 2.0  # semitones, as a standard deviation
LEVEL_SPREAD = 4.0  # dB between kits, for each piece
# The level of each piece's first tenth of a second, in dB.
LEVELS = {"kick": 0, "snare": -1, "side_stick": -9, "tom": -2, "other": -5}
LEVELS |= {"hihat_closed": -18, "hihat_open": -14, "ride": -17, "crash": -10}
# How often each step has a kick, and a snare, in a groove.
KICKS = (0.95, 0.03, 0.2, 0.15, 0.2, 0.03, 0.35, 0.12, 0.65, 0.05, 0.4, 0.12, 0.2, 0.03, 0.2, 0.08)
SNARES = (0.04, 0.03, 0.1, 0.08, 0.8, 0.03, 0.12, 0.12, 0.12, 0.08, 0.1, 0.06, 0.8, 0.03, 0.15, 0.12)
TIMEKEEPERS = {"hihat_closed": 0.55, "hihat_open": 0.12, "ride": 0.24, "crash": 0.03, "tom": 0.02, "snare": 0.04}

# Chances
SWUNG = 0.3
FILL = 0.18  # for each bar
CRASH = 0.15
REST = 0.06
VARIED = 0.12  # that a step of the groove is drawn anew
SIDE_STICK = 0.08
LAYERED = 0.3  # that a piece is a blend of two kits', which makes a new one
DAMPED = 0.5
COMPRESSED = 0.4


class Stroke(NamedTuple):
    """One stroke of one piece."""

    time: float  # seconds
    piece: str
    strength: float  # an amplitude, up to 1


def steady_steps(random: Random, seconds: float) -> Floats:
    """Return the times of the sixteenths of a steady beat, straight or swung."""
    beat = np.exp(random.uniform(*np.log(BEAT)))
    middle = random.uniform(0.58, 0.7) if random.random() < SWUNG else 0.5
    within = np.array([0, middle / 2, middle, (1 + middle) / 2])
    return (np.arange(-random.uniform(0, 4), seconds / beat)[:, None] + within).ravel() * beat


def steps_along(onsets: Floats) -> Floats:
    """Return sixteenths that fall on these onsets of other players, and between them."""
    shortest = BEAT[0] / 2
    eighths = [0.0]
    for onset in np.sort(onsets):
        if (gap := onset - eighths[-1]) > shortest:
            eighths += np.linspace(eighths[-1], onset, 2 + int(gap / (3 * shortest)))[1:].tolist()
    return np.interp(np.arange(2 * len(eighths) - 1) / 2, np.arange(len(eighths)), eighths)


def timekeeping(random: Random, sixteenth: float) -> list[str | None]:
    """Return the cymbal, if any, of each step of a bar."""
    piece = str(random.choice(list(TIMEKEEPERS), p=list(TIMEKEEPERS.values())))
    figures = ["x.x.", "x.x.", "x.x.", "x...", "..x.", "x...x.x.", "...."] + ["xxxx", "x.xx"] * (
        sixteenth > QUICKEST_CYMBAL
    )
    figure = (str(random.choice(figures)) * STEPS)[:STEPS]
    opening = random.choice([0, 0, 0.15]) if piece == "hihat_closed" else 0
    return [("hihat_open" if random.random() < opening else piece) if mark == "x" else None for mark in figure]


def groove(random: Random, steps: Floats) -> Iterator[Stroke]:
    """Yield a drummer's strokes on the given sixteenths."""
    cymbals = timekeeping(random, float(np.median(np.diff(steps))))
    snare = "side_stick" if random.random() < SIDE_STICK else "snare"
    chances = np.array([KICKS, SNARES]) * random.choice([0.3, 1, 1, 1], (2, 1))
    usual = random.random(chances.shape) < chances
    ghosts = random.choice([0, 0, 0.1, 0.3])
    pedalled = BACKBEATS if "ride" in cymbals and random.random() < 1 / 2 else ()
    firsts = np.arange(0, len(steps), STEPS)
    for first in firsts[random.random(len(firsts)) > REST]:
        bar = np.where(random.random(chances.shape) < VARIED, random.random(chances.shape) < chances, usual)
        fill_from = random.integers(4, STEPS - 1) if random.random() < FILL else STEPS
        for step, time in enumerate(steps[first : first + STEPS].tolist()):
            if step >= fill_from:
                yield Stroke(time, str(random.choice(["snare", "snare", "tom", "tom", "kick"])), random.uniform(0.4, 1))
                continue
            if bar[0, step]:
                yield Stroke(time, "kick", random.uniform(0.6, 1))
            if bar[1, step]:
                yield Stroke(time, snare, random.uniform(0.6, 1))
            elif random.random() < ghosts:
                yield Stroke(time, "snare", random.uniform(0.1, 0.35))
            if step == 0 and random.random() < CRASH:
                yield Stroke(time, "crash", random.uniform(0.6, 1))
            elif cymbal := cymbals[step]:
                yield Stroke(time, cymbal, random.uniform(0.35 if step % 4 else 0.6, 1))
            if step in pedalled:
                yield Stroke(time, "hihat_closed", random.uniform(0.5, 1))


def hand_pattern(random: Random, steps: Floats) -> Iterator[Stroke]:
    """Yield the strokes of a player of bongos, bells, shakers or the like."""
    pattern = random.random(STEPS) < random.uniform(0.15, 0.7)
    for time in steps[np.resize(pattern, len(steps))].tolist():
        yield Stroke(time, "other", random.uniform(0.4, 1))


def new_piece(random: Random, kits: dict[str, list[Floats]], level: float) -> list[Floats]:
    """Return three hits of a piece that no kit has: some kit's, perhaps blended, and retuned, coloured and damped."""
    sources = [kits[name] for name in random.choice(list(kits), 1 + (random.random() < LAYERED))]
    firsts = [random.integers(len(source)) for source in sources]
    speed = 2 ** (random.normal(0, RETUNING) / 12)
    size = fft.next_fast_len(LONGEST_HIT, real=True)
    gains = colour(random, fft.rfftfreq(size, 1 / RATE), 3.0, 2.0)
    decay = np.exp(random.uniform(*np.log(DAMPING))) if random.random() < DAMPED else LONGEST_HIT / RATE
    envelope = np.exp(-np.arange(size, dtype=np.float32) / (decay * RATE)) * np.linspace(8, 0, size).clip(max=1)
    hits = []
    for turn in range(3):
        blend = np.zeros(size, np.float32)
        for source, first in zip(sources, firsts, strict=True):
            hit = soxr.resample(source[(first + turn) % len(source)][LEAD:], RATE * speed, RATE, "LQ")[: size - LEAD]
            blend[LEAD : LEAD + len(hit)] += hit
        hit = fft.irfft(fft.rfft(blend) * gains, size) * envelope
        hits.append((hit * 10 ** (level / 20) / hit[: RATE // 10].std()).astype(np.float32))
    return hits


def play(random: Random, strokes: list[Stroke], hits: Hits, size: int) -> tuple[Floats, list[Stroke]]:
    """Return `size` samples of the strokes, played on a new kit, and those that fall inside, at their real times."""
    played = sorted(stroke._replace(time=stroke.time + random.normal(0, LOOSENESS)) for stroke in strokes)
    brightness = random.normal(0, LEVEL_SPREAD)  # of all the cymbals together
    kit = {}
    for piece in sorted({stroke.piece for stroke in played}):
        is_cymbal = piece.startswith(("hihat", "ride", "crash"))
        level = LEVELS[piece] + random.normal(0, LEVEL_SPREAD) + brightness * is_cymbal
        kit[piece] = new_piece(random, hits[piece], level)
    played = [stroke for stroke in played if LEAD <= stroke.time * RATE < size]
    closings = np.array([stroke.time for stroke in played if stroke.piece == "hihat_closed"])
    favourite = random.dirichlet([1, 1, 1])
    sound = np.zeros(size, np.float32)
    for time, piece, strength in played:
        start = int(time * RATE) - LEAD
        hit = kit[piece][random.choice(3, p=favourite)][: size - start] * strength
        if piece == "hihat_open" and (closings > time).any():
            until = (closings[closings > time][0] - time) * RATE + LEAD
            hit *= np.clip(1 + (until - np.arange(len(hit))) / CHOKE, 0, 1)
        sound[start : start + len(hit)] += hit
    if random.random() < COMPRESSED:
        ceiling = np.abs(sound).max() * random.uniform(0.2, 0.8) + 1e-9
        sound = np.tanh(sound / ceiling)
    return sound, played
