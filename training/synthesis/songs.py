"""Who is in the set `songs`: singers with words, whom the promoter would otherwise take for talk."""

import numpy as np

from hearout.basics.units import RATE
from training.data.phrases import load_phrases
from training.data.speakers import load_speakers
from training.synthesis import revoicing, room

LEAST_SUNG = 12 * RATE  # samples of a singer that are enough for a new song
MOST_SPOKEN = 60 * RATE  # samples of a speaker that are used
ACCOMPANIMENTS = {(): 0.35, ("piano",): 0.45, ("guitar",): 0.12, ("piano", "double_bass"): 0.04, ("cello",): 0.04}


def singers() -> list[revoicing.Tracked]:
    """Return the real singers and the lifelike speakers, ready to be given new melodies."""
    sung = [phrase.sound for phrase in load_phrases() if phrase.instrument == "voice" and phrase.use == "train"]
    spoken = [sound[:MOST_SPOKEN] / room.loudness(sound) for sound in load_speakers()]
    return [revoicing.tracked(sound) for sound in sung + spoken if len(sound) > LEAST_SUNG]


def accompanists(random: np.random.Generator) -> list[str]:
    """Draw the instruments that play with a singer."""
    choice = random.choice(len(ACCOMPANIMENTS), p=list(ACCOMPANIMENTS.values()))
    return list(list(ACCOMPANIMENTS)[choice])
