"""Ways of playing that are too rare in other music for the networks to learn them. Most go into the set `drills`.

Parts are as in compose.py.
"""

import numpy as np

from training.data.instruments import KINDS
from training.synthesis.music import compose
from training.synthesis.music.compose import Part, Random
from training.synthesis.music.ensembles import ACCOMPANISTS, MELODIC

KINDS_OF_DRILL = {"dance": 0.3, "repeated chords": 0.3, "keyboard's ends": 0.08, "repeated notes": 0.32}
TRILLED = 0.25  # of a dance tune's notes of a beat or more
GRACED = 0.12  # of its others
GRACE = 0.12  # quarter notes
ENDS = ((21, 36), (94, 108), (101, 108))  # ranges of the piano's pitches
REPEATERS = (*MELODIC, "violin", "violin", "violin", "viola", "cello")
ACCOMPANIED = 0.6
PLAYED_AGAIN = 0.25  # of a held tune's notes
DOUBLING = (0.2, 0.7)  # the range of the share of an accompanist's chords that have a held note's pitch
STRING_CENTRES = {"violin": 66, "viola": 59, "cello": 48}  # the pitches about which they repeat chords
PIANO_BASS = (34, 50)  # the range of the pitch about which a piano's lowest voice lies
PIANO_GAPS = ((7, 14), (3, 7))  # and of the semitones up to its next voice, and between the others
STRINGS_REPEAT = 0.3  # of the repeated chords; a piano has the others


def ornamented(random: Random, tune: Part) -> Part:
    """Give a tune trills and grace notes."""
    part: Part = []
    for start, length, pitch in tune:
        upper = pitch + int(random.integers(1, 3))
        if length >= 1 and random.random() < TRILLED:
            step = random.uniform(0.1, 0.2)
            part += [(start + i * step, step, (pitch, upper)[i % 2]) for i in range(int(length / step))]
        else:
            part += [(start - GRACE, GRACE, upper)] * (random.random() < GRACED) + [(start, length, pitch)]
    return part


def dance(random: Random, beats: float) -> Part:
    """Return a piano's tune over chords that lie on the partials of a bass note, which the pedal may hold."""
    scale, chords = compose.harmony(random, beats)
    style = str(random.choice(["waltz", "waltz", "oom-pah", "broken"]))
    tune = compose.melody(random, beats, scale, chords, random.uniform(68, 84))
    return compose.accompaniment(random, beats, chords, random.uniform(50, 60), style) + ornamented(random, tune)


def keyboards_ends(random: Random, beats: float) -> Part:
    """Return single notes from the piano's lowest and highest octaves."""
    step = float(random.choice([0.5, 1, 1, 1.5]))
    ends = [ENDS[i] for i in random.integers(len(ENDS), size=int(beats / step))]
    return [(i * step, step, int(random.integers(low, high + 1))) for i, (low, high) in enumerate(ends)]


def repeated_notes(random: Random, beats: float, name: str) -> Part:
    """Return a line of which most notes are divided into quick repeats, and the others held."""
    scale, chords = compose.harmony(random, beats)
    pitch, time = compose.nearest(compose.centre_for(random, name), scale), 0.0
    part: Part = []
    while time < beats:
        span, repeats = int(random.integers(1, 3)), int(random.choice([1, 2, 3, 4, 4, 4]))
        count = span * repeats if repeats > 1 else 1
        part += [(time + i * span / count, span / count, pitch) for i in range(count)]
        direction = 1 if random.random() * (KINDS[name].high - KINDS[name].low) > pitch - KINDS[name].low else -1
        pitch = compose.next_pitch(random, pitch, direction, scale, chords[int(time)])
        time += span
    return part


def repeated_chords(random: Random, beats: float, centres: list[float]) -> list[Part]:
    """Return a voice about each of the `centres`. At each step some play their tone again, and the others hold it."""
    _, chords = compose.harmony(random, beats)
    step = float(random.choice([1 / 3, 0.5, 0.5, 1, 1]))
    voices = []
    for centre in centres:
        repeating = random.choice([0.05, 0.5, 0.9, 1])
        voice: Part = []
        for time in np.arange(0, beats, step).tolist():
            pitch = compose.nearest(centre, chords[int(time)])
            if voice and voice[-1][2] == pitch and random.random() > repeating:
                voice[-1] = (voice[-1][0], voice[-1][1] + step, pitch)
            else:
                voice.append((time, step, pitch))
        voices.append(voice)
    return voices


