"""Train the context network.

It must learn how far an unseen player's timbre can be trusted, so the timbre network should not have heard
the players of the set `unheard`.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hearout.agents.builtin import BUILT_IN
from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.notes import Candidates
from hearout.frontend.context import FACTS, context_features
from training.fitting.hearing import NOBODY, heard_in, is_known, matches, players_of
from training.fitting.loop import Schedule, fit, training_options
from training.fitting.timbre import player_loss
from training.models.context import Network
from training.models.weights import export, load_weights
from training.paths import NEW
from training.synthesis.mixtures import Clip

CLIPS = 4  # of a batch
MOST_NOTES = 110  # of a clip in one step, since the work grows with their square
PRESENCE_WEIGHT = 3.0
PLAYER_WEIGHT = 1.0


class Example(NamedTuple):
    """A clip's candidate notes, and the truth about each."""

    features: Tensor
    real: Tensor  # 1 if it is a note
    known: Tensor  # true where that is certain
    player: Tensor  # NOBODY for a ghost or a unison
    instrument: Tensor  # among the built-in ones, or NOBODY


def example(clip: Clip, notes: Candidates) -> Example:
    """Compare the candidates with the truth."""
    row = matches(notes, clip.notes)
    player = players_of(notes, clip)
    names = list(BUILT_IN)
    instruments = np.array([names.index(name) if name in names else NOBODY for name in (*clip.instruments, "")])
    fields = context_features(notes), (row >= 0).astype(np.float32), is_known(notes, clip), player, instruments[player]
    return Example(*map(torch.tensor, fields))


def judged(outputs: Tensor, item: Example, centres: Tensor) -> dict[str, Tensor]:
    """Return the losses of presence, instrument and player, and the counts behind two accuracies."""
    presence, points = outputs[:, 0], outputs[:, 1:]
    named, played = item.instrument != NOBODY, item.player != NOBODY
    logits = -0.5 * (points[named, None, :INSTRUMENT_AXES] - centres).square().sum(dim=2)
    kept, real = presence[item.known] > 0, item.real[item.known]
    enough = played.sum() > 1
    return {
        "presence": functional.binary_cross_entropy_with_logits(presence, item.real, item.known.float()),
        "instrument": functional.cross_entropy(logits, item.instrument[named], reduction="sum") / (named.sum() + 3),
        "player": player_loss(points[played], item.player[played], torch.zeros(played.sum())) if enough else 0 * enough,
        "misjudged": (kept != real).sum() / (real.sum() + 3),
        "misnamed": (logits.argmax(dim=1) != item.instrument[named]).sum() / (named.sum() + 3),
    }


def summary(outputs: list[Tensor], examples: list[Example], centres: Tensor) -> str:
    """Say the mean of each figure."""
    figures = [judged(output, item, centres) for output, item in zip(outputs, examples, strict=True)]
    return " ".join(f"{name} {np.mean([float(each[name]) for each in figures]):.3f}" for name in figures[0])


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    parser = training_options(__doc__, 1200, ["unheard"])
    parser.add_argument("--presence-only", action="store_true", help="leave the lines as they are in --start")
    options = parser.parse_args()
    torch.manual_seed(0)
    examples = [example(*heard) for use in options.sets for heard in heard_in(use)]
    held_out = [example(*heard) for heard in heard_in("validate")]
    centres = torch.tensor(np.array([kind().bank.timbre for kind in BUILT_IN.values()]))
    model = Network()
    if options.start:
        load_weights(model, options.start)
    if options.presence_only:
        model.requires_grad_(False)
        model.head.requires_grad_(True)

    def loss_of_batch(random: np.random.Generator) -> Tensor:
        total = torch.zeros(())
        for item in (examples[i] for i in random.integers(len(examples), size=CLIPS)):
            first = random.integers(max(1, len(item.real) - MOST_NOTES))
            some = Example(*(field[first : first + MOST_NOTES].to(options.device) for field in item))
            losses = judged(model(some.features), some, centres.to(options.device))
            total += PRESENCE_WEIGHT * losses["presence"] + losses["instrument"] + PLAYER_WEIGHT * losses["player"]
        return total / CLIPS

    def report(average: Network) -> str:
        export(average, held_out[0].features, {0: "notes"}, NEW / "models/context.onnx")
        return summary([average(item.features) for item in held_out], held_out, centres)

    unjudged = [FACTS.index("presence"), *range(len(FACTS), held_out[0].features.shape[1])]
    print("each note by itself:", summary([item.features[:, unjudged] for item in held_out], held_out, centres))
    schedule = Schedule("context", options.steps, rate=0.01, decay=0.02, reports=4, device=options.device)
    fit(model, loss_of_batch, report, schedule)


if __name__ == "__main__":
    main()
