"""Train the network that judges, from a scope's accents, what kind of place in the bar it has, and in which metre."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.frontend.networks import MODELS
from hearout.integrator.rhythm import FINER, METERS, Meter
from hearout.integrator.scopes import ACCENT_CUES, Sounded, accent_cues, scopes_of
from training.fit import export, fit
from training.statistics import metrical_pieces

SCOPES = 80


def performed(random: np.random.Generator, meter: Meter, notes: Sounded) -> tuple[np.ndarray, np.ndarray]:
    """Play an excerpt with rubato, fermatas and slips; return its cues, and each scope's kind of place and metre."""
    first = random.uniform(-8, max(notes.onset[-1] - 24, 0))
    notes = notes[(notes.onset >= first) & (notes.onset < first + 60)]
    players = np.unique(notes.player)
    kept = random.permutation(players)[: random.choice([len(players), len(players), 2, 1])]
    notes = notes[np.isin(notes.player, kept) & (random.random(len(notes)) > 0.04)] if len(notes) > 150 else notes
    stray = notes[(random.random(len(notes)) < 0.03) & (notes.offset - notes.onset >= 1)]  # a swell heard as a new note
    notes = Sounded.join([notes, stray.but(onset=stray.onset + random.uniform(0.2, 0.8, len(stray)))])
    notes = notes[np.argsort(notes.onset, kind="stable")]
    grid = np.arange(np.floor(notes.onset[0]), notes.offset.max() + 2)
    density = len(np.unique(notes.onset)) / len(grid)
    period = np.exp(random.normal(np.log(0.62 if meter.compound else 0.5) + 0.12 * min(density, 4), 0.24))
    lengths = period * np.exp(np.cumsum(random.normal(0, 0.02, len(grid))) + random.normal(0, 0.03, len(grid)))
    beat = (notes.onset - grid[0]).astype(int)
    calm = np.bincount(beat[notes.onset % 1 > 0], minlength=len(grid)) == 0
    ends = calm & (grid % meter.beats == random.choice([0, 2, 2])) & (grid // meter.beats % 2 == random.integers(2))
    ends = (ends | calm & (random.random(len(grid)) < 0.04)) & (random.random() < (0.6 if density < 2.1 else 0.15))
    times = np.r_[0, np.cumsum(lengths * np.where(ends, random.uniform(1.6, 3.2, len(grid)), 1))[:-1]]
    slips = random.standard_t(3, len(notes)) * random.uniform(0.004, 0.035 if density < 2.1 else 0.015)
    onset = np.interp(notes.onset, grid, times) + np.clip(slips, -0.2, 0.1)
    share = np.minimum(random.uniform(0.6, 1.2) * np.exp(random.normal(0, 0.15, len(notes))), 1.02)
    share = np.where(ends[beat], random.uniform(0.6, 0.85), share)  # a breath after a fermata
    played = notes.but(onset=onset, offset=onset + (np.interp(notes.offset, grid, times) - onset).clip(0.05) * share)
    order = np.argsort(onset)
    scope, when = scopes_of(played[order])
    written = np.round(notes.onset[order][np.flatnonzero(np.diff(scope, prepend=-1))] * 12, 2) % (12 * meter.beats)
    labels = np.c_[meter.kinds(written), np.full(len(when), METERS.index(meter.name))]
    padding = ((0, max(0, SCOPES - len(when))), (0, 0))
    return np.pad(accent_cues(played[order], scope, when)[:SCOPES], padding), np.pad(
        labels[:SCOPES], padding, constant_values=-100
    )


class Network(nn.Module):
    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.stem = nn.Conv1d(ACCENT_CUES, width, 5, padding=2)
        self.recurrent = nn.LSTM(width, width, 2, batch_first=True, bidirectional=True, dropout=0.15)
        self.head = nn.Linear(2 * width, FINER + 1 + len(METERS))

    def forward(self, features: Tensor) -> Tensor:
        return self.head(self.recurrent(self.stem(features.transpose(1, 2)).relu().transpose(1, 2))[0])


def excerpts(count: int, *, left_out: bool) -> tuple[Tensor, Tensor]:
    random, pieces = np.random.default_rng(0), list(metrical_pieces(left_out=left_out))
    weights = np.array([len(notes) ** 0.7 * (2 if meter.compound else 1) for _, meter, notes in pieces])
    made = [performed(random, *pieces[i][1:]) for i in random.choice(len(pieces), count, p=weights / weights.sum())]
    return torch.tensor(np.array([cues for cues, _ in made])), torch.tensor(np.array([labels for _, labels in made]))


def main(steps: int = 2200) -> None:
    torch.manual_seed(0)
    (cues, labels), (test_cues, test_labels) = excerpts(12000, left_out=False), excerpts(300, left_out=True)
    model = Network()

    def loss_of_batch() -> Tensor:
        rows = torch.randint(len(cues), (24,))
        judged, wanted = (
            model(cues[rows] + 0.1 * torch.randn(24, SCOPES, ACCENT_CUES)).flatten(0, 1),
            labels[rows].flatten(0, 1),
        )
        return functional.cross_entropy(judged[:, : FINER + 1], wanted[:, 0]) + 0.3 * functional.cross_entropy(
            judged[:, FINER + 1 :], wanted[:, 1]
        )

    def report(average: nn.Module) -> str:
        export(average, {"features": cues[:1]}, {1: "scopes"}, ["judged"], MODELS / "accents.onnx")
        judged, real = average(test_cues), test_labels[..., 0] >= 0
        right = (
            torch.stack([judged[..., : FINER + 1].argmax(dim=2), judged[..., FINER + 1 :].argmax(dim=2)], dim=2)
            == test_labels
        )
        return f"left out: kind of place and metre {right[real].float().mean(dim=0)}"

    fit("accents", model, loss_of_batch, report, steps=steps, decay=0.08, reports=4)


if __name__ == "__main__":
    main()