def chords_drill(random: Random, beats: float) -> tuple[list[str], list[Part]]:
    """Return repeated chords for three strings or a piano, perhaps under another player's tune."""
    names = random.choice(MELODIC, int(random.random() < ACCOMPANIED)).tolist()
    parts = compose.compose(random, names, beats) if names else []
    if random.random() < STRINGS_REPEAT:
        strings = list(STRING_CENTRES)
        voices = repeated_chords(random, beats, random.normal(list(STRING_CENTRES.values()), 3).tolist())
        return names + strings, parts + [compose.playable(random, *pair) for pair in zip(voices, strings, strict=True)]
    over_bass, between_others = PIANO_GAPS
    gaps = [random.uniform(*over_bass), *random.uniform(*between_others, random.integers(2, 5))]
    centres = random.uniform(*PIANO_BASS) + np.cumsum([0, *gaps])
    notes = {(note[0], note[2]): note for voice in repeated_chords(random, beats, centres.tolist()) for note in voice}
    return [*names, "piano"], [*parts, sorted(notes.values())]


def repeats_drill(random: Random, beats: float) -> tuple[list[str], list[Part]]:
    """Return a line of repeated notes, perhaps among others."""
    name = str(random.choice(REPEATERS))
    others = random.choice(MELODIC, random.integers(1, 3) * (random.random() < ACCOMPANIED)).tolist()
    parts = compose.compose(random, others, beats) if others else []
    return [name, *others], [compose.playable(random, repeated_notes(random, beats, name), name), *parts]


def held_tune(random: Random, beats: float, name: str, harmony: tuple[list[int], list[list[int]]]) -> Part:
    """Return a slow line, some of whose notes are played twice."""
    scale, chords = harmony
    quick = compose.melody(random, beats, scale, chords, compose.centre_for(random, name))
    slowing = float(random.choice([1, 2, 2, 3]))
    part: Part = []
    for start, length, pitch in quick:
        again = part and random.random() < PLAYED_AGAIN
        part.append((start * slowing, length * slowing, part[-1][2] if again else pitch))
    return compose.playable(random, [note for note in part if note[0] < beats], name)


def crossed_tunes(random: Random, beats: float) -> tuple[list[str], list[Part]]:
    """Return one or two slow lines, and a piano or guitar whose chords often strike the very pitch that one holds."""
    harmony = compose.harmony(random, beats)
    names = random.choice(MELODIC, random.integers(1, 3)).tolist()
    tunes = [held_tune(random, beats, name, harmony) for name in names]
    chords = compose.accompaniment(random, beats, harmony[1], random.uniform(52, 66))
    by_place = {(start, pitch): (start, length, pitch) for start, length, pitch in chords}
    doubling = random.uniform(*DOUBLING)
    for start, length in {start: length for start, length, _ in chords}.items():
        held = [pitch for tune in tunes for onset, lasting, pitch in tune if onset < start < onset + lasting]
        if held and random.random() < doubling:
            pitch = int(random.choice(held))
            by_place[start, pitch] = (start, length, pitch)
    accompanist = str(random.choice(list(ACCOMPANISTS), p=list(ACCOMPANISTS.values())))
    return [*names, accompanist], [*tunes, compose.playable(random, sorted(by_place.values()), accompanist)]


def drill(random: Random, beats: float) -> tuple[list[str], list[Part]]:
    """Return the players of one drill, and their parts."""
    kind = random.choice(list(KINDS_OF_DRILL), p=np.array(list(KINDS_OF_DRILL.values())))
    if kind == "repeated chords":
        return chords_drill(random, beats)
    if kind == "repeated notes":
        return repeats_drill(random, beats)
    part = dance(random, beats) if kind == "dance" else keyboards_ends(random, beats)
    distinct = {(start, pitch): (start, length, pitch) for start, length, pitch in part}
    return ["piano"], [sorted(distinct.values())]
