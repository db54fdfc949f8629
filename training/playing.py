"""Play written music as people might, and mishear it as a run might.

The numbers were chosen by hand; none was measured on players.
"""

from dataclasses import dataclass

import numpy as np

from hearout.basics.units import Floats, Mask
from hearout.integrator.meter import TICKS, TRIPLE
from hearout.integrator.scopes import Played
from training.excerpts import Music

# The tempo. Density is distinct onsets in a beat; deviations are of the log period.
SIMPLE_PERIOD, COMPOUND_PERIOD = 0.47, 0.56  # seconds in a beat, at no density
SLOWING = 0.13  # of the log period, for each onset in a beat
MOST_DENSITY = 5
PACE_FACTORS = {"slow": 1.75, "walking": 1.3, "": 1.05, "quick": 0.82, "very quick": 0.68}
TAKEN_SLOWLY = 0.1  # the chance that music is played slowly whatever it says
PERIOD_DEVIATION = 0.19  # between performances
PERIOD_LIMITS = (0.22, 1.9)
ONE_IN_A_BAR = 0.45  # the chance that plain music in three goes as a scherzo or a waltz does
WHIRLING_PERIODS = (0.23, 0.42)
PLAIN_THIRDS = 0.9  # the share of the onsets on the thirds of compound beats, from which the music is plain
PLAIN_COMPOUND_PERIODS = (0.45, 0.8)  # slower than that, a listener hears each of its beats as a bar of 3/4
KEPT_SLOW = 0.15  # the chance that it is played slower all the same
MOST_DRIFT = 0.025  # that a beat adds for good
MOST_RUBATO = 0.07  # of one beat alone
MOST_SWELL = 0.14  # over a phrase
STEPPING, RAMPING, BROADENING = 0.12, 0.1, 0.3  # the chances of a new tempo, an accelerando, a last ritardando
STEP_SIZES = (0.15, 0.5)
MOST_LILT = 0.07  # of each beat of the bar, the same in every bar, as in a mazurka
DOTTING = (-0.015, 0.035)  # the mean and deviation of the beats by which a dotted rhythm's short note is late

# Slow music, such as chorales, has more fermatas and more ragged onsets.
SLOW_DENSITY = 2.1
FERMATAS_IF_SLOW, FERMATAS_IF_QUICK = 0.5, 0.12  # the chance that a performance has any
FERMATA_STRETCH = (1.5, 3.2)
SHORT_PHRASE = 0.25  # the chance of a fermata in a bar between two that have one
HELD_ANYWHERE = 0.02  # that of one on any other beat
LEAST_JITTER, MOST_JITTER_IF_SLOW, MOST_JITTER_IF_QUICK = 0.003, 0.032, 0.02  # seconds
SLIP_LIMITS = (-0.15, 0.15)  # seconds

# The share of its written length that a note sounds for.
ARTICULATION = (0.6, 1.25)  # of a performance
ARTICULATION_DEVIATION = 0.18  # of a note, in its logarithm
MOST_LEGATO = 1.03
BEFORE_A_BREATH = (0.6, 0.9)  # under a fermata
SHORTEST_NOTE = 0.05  # seconds
DYING = 0.15  # the chance that long notes fade out of hearing, as a piano's do

# Loudness, in its logarithm.
MOST_ACCENT = 0.3  # of a downbeat; another beat has half as much
LOUDNESS_DEVIATION = (0.1, 0.45)

# Mishearing.
CLEAN = 0.3  # the chance of none
MOST_MISSED = 0.22  # the share of notes
FEWEST_HEARD = 9  # notes; if fewer would be left, none is missed
LEAST_SILENCE = 0.06  # seconds before a repeated note, after which it is always heard
MOST_UNREPEATED = 0.4  # the share of the repeated notes that are heard as one with the last
MOST_MISNAMED = 0.12  # notes that go to another player
ONE_PLAYER = 0.15  # the chance that all the parts are played on one keyboard
MOST_STRAY = 0.12  # swells and ornaments that are heard as notes


