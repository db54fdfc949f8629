"""Make up who plays what: parts from the corpus, from a random tonal plan, or in step with a real phrase."""

from functools import cache

import numpy as np

from training.data.corpus import read_pieces
from training.data.instruments import KINDS

Part = list[tuple[float, float, int]]  # start and length in quarter notes, pitch
Random = np.random.Generator

CHORDAL = ("piano", "guitar", "harp", "harpsichord", "electric_piano")
SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 11], [0, 2, 3, 5, 7, 9, 10])  # major, minor, Dorian
RHYTHMS = (
    [1], [1], [1], [2], [2], [3], [4], [0.5, 0.5], [0.5, 0.5], [1.5, 0.5], [0.75, 0.25],
    [0.25] * 4, [0.25] * 4, [0.5, 0.25, 0.25], [1 / 3] * 3, [0.5, 1, 0.5], [2 / 3, 1 / 3],
)  # fmt: skip
ORNAMENTS = ([0.125] * 8, [0.125, 0.125, 0.75], [0.125, 0.875])  # a trill, a mordent, a grace note
SCALE_STEP = 1.6  # semitones: from a note of a scale, this is nearest to its neighbour
LEAPS = (3, 3, 4, 5, 7, 12)  # semitones
CONSONANCES = ([0, 4, 7], [0, 3, 7], [0, 3, 8], [0, 4, 9], [0, 5, 9], [0, 5, 8])  # the triads that hold a given note

# The chances of each choice. They are judged, so that the clips hold what chamber music does.
FROM_CORPUS = 0.55  # else from a random plan
NOT_A_CHORALE = 0.7
TURNING = 0.25  # that a melody at its centre changes direction
HOMING = 0.04  # added to that for each semitone that it has strayed
STEPWISE, DIATONIC = 0.55, 0.9
ORNAMENTED = 0.03
SILENT_CHORD = 0.1
BASS_IN_OCTAVES = 0.33
OWN_MELODY = 0.4  # for a player beyond the number of the piece's voices, in place of doubling one
DOUBLE_STOPS = 0.5  # that a string player keeps the chords that are written
ADDED_STOPS = 0.12  # that a string player is given chords of two to four strings
LEAVES_THE_TOP = 0.7  # that an accompanist leaves the top voice to the soloist
PLAYS_THE_PIECE = 0.75  # that a chordal player takes the written voices, else an accompaniment of its own
PASSAGE_WORK = 0.22  # that a chordal player has a quick single line, which must not be taken for a melody player's
TUNE_ON_TOP = 0.65
EXTREME_TUNE = 0.2  # that a piano's tune lies at one end of the keyboard


@cache
def corpus() -> dict[bool, list[list[Part]]]:
    """Return the pieces of several voices, by whether they are chorales."""
    groups: dict[bool, list[list[Part]]] = {True: [], False: []}
    for name, piece in read_pieces().items():
        if len(piece["voices"]) > 1:
            groups[name.startswith("bach")].append([[tuple(note) for note in voice] for voice in piece["voices"]])
    return groups


def corpus_parts(random: Random, beats: float) -> list[Part]:
    """Return so many beats of a piece's voices, top first, in a random key."""
    group = corpus()[random.random() > NOT_A_CHORALE]
    piece = group[random.integers(len(group))]
    end = max(part[-1][0] for part in piece)
    first = random.integers(max(1, int(end - beats)))
    shift = int(random.integers(-6, 6))
    parts = [
        [(start - first, length, pitch + shift) for start, length, pitch in part if first <= start < first + beats]
        for part in piece
    ]
    return [part for part in parts if part]


def harmony(random: Random, beats: float) -> tuple[list[int], list[list[int]]]:
    """Return a scale, and a chord for each beat, as pitch classes."""
    key = random.integers(12)
    scale = [int(key + step) % 12 for step in SCALES[random.integers(len(SCALES))]]
    chords: list[list[int]] = []
    while len(chords) < beats + 8:
        degree = random.choice([0, 0, 1, 2, 3, 3, 4, 4, 5, 6])
        size = random.choice([3, 3, 4])
        chord = [scale[(degree + 2 * third) % 7] for third in range(size)]
        chords += [chord] * random.choice([1, 2, 2, 3, 4])
    return scale, chords


def nearest(pitch: float, classes: list[int]) -> int:
    """Return the nearest pitch that is of one of the classes."""
    near = [other for other in range(int(pitch) - 7, int(pitch) + 8) if other % 12 in classes]
    return min(near, key=lambda other: abs(other - pitch))


