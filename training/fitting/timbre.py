"""Train the timbre network.

It maps a note heard in a mixture to a point in a space where an instrument is a Gaussian of unit variance, and where
the notes of one player in one room lie closer still. It does not hear the players of the set `unheard`, so that what is
fitted after it can learn there how far to trust it.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hearout.agents.timbre_model import INSTRUMENT_AXES
from hearout.basics.units import Floats, Indices, Mask, hertz, pitch_of
from hearout.frontend import timbre_features as layout
from hearout.frontend.spectra import spectra_of
from training.data.instruments import BUILT_IN, TESSITURA
from training.fitting.hearing import UNISON, at_level_1
from training.fitting.loop import Schedule, fit, mixed_precision, training_options
from training.models.timbre import AXES, NAMES, PARTIALS_READ, Network
from training.models.weights import export, load_weights
from training.paths import NEW, WORK
from training.records import sha256_of
from training.synthesis.mixtures import SECONDS, Clip, derived

STORED = 40  # features are kept as signed bytes: this many steps to the unit
MOST_OF_A_PLAYER = 18  # notes of a clip that are kept, on average
CLIPS, NOTES = 24, 10  # of a batch, and of each of its clips
LENGTHS = (0, 12, 16, 22, 28, layout.COLUMNS)  # notes are run in groups, so as to do no work on the padding

# How the promoter errs
MISSED = 0.05
ONSET_ERROR, OFFSET_ERROR = 0.014, 0.04  # seconds

PARTIAL_SPREAD = 1.0  # dB
TILT_SPREAD = 1.6  # dB an octave
SIZE_SPREAD = 0.6  # semitones
LOUDNESS_SPREAD = 2.6  # dB
DECIBELS = 26  # in one unit of a level feature
TIGHTNESS = 0.01  # the weight of a note's distance from its own centre
PLAYER_WEIGHT = 1.5  # that of telling a clip's players apart
LIKENESS_SCALE, LIKENESS_BIAS = 6.0, -3.5  # from the product of two player vectors to log odds of one player
VALIDATED = 200  # clips of each set that is held out
HARDLY_ANY = 20  # notes added to each instrument's count


class Example(NamedTuple):
    """Some of a clip's notes."""

    features: np.ndarray  # (notes, COLUMNS, WIDTH), int8
    player: Indices
    instrument: Indices  # in NAMES
    real: Mask  # played by a real player, not with samples


def example(random: np.random.Generator, clip: Clip) -> tuple[np.ndarray, ...]:
    """Describe a clip's notes as the promoter might have found them: a little off, a few missed, unisons as one."""
    rows = np.vstack([clip.notes, clip.doubts]).astype(float)
    certain = np.arange(len(rows)) < len(clip.notes)
    twin = (np.abs(rows[:, None, 0] - rows[:, 0]) < UNISON) & (rows[:, None, 2] == rows[:, 2])
    found = ~np.tril(twin, -1).any(axis=1) & (random.random(len(rows)) > MISSED)
    onset, offset, pitch, player = rows[found].T
    player = player.astype(int)
    onset = onset + random.normal(0, ONSET_ERROR, len(onset))
    offset = np.maximum(onset + 0.05, offset + random.normal(0, OFFSET_ERROR, len(onset)))
    strength = random.uniform(0.6, 1, len(onset)) * np.where(certain[found], 1, 0.5)
    whole = (onset > layout.BEFORE) & (onset < SECONDS - 0.3)
    sampled = random.random(len(onset)) < MOST_OF_A_PLAYER / np.bincount(player, minlength=1)[player]
    wanted = whole & sampled & certain[found] & (twin.sum(axis=1)[found] == 1)
    spectra = spectra_of(at_level_1(clip)).magnitudes
    features = layout.timbre_features(spectra, onset, offset, hertz(pitch), strength, wanted)
    player = player[wanted]
    instrument = np.array([NAMES.index(name) for name in clip.instruments])[player]
    return (
        np.clip(np.round(features * STORED), -127, 127).astype(np.int8),
        player,
        instrument,
        np.array(clip.real)[player],
    )


def examples_of(use: str) -> list[Example]:
    """Return the examples of a set that have more than one note."""
    return [Example(*fields) for fields in derived(use, "timbre", example) if len(fields[0]) > 1]


