"""Train the network of parts.

Half of each step's clips have their players named. In the others it gets a shortlist, and must count the players too.
The instruments' centres and ranges are blurred, so that it learns to read opinions, and not who gives them.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hearout.agents.builtin import BUILT_IN
from hearout.agents.hooks import Knowledge
from hearout.agents.timbre_model import log_likelihood
from hearout.basics.notes import Candidates
from hearout.basics.units import Floats, Indices, Mask
from hearout.frontend.context import in_context
from hearout.integrator.parts import BLOCK, MOST_ALIKE, NEIGHBOURS, Contenders, parts_features, shortlist
from training.fitting.hearing import heard_in, is_known, started_with
from training.fitting.loop import Schedule, fit, mixed_precision, training_options
from training.models.parts import Described, Judgement, Network, described
from training.models.weights import export, load_weights
from training.paths import NEW
from training.synthesis.mixtures import Clip

Random = np.random.Generator

SETS = ["scored", "scored_heard", "scored_unheard", "unheard", "songs"]
NAMES = list(BUILT_IN)
FEWEST_NOTES = 5  # of a clip
CLIPS = 4  # of a batch; a step has one batch with the players named, and one without
MOST_NOTES = BLOCK + 2 * NEIGHBOURS
ROUNDED = 16  # a batch's length is a multiple of this, since PyTorch prepares anew for each shape
NEAR = 60  # places in the order of size, within which a batch's clips are drawn
SOLO_WEIGHT = 0.4  # of a clip with one instrument, which teaches only presence
EARLIER_ROUNDS = 0.1  # the weight of their losses
USUAL_NOTES = 200  # added to a batch's, so that a sparse one does not count for too much
VALIDATED = 300  # clips of each set that is held out

RESTING = (0.6, 0.3, 0.1)  # the chances that no named instrument rests throughout a clip, or one, or two
RESTING_TWIN = 0.1  # and that a further player of a melody instrument does
CENTRE_SPREAD = 0.12  # on each axis of the timbre space
RANGE_SPREAD = 1.5  # semitones by which the middle of a range is moved
PITCH_SPREAD = 2.0  # and the whole clip
TEMPO_SPREAD = 0.15  # of its logarithm


@cache
def agents() -> list[Knowledge]:
    """Return the built-in agents, in the order of NAMES."""
    return [Knowledge(kind()) for kind in BUILT_IN.values()]


@dataclass(frozen=True)
class Example:
    """A clip's candidate notes, and the truth about each."""

    notes: Candidates
    counts: Indices  # of the players of each built-in instrument
    players: Indices  # (notes, built-in instruments): how many of those start the note
    known: Mask  # true where that is certain


def example(clip: Clip, notes: Candidates) -> Example:
    """Compare the candidates with the truth."""
    instruments = np.array([NAMES.index(name) for name in clip.instruments])
    player = clip.notes[:, 3]
    players = started_with(notes, clip) @ np.eye(len(NAMES), dtype=np.int8)[instruments[player.astype(int)]]
    counts = np.bincount(instruments, minlength=len(NAMES))
    return Example(in_context(notes, notes[:0]), counts, players, is_known(notes, clip))


def examples_of(use: str) -> list[Example]:
    """Return the clips of a set in which built-in instruments play."""
    usable = (pair for pair in heard_in(use) if set(pair[0].instruments) <= set(NAMES))
    return [example(clip, notes) for clip, notes in usable if len(clip.notes) >= FEWEST_NOTES]


def built_in_contenders(notes: Candidates, moves: Floats | float = 0.0) -> Contenders:
    """Return every built-in instrument's opinions, with its centre in the timbre space moved by its row of `moves`."""
    centres = np.array([agent.bank.timbre for agent in agents()]) + moves
    silent = np.where([agent.plausibility[notes.pitch] > 0 for agent in agents()], 0, -np.inf).T
    fit, own_fit = (
        np.column_stack([log_likelihood(points, centre) for centre in centres]) + silent
        for points in (notes.timbre, notes.own_timbre)
    )
    return Contenders(tuple(agent.player for agent in agents()), np.zeros(len(NAMES), int), fit, own_fit)


def blur(random: Random | None) -> Floats | float:
    """Return how far to move each built-in instrument's centre in the timbre space; without `random`, not at all."""
    shape = len(NAMES), len(agents()[0].bank.timbre)
    return random.normal(0, CENTRE_SPREAD * random.uniform(0, 2), shape) if random else 0.0


