"""Play a part as a person would: slurs, glides, vibrato, swells, pedal and uneven timing.

Levels are in nepers (8.7 dB), pitches in semitones and times in seconds. The ranges that they are drawn from are
judged, and are meant to be wider than real playing.
"""

from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
from scipy import signal

from hearout.basics.units import RATE, Floats, hertz
from training.data.instruments import KINDS
from training.data.samples import FULL_SCALE, LEVEL, Sample, Voice, looped, purified

Random = np.random.Generator
Played = list[tuple[float, float, int]]  # onset and offset in seconds, pitch

STEP = 64  # samples between points of a control curve
OPEN = 30000  # Hz: a low-pass that takes nothing away
LONGEST_NOTE = 3.3  # seconds, which a sample lasts even when it is played faster
SHORTEST_NOTE = 0.05  # seconds
JOINED = 0.07  # seconds between two notes that follow each other without a rest
CHORD = 0.04  # seconds within which two notes are one chord
LONG_NOTE = 0.7  # seconds from which a note is held even in staccato
PLAIN_ATTACK = 0.006  # seconds
UNDAMPED = 89  # the piano has no dampers above this pitch
BARS = ("xylophone", "marimba")  # they have none at all

# Chances
PURE = 0.5  # samples are rougher than most real players, so this many players get only their spectra
PLAIN = 0.3  # of the others, who play each sample as it was recorded, with its own attack and waver
WIDE_VIBRATO = 0.1  # of the players who use vibrato
OPERATIC = 0.45  # of the singers, who get a wide vibrato even if their notes are real
PEDAL = 0.6
KNOCKING = 0.7  # of the pianos and guitars
GLIDE = 0.25  # of the slurs of a player who can slide
SWELL = 0.25  # of detached notes
FROM_NOTHING = 0.2  # of the other long ones, which fade in and have no attack
LATE_IN_SAMPLE = 0.2  # of detached notes, which then lack the sample's attack

_TAPS = np.arange(-3, 5)[None, :] - np.linspace(0, 1, 513)[:, None]
SINC = (np.sinc(_TAPS) * np.cos(np.pi * _TAPS / 8) ** 2).astype(np.float32)  # (fractions of a sample, 8 taps)


@numba.njit(fastmath=True, cache=True)
def add_note(
    out: Floats, first: int, wave: Floats, position: float, speed: Floats, gain: Floats, openness: Floats, sinc: Floats
) -> None:
    """Read `wave` at a changing speed, through a changing low-pass and gain, into `out`."""
    smooth = 0.0
    for i in range((len(speed) - 1) * STEP):
        point = i // STEP
        part = (i % STEP) / STEP
        at = int(position)
        if at + 8 >= len(wave) or first + i >= len(out):
            break
        taps = sinc[int((position - at) * 512 + 0.5)]
        value = 0.0
        for tap in range(8):
            value += taps[tap] * wave[at + tap]
        smooth += openness[point] * (value - smooth)
        if first + i >= 0:
            out[first + i] += smooth * (gain[point] + part * (gain[point + 1] - gain[point]))
        position += speed[point] + part * (speed[point + 1] - speed[point])


def mix_in(out: Floats, start: float, sample: Sample, skip: float, pitch: Floats, gain: Floats, cutoff: Floats) -> None:
    """Add a sample from `skip` seconds in, along control curves of pitch, gain and the low-pass's Hz."""
    speed = 2 ** ((pitch - sample.pitch) / 12)
    openness = 1 - np.exp(-2 * np.pi * cutoff / RATE)
    add_note(out, round(start * RATE), sample.wave, skip * RATE, speed, gain / FULL_SCALE, openness, SINC)


@dataclass(frozen=True)
class Manner:
    """What stays the same through one player's performance."""

    tuning: float
    vibrato: float  # semitones each way
    vibrato_rate: float  # Hz
    slurs: float  # chance
    length: float  # share of its written length that a detached note gets
    attack: float
    scoop: float  # how far off its pitch a note begins, and for how long, against an instrumentalist's
    shift: float  # semitones between a note and the sample it is made of: moves the formants
    dark: float  # how far soft playing closes the low-pass
    pedal: bool
    pure: bool
    plain: bool
    softness: float  # dB an octave


