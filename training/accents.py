"""Train the rhythm's two networks on scores that are played here with rubato, fermatas and slips.

`accents` judges each scope: its kind of place in the beat, whether it starts a bar, the kind of metre, and the tempo.
`bars` judges a row of beats: the place of each in a bar of two, three or four.
"""

import argparse
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.units import Floats, Indices, Mask
from hearout.frontend.networks import MODELS
from hearout.integrator.accents import accent_cues
from hearout.integrator.bar_cues import bar_cues
from hearout.integrator.bars import BAR_STATES, HELD
from hearout.integrator.meter import TICKS, TRIPLE, Gait, Kind, kinds_in_beat
from hearout.integrator.pulse import JUDGED_PERIODS
from hearout.integrator.scopes import Played, scopes_of
from training import readings
from training.arranging import drawn_music
from training.excerpts import Music
from training.fit import Schedule, fit
from training.paths import SIZES
from training.playing import misheard, performed
from training.weights import export, load_weights

SCOPES, BEATS = 96, 48  # of an example
PADDING = -100  # the label that PyTorch's cross entropy ignores
STRAY = 0.1  # seconds from every written onset, beyond which a scope has no place in the beat

EXAMPLES, LEFT_OUT_EXAMPLES = 85000, 1000
BATCH = 24
LENGTHS = (12, 24, 36, 48, 48, 60, 60, 72, 84)  # scopes, that a batch for `accents` is cut to
FEWEST_OF_A_KIND = 8  # examples that stand for all of their metre and tempo
CUE_NOISE = {"bars": 0.15, "accents": 0.08}
LOST_CUES = {"bars": 0.15, "accents": 0.05}  # the share that an example goes without, lest pieces be learned by heart
BLENDING = 0.6  # both parameters of the beta distribution of an example's share in a blend
STEPS = {"bars": 40000, "accents": 25000}  # of each member
RATE, RATE_GOING_ON = 0.012, 0.005
MEMBERS = {"bars": 2, "accents": 4}
WIDTHS = {"bars": 80, "accents": 96}


class Head(NamedTuple):
    """One question that a network answers for each row."""

    logits: int
    weight: float  # of its loss


ACCENT_HEADS = {
    "place": Head(len(Kind), 1.0),
    "downbeat": Head(2, 1.5),
    "gait": Head(len(Gait), 0.4),
    "period": Head(len(JUDGED_PERIODS), 0.4),
}
BAR_HEADS = {"place": Head(len(BAR_STATES) + 1, 1.0)}

BEATEN_THROUGH = 0.8  # the chance that a fermata is filled with beats
BEATS_TO_A_SLIP = 150
SLIP_LENGTHS = (2, 6)  # true beats that it spoils

Example = tuple[Floats, Floats]  # cues (rows, cues) and labels (rows, heads)


class Network(nn.Module):
    """A convolution over neighbouring rows, then an LSTM in both directions."""

    def __init__(self, cues: int, outputs: int, width: int) -> None:
        super().__init__()
        self.stem = nn.Conv1d(cues, width, 3, padding=1)
        self.recurrent = nn.LSTM(width, width, 2, batch_first=True, bidirectional=True, dropout=0.1)
        self.head = nn.Linear(2 * width, outputs)

    def forward(self, features: Tensor) -> Tensor:
        """Map (batch, rows, cues) to logits (batch, rows, outputs)."""
        local = self.stem(features.transpose(1, 2)).relu().transpose(1, 2)
        in_context, _ = self.recurrent(local)
        return self.head(in_context)


class Committee(nn.ModuleList):
    """Networks that started from different weights, and so have different whims."""

    def forward(self, features: Tensor) -> Tensor:
        """Return the mean of their logits."""
        return torch.stack([member(features) for member in self]).mean(dim=0)


def padded(cues: Floats, labels: Floats, rows: int) -> Example:
    """Cut or fill an example to so many rows."""
    missing = ((0, max(0, rows - len(cues))), (0, 0))
    filled = np.pad(labels[:rows].astype(int), missing, constant_values=PADDING)
    return np.pad(cues[:rows], missing).astype(np.float16), filled


