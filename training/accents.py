"""Train the network that judges, from a scope's accents, what kind of place in the bar it has, and in which metre.

It learns from scores that are played here with rubato, fermatas and slips. The numbers of that playing were chosen
by hand; none was measured on players.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.notes import run_starts
from hearout.basics.units import Floats, Indices, Mask
from hearout.frontend.networks import MODELS
from hearout.integrator.accents import ACCENT_CUES, accent_cues
from hearout.integrator.meter import TICKS, Kind, Meter
from hearout.integrator.rhythm import METERS
from hearout.integrator.scopes import Sounded, scopes_of
from training.fit import export, fit
from training.statistics import metrical_pieces

SCOPES = 80  # of an example
PADDING = -100  # the label that PyTorch's cross entropy ignores

# The excerpt, in beats.
EXCERPT = 60
SHORTEST_EXCERPT = 24  # at a piece's end
EARLIEST_START = -8  # before the piece, so that openings are common
FEWEST_NOTES_TO_THIN = 151
MISSED_NOTES = 0.04  # the chance of each
STRAY_NOTES = 0.03  # the chance that a swell in a long note is heard as a new one
STRAY_DELAY = (0.2, 0.8)

# The tempo. Density is distinct onsets in a beat; deviations are of the log period.
SIMPLE_PERIOD, COMPOUND_PERIOD = 0.5, 0.62  # seconds in a beat, at no density
SLOWING = 0.12  # of the log period, for each onset in a beat
MOST_DENSITY = 4
PERIOD_DEVIATION = 0.24  # between performances
DRIFT_DEVIATION = 0.02  # that a beat adds for good
RUBATO_DEVIATION = 0.03  # of one beat alone

# Slow music, such as chorales, has more fermatas and more ragged onsets.
SLOW_DENSITY = 2.1
FERMATAS_IF_SLOW, FERMATAS_IF_QUICK = 0.6, 0.15  # the chance that a performance has any
ODD_FERMATA = 0.04  # the chance of one on an undivided beat where no phrase ends
FERMATA_STRETCH = (1.6, 3.2)
LEAST_JITTER, MOST_JITTER_IF_SLOW, MOST_JITTER_IF_QUICK = 0.004, 0.035, 0.015  # seconds
SLIP_LIMITS = (-0.2, 0.1)  # seconds

# The share of its written length that a note sounds for.
ARTICULATION = (0.6, 1.2)  # of a performance
ARTICULATION_DEVIATION = 0.15  # of a note, in its logarithm
MOST_LEGATO = 1.02
BEFORE_A_BREATH = (0.6, 0.85)  # under a fermata
SHORTEST_NOTE = 0.05  # seconds, before articulation

# The training.
LENGTH_POWER = 0.7  # a piece is drawn in proportion to this power of its notes
COMPOUND_WEIGHT = 2  # and a piece in compound time this much more often
EXAMPLES, LEFT_OUT_EXAMPLES = 12000, 300
BATCH = 24
CUE_NOISE = 0.1
METER_LOSS_WEIGHT = 0.3


def excerpt_of(random: np.random.Generator, notes: Sounded) -> Sounded:
    """Cut a stretch of a piece as a run might hear it: maybe with fewer players, a few notes missed, a few stray."""
    first = random.uniform(EARLIEST_START, max(notes.onset[-1] - SHORTEST_EXCERPT, 0))
    notes = notes[(notes.onset >= first) & (notes.onset < first + EXCERPT)]
    players = random.permutation(np.unique(notes.player))
    playing = players[: random.choice([len(players), len(players), 2, 1])]
    if len(notes) >= FEWEST_NOTES_TO_THIN:
        heard = random.random(len(notes)) > MISSED_NOTES
        notes = notes[np.isin(notes.player, playing) & heard]
    long = notes.offset - notes.onset >= 1
    swelling = notes[(random.random(len(notes)) < STRAY_NOTES) & long]
    stray = swelling.but(onset=swelling.onset + random.uniform(*STRAY_DELAY, len(swelling)))
    notes = Sounded.join([notes, stray])
    return notes[np.argsort(notes.onset, kind="stable")]


def beat_lengths(random: np.random.Generator, meter: Meter, beats: int, density: float) -> Floats:
    """Return each beat's seconds, at a tempo that drifts."""
    usual = np.log(COMPOUND_PERIOD if meter.compound else SIMPLE_PERIOD) + SLOWING * min(density, MOST_DENSITY)
    period = np.exp(random.normal(usual, PERIOD_DEVIATION))
    drift = np.cumsum(random.normal(0, DRIFT_DEVIATION, beats))
    rubato = random.normal(0, RUBATO_DEVIATION, beats)
    return period * np.exp(drift + rubato)


def fermatas(random: np.random.Generator, meter: Meter, beats: Floats, undivided: Mask, *, slow: bool) -> Mask:
    """Choose the beats that are held: undivided ones, mostly on the first or third beat of every other bar."""
    on_its_beat = beats % meter.beats == random.choice([0, 2, 2])
    in_its_bar = beats // meter.beats % 2 == random.integers(2)
    odd = random.random(len(beats)) < ODD_FERMATA
    has_any = random.random() < (FERMATAS_IF_SLOW if slow else FERMATAS_IF_QUICK)
    return undivided & ((on_its_beat & in_its_bar) | odd) & has_any


