"""Play written music as people do, and mishear it as a run might.

The numbers of tempo, timing, loudness and length make pianists.py print about the same habits for
these players as for real ones. Those of mishearing were chosen by hand.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from hearout.basics.meter import DUPLE, QUADRUPLE, SWING, TRIPLE
from hearout.basics.notes import ranges
from hearout.basics.scopes import Played
from hearout.basics.units import Floats, Indices, Mask
from training.data.sections import Mark, Written
from training.synthesis.music.excerpts import Music

Random = np.random.Generator

# The tempo. Density is distinct onsets in a beat; deviations are of the log period.
SIMPLE_PERIOD, COMPOUND_PERIOD = 0.40, 0.48  # seconds in a beat, at no density
SLOWING = 0.17  # of the log period, for each onset in a beat
MOST_DENSITY = 6
PACE_FACTORS = {"slow": 1.75, "walking": 1.3, "": 1.05, "quick": 0.82, "very quick": 0.65}
AS_MARKED = 0.7  # the chance that a metronome mark is heeded
HASTE, PERIOD_DEVIATION = 0.08, 0.28  # between performances; pianists play more notes in a second than songs have
PERIOD_LIMITS = (0.17, 2.1)
QUICKEST_NOTES = 0.075  # seconds, of a usual gap
ONE_IN_A_BAR = 0.35  # the chance that plain music in three goes as a scherzo or a waltz does
WHIRLING_PERIODS = (0.2, 0.45)
SWUNG_PERIODS = (0.3, 0.7)
# Seconds in a beat from which a listener counts its halves instead, or its thirds; and under which, its pairs.
HALVED_PERIODS = {DUPLE: 1.0, QUADRUPLE: 1.3}
THIRDED_PERIOD, PAIRED_PERIOD = 1.5, 0.24

# Its changes, at a freedom of 1. Slow music is played more freely.
FREEDOM_DEVIATION = 0.6  # of its logarithm, between performances
DRIFT, DRIFT_MEMORY = 0.032, 0.93  # a deviation that wanders, and the share of it that is left after a beat
RUBATO = 0.028  # of one beat alone
LILT = 0.018  # of each beat of the bar, the same in every bar, as in a mazurka
CADENCE, CADENCE_BEATS = 0.14, 1.5  # the slowing into a phrase's last note, and the beats in which it grows by e
BREATH = 0.06  # seconds after it, on average
UNEVENNESS = 0.045  # of one gap alone
LEANINGS = ((-0.012, 0.045), (0.025, 0.04))  # mean and deviation: a short note's stretch on a beat; before a bar line
REST_DEVIATION = 0.12  # of a gap in which all rest
STEPPING, RAMPING, BROADENING = 0.22, 0.08, 0.2  # the chances of a new tempo, an accelerando, a last ritardando
STEP_SIZES = (0.2, 0.5)
DOTTING = (0.0, 0.03)  # the mean and deviation of the beats by which a dotted rhythm's short note is late
SLOW_DENSITY = 2.1
FERMATAS = (1.4, 3.2)  # the range of their stretch
HEEDED_FERMATAS, UNWRITTEN_FERMATA = 0.8, 0.04  # the chance that a performance has the score's, or a phrase's end one
JITTERS = (0.004, 0.022)  # seconds: the range of an onset's deviation, from a pianist's to a quartet's in a hall
SLIP_LIMITS = (-0.15, 0.15)  # seconds
ROLLED = 0.015  # the chance that a chord is spread upwards, at a freedom of 1

# The share of its written length that a note sounds for.
ARTICULATION = (0.35, 1.2)  # of a performance
ARTICULATION_DEVIATION = 0.25  # of a note, in its logarithm
STACCATO = 0.5
MOST_OVERLAP = 0.04  # seconds
SHORTEST_NOTE = 0.04  # seconds
DYING = 0.2  # the chance that long notes fade out of hearing, as a piano's do
PEDALLED = 0.12  # and that notes ring on
ORNAMENT_NOTE = (0.06, 0.11)  # seconds

# Loudness, in its logarithm.
ACCENT = (-0.01, 0.1)  # the mean and deviation, between performances, of a downbeat's; another beat has half as much
MARKED_ACCENT = 0.35
LONG_NOTE_LOUDNESS = 0.18  # at most, for each factor of e in its length
LOUDNESS_DEVIATION = (0.15, 0.6)

# Mishearing.
CLEAN = 0.4  # the chance of none
MOST_MISSED = 0.2  # the share of notes
FEWEST_HEARD = 9  # notes; if fewer would be left, none is missed
LEAST_SILENCE = 0.06  # seconds before a repeated note, after which it is always heard
MOST_UNREPEATED = 0.5  # the share of the repeated notes that are heard as one with the last
MOST_MISNAMED = 0.25  # notes that go to another player
ONE_PLAYER = 0.45  # the chance that all the parts are played on one keyboard
MOST_STRAY = 0.08  # swells and ghosts that are heard as notes
STRAY = -1.0  # in place of the position of a note that is not written


@dataclass(frozen=True, eq=False)
class Performed(Played):
    """Notes in seconds, and where each is written."""

    position: Floats  # in beats, or STRAY


@dataclass(frozen=True)
class Performance:
    """Music, counted as a listener would count it at this tempo, and how it was played."""

    music: Music
    notes: Performed  # by rising onset
    positions: Floats  # of the distinct onsets
    times: Floats  # at which each was meant
    periods: Floats  # seconds in a beat at each, without the rubato


def usual_period(random: Random, music: Music) -> float:
    """Choose a performance's usual seconds in a written beat."""
    positions = np.unique(music.notes.onset)
    density = len(positions) / (np.ptp(positions) + 1)
    usual = (COMPOUND_PERIOD if music.compound else SIMPLE_PERIOD) * PACE_FACTORS[music.pace]
    usual *= np.exp(SLOWING * min(density, MOST_DENSITY))
    marked = np.median(music.notes.period)
    plain_triple = not music.compound and (music.bars == TRIPLE).all() and density < SLOW_DENSITY
    if music.swung:
        usual = random.uniform(*SWUNG_PERIODS)
    elif marked and random.random() < AS_MARKED:
        usual = marked
    elif plain_triple and music.pace not in ("slow", "walking") and random.random() < ONE_IN_A_BAR:
        usual = random.uniform(*WHIRLING_PERIODS)
    period = usual * np.exp(random.normal(-HASTE, PERIOD_DEVIATION))
    return float(max(period, QUICKEST_NOTES / np.median(np.diff(positions)), PERIOD_LIMITS[0]))