def next_direction(random: Random, direction: int, above_centre: float) -> int:
    """Go on or turn round; the further a line has strayed that way, in semitones, the likelier it turns."""
    turns = random.random() < TURNING + HOMING * above_centre * direction
    return -direction if turns else direction


def next_pitch(random: Random, pitch: int, direction: int, scale: list[int], chord: list[int]) -> int:
    """Step along the scale or by a semitone, or leap to a note of the chord."""
    if random.random() > STEPWISE:
        return nearest(pitch + direction * random.choice(LEAPS), chord)
    if random.random() < DIATONIC:
        return nearest(pitch + direction * SCALE_STEP, scale)
    return pitch + direction


def melody(random: Random, beats: float, scale: list[int], chords: list[list[int]], centre: float) -> Part:
    """Return a line that wanders about `centre`, in a few rhythms of its own."""
    cells = [RHYTHMS[i] for i in random.integers(len(RHYTHMS), size=random.integers(1, 5))]
    repeating = random.choice([0.05, 0.1, 0.2, 0.75])
    resting = random.choice([0.02, 0.1, 0.3])
    part: Part = []
    time, pitch, direction = 0.0, nearest(centre, chords[0]), 1
    while time < beats:
        ornament = random.random() < ORNAMENTED
        choices = ORNAMENTS if ornament else cells
        for place, length in enumerate(choices[random.integers(len(choices))]):
            direction = next_direction(random, direction, pitch - centre)
            if ornament:
                pitch = nearest(pitch + (SCALE_STEP if place % 2 else -SCALE_STEP), scale)
            elif random.random() > repeating:
                pitch = next_pitch(random, pitch, direction, scale, chords[int(time)])
            if ornament or random.random() > resting:
                part.append((time, length, pitch))
            time += length
    return part


def accompaniment(random: Random, beats: float, chords: list[list[int]], centre: float, style: str = "") -> Part:
    """Return block chords, oom-pah, oom-pah-pah or broken chords."""
    style = style or random.choice(["block", "oom-pah", "waltz", "broken"])
    step = float(random.choice([0.5, 0.5, 1, 1, 2] if style != "waltz" else [0.5, 1]))
    if style == "broken" and step >= 1:
        step /= random.choice([1, 2, 3])
    size = random.integers(2, 5)
    octaves = random.random() < BASS_IN_OCTAVES
    part: Part = []
    for count, time in enumerate(np.arange(0, beats, step)):
        chord = chords[int(time)]
        low = int(centre + random.integers(-3, 3))
        upper = [pitch for pitch in range(low, low + 24) if pitch % 12 in chord][:size]
        bass = nearest(centre - 14, chord[:1])
        basses = [bass, bass - 12] if octaves else [bass]
        pitches = {
            "block": [*basses, *upper],
            "oom-pah": upper if count % 2 else basses,
            "waltz": upper if count % 3 else basses,
            "broken": [[bass, *upper][count % (size + 1)]],
        }[style]
        if random.random() > SILENT_CHORD:
            part += [(float(time), step, pitch) for pitch in pitches]
    return part


def passage_work(random: Random, beats: float) -> Part:
    """Return a line of quick, even notes over a slow bass."""
    scale, chords = harmony(random, beats)
    step = float(random.choice([0.25, 0.25, 1 / 3, 0.5]))
    centre = random.uniform(52, 82)
    pitch = nearest(centre, scale)
    direction = 1
    part: Part = []
    for time in np.arange(0, beats, step).tolist():
        direction = next_direction(random, direction, pitch - centre)
        pitch = next_pitch(random, pitch, direction, scale, chords[int(time)])
        part.append((time, step, pitch))
    bass_step = float(random.choice([0.5, 1, 2, 4]))
    bass_centre = centre - random.uniform(12, 24)
    times = np.arange(0, beats, bass_step).tolist()
    return part + [(time, bass_step, nearest(bass_centre + random.normal(0, 3), chords[int(time)])) for time in times]


def with_stops(random: Random, part: Part) -> Part:
    """Put one to three lower strings under some of a string player's longer notes."""
    often = random.uniform(0.15, 0.7)
    added: Part = []
    for start, length, pitch in part:
        if length >= 1 / 2 and random.random() < often:
            intervals = random.choice([3, 4, 5, 7, 7, 8, 9, 9, 12], random.choice([1, 1, 1, 2, 3]))
            added += [(start, length, int(pitch - below)) for below in np.cumsum(intervals)]
    return part + added


