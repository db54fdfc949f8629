"""The stems' network: for each low partial of each row, three log gains for its powers and two weights for its wave."""

import torch
from torch import Tensor, nn

from hearout.separation.refinement import FEATURES, SPREAD
from training.models.fastconv import Conv

WIDTH = 32
REACHES = (1, 3, 8)  # rows that each layer looks back and ahead
CONTEXT_PARTIALS = 8  # the lowest, whose mean all the partials of a row see
ESTIMATES = 2  # of a partial's wave: Kalman's and the spline's
LARGEST_OUTPUT = 6


class Network(nn.Module):
    """Convolutions along each note's time and across its partials. It starts out as the rule, with outputs of 0."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = Conv(FEATURES, WIDTH, (1, 1))
        self.along = nn.ModuleList(Conv(WIDTH, WIDTH, (3, 1), (reach, 1)) for reach in REACHES)
        self.across = nn.ModuleList(Conv(WIDTH, WIDTH, (1, partials)) for partials in (3, 1, 1))
        self.everyone = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in REACHES)
        self.head = nn.Linear(WIDTH, len(SPREAD) + ESTIMATES)
        self.head.weight.data *= 0.01
        self.head.bias.data *= 0

    def forward(self, features: Tensor) -> Tensor:
        """Turn (1, rows, partials, FEATURES) into (1, rows, partials, outputs)."""
        hidden = self.stem(features.permute(0, 3, 1, 2))
        for along, across, everyone in zip(self.along, self.across, self.everyone, strict=True):
            whole_note = hidden.permute(0, 2, 3, 1)[:, :, :CONTEXT_PARTIALS].mean(dim=2, keepdim=True)
            context = everyone(whole_note).permute(0, 3, 1, 2)
            hidden = hidden + across((along(hidden) + context).relu_())
        return LARGEST_OUTPUT * torch.tanh(self.head(hidden.permute(0, 2, 3, 1)) / LARGEST_OUTPUT)