def choose_manner(random: Random, voice: Voice, *, plain: bool) -> Manner:
    """Draw a player, who is `plain` if asked to be. Notes cut from real phrases need no vibrato, and little shaping."""
    kind = KINDS[voice.instrument]
    bowed = kind.family == "bowed"
    pure = not voice.natural and not plain and random.random() < PURE
    plain = not voice.natural and not pure and (plain or random.random() < PLAIN)
    vibrates = not voice.natural and random.random() < kind.vibrato * (0.9 if pure else 0.35) and not plain
    sung = voice.instrument == "voice"
    wide = random.random() < WIDE_VIBRATO and (bowed or voice.instrument == "saxophone")
    depth = random.uniform(0.4, 0.9) if wide else random.uniform(0.03, 0.26 if bowed else 0.12)
    if sung and random.random() < OPERATIC:
        vibrates, depth = True, random.uniform(0.35, 1.1)
    return Manner(
        tuning=random.normal(0, 0.02 if kind.family == "struck" else 0.07),
        vibrato=depth * vibrates,
        vibrato_rate=random.uniform(4.6, 6.9),
        slurs=random.choice([0.1, 0.4, 0.6, 0.9]),
        length=random.choice([0.45, 0.7, 0.85, 0.95, 1.0, 1.0, 1.0]),
        attack=random.uniform(0.015, 0.11 if bowed and not voice.natural else 0.05),
        scoop=random.uniform(1, 2) if sung else 1.0,
        shift=random.normal(-voice.scale, 0.5 if voice.natural else 0.9),
        dark=random.choice([0.0, 0.0, 0.5, 1.0]) * (not voice.natural),
        pedal=voice.instrument in ("piano", "harp", "guitar") and random.random() < PEDAL,
        pure=pure,
        plain=plain,
        softness=random.uniform(-2, 2 if bowed else 5),
    )


def wander(random: Random, times: Floats, seconds: float) -> Floats:
    """Return a random curve of about unit spread that turns every so many seconds."""
    knots = np.arange(times[0] - random.random() * seconds, times[-1] + 2 * seconds, seconds)
    return np.interp(times, knots, random.normal(size=len(knots)))


def rise(share: Floats) -> Floats:
    """Go smoothly from 0 to 1 as `share` does."""
    return np.sin(np.clip(share, 0, 1) * np.pi / 2) ** 2


def pick(random: Random, voice: Voice, pitch: float, seconds: float) -> Sample:
    """Choose among the samples near a pitch; of a real player's, one that lasts about as long as is wanted."""
    distance = np.abs([sample.pitch - pitch for sample in voice.samples]) + 1.2 * random.random(len(voice.samples))
    if voice.natural:
        octaves_longer = np.log2([len(sample.wave) / RATE / seconds for sample in voice.samples])
        distance += np.maximum(0.3 * octaves_longer, -1.5 * octaves_longer)
    return voice.samples[int(distance.argmin())]


