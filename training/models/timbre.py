"""The timbre network: from a note's partials over time to its point in the timbre space.

The same small layers run along every partial, so they learn how a partial behaves (its attack, tremolo and noise), and
whether to believe it, rather than the spectra of the few players that there are to learn from.

Hidden tensors are (pairs of columns, partials, notes, WIDTH). ONNX Runtime is slow to slice, join or broadcast over a
late axis, so time and partials come first.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.frontend.timbre_features import FREQUENCY_SPREAD, NUMBERS, SCALARS
from training.data.instruments import TRAINED

NAMES = list(TRAINED)
PLAYER_AXES = 16
AXES = INSTRUMENT_AXES + PLAYER_AXES
PARTIALS_READ = len(NUMBERS)
WIDTH = 32
SUMMARY = 192
CUES = 10  # of a partial in a column
REACHES = (1, 2, 4)  # pairs of columns that each block looks back and ahead
HEADS = 2  # ways of pooling a partial over time
ABSENT_COST = 20  # nats, which keep the columns that a note lacks out of that pooling
BANDS = torch.linspace(-1.5, 4.5, 10)  # octaves over 300 Hz, round which partials are pooled: the body's formants
# And the places of the partials that are pooled by number: the first four, odd ones, even ones, high and very high.
GROUPS = ([0], [1], [2], [3], [4, 6, 8], [5, 7, 9], range(10, 16), range(16, PARTIALS_READ))
REGISTERS = ([0], range(1, 4), range(4, 14))  # the fundamental, the low and the middle partials


def membership(groups: Sequence[Sequence[int]]) -> Tensor:
    """Return (partials, groups): 1 where a partial is in a group."""
    return torch.tensor([[place in group for group in groups] for place in range(PARTIALS_READ)]).float()


def by_rows(layer: nn.Linear, values: Tensor) -> Tensor:
    """Apply a layer to the last axis, as one product of two matrices that adds the bias too."""
    return layer(values.flatten(end_dim=-2)).view(*values.shape[:-1], layer.out_features)


def step_of(values: Tensor) -> Tensor:
    """Return the change from each column's predecessor, magnified to about unit size."""
    return 3 * (values - torch.cat([0 * values[:1], values[:-1]]))


def cues_of(features: Tensor) -> tuple[Tensor, Tensor]:
    """Turn (columns, features, notes) into the cues of each partial and of the whole note, at about unit size.

    Two columns' cues go side by side: (pairs, partials * notes, cues) and (pairs, notes, cues).
    """
    level, sharp, between, brief, hiss, crowding, mistuning = features[:, :-SCALARS].split(PARTIALS_READ, dim=1)
    scalars = features[:, -SCALARS:]
    bending = step_of(scalars[:, :1])
    swelling = step_of(level).clamp(-1.2, 1.2)
    cues = {
        "level": 2 * level - 1.4,
        "steadiness": 3 * (sharp - level),
        "noise": 2 * between - 0.6,
        "suddenness": 3 * (brief - level),
        "brief noise": 2 * hiss - 1,
        "crowding": 2 * crowding - 0.6,
        "mistuning": 2 * mistuning,
        "swelling": 2 * swelling,
        "attack": 2 * step_of(brief).clamp(-1.2, 1.2),
        "moving with the vibrato": (mistuning + swelling.clamp(-1, 1)) * bending,
    }
    pairs = features.shape[0] // 2
    of_partials = torch.cat(list(cues.values()), dim=1).view(pairs, 2 * CUES, -1)
    of_note = torch.cat([scalars, bending], dim=1).view(pairs, 2 * (SCALARS + 1), -1)
    return of_partials.transpose(1, 2), of_note.transpose(1, 2)


