"""The network of rhythm: integrator/rhythm/judgement.py says what it is for."""

import torch
from torch import Tensor, nn

from hearout.integrator.rhythm.judgement import HEADS

WIDTH, LAYERS = 160, 3


class Network(nn.Module):
    """A convolution over neighbouring scopes, and then LSTMs in both directions, each of which corrects the last."""

    def __init__(self, cues: int) -> None:
        super().__init__()
        self.narrow = nn.Linear(cues, WIDTH)
        self.local = nn.Conv1d(WIDTH, WIDTH, 3, padding=1)
        self.norms = nn.ModuleList(nn.LayerNorm(WIDTH) for _ in range(LAYERS))
        self.recurrent = nn.ModuleList(
            nn.LSTM(WIDTH, WIDTH, batch_first=True, bidirectional=True) for _ in range(LAYERS)
        )
        self.mixing = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(LAYERS))
        self.last = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, WIDTH), nn.ReLU())
        self.head = nn.Linear(WIDTH, sum(HEADS))
        for name, bias in self.recurrent.named_parameters():
            if "bias_ih" in name:
                bias.data[WIDTH : 2 * WIDTH] = torch.linspace(0, 3.5, WIDTH)  # some cells remember for many bars

    def forward(self, features: Tensor) -> Tensor:
        """Map (rows, scopes, cues) to logits (rows, scopes, outputs)."""
        hidden = self.narrow(features)
        hidden = hidden + self.local(hidden.relu().transpose(1, 2)).transpose(1, 2)
        for norm, recurrent, mixing in zip(self.norms, self.recurrent, self.mixing, strict=True):
            hidden = hidden + mixing(recurrent(norm(hidden))[0])
        return self.head(self.last(hidden))