def varied(random: Random, notes: Candidates, contenders: Contenders) -> tuple[Candidates, Contenders]:
    """Return the music higher or lower and quicker or slower, for instruments of other ranges."""
    shift = random.normal(0, PITCH_SPREAD)
    slowing = np.exp(random.normal(0, TEMPO_SPREAD))
    centres = {each.instrument: random.normal(each.centre + shift, RANGE_SPREAD) for each in contenders.players}
    players = tuple(replace(each, centre=centres[each.instrument]) for each in contenders.players)
    moved = notes.but(onset=notes.onset * slowing, offset=notes.offset * slowing, pitch=notes.pitch + shift)
    return moved, replace(contenders, players=players)


@dataclass(frozen=True)
class Batch:
    """Some clips with equally many instruments, padded to one length."""

    clips: Described
    there: Tensor  # (clips, notes): 0 for the padding
    wanted: Tensor  # (clips, notes, instruments): 1 for each that starts the note
    players: Tensor  # (clips, notes): how many do
    known: Tensor
    counts: Tensor  # (clips, instruments)


def shown(random: Random | None, item: Example, *, named: bool) -> tuple[Floats, ...]:
    """Return some of a clip's notes: the features, then the other fields of `Batch`. With `random`, vary them."""
    first = random.integers(max(1, len(item.notes) - MOST_NOTES + 1)) if random else 0
    rows = slice(first, first + MOST_NOTES)
    notes = item.notes[rows]
    contenders = built_in_contenders(notes, blur(random))
    instruments = np.flatnonzero(item.counts) if named else shortlist(notes, contenders.fit)
    contenders = replace(contenders, counts=item.counts * named).part(slice(None), instruments)
    wanted = (item.players[rows, instruments] > 0) & np.isfinite(contenders.fit)
    features = parts_features(*varied(random, notes, contenders)) if random else parts_features(notes, contenders)
    by_note = features, np.ones(len(notes)), wanted, item.players[rows].sum(axis=1), item.known[rows]
    return *by_note, np.minimum(item.counts[instruments], MOST_ALIKE)


def padded(values: Tensor, length: int) -> Tensor:
    """Fill up the first axis with zeros."""
    return functional.pad(values, (0, 0) * (values.ndim - 1) + (0, length - len(values)))


