"""Make a lone line in even notes out of music in several voices, as a prelude or a partita does.

Such a line has no rhythm to show its bars: only its harmony and its figures do. Times are beats from a bar line, and
the chances were chosen by hand.
"""

from dataclasses import replace

import numpy as np

from hearout.basics.units import Floats, Indices
from training.data.sections import Written
from training.synthesis.music.excerpts import EVEN, Music, unmarked

Random = np.random.Generator

SIMPLE_DIVISIONS, COMPOUND_DIVISIONS = (2, 2, 2, 4, 4, 4, 4, 3), (3, 3, 6, 6)  # notes in a beat
SHORTEST_FIGURE = 3  # notes
SCALE_TONES = 7
NEW_FIGURE = 0.25  # at each bar line
BASS_FIRST = 0.55  # that a figure begins with its chord's lowest note
BY_STEP = (0.0, 0.3, 0.6, 0.9)  # shares of a figure's notes that go on along the scale
OVER_THE_BASS = 0.35  # that the music's lowest player goes on beneath the line
CHORD_TONES = 5  # that a figure chooses among


def figure_of(random: Random, length: int) -> list[tuple[bool, int]]:
    """Return for each note whether it goes by step, and then its direction; or else its rung in the chord."""
    stepping = random.choice(BY_STEP)
    direction = int(random.choice([-1, 1]))
    figure = [(False, 0 if random.random() < BASS_FIRST else int(random.integers(1, CHORD_TONES)))]
    rung = figure[0][1]
    for _ in range(length - 1):
        direction *= int(random.choice([1, 1, -1]))
        rung = (rung + direction * int(random.choice([1, 1, 2]))) % CHORD_TONES
        figure.append((True, direction) if random.random() < stepping else (False, rung))
    return figure


def chord_at(notes: Written, time: float, lowest: int) -> list[int]:
    """Return CHORD_TONES rising pitches of the harmony that sounds, its bass being just over `lowest`; or none."""
    sounding = notes.pitch[(notes.onset < time + 0.3) & (notes.offset > time + 0.1)]
    if not len(sounding):
        return []
    bass = lowest + (sounding.min() - lowest) % 12
    classes = set((sounding % 12).tolist())
    classes |= {(bass + 7) % 12} if len(classes) == 1 else set()
    return [pitch for pitch in range(bass, bass + 36) if pitch % 12 in classes][:CHORD_TONES]


def line_over(random: Random, music: Music, starts: Floats, length: int) -> Indices:
    """Return (starts, length) pitches: a figure on the chord at each start."""
    notes = music.notes
    scale = np.argsort(-np.bincount(notes.pitch % 12, minlength=12))[:SCALE_TONES].tolist()
    lowest = int(random.integers(40, 64))
    figure = figure_of(random, length)
    chord = [lowest + semitones for semitones in (0, 7, 12, 19, 24)]
    line = []
    for start in starts.tolist():
        chord = chord_at(notes, start, lowest) or chord
        if start % music.bars[0] == 0 and random.random() < NEW_FIGURE:
            figure = figure_of(random, length)
        for by_step, way in figure:
            if not by_step:
                line.append(chord[way])
                continue
            onward = [line[-1] + way * semitones for semitones in (1, 2)]
            line.append(next((pitch for pitch in onward if pitch % 12 in scale), onward[-1]))
    return np.reshape(line, (-1, length))


def figurated(random: Random, music: Music) -> Music:
    """Turn music in regular bars into even notes on its harmony."""
    notes = music.notes
    beats = int(music.bars[0])
    division = int(random.choice(COMPOUND_DIVISIONS if music.compound else SIMPLE_DIVISIONS))
    span = int(random.choice([n for n in (1, 2, 3, 4) if beats % n == 0 and n * division >= SHORTEST_FIGURE]))
    starts = np.arange(np.ceil(notes.onset[0] / span) * span, notes.onset[-1] + span, span)
    pitch = np.clip(line_over(random, music, starts, span * division).ravel(), 21, 108)
    onset = starts[0] + np.arange(len(pitch)) / division
    line = unmarked(onset.round(3), onset + 1 / division, pitch, np.zeros(len(pitch), int))
    line = line[int(random.random() < EVEN / 2) :]  # many a prelude begins after its first beat
    if random.random() < OVER_THE_BASS:
        bass = notes[(notes.player == notes.player.max()) & (notes.onset % 0.5 == 0) & (notes.pitch < pitch.mean())]
        line = Written.join([line, bass.but(player=np.ones(len(bass), int), period=np.zeros(len(bass)))])
    return replace(music, notes=line[np.argsort(line.onset, kind="stable")], pace="")
