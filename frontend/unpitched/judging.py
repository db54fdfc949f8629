"""Ask the network for unpitched sound: where drums are struck, what kinds of sound there are, and whose each band is.

It knows the pieces of a kit, and has one more class for all other percussion. Naming a stroke is left to an agent.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hearout.basics.notes import Table
from hearout.basics.units import HOP, Floats
from hearout.frontend.recording import Recording
from hearout.frontend.spectra import spectrogram
from hearout.frontend.unpitched.bands import BANDS, WINDOW, band_features, levels_in
from hearout.models.networks import run_network

PIECES = ("kick", "snare", "hihat", "tom", "ride", "crash", "other")
SOUNDS = ("kit", "speech", "applause", "music")
CONTEXT = 60  # columns on each side that the network can reach


@dataclass(frozen=True, eq=False)
class Judged(Table):
    """What the network says of each column. All but the last are from 0 to 1."""

    pieces: Floats  # (columns, PIECES): the chance that each is struck
    opened: Floats  # (columns,): that a hi-hat which is struck is open
    sounds: Floats  # (columns, SOUNDS): that each is there
    percussion: Floats  # (columns, BANDS): its share of each band
    talk: Floats  # (columns, BANDS): the share of speech and applause
    levels: Floats  # (columns, BANDS): the recording's amplitudes


def judge(recording: Recording, first: int, stop: int) -> Judged:
    """Return a row for each column from `first` to `stop`. They may lie outside the recording."""
    sound = recording.mono((first - CONTEXT) * HOP, (stop + CONTEXT - 1) * HOP)
    features = band_features(spectrogram(sound, WINDOW))
    chances = special.expit(run_network("unpitched", features[None])[0, CONTEXT:-CONTEXT])
    pieces, opened, sounds, percussion, talk = np.split(chances, np.cumsum([len(PIECES), 1, len(SOUNDS), BANDS]), 1)
    return Judged(pieces, opened[:, 0], sounds, percussion, talk, levels_in(features[CONTEXT:-CONTEXT]))
