"""The promoter's network: for each column and semitone, is a note sounding, starting, doubled?

Hidden tensors are (clips, channels, columns, pitches).
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.units import PITCHES
from hearout.frontend.spectra import BINS, BINS_PER_SEMITONE, LAYERS
from training.models.fastconv import Conv

# The multiples of each pitch that are read from each window's spectrum: for their level, and for its rise.
LEVEL_MULTIPLES = (
    (1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    (1 / 2, 1, 2, 3, 4, 5, 6, 8),
    (1 / 2, 1, 2, 3, 4, 5, 6, 7, 9, 12),
)
RISE_MULTIPLES = ((1,), (1 / 2, 1, 2, 3, 4, 5, 7), (1, 2, 3, 5))
STEADY_MULTIPLES = ((), (), (), (1 / 2, 1, 2, 3, 4, 5, 6))  # and from the layer of steadiness
USUAL_LEVEL = 0.5  # taken off the features, to centre them
RISE_GAIN = 3.0  # rises are about this much smaller than levels
STEADY_GAIN = 2.0  # likewise
OCTAVE, TWELFTH = 12, 19  # semitones


def stacking_index(multiples: tuple[tuple[float, ...], ...]) -> Tensor:
    """Return (PITCHES, channels) positions in a column of features; the position past the end holds zero."""
    channels = []
    for window, of_window in enumerate(multiples):
        for multiple in of_window:
            lowest = BINS_PER_SEMITONE * np.arange(PITCHES) + round(OCTAVE * BINS_PER_SEMITONE * np.log2(multiple))
            for bins in (lowest + third for third in range(BINS_PER_SEMITONE)):
                channels.append(np.where((bins >= 0) & (bins < BINS), window * BINS + bins, LAYERS * BINS))
    return torch.tensor(np.array(channels).T.copy())


def rise_of(features: Tensor) -> Tensor:
    """Return how much each level grows from the column before to the column after: a struck note's mark."""
    growth = (features[:, 2:] - features[:, :-2]).relu()
    return RISE_GAIN * functional.pad(growth, (0, 0, 1, 1))


def doubled_in_time(hidden: Tensor) -> Tensor:
    """Repeat each column."""
    return functional.interpolate(hidden, scale_factor=(2.0, 1.0))


class Block(nn.Module):
    """Look along time, then across an interval, with a summary of what all other pitches do."""

    def __init__(self, width: int, columns: int, interval: int) -> None:
        super().__init__()
        self.time = Conv(width, width, (3, 1), (columns, 1))
        self.pitch = Conv(width, width, (1, 3), (1, interval))
        self.everyone = nn.Linear(width, width) if interval == 1 else None
        self.pitch.weight.data *= 0.3

    def forward(self, hidden: Tensor) -> Tensor:
        """Return `hidden` with this block's correction."""
        change = self.time(hidden)
        if self.everyone:
            strongest = hidden.permute(0, 2, 3, 1).max(dim=2, keepdim=True).values
            change = change + 0.3 * self.everyone(strongest).permute(0, 3, 1, 2)
        return hidden + self.pitch(change.relu_())


class Network(nn.Module):
    """A small U-Net over time; most of its weights work at a half or a quarter of the column rate."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("level_index", stacking_index(LEVEL_MULTIPLES))
        self.register_buffer("rise_index", stacking_index(RISE_MULTIPLES))
        self.register_buffer("steady_index", stacking_index(STEADY_MULTIPLES))
        self.stem = nn.Linear(self.level_index.shape[1], 64)
        self.rise = nn.Linear(self.rise_index.shape[1], 64, bias=False)
        self.rise.weight.data *= 0.01
        self.steady = nn.Linear(self.steady_index.shape[1], 64, bias=False)
        self.steady.weight.data *= 0.01
        self.bias = nn.Parameter(torch.zeros(PITCHES, 64))
        self.narrow = nn.Linear(64, 32)
        self.local = nn.Sequential(Conv(32, 32, (3, 3)), nn.ReLU(True), Conv(32, 32, (1, 1)))
        self.to_half = nn.Conv2d(32, 64, (4, 1), (2, 1), (1, 0))
        self.half_rate = nn.Sequential(Block(64, 1, OCTAVE), Block(64, 1, 1))
        self.to_quarter = nn.Conv2d(64, 80, (2, 1), (2, 1))
        self.quarter_rate = nn.Sequential(Block(80, 1, TWELFTH), Block(80, 2, 1), Block(80, 4, OCTAVE))
        self.from_quarter = Conv(80, 64, (1, 1))
        self.merged = Block(64, 1, 2)
        self.from_half = Conv(64, 32, (1, 1))
        self.final = nn.Sequential(Conv(32, 32, (3, 1)), nn.ReLU(True))
        self.head = Conv(32, 3, (3, 1))
        self.head.bias.data = torch.tensor([-3.0, -4.5, -6.0])  # the log odds of each output before listening

    def logits(self, features: Tensor, pitches: slice = slice(None)) -> Tensor:
        """Turn (clips, columns, features) into log odds (clips, 3, columns, pitches)."""
        padded = functional.pad(features, (0, 1))
        levels = padded[:, :, self.level_index[pitches]] - USUAL_LEVEL
        rises = rise_of(padded)[:, :, self.rise_index[pitches]]
        steadiness = STEADY_GAIN * padded[:, :, self.steady_index[pitches]]
        hidden = self.stem(levels) + self.rise(rises) + self.steady(steadiness) + self.bias[pitches]
        return self.head(self.trunk(self.narrow(hidden.relu_()).permute(0, 3, 1, 2)))

    def trunk(self, full: Tensor) -> Tensor:
        """Go down to a quarter of the column rate, and up again."""
        full = full + self.local(full)
        half = self.half_rate(self.to_half(full))
        quarter = self.from_quarter(self.quarter_rate(self.to_quarter(half)))
        half = self.from_half(self.merged(half + doubled_in_time(quarter)))
        return self.final(full + doubled_in_time(half))

    def forward(self, features: Tensor) -> Tensor:
        """Turn (1, columns, features) into probabilities (1, 3, columns, PITCHES); columns divide by 4.

        The same as `logits`, but in a form that ONNX Runtime does much faster: it stacks whole rows of time, and all
        its products are convolutions.
        """
        rows = functional.pad(features[0].T, (0, 0, 0, 1))  # (features, columns)
        growth = functional.pad((rows[:, 2:] - rows[:, :-2]).relu(), (1, 1))
        rise_index = self.rise_index + LAYERS * BINS + 1  # the rows of growth follow those of the features
        index = torch.cat([self.level_index, rise_index, self.steady_index], dim=1)
        stacked = torch.cat([rows, growth]).index_select(0, index.T.flatten()).reshape(1, index.shape[1], PITCHES, -1)

        weight = torch.cat([self.stem.weight, RISE_GAIN * self.rise.weight, STEADY_GAIN * self.steady.weight], dim=1)
        bias = self.stem.bias - USUAL_LEVEL * self.stem.weight.sum(dim=1)
        hidden = functional.conv2d(stacked, weight[..., None, None], bias) + self.bias.T[None, ..., None]
        full = functional.conv2d(hidden.relu(), self.narrow.weight[..., None, None], self.narrow.bias)
        return self.head(self.trunk(full.transpose(2, 3))).sigmoid()
