"""Unoki's two simulations, by `hearout.extract`.

1. One of four simultaneous notes is asked for by its instrument's name.
2. A piano melody is asked for, with its notes, from among two others and white noise. The paper gives
   the three tunes without octaves; here the flute and the violin play an octave above the piano.

Top-down only takes the channels of the target's partials as they are. Bottom-up only separates in each channel,
but detects no events: of the notes that may be the target's, it takes the most salient.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from rendering import LEAD_IN, RATE, new_plot, note, options_for, render, save_plot

import hearout
from hearout.frontend.spectra import level_of
from hearout.separation.narrow_bands import narrow_bands

CHORD = {"piano": 55, "flute": 69, "violin": 60, "horn": 39}
MELODIES = {
    "piano": (60, 62, 64, 60, 62, 64),
    "flute": (72, 72, 79, 79, 81, 81, 79),
    "violin": (79, 76, 76, 77, 76, 76),
}
LEVELS = (-10, 0, 10, 20)  # dB of the target over the rest
WAYS = {"top-down": ("in_channel", "soft_masks", "refinement"), "bottom-up": ("event_detection",), "both": ()}
NOISE_LEVEL = 0.5  # against 1 for each other instrument
SOUNDING = 1e-3  # of its greatest power, above which the target sounds

# In seconds.
CHORD_LENGTH = 1.2
TUNE_LENGTH = 3.6
TUNE_SOUNDING = 3.2  # of that, in its notes
ENTRY_DELAY = 0.08  # from one tune to the next


class Simulation(NamedTuple):
    """Sounds to mix, and what is asked for."""

    stems: dict[str, np.ndarray]
    target: str
    melody: tuple[int, ...] | None


def snr(true: np.ndarray, estimate: np.ndarray) -> float:
    """Return the signal-to-noise ratio of the waveform, in dB."""
    return float(10 * np.log10(np.sum(true**2) / np.sum((true - estimate) ** 2)))


def precision(true: np.ndarray, estimate: np.ndarray) -> float:
    """Return the same ratio for the channels' amplitudes, averaged over the time in which the target sounds."""
    wanted = narrow_bands(true)
    power = np.sum(wanted**2, axis=1)
    error = np.sum((wanted - narrow_bands(estimate)) ** 2, axis=1).clip(1e-20)
    sounding = power > SOUNDING * power.max()
    return float(np.mean(10 * np.log10(power[sounding] / error[sounding])))


def segregated(mixture: np.ndarray, target: str, melody: tuple[int, ...] | None, way: str) -> np.ndarray:
    """Return the target's sound, by one of the WAYS. It is silence if `extract` does not hear the target."""
    settings = hearout.Settings(without=WAYS[way])
    try:
        sound, _ = hearout.extract(mixture, target, notes=melody, rate=RATE, settings=settings)
    except hearout.InputError:
        return np.zeros_like(mixture)
    return sound


def measure(simulation: Simulation, level: float, way: str) -> tuple[float, float]:
    """Mix the target `level` dB over the rest, segregate it in one of the WAYS, and return its SNR and precision."""
    stems, target, melody = simulation
    others = {name: stem / stem.std() for name, stem in stems.items() if name != target}
    rest = sum(stem * (NOISE_LEVEL if name == "noise" else 1) for name, stem in others.items())
    true = stems[target] / stems[target].std() * rest.std() * 10 ** (level / 20)
    scale = 1 / level_of(true + rest)
    mixture = ((true + rest) * scale).astype(np.float32)
    estimate = segregated(mixture, target, melody, way)
    return snr(true, estimate / scale), precision(true, estimate / scale)


def simulations(folder: Path | None) -> dict[str, Simulation]:
    """Return one simulation for each note of the chord, and one for the piano's melody."""
    chord = render([note(name, LEAD_IN, CHORD_LENGTH, pitch) for name, pitch in CHORD.items()], folder)
    notes = []
    for entry, (name, pitches) in enumerate(MELODIES.items()):
        for place, pitch in enumerate(pitches):
            onset = LEAD_IN + ENTRY_DELAY * entry + place * TUNE_LENGTH / len(pitches)
            notes.append(note(name, onset, TUNE_SOUNDING / len(pitches), pitch))
    tunes = render(notes, folder)
    tunes["noise"] = np.random.default_rng(0).standard_normal(len(tunes["piano"]))
    one_note = {name: Simulation(chord, name, None) for name in CHORD}
    return one_note | {"melody": Simulation(tunes, "piano", MELODIES["piano"])}


def main() -> None:
    """Print and plot each simulation, in each way and at each level."""
    options = options_for(__doc__).parse_args()
    cases = simulations(options.notes)
    axes = new_plot(len(cases))
    print(f"{'SNR / precision (dB) at':24}" + "".join(f"{level:11} dB" for level in LEVELS))
    for ax, (name, simulation) in zip(axes, cases.items(), strict=True):
        for way in WAYS:
            row = [measure(simulation, level, way) for level in LEVELS]
            print(f"{name:10}{way:14}" + "".join(f"{ratio:8.1f} /{precise:5.1f}" for ratio, precise in row))
            ax.plot(LEVELS, [ratio for ratio, _ in row], "o-", label=way)
        ax.set(title=name, xlabel="SNR of the mixture (dB)", ylabel="SNR after (dB)")
    axes[0].legend()
    save_plot(axes[0], options.output, "unoki_simulations")


if __name__ == "__main__":
    main()
