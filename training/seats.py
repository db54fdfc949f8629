"""Train the network of seats, from the weights of the network of parts: `python -m training.seats`.

It hears only clips with like players, who are numbered by their falling mean pitch.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hearout.basics.notes import Candidates
from hearout.basics.units import Floats, Indices, Mask
from hearout.frontend.context import in_context
from hearout.frontend.networks import MODELS
from hearout.integrator.parts import parts_features
from hearout.integrator.seats import seated
from training import parts
from training.fit import Schedule, fit, quick_arithmetic, training_options
from training.hearing import heard_in, is_known
from training.mixtures import Clip
from training.parts import CLIPS, FEWEST_NOTES, MOST_NOTES, NAMES, NEAR, Batch, Random
from training.parts_network import Network
from training.paths import WORK
from training.weights import export, load_weights

SETS = ["scored", "scored_heard", "scored_unheard", "unheard", "all", "songs"]


@dataclass(frozen=True)
class Example:
    """A clip's suspected notes, and who has each."""

    notes: Candidates
    instruments: Indices  # each player's, among the built-in ones
    starts: Mask  # (notes, players)
    known: Mask


def example(clip: Clip, notes: Candidates) -> Example:
    """Compare the suspects with the truth, the highest player coming first."""
    _, _, pitch, player = clip.notes.T
    own_notes = player[:, None] == np.arange(len(clip.instruments))
    mean_pitch = pitch @ own_notes / np.maximum(own_notes.sum(axis=0), 1)
    order = np.argsort(-mean_pitch, kind="stable")
    instruments = np.array([NAMES.index(name) for name in clip.instruments])
    starts = parts.started_with(notes, clip) @ own_notes
    return Example(in_context(notes, notes[:0]), instruments[order], starts[:, order], is_known(notes, clip))


def has_like_players(clip: Clip) -> bool:
    """Say whether only built-in instruments play, and one of them twice."""
    instruments = set(clip.instruments)
    return instruments <= set(NAMES) and len(instruments) < len(clip.instruments) and len(clip.notes) >= FEWEST_NOTES


def examples_of(use: str) -> list[Example]:
    """Return the clips of a set that have like players."""
    return [example(clip, notes) for clip, notes in heard_in(use) if has_like_players(clip)]


def shown(random: Random | None, item: Example) -> tuple[Floats, ...]:
    """Return a clip's features, and then the other fields of a `Batch`. With `random`, vary them."""
    notes = item.notes[:MOST_NOTES]
    starts = item.starts[:MOST_NOTES]
    contenders = parts.built_in_contenders(notes, parts.blur(random)).part(slice(None), item.instruments)
    if random:
        notes, contenders = parts.varied(random, notes, contenders)
    features = parts_features(notes, seated(contenders))
    wanted = starts & np.isfinite(contenders.fit)
    return features, np.ones(len(notes)), wanted, starts.sum(axis=1), item.known[:MOST_NOTES], np.ones(starts.shape[1])


def batch_of(random: Random | None, items: list[Example]) -> Batch:
    """Join some clips that have equally many players."""
    return parts.joined([shown(random, item) for item in items])


def wrong_seats(model: Network, examples: list[Example]) -> float:
    """Return the share of the like players' notes that go to another player of their instrument."""
    wrong = []
    for item in examples:
        batch = batch_of(None, [item])
        with quick_arithmetic():
            (*_, judged), _ = model.judgements(batch.clips, batch.there)
        alike = item.instruments[:, None] == item.instruments
        for odds, wanted in zip(judged.instrument[0].float().numpy(), batch.wanted[0].numpy(), strict=True):
            rivals = np.flatnonzero(alike[wanted.argmax()])
            if wanted.sum() == 1 and len(rivals) > 1:
                wrong.append(not wanted[rivals[odds[rivals].argmax()]])
    return sum(wrong) / max(len(wrong), 1)


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    options = training_options(__doc__, "seats", 2500, SETS).parse_args()
    torch.manual_seed(0)
    examples = [item for use in options.sets for item in examples_of(use)]
    examples.sort(key=lambda item: (len(item.instruments), len(item.notes)))
    players = np.array([len(item.instruments) for item in examples])
    checks = {use: examples_of(use) for use in ("validate", "scored_validate")}
    model = Network()
    load_weights(model, options.start or MODELS / "parts.onnx")

    def loss_of_step(random: Random) -> Tensor:
        middle = random.integers(len(examples))
        near = np.flatnonzero((players == players[middle]) & (np.abs(np.arange(len(examples)) - middle) < NEAR))
        batch = batch_of(random, [examples[row] for row in random.choice(near, CLIPS)])
        return parts.loss_of(model, batch, named=True)

    def report(average: Network) -> str:
        features, *_ = shown(None, examples[-1])
        export(average, torch.tensor(features), {0: "notes", 1: "instruments"}, WORK / f"{options.name}.onnx")
        return "wrong seats: " + ", ".join(f"{use} {wrong_seats(average, some):.3f}" for use, some in checks.items())

    fit(model, loss_of_step, report, Schedule(options.name, options.steps, rate=0.003, decay=0.02, reports=5))


if __name__ == "__main__":
    main()
