"""Train the network that refines what each partial puts into its stem, on the error of the stems themselves."""

import argparse
from dataclasses import dataclass
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn

from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import RATE, hertz
from hearout.frontend.spectra import level_of, stft
from hearout.separation import masks
from hearout.separation.in_channel import LOW_PARTIALS, separate_in_channel
from hearout.separation.layout import NOISE, lay_out
from hearout.separation.partial_fit import fit_amplitudes
from hearout.separation.refinement import FEATURES, SPREAD, by_rule, features_of
from hearout.separation.tones import STEM_PARTIALS, Tones, piano_stretch, sounding
from hearout.separation.transform import window_size
from training.fastconv import Conv
from training.fit import export, fit
from training.mixtures import SECONDS, Clip, read_clips
from training.paths import WORK

SIZE = window_size(RATE)
STEP = SIZE / 4 / RATE
WIDTH = SIZE // 2 + 1
TOP = SIZE // 4  # bins that the loss counts: up to 5.5 kHz
CROP = 64  # columns
STORED = 32  # features are kept as signed bytes: this many steps to the unit


@dataclass
class Example:
    clip: Clip
    level: float
    column: np.ndarray
    player: np.ndarray
    position: np.ndarray
    features: np.ndarray
    power: np.ndarray
    waves: np.ndarray  # (3, rows, LOW_PARTIALS): the rule's, then the two estimates
    energy: np.ndarray  # of each player, per sample


