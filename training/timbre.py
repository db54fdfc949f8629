"""Train the note-level timbre network.

It maps a note heard in a mixture to a point in a space where an instrument is a Gaussian of unit
variance, and where the notes of one player in one room lie closer still.
"""

import argparse
import pickle
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.units import hertz
from hearout.frontend.spectra import level_of, magnitudes
from hearout.frontend.timbre_features import COLUMNS, LAYERS, NUMBERS, SCALARS, WIDTH, timbre_features
from training.fit import export, fit
from training.instruments import BUILT_IN, TESSITURA, TRAINED
from training.mixtures import LEFT_OUT, SHARED_RECORDINGS, Clip, read_clips
from training.paths import WORK

NAMES = list(TRAINED)
INSTRUMENT_AXES, PLAYER_AXES = 24, 16
AXES = INSTRUMENT_AXES + PLAYER_AXES
STORED = 40  # features are kept as signed bytes: this many steps to the unit
PARTIALS = len(NUMBERS)
BANDS = 16


@dataclass
class Example:
    features: np.ndarray  # (notes, COLUMNS, WIDTH)
    player: np.ndarray
    instrument: np.ndarray
    left_out: np.ndarray


def example(random: np.random.Generator, clip: Clip) -> Example:
    """Describe a clip's notes as the promoter might have found them: a little off, a few missed, unisons as one."""
    notes = clip.notes[random.random(len(clip.notes)) > 0.04].astype(float)
    onset, offset, pitch, player = notes.T
    twin = (np.abs(onset[:, None] - onset) < 0.06) & (pitch[:, None] == pitch)
    single = ~np.tril(twin, -1).any(axis=1)
    onset, offset, pitch, player = notes[single].T
    onset = onset + random.normal(0, 0.012, len(onset))
    offset = np.maximum(onset + 0.05, offset + random.normal(0, 0.03, len(onset)))
    sound = clip.sound / np.float32(max(level_of(clip.sound.astype(np.float32)), 1))
    features = timbre_features(magnitudes(sound), onset, offset, hertz(pitch), random.uniform(0.7, 1, len(onset)))
    counts = np.bincount(player.astype(int), minlength=1)[player.astype(int)]
    keep = (onset > 0.05) & (onset < 9.7) & (twin.sum(axis=1)[single] == 1) & (random.random(len(onset)) < 20 / counts)
    who = player[keep].astype(int)
    unheard = [
        s == LEFT_OUT and i not in SHARED_RECORDINGS for s, i in zip(clip.sources, clip.instruments, strict=True)
    ]
    return Example(
        np.clip(np.round(features[keep] * STORED), -127, 127).astype(np.int8),
        who,
        np.array([NAMES.index(name) for name in clip.instruments])[who],
        np.array(unheard)[who],
    )


def examples_of(name: str) -> list[Example]:
    cache = WORK / f"timbre-{name}.pickle"
    if not cache.exists():
        random = np.random.default_rng(0)
        cache.write_bytes(
            pickle.dumps([vars(example(random, clip)) for clip in read_clips(name) if len(clip.notes) > 3])
        )
    return [Example(**fields) for fields in pickle.loads(cache.read_bytes()) if len(fields["player"])]