def as_counted(music: Music, period: float) -> tuple[Music, float]:
    """Return the music in the beats that a listener would count, and their period."""
    beats = music.bars[0]
    if np.ptp(music.bars) or music.swung:
        factor, in_bar = 1.0, None
    elif music.compound:
        factor, in_bar = (TRIPLE, TRIPLE) if period > THIRDED_PERIOD else (1, None)
    elif period > HALVED_PERIODS.get(beats, np.inf):
        factor, in_bar = 2, QUADRUPLE
    else:
        factor, in_bar = (0.5, DUPLE) if period < PAIRED_PERIOD and beats in (DUPLE, QUADRUPLE) else (1, None)
    if in_bar:
        notes = music.notes.but(onset=factor * music.notes.onset, offset=factor * music.notes.offset)
        bars = np.full(int(factor * music.bars.sum() / in_bar) + 1, in_bar)
        music = replace(music, notes=notes, bars=bars, compound=False)
    return music, min(period / factor, PERIOD_LIMITS[1])


def tempo_plan(random: Random, music: Music, positions: Floats) -> Floats:
    """Return the change of the log period at each position: a new tempo, an accelerando or a last broadening."""
    turn = random.choice(music.bar_lines[music.bar_lines <= positions[-1]])
    size = random.uniform(*STEP_SIZES) * random.choice([-1, 1])
    change = size * (positions >= turn) * (random.random() < STEPPING)
    change += size * np.clip((positions - turn) / 16, 0, 1) * (random.random() < RAMPING)
    change += abs(size) * np.clip((positions - positions[-1]) / 4 + 1, 0, 1) * (random.random() < BROADENING)
    return change - np.median(change)


def phrase_ends(random: Random, music: Music, positions: Floats) -> Mask:
    """Choose the onsets that end a phrase: mostly those before a long gap, and some before every fourth bar line."""
    gaps = np.diff(positions, append=positions[-1] + 1)
    long_gap = (gaps >= 1) & (gaps > 1.9 * np.median(gaps))
    bar, _ = music.in_bars(positions)
    fourth_bar_ends = (np.diff(bar, append=bar[-1]) > 0) & (bar % 4 == random.integers(4))
    return np.asarray(random.random(len(positions)) < 0.4 * long_gap + 0.35 * fourth_bar_ends + 0.004)


