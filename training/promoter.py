"""Train the promoter's network: for each column and semitone, is a note sounding, starting, doubled?"""

import argparse

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.units import COLUMN, LOWEST_PITCH, PITCHES
from hearout.frontend.spectra import BINS, WINDOWS, level_of, magnitudes, pitch_features
from training.fastconv import Conv
from training.fit import export, fit
from training.mixtures import Clip, read_clips
from training.paths import WORK

# The multiples of each pitch that are read from each window's spectrum.
MULTIPLES = (
    (1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    (1 / 2, 1, 2, 3, 4, 5, 6, 8),
    (1 / 2, 1, 2, 3, 4, 5, 6, 7, 9, 12),
)
CROP, BATCH = 96, 4
STORED = 80  # features are kept as bytes: this many steps to the unit


def stacking_index() -> Tensor:
    """Return (PITCHES, channels) positions in a column of features; the position past the end holds zero."""
    channels = []
    for window, multiples in enumerate(MULTIPLES):
        for multiple in multiples:
            for third in range(3):
                bins = 3 * np.arange(PITCHES) + third + round(36 * np.log2(multiple))
                channels.append(np.where((bins >= 0) & (bins < BINS), window * BINS + bins, len(WINDOWS) * BINS))
    return torch.tensor(np.array(channels).T.copy())


class Block(nn.Module):
    """Look along time, then across an interval, with a summary of what all other pitches do."""

    def __init__(self, width: int, columns: int, interval: int) -> None:
        super().__init__()
        self.time = Conv(width, width, (3, 1), (columns, 1))
        self.pitch = Conv(width, width, (1, 3), (1, interval))
        self.everyone = nn.Linear(width, width) if interval == 1 else None
        self.pitch.weight.data *= 0.3

    def forward(self, x: Tensor) -> Tensor:
        y = self.time(x)
        if self.everyone:
            y = y + 0.3 * self.everyone(x.permute(0, 2, 3, 1).max(dim=2, keepdim=True).values).permute(0, 3, 1, 2)
        return x + self.pitch(y.relu_())


class Network(nn.Module):
    """A small U-Net over time; most of its weights work at a half or a quarter of the column rate."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("index", stacking_index())
        self.stem = nn.Linear(self.index.shape[1], 64)
        self.bias = nn.Parameter(torch.zeros(PITCHES, 64))
        self.narrow = nn.Linear(64, 32)
        self.local = nn.Sequential(Conv(32, 32, (3, 3)), nn.ReLU(True), Conv(32, 32, (1, 1)))
        self.to_half = nn.Conv2d(32, 64, (4, 1), (2, 1), (1, 0))
        self.half_rate = nn.Sequential(Block(64, 1, 12), Block(64, 1, 1))
        self.to_quarter = nn.Conv2d(64, 80, (2, 1), (2, 1))
        self.quarter_rate = nn.Sequential(Block(80, 1, 19), Block(80, 2, 1), Block(80, 4, 12))
        self.from_quarter = Conv(80, 64, (1, 1))
        self.merged = Block(64, 1, 2)
        self.from_half = Conv(64, 32, (1, 1))
        self.final = nn.Sequential(Conv(32, 32, (3, 1)), nn.ReLU(True))
        self.head = Conv(32, 3, (3, 1))
        self.head.bias.data = torch.tensor([-3.0, -4.5, -6.0])

    def logits(self, features: Tensor, pitches: slice = slice(None)) -> Tensor:
        stacked = functional.pad(features, (0, 1))[:, :, self.index[pitches]] - 0.5
        return self.trunk(self.narrow((self.stem(stacked) + self.bias[pitches]).relu_()).permute(0, 3, 1, 2))

    def trunk(self, full: Tensor) -> Tensor:
        full = full + self.local(full)
        half = self.half_rate(self.to_half(full))
        quarter = self.from_quarter(self.quarter_rate(self.to_quarter(half)))
        half = self.from_half(self.merged(half + functional.interpolate(quarter, scale_factor=(2.0, 1.0))))
        return self.head(self.final(full + functional.interpolate(half, scale_factor=(2.0, 1.0))))

    def forward(self, features: Tensor) -> Tensor:
        """(1, columns, features) to probabilities (1, 3, columns, PITCHES); columns divide by 4.

        The same as `logits`, but it stacks whole rows of time, which ONNX Runtime does much faster.
        """
        rows = (functional.pad(features[0], (0, 1)) - 0.5).T.index_select(0, self.index.flatten())
        hidden = (
            self.stem.weight @ rows.reshape(PITCHES, self.index.shape[1], -1) + (self.bias + self.stem.bias)[..., None]
        )
        full = self.narrow.weight @ hidden.relu() + self.narrow.bias[:, None]
        return self.trunk(full.permute(1, 2, 0)[None]).sigmoid()


def example(clip: Clip, gain: float) -> tuple[np.ndarray, np.ndarray]:
    sound = clip.sound.astype(np.float32)
    features = pitch_features(magnitudes(sound * (gain / max(level_of(sound), 1))))
    return np.clip(features * STORED + 0.5, 0, 255).astype(np.uint8), clip.notes


def targets(notes: np.ndarray, first: int, columns: int, shift: int) -> np.ndarray:
    times = (first + np.arange(columns)) * COLUMN
    out = np.zeros((3, columns, PITCHES), np.float32)
    for onset, offset, pitch, _ in notes[(notes[:, 1] > times[0] - 0.1) & (notes[:, 0] < times[-1] + 0.1)]:
        if 0 <= (row := int(pitch) + shift - LOWEST_PITCH) < PITCHES:
            out[0, :, row] += np.clip(np.minimum(times - onset, offset - times) / COLUMN + 0.5, 0, 1)
            out[1, :, row] = np.maximum(out[1, :, row], 1 - np.abs(times - onset) / (2 * COLUMN))
    out[2] = out[0] - 1
    return np.clip(out, 0, 1)


def batch(random: np.random.Generator, examples: list[tuple[np.ndarray, np.ndarray]]) -> tuple[Tensor, Tensor]:
    inputs, outputs = [], []
    for features, notes in (examples[i] for i in random.integers(len(examples), size=BATCH)):
        first, shift = random.integers(len(features) - CROP), int(random.choice([-1, 0, 0, 1]))
        crop = np.pad(features[first : first + CROP].reshape(CROP, -1, BINS), ((0, 0), (0, 0), (3, 3)), "edge")
        inputs.append(crop[:, :, 3 - 3 * shift : 3 - 3 * shift + BINS].reshape(CROP, -1))
        outputs.append(targets(notes, first, CROP, shift))
    return torch.tensor(np.array(inputs)) / STORED, torch.tensor(np.array(outputs))


def losses(logits: Tensor, wanted: Tensor) -> Tensor:
    each = functional.binary_cross_entropy_with_logits(logits, wanted, reduction="none").mean(dim=(0, 2, 3))
    return each * torch.tensor([10.0, 30.0, 5.0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10600)
    options = parser.parse_args()
    torch.manual_seed(0)
    random = np.random.default_rng()
    examples = [
        example(clip, 10 ** random.uniform(-0.7, 0.3)) for name in ("train", "all") for clip in read_clips(name)
    ]
    left_out = [example(clip, 1.0) for clip in read_clips("test")]
    checks = [batch(np.random.default_rng(i), left_out) for i in range(30)]
    model = Network().to(memory_format=torch.channels_last)

    def loss_of_batch() -> Tensor:
        features, wanted = batch(random, examples)
        pitches = slice(12, 76) if random.random() < 0.7 else slice(None)  # the outer octaves are mostly empty
        return losses(model.logits(features, pitches), wanted[..., pitches]).sum()

    def report(average: nn.Module) -> str:
        inputs = {"features": torch.zeros(1, CROP, len(WINDOWS) * BINS)}
        export(average, inputs, {1: "columns"}, ["evidence"], WORK / "promoter.onnx")
        return f"test {sum(losses(average.logits(x), y) for x, y in checks).numpy() / len(checks)}"

    fit("promoter", model, loss_of_batch, report, steps=options.steps, rate=0.008, reports=28)


if __name__ == "__main__":
    main()