def joined(shown_clips: list[tuple[Floats, ...]], describe: Callable[[Tensor], Described] = described) -> Batch:
    """Make a batch of what `shown` returns, for clips with equally many columns."""
    length = -(-max(len(features) for features, *_ in shown_clips) // ROUNDED) * ROUNDED
    clips, truths = [], []
    for fields in shown_clips:
        features, *by_note, counts = (torch.tensor(field).float() for field in fields)
        pairs, *others = describe(features)
        with_all_others = functional.pad(pairs, (0, length - len(pairs)))
        clips.append([padded(field, length) for field in (with_all_others, *others)])
        truths.append([*(padded(field, length) for field in by_note), counts.long()])
    return Batch(Described(*map(torch.stack, zip(*clips, strict=True))), *map(torch.stack, zip(*truths, strict=True)))


def batch_of(random: Random | None, items: list[Example], *, named: bool) -> Batch:
    """Join some clips. If their players are named, they must have equally many instruments."""
    return joined([shown(random, item, named=named) for item in items])


def losses(judged: Judgement, batch: Batch) -> dict[str, Tensor]:
    """Return the sums of the losses over a batch's notes."""
    shares = batch.wanted / batch.wanted.sum(dim=2, keepdim=True).clamp(min=1)
    is_note, is_unison = (batch.players > 0).float(), (batch.players > 1).float()
    surprise = functional.binary_cross_entropy_with_logits
    return {
        "instrument": -(judged.instrument.log_softmax(dim=2) * shares).sum(),
        "presence": surprise(judged.presence, is_note, batch.known, reduction="sum"),
        "unison": surprise(judged.unison, is_unison, is_note, reduction="sum"),
    }


def figures(model: Network, examples: list[Example], *, named: bool) -> str:
    """Say the losses and errors for each note, and for each clip how well the players are counted."""
    by_note: Counter[str] = Counter()
    by_clip: Counter[str] = Counter()
    for item in examples:
        batch = batch_of(None, [item], named=named)
        with mixed_precision():
            (*_, judged), counts = model.judgements(batch.clips, batch.there)
        is_note = batch.players > 0
        is_right = batch.wanted.gather(2, judged.instrument.argmax(dim=2, keepdim=True))[..., 0] > 0
        errors = {"misnamed": is_note & ~is_right, "misjudged": ((judged.presence > 0) != is_note) * batch.known}
        by_note.update({name: float(values.sum()) for name, values in (losses(judged, batch) | errors).items()})
        by_clip["counts"] += float(functional.cross_entropy(counts[0], batch.counts[0], reduction="sum"))
        by_clip["line-ups"] += bool((counts.argmax(dim=2) == batch.counts).all())
    notes = sum((item.players[:MOST_NOTES] > 0).any(axis=1).sum() for item in examples)
    totals, count = (by_note, notes) if named else (by_clip, len(examples))
    return " ".join(f"{name} {total / count:.3f}" for name, total in totals.items())


def with_resting(random: Random, item: Example, instruments: int, usual: Floats) -> Example:
    """Name more players than play, as in a stretch of a longer piece. `usual` is how often each instrument plays."""
    counts = item.counts.copy()
    twin = random.choice(np.flatnonzero(counts))
    counts[twin] += random.random() < RESTING_TWIN and not agents()[twin].player.chordal
    chances = (usual + 1) * (counts == 0)
    counts[random.choice(len(counts), instruments, replace=False, p=chances / chances.sum())] = 1
    return replace(item, counts=counts)


class Sampler:
    """Draws clips of like size, so that little work is done on padding."""

    def __init__(self, examples: list[Example], *, named: bool) -> None:
        self.named = named
        self.examples = sorted(examples, key=lambda item: (named * np.count_nonzero(item.counts), len(item.notes)))
        instruments = np.array([np.count_nonzero(item.counts) for item in self.examples])
        self.kinds = instruments * named
        weights = np.where(instruments == 1, SOLO_WEIGHT, 1.0)
        self.chances = weights / weights.sum()
        self.usual = np.sum([item.counts > 0 for item in examples], axis=0)

    def batch(self, random: Random) -> Batch:
        """Return a batch."""
        middle = random.choice(len(self.examples), p=self.chances)
        near = np.arange(max(middle - NEAR, 0), min(middle + NEAR, len(self.examples)))
        chosen = random.choice(near[self.kinds[near] == self.kinds[middle]], CLIPS)
        items = [self.examples[i] for i in chosen]
        if self.named:
            resting = random.choice(len(RESTING), p=RESTING)
            items = [with_resting(random, item, resting, self.usual) for item in items]
        return batch_of(random, items, named=self.named)


def loss_of(model: Network, batch: Batch, *, named: bool) -> Tensor:
    """Return the loss of every round, and of the counts unless they were given."""
    with mixed_precision():
        rounds, counts = model.judgements(batch.clips, batch.there)
    *earlier, last = (sum(losses(judged, batch).values()) for judged in rounds)
    of_notes = (last + EARLIER_ROUNDS * sum(earlier)) / ((batch.players > 0).sum() + USUAL_NOTES)
    return of_notes if named else of_notes + functional.cross_entropy(counts.flatten(0, 1), batch.counts.flatten())


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    parser = training_options(__doc__, 10000, SETS)
    parser.add_argument("--rate", type=float, default=0.008)
    options = parser.parse_args()
    torch.manual_seed(0)
    examples = [item for use in options.sets for item in examples_of(use)]
    samplers = [Sampler(examples, named=named) for named in (True, False)]
    validation = {use: examples_of(use)[:VALIDATED] for use in ("validate", "scored_validate")}
    model = Network()
    if options.start:
        load_weights(model, options.start)

    def loss_of_step(random: Random) -> Tensor:
        return torch.stack([loss_of(model, sampler.batch(random), named=sampler.named) for sampler in samplers]).sum()

    def report(average: Network) -> str:
        features, *_ = shown(None, examples[0], named=False)
        export(average, torch.tensor(features), {0: "notes", 1: "instruments"}, NEW / "models/parts.onnx")
        said = {
            use: [figures(average, some, named=named) for named in (True, False)] for use, some in validation.items()
        }
        return " | ".join(f"{use}: {' '.join(each)}" for use, each in said.items())

    schedule = Schedule("parts", options.steps, options.rate, decay=0.04, reports=5, device=options.device)
    fit(model, loss_of_step, report, schedule)


if __name__ == "__main__":
    main()
