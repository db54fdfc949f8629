"""Make up who plays what: ensembles, and their parts from the corpus or from a random tonal plan."""

from functools import cache

import numpy as np

from training.corpus import read_pieces
from training.instruments import BUILT_IN, EXTRA, KINDS

Part = list[tuple[float, float, int]]  # start and length in quarter notes, pitch
Random = np.random.Generator

STRINGS = ("violin", "viola", "cello", "double_bass")
WINDS = ("flute", "oboe", "clarinet", "bassoon", "saxophone", "trumpet", "horn", "trombone", "tuba")
CHORDAL = ("piano", "guitar", "harp", "harpsichord", "electric_piano")
STANDARD = (
    ("violin", "violin", "viola", "cello"),
    ("violin", "violin", "viola", "cello"),
    ("violin", "violin", "viola", "cello", "double_bass"),
    ("violin", "viola", "cello"),
    ("flute", "oboe", "clarinet", "horn", "bassoon"),
    ("flute", "oboe", "clarinet", "bassoon"),
    ("trumpet", "trumpet", "horn", "trombone", "tuba"),
    ("violin", "cello", "piano"),
    ("violin", "viola", "cello", "double_bass", "piano"),
    ("xylophone", "guitar", "piano", "electric_bass"),
    ("piano",),
)
RHYTHMS = (
    [1], [1], [1], [2], [2], [3], [4], [0.5, 0.5], [0.5, 0.5], [1.5, 0.5], [0.75, 0.25],
    [0.25] * 4, [0.5, 0.25, 0.25], [1 / 3] * 3, [0.5, 1, 0.5], [2 / 3, 1 / 3],
)  # fmt: skip


def choose_ensemble(random: Random) -> list[str]:
    draw = random.random()
    if draw < 0.3:
        return list(STANDARD[random.integers(len(STANDARD))])
    melodic = STRINGS + WINDS + ("violin", "saxophone", "clarinet")
    if draw < 0.48:
        return [*map(str, random.choice(melodic, random.integers(1, 4))), "piano"]
    size = random.choice([1, 2, 3, 4, 5, 6], p=[0.06, 0.2, 0.24, 0.33, 0.13, 0.04])
    pool = melodic if draw < 0.8 else (*BUILT_IN, *EXTRA, "guitar", "electric_bass", "xylophone")
    return [str(name) for name in random.choice(pool, size)]


@cache
def corpus() -> list[list[list[Part]]]:
    """Return the chorales and the other pieces."""
    pieces = {name: piece["voices"] for name, piece in read_pieces().items() if len(piece["voices"]) > 1}
    groups = [[v for name, v in pieces.items() if name.startswith("bach") == is_bach] for is_bach in (True, False)]
    return [[[[tuple(note) for note in part] for part in piece] for piece in group] for group in groups]


def corpus_parts(random: Random, beats: float) -> list[Part]:
    group = corpus()[int(random.random() < 0.65)]
    piece = group[random.integers(len(group))]
    end = max(part[-1][0] for part in piece)
    first, shift = random.integers(max(1, int(end - beats))), int(random.integers(-6, 6))
    parts = [[(s - first, d, p + shift) for s, d, p in part if first <= s < first + beats] for part in piece]
    return [part for part in parts if part]


def harmony(random: Random, beats: float) -> tuple[list[int], list[list[int]]]:
    """Return a scale, and a chord for each beat, as pitch classes."""
    key = random.integers(12)
    steps = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 11], [0, 2, 3, 5, 7, 9, 10])[random.integers(3)]
    scale = [int(key + step) % 12 for step in steps]
    chords: list[list[int]] = []
    while len(chords) < beats + 8:
        degree, size = random.choice([0, 0, 1, 2, 3, 3, 4, 4, 5, 6]), random.choice([3, 3, 4])
        chords += [[scale[(degree + 2 * i) % 7] for i in range(size)]] * random.choice([1, 2, 2, 3, 4])
    return scale, chords


def nearest(pitch: float, classes: list[int]) -> int:
    return min((p for p in range(int(pitch) - 7, int(pitch) + 8) if p % 12 in classes), key=lambda p: abs(p - pitch))


