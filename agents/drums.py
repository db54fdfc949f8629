"""The built-in unpitched agent: a drum kit."""

import numpy as np

from hearout.agents.instrument import InstrumentAgent
from hearout.basics.percussion import CLOSED_HIHAT, CRASH, KICK, OPEN_HIHAT, RIDE, SNARE, TOMS, Stroke

LIKELY = 0.25  # the chance from which a piece is taken to be struck
TOM_HERTZ = np.geomspace(75, 200, len(TOMS))  # where each rings
TOM_BAND = (60, 320)  # Hz, in which that is sought


def tom_of(stroke: Stroke) -> int:
    """Return the key of the tom that is tuned nearest to a stroke's ring."""
    inside = (stroke.hertz > TOM_BAND[0]) & (stroke.hertz < TOM_BAND[1])
    ring = stroke.hertz[inside][stroke.spectrum[inside].argmax()]
    return TOMS[int(np.abs(np.log(TOM_HERTZ / ring)).argmin())]


class Drums(InstrumentAgent):
    """Kick, snare, hi-hat, toms, ride and crash."""

    name = "drums"
    pitched = False

    def keys_of(self, stroke: Stroke) -> dict[int, float]:
        """Take the network's word for the drums. Of the cymbals, which it confuses, only the likeliest is struck."""
        chances = stroke.chances
        closed = chances["hihat_closed"]
        opened = chances["hihat_open"]
        cymbals = {OPEN_HIHAT if opened > closed else CLOSED_HIHAT: closed + opened}
        cymbals |= {RIDE: chances["ride"], CRASH: chances["crash"]}
        cymbal = max(cymbals, key=cymbals.__getitem__)
        keys = {KICK: chances["kick"], SNARE: chances["snare"], tom_of(stroke): chances["tom"]}
        keys[cymbal] = min(sum(cymbals.values()), 1.0)
        return {key: chance for key, chance in keys.items() if chance >= LIKELY}