def played(random: np.random.Generator, meter: Meter, notes: Sounded) -> Sounded:
    """Turn times in beats into seconds, row for row. The onsets may no longer rise."""
    beats = np.arange(np.floor(notes.onset[0]), notes.offset.max() + 2)
    beat_of_note = (notes.onset - beats[0]).astype(int)
    density = len(np.unique(notes.onset)) / len(beats)
    slow = density < SLOW_DENSITY

    lengths = beat_lengths(random, meter, len(beats), density)
    undivided = np.bincount(beat_of_note[notes.onset % 1 > 0], minlength=len(beats)) == 0
    held = fermatas(random, meter, beats, undivided, slow=slow)
    lengths *= np.where(held, random.uniform(*FERMATA_STRETCH, len(beats)), 1)
    times = np.append(0, np.cumsum(lengths)[:-1])

    slips = random.standard_t(3, len(notes))
    slips *= random.uniform(LEAST_JITTER, MOST_JITTER_IF_SLOW if slow else MOST_JITTER_IF_QUICK)
    onset = np.interp(notes.onset, beats, times) + np.clip(slips, *SLIP_LIMITS)

    share = random.uniform(*ARTICULATION) * np.exp(random.normal(0, ARTICULATION_DEVIATION, len(notes)))
    share = np.where(held[beat_of_note], random.uniform(*BEFORE_A_BREATH), np.minimum(share, MOST_LEGATO))
    length = np.maximum(np.interp(notes.offset, beats, times) - onset, SHORTEST_NOTE)
    return notes.but(onset=onset, offset=onset + length * share)


def performed(random: np.random.Generator, meter: Meter, piece: Sounded) -> tuple[Floats, Indices]:
    """Play an excerpt. Return its cues (SCOPES, ACCENT_CUES), and (SCOPES, 2) labels: kind of place and metre."""
    written = excerpt_of(random, piece)
    heard = played(random, meter, written)
    order = np.argsort(heard.onset)
    scope, times = scopes_of(heard[order])
    cues = accent_cues(heard[order], scope, times).matrix()

    first_notes = order[run_starts(scope)]
    ticks = np.round(written.onset[first_notes] * TICKS, 2) % meter.bar_ticks
    labels = np.column_stack([meter.kinds(ticks), np.full(len(times), METERS.index(meter.name))])
    missing = ((0, max(0, SCOPES - len(times))), (0, 0))
    return np.pad(cues[:SCOPES], missing), np.pad(labels[:SCOPES], missing, constant_values=PADDING)


class Network(nn.Module):
    """A convolution over neighbouring scopes, then an LSTM in both directions."""

    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.stem = nn.Conv1d(ACCENT_CUES, width, 5, padding=2)
        self.recurrent = nn.LSTM(width, width, 2, batch_first=True, bidirectional=True, dropout=0.15)
        self.head = nn.Linear(2 * width, len(Kind) + len(METERS))

    def forward(self, features: Tensor) -> Tensor:
        """Map (batch, scopes, ACCENT_CUES) to logits (batch, scopes, the kinds of place and then METERS)."""
        local = self.stem(features.transpose(1, 2)).relu().transpose(1, 2)
        in_context, _ = self.recurrent(local)
        return self.head(in_context)


def excerpts(count: int, *, left_out: bool) -> tuple[Tensor, Tensor]:
    """Return the cues and the labels of `count` performances."""
    random = np.random.default_rng(0)
    pieces = [(meter, notes) for _, meter, notes in metrical_pieces(left_out=left_out)]
    weights = np.array([len(notes) ** LENGTH_POWER for _, notes in pieces])
    weights *= [COMPOUND_WEIGHT if meter.compound else 1 for meter, _ in pieces]
    drawn = random.choice(len(pieces), count, p=weights / weights.sum())
    cues, labels = zip(*(performed(random, *pieces[i]) for i in drawn), strict=True)
    return torch.tensor(np.array(cues)), torch.tensor(np.array(labels))


def kinds_and_meters(judged: Tensor) -> tuple[Tensor, Tensor]:
    """Split the network's logits along their last axis."""
    return judged[..., : len(Kind)], judged[..., len(Kind) :]


def main(steps: int = 2200) -> None:
    """Train the network, and write accents.onnx at each report."""
    torch.manual_seed(0)
    cues, labels = excerpts(EXAMPLES, left_out=False)
    test_cues, test_labels = excerpts(LEFT_OUT_EXAMPLES, left_out=True)
    model = Network()

    def loss_of_batch() -> Tensor:
        rows = torch.randint(len(cues), (BATCH,))
        noisy = cues[rows] + CUE_NOISE * torch.randn(BATCH, SCOPES, ACCENT_CUES)
        kinds, meters = kinds_and_meters(model(noisy).flatten(0, 1))
        true_kind, true_meter = labels[rows].flatten(0, 1).T
        meter_loss = functional.cross_entropy(meters, true_meter)
        return functional.cross_entropy(kinds, true_kind) + METER_LOSS_WEIGHT * meter_loss

    def report(average: nn.Module) -> str:
        export(average, {"features": cues[:1]}, {1: "scopes"}, ["judged"], MODELS / "accents.onnx")
        guesses = torch.stack([logits.argmax(dim=2) for logits in kinds_and_meters(average(test_cues))], dim=2)
        right = (guesses == test_labels)[test_labels[..., 0] != PADDING]
        return f"left out: kind of place and metre {right.float().mean(dim=0)}"

    fit("accents", model, loss_of_batch, report, steps=steps, decay=0.08, reports=4)


if __name__ == "__main__":
    main()
