"""Score music for a line-up as an arranger would: each player has a voice of its own, in its usual register.

compose.py throws parts about on purpose, so that nothing is learned by heart. But real parts keep their order, and that
says much of who has a note. Parts are as in compose.py.
"""

from functools import cache

import numpy as np

from training.data.corpus import is_held_out, read_pieces
from training.data.instruments import KINDS, TESSITURA
from training.synthesis.music import compose
from training.synthesis.music.compose import CHORDAL, Part, Random

KEY_SHIFTS = (-3, 4)  # semitones
ORDER_SPREAD = 2.5  # semitones by which a player's register is blurred, before the players are put in order
AT_HOME = 8  # semitones from its usual register within which a player takes a voice as it is written
SINGERS = (70, 64, 58, 50)  # the registers of soprano, alto, tenor and bass
FIFTH = 7  # semitones
FEWEST_NOTES = 3  # of a voice in an excerpt
WITH_TEXTURE = 4  # voices of a piece that is no keyboard music

# Chances
FROM_CORPUS = 0.8  # else from a random plan
CHORALE = 0.3
KEEPS_THE_BASS = 0.75  # that the lowest of fewer players than voices takes the lowest voice
OTHER_VOICES = 0.5  # that an accompanist takes the voices that are left, else chords in their harmony
DOUBLES_A_PLAYER = 0.15  # that it takes a player's voice too
RIGHT_HAND = 0.35  # that it has a line above those


@cache
def pieces(*, chorales: bool, held_out: bool) -> list[list[Part]]:
    """Return the voices of the corpus's chorales and masses, or of its chamber music."""
    chosen = []
    for name, piece in read_pieces().items():
        is_sung = name.startswith(("bach", "palestrina"))
        if len(piece["voices"]) >= WITH_TEXTURE and is_sung == chorales and is_held_out(name) == held_out:
            chosen.append([[tuple(note) for note in voice] for voice in piece["voices"]])
    return chosen


def mean_pitch(part: Part) -> float:
    """Return a part's register."""
    return float(np.mean([pitch for _, _, pitch in part]))


def excerpt(random: Random, beats: float, *, held_out: bool) -> list[Part]:
    """Return so many beats of a piece's voices, top first, in a near key; none if the corpus has no such piece."""
    group = pieces(chorales=random.random() < CHORALE, held_out=held_out)
    if not group:
        return []
    lengths = np.array([max(voice[-1][0] for voice in piece) for piece in group])
    chosen = random.choice(len(group), p=np.sqrt(lengths) / np.sqrt(lengths).sum())
    first = random.integers(max(1, int(lengths[chosen] - beats)))
    shift = int(random.integers(*KEY_SHIFTS))
    voices = [
        [(start - first, length, pitch + shift) for start, length, pitch in voice if first <= start < first + beats]
        for voice in group[chosen]
    ]
    return [voice for voice in voices if len(voice) >= FEWEST_NOTES]


def usual_register(names: list[str], player: int) -> float:
    """Return the pitch about which a player's part lies. Several singers are a choir."""
    name = names[player]
    if name == "voice" and names.count(name) > 1:
        return SINGERS[names[:player].count(name) % len(SINGERS)]
    return TESSITURA.get(name, (KINDS[name].low + KINDS[name].high) / 2 - 2)


def arranged(random: Random, voice: Part, name: str, register: float) -> Part:
    """Move a voice by octaves if it lies far from a player's register, and fold stray notes into the range."""
    if not voice:
        return voice
    kind = KINDS[name]
    too_low = register - mean_pitch(voice)
    octaves = round(too_low / 12) if abs(too_low) > AT_HOME * random.uniform(0.8, 1.5) else 0
    notes = {}
    for start, length, written in sorted(voice):
        pitch = written + 12 * octaves
        pitch += 12 * (pitch < kind.low) - 12 * (pitch > kind.high)
        if kind.low <= pitch <= kind.high:
            notes[start, pitch if kind.family == "bowed" else 0] = (start, length, pitch)  # only strings keep chords
    return sorted(notes.values())


def chosen_voices(random: Random, voices: int, players: int) -> list[int]:
    """Return the voice of each of no more players, from the top: mostly the tune first, and the bass last."""
    if players <= 1:
        return [0] * players
    others = random.permutation(np.arange(1, voices)).tolist()
    if random.random() < KEEPS_THE_BASS:
        others.sort(key=lambda voice: voice != voices - 1)
    return sorted([0, *others[: players - 1]])


def harmony_of(voices: list[Part], beats: float) -> tuple[list[int], list[list[int]]]:
    """Return the pitch classes of some voices, and those on each beat, from the bass up."""
    notes = sorted((note for voice in voices for note in voice), key=lambda note: note[2])
    scale = sorted({pitch % 12 for _, _, pitch in notes})
    chords = [[notes[0][2] % 12]]
    for beat in range(int(beats) + 8):
        sounding = [pitch % 12 for start, length, pitch in notes if start <= beat + 0.1 < start + length]
        chord = sounding or chords[-1]
        chords.append(chord if len(set(chord)) > 1 else [chord[0], (chord[0] + FIFTH) % 12])
    return scale, chords[1:]


def accompanist(random: Random, name: str, beats: float, voices: list[Part], taken: list[int]) -> Part:
    """Return a chordal player's part, beside the players who have `taken` some of the voices."""
    scale, chords = harmony_of(voices, beats)
    left = [voice for place, voice in enumerate(voices) if place not in taken or random.random() < DOUBLES_A_PLAYER]
    if left and random.random() < OTHER_VOICES:
        part = [note for voice in left for note in voice]
        if random.random() < compose.BASS_IN_OCTAVES:
            part += [(start, length, pitch - 12) for start, length, pitch in voices[-1]]
    else:
        part = compose.accompaniment(random, beats, chords, random.uniform(50, 66))
    if random.random() < RIGHT_HAND:
        part += compose.melody(random, beats, scale, chords, random.uniform(66, 84))
    return compose.playable(random, part, name)


def score_for(random: Random, names: list[str], beats: float, *, held_out: bool) -> list[Part]:
    """Return one part for each named player, from the pieces that are `held_out` of training or from the others."""
    melodic = [player for player, name in enumerate(names) if name not in CHORDAL]
    if not melodic:
        return compose.compose(random, names, beats)
    registers = {player: usual_register(names, player) + random.normal(0, ORDER_SPREAD) for player in melodic}
    melodic.sort(key=lambda player: -registers[player])
    voices = excerpt(random, beats, held_out=held_out) if random.random() < FROM_CORPUS else []
    scale, chords = harmony_of(voices, beats) if voices else compose.harmony(random, beats)
    while len(voices) < len(melodic):  # a further player gets a new voice, in its own place among the others
        place = int(random.integers(len(voices) + 1)) if len(voices) + 1 == len(melodic) else len(voices)
        voices.insert(place, compose.melody(random, beats, scale, chords, registers[melodic[place]]))
    taken = chosen_voices(random, len(voices), len(melodic))
    parts = {
        player: arranged(random, voices[voice], names[player], registers[player])
        for player, voice in zip(melodic, taken, strict=True)
    }
    for player in sorted(set(range(len(names))) - set(melodic)):
        parts[player] = accompanist(random, names[player], beats, voices, taken) if any(voices) else []
    return [parts[player] for player in range(len(names))]
