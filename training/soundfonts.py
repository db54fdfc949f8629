"""Render single notes from soundfonts, in the layout of the recorded notes. Needs fluidsynth."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
import soxr

from training.instruments import KINDS, SAXOPHONE_RANGES
from training.paths import SOUNDFONTS, WORK

RATE = 22050
SLOT = 3.0  # seconds per note: 2.5 held, then silence
DRUM_KEYS = (35, 36, 37, 38, 40, 41, 42, 44, 45, 46, 48, 49, 51, 53, 59, 39, 54, 69, 70)


def render(font: Path, program: int, keys: list[tuple[int, int]], channel: int = 0) -> list[np.ndarray]:
    """Return one dry mono note for each (key, velocity)."""
    track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program)])
    for key, velocity in keys:  # 960 ticks a second
        track.append(mido.Message("note_on", channel=channel, note=key, velocity=velocity))
        track.append(mido.Message("note_off", channel=channel, note=key, time=2460))
        track.append(mido.Message("control_change", channel=channel, control=120, time=60))
        track.append(mido.Message("control_change", channel=channel, control=121, time=360))
    with tempfile.TemporaryDirectory() as folder:
        midi, wave = Path(folder, "notes.mid"), Path(folder, "notes.wav")
        mido.MidiFile(tracks=[track]).save(midi)
        options = ["-ni", "-q", "-R0", "-C0", "-r44100", "-Ofloat", "-o", "synth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", wave, font, midi], check=True, capture_output=True)
        audio = soxr.resample(soundfile.read(wave, dtype="float32")[0].mean(axis=1), 44100, RATE)
    slots = [audio[max(0, round((i * SLOT - 0.05) * RATE)) : round((i * SLOT + 2.56) * RATE)] for i in range(len(keys))]
    return [trim(slot) for slot in slots]


def trim(slot: np.ndarray) -> np.ndarray:
    """Put the onset at 10 ms and the peak at 0.9; a silent slot comes back empty."""
    peak = np.abs(slot).max()
    if peak < 1e-5:
        return slot[:0]
    onset = int(np.argmax(np.abs(slot) > 0.02 * peak))
    return np.pad(slot, (220, 0))[onset : onset + int(2.5 * RATE)] * (0.9 / peak)


def save(folder: Path, names: list[str], notes: list[np.ndarray]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, note in zip(names, notes, strict=True):
        if len(note):
            soundfile.write(folder / f"{name}.flac", note, RATE)


def main() -> None:
    for source, font in SOUNDFONTS.items():
        for name, kind in KINDS.items():
            if source == "musescore" and name not in ("piano", "cello", "violin", "flute", "viola", "double_bass"):
                continue  # its other instruments are FluidR3's recordings
            for program in kind.programs:
                low, high = SAXOPHONE_RANGES.get(program, (kind.low, kind.high))
                keys = [(key, (105, 64)[i % 2]) for i, key in enumerate(range(low, high + 1, 2))]
                names = [f"{key}_p{program}-v{velocity}" for key, velocity in keys]
                save(WORK / "notes" / source / name, names, render(font, program, keys))
        for kit in (0, 32, 40):  # standard, jazz and brush kits
            keys = [(key, 95) for key in DRUM_KEYS]
            save(WORK / "drums", [f"{key}_{source}{kit}" for key, _ in keys], render(font, kit, keys, channel=9))


if __name__ == "__main__":
    main()