def playable(random: Random, part: Part, name: str) -> Part:
    """Move a part by octaves into the instrument's range. Only strings and chordal instruments keep chords."""
    kind = KINDS[name]
    if not part:
        return part
    pitches = np.array([pitch for _, _, pitch in part])
    shifts = np.array([0, 12, -12, 24, -24, 36, -36])
    moved = pitches + shifts[:, None]
    inside = ((moved >= kind.low) & (moved <= kind.high)).mean(axis=1)
    liking = inside - np.abs(shifts) / 200 + 0.08 * random.random(len(shifts))  # small moves, with some variety
    shift = int(shifts[liking.argmax()])
    part = sorted((start, length, pitch + shift) for start, length, pitch in part)
    bowed = kind.family == "bowed"
    if name not in CHORDAL and not (bowed and random.random() < DOUBLE_STOPS):
        part = list({note[0]: note for note in part}.values())
    if bowed and name != "double_bass" and random.random() < ADDED_STOPS:
        part = with_stops(random, part)
    distinct = {(start, pitch): (start, length, pitch) for start, length, pitch in part}
    return sorted(note for note in distinct.values() if kind.low <= note[2] <= kind.high)


def centre_for(random: Random, name: str) -> float:
    """Draw the pitch that a part lies about."""
    kind = KINDS[name]
    return random.normal((kind.low + kind.high) / 2 - 3, (kind.high - kind.low) / 9)


def chordal_part(random: Random, beats: float, written: list[Part], *, accompanying: bool) -> Part:
    """Return the written voices on one instrument, passage work, or an accompaniment with perhaps a tune."""
    if random.random() < PASSAGE_WORK:
        return passage_work(random, beats)
    if written and random.random() < PLAYS_THE_PIECE:
        voices = written[1:] if accompanying and written[2:] and random.random() < LEAVES_THE_TOP else written
        part = [note for voice in voices for note in voice]
        for voice, octave in ((voices[-1], -12), (voices[0], 12)):
            if random.random() < BASS_IN_OCTAVES * (1 if octave < 0 else 0.5):
                part += [(start, length, pitch + octave) for start, length, pitch in voice]
        return part
    scale, chords = harmony(random, beats)
    part = accompaniment(random, beats, chords, random.uniform(48, 66))
    if random.random() < TUNE_ON_TOP:
        centre = random.choice([28, 101, 103]) if random.random() < EXTREME_TUNE else random.uniform(68, 90)
        tune = melody(random, beats, scale, chords, centre)
        doubling = random.choice([0, 0, 0, -12])
        part += tune + [(start, length, pitch + doubling) for start, length, pitch in tune]
    return part


def compose(random: Random, names: list[str], beats: float) -> list[Part]:
    """Return one part for each named player."""
    centres = [centre_for(random, name) for name in names]
    from_the_top = sorted((i for i, name in enumerate(names) if name not in CHORDAL), key=lambda i: -centres[i])
    written = corpus_parts(random, beats) if random.random() < FROM_CORPUS else []
    scale, chords = harmony(random, beats)
    parts: list[Part] = []
    for player, name in enumerate(names):
        if name in CHORDAL:
            part = chordal_part(random, beats, written, accompanying=bool(from_the_top))
        elif not written or (len(from_the_top) > len(written) and random.random() < OWN_MELODY):
            part = melody(random, beats, scale, chords, centres[player])
        else:
            depth = from_the_top.index(player) / max(len(from_the_top) - 1, 1)
            part = written[round(depth * (len(written) - 1))]
        parts.append(playable(random, part, name))
    return parts


def follow(random: Random, name: str, lead: np.ndarray, seed: int) -> Part:
    """Return a part that moves with a `lead` (rows of onset, offset, pitch) in triads, so in octaves and fifths.

    Its times are the lead's seconds. The followers of one lead get the same triads from the same `seed`.
    """
    triads = np.random.default_rng(seed).integers(len(CONSONANCES), size=len(lead))
    shortest = random.choice([0.1, 0.3, 0.6])  # seconds
    centre = pitch = centre_for(random, name) if name not in CHORDAL else random.uniform(50, 64)
    part: Part = []
    for (onset, offset, led), triad in zip(lead.tolist(), triads, strict=True):
        classes = [int(led + step) % 12 for step in CONSONANCES[triad]]
        if part and onset - part[-1][0] < shortest:  # hold on through the lead's quick notes
            start = part[-1][0]
            part = [(s, offset - s if s == start else length, p) for s, length, p in part]
            continue
        pitch = nearest((2 * pitch + centre) / 3 + random.normal(0, 2.5), classes)
        steps = (-12, 0, 4, 8) if name in CHORDAL else (0,)
        part += [(onset, offset - onset, nearest(pitch + step, classes)) for step in steps]
    return playable(random, part, name)
