"""Teach hearout an instrument that it has never met, from twelve notes, and find it in a trio."""

import numpy as np
import soundfile
from auld_lang_syne import arrangement
from rendering import RATE, mix, note, options_for

import hearout
from hearout.basics.matching import f1

CHIME_PARTIALS = [
    (1, 1.0, 0.8),
    (2, 0.2, 1.0),
    (3, 0.3, 1.5),
    (4, 0.4, 3.0),
    (7, 0.15, 5.0),
]  # number, amplitude, decay

output = options_for(__doc__, samples=False).parse_args().output.resolve()
random = np.random.default_rng(0)


def chime(pitch: int, seconds: float) -> np.ndarray:
    """Play an invented instrument: a struck bar with a slow tremolo, a little different at each stroke."""
    time = np.arange(int(seconds * RATE)) / RATE
    phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time
    sound = np.zeros(len(time))
    for number, amplitude, decay in CHIME_PARTIALS:
        sound += amplitude * random.uniform(0.7, 1.3) * np.exp(-decay * time) * np.sin(number * phase)
    tremolo = 1 + 0.25 * np.sin(2 * np.pi * 5 * time)
    fades = np.clip(np.minimum(time / 0.003, (seconds - time) / 0.05), 0, 1)
    return 0.15 * sound * tremolo * fades


# 1. A folder of single notes. Their names may be anything: the pitch is found from the sound.
(output / "chime_notes").mkdir(parents=True, exist_ok=True)
for pitch in range(62, 86, 2):
    soundfile.write(output / "chime_notes" / f"{pitch}.wav", chime(pitch, 1.5), RATE)


# 2. This much is a whole agent.
class Chime(hearout.InstrumentAgent):
    """The invented instrument."""

    name = "chime"
    program = 11
    templates = output / "chime_notes"


# 3. Give it the flute's tune, a fourth lower, so that it shares the violin's range.
lower = [note(n.part.replace("flute", "chime"), n.onset, n.offset - n.onset, n.pitch - 5) for n in arrangement()]
own = [n for n in lower if n.part == "chime"]
others = [n for n in lower if n.part != "chime"]
recording = mix(others)
for n in own:
    stroke = chime(n.pitch, n.offset - n.onset)
    start = round(n.onset * RATE)
    recording[start : start + len(stroke)] += stroke

scene = hearout.analyse(recording, [Chime, "violin", "piano"], rate=RATE, settings=hearout.Settings(stems=False))
print(f"chime: labelled F1 {f1(own, [n for n in scene.notes if n.part == 'chime']):.3f}")
print(f"all:   labelled F1 {f1(own + others, scene.notes, 'instrument'):.3f}")