def example(random: np.random.Generator, clip: Clip) -> Example:
    """Describe a clip as a run would have found it: times a little off, a few notes missed,
    templates from the banks.
    """
    onset, offset, pitch, player = clip.notes[random.random(len(clip.notes)) > 0.015].astype(float).T
    onset = onset + random.normal(0, 0.015, len(onset))
    offset = np.maximum(onset + 0.05, offset + random.normal(0, 0.04, len(onset)))
    banks = [BUILT_IN[name]().bank for name in clip.instruments]
    template = np.array([banks[int(p)].memory[int(k), :STEM_PARTIALS] for p, k in zip(player, pitch, strict=True)])
    decays = np.array([bank.decays for bank in banks])[player.astype(int)]
    stretch = np.where(
        np.array(clip.instruments)[player.astype(int)] == "piano",
        piano_stretch(pitch),
        0,
    )
    tones = Tones(onset, offset, hertz(pitch), stretch, template, decays, np.eye(len(banks))[player.astype(int)])
    tones, level = (
        sounding(tones, 0, SECONDS - 0.1),
        max(level_of(clip.sound.astype(np.float32)), 1) / random.uniform(0.4, 1.3),
    )
    spectrum = stft(clip.sound / np.float32(level), SIZE, SIZE // 4)
    layout = lay_out(spectrum, STEP, tones)
    fitted, predicted = fit_amplitudes(layout, tones)
    estimates = separate_in_channel(layout, fitted)
    rule, features = (
        by_rule(layout, fitted, estimates),
        features_of(np.abs(spectrum), layout, tones, fitted, predicted, estimates),
    )
    return Example(
        clip,
        level,
        layout.rows.column,
        tones.shares.argmax(axis=1)[layout.rows.note],
        layout.position,
        np.clip(np.round(features * STORED), -127, 127).astype(np.int8, order="C"),
        rule.powers[:, :, 0] + np.float32(1e-3 * NOISE**2),
        np.array([rule.waves, *estimates], np.complex64),
        np.mean(np.square(clip.stems / np.float32(level)), axis=1),
    )


def examples_of(name: str, count: int) -> list[Example]:
    random = np.random.default_rng(0)
    usable = (
        c
        for c in read_clips(name, stems=True, backwards=name == "all")
        if len(c.instruments) > 1 and len(c.notes) > 15 and set(c.instruments) <= set(BUILT_IN)
    )
    return [example(random, clip) for clip in islice(usable, count)]


class Network(nn.Module):
    """Convolutions along each note's time and across its partials, with the mean of all its partials as context."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.stem = Conv(FEATURES, width, (1, 1))
        self.along = nn.ModuleList(Conv(width, width, (3, 1), (reach, 1)) for reach in (1, 3, 8))
        self.across = nn.ModuleList(
            [Conv(width, width, (1, 3)), Conv(width, width, (1, 1)), Conv(width, width, (1, 1))]
        )
        self.everyone = nn.ModuleList(nn.Linear(width, width) for _ in range(3))
        self.head = nn.Linear(width, 5)
        self.head.weight.data *= 0.01
        self.head.bias.data *= 0

    def forward(self, features: Tensor) -> Tensor:
        x = self.stem(features.permute(0, 3, 1, 2))
        for along, across, everyone in zip(self.along, self.across, self.everyone, strict=True):
            context = everyone(x.permute(0, 2, 3, 1)[:, :, :8].mean(dim=2, keepdim=True)).permute(0, 3, 1, 2)
            x = x + across((along(x) + context).relu_())
        return 6 * torch.tanh(self.head(x.permute(0, 2, 3, 1)) / 6)


def error(model: nn.Module, item: Example, first: int) -> Tensor:
    """Paint as `masks.draw_part` does, but differentiably, and return the stems' mean error in dB."""
    rows = (item.column >= first) & (item.column < first + CROP)
    stretch = slice((first - 2) * SIZE // 4, (first + CROP + 1) * SIZE // 4)
    sounds = np.vstack([item.clip.sound[stretch], item.clip.stems[:, stretch]]) / np.float32(item.level)
    spectra = torch.tensor(np.array([stft(sound, SIZE, SIZE // 4)[2 : CROP + 2, :TOP] for sound in sounds]))
    mixture, stems = spectra[0], spectra[1:]
    if rows.sum() < 8:
        return 0 * sum(p.sum() for p in model.parameters())
    outputs = model(torch.tensor(item.features[rows])[None] / STORED)[0]
    outputs = nn.functional.pad(outputs, (0, 0, 0, STEM_PARTIALS - LOW_PARTIALS))
    row, partial = np.nonzero(item.position[rows] < TOP - 6)
    shapes, line = (
        masks.footprints(item.position[rows][row, partial], WIDTH),
        (item.player[rows] * CROP + item.column[rows] - first)[row],
    )
    outputs, cells = (
        outputs.flatten(0, 1).index_select(0, torch.tensor(row * STEM_PARTIALS + partial)),
        torch.tensor(line[:, None] * TOP + shapes.bins),
    )
    powers = torch.tensor(item.power[rows][row, partial, None] * SPREAD) * outputs[:, :3].exp()
    shaped = powers[:, :1] * torch.tensor(shapes.line**2) + powers[:, 1:2] * torch.tensor(shapes.skirt)
    noise = torch.zeros(len(stems) * CROP * masks.BANDS).index_add(
        0, torch.tensor(line * masks.BANDS + shapes.band), powers[:, 2]
    )
    power = (noise.view(-1, masks.BANDS) @ torch.tensor(masks.band_shapes(WIDTH)[:, :TOP])).flatten()
    power = power.index_add(0, cells.flatten(), shaped.flatten()).view(stems.shape)
    low = partial < LOW_PARTIALS
    options = torch.view_as_real(torch.tensor(item.waves[:, rows][:, row[low], partial[low]]))
    chosen = options[0] + (outputs[low, 3:].T[:, :, None] * options[1:]).sum(dim=0)
    lobe = torch.tensor(shapes.line[low, masks.LOBE] * (1 - 2 * (shapes.bins[low, masks.LOBE] & 1)).astype(np.float32))
    at = cells[low, masks.LOBE].flatten()
    mask, wrong = power / (power.sum(dim=0) + torch.tensor(masks.unexplained(mixture.abs().numpy()))), 0
    for side, (whole, true) in enumerate(((mixture.real, stems.real), (mixture.imag, stems.imag))):
        waves = torch.zeros(stems.numel()).index_add(0, at, (chosen[:, side, None] * lobe).flatten()).view(stems.shape)
        wrong = wrong + (waves + mask * (whole - waves.sum(dim=0)) - true).square().sum(dim=1) @ (
            1 + torch.arange(TOP) / 400
        )
    return 10 * torch.log10(wrong / (3 * CROP) / torch.tensor(item.energy + 0.01) + 0.02).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--clips", type=int, default=700)
    options = parser.parse_args()
    torch.manual_seed(0)
    random, model = np.random.default_rng(), Network().to(memory_format=torch.channels_last)
    examples, left_out = examples_of("all", options.clips), examples_of("test", 40)

    def loss_of_batch() -> Tensor:
        firsts = random.integers(2, int(SECONDS / STEP) - CROP - 3, 3)
        return sum(error(model, examples[random.integers(len(examples))], first) for first in firsts) / 10

    def report(average: nn.Module) -> str:
        export(
            average,
            {"features": torch.zeros(1, 50, LOW_PARTIALS, FEATURES)},
            {1: "rows"},
            ["outputs"],
            WORK / "stems.onnx",
        )
        return f"left out {np.mean([error(average, item, first) for item in left_out for first in (80, 240)]):.2f} dB"

    with torch.no_grad():
        print("by rule:", report(model.eval()), flush=True)
    fit("stems", model.train(), loss_of_batch, report, steps=options.steps, rate=0.008, decay=0.01, reports=8)


if __name__ == "__main__":
    main()