@lru_cache(maxsize=2000)
def lengthened(sample: Sample, seconds: int) -> Sample:
    """Loop a real note, short of its release, so that it lasts so long."""
    if len(sample.wave) >= seconds * RATE:
        return sample
    held = sample.wave[: len(sample.wave) * 9 // 10].astype(np.float32)
    return Sample(sample.pitch, looped(held, seconds * RATE).astype(np.int16), struck=False)


def touches(random: Random, notes: Played) -> Floats:
    """Return each struck note's level: phrases swell, and a chord's top note stands out over softer inner ones."""
    onset, offset, pitch = np.array(notes).T
    under_another = ((onset[:, None] > onset - CHORD) & (onset[:, None] < offset) & (pitch[:, None] < pitch)).any(
        axis=1
    )
    phrasing = random.uniform(0.1, 0.5) * wander(random, onset, 2.0)
    unevenness = random.normal(0, random.uniform(0.15, 0.4), len(notes))
    return phrasing + unevenness - random.uniform(0, 0.9) * under_another


def knock_of(random: Random) -> Floats:
    """Return the thud of a key and a soundboard, which is the same at every pitch and stirs whatever rings there."""
    times = np.arange(RATE // 2) / RATE
    noise = random.standard_normal(len(times)) * np.exp(-times / random.uniform(0.015, 0.12))
    band = random.uniform(40, 110), random.uniform(160, 700)
    thud = signal.sosfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), noise)
    return thud / thud[: RATE // 20].std() * LEVEL * np.exp(random.uniform(-3, -1.2))


def add_knocks(random: Random, onsets: Floats, levels: Floats, out: Floats) -> None:
    """Add one instrument's thud at each onset. It grows less than a string's tone does with the player's touch."""
    strokes = np.zeros(len(out), np.float32)
    inside = (onsets >= 0) & (onsets < (len(out) - 1) / RATE)
    np.add.at(strokes, (onsets[inside] * RATE).astype(int), np.exp(levels[inside] / 2))
    out += signal.oaconvolve(strokes, knock_of(random).astype(np.float32))[: len(out)]


def play_struck(random: Random, voice: Voice, manner: Manner, notes: Played, out: Floats) -> Played:
    """Strike or pluck each note, and damp it with the key or with the pedal."""
    played = []
    pedal_lifts = np.cumsum(random.uniform(0.5, 2.5, 60))
    bar = voice.instrument in BARS
    stretch = random.uniform(0, 0.45)  # semitones at the top key: pianos are tuned wide at both ends
    levels = touches(random, notes)
    if voice.instrument in ("piano", "guitar") and random.random() < KNOCKING:
        add_knocks(random, np.array(notes)[:, 0], levels, out)
    for i, ((onset, offset, pitch), level) in enumerate(zip(notes, levels, strict=True)):
        sample = pick(random, voice, pitch + manner.shift, offset - onset)
        struck_again = min((later for later, _, same in notes[i + 1 : i + 30] if same == pitch), default=np.inf)
        held = max(SHORTEST_NOTE, (offset - onset) * manner.length * random.uniform(0.85, 1.15))
        offset = damped = min(struck_again, onset + held)
        if manner.pedal:
            damped = min(struck_again, pedal_lifts[np.searchsorted(pedal_lifts, offset - 0.1)] + 0.1)
        release = 0.3 if bar or pitch > UNDAMPED else random.uniform(0.02, 0.11)
        times = np.arange(0, damped - onset + 5 * release, STEP / RATE)
        damping = np.maximum(times - (damped - onset), 0) / release
        gain = np.exp(level - damping - times * random.uniform(-0.2, 0.6))
        cutoff = np.full(len(times), 2500 * np.exp(1.5 * level) / manner.dark if manner.dark else OPEN)
        stretched = pitch + stretch * ((pitch - 65) / 43) ** 3
        tuned = np.full(len(times), stretched + manner.tuning + random.normal(0, 0.02))
        mix_in(out, onset - 0.01, sample, 0.0, tuned, gain, np.maximum(cutoff, hertz(pitch)))
        audible = 0.4 if bar else len(sample.wave) / RATE * 0.9
        played.append((onset, min(offset, onset + audible), pitch))
    return played


def play_plucked(random: Random, voice: Voice, manner: Manner, notes: Played, out: Floats) -> Played:
    """Make pizzicato of a bowed instrument's spectra: they start at once, and their top dies first."""
    played = []
    damping = random.uniform(0.6, 1.5)
    for (onset, offset, pitch), level in zip(notes, touches(random, notes), strict=True):
        decay = damping * 0.11 * 2 ** ((67 - pitch) / 16)  # seconds; low strings ring longer
        times = np.arange(0, min(6 * decay, offset - onset + 0.3, LONGEST_NOTE), STEP / RATE)
        gain = np.exp(level - times / decay - np.maximum(times - offset + onset, 0) / 0.06) * rise(times / 0.004)
        cutoff = hertz(pitch) * (0.5 + 5 * np.exp(-times / (0.3 * decay)))
        sample = purified(random, pick(random, voice, pitch + manner.shift, decay), manner.softness + 4)
        mix_in(out, onset, sample, 0.0, np.full(len(times), pitch + manner.tuning), gain, cutoff)
        played.append((onset, min(offset, onset + 3 * decay), pitch))
    return played


@dataclass(frozen=True)
class Slur:
    """How one note runs into the next."""

    step: float  # semitones from the first to the second
    seconds: float
    glide: float  # the share of the step that each of them bends


def joins_of(random: Random, voice: Voice, manner: Manner, notes: Played) -> list[Slur | None]:
    """Return the slur before each note and after the last, or None where the player articulates."""
    slides = KINDS[voice.instrument].family == "bowed" or voice.instrument in ("trombone", "voice")
    slurs: list[Slur | None] = []
    for (onset, offset, pitch), (next_onset, _, next_pitch) in zip(notes, notes[1:], strict=False):
        follows = abs(offset - next_onset) < JOINED and next_onset - onset > CHORD
        if follows and pitch != next_pitch and random.random() < manner.slurs:
            glide = 0.5 if slides and random.random() < GLIDE else random.uniform(0, 0.08)
            slurs.append(
                Slur(np.clip(next_pitch - pitch, -5, 5), random.uniform(0.015, 0.07 if slides else 0.04), glide)
            )
        else:
            slurs.append(None)
    return [None, *slurs, None]


def detached_length(random: Random, manner: Manner, written: float, *, bowed: bool) -> float:
    """Return how long a note sounds that is not slurred to the next. A bow can turn with no gap at all."""
    gap = max(0, random.uniform(-0.03, 0.05)) if bowed else random.uniform(0.015, 0.08)
    share = manner.length if written < LONG_NOTE else max(manner.length, 0.85)
    return max(SHORTEST_NOTE, written * share * random.uniform(0.95, 1) - gap)


def entry_of(random: Random, manner: Manner, slur: Slur | None, since: Floats, length: float) -> tuple[Floats, Floats]:
    """Return the bend and the gain with which a note comes in, at times `since` its first sound."""
    if slur:
        bend = -slur.step * slur.glide * (1 - rise(since / slur.seconds / 1.5))
        return bend, rise(since / slur.seconds / random.uniform(1, 1.8))
    if manner.plain:
        return np.zeros(len(since)), rise(since / PLAIN_ATTACK)
    off_pitch = random.normal(-0.08 * manner.scoop**2, 0.2) * manner.scoop
    scoop = off_pitch * np.exp(-since / random.uniform(0.02, 0.08) / manner.scoop)
    gain = rise(since / min(manner.attack * random.uniform(0.5, 1.6), length * 0.6)) ** 0.7
    if random.random() < SWELL:
        gain *= 1 - random.uniform(0.3, 0.75) * (1 - rise(since / random.uniform(0.1, 0.5)))
    elif length > LONG_NOTE and random.random() < FROM_NOTHING:
        gain *= rise(since / min(random.uniform(0.25, 1.0), length * 0.7))
    return scoop, gain


def sample_for(
    random: Random, voice: Voice, manner: Manner, pitch: int, length: float, *, slurred: bool
) -> tuple[Sample, float]:
    """Return the sample that plays a sustained note, and the seconds of it to skip."""
    if manner.plain and not slurred:
        return min(voice.samples, key=lambda sample: abs(sample.pitch - pitch - manner.shift)), 0.0
    sample = pick(random, voice, pitch + manner.shift, length)
    if voice.natural:
        needed = (length + 0.1) * 2 ** ((pitch - sample.pitch) / 12)
        return (sample if needed * RATE < len(sample.wave) else lengthened(sample, int(needed + 1.3))), 0.0
    if manner.pure:
        sample = purified(random, sample, manner.softness + random.normal(0, 0.7))
    return sample, random.uniform(0.15, 0.6) if slurred or random.random() < LATE_IN_SAMPLE else 0.0


def play_sustained(random: Random, voice: Voice, manner: Manner, notes: Played, out: Floats) -> Played:
    """Bow or blow each note. Vibrato and phrasing run on from one note into the next."""
    played = []
    bowed = KINDS[voice.instrument].family == "bowed"
    clock = np.arange(-1, len(out) / RATE + 6, STEP / RATE)
    phrasing = 0.32 * wander(random, clock, 1.6)
    vibrato_cycles = np.cumsum(manner.vibrato_rate * (1 + 0.06 * wander(random, clock, 0.4))) * STEP / RATE
    slurs = joins_of(random, voice, manner, notes)
    for i, (onset, offset, pitch) in enumerate(notes):
        slur_in, slur_out = slurs[i], slurs[i + 1]
        if i + 1 < len(notes) and abs(offset - notes[i + 1][0]) < JOINED < notes[i + 1][0] - onset:
            offset = notes[i + 1][0]
        length = offset - onset if slur_out else detached_length(random, manner, offset - onset, bowed=bowed)
        length = min(length, LONGEST_NOTE)
        release = random.uniform(0.02, 0.11) if bowed else random.uniform(0.012, 0.045)
        release *= 0.45 if slur_out else 1
        lead = slur_in.seconds / 2 if slur_in else 0.012
        times = np.arange(-lead, length + 5 * release, STEP / RATE)

        depth = manner.vibrato * random.uniform(0.3, 1.3) * rise(times / random.uniform(0.05, 0.5))
        vibrato = depth * np.sin(2 * np.pi * np.interp(onset + times, clock, vibrato_cycles))
        intonation = manner.tuning + random.normal(0, 0.07) + 0.025 * wander(random, times, 0.2)
        jitter = (0.015 if bowed else 0.006) * manner.pure * wander(random, times, 0.02)
        bend, gain = entry_of(random, manner, slur_in, times + lead, length)
        if slur_out:
            bend += slur_out.step * slur_out.glide * rise((times - length) / slur_out.seconds / 1.5 + 0.8)

        level = np.interp(onset + times, clock, phrasing) + random.normal(0, 0.2) + 0.15 * wander(random, times, 0.4)
        level += vibrato * (0.5 if bowed else 1.2)  # vibrato brings tremolo with it
        level -= random.choice([0, 0, 0.5, 1.2]) * times / max(length, 0.3)  # some notes fade
        gain *= np.exp(level - np.maximum(times - length + 0.01, 0) / release)
        cutoff = (300 + 5000 * gain**1.5) / manner.dark + hertz(pitch) if manner.dark else np.full(len(gain), OPEN)

        sample, skip = sample_for(random, voice, manner, pitch, length, slurred=bool(slur_in))
        mix_in(out, onset - lead, sample, skip, pitch + intonation + vibrato + jitter + bend, gain, cutoff)
        played.append((onset, onset + length + (0 if slur_out else release / 2), pitch))
    return played


def unevenly(random: Random, notes: Played, spread: float) -> Played:
    """Move each moment of a part a little, and each note of a chord a little more. Quick notes move less."""
    late = random.normal(0, 0.012)
    slips = {round(onset, 3): late + random.normal(0, spread) for onset, _, _ in notes}
    moved = []
    for onset, offset, pitch in notes:
        slip = slips[round(onset, 3)] * min(1, (offset - onset) * 5) + random.normal(0, 0.005)
        moved.append((min(onset + slip, offset - 0.02), offset, pitch))
    return sorted(moved)


def perform(
    random: Random, voice: Voice, notes: Played, size: int, *, plucked: bool = False, plain: bool = False
) -> tuple[Floats, Played]:
    """Return the dry sound of one player, and the notes as they were really played."""
    out = np.zeros(size, np.float32)
    if not notes:
        return out, []
    struck = voice.samples[0].struck
    play = play_struck if struck else play_plucked if plucked else play_sustained
    notes = unevenly(random, notes, random.uniform(0.004, 0.012 if struck else 0.028))
    return out, play(random, voice, choose_manner(random, voice, plain=plain), notes, out)
