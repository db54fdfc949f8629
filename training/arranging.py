"""Make more music of the corpus's: other metres, and its rhythms over the accompaniments that its quartets lack.

Times are beats from a bar line. The chances were chosen by hand.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hearout.basics.units import Indices
from hearout.integrator.meter import QUADRUPLE
from hearout.integrator.scopes import Played
from training.sections import Section, sections

LENGTH_POWER = 0.75  # a section is drawn in proportion to this power of its notes
METER_POWER = 0.35  # and against this power of its metre's share of them all
FEWEST_ONSETS, FEWEST_BEATS = 12, 8  # of an excerpt that is used

EXCERPT = 60  # beats
FROM_THE_START = 0.35  # the chance that an excerpt is its section's opening
ACCOMPANIED = 0.36  # that only its rhythms are kept, as a new melody over an accompaniment
SHORTENED = 0.25  # that a beat is cut from each bar of four
CHANGING = 0.2  # that only some bars are then cut, so that the metre changes
CLIPPED = 0.3  # that an accompanied melody is cut short, or begins anywhere; twice that for other music
SWUNG = 0.1  # that its beats are divided in three instead of two

EVEN = 0.5  # the chance of either of two ways

# The chances within an invented accompaniment.
TWO_CHORDS_IN_FOUR, TWO_CHORDS_IN_TWO = 0.45, 0.2  # that a bar of so many beats has two chords
NEW_FIGURE = 0.06  # at each chord
WIDE_ARPEGGIO = 0.7  # that a broken chord leaves out its lowest third
RINGING = 0.3  # that its notes last as long as the chord
QUICK_STEP = 0.4  # beats: a figure of shorter notes may repeat in each beat

# And within an invented melody.
WITH_MELODY = 0.75  # that there is one, over a figure of at least FULL_FIGURE notes; a thinner one always has it
FULL_FIGURE = 4
PICKUP = 0.25
RHYTHM_RETURNS = 0.4  # that a bar has an earlier one's rhythm
PHRASE = 4  # bars, whose last may be one long note
ONTO_THE_CHORD = 0.7  # that a note on a beat is moved, if it is no tone of the chord
BEGUN_LATE = 0.6  # that a clip misses the first notes

SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11))
ROOT_CHANCES = (0.3, 0.1, 0.04, 0.18, 0.27, 0.1, 0.01)  # of each degree
TRIAD = np.array([0, 2, 4])  # degrees above the root
FIGURES = ("held", "oom-pah", "repeated", "broken", "broken", "bass", "bass", "walking")
MELODY, ACCOMPANIMENT = 0, 1  # players

Row = tuple[float, float, int, int]  # onset, offset, degree of the scale, player


@dataclass(frozen=True)
class Music:
    """Notes, and the bars that they are in."""

    notes: Played
    bars: Indices  # the beats of each
    compound: bool
    pace: str

    @property
    def beat_in_bar(self) -> Indices:
        """Each beat's place in its bar, from 0."""
        return np.concatenate([np.arange(beats) for beats in self.bars])


