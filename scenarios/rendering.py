"""What the scenarios share: players to render music with, and where plots go."""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from hearout import Note
from hearout.agents.bank import OUTLASTING, PLAYED_LEVEL, RELEASE, STEADY, Bank, load_bank
from hearout.basics.names import instrument_of
from hearout.basics.units import pitch_of

RATE = 22050
LEFT_OUT = Path(__file__).with_name("left_out")  # measurements of the tonejs notes, which no agent's bank holds
LEAD_IN = 0.3  # seconds before a scenario's first note
TAIL = 0.5  # seconds after the last
PANEL_INCHES = 4.5  # the width of one of several plots; a lone one is wider

# A second player of an instrument takes the notes two semitones up, slowed down to a little above the right pitch.
NEIGHBOUR = 2  # semitones
SLOWED_BY = 1.94  # semitones
SHORTER = 0.89  # so that the slowed note has the right length


def options_for(description: str | None, *, samples: bool = True) -> argparse.ArgumentParser:
    """Return a parser with the options that the scenarios share; with `samples`, also --notes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=Path("out"), help="where results and plots go")
    if samples:
        parser.add_argument(
            "--notes", type=Path, help="play recorded notes, NOTES/INSTRUMENT/MIDI_VARIANT.flac, not measured ones"
        )
    return parser


@cache
def bank_of(instrument: str) -> Bank:
    """Return the measured notes that the scenarios play."""
    return load_bank(LEFT_OUT / f"{instrument}.npz")


def transposed(sound: np.ndarray, semitones: float) -> np.ndarray:
    """Play a sound faster or slower."""
    return soxr.resample(sound, RATE * 2 ** (semitones / 12), RATE)


def measured_note(instrument: str, pitch: int, seconds: float, in_tune: bool) -> np.ndarray:
    """Rebuild the nearest measured note: in tune, or as far off as it was played."""
    template = bank_of(instrument).nearest(pitch)
    mistuning = 0 if in_tune else pitch_of(np.median(template.frequency[STEADY])) - template.pitch
    return template.waveform(seconds, pitch + mistuning)


def recorded_note(folder: Path, pitch: int, seconds: float) -> np.ndarray:
    """Transpose the nearest recorded note, and give it the level and the release that measured ones have."""
    pitches = {path: int(path.stem.split("_")[0]) for path in sorted(folder.glob("*.flac")) if "pizz" not in path.stem}
    if not pitches:
        raise SystemExit(f"{folder}: no notes there")
    nearest = min(pitches, key=lambda path: abs(pitches[path] - pitch))
    sound = transposed(soundfile.read(nearest, dtype="float32")[0], pitch - pitches[nearest])
    sound = sound[RATE // 200 :] * PLAYED_LEVEL / sound[: RATE // 3].std()  # without 5 ms of the silence before it
    size = min(len(sound), int((seconds + OUTLASTING) * RATE))
    samples_left = np.arange(size, 0, -1)
    return sound[:size] * np.minimum(samples_left / (RELEASE * RATE), 1).astype(np.float32)


@cache
def one_note(
    instrument: str, pitch: int, seconds: float, folder: Path | None = None, in_tune: bool = True
) -> np.ndarray:
    """Return a measured note or, from a `folder`, a recorded one, which is always as far off as it was played."""
    if folder is None:
        return measured_note(instrument, pitch, seconds, in_tune)
    return recorded_note(folder / instrument, pitch, seconds)


def note(part: str, onset: float, seconds: float, pitch: int) -> Note:
    """Return a note of a part such as "violin" or "violin_2"."""
    return Note(round(float(onset), 3), round(float(onset + seconds), 3), int(pitch), instrument_of(part), part)


def render(notes: Sequence[Note], folder: Path | None = None, *, in_tune: bool = True) -> dict[str, np.ndarray]:
    """Return each part's sound. A second player of an instrument uses its neighbouring samples, a little sharp."""
    size = int((max(each.offset for each in notes) + TAIL) * RATE)
    stems = {part: np.zeros(size, np.float32) for part in dict.fromkeys(each.part for each in notes)}
    for each in notes:
        seconds = each.offset - each.onset
        if each.part == each.instrument:
            sound = one_note(each.instrument, each.pitch, round(seconds, 2), folder, in_tune)
        else:
            neighbour = one_note(each.instrument, each.pitch + NEIGHBOUR, round(seconds * SHORTER, 2), folder)
            sound = transposed(neighbour, -SLOWED_BY)
        start = round(each.onset * RATE)
        stems[each.part][start : start + len(sound)] += sound
    return stems


def mix(notes: Sequence[Note], folder: Path | None = None, *, in_tune: bool = True) -> np.ndarray:
    """Return the sum of the parts."""
    return np.sum(list(render(notes, folder, in_tune=in_tune).values()), axis=0)


def recognition_rate(right: int, wrong: int, total: int) -> float:
    """Return Kashino's R, in percent."""
    return 100 * ((right - wrong) / total / 2 + 0.5)


def new_plot(panels: int = 1) -> Any:
    """Return matplotlib axes, or an array of several side by side, that need no screen."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    _, axes = pyplot.subplots(1, panels, figsize=(PANEL_INCHES * max(panels, 1.4), 4), layout="constrained")
    return axes


def save_plot(ax: Any, folder: Path, name: str) -> None:
    """Save the figure of these axes as a PNG, and print its path."""
    folder.mkdir(parents=True, exist_ok=True)
    ax.figure.savefig(folder / f"{name}.png", dpi=110)
    print(folder / f"{name}.png")
