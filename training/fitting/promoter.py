"""Train the promoter's network."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.units import COLUMN, LOWEST_PITCH, PITCHES, Floats
from hearout.frontend.spectra import BINS, BINS_PER_SEMITONE, LAYERS, level_of, pitch_features, spectra_of
from training.fitting.loop import Schedule, fit, mixed_precision, training_options
from training.models.promoter import Network
from training.models.weights import export, load_weights
from training.paths import FULL_PRECISION, NEW, SIZES
from training.synthesis.mixtures import Clip, derived

Example = tuple[np.ndarray, Floats, Floats]  # features (columns, features) as bytes, notes, doubts

SETS = ["heard", "all", "scored_heard", "scored_unheard", "drills", "repeats", "songs"]
CROP = 128  # columns
BATCH = 4  # crops
STORED = 80  # features are kept as bytes: this many steps to the unit
GAINS = (0.2, 2.0)  # the range of a clip's level, since a passage may be soft or loud
LAYER_WEIGHTS = (10.0, 36.0, 5.0)  # of the losses for sounding, starting and doubled
ONSET_REACH = 2 * COLUMN  # seconds over which the target for an onset falls to 0
DOUBT_MARGIN = 0.07  # seconds round a doubt that are left out with it
MIDDLE = slice(12, 76)  # the outer octaves are mostly empty, so a batch with no note there leaves them out
ALL_PITCHES = 0.1  # the share of such batches that keep them
VALIDATED = 60  # batches of validation


def example(random: np.random.Generator, clip: Clip) -> Example:
    """Return a clip's features at a random level, and its truth."""
    sound = clip.sound.astype(np.float32)
    gain = np.exp(random.uniform(*np.log(GAINS))) / max(level_of(sound), 1)
    features = pitch_features(spectra_of(sound), gain=gain)
    return np.clip(features * STORED + 0.5, 0, 255).astype(np.uint8), clip.notes, clip.doubts


def visible(notes: Floats, times: Floats, shift: int) -> list[tuple[float, float, int]]:
    """Return the onset, offset and row of each note near a crop, moved by `shift` semitones."""
    near = notes[(notes[:, 1] > times[0] - 0.1) & (notes[:, 0] < times[-1] + 0.1)].tolist()
    moved = [(onset, offset, int(pitch) + shift - LOWEST_PITCH) for onset, offset, pitch, _ in near]
    return [note for note in moved if 0 <= note[2] < PITCHES]


def targets(notes: Floats, doubts: Floats, times: Floats, shift: int) -> tuple[Floats, Floats]:
    """Return what is wanted, (3, columns, PITCHES), and 1 or 0 in that shape for whether it counts."""
    wanted = np.zeros((3, len(times), PITCHES), np.float32)
    sounding, starting, doubled = wanted
    for onset, offset, row in visible(notes, times, shift):
        sounding[:, row] += np.clip(np.minimum(times - onset, offset - times) / COLUMN + 0.5, 0, 1)
        starting[:, row] = np.maximum(starting[:, row], 1 - np.abs(times - onset) / ONSET_REACH)
    doubled[:] = sounding - 1
    counted = np.ones_like(wanted)
    for onset, offset, row in visible(doubts, times, shift):
        during = (times > onset - DOUBT_MARGIN) & (times < offset + DOUBT_MARGIN)
        counted[0, during & (sounding[:, row] < 1), row] = 0
        counted[1, (np.abs(times - onset) < DOUBT_MARGIN) & (starting[:, row] == 0), row] = 0
    return np.clip(wanted, 0, 1), counted


def transposed(features: np.ndarray, shift: int) -> np.ndarray:
    """Move a crop's features by at most a semitone."""
    step = BINS_PER_SEMITONE
    padded = np.pad(features.reshape(len(features), -1, BINS), ((0, 0), (0, 0), (step, step)), "edge")
    first = step * (1 - shift)
    return padded[:, :, first : first + BINS].reshape(len(features), -1)


def batch(random: np.random.Generator, examples: list[Example]) -> tuple[Tensor, Tensor, Tensor]:
    """Return the features of a few crops, what is wanted of them, and what counts."""
    crops = []
    for features, notes, doubts in (examples[i] for i in random.integers(len(examples), size=BATCH)):
        first = random.integers(len(features) - CROP)
        shift = int(random.choice([-1, 0, 0, 1]))
        times = (first + np.arange(CROP)) * COLUMN
        crops.append((transposed(features[first : first + CROP], shift), *targets(notes, doubts, times, shift)))
    features, wanted, counted = (torch.tensor(np.array(column)) for column in zip(*crops, strict=True))
    return features / STORED, wanted, counted


def losses(logits: Tensor, wanted: Tensor, counted: Tensor) -> Tensor:
    """Return the weighted loss of each of the three layers."""
    each = functional.binary_cross_entropy_with_logits(logits, wanted, counted, reduction="none")
    return each.sum(dim=(0, 2, 3)) / (len(logits) * CROP * PITCHES) * torch.tensor(LAYER_WEIGHTS)


def pitches_for(random: np.random.Generator, wanted: Tensor) -> slice:
    """Return the rows that a batch trains: the middle ones, and an outer octave if it has notes."""
    if random.random() < ALL_PITCHES:
        return slice(None)
    low, high = wanted[..., : MIDDLE.start].any(), wanted[..., MIDDLE.stop :].any()
    return slice(0 if low else MIDDLE.start, PITCHES if high else MIDDLE.stop)


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    parser = training_options(__doc__, 18000, SETS)
    parser.add_argument("--rate", type=float, default=0.005)
    options = parser.parse_args()
    torch.manual_seed(0)
    examples = [item for use in options.sets for item in derived(use, "promoter", example)]
    held_out = derived("validate", "promoter", example)
    validation = [batch(np.random.default_rng(seed), held_out) for seed in range(SIZES.of(VALIDATED))]
    model = Network()
    if options.start:
        load_weights(model, options.start)
    model = model.to(memory_format=torch.channels_last)

    def loss_of_batch(random: np.random.Generator) -> Tensor:
        features, wanted, counted = batch(random, examples)
        pitches = pitches_for(random, wanted)
        with mixed_precision():
            logits = model.logits(features, pitches)
        return losses(logits.float(), wanted[..., pitches], counted[..., pitches]).sum()

    def report(average: nn.Module) -> str:
        export(average, torch.zeros(1, CROP, LAYERS * BINS), {1: "columns"}, NEW / FULL_PRECISION / "promoter.onnx")
        each = [losses(average.logits(features), *truth).numpy() for features, *truth in validation]
        return f"validate {np.mean(each, axis=0).round(4)}"

    schedule = Schedule("promoter", options.steps, options.rate, reports=16, device=options.device)
    fit(model.train(), loss_of_batch, report, schedule)


if __name__ == "__main__":
    main()
