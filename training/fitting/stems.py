"""Train the network that refines what each partial puts into its stem, on the error of the stems themselves.

The drawing of separation/masks.py is repeated here in torch, so that it has a gradient.
"""

from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn

from hearout.agents.bank import Bank
from hearout.agents.builtin import BUILT_IN
from hearout.basics.units import RATE, Complexes, Floats, Indices, hertz
from hearout.frontend.phase import centring_signs
from hearout.frontend.spectra import level_of, stft
from hearout.separation import masks
from hearout.separation.in_channel import LOW_PARTIALS, separate_in_channel
from hearout.separation.layout import lay_out
from hearout.separation.partial_fit import fit_amplitudes
from hearout.separation.refinement import FEATURES, LEAST_POWER, SPREAD, by_rule, features_of
from hearout.separation.tones import STEM_PARTIALS, Tones, sounding
from hearout.separation.transform import transform_at
from training.fitting.loop import Schedule, fit, training_options
from training.models.stems import Network
from training.models.weights import export, load_weights
from training.paths import FULL_PRECISION, NEW, SIZES
from training.synthesis.mixtures import SECONDS, Clip, read_clips

SIZE = transform_at(RATE).size
HOP = transform_at(RATE).hop
BINS = SIZE // 2 + 1
TOP = SIZE // 4  # bins that the loss counts: up to 5.5 kHz
CROP = 40  # columns
EDGE = 1  # columns at each end of a stretch of sound that a window does not fill
BATCH = 3  # crops
CLIPS, VALIDATED = 650, 30  # to train and to validate on
FEWEST_NOTES, FEWEST_ROWS = 15, 8  # of a clip, and of a crop
STORED = 32  # features are kept as signed bytes: this many steps to the unit
TILT = 1 + torch.arange(TOP) / 400  # high bins are weak, and would otherwise count for nothing
GOOD_ENOUGH = 0.02  # the error, over a stem's energy, under which it counts little: 17 dB

# How a run errs
MISSED = 0.015
ONSET_ERROR, OFFSET_ERROR = 0.015, 0.04  # seconds


@dataclass
class Example:
    """A clip, with what the rule makes of it. A row is one note in one column."""

    clip: Clip
    level: float
    column: Indices  # (rows,)
    player: Indices
    position: Floats  # (rows, STEM_PARTIALS) in bins
    features: np.ndarray  # (rows, LOW_PARTIALS, FEATURES), int8
    power: Floats  # (rows, STEM_PARTIALS), the rule's
    waves: Complexes  # (3, rows, LOW_PARTIALS): the rule's, then the two estimates
    energy: Floats  # of each player, per sample


@cache
def bank_of(name: str) -> Bank:
    """Return a built-in agent's bank."""
    return BUILT_IN[name]().bank


def piano_stretch(pitch: Floats) -> Floats:
    """Return a piano's usual inharmonicity, for notes whose own has not been measured."""
    at_middle_c = 3e-4
    doubling_semitones = 10
    return np.clip(at_middle_c * 2 ** ((pitch - 60) / doubling_semitones), 1e-4, 4e-3)


def tones_in(random: np.random.Generator, clip: Clip) -> Tones:
    """Return a clip's notes as a run finds them: times a little off, a few missed, templates from the banks."""
    onset, offset, pitch, player = clip.notes[random.random(len(clip.notes)) > MISSED].astype(float).T
    pitch, player = pitch.astype(int), player.astype(int)
    onset = onset + random.normal(0, ONSET_ERROR, len(onset))
    offset = np.maximum(onset + 0.05, offset + random.normal(0, OFFSET_ERROR, len(onset)))
    banks = [bank_of(name) for name in clip.instruments]
    template = np.array([bank.memory[:, :STEM_PARTIALS] for bank in banks])[player, pitch]
    decays = np.array([bank.decays for bank in banks])[player]
    stretch = np.where(np.array(clip.instruments)[player] == "piano", piano_stretch(pitch), 0)
    sung = np.array(clip.instruments)[player] == "voice"
    tones = Tones(
        onset,
        offset,
        hertz(pitch),
        stretch,
        template,
        decays,
        sung,
        np.eye(len(banks))[player],
        np.ones(len(pitch), np.float32),
    )
    return sounding(tones, 0, SECONDS - 0.1)


def example(random: np.random.Generator, clip: Clip) -> Example:
    """Run the separation's first steps on a clip, at a random level."""
    tones = tones_in(random, clip)
    level = np.float32(max(level_of(clip.sound.astype(np.float32)), 1) / random.uniform(0.4, 1.3))
    spectrum = stft(clip.sound / level, SIZE, HOP)
    layout = lay_out(spectrum, HOP / RATE, tones)
    fitted, predicted = fit_amplitudes(layout, tones)
    estimates = separate_in_channel(layout, fitted)
    rule = by_rule(layout, fitted, estimates)
    features = features_of(np.abs(spectrum), layout, tones, fitted, predicted, estimates)
    return Example(
        clip=clip,
        level=level,
        column=layout.rows.column,
        player=tones.shares.argmax(axis=1)[layout.rows.note],
        position=layout.position,
        features=np.clip(np.round(features * STORED), -127, 127).astype(np.int8, order="C"),
        power=rule.powers[:, :, 0] + LEAST_POWER,
        waves=np.array([rule.waves, *estimates], np.complex64),
        energy=np.mean(np.square(clip.stems / level), axis=1),
    )


def examples_of(use: str, count: int) -> list[Example]:
    """Return examples of several built-in instruments."""
    random = np.random.default_rng(0)
    ensembles = (clip for clip in read_clips(use) if len(clip.instruments) > 1 and len(clip.notes) > FEWEST_NOTES)
    usable = (clip for clip in ensembles if set(clip.instruments) <= set(BUILT_IN))
    return [example(random, clip) for clip in islice(usable, count)]


