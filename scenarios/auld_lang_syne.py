"""Render "Auld Lang Syne" for violin, flute and piano from notes that no agent's bank holds, and hear it out."""

import numpy as np
import soundfile
from rendering import LEAD_IN, RATE, note, options_for, render

import hearout
from hearout.basics.matching import f1

BEAT = 0.62  # seconds
GAP = 0.07  # seconds between two notes of a melody
# The traditional tune in F, and an accompaniment, as (MIDI pitch, beats).
FLUTE = [
    (72, 1), (77, 1.5), (76, 0.5), (77, 1), (81, 1), (79, 1.5), (77, 0.5), (79, 1), (81, 1), (77, 1.5), (77, 0.5),
    (81, 1), (84, 1), (86, 3), (86, 1), (84, 1.5), (81, 0.5), (81, 1), (77, 1), (79, 1.5), (77, 0.5), (79, 1),
    (81, 0.5), (79, 0.5), (77, 1.5), (74, 0.5), (74, 1), (72, 1), (77, 3),
]  # fmt: skip
VIOLIN = [
    (0, 1), (69, 2), (72, 2), (70, 2), (67, 2), (69, 2), (72, 1), (75, 1), (74, 2), (70, 2), (69, 2), (65, 1), (69, 1),
    (70, 2), (67, 2), (69, 2), (70, 1), (67, 1), (69, 3),
]  # fmt: skip
PIANO = [  # a chord for each half bar
    (41, 57, 60), (45, 53, 60), (48, 55, 64), (48, 58, 64), (41, 57, 60), (45, 53, 63), (46, 53, 62), (46, 58, 62),
    (41, 57, 60), (50, 57, 62), (43, 58, 62), (48, 55, 64), (50, 57, 62), (48, 58, 64), (41, 57, 60),
]  # fmt: skip


def melody(part: str, tune: list[tuple[int, float]]) -> list[hearout.Note]:
    """Play (pitch, beats) one after another. Pitch 0 is a rest."""
    notes = []
    start = 0.0  # beats
    for pitch, beats in tune:
        if pitch:
            notes.append(note(part, LEAD_IN + start * BEAT, beats * BEAT - GAP, pitch))
        start += beats
    return notes


def arrangement() -> list[hearout.Note]:
    """Return all the notes. The piano enters after the upbeat, and holds its last chord."""
    notes = melody("flute", FLUTE) + melody("violin", VIOLIN)
    for half_bar, chord in enumerate(PIANO, 1):
        start = 2 * half_bar - 1
        beats = 2.9 if half_bar == len(PIANO) else 1.85
        notes += [note("piano", LEAD_IN + start * BEAT, beats * BEAT, pitch) for pitch in chord]
    return sorted(notes)


def main() -> None:
    """Render the tune, analyse it, and compare the result with what was played."""
    options = options_for(__doc__).parse_args()
    truth = arrangement()
    stems = render(truth, options.notes)
    mixture = sum(stems.values())
    recording = options.output / "auld_lang_syne.wav"
    options.output.mkdir(parents=True, exist_ok=True)
    soundfile.write(recording, mixture, RATE)

    scene = hearout.analyse(recording, instruments=["violin", "flute", "piano"])
    folder = scene.save(options.output / "auld_lang_syne", overwrite=True)

    print(f"{len(truth)} notes played, {len(scene.notes)} found")
    print(f"note F1 {f1(truth, scene.notes):.3f}, labelled F1 {f1(truth, scene.notes, 'instrument'):.3f}")
    for part, stem in stems.items():
        error_before = np.linalg.norm(mixture - stem)
        error_after = np.linalg.norm(scene.stem(part) - stem)
        gain = 20 * np.log10(error_before / error_after)
        print(f"{part:8} stem is {gain:.1f} dB cleaner than the mixture")
    print(f"Open {folder / 'report.html'}")


if __name__ == "__main__":
    main()