def rubato(random: Random, music: Music, positions: Floats, ends: Mask) -> Floats:
    """Return the change of the log period in the gap after each position, at a freedom of 1."""
    beat = positions.astype(int)
    shocks = random.normal(0, DRIFT * np.sqrt(1 - DRIFT_MEMORY**2), beat[-1] + 1)
    drift = signal.lfilter([1], [1, -DRIFT_MEMORY], shocks)
    wander = np.interp(positions, np.arange(len(drift)), drift + RUBATO * random.standard_t(4, len(drift)))
    _, in_bar = music.in_bars(positions)
    lilt = random.normal(0, LILT, int(music.bars.max()) + 1)[in_bar.astype(int) % int(music.bars.max())]
    last_notes = np.append(positions[ends], np.inf)
    following = np.searchsorted(last_notes, positions)
    slowing = CADENCE * random.exponential(size=len(last_notes))[following]
    return wander + lilt + slowing * np.exp((positions - last_notes[following]) / CADENCE_BEATS)


def as_felt(random: Random, music: Music, positions: Floats) -> Floats:
    """Return the positions with their swing, or with every dotted rhythm a little sharper or lazier than written."""
    if music.swung:
        return positions + (positions % 1 == 1 / 2) * (random.normal(SWING, 0.035) - 1 / 2)
    is_short_note = (positions % 1 == 3 / 4) & (np.diff(positions, prepend=0) > 1 / 2) & (not music.compound)
    return positions + is_short_note * random.normal(*DOTTING)


def gaps_after(random: Random, music: Music, positions: Floats, periods: Floats, freedom: float) -> Floats:
    """Return the seconds from each position to the next, or to the beat after the last."""
    notes = music.notes
    ends = phrase_ends(random, music, positions)
    beats = np.diff(as_felt(random, music, positions), append=positions[-1] + 1).clip(0.02)
    _, in_bar = music.in_bars(positions)
    on_beat, before_bar = in_bar.round(2) % 1 == 0, np.append(in_bar[1:].round(2) == 0, False)
    leaning = np.array([random.normal(*each) for each in LEANINGS]) @ [on_beat, before_bar] * (beats < 1)
    sound_ends = np.maximum.accumulate(notes.offset)[np.searchsorted(notes.onset, positions, "right") - 1]
    rests = positions + beats - sound_ends > 1 / 2
    uneven = random.normal(0, np.where(rests, REST_DEVIATION, UNEVENNESS * np.minimum(beats, 1 / 2) ** -0.3))
    change = freedom * rubato(random, music, positions, ends) + np.sqrt(freedom) * (leaning + uneven)

    held_until = notes.offset[notes.marks & Mark.FERMATA > 0]
    held = np.isin(np.arange(len(positions)), np.searchsorted(positions, held_until - 0.01) - 1)
    held = held & (random.random() < HEEDED_FERMATAS) | ends & (beats >= 1) & (
        random.random(len(ends)) < UNWRITTEN_FERMATA
    )
    stretch = np.where(held, random.uniform(*FERMATAS, len(held)), 1)
    breath = ends * random.exponential(BREATH * freedom, len(ends))
    return beats * periods * np.exp(change.clip(-0.7, 1)) * stretch + breath


def sounding_lengths(random: Random, notes: Written, written: Floats) -> Floats:
    """Return the seconds for which each note sounds, given those that it is `written` to."""
    share = random.uniform(*ARTICULATION) * np.exp(random.normal(0, ARTICULATION_DEVIATION, len(notes)))
    share = np.where(notes.marks & Mark.STACCATO, STACCATO * share, np.sqrt(share) ** (2 - (written > 1 / 2)))
    length = np.minimum(written * share, written + MOST_OVERLAP)
    if random.random() < PEDALLED:
        length += random.exponential(0.2, len(notes))
    if random.random() < DYING:
        length = np.minimum(length, random.uniform(0.3, 1.2) * random.uniform(0.6, 1.6, len(notes)))
    return np.maximum(length, SHORTEST_NOTE)


def loudness_of(random: Random, music: Music, lengths: Floats) -> Floats:
    """Return each note's amplitude."""
    notes = music.notes
    _, in_bar = music.in_bars(notes.onset)
    stress = (in_bar % 1 == 0) * np.where(in_bar == 0, 1, 0.5)
    accents = random.normal(*ACCENT) * stress + MARKED_ACCENT * (notes.marks & Mark.ACCENT > 0)
    accents += random.uniform(0, LONG_NOTE_LOUDNESS) * np.log(lengths)
    return np.exp(accents + random.normal(0, random.uniform(*LOUDNESS_DEVIATION), len(notes)))