def varied(players: Tensor, spread: float, of_note: float, values: int = 1) -> Tensor:
    """Return (notes, 1, values) of noise: `spread` between players, and `of_note` times that between notes."""
    noise = torch.randn(int(players.max()) + 1, values)[players] + of_note * torch.randn(len(players), values)
    return spread * noise[:, None]


def as_other_players(features: Tensor, player: Tensor) -> Tensor:
    """Change the features in place: another maker's instrument, larger or smaller, played more or less softly."""
    octaves = torch.tensor(np.log2(layout.NUMBERS) - 1)
    decibels = varied(player, PARTIAL_SPREAD, 1.2, PARTIALS_READ) + varied(player, TILT_SPREAD, 0.4) * octaves
    layers = features[..., : -layout.SCALARS].split(PARTIALS_READ, dim=2)
    gains = decibels / DECIBELS * (1 - layers[layout.LEVEL_LAYERS])  # a shared partial is not the player's to change
    for levels in layers[: layout.LEVEL_LAYERS]:
        levels.addcmul_(gains, levels.clamp(max=0.5), value=2)  # nor is one that lies under the knee
    _, fundamental, loudness, *_, present = features[..., -layout.SCALARS :].split(1, dim=2)
    fundamental += varied(player, SIZE_SPREAD / 12 / layout.FREQUENCY_SPREAD, 1.6) * present
    loudness += varied(player, LOUDNESS_SPREAD / DECIBELS, 0) * present
    return features


def player_loss(points: Tensor, player: Tensor, clip: Tensor) -> Tensor:
    """Return how badly the player vectors tell whether two notes of a clip are one player's."""
    same = player[:, None] == player
    together = (clip[:, None] == clip) & ~torch.eye(len(clip), dtype=torch.bool)
    vectors = points[:, INSTRUMENT_AXES:]
    log_odds = LIKENESS_SCALE * vectors @ vectors.T + LIKENESS_BIAS
    return functional.binary_cross_entropy_with_logits(log_odds[together], same[together].float())


def pitches_of(features: np.ndarray) -> Floats:
    """Read each note's MIDI number back from its stored features."""
    octaves = features[:, 0, 1 - layout.SCALARS] / STORED * layout.FREQUENCY_SPREAD
    return pitch_of(layout.MIDDLE_FREQUENCY * 2**octaves)


def generated_prior(examples: list[Example]) -> Callable[[Floats, Mask], Tensor]:
    """Return the generator's leanings, as log odds by pitch and realness. Added in training, the space lacks them.

    It plays some instruments more often than others, and in other registers than composers do. Above all, some
    instruments have few real players, and a note must not be denied to them because it sounds real.
    """
    instrument = np.concatenate([item.instrument for item in examples])
    real = np.concatenate([item.real for item in examples])
    pitch = np.concatenate([pitches_of(item.features) for item in examples])
    counts = np.array([np.bincount(instrument[real == kind], minlength=len(NAMES)) for kind in (False, True)])
    own = [np.r_[pitch[instrument == i], 48, 72] for i in range(len(NAMES))]  # two more, for an instrument with none
    mean, variance = np.array([(pitches.mean(), pitches.var()) for pitches in own]).T
    written = np.array([TESSITURA.get(name, centre) for name, centre in zip(NAMES, mean, strict=True)])

    def log_odds(at: Floats, is_real: Mask) -> Tensor:
        register = (mean - written) / variance * (at[:, None] - (mean + written) / 2)
        return torch.tensor(np.log(counts[is_real.astype(int)] + HARDLY_ANY) + register, dtype=torch.float32)

    return log_odds


def points_of(model: Network, features: Tensor) -> Tensor:
    """Run the network on notes of many lengths."""
    points = torch.zeros(len(features), AXES)
    lengths = features[:, :, -1].sum(dim=1)
    for shortest, longest in zip(LENGTHS, LENGTHS[1:], strict=False):
        if (rows := (lengths > shortest) & (lengths <= longest)).any():
            points[rows] = model(features[rows, :longest]).float()
    return points