def accent_example(music: Music, heard: Played, beats: Floats, written_times: Floats) -> Example:
    """Label each scope by the nearest written onset. `written_times` has the seconds of each of the music's notes."""
    scope, times = scopes_of(heard)
    distance = np.abs(times[:, None] - written_times)
    position = music.notes.onset[distance.argmin(axis=1)]
    kinds = kinds_in_beat(np.round(position * TICKS).astype(int), compound=music.compound)
    kinds[distance[np.arange(len(times)), distance.argmin(axis=1)] > STRAY] = Kind.FINER
    around = np.clip(position.astype(int)[:, None] + np.arange(-2, 3), 0, len(beats) - 2)
    period = np.median(np.diff(beats)[around], axis=1)
    nearest_period = np.abs(np.log(period[:, None] / JUDGED_PERIODS)).argmin(axis=1)
    beat = position.astype(int)
    is_downbeat = (kinds == Kind.BEAT) & (music.beat_in_bar[beat] == 0)
    simple_gait = np.where(np.repeat(music.bars, music.bars)[beat] == TRIPLE, Gait.TRIPLE, Gait.DUPLE)
    labels = np.column_stack([kinds, is_downbeat, np.where(music.compound, Gait.COMPOUND, simple_gait), nearest_period])
    return padded(accent_cues(heard, scope, times).matrix(), labels, SCOPES)


def beaten_through(random: np.random.Generator, times: Floats, states: Indices, struck: Mask) -> Example:
    """Go on beating in tempo through most fermatas, as the pulse may. The beats that this adds are HELD."""
    period = ndimage.median_filter(np.diff(times), 7, mode="mirror")
    edges = [0, *np.flatnonzero(struck[1:-1]) + 1, len(times) - 1]
    new_times = []
    new_states = []
    for first, stop in pairwise(edges):
        beats = round((times[stop] - times[first]) / period[first])
        if beats <= stop - first or random.random() > BEATEN_THROUGH:
            beats = stop - first
        new_times += [*np.linspace(times[first], times[stop], beats, endpoint=False)]
        new_states += [*states[first:stop], *[HELD] * (beats - stop + first)]
    return np.array([*new_times, times[-1]]), np.array([*new_states, states[-1]])


def slipped(random: np.random.Generator, times: Floats, states: Indices) -> Example:
    """Miscount a few beats by one, as the pulse may, so that the network learns to find the bars again."""
    length = random.integers(*SLIP_LENGTHS)
    if len(times) <= length + 1:
        return times, states
    first = random.integers(len(times) - length)
    stop = first + length
    count = length + random.choice([-1, 1, 1])
    new_times = np.linspace(times[first], times[stop], count, endpoint=False)
    new_states = [states[first], *[PADDING] * (count - 1)]
    return np.r_[times[:first], new_times, times[stop:]], np.r_[states[:first], new_states, states[stop:]]


