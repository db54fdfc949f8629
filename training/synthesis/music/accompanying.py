"""Invent the accompaniments that the corpus's quartets lack: under a folk tune, or under a melody made up for them.

Times are beats from a bar line, and pitches are degrees of a scale until the end. The chances were chosen by hand.
"""

from dataclasses import replace

import numpy as np

from hearout.basics.meter import QUADRUPLE, TRIPLE
from hearout.basics.units import Floats, Indices
from training.data.sections import Written
from training.synthesis.music.excerpts import EVEN, EXCERPT, Music, unmarked

# The chances within an invented accompaniment.
TWO_CHORDS_IN_FOUR, TWO_CHORDS_IN_TWO = 0.45, 0.2  # that a bar of so many beats has two chords
WALTZ = 0.45  # that three beats get a waltz's figure
OOM_PAH_IN_THIRDS = 0.2  # that a compound metre keeps that figure, which a listener takes for a waltz's
CHORD_STAYS = {2: 0.2, 3: 0.55, 4: 0.15}  # that each chord lasts twice as long, by the beats in a bar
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

# Chords under a tune, in nats.
CHORD_TONE_WEIGHT = 6.0  # of the share of the tune that lies in a chord
SAME_CHORD = 0.7  # for keeping the last
WHIM = 0.5  # the scale of the noise that is added

SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11))
ROOT_CHANCES = (0.3, 0.1, 0.04, 0.18, 0.27, 0.1, 0.01)  # of each degree
TRIAD = np.array([0, 2, 4])  # degrees above the root
FIFTH_BELOW = -3  # the chord's fifth, in degrees from its root
FIGURES = ("held", "oom-pah", "repeated", "broken", "broken", "bass", "bass", "walking", "off-beat")
MELODY, ACCOMPANIMENT = 0, 1  # players

Row = tuple[float, float, int, int]  # onset, offset, degree of the scale, player


def figure_of(random: np.random.Generator, beats: int, *, compound: bool) -> list[Row]:
    """Return an accompaniment for one chord of so many beats, in degrees above its root."""
    is_waltz = beats == TRIPLE and not compound and random.random() < WALTZ
    name = "oom-pah" if is_waltz else random.choice(FIGURES)
    if name in ("oom-pah", "off-beat") and compound and random.random() > OOM_PAH_IN_THIRDS:
        name = "broken"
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
    elif name == "off-beat":
        step = 1 / 3 if compound else 1 / 2
        after_beats = [at for at in np.arange(0, beats - 0.01, step).round(3) if at % 1]
        rows = bass + [(at, at + step, degree) for at in after_beats for degree in chord]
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


def chord_span(random: np.random.Generator, beats: int) -> int:
    """Return the beats that each chord lasts, in bars of so many."""
    two_chords = TWO_CHORDS_IN_FOUR if beats == QUADRUPLE else TWO_CHORDS_IN_TWO
    return beats // 2 if beats % 2 == 0 and random.random() < two_chords else beats


def figured(random: np.random.Generator, roots: Indices, span: int, *, compound: bool) -> list[Row]:
    """Play a chord on each of the `roots`, each for `span` beats."""
    figure = figure_of(random, span, compound=compound)
    swinging_bass = FIFTH_BELOW * (random.random() < EVEN)
    rows = []
    for number, root in enumerate(roots):
        if random.random() < NEW_FIGURE:
            figure = figure_of(random, span, compound=compound)
        bass = swinging_bass * (number % 2 and root == roots[number - 1])
        start = number * span
        rows += [(start + on, start + off, root + (up or bass), player) for on, off, up, player in figure]
    return rows


def notes_of(rows: list[Row], tonic: int, scale: tuple[int, ...]) -> Written:
    """Give the rows their pitches, in order of onset."""
    onset, offset, degree, player = np.array(sorted(rows)).T
    octave, step = np.divmod(degree.astype(int), len(scale))
    pitch = tonic + 12 * octave + np.array(scale)[step]
    return unmarked(onset.round(3), offset, pitch, player.astype(int))


def invented(random: np.random.Generator, music: Music) -> Music:
    """Invent chords, a figure that plays them and a melody, in the music's metre and with its rhythms."""
    beats = int(music.bars[0])
    span = chord_span(random, beats)
    rhythms = bar_rhythms(random, music)[: random.choice([4, 8, 16, 32])]
    roots = random.choice(7, len(rhythms) * beats // span, p=ROOT_CHANCES)
    roots[[0, -1]] = 0
    if random.random() < CHORD_STAYS[beats]:
        roots = roots[np.arange(len(roots)) // 2 * 2]
    rows = figured(random, roots, span, compound=music.compound)
    if len(rows) < FULL_FIGURE * len(roots) or random.random() < WITH_MELODY:
        pickup = [-1.0] if random.random() < PICKUP else []
        onsets = np.concatenate([pickup, *(bar * beats + own for bar, own in enumerate(rhythms))])
        rows += melody_over(random, onsets, np.repeat(roots, span))
    notes = notes_of(rows, random.integers(36, 50), SCALES[random.integers(2)])
    notes = notes.but(onset=(notes.onset + beats).round(3), offset=notes.offset + beats)
    return Music(notes, np.full(len(rhythms) + 2, beats), music.compound, random.choice(["", "", music.pace]))


def tonic_under(tune: Written) -> int:
    """Return the tonic of the major scale that has most of a tune, over an octave under its middle."""
    highest = int(np.median(tune.pitch)) - 19
    tonics = np.arange(highest - 11, highest + 1)
    return int(tonics[np.isin((tune.pitch - tonics[:, None]) % 12, SCALES[0]).sum(axis=1).argmax()])


def chord_fits(tune: Written, tonic: int, span: int) -> Floats:
    """Return (spans, roots): the share of each span's notes that lies in each chord; those on a beat count double."""
    degree = np.searchsorted(SCALES[0], (tune.pitch - tonic) % 12)
    in_chord = np.isin((degree[:, None] - np.arange(7)) % 7, TRIAD)
    weight = np.minimum(tune.offset - tune.onset, 1) * np.where(tune.onset % 1 == 0, 2, 1)
    its_span = (tune.onset // span).astype(int)
    sums = np.column_stack([np.bincount(its_span, weight * column) for column in in_chord.T])
    return sums / (np.bincount(its_span, weight)[:, None] + 1e-9)


def harmonised(random: np.random.Generator, music: Music) -> Music:
    """Put chords that suit it under a tune, from its first bar line on."""
    tune = music.notes
    beats = int(music.bars[0])
    span = chord_span(random, beats)
    tonic = tonic_under(tune)
    roots = [0]
    for fits in chord_fits(tune, tonic, span):
        merit = CHORD_TONE_WEIGHT * fits + np.log(ROOT_CHANCES) + random.gumbel(0, WHIM, len(fits))
        merit[roots[-1]] += SAME_CHORD
        roots.append(int(merit.argmax()))
    under = notes_of(figured(random, np.array(roots[1:]), span, compound=music.compound), tonic, SCALES[0])
    first_bar_line = np.ceil(tune.onset[0] / beats) * beats
    notes = Written.join([tune, under[under.onset >= first_bar_line]])
    return replace(music, notes=notes[np.argsort(notes.onset, kind="stable")])