def true_spectra(item: Example, first: int) -> tuple[Tensor, Tensor]:
    """Return a crop's mixture (CROP, TOP) and its stems (players, CROP, TOP)."""
    stretch = slice((first - EDGE) * HOP, (first + CROP + EDGE - 1) * HOP)
    sounds = np.vstack([item.clip.sound[stretch], item.clip.stems[:, stretch]]) / item.level
    spectra = torch.tensor(np.array([stft(sound, SIZE, HOP)[EDGE : CROP + EDGE, :TOP] for sound in sounds]))
    return spectra[0], spectra[1:]


def drawn_power(line: Indices, shapes: masks.Footprints, powers: Tensor, shape: torch.Size) -> Tensor:
    """Draw as `masks.draw_power` does. A partial's `line` numbers its player and its column together."""
    line_power, skirt_power, noise_power = powers.T
    noise = torch.zeros(shape[0] * CROP * masks.BANDS)
    noise = noise.index_add(0, torch.tensor(line * masks.BANDS + shapes.band), noise_power)
    power = noise.view(-1, masks.BANDS) @ torch.tensor(masks.band_shapes(BINS)[:, :TOP])
    near = line_power[:, None] * torch.tensor(shapes.line**2) + skirt_power[:, None] * torch.tensor(shapes.skirt)
    cells = torch.tensor(line[:, None] * TOP + shapes.bins)
    return power.flatten().index_add(0, cells.flatten(), near.flatten()).view(shape)


def drawn_waves(line: Indices, bins: Indices, lobe: Floats, amplitudes: Tensor, shape: torch.Size) -> Tensor:
    """Draw the real or the imaginary side as `masks.draw_waves` does."""
    values = amplitudes[:, None] * torch.tensor((lobe * centring_signs(bins)).astype(np.float32))
    cells = torch.tensor(line[:, None] * TOP + bins)
    return torch.zeros(shape.numel()).index_add(0, cells.flatten(), values.flatten()).view(shape)


def error(model: nn.Module, item: Example, first: int) -> Tensor:
    """Make the stems of the crop that begins at column `first`, and return their mean error in dB."""
    rows = (item.column >= first) & (item.column < first + CROP)
    if rows.sum() < FEWEST_ROWS:
        return 0 * sum(weight.sum() for weight in model.parameters())
    mixture, stems = true_spectra(item, first)
    outputs = model(torch.tensor(item.features[rows])[None] / STORED)[0]
    outputs = nn.functional.pad(outputs, (0, 0, 0, STEM_PARTIALS - LOW_PARTIALS))

    # From here on, one entry for each partial that lies under the top.
    row, partial = np.nonzero(item.position[rows] < TOP - 1 - masks.REACH[-1])
    shapes = masks.footprints(item.position[rows][row, partial], BINS)
    line = (item.player[rows] * CROP + item.column[rows] - first)[row]
    outputs = outputs.flatten(0, 1).index_select(0, torch.tensor(row * STEM_PARTIALS + partial))
    log_gains, weights = outputs[:, : len(SPREAD)], outputs[:, len(SPREAD) :]
    powers = torch.tensor(item.power[rows][row, partial, None] * SPREAD) * log_gains.exp()
    power = drawn_power(line, shapes, powers, stems.shape)
    mask = power / (power.sum(dim=0) + torch.tensor(masks.unexplained(mixture.abs().numpy(force=True))))

    low = partial < LOW_PARTIALS
    options = torch.view_as_real(torch.tensor(item.waves[:, rows][:, row[low], partial[low]]))
    amplitudes = options[0] + (weights[low].T[:, :, None] * options[1:]).sum(dim=0)
    lobes = line[low], shapes.bins[low, masks.LOBE], shapes.line[low, masks.LOBE]
    wrong = torch.zeros(len(stems))
    for side, (whole, true) in enumerate(((mixture.real, stems.real), (mixture.imag, stems.imag))):
        waves = drawn_waves(*lobes, amplitudes[:, side], stems.shape)
        made = waves + mask * (whole - waves.sum(dim=0))
        wrong = wrong + (made - true).square().sum(dim=1) @ TILT.to(mask.device)
    per_sample = wrong / (3 * CROP)  # by Parseval, for this window and its scale
    return 10 * torch.log10(per_sample / torch.tensor(item.energy + 0.01) + GOOD_ENOUGH).mean()


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    options = training_options(__doc__, 3000, ["all"]).parse_args()
    torch.manual_seed(0)
    examples = [item for use in options.sets for item in examples_of(use, SIZES.of(CLIPS))]
    held_out = examples_of("validate", SIZES.of(VALIDATED))
    model = Network()
    if options.start:
        load_weights(model, options.start)
    model = model.to(memory_format=torch.channels_last)
    last_crop = SECONDS * RATE // HOP - CROP - EDGE - 1

    def loss_of_batch(random: np.random.Generator) -> Tensor:
        items = (examples[i] for i in random.integers(len(examples), size=BATCH))
        return sum(error(model, item, random.integers(EDGE, last_crop)) for item in items) / 10

    def report(average: nn.Module) -> str:
        export(average, torch.zeros(1, 50, LOW_PARTIALS, FEATURES), {1: "rows"}, NEW / FULL_PRECISION / "stems.onnx")
        errors = [error(average, item, first) for item in held_out for first in (last_crop // 4, last_crop * 3 // 4)]
        return f"validate {np.mean(errors):.2f} dB"

    schedule = Schedule("stems", options.steps, rate=0.002, decay=0.01, reports=3, device=options.device)
    fit(model.train(), loss_of_batch, report, schedule)


if __name__ == "__main__":
    main()
