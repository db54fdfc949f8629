"""Train the network of rhythm on scores that are played here.

For each scope it learns the place in the bar, with the kind of bar; the tempo; and the written step from the scope
before. Every step of training has performances of its own, laid end to end.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.meter import MEASURES, TICKS, Measure
from hearout.basics.scopes import scopes_of
from hearout.basics.units import Floats, Indices
from hearout.integrator.rhythm.accents import accent_cues
from hearout.integrator.rhythm.judgement import FIRST_PLACES, HEADS, NOWHERE, PERIODS, STEPS
from training.fitting.loop import Schedule, fit, training_options
from training.models.rhythm import Network
from training.models.weights import export, load_weights
from training.paths import NEW, SIZES
from training.synthesis.music.arranging import drawn_music
from training.synthesis.music.excerpts import Music
from training.synthesis.music.playing import STRAY, Performed, misheard, performed

Random = np.random.Generator

IGNORED = -100  # the label that PyTorch's cross entropy passes over
ON_A_PLACE = 0.3  # ticks
ROWS, SCOPES = 14, 160  # of a batch
ONSETS = (30, 70, 160, 240, 240, 240, 240, 240)  # of a performance, at most
VALIDATED = 24  # batches of the pieces that are held out
HEAD_WEIGHTS = (1.0, 0.25, 0.5)  # of the losses, in the order of HEADS
BAR_LINE_WEIGHT = 1.5  # of a further loss, for a scope's being on a bar line in any kind of bar
HELPED = 0.12  # the share of the performances in which a user has marked some bar lines, or some beats
CUE_NOISE, LOST_CUES = 0.05, 0.04  # lest pieces be learned by heart


class Example(NamedTuple):
    """Rows for some scopes."""

    cues: Floats
    labels: Indices  # (scopes, heads)


def positions_of(notes: Performed, scope: Indices) -> Floats:
    """Return each scope's written position: that of most of its notes. Of two scopes with one, the lesser is STRAY."""
    pairs, counts = np.unique(np.column_stack([scope, notes.position])[notes.position >= 0], axis=0, return_counts=True)
    position = np.full(scope[-1] + 1, STRAY)
    taken = set()
    for its_scope, its_position in pairs[np.argsort(-counts, kind="stable")].tolist():
        if position[int(its_scope)] == STRAY and its_position not in taken:
            position[int(its_scope)] = its_position
            taken.add(its_position)
    return position


def place_labels(music: Music, position: Floats) -> tuple[Indices, Indices]:
    """Return the network's output for each position, and its ticks from the bar line."""
    bar, in_bar = music.in_bars(position)
    ticks = np.round(in_bar * TICKS).astype(int)
    on_a_tick = (np.abs(in_bar * TICKS - ticks) < ON_A_PLACE) & (position != STRAY)
    labels = np.full(len(position), NOWHERE)
    for beats in np.unique(music.bars):
        measure = Measure(round(beats * TICKS), music.compound, music.swung)
        own = on_a_tick & (music.bars[bar] == beats) & np.isin(ticks, measure.places)
        labels[own] = FIRST_PLACES[MEASURES.index(measure)] + np.searchsorted(measure.places, ticks[own])
    return labels, ticks


def help_cues(random: Random, ticks: Indices, is_placed: np.ndarray) -> Floats:
    """Return (scopes, 2): 1 where a user has marked a bar line, and a beat."""
    marked = np.zeros((len(ticks), 2), np.float32)
    if random.random() < HELPED:
        is_beat = random.random() < 1 / 4
        chosen = random.random(len(ticks)) < random.choice([0.07, 0.15, 0.3, 0.9])
        marked[:, int(is_beat)] = chosen & is_placed & ((ticks % TICKS if is_beat else ticks) == 0)
    return marked


def example(random: Random, *, held_out: bool) -> Example:
    """Play some music, and label its scopes."""
    played = performed(random, drawn_music(random, int(random.choice(ONSETS)), held_out=held_out))
    notes = misheard(random, played.notes)
    scope, times = scopes_of(notes)
    position = positions_of(notes, scope)
    places, ticks = place_labels(played.music, position)
    periods = np.interp(times, played.times, played.periods)
    steps = np.full(len(times), IGNORED)
    placed = np.flatnonzero(places != NOWHERE)
    steps[placed[1:]] = np.abs(np.log(np.diff(position[placed]).clip(1e-3)[:, None] * TICKS / STEPS)).argmin(axis=1)
    labels = np.column_stack([places, np.abs(np.log(periods[:, None] / PERIODS)).argmin(axis=1), steps])
    cues = accent_cues(notes, scope, times)
    if not held_out:
        kept = (random.random(cues.shape[1]) > LOST_CUES).astype(np.float32)
        cues = (cues + CUE_NOISE * random.standard_normal(cues.shape, np.float32)) * kept
    return Example(np.hstack([cues, help_cues(random, ticks, places != NOWHERE)]), labels)


def batch(random: Random, *, held_out: bool = False) -> tuple[Tensor, Tensor]:
    """Return cues and labels, each (ROWS, SCOPES, columns)."""
    examples: list[Example] = []
    while sum(len(each.cues) for each in examples) < ROWS * SCOPES:
        examples.append(example(random, held_out=held_out))
    cues, labels = (np.concatenate(column)[: ROWS * SCOPES] for column in zip(*examples, strict=True))
    return torch.tensor(cues).view(ROWS, SCOPES, -1), torch.tensor(labels).view(ROWS, SCOPES, -1)


def losses(judged: Tensor, labels: Tensor) -> Tensor:
    """Return the cross entropy of each head, and then that of the bar lines."""
    heads = [logits.log_softmax(dim=1) for logits in judged.flatten(0, 1).split([int(n) for n in HEADS], dim=1)]
    wanted = labels.flatten(0, 1).unbind(dim=1)
    firsts = torch.tensor(FIRST_PLACES[:-1])
    on_bar_line = heads[0][:, firsts].exp().sum(dim=1).clamp(1e-6, 1 - 1e-6)
    of_bar_lines = functional.binary_cross_entropy(on_bar_line, torch.isin(wanted[0], firsts).float())
    return torch.stack([*map(functional.nll_loss, heads, wanted), of_bar_lines])


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    parser = training_options(__doc__, 18000, [])
    parser.add_argument("--rate", type=float, default=0.01)
    options = parser.parse_args()
    validation = [batch(np.random.default_rng(seed), held_out=True) for seed in range(SIZES.of(VALIDATED))]
    torch.manual_seed(0)
    model = Network(validation[0][0].shape[2])
    if options.start:
        load_weights(model, options.start)

    def loss_of_step(random: Random) -> Tensor:
        cues, labels = batch(random)
        return losses(model(cues), labels) @ torch.tensor([*HEAD_WEIGHTS, BAR_LINE_WEIGHT])

    def report(average: nn.Module) -> str:
        export(average, validation[0][0][:1], {1: "scopes"}, NEW / "models/rhythm.onnx")
        each = torch.stack([losses(average(cues), labels) for cues, labels in validation]).mean(dim=0)
        return f"held out: places, periods, steps, bar lines {each.numpy().round(3)}"

    schedule = Schedule("rhythm", options.steps, options.rate, decay=0.03, reports=16, device=options.device)
    fit(model, loss_of_step, report, schedule)


if __name__ == "__main__":
    main()