def excerpt_of(section: Section, first_bar: int, beats: int = EXCERPT) -> Music:
    """Return whole bars of a section."""
    meter = section.meter
    start = first_bar * meter.beats
    notes = section.notes[(section.notes.onset >= start) & (section.notes.onset < start + beats)]
    notes = notes.but(onset=notes.onset - start, offset=np.minimum(notes.offset - start, beats))
    return Music(notes, np.full(beats // meter.beats + 1, meter.beats), meter.compound, section.pace)


def shortened(random: np.random.Generator, music: Music) -> Music:
    """Cut the second or the fourth beat out of bars of four."""
    cut_bars = np.ones(len(music.bars), bool)
    if random.random() < CHANGING:
        cut_bars = (np.arange(len(music.bars)) < random.integers(4, 10)) == (random.random() < EVEN)
    kept = ~((music.beat_in_bar == random.choice([1, 3])) & np.repeat(cut_bars, music.bars))
    old = np.arange(len(kept) + 1)
    new = np.append(0, np.cumsum(kept))
    notes = music.notes[kept[music.notes.onset.astype(int)]]
    notes = notes.but(onset=np.interp(notes.onset, old, new), offset=np.interp(notes.offset, old, new))
    return Music(notes, music.bars - cut_bars, music.compound, music.pace)


def swung(music: Music) -> Music:
    """Turn the quarters of each beat into its thirds and a sixth."""

    def moved(beats: np.ndarray) -> np.ndarray:
        return beats // 1 + np.interp(beats % 1, [0, 1 / 4, 1 / 2, 3 / 4, 1], [0, 1 / 3, 2 / 3, 5 / 6, 1])

    notes = music.notes.but(onset=moved(music.notes.onset), offset=moved(music.notes.offset))
    return Music(notes, music.bars, True, music.pace)


def figure_of(random: np.random.Generator, beats: int, *, compound: bool) -> list[Row]:
    """Return an accompaniment for one chord of so many beats, in degrees above its root."""
    name = random.choice(FIGURES)
    chord = (7 + TRIAD)[random.integers(2) :].tolist()
    step = 1 / random.choice([3, 3, 3, 6] if compound else [1, 2, 2, 2, 2, 2, 3, 4, 4])
    bass = [(0.0, random.choice([beats, 1]) if name != "bass" else beats, 0)]
    if name == "held":
        rows = [(0.0, beats, degree) for degree in (0, *chord)]
    elif name == "oom-pah":
        step = 1 / 3 if compound else random.choice([1, 1, 1, 0.5]) if beats > 1 else 0.5
        rows = bass + [(at, at + step, degree) for at in np.arange(step, beats - 0.01, step) for degree in chord]
    elif name == "repeated":
        step = max(step, 1 / 3)
        tones = chord if random.random() < EVEN else [0, *chord[: random.integers(3)]]
        rows = [(at, at + step, degree) for at in np.arange(0, beats - 0.01, step) for degree in tones]
        rows += [] if 0 in tones else bass
    elif name == "broken":
        starts = np.arange(0, beats - 0.01, step)
        length = random.choice(
            [len(starts), len(starts), max(round(1 / step), 2) * (1 if step < QUICK_STEP else beats)]
        )
        rungs = [0, 4, 7, 9, 11, 14, 16] if random.random() < WIDE_ARPEGGIO else [0, 2, 4, 7, 9, 11, 14]
        arch = np.minimum(np.arange(length), length - np.arange(length))
        alberti = np.where(np.arange(length) % 2, 2, np.minimum(np.arange(length), 1))
        shape = (arch, arch, alberti, np.arange(length))[random.integers(4)] % len(rungs)
        ringing = random.random() < RINGING
        rows = [(at, beats if ringing else at + step, rungs[shape[i % length]]) for i, at in enumerate(starts)]
    elif name == "walking":
        rows = [(at, at + 1, random.choice([2, 4, 7]) if at else 0) for at in range(beats)]
    else:
        rows = bass
    return [(*row, ACCOMPANIMENT) for row in rows]


def bar_rhythms(random: np.random.Generator, music: Music) -> list[np.ndarray]:
    """Return the onsets of each bar of a melody: the music's own or plainer ones, some heard before."""
    beats = music.bars[0]
    onsets = np.unique(music.notes.onset[music.notes.player == random.choice(music.notes.player)])
    if random.random() < EVEN:
        grid = np.arange(0, EXCERPT, 1 / 3 if music.compound else 1 / 2).round(3)
        on_beat = np.where(grid % beats == 0, 0.97, np.where(grid % beats * 2 == beats, 0.9, 0.7))
        onsets = grid[random.random(len(grid)) < np.where(grid % 1 == 0, on_beat, random.uniform(0.05, 0.5))]
    rhythms: list[np.ndarray] = []
    for bar in range(len(music.bars) - 1):
        lag = random.choice([1, 2, 2, 4, 4])
        if bar >= lag and random.random() < RHYTHM_RETURNS:
            rhythms.append(rhythms[-lag])
        elif (bar + 1) % PHRASE == 0 and random.random() < EVEN:
            rhythms.append(np.zeros(1))
        else:
            rhythms.append(onsets[onsets // beats == bar] % beats)
    return rhythms


def melody_over(random: np.random.Generator, onsets: np.ndarray, roots: Indices) -> list[Row]:
    """Walk along the scale, mostly onto a tone of the chord on each beat. `roots` has one for each beat."""
    rows = []
    degree = 16
    for onset, offset in zip(onsets, [*onsets[1:], len(roots)], strict=False):
        degree = int(np.clip(degree + random.choice([-3, -2, -1, -1, -1, 0, 1, 1, 1, 2, 3]), 12, 25))
        on_chord = (degree - roots[int(max(onset, 0))]) % 7 in TRIAD
        if not on_chord and onset % 1 == 0 and random.random() < ONTO_THE_CHORD:
            degree += random.choice([-1, 1])
        rows.append((onset, offset, degree, MELODY))
    return rows


def accompanied(random: np.random.Generator, music: Music) -> Music:
    """Invent chords, a figure that plays them and a melody, in the music's metre and with its rhythms."""
    beats = int(music.bars[0])
    two_chords = TWO_CHORDS_IN_FOUR if beats == QUADRUPLE else TWO_CHORDS_IN_TWO
    span = beats // 2 if beats % 2 == 0 and random.random() < two_chords else beats
    rhythms = bar_rhythms(random, music)[: random.choice([4, 8, 16, 30])]
    roots = random.choice(7, len(rhythms) * beats // span, p=ROOT_CHANCES)
    roots[[0, -1]] = 0
    figure = figure_of(random, span, compound=music.compound)
    rows = []
    for number, root in enumerate(roots):
        if random.random() < NEW_FIGURE:
            figure = figure_of(random, span, compound=music.compound)
        rows += [(on + number * span, off + number * span, root + up, player) for on, off, up, player in figure]
    if len(figure) < FULL_FIGURE or random.random() < WITH_MELODY:
        pickup = [-1.0] if random.random() < PICKUP else []
        onsets = np.concatenate([pickup, *(bar * beats + own for bar, own in enumerate(rhythms))])
        rows += melody_over(random, onsets, np.repeat(roots, span))
    onset, offset, degree, player = np.array(sorted(rows)).T
    octave, step = np.divmod(degree.astype(int), 7)
    pitch = random.integers(36, 50) + 12 * octave + np.array(SCALES[random.integers(2)])[step]
    notes = Played((onset + beats).round(3), offset + beats, pitch, player.astype(int), np.ones(len(rows)))
    return Music(notes, np.full(len(rhythms) + 2, beats), music.compound, random.choice(["", "", music.pace]))


def clipped(random: np.random.Generator, music: Music) -> Music:
    """Keep only some of the music, from anywhere in a bar, as a short clip does."""
    onset = music.notes.onset
    first = onset[0] + random.uniform(0, 4) * (random.random() < BEGUN_LATE)
    return replace(music, notes=music.notes[(onset >= first) & (onset < first + random.uniform(10, EXCERPT))])


def music_from(random: np.random.Generator, section: Section) -> Music:
    """Return an excerpt of a section, as it is or arranged."""
    later_bars = max(int(section.notes.onset[-1] - EXCERPT / 2) // section.meter.beats, 1)
    music = excerpt_of(section, 0 if random.random() < FROM_THE_START else random.integers(later_bars))
    if len(music.notes) < EXCERPT // 4:
        return music
    if section.meter.beats == QUADRUPLE and random.random() < SHORTENED:
        music = shortened(random, music)
    if not music.compound and random.random() < SWUNG:
        music = swung(music)
    if np.ptp(music.bars) == 0 and random.random() < ACCOMPANIED:
        return accompanied(random, music) if random.random() > CLIPPED else clipped(random, accompanied(random, music))
    return clipped(random, music) if random.random() < 2 * CLIPPED else music


def drawn(random: np.random.Generator, own: list[Section], count: int) -> Iterator[Section]:
    """Draw sections so that neither long pieces nor common metres swamp the rest."""
    weights = np.array([len(section.notes) ** LENGTH_POWER for section in own])
    by_meter: Counter[str] = Counter()
    for section, weight in zip(own, weights, strict=True):
        by_meter[section.meter.name] += weight
    weights /= [by_meter[section.meter.name] ** METER_POWER for section in own]
    return (own[i] for i in random.choice(len(own), count, p=weights / weights.sum()))


def drawn_music(random: np.random.Generator, count: int, *, left_out: bool) -> Iterator[Music]:
    """Draw so many excerpts, and yield those that are long enough."""
    for section in drawn(random, sections(left_out=left_out), count):
        music = music_from(random, section)
        if len(np.unique(music.notes.onset)) >= FEWEST_ONSETS and np.ptp(music.notes.onset) >= FEWEST_BEATS:
            yield music
