"""Teach hearout an instrument that it has never met, from twelve notes, and find it in a trio."""

import numpy as np
import soundfile
from auld_lang_syne import arrangement
from rendering import RATE, f1, mix, note, options_for

import hearout

output = options_for(__doc__, samples=False).parse_args().output.resolve()
random = np.random.default_rng(0)


def chime(pitch: int, seconds: float) -> np.ndarray:
    """An invented instrument: a struck bar with a slow tremolo, a little different at each stroke."""
    t = np.arange(int(seconds * RATE)) / RATE
    phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * t
    partials = [(1, 1.0, 0.8), (2, 0.2, 1.0), (3, 0.3, 1.5), (4, 0.4, 3.0), (7, 0.15, 5.0)]  # number, amplitude, decay
    sound = sum(a * random.uniform(0.7, 1.3) * np.exp(-decay * t) * np.sin(n * phase) for n, a, decay in partials)
    return (
        0.15
        * sound
        * (1 + 0.25 * np.sin(2 * np.pi * 5 * t))
        * np.clip(np.minimum(t / 0.003, (seconds - t) / 0.05), 0, 1)
    )


# 1. A folder of single notes. Their names may be anything: the pitch is found from the sound.
(output / "chime_notes").mkdir(parents=True, exist_ok=True)
for pitch in range(62, 86, 2):
    soundfile.write(output / "chime_notes" / f"{pitch}.wav", chime(pitch, 1.5), RATE)


# 2. This much is a whole agent.
class Chime(hearout.InstrumentAgent):
    name = "chime"
    program = 11
    templates = output / "chime_notes"


# 3. Give it the flute's tune, a fourth lower, so that it shares the violin's range.
others = [note(n.part, n.onset, n.offset - n.onset, n.pitch - 5) for n in arrangement() if n.part != "flute"]
own = [note("chime", n.onset, n.offset - n.onset, n.pitch - 5) for n in arrangement() if n.part == "flute"]
recording = mix(others)
for n in own:
    stroke = chime(n.pitch, n.offset - n.onset)
    recording[round(n.onset * RATE) :][: len(stroke)] += stroke

scene = hearout.analyse(recording, [Chime, "violin", "piano"], rate=RATE, settings=hearout.Settings(stems=False))
print(f"chime: labelled F1 {f1(own, [n for n in scene.notes if n.part == 'chime']):.3f}")
print(f"all:   labelled F1 {f1(own + others, scene.notes, 'instrument'):.3f}")