@dataclass(frozen=True)
class Performance:
    """The notes as played, row for row with the music's, and the time of each beat. Onsets need not rise."""

    notes: Played
    beats: Floats


def log_period_of(random: np.random.Generator, music: Music, density: float) -> float:
    """Choose the logarithm of a performance's usual seconds in a beat."""
    pace = "slow" if random.random() < TAKEN_SLOWLY else music.pace
    usual = (COMPOUND_PERIOD if music.compound else SIMPLE_PERIOD) * PACE_FACTORS[pace]
    period = random.normal(np.log(usual) + SLOWING * min(density, MOST_DENSITY), PERIOD_DEVIATION)
    plain_triple = not music.compound and (music.bars == TRIPLE).all() and density < SLOW_DENSITY
    if plain_triple and music.pace not in ("slow", "walking") and random.random() < ONE_IN_A_BAR:
        return random.uniform(*np.log(WHIRLING_PERIODS))
    on_thirds = np.round(np.unique(music.notes.onset) * TICKS) % (TICKS // 3) == 0
    plain_compound = music.compound and on_thirds.mean() > PLAIN_THIRDS
    if plain_compound and period > np.log(PLAIN_COMPOUND_PERIODS[1]) and random.random() > KEPT_SLOW:
        return random.uniform(*np.log(PLAIN_COMPOUND_PERIODS))
    return period


def beat_lengths(random: np.random.Generator, music: Music, density: float) -> Floats:
    """Return each beat's seconds, at a tempo that drifts, swells over phrases, and may step or run away."""
    beats = np.arange(music.bars.sum())
    period = log_period_of(random, music, density)
    freedom = random.random()
    change = np.cumsum(random.normal(0, MOST_DRIFT * freedom, len(beats)))
    change += MOST_SWELL * freedom * np.sin(2 * np.pi * (beats / (4 * music.bars[0]) + random.random()))
    turn = random.choice(np.cumsum(music.bars)[1:-1])
    size = random.uniform(*STEP_SIZES) * random.choice([-1, 1])
    change += size * (beats >= turn) * (random.random() < STEPPING)
    change += size * np.clip((beats - turn) / 16, 0, 1) * (random.random() < RAMPING)
    change += abs(size) * np.clip((beats - music.notes.onset[-1]) / 4 + 1, 0, 1) * (random.random() < BROADENING)
    lengths = np.clip(np.exp(period + change - change.mean()), *PERIOD_LIMITS)
    lilt = random.normal(0, MOST_LILT * freedom**2, music.bars.max())[music.beat_in_bar]
    return lengths * np.exp(lilt + random.normal(0, MOST_RUBATO * freedom, len(beats)))


def dotted_freely(random: np.random.Generator, music: Music) -> Floats:
    """Return the onsets in beats, with every dotted rhythm a little sharper or lazier than it is written."""
    onset = music.notes.onset
    is_short_note = (onset % 1 == 3 / 4) & ~np.isin(onset - 1 / 4, onset) & (not music.compound)
    return onset + is_short_note * random.normal(*DOTTING)


def fermatas(random: np.random.Generator, music: Music, *, slow: bool) -> Mask:
    """Choose the beats that are held: undivided ones, mostly on the first or third beat of every other bar."""
    place = music.beat_in_bar
    onset = music.notes.onset
    undivided = np.bincount(onset[onset % 1 > 0].astype(int), minlength=len(place)) == 0
    on_its_beat = place == random.choice([0, 2, 2])
    in_its_bar = np.cumsum(place == 0) % 2 == random.integers(2)
    ends_phrase = on_its_beat & (in_its_bar | (random.random(len(place)) < SHORT_PHRASE))
    has_any = random.random() < (FERMATAS_IF_SLOW if slow else FERMATAS_IF_QUICK)
    return undivided & (ends_phrase | (random.random(len(place)) < HELD_ANYWHERE)) & has_any


def performed(random: np.random.Generator, music: Music) -> Performance:
    """Turn times in beats into seconds, and give each note a loudness."""
    notes = music.notes
    density = len(np.unique(notes.onset)) / (np.ptp(notes.onset) + 1)
    slow = density < SLOW_DENSITY
    held = fermatas(random, music, slow=slow)
    lengths = beat_lengths(random, music, density) * np.where(held, random.uniform(*FERMATA_STRETCH, len(held)), 1)
    times = np.cumsum(lengths) - lengths
    beats = np.arange(len(times))
    beat_of_note = notes.onset.astype(int)

    jitter = random.uniform(LEAST_JITTER, MOST_JITTER_IF_SLOW if slow else MOST_JITTER_IF_QUICK)
    slips = np.clip(jitter * random.standard_t(3, len(notes)), *SLIP_LIMITS)
    onset = np.interp(dotted_freely(random, music), beats, times) + slips

    share = random.uniform(*ARTICULATION) * np.exp(random.normal(0, ARTICULATION_DEVIATION, len(notes)))
    share = np.where(held[beat_of_note], random.uniform(*BEFORE_A_BREATH), np.minimum(share, MOST_LEGATO))
    length = np.maximum((np.interp(notes.offset, beats, times) - onset) * share, SHORTEST_NOTE)
    if random.random() < DYING:
        length = np.minimum(length, random.uniform(0.3, 1.2) * random.uniform(0.6, 1.6, len(notes)))

    stress = (notes.onset % 1 == 0) * np.where(music.beat_in_bar[beat_of_note] == 0, 1, 0.5)
    accent = max(random.uniform(-0.4, 1), 0) * MOST_ACCENT * stress
    level = np.exp(accent + random.normal(0, random.uniform(*LOUDNESS_DEVIATION), len(notes)))
    return Performance(notes.but(onset=onset, offset=onset + length, level=level), times)


def unrepeated(random: np.random.Generator, notes: Played, share: float) -> Played:
    """Join this share of the notes that follow one of their pitch to that one."""
    notes = notes[np.lexsort((notes.onset, notes.pitch))]
    repeats = (np.diff(notes.pitch) == 0) & (notes.onset[1:] - notes.offset[:-1] < LEAST_SILENCE)
    starts = np.flatnonzero(np.append(True, ~repeats | (random.random(len(repeats)) > share)))
    return notes[starts].but(offset=np.maximum.reduceat(notes.offset, starts))


def misnamed(random: np.random.Generator, notes: Played, share: float) -> Played:
    """Give this share of the notes to any player; or all to one."""
    if random.random() < ONE_PLAYER:
        return notes.but(player=np.zeros(len(notes), int))
    return notes.but(player=np.where(random.random(len(notes)) < share, random.permutation(notes.player), notes.player))


def misheard(random: np.random.Generator, notes: Played) -> Played:
    """Maybe lose some players, miss, join and misname some notes, and add stray ones. Return them by rising onset."""
    fault = 0 if random.random() < CLEAN else random.random()
    players = random.permutation(np.unique(notes.player))
    playing = players[: random.choice([len(players), len(players), len(players), 3, 2])]
    heard = np.isin(notes.player, playing) & (random.random(len(notes)) > MOST_MISSED * fault)
    notes = notes[heard] if heard.sum() >= FEWEST_HEARD else notes
    notes = misnamed(random, unrepeated(random, notes, MOST_UNREPEATED * fault), MOST_MISNAMED * fault)
    stray = notes[random.random(len(notes)) < MOST_STRAY * fault]
    stray = stray.but(
        onset=stray.onset + (stray.offset - stray.onset) * random.uniform(0.1, 0.9, len(stray)),
        pitch=np.minimum(stray.pitch + random.choice([0, 0, 0, 1, 2, -1, 12], len(stray)), 127),
        level=stray.level * 0.7,
    )
    notes = Played.join([notes, stray])
    return notes[np.argsort(notes.onset, kind="stable")]
