"""Unoki's two simulations, by the selective path alone: no trained network has a say.

1. One of four simultaneous notes is asked for by its instrument's name.
2. A piano melody is asked for, with its notes, from among two others and white noise. The paper gives
   the three tunes without octaves; here the flute and the violin play an octave above the piano.

Top-down only takes the channels of the target's partials as they are. Bottom-up only separates in each channel,
but knows no template: it takes the most salient note, with a spectrum that simply falls.
"""

from pathlib import Path

import numpy as np
from rendering import new_plot, note, options_for, render, save_plot

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.frontend.spectra import level_of
from hearout.separation import selective
from hearout.separation.narrow_bands import narrow_bands

CHORD = {"piano": 55, "flute": 69, "violin": 60, "horn": 39}
MELODIES = {
    "piano": (60, 62, 64, 60, 62, 64),
    "flute": (72, 72, 79, 79, 81, 81, 79),
    "violin": (79, 76, 76, 77, 76, 76),
}
LEVELS = (-10, 0, 10, 20)  # dB of the target over the rest
WAYS = ("top-down", "bottom-up", "both")


def snr(true: np.ndarray, estimate: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(true**2) / np.sum((true - estimate) ** 2)))


def precision(true: np.ndarray, estimate: np.ndarray) -> float:
    """The same ratio for the channels' amplitudes, averaged over the time in which the target sounds."""
    wanted, got = narrow_bands(true), narrow_bands(estimate)
    power = np.sum(wanted**2, axis=1)
    return float(
        np.mean(10 * np.log10((power / np.sum((wanted - got) ** 2, axis=1).clip(1e-20))[power > 1e-3 * power.max()]))
    )


def measure(
    stems: dict[str, np.ndarray], target: str, level: float, way: str, melody: tuple[int, ...] | None
) -> tuple[float, float]:
    rest = sum(stem / stem.std() * (0.5 if name == "noise" else 1) for name, stem in stems.items() if name != target)
    true = stems[target] / stems[target].std() * rest.std() * 10 ** (level / 20)
    scale = 1 / level_of(true + rest)
    bank = None if way == "bottom-up" else BUILT_IN[target]().bank
    estimate = (
        selective.segregate(
            ((true + rest) * scale).astype(np.float32), bank, melody if bank else None, in_channel=way != "top-down"
        )
        / scale
    )
    return snr(true, estimate), precision(true, estimate)


def simulations(folder: Path | None) -> dict[str, tuple[dict[str, np.ndarray], str, tuple[int, ...] | None]]:
    chord = render([note(name, 0.3, 1.2, pitch) for name, pitch in CHORD.items()], folder)
    tunes: list[hearout.Note] = []
    for delay, (name, pitches) in enumerate(MELODIES.items()):
        tunes += [
            note(name, 0.3 + 0.08 * delay + i * 3.6 / len(pitches), 3.2 / len(pitches), pitch)
            for i, pitch in enumerate(pitches)
        ]
    songs = render(tunes, folder)
    songs["noise"] = np.random.default_rng(0).standard_normal(len(songs["piano"]))
    return {name: (chord, name, None) for name in CHORD} | {"melody": (songs, "piano", MELODIES["piano"])}


def main() -> None:
    options, axes = options_for(__doc__).parse_args(), new_plot(1, 5)
    print(f"{'SNR / precision (dB) at':24}" + "".join(f"{level:11} dB" for level in LEVELS))
    for ax, (name, (stems, target, melody)) in zip(axes, simulations(options.notes).items(), strict=True):
        for way in WAYS:
            row = [measure(stems, target, level, way, melody) for level in LEVELS]
            print(f"{name:10}{way:14}" + "".join(f"{a:8.1f} /{b:5.1f}" for a, b in row))
            ax.plot(LEVELS, [a for a, _ in row], "o-", label=way)
        ax.set(title=name, xlabel="SNR of the mixture (dB)", ylabel="SNR after (dB)")
    axes[0].legend()
    save_plot(axes[0], options.output, "unoki_simulations")


if __name__ == "__main__":
    main()
