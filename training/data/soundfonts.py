"""Render single notes from soundfonts, in the layout of the recorded notes. Needs fluidsynth."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
import soxr

from hearout.basics.units import RATE, Floats
from training.data.instruments import KINDS, SAXOPHONE_RANGES
from training.paths import SIZES, SMALL, SOUNDFONTS, WORK

RENDERING_RATE = 44100
TICKS = 960  # in a second, at MIDI's default tempo and mido's default resolution
HELD, RELEASED, SLOT = 2460, 60, 2880  # ticks for which a note is held, then released, and in which both lie
KEPT = 2.5  # seconds of a note
EARLY = 0.05  # seconds before its slot at which a note is looked for, since the synthesiser's clock is coarse
ALL_SOUND_OFF, RESET_CONTROLLERS = 120, 121
VELOCITIES = (105, 64)  # of every second key, in turn
MUSESCORES_OWN = ("piano", "cello", "violin", "flute", "viola", "double_bass")  # its others are FluidR3's recordings
DRUM_CHANNEL, DRUM_VELOCITY = 9, 95
DRUM_KITS = (0, 32, 40)  # standard, jazz and brushes
DRUM_KEYS = (35, 36, 37, 38, 40, 41, 42, 44, 45, 46, 48, 49, 51, 53, 59, 39, 54, 69, 70)


def render(font: Path, program: int, keys: list[tuple[int, int]], channel: int = 0) -> list[Floats]:
    """Return one dry mono note for each (key, velocity)."""
    track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program)])
    silence = SLOT - HELD - RELEASED
    for key, velocity in keys:
        track.append(mido.Message("note_on", channel=channel, note=key, velocity=velocity))
        track.append(mido.Message("note_off", channel=channel, note=key, time=HELD))
        track.append(mido.Message("control_change", channel=channel, control=ALL_SOUND_OFF, time=RELEASED))
        track.append(mido.Message("control_change", channel=channel, control=RESET_CONTROLLERS, time=silence))
    with tempfile.TemporaryDirectory() as folder:
        midi, wave = Path(folder, "notes.mid"), Path(folder, "notes.wav")
        mido.MidiFile(tracks=[track]).save(midi)
        options = ["-ni", "-q", "-R0", "-C0", f"-r{RENDERING_RATE}", "-Ofloat", "-o", "synth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", wave, font, midi], check=True, capture_output=True)
        sound = soxr.resample(soundfile.read(wave, dtype="float32")[0].mean(axis=1), RENDERING_RATE, RATE)
    starts = np.arange(len(keys)) * SLOT / TICKS
    return [trim(sound[max(0, round((at - EARLY) * RATE)) : round((at + HELD / TICKS) * RATE)]) for at in starts]


def trim(slot: Floats) -> Floats:
    """Put the onset at 10 ms and the peak at 0.9, as the recorded notes have them; a silent slot comes back empty."""
    peak = np.abs(slot).max()
    if np.isclose(peak, 0, atol=1e-5):
        return slot[:0]
    onset = int(np.argmax(np.abs(slot) > 0.02 * peak))
    return np.pad(slot, (RATE // 100, 0))[onset : onset + int(KEPT * RATE)] * (0.9 / peak)


def save(folder: Path, names: list[str], notes: list[Floats]) -> None:
    """Write the notes that are not empty."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, note in zip(names, notes, strict=True):
        if len(note):
            soundfile.write(folder / f"{name}.flac", note, RATE)


def render_instrument(source: str, name: str) -> None:
    """Write every second key of each of an instrument's programs."""
    kind = KINDS[name]
    for program in kind.programs:
        low, high = SAXOPHONE_RANGES.get(program, (kind.low, kind.high))
        keys = [(key, VELOCITIES[i % 2]) for i, key in enumerate(range(low, high + 1, 2))][:: SIZES.every // 2 or 1]
        names = [f"{key}_p{program}-v{velocity}" for key, velocity in keys]
        save(WORK / "notes" / source / name, names, render(SOUNDFONTS[source], program, keys))


def main() -> None:
    """Render the instruments and the drums of each soundfont; the small setting needs only FluidR3."""
    for source in ["fluid"] if SMALL else SOUNDFONTS:
        for name in MUSESCORES_OWN if source == "musescore" else KINDS:
            render_instrument(source, name)
        for kit in DRUM_KITS:
            hits = render(SOUNDFONTS[source], kit, [(key, DRUM_VELOCITY) for key in DRUM_KEYS], DRUM_CHANNEL)
            save(WORK / "drums", [f"{key}_{source}{kit}" for key in DRUM_KEYS], hits)


if __name__ == "__main__":
    main()