class Block(nn.Module):
    """Look along each partial's time, with what the fundamental, the low and the middle partials do meanwhile."""

    def __init__(self, reach: int) -> None:
        super().__init__()
        self.reach = reach
        in_register = membership(REGISTERS).T
        self.register_buffer("means", in_register / in_register.sum(dim=1, keepdim=True))
        self.along = nn.Linear(3 * WIDTH, WIDTH)
        self.others = nn.Linear(3 * WIDTH, WIDTH)
        self.after = nn.Linear(WIDTH, WIDTH)

    def forward(self, hidden: Tensor, present: Tensor) -> Tensor:
        """Return `hidden` with this block's correction, which is 0 in the columns that are not `present`."""
        pairs, _, notes, _ = hidden.shape
        registers = (self.means @ hidden.flatten(2)).view(pairs, len(REGISTERS), notes, WIDTH)
        of_others = by_rows(self.others, registers.transpose(1, 2).flatten(2)) + self.along.bias

        padded = functional.pad(hidden, (0, 0, 0, 0, 0, 0, self.reach, self.reach))
        before, after = padded[: -2 * self.reach], padded[2 * self.reach :]
        weight_before, weight_now, weight_after = self.along.weight.T.split(WIDTH)
        change = (hidden @ weight_now + of_others[:, None]).view(-1, WIDTH)
        change = torch.addmm(change, before.view(-1, WIDTH), weight_before)
        change = torch.addmm(change, after.view(-1, WIDTH), weight_after)
        return hidden + self.after(change.relu_()).view_as(hidden) * (present / 2)


class Network(nn.Module):
    """Blocks, then pooling over time and over partials. `head` holds each trained instrument's centre."""

    def __init__(self, dropout: float = 0.15) -> None:
        super().__init__()
        self.register_buffer("octaves", torch.tensor(np.log2(NUMBERS)))
        self.register_buffer("groups", membership(GROUPS))
        self.stem = nn.Linear(2 * CUES, WIDTH)
        self.whole_note = nn.Linear(2 * (SCALARS + 1), WIDTH)
        self.bias = nn.Parameter(torch.zeros(PARTIALS_READ, WIDTH))
        self.in_band = nn.Linear(len(BANDS), WIDTH)
        self.blocks = nn.ModuleList(Block(reach) for reach in REACHES)
        self.attend = nn.Linear(WIDTH, HEADS)
        self.of_partial = nn.Linear(HEADS * WIDTH, WIDTH)
        self.trust = nn.Linear(WIDTH, 1)
        pooled = (len(BANDS) + len(GROUPS)) * WIDTH
        self.summary = nn.Sequential(
            nn.LayerNorm(pooled), nn.Dropout(dropout), nn.Linear(pooled, SUMMARY), nn.ReLU(), nn.Dropout(dropout)
        )
        self.embed = nn.Linear(SUMMARY, AXES)
        self.head = nn.Parameter(torch.randn(len(NAMES), INSTRUMENT_AXES) * 0.5)

    def forward(self, features: Tensor) -> Tensor:
        """Turn (notes, an even number of columns, features) into (notes, AXES). The player's axes have length 1."""
        by_column = features.permute(1, 2, 0)
        of_partials, of_note = cues_of(by_column)
        present = by_column[::2, -1:, :, None]
        octaves = FREQUENCY_SPREAD * features[:, 0, 1 - SCALARS, None] + self.octaves
        bands = torch.exp(-2 * (octaves[..., None] - BANDS.to(octaves.device)) ** 2)  # (notes, partials, bands)
        place = (self.stem.bias + self.bias + self.in_band(bands)).transpose(0, 1)
        from_cues = (of_partials @ self.stem.weight.T).view(-1, *place.shape)
        hidden = from_cues + place + self.whole_note(of_note)[:, None]
        present_throughout = present.expand(-1, -1, -1, WIDTH)
        hidden = hidden.relu_() * present_throughout
        for block in self.blocks:
            hidden = block(hidden, present_throughout)

        # Pool each partial over time. The shares are (notes, partials, HEADS, pairs).
        interest = by_rows(self.attend, hidden).permute(2, 1, 3, 0)
        absent = 1 - present.permute(2, 1, 3, 0)
        shares = (interest - ABSENT_COST * absent).softmax(dim=3)
        over_time = shares @ hidden.permute(2, 1, 0, 3)
        partials = self.of_partial(over_time.flatten(2)).relu()
        pools = torch.cat([bands, self.groups + 0 * bands[..., :1]], dim=2) * self.trust(partials).sigmoid()
        pooled = pools.transpose(1, 2) @ partials / (pools.sum(dim=1)[..., None] + 0.3)
        point = self.embed(self.summary(pooled.flatten(1)))
        return torch.cat([point[:, :INSTRUMENT_AXES], functional.normalize(point[:, INSTRUMENT_AXES:], dim=1)], dim=1)

    def logits(self, points: Tensor) -> Tensor:
        """Return (notes, instruments): the log likelihood under each trained instrument's Gaussian."""
        return -0.5 * (points[:, None, :INSTRUMENT_AXES] - self.head).square().sum(dim=2)
