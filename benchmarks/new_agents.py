"""Enrol instruments that no network or bank has met from 12 notes of FluidR3, and find them in trios of GeneralUser's.

Run `python -m training soundfonts` first. As a control, the notes of the wrong instrument are enrolled: a partner's.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import hearout
from hearout.basics.matching import f1
from scenarios.rendering import RATE, mix, note
from training.paths import WORK
from training.synthesis.music.compose import harmony, melody

PARTNERS = {
    "english_horn": [("clarinet", "violin"), ("flute", "viola"), ("trumpet", "piano")],
    "harmonica": [("flute", "violin"), ("clarinet", "piano"), ("saxophone", "viola")],
    "vibraphone": [("violin", "piano"), ("flute", "guitar"), ("clarinet", "trumpet")],
    "accordion": [("flute", "viola"), ("clarinet", "piano"), ("trumpet", "violin")],
}
LOW, HIGH = 60, 81  # all three parts wander over this range
SHORTEST = 0.2  # quarter notes


def enrolled(name: str, sound_of: str, scratch: Path) -> type[hearout.InstrumentAgent]:
    """Return an agent called `name` that is learned from the notes of `sound_of`."""
    folder, paths = scratch / sound_of, (WORK / "notes" / "fluid" / sound_of).glob("*.flac")
    if not folder.exists():
        folder.mkdir()
        for path in sorted(paths, key=lambda p: (abs(int(p.stem.split("_")[0]) - 70), p.stem))[:12]:
            shutil.copy(path, folder)
    return type("New", (hearout.InstrumentAgent,), {"name": name, "templates": folder})


def trio(random: np.random.Generator, names: tuple[str, ...]) -> list[hearout.Note]:
    """Return three melodies in one range, with no unisons."""
    scale, chords = harmony(random, 24)
    notes: list[hearout.Note] = []
    for name in names:
        for start, length, pitch in melody(random, 24, scale, chords, random.uniform(66, 75)):
            new = note(name, 0.3 + 0.7 * start + random.normal(0, 0.01), min(0.7 * length - 0.05, 2), pitch)
            unison = any(n.pitch == pitch and n.onset < new.offset and new.onset < n.offset for n in notes)
            notes += [new] * (LOW <= pitch <= HIGH and length > SHORTEST and not unison)
    return notes


def main() -> None:
    """Print a row for each instrument."""
    random, means = np.random.default_rng(0), []
    print(f"{'labelled F1 of the new agent':30}{'enrolled':>10}{'wrong notes':>13}")
    with tempfile.TemporaryDirectory() as scratch:
        for name, trios in PARTNERS.items():
            rows = []
            for partners in trios:
                truth = trio(random, (name, *partners))
                sound, rows = mix(truth, WORK / "notes" / "generaluser"), [*rows, []]
                for sound_of in (name, partners[0]):
                    agent = enrolled(name, sound_of, Path(scratch))
                    scene = hearout.analyse(
                        sound, [agent, *partners], rate=RATE, settings=hearout.Settings(stems=False)
                    )
                    rows[-1].append(f1(*([n for n in notes if n.instrument == name] for notes in (truth, scene.notes))))
            means.append(np.mean(rows, axis=0))
            print(f"{name:30}{means[-1][0]:10.3f}{means[-1][1]:13.3f}", flush=True)
    print("{:30}{:10.3f}{:13.3f}".format("mean", *np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
