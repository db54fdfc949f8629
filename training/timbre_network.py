"""The timbre network: from a note's partials over time to its point in the timbre space."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.frontend.timbre_features import FREQUENCY_SPREAD, NUMBERS, SCALARS
from training.instruments import TRAINED

NAMES = list(TRAINED)
PLAYER_AXES = 16
AXES = INSTRUMENT_AXES + PLAYER_AXES
PARTIALS_READ = len(NUMBERS)
BANDS = 16  # of the spectrum in Hz, from 75 to 9,600
WIDTH = 128
HEADS = 4  # ways of pooling a note's columns
REACHES = (1, 3)  # pairs of columns that each layer looks back and ahead
USUAL_PARTIAL, USUAL_NOISE = 0.7, 0.3  # taken off the levels, to centre them


def step_of(values: Tensor) -> Tensor:
    """Return the change from each column's predecessor, magnified to about unit size."""
    return 3 * (values - functional.pad(values, (0, 0, 1, 0))[:, :-1])


class Network(nn.Module):
    """Convolutions along a note's time, then attention over it. `head` holds each trained instrument's centre."""

    def __init__(self, dropout: float = 0.1) -> None:
        super().__init__()
        self.register_buffer("octaves", torch.tensor(np.log2(NUMBERS)))
        self.register_buffer("bands", torch.linspace(-2, 5, BANDS))
        self.stem = nn.Linear(8 * PARTIALS_READ + 2 * BANDS + SCALARS + 1, WIDTH)
        self.attack = nn.Linear(2 * PARTIALS_READ + 2 * BANDS, WIDTH, bias=False)
        self.attack.weight.data *= 0.1
        self.halve = nn.Linear(2 * WIDTH, WIDTH)
        self.along = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in REACHES)
        self.after = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in REACHES)
        self.attend = nn.Linear(WIDTH, HEADS)
        self.summary = nn.Sequential(
            nn.LayerNorm(2 * WIDTH), nn.Dropout(dropout), nn.Linear(2 * WIDTH, 256), nn.ReLU(), nn.Dropout(dropout)
        )
        self.embed = nn.Linear(256, AXES)
        self.head = nn.Parameter(torch.randn(len(NAMES), INSTRUMENT_AXES) * 0.5)

    def views(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return the tone and the attack, with views that are costly to learn: clear partials, changes, bands in Hz."""
        level, sharp, between, brief, hiss, crowding, mistuning = features[..., :-SCALARS].split(PARTIALS_READ, dim=2)
        scalars = features[..., -SCALARS:]
        bend, fundamental, present = scalars[..., :1], scalars[:, :1, 1:2], scalars[..., -1:]
        clear = 1 - crowding
        octaves = FREQUENCY_SPREAD * fundamental + self.octaves
        in_band = torch.exp(-4 * (octaves.transpose(1, 2) - self.bands) ** 2)  # (notes, partials, bands)
        known = clear @ in_band

        def in_hertz(layer: Tensor) -> Tensor:
            return (layer * clear) @ in_band / (known + 0.1)

        tone = [level - USUAL_PARTIAL, sharp - USUAL_PARTIAL, between - USUAL_NOISE, crowding, mistuning * clear]
        tone += [(sharp - USUAL_PARTIAL) * clear, step_of(level).clamp(-1.2, 1.2) * clear, (level - between) * clear]
        tone += [in_hertz(sharp) - 0.5, torch.tanh(known) - 0.5, scalars, step_of(bend)]
        attack = [2 * (brief - level) * clear, step_of(brief).clamp(-1.2, 1.2) * clear]
        noise = in_hertz(hiss)
        attack += [noise - USUAL_NOISE, step_of(noise)]
        return torch.cat(tone, dim=2) * present, torch.cat(attack, dim=2) * present

    def forward(self, features: Tensor) -> Tensor:
        """Turn (notes, columns, features) into points (notes, AXES). The player's axes have length 1."""
        tone, attack = self.views(features)
        pairs = features.shape[1] // 2
        hidden = self.halve((self.stem(tone) + self.attack(attack)).relu().reshape(-1, pairs, 2 * WIDTH))
        present = features[:, ::2, -1:]
        for reach, along, after in zip(REACHES, self.along, self.after, strict=True):
            padded = functional.pad(hidden * present, (0, 0, reach, reach))
            around = torch.cat([padded[:, : -2 * reach], hidden, padded[:, 2 * reach :]], dim=2)
            hidden = hidden + 0.5 * after(along(around).relu())
        attention = (self.attend(hidden) + 20 * (present - 1)).softmax(dim=1)
        attended = (hidden.reshape(-1, pairs, HEADS, WIDTH // HEADS) * attention[..., None]).sum(dim=1).flatten(1)
        mean = (hidden.relu() * present).sum(dim=1) / (present.sum(dim=1) + 0.01)
        point = self.embed(self.summary(torch.cat([attended, mean], dim=1)))
        return torch.cat([point[:, :INSTRUMENT_AXES], functional.normalize(point[:, INSTRUMENT_AXES:], dim=1)], dim=1)

    def logits(self, points: Tensor) -> Tensor:
        """Return (notes, instruments): the log likelihood under each trained instrument's Gaussian."""
        return -0.5 * (points[:, None, :INSTRUMENT_AXES] - self.head).square().sum(dim=2)