def melody(random: Random, beats: float, scale: list[int], chords: list[list[int]], centre: float) -> Part:
    cells = [RHYTHMS[i] for i in random.integers(len(RHYTHMS), size=random.integers(1, 5))]
    repeats, rests = random.choice([0.05, 0.1, 0.2, 0.7]), random.choice([0.02, 0.1, 0.3])
    part, time, pitch, direction = [], 0.0, nearest(centre, chords[0]), 1
    while time < beats:
        cell = cells[random.integers(len(cells))]
        trill = random.random() < 0.012
        for i, length in enumerate([0.125] * 8 if trill else cell):
            if random.random() < 0.25 + 0.04 * (pitch - centre) * direction:
                direction = -direction
            if trill:
                pitch = nearest(pitch + (1.6 if i % 2 else -1.6), scale)
            elif random.random() < repeats:
                pass
            elif random.random() < 0.55:
                pitch = nearest(pitch + 1.6 * direction, scale) if random.random() < 0.9 else pitch + direction
            else:
                pitch = nearest(pitch + direction * random.choice([3, 3, 4, 5, 7, 12]), chords[int(time)])
            if trill or random.random() > rests:
                part.append((time, length, pitch))
            time += length
    return part


def accompaniment(random: Random, beats: float, chords: list[list[int]], centre: float) -> Part:
    """Block chords, oom-pah or broken chords."""
    style, step = random.integers(3), float(random.choice([0.5, 0.5, 1, 1, 2]))
    step = step / random.choice([1, 2, 3]) if style == 2 and step >= 1 else step
    part, size, octaves = [], random.integers(2, 5), random.random() < 0.35
    for i, time in enumerate(np.arange(0, beats, step)):
        chord = chords[int(time)]
        low = int(centre + random.integers(-3, 3))
        upper = [p for p in range(low, low + 24) if p % 12 in chord][:size]
        bass = nearest(centre - 14, chord[:1])
        basses = [bass, bass - 12] if octaves else [bass]
        pitches = ([*basses, *upper], basses if i % 2 == 0 else upper, [[bass, *upper][i % (size + 1)]])[style]
        if random.random() > 0.1:
            part += [(float(time), step, p) for p in pitches]
    return part


def fit(random: Random, part: Part, name: str) -> Part:
    """Move a part by octaves into the instrument's range; a melody instrument gets one note at a time."""
    kind = KINDS[name]
    if not part:
        return part
    pitches = np.array([p for _, _, p in part])
    shifts = np.array([0, 12, -12, 24, -24, 36, -36])
    inside = [np.mean((pitches + s >= kind.low) & (pitches + s <= kind.high)) for s in shifts]
    shift = shifts[np.argmax(np.array(inside) - np.abs(shifts) / 200 + 0.08 * random.random(len(shifts)))]
    part = sorted((s, d, int(p + shift)) for s, d, p in part if kind.low <= p + shift <= kind.high)
    if name in CHORDAL or (kind.family == "bowed" and random.random() < 0.5):
        return sorted({(s, p): (s, d, p) for s, d, p in part}.values())
    return list({s: (s, d, p) for s, d, p in part}.values())


def compose(random: Random, names: list[str], beats: float) -> list[Part]:
    """Return one part for each named player."""
    centres = [random.normal((KINDS[n].low + KINDS[n].high) / 2 - 1, (KINDS[n].high - KINDS[n].low) / 9) for n in names]
    order = sorted((i for i, n in enumerate(names) if n not in CHORDAL), key=lambda i: -centres[i])
    written = corpus_parts(random, beats) if random.random() < 0.55 else []
    scale, chords = harmony(random, beats)
    parts: list[Part] = [[] for _ in names]
    for rank, i in enumerate(order):
        if written:
            parts[i] = written[round(rank * (len(written) - 1) / max(len(order) - 1, 1))]
        if not written or (len(order) > len(written) and random.random() < 0.4):
            parts[i] = melody(random, beats, scale, chords, centres[i])
    for i, name in enumerate(names):
        if name in CHORDAL and written and random.random() < 0.85:
            voices = written[int(len(written) > 2 and bool(order) and random.random() < 0.7) :]
            parts[i] = [note for voice in voices for note in voice]
            if random.random() < 0.3:
                parts[i] += [(s, d, p - 12) for s, d, p in voices[-1]]
        elif name in CHORDAL:
            parts[i] = accompaniment(random, beats, chords, random.uniform(48, 64))
            if random.random() < 0.5:
                tune = melody(random, beats, scale, chords, random.uniform(68, 90))
                parts[i] += tune + [(s, d, p - 12) for s, d, p in tune if len(tune) % 4 == 0]
    return [fit(random, part, name) for part, name in zip(parts, names, strict=True)]