def with_ornaments(random: Random, notes: Performed, marks: Indices) -> Performed:
    """Play the grace notes and the trills."""
    pace = random.uniform(*ORNAMENT_NOTE)
    further = np.where(marks & Mark.TRILL, np.minimum((notes.offset - notes.onset) / pace, 24), 0).astype(int)
    graces = np.where(marks & Mark.GRACED, random.choice([1, 1, 1, 2, 3], len(notes)), 0)
    owner, count = ranges(-graces, np.maximum(further, 1))
    owner, count = owner[count != 0], count[count != 0]
    onset = notes.onset[owner] + pace * (count + random.normal(0, 0.12, len(count)))
    pitch = notes.pitch[owner] + count % 2 * random.integers(1, 3, len(notes))[owner]
    added = notes[owner].but(onset=onset, offset=onset + pace, pitch=pitch, position=np.full(len(owner), STRAY))
    return Performed.join([notes.but(offset=np.where(further > 1, notes.onset + pace, notes.offset)), added])


def performed(random: Random, music: Music) -> Performance:
    """Turn times in beats into seconds, and give each note a loudness."""
    music, period = as_counted(music, usual_period(random, music))
    notes = music.notes
    positions, moment = np.unique(notes.onset, return_inverse=True)
    periods = np.clip(period * np.exp(tempo_plan(random, music, positions)), *PERIOD_LIMITS)
    freedom = min(
        np.exp(random.normal(0, FREEDOM_DEVIATION)) * (period * np.median(np.diff(positions)) / 0.2) ** 0.25, 3
    )
    gaps = gaps_after(random, music, positions, periods, freedom)
    times = np.cumsum(gaps) - gaps

    jitter = np.exp(random.uniform(*np.log(JITTERS))) * np.sqrt(np.clip(gaps / 0.25, 0.5, 2.5))[moment]
    is_rolled = (random.random(len(positions)) < ROLLED * freedom) & (gaps > 1 / 3)
    slips = jitter * random.standard_t(4, len(notes)) + is_rolled[moment] * (notes.pitch - 72) * 0.005
    onset = times[moment] + np.clip(slips, *SLIP_LIMITS)
    ends = np.interp(notes.offset, [*positions, positions[-1] + 8], [*times, times[-1] + 8 * periods[-1]])
    lengths = sounding_lengths(random, notes, np.maximum(ends - onset, SHORTEST_NOTE))
    level = loudness_of(random, music, lengths)
    played = Performed(onset, onset + lengths, notes.pitch, notes.player, level, notes.onset)
    played = with_ornaments(random, played, notes.marks)
    return Performance(music, played[np.argsort(played.onset, kind="stable")], positions, times, periods)


def unrepeated(random: Random, notes: Performed, share: float) -> Performed:
    """Join this share of the notes that follow one of their pitch to that one, and all that are in unison."""
    notes = notes[np.lexsort((notes.onset, notes.pitch))]
    repeats = (np.diff(notes.pitch) == 0) & (notes.onset[1:] - notes.offset[:-1] < LEAST_SILENCE)
    joins = repeats & (
        (random.random(len(repeats)) < share) | (np.diff(notes.position) == 0) & (notes.position[1:] >= 0)
    )
    starts = np.flatnonzero(np.append(True, ~joins))
    return notes[starts].but(offset=np.maximum.reduceat(notes.offset, starts))


def misnamed(random: Random, notes: Performed, share: float) -> Performed:
    """Give this share of the notes to any player; or all to one."""
    if random.random() < ONE_PLAYER:
        return notes.but(player=np.zeros(len(notes), int))
    return notes.but(player=np.where(random.random(len(notes)) < share, random.permutation(notes.player), notes.player))


def misheard(random: Random, notes: Performed) -> Performed:
    """Maybe miss, join and misname some notes, and add stray ones. Return them by rising onset."""
    fault = 0 if random.random() < CLEAN else random.random()
    heard = random.random(len(notes)) > MOST_MISSED * fault * (1 if np.ptp(notes.player) else 1 / 2)
    notes = notes[heard] if heard.sum() >= FEWEST_HEARD else notes
    notes = misnamed(random, unrepeated(random, notes, MOST_UNREPEATED * fault), MOST_MISNAMED * fault)
    stray = notes[random.random(len(notes)) < MOST_STRAY * fault * random.random()]
    stray = stray.but(
        onset=stray.onset + (stray.offset - stray.onset) * random.uniform(0.1, 0.9, len(stray)),
        pitch=np.minimum(stray.pitch + random.choice([0, 0, 0, 1, 2, -1, 12], len(stray)), 127),
        level=stray.level * 0.7,
        position=np.full(len(stray), STRAY),
    )
    notes = Performed.join([notes, stray])
    return notes[np.argsort(notes.onset, kind="stable")]
