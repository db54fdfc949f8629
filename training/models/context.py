"""The context network: frontend/context.py says what it is for.

Pair tensors are (notes, features, other notes): ONNX Runtime is slow over a short last axis.
Scales in seconds and semitones bring a feature to about unit size.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.frontend.context import FACTS

WIDTH = 24
ROUNDS = 3  # each hears the lines that the one before has drawn
PAIR_FEATURES, NOTE_FEATURES, LIKENESSES = 17, 8, 2


def apart(values: Tensor) -> Tensor:
    """Return how far each other note's value lies above each note's."""
    return values[None] - values[:, None]


def nearness(difference: Tensor, scale: float) -> Tensor:
    """Return 1 for no difference, falling by a factor of e in each `scale`."""
    return torch.exp(-difference.abs() / scale)


def layout_of(facts: Tensor) -> tuple[Tensor, Tensor]:
    """Return how each pair lies in time and pitch, and what there is to say of each note by itself."""
    onset, offset, pitch, presence, doubled, level = facts.unbind(dim=1)
    later, higher = apart(onset), apart(pitch)
    length = (offset - onset).clamp(min=0.02)
    shared = torch.minimum(offset[None], offset[:, None]) - torch.maximum(onset[None], onset[:, None])  # < 0: a gap
    covered = shared.relu() / length[:, None]
    company = covered * presence.sigmoid()[None]
    above = torch.tanh((company * (higher > 0)).sum(dim=1) / 2)
    below = torch.tanh((company * (higher < 0)).sum(dim=1) / 2)
    on_a_partial = sum(nearness(higher.abs() - semitones, 0.1) for semitones in (12, 19, 24))
    pairs = [
        nearness(later, 0.04),
        torch.log1p(later.abs() / 0.2) / 2,
        torch.tanh(later / 0.1),
        nearness(apart(offset), 0.08),
        nearness(shared, 0.1),
        torch.tanh(shared / 0.3),
        covered,
        covered.T,
        torch.tanh(higher / 6),
        higher.abs().clamp(max=30) / 12,
        nearness(higher, 2),
        nearness(higher, 0.1),
        on_a_partial * covered,
        nearness(higher, 0.1) * nearness(later, 0.5),
        apart(level).clamp(-3, 3).abs(),
        2 * apart(above).abs(),
        2 * apart(below).abs(),
    ]
    alone = [presence / 4, torch.tanh(presence), doubled, level / 2 + 0.5, length.log() / 2 + 0.5, (pitch - 62) / 18]
    return torch.stack(pairs, dim=1), torch.stack([*alone, above, below], dim=1)


def likeness_of(points: Tensor) -> Tensor:
    """Return how far apart two notes' instruments sound, and how alike their players."""
    instrument, player = points[:, :INSTRUMENT_AXES], points[:, INSTRUMENT_AXES:]
    size = instrument.square().sum(dim=1)
    distance = (size[None] + size[:, None] - 2 * instrument @ instrument.T).relu()
    return torch.stack([torch.log1p(distance / 4) - 1, 2 * player @ player.T - 1], dim=1)


class Round(nn.Module):
    """Each note looks at all the others, and learns from its line and from its surroundings."""

    def __init__(self) -> None:
        super().__init__()
        self.pair = nn.Linear(PAIR_FEATURES + LIKENESSES, WIDTH)
        self.own = nn.Linear(WIDTH, WIDTH, bias=False)
        self.other = nn.Linear(WIDTH, WIDTH, bias=False)
        self.attend = nn.Linear(WIDTH, 3)  # to its line, and two ways to its surroundings
        self.update = nn.Sequential(nn.Linear(4 * WIDTH, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, WIDTH))

    def forward(self, pairs: Tensor, state: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
        """Return the notes' new state, and (notes, other notes) scores for being on one line."""
        hidden = self.pair.weight @ torch.cat([pairs, likeness_of(points)], dim=1)
        hidden = (hidden + (self.own(state) + self.pair.bias)[..., None] + self.other(state).T).relu_()
        scores = 2 * (self.attend.weight @ hidden + self.attend.bias[:, None])
        heard = (scores.softmax(dim=2) @ hidden.transpose(1, 2)).flatten(1)
        return state + self.update(torch.cat([state, heard], dim=1)), scores[:, 0]


class Network(nn.Module):
    """A few rounds. A note's timbre is always a weighted mean of the notes' own timbres."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Linear(NOTE_FEATURES, WIDTH)
        self.rounds = nn.ModuleList(Round() for _ in range(ROUNDS))
        self.head = nn.Linear(WIDTH, 1)
        self.head.weight.data *= 0.1

    def forward(self, features: Tensor) -> Tensor:
        """Turn `context_features` into (notes, 1 + axes): the log odds of presence, and the timbre."""
        facts, own_points = features[:, : len(FACTS)], features[:, len(FACTS) :]
        pairs, alone = layout_of(facts)
        state, points = self.stem(alone), own_points
        for step in self.rounds:
            state, scores = step(pairs, state, points)
            mean = scores.softmax(dim=1) @ (own_points + points) / 2
            points = torch.cat(
                [mean[:, :INSTRUMENT_AXES], functional.normalize(mean[:, INSTRUMENT_AXES:], dim=1)], dim=1
            )
        presence = facts[:, FACTS.index("presence"), None] + self.head(state)
        return torch.cat([presence, points], dim=1)
