"""The network for unpitched sound: dilated convolutions along time, over all the bands at once."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.frontend.unpitched.bands import BANDS, FEATURES
from hearout.frontend.unpitched.judging import PIECES, SOUNDS

WIDTH = 128
DILATIONS = (1, 2, 4, 8, 16, 24, 1)  # with the first layer's, they reach 57 columns, or 1.3 s, each way
MASKS = 2  # of the percussion, and of talk and applause
CUES = 4  # of each band, which its masks see directly
RECENT = 9  # columns, whose lowest level is taken to be that of held notes
RARE = -3.0  # the log odds that a stroke starts with


def with_neighbours(x: Tensor, distance: int) -> Tensor:
    """Put beside each column of (batch, columns, channels) those `distance` before and after it."""
    padded = functional.pad(x, (0, 0, distance, distance))
    return torch.cat([padded[:, : -2 * distance], x, padded[:, 2 * distance :]], dim=2)


def band_cues(features: Tensor) -> list[Tensor]:
    """Return CUES of (batch, columns, BANDS): the level, and how far it is over the past, the future and its sides."""
    level = features[:, :, :BANDS]
    padded = functional.pad(-level.transpose(1, 2), (RECENT - 1, RECENT - 1), value=-1e3)
    lowest = -functional.max_pool1d(padded, RECENT, stride=1).transpose(1, 2)
    sides = functional.avg_pool1d(level, 5, stride=1, padding=2, count_include_pad=False)
    return [level, level - lowest[:, : 1 - RECENT], level - lowest[:, RECENT - 1 :], level - sides]


class Block(nn.Module):
    """One dilated convolution, added to its input."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(WIDTH)
        self.mix = nn.Linear(3 * WIDTH, WIDTH)

    def forward(self, x: Tensor) -> Tensor:
        """Take and return (batch, columns, WIDTH)."""
        return x + self.mix(with_neighbours(functional.relu(self.norm(x)), self.dilation))


class UnpitchedNetwork(nn.Module):
    """From (batch, columns, FEATURES) to log odds: the pieces, an open hi-hat, the sounds, and the two masks."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(FEATURES + BANDS, WIDTH)
        self.blocks = nn.Sequential(*map(Block, DILATIONS))
        self.norm = nn.LayerNorm(WIDTH)
        self.head = nn.Linear(WIDTH, len(PIECES) + 1 + len(SOUNDS))
        self.masks = nn.Linear(WIDTH, MASKS * BANDS)
        self.head_of_cues = nn.Parameter(torch.zeros(CUES, MASKS, BANDS))
        self.head.bias.data[: len(PIECES)] = RARE

    def forward(self, features: Tensor) -> Tensor:
        """Judge every column."""
        cues = band_cues(features)
        x = self.norm(self.blocks(self.first(torch.cat([features, cues[1]], dim=2))))
        x = functional.relu(x)
        masks = self.masks(x).reshape(features.shape[0], -1, MASKS, BANDS)
        for number, cue in enumerate(cues):
            masks = torch.addcmul(masks, cue[:, :, None], self.head_of_cues[number])
        return torch.cat([self.head(x), masks.flatten(2)], dim=2)