class Network(nn.Module):
    def __init__(self, width: int = 128, dropout: float = 0.1) -> None:
        super().__init__()
        self.register_buffer("octaves", torch.tensor(np.log2(NUMBERS)))
        self.register_buffer("bands", torch.linspace(-2, 5, BANDS))
        self.stem = nn.Linear(8 * PARTIALS + 2 * BANDS + SCALARS + 1, width)
        self.halve = nn.Linear(2 * width, width)
        self.along = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(2))
        self.after = nn.ModuleList(nn.Linear(width, width) for _ in range(2))
        self.attend = nn.Linear(width, 4)
        self.summary = nn.Sequential(
            nn.LayerNorm(2 * width), nn.Dropout(dropout), nn.Linear(2 * width, 256), nn.ReLU(), nn.Dropout(dropout)
        )
        self.embed = nn.Linear(256, AXES)
        self.head = nn.Parameter(torch.randn(len(NAMES), INSTRUMENT_AXES) * 0.5)

    def describe(self, features: Tensor) -> Tensor:
        """Add views that are costly to learn: clear partials alone, their changes, and their spectrum in Hz."""
        level, sharp, between, crowding, shift = features[..., :-SCALARS].split(PARTIALS, dim=2)
        scalars, clear = features[..., -SCALARS:], 1 - crowding
        change = 3 * (level - functional.pad(level, (0, 0, 1, 0))[:, :-1]).clamp(-0.4, 0.4) * clear
        octaves = 1.5 * scalars[:, :1, 1:2] + self.octaves
        near = torch.exp(-4 * (octaves.transpose(1, 2) - self.bands) ** 2)
        known = clear @ near
        spectrum = (sharp * clear) @ near / (known + 0.1)
        bend = 3 * (scalars[..., :1] - functional.pad(scalars[..., :1], (0, 0, 1, 0))[:, :-1])
        views = [level - 0.7, sharp - 0.7, between - 0.3, crowding, shift * clear, (sharp - 0.7) * clear, change]
        views += [(level - between) * clear, spectrum - 0.5, torch.tanh(known) - 0.5, scalars, bend]
        return torch.cat(views, dim=2) * scalars[..., -1:]

    def forward(self, features: Tensor) -> Tensor:
        halves = features.shape[1] // 2
        x = self.halve(self.stem(self.describe(features)).relu().reshape(-1, halves, self.halve.in_features))
        present = features[:, ::2, -1:]
        for reach, along, after in zip((1, 3), self.along, self.after, strict=True):
            padded = functional.pad(x * present, (0, 0, reach, reach))
            x = x + 0.5 * after(along(torch.cat([padded[:, : -2 * reach], x, padded[:, 2 * reach :]], dim=2)).relu())
        weights = (self.attend(x) + 20 * (present - 1)).softmax(dim=1)
        pooled = (x.reshape(-1, halves, 4, x.shape[2] // 4) * weights[..., None]).sum(dim=1).flatten(1)
        mean = (x.relu() * present).sum(dim=1) / (present.sum(dim=1) + 0.01)
        point = self.embed(self.summary(torch.cat([pooled, mean], dim=1)))
        return torch.cat([point[:, :INSTRUMENT_AXES], functional.normalize(point[:, INSTRUMENT_AXES:], dim=1)], dim=1)

    def logits(self, points: Tensor) -> Tensor:
        return -0.5 * (points[:, None, :INSTRUMENT_AXES] - self.head).square().sum(dim=2)


def recolour(features: Tensor, player: Tensor, depth: float) -> Tensor:
    """Give each player another maker's instrument: a random gain per partial number, and a random tilt."""
    players = int(player.max()) + 1
    gains = torch.randn(players, PARTIALS) * 0.5 + torch.randn(players, 1) * torch.tensor(np.log2(NUMBERS) - 1) * 0.6
    gains = (depth / 26 * (gains[player] + 0.6 * torch.randn(len(player), PARTIALS)))[:, None]
    crowding = features[..., 3 * PARTIALS : 4 * PARTIALS]
    for layer in range(LAYERS - 2):
        levels = features[..., layer * PARTIALS : (layer + 1) * PARTIALS]
        levels += gains * levels.clamp(max=0.5) * 2 * (1 - crowding)
    return features


def player_loss(points: Tensor, player: Tensor, clip: Tensor) -> Tensor:
    same, together = player[:, None] == player, (clip[:, None] == clip) & ~torch.eye(len(clip), dtype=torch.bool)
    own = points[:, INSTRUMENT_AXES:]
    return functional.binary_cross_entropy_with_logits((6 * own @ own.T - 3.5)[together], same[together].float())


def pitch_of(features: Tensor) -> Tensor:
    return 62.4 + 18 * features[:, 0, 1 - SCALARS]


def generated_prior(examples: list[Example]) -> Callable[[Tensor], Tensor]:
    """Return the generator's own leanings, as log odds by pitch: added in training, they stay out of the space.

    It plays some instruments more often than others, and the low ones higher than composers do.
    """
    instrument = np.concatenate([item.instrument for item in examples])
    pitch = np.concatenate([pitch_of(torch.tensor(item.features[:, :1]) / STORED) for item in examples])
    own = [pitch[instrument == i] for i in range(len(NAMES))]
    count, mean, variance = torch.tensor([(len(p), float(p.mean()), float(p.var())) for p in own]).T
    written = torch.tensor([TESSITURA.get(name, centre) for name, centre in zip(NAMES, mean.tolist(), strict=True)])
    return lambda at: count.log() + (mean - written) / variance * (at[:, None] - (mean + written) / 2)


def accuracies(model: Network, examples: list[Example]) -> str:
    """On the test source: single notes among all built-in instruments, whole players, and pairs of notes."""
    notes, players, losses, pairs = [], [], [], []
    for item in examples:
        points = model(torch.tensor(item.features) / STORED)
        scores = model.logits(points)[:, : len(BUILT_IN)].log_softmax(dim=1).numpy()
        truth, chosen = item.instrument[item.left_out], scores[item.left_out]
        notes += list(chosen.argmax(axis=1) == truth)
        losses += list(-chosen[np.arange(len(truth)), truth])
        for player in np.unique(item.player[item.left_out]):
            own = item.player == player
            players.append(scores[own].sum(axis=0).argmax() == item.instrument[own][0])
        if len(points) > 1:
            pairs.append(float(player_loss(points, torch.tensor(item.player), torch.zeros(len(points)))))
    figures = {"notes": notes, "players": players, "loss": losses, "pairs": pairs}
    return " ".join(f"{name} {np.mean(values):.3f}" for name, values in figures.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", default="timbre")
    parser.add_argument("--mixtures", nargs="+", default=["all"])
    parser.add_argument("--steps", type=int, default=8600)
    parser.add_argument("--width", type=int, default=128)
    parser.add_argument("--recolour", type=float, default=1.5, help="dB")
    options = parser.parse_args()
    torch.manual_seed(0)
    random = np.random.default_rng()
    examples = [item for name in options.mixtures for item in examples_of(name)]
    left_out = examples_of("test")
    prior = generated_prior(examples)
    model = Network(options.width)

    def loss_of_batch() -> Tensor:
        items = [examples[i] for i in random.integers(len(examples), size=20)]
        picks = [random.permutation(len(item.player))[:12] for item in items]
        clip = torch.tensor(np.repeat(np.arange(len(items)), [len(pick) for pick in picks]))
        features, player, instrument = (
            torch.tensor(np.concatenate([getattr(item, field)[pick] for item, pick in zip(items, picks, strict=True)]))
            for field in ("features", "player", "instrument")
        )
        features, points = (
            recolour(features / STORED, player + 8 * clip, options.recolour),
            torch.zeros(len(clip), AXES),
        )
        lengths = features[:, :, -1].sum(dim=1)
        for shortest, longest in ((0, 14), (14, 20), (20, COLUMNS)):  # no work on the padding of short notes
            if (rows := (lengths > shortest) & (lengths <= longest)).any():
                points[rows] = model(features[rows, :longest])
        logits = model.logits(points)
        tight = -0.01 * logits[torch.arange(len(logits)), instrument].mean()
        return (
            functional.cross_entropy(logits + prior(pitch_of(features)), instrument)
            + tight
            + 1.5 * player_loss(points, player, clip)
        )

    def report(average: Network) -> str:
        path = WORK / f"{options.name}.onnx"
        export(average, {"features": torch.zeros(2, COLUMNS, WIDTH)}, {0: "notes"}, ["points"], path)
        np.savez(path.with_suffix(".npz"), **dict(zip(NAMES, average.head.detach().numpy(), strict=True)))
        return accuracies(average, left_out)

    fit(options.name, model, loss_of_batch, report, steps=options.steps, decay=0.06, reports=4)


if __name__ == "__main__":
    main()
