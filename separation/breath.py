"""A singer's consonants, breath and slides, which lie on no note's partials.

Round each sung note, the singer is expected to have a share of the mixture's power. That takes little where another
player expects sound, and takes what would have gone to the residual.
"""

import numpy as np

from hearout.basics.units import RATE, Floats
from hearout.separation.tones import Tones

BEFORE = 0.5  # seconds ahead of a note, in which a breath is drawn and a consonant sounds
AFTER = 0.25
HERTZ = (800, 3000)  # between which the share rises
SHARES = (0.01, 0.5)


def add_breath(powers: list[Floats], magnitude: Floats, times: Floats, tones: Tones) -> None:
    """Add to the singers' `powers`. Those and the mixture's `magnitude` are (columns, bins), at these `times`."""
    if not tones.sung.any():
        return
    near = (times[:, None] > tones.onset - BEFORE) & (times[:, None] < tones.offset + AFTER)  # (columns, notes)
    own = tones.sung[:, None] & (tones.shares == tones.shares.max(axis=1, keepdims=True))  # (notes, parts)
    by_bin = np.exp(np.interp(np.linspace(0, RATE / 2, magnitude.shape[1]), HERTZ, np.log(SHARES)))
    power = np.square(magnitude) * by_bin.astype(np.float32)
    for part in np.flatnonzero(own.any(axis=0)):
        powers[part] += power * near[:, own[:, part]].any(axis=1, keepdims=True)