def accuracies(model: Network, examples: list[Example]) -> str:
    """Say what shares of the built-in instruments' notes, and of whole players, are named rightly; and two losses."""
    figures: dict[str, list] = defaultdict(list)
    for item in examples:
        points = points_of(model, torch.tensor(item.features) / STORED)
        built_in = item.instrument < len(BUILT_IN)
        scores = model.logits(points)[built_in, : len(BUILT_IN)].log_softmax(dim=1).numpy()
        truth, player = item.instrument[built_in], item.player[built_in]
        if len(playing := np.unique(truth)) > 1:
            figures["among_playing"] += list(playing[scores[:, playing].argmax(axis=1)] == truth)
        figures["among_built_in"] += list(scores.argmax(axis=1) == truth)
        for each in set(player):
            own = player == each
            figures["whole_players"].append(scores[own].sum(axis=0).argmax() == truth[own][0])
        figures["naming_loss"] += list(-scores[np.arange(len(truth)), truth])
        figures["pair_loss"].append(float(player_loss(points, torch.tensor(item.player), torch.zeros(len(points)))))
    return " ".join(f"{name} {np.mean(values):.3f}" for name, values in figures.items())


def batch(random: np.random.Generator, examples: list[Example]) -> tuple[Example, Indices]:
    """Return a few notes of each of a few clips, and each note's clip. Players are numbered across the clips."""
    parts, players = [], 0
    for item in (examples[i] for i in random.integers(len(examples), size=CLIPS)):
        rows = random.permutation(len(item.player))[:NOTES]
        parts.append((item.features[rows], item.player[rows] + players, item.instrument[rows], item.real[rows]))
        players += item.player.max() + 1
    clip = np.repeat(np.arange(CLIPS), [len(part[0]) for part in parts])
    return Example(*(np.concatenate(column) for column in zip(*parts, strict=True))), clip


def centre_on(model: Network, examples: list[Example]) -> None:
    """Put each instrument's centre at the mean of its notes, since an exported network does not hold the centres."""
    with torch.no_grad():
        points = torch.cat([model(torch.tensor(item.features) / STORED) for item in examples])
    instrument = np.concatenate([item.instrument for item in examples])
    for i in np.unique(instrument):
        model.head.data[i] = points[instrument == i, :INSTRUMENT_AXES].mean(dim=0)


def main() -> None:
    """Train, and write the weights and the centres to the work folder at each report."""
    parser = training_options(__doc__, 4000, ["heard"])
    parser.add_argument("--rate", type=float, default=0.012)
    options = parser.parse_args()
    torch.manual_seed(0)
    examples = [item for use in options.sets for item in examples_of(use)]
    validation = {use: examples_of(use)[:VALIDATED] for use in ("unheard", "validate") if use not in options.sets}
    prior = generated_prior(examples)
    model = Network()
    if options.start:
        load_weights(model, options.start)
        centre_on(model.eval(), examples[:150])

    def loss_of_batch(random: np.random.Generator) -> Tensor:
        notes, clip = batch(random, examples)
        player, instrument = torch.tensor(notes.player), torch.tensor(notes.instrument)
        features = as_other_players(torch.tensor(notes.features) / STORED, player)
        with mixed_precision():
            points = points_of(model, features)
        logits = model.logits(points)
        naming = functional.cross_entropy(logits + prior(pitches_of(notes.features), notes.real), instrument)
        distance = -logits[torch.arange(len(logits)), instrument].mean()
        return naming + TIGHTNESS * distance + PLAYER_WEIGHT * player_loss(points, player, torch.tensor(clip))

    def report(average: Network) -> str:
        path = NEW / "models/timbre.onnx"
        export(average, torch.zeros(2, layout.COLUMNS, layout.WIDTH), {0: "notes", 1: "columns"}, path)
        np.savez(
            WORK / f"centres-{sha256_of(path)[:16]}.npz", **dict(zip(NAMES, average.head.detach().numpy(), strict=True))
        )
        return " | ".join(f"{use}: {accuracies(average, some)}" for use, some in validation.items())

    schedule = Schedule("timbre", options.steps, options.rate, decay=0.06, reports=4, device=options.device)
    fit(model.train(), loss_of_batch, report, schedule)


if __name__ == "__main__":
    main()