def bar_example(random: np.random.Generator, music: Music, heard: Played, beats: Floats) -> Example:
    """Describe the music's beats, from its first note to its last."""
    first = int(np.ceil(music.notes.onset[0]))
    rows = np.arange(first, max(int(music.notes.onset[-1] + 0.01) + 1, first + 2))
    times = beats[rows] + random.normal(0, 0.008, len(rows))
    own = zip(np.repeat(music.bars, music.bars), music.beat_in_bar, strict=True)
    states = np.array([BAR_STATES.index(state) for state in own])[rows]
    times, states = beaten_through(random, times, states, np.isin(rows, music.notes.onset // 1))
    for _ in range(random.poisson(len(times) / BEATS_TO_A_SLIP)):
        times, states = slipped(random, times, states)
    times = np.maximum.accumulate(times) + 0.001 * np.arange(len(times))
    return padded(bar_cues(heard, times, compound=music.compound), states[:, None], BEATS)


def examples(count: int, *, left_out: bool) -> tuple[list[Example], list[Example]]:
    """Return each network's examples, from `count` performances."""
    random = np.random.default_rng(0)
    of_accents = []
    of_bars = []
    for music in drawn_music(random, count, left_out=left_out):
        performance = performed(random, music)
        heard = misheard(random, performance.notes)
        of_accents.append(accent_example(music, heard, performance.beats, performance.notes.onset))
        of_bars.append(bar_example(random, music, heard, performance.beats))
    return of_accents, of_bars


def fair_chances(labels: Indices, rows: int) -> Floats:
    """Return each example's chance of being drawn for a batch of so many rows, which it must fill.

    Padding, or the length, would tell the tempo: a waltz has fewer scopes than a jig. So each kind of metre and tempo
    keeps its share, however few of its examples are long enough.
    """
    first_scope = dict(zip(ACCENT_HEADS, labels[:, 0].T, strict=True))
    _, kind = np.unique(first_scope["gait"] * len(JUDGED_PERIODS) + first_scope["period"], return_inverse=True)
    fills = labels[:, rows - 1, 0] != PADDING
    weights = fills * (np.bincount(kind) / np.maximum(np.bincount(kind, fills), FEWEST_OF_A_KIND))[kind]
    return weights / weights.sum()


def spoiled(name: str, cues: Tensor) -> Tensor:
    """Add noise to a batch of cues, and take some away from each example."""
    noisy = cues.float() + CUE_NOISE[name] * torch.randn(cues.shape)
    return noisy * functional.dropout(torch.ones(len(cues), 1, cues.shape[2]), LOST_CUES[name])


def loss_of(judged: Tensor, labels: Tensor, heads: dict[str, Head]) -> Tensor:
    """Return each example's weighted sum of cross entropies, over its rows and the heads."""
    by_head = judged.transpose(1, 2).split([head.logits for head in heads.values()], dim=1)
    losses = [
        head.weight * functional.cross_entropy(logits, own_labels, reduction="none").sum(dim=1)
        for head, logits, own_labels in zip(heads.values(), by_head, labels.unbind(dim=2), strict=True)
    ]
    return torch.stack(losses).sum(dim=0)


def blended_loss(random: np.random.Generator, model: nn.Module, cues: Tensor, labels: Tensor) -> Tensor:
    """Return the `loss_of` bars, each example being blended with its neighbour (Zhang and others, 2018)."""
    share = torch.tensor(random.beta(BLENDING, BLENDING, len(cues))).float()
    judged = model(torch.lerp(cues.roll(1, 0), cues, share[:, None, None]))
    return torch.lerp(loss_of(judged, labels.roll(1, 0), BAR_HEADS), loss_of(judged, labels, BAR_HEADS), share)


def shares_right(judged: Tensor, labels: Tensor, heads: dict[str, Head]) -> str:
    """Say how many rows each head has right."""
    by_head = judged.split([head.logits for head in heads.values()], dim=2)
    right = torch.stack([logits.argmax(dim=2) for logits in by_head], dim=2) == labels
    shares = right.sum(dim=(0, 1)) / (labels != PADDING).sum(dim=(0, 1))
    return ", ".join(f"{head} {share:.3f}" for head, share in zip(heads, shares.tolist(), strict=True))


def train(name: str, heads: dict[str, Head], known: list[Example], left_out: list[Example], start: Path | None) -> None:
    """Train a committee's members in turn, from the weights in the folder `start` if there is one, and write it."""
    cues, labels = (torch.tensor(np.array(column)) for column in zip(*known, strict=True))
    test_cues, test_labels = (torch.tensor(np.array(column)) for column in zip(*left_out, strict=True))
    torch.manual_seed(0)
    outputs = sum(head.logits for head in heads.values())
    committee = Committee(Network(cues.shape[2], outputs, WIDTHS[name]) for _ in range(MEMBERS[name]))
    if start:
        load_weights(committee, start / f"{name}.onnx")
    chances = {length: fair_chances(labels.numpy(), length) for length in LENGTHS} if name == "accents" else {}

    def loss_of_batch(model: nn.Module, random: np.random.Generator) -> Tensor:
        length = random.choice(LENGTHS) if chances else BEATS
        rows = random.choice(len(cues), BATCH, p=chances.get(length)), slice(length)
        shown = spoiled(name, cues[rows])
        if name == "bars":
            losses = blended_loss(random, model, shown, labels[rows])
        else:
            losses = loss_of(model(shown), labels[rows], heads)
        return losses.sum() / (labels[rows][:, :, 0] != PADDING).sum()

    def report(average: nn.Module) -> str:
        return "right, of those left out: " + shares_right(average(test_cues.float()), test_labels, heads)

    rate = RATE_GOING_ON if start else RATE
    for number, member in enumerate(committee):
        schedule = Schedule(f"{name}_{number}", SIZES.of(STEPS[name]), rate, decay=0.05, reports=4)
        committee[number] = fit(member, partial(loss_of_batch, member), report, schedule)
    export(committee.eval(), cues[:1].float(), {1: "rows"}, MODELS / f"{name}.onnx")


def main() -> None:
    """Write accents.onnx and bars.onnx, and fit the weights that depend on them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--start", type=Path, metavar="FOLDER", help="of weights to start from, in place of random ones"
    )
    start = parser.parse_args().start
    of_accents, of_bars = examples(SIZES.of(EXAMPLES, 40), left_out=False)
    test_accents, test_bars = examples(SIZES.of(LEFT_OUT_EXAMPLES, 20), left_out=True)
    train("bars", BAR_HEADS, of_bars, test_bars, start)
    train("accents", ACCENT_HEADS, of_accents, test_accents, start)
    readings.main()


if __name__ == "__main__":
    main()
