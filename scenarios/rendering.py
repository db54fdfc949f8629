"""What the scenarios share: players to render music with, note matching, and where plots go."""

import argparse
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from hearout import Note
from hearout.agents.bank import load_bank
from hearout.basics.names import instrument_of
from hearout.basics.units import pitch_of

RATE = 22050
LEFT_OUT = Path(__file__).with_name("left_out")  # measurements of the tonejs notes, which no agent's bank holds


def options_for(description: str | None, *, samples: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=Path("out"), help="where results and plots go")
    if samples:
        parser.add_argument(
            "--notes", type=Path, help="play recorded notes, NOTES/INSTRUMENT/MIDI_VARIANT.flac, not measured ones"
        )
    return parser


@cache
def one_note(
    instrument: str, pitch: int, seconds: float, folder: Path | None = None, in_tune: bool = True
) -> np.ndarray:
    """A measured note is retuned unless `in_tune` is false; a recorded one is always as far off as it was played."""
    if folder is None:
        template = bank_of(instrument).nearest(pitch)
        off = 0 if in_tune else pitch_of(np.median(template.frequency[9:22])) - template.pitch
        return template.waveform(seconds, pitch + off)
    paths = sorted(path for path in (folder / instrument).glob("*.flac") if "pizz" not in path.stem)
    if not paths:
        raise SystemExit(f"{folder / instrument}: no notes there")
    path = min(paths, key=lambda p: abs(int(p.stem.split("_")[0]) - pitch))
    sound = soxr.resample(
        soundfile.read(path, dtype="float32")[0], RATE * 2 ** ((pitch - int(path.stem.split("_")[0])) / 12), RATE
    )
    sound = sound[RATE // 200 :] * 0.1 / sound[: RATE // 3].std()
    size = min(len(sound), int((seconds + 0.06) * RATE))
    return sound[:size] * np.minimum(np.arange(size, 0, -1) / (0.08 * RATE), 1).astype(np.float32)


@cache
def bank_of(instrument: str) -> Any:
    return load_bank(LEFT_OUT / f"{instrument}.npz")


def note(part: str, onset: float, seconds: float, pitch: int) -> Note:
    return Note(round(float(onset), 3), round(float(onset + seconds), 3), int(pitch), instrument_of(part), part)


def render(notes: Sequence[Note], folder: Path | None = None, *, in_tune: bool = True) -> dict[str, np.ndarray]:
    """Return each part's sound. A second player of an instrument uses its neighbouring samples, a little sharp."""
    size = int((max(n.offset for n in notes) + 0.5) * RATE)
    stems = {part: np.zeros(size, np.float32) for part in dict.fromkeys(n.part for n in notes)}
    for n in notes:
        if n.part == n.instrument:
            sound = one_note(n.instrument, n.pitch, round(n.offset - n.onset, 2), folder, in_tune)
        else:
            sound = soxr.resample(
                one_note(n.instrument, n.pitch + 2, round((n.offset - n.onset) * 0.89, 2), folder),
                RATE * 2 ** (-1.94 / 12),
                RATE,
            )
        stems[n.part][round(n.onset * RATE) :][: len(sound)] += sound
    return stems


def mix(notes: Sequence[Note], folder: Path | None = None, *, in_tune: bool = True) -> np.ndarray:
    return np.sum(list(render(notes, folder, in_tune=in_tune).values()), axis=0)


def matched(
    truth: Iterable[Note], found: Iterable[Note], by: str | None = None, within: float = 0.05
) -> list[tuple[Note, Note]]:
    """Pair notes of one pitch whose onsets are `within` so many seconds, and whose field `by` is the same."""
    free: dict[tuple[int, object], list[Note]] = {}
    for n in sorted(found):
        free.setdefault((n.pitch, by and getattr(n, by)), []).append(n)
    pairs = []
    for n in sorted(truth):
        rivals = free.get((n.pitch, by and getattr(n, by)), [])
        if near := [other for other in rivals if abs(other.onset - n.onset) < within + 1e-4]:
            pairs.append((n, near[0]))
            rivals.remove(near[0])
    return pairs


def f1(truth: Sequence[Note], found: Sequence[Note], by: str | None = None) -> float:
    return 2 * len(matched(truth, found, by)) / max(len(truth) + len(found), 1)


def recognition_rate(right: int, wrong: int, total: int) -> float:
    """Kashino's R, in percent."""
    return 100 * ((right - wrong) / total / 2 + 0.5)


def new_plot(*layout: int) -> Any:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    return pyplot.subplots(*layout, figsize=(4.5 * (layout[1] if layout else 1.4), 4), layout="constrained")[1]


def save_plot(ax: Any, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    ax.figure.savefig(folder / f"{name}.png", dpi=110)
    print(folder / f"{name}.png")
