"""Train the network for drums, talk and applause.

It learns from short scenes, which are mixed as they are needed from the pools of synthesis/unpitched_sources.py.
"""

import zlib
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor, nn
from torch.nn import functional

from hearout.basics.units import COLUMN, HOP, RATE, Complexes, Floats
from hearout.frontend.spectra import stft
from hearout.frontend.unpitched.bands import BANDS, BINS, FEATURES, WINDOW, band_features, banded, triangles
from hearout.frontend.unpitched.judging import PIECES, SOUNDS
from training.fitting.loop import Schedule, fit, training_options
from training.models.unpitched import MASKS, UnpitchedNetwork
from training.models.weights import export, load_weights
from training.paths import NEW
from training.synthesis import room
from training.synthesis.mixtures import SIZE
from training.synthesis.unpitched_sources import IN_STEP, Take, load_pools

Random = np.random.Generator
Pools = dict[str, list[Take]]

STEPS = 4000
LEARNING_RATE = 0.012
BATCH = 12  # scenes
COLUMNS = 160  # of a scene
HEARINGS = 3  # of each scene, on average: mixing one costs as much as learning from it
REPORTED = 60  # scenes
PIECE_OF = {"side_stick": "snare", "hihat_closed": "hihat", "hihat_open": "hihat"}
MUSIC = {
    **{("ensemble",): 0.4, ("solo",): 0.06, ("song",): 0.11, ("sung_words",): 0.07},
    **{("solo", "ensemble"): 0.09, ("song", "ensemble"): 0.14, ("sung_words", "ensemble"): 0.13},
}

# Chances
KIT, HANDS, SPEECH, APPLAUSE = 0.42, 0.1, 0.3, 0.08
DRUMS_ALONE = 0.08
TALK_ALONE = 0.3
TAKING_TURNS = 0.3  # that talk or applause gives way to the music, or the music to it
BAND_LIMIT = 0.25

# Levels in dB, as a mean and a standard deviation; the music's is 0.
LEVELS = {"kit": (-4, 5), "hands": (-5, 5), "speech": (0, 6), "applause": (-1, 6), "noise": (-42, 10)}
FURTHER_MUSIC = (-3, 5)
SCENE_SPREAD = 5  # dB between a scene and its recording's level

# The losses' weights.
STROKE_WEIGHT, OPEN_WEIGHT, SOUND_WEIGHT, MASK_WEIGHT = 4.0, 0.5, 1.0, 2.0
ABSENT_MASK_WEIGHT = 0.15  # a mask is used only where its source has been found
LOUDNESS_POWER = 0.6  # a band counts by this power of its energy
_FREQUENCIES = fft.rfftfreq(WINDOW, 1 / RATE)
_BAND_WIDTHS = triangles(np.arange(BINS)).sum(axis=1)


class Scene(NamedTuple):
    """What the network reads and should say. The first axis of each is the columns."""

    features: Floats
    strokes: Floats  # (columns, PIECES and the open hi-hat)
    sounds: Floats  # (columns, SOUNDS)
    masks: Floats  # (columns, MASKS * BANDS)
    weights: Floats  # of those


@dataclass(frozen=True)
class Heard:
    """A stretch of one take, as it enters a scene."""

    spectrum: Complexes  # (COLUMNS, BINS)
    sounding: Floats  # (COLUMNS,)
    strokes: Floats  # (COLUMNS, PIECES and the open hi-hat)


def stroke_targets(take: Take, start: float) -> Floats:
    """Return 1 in the column nearest to each stroke, and less in those beside it."""
    targets = np.zeros((COLUMNS, len(PIECES) + 1), np.float32)
    for time, piece, _ in take.strokes:
        column = (time - start) / COLUMN
        if -1 < column < COLUMNS:
            rows = [PIECES.index(PIECE_OF.get(piece, piece))] + [len(PIECES)] * (piece == "hihat_open")
            near = np.clip(1.5 - np.abs(np.arange(COLUMNS) - column), 0, 1)
            targets[:, rows] = np.maximum(targets[:, rows], near[:, None])
    return targets


def hear(random: Random, take: Take, first: int, decibels: float, gate: Floats) -> Heard:
    """Return a take from sample `first` on, coloured, with the gain `gate` in each column."""
    sound = torch.from_numpy(take.sound[first - HOP : first + COLUMNS * HOP]).float().numpy()
    colour = room.colour(random, _FREQUENCIES, 2.5)
    spectrum = stft(sound, WINDOW)[1:-1]
    spectrum *= np.outer(gate * np.float32(10 ** (decibels / 20)), colour / colour[5:80].mean())
    sounding = take.sounding[first // HOP :][:COLUMNS] * (gate > 1 / 2)
    return Heard(spectrum, sounding, stroke_targets(take, first / RATE) * gate[:, None])


def cast(random: Random, pools: Pools) -> dict[str, Heard]:
    """Choose a scene's sources, by kind."""
    chances = {"kit": KIT, "hands": HANDS, "speech": SPEECH, "applause": APPLAUSE, "noise": 1}
    others = [kind for kind, chance in chances.items() if random.random() < chance]
    talking = "speech" in others or "applause" in others
    music = list(MUSIC)[random.choice(len(MUSIC), p=list(MUSIC.values()))]
    if len(others) > 1 and random.random() < (TALK_ALONE if talking else DRUMS_ALONE):
        music = ()

    playing = talk = always = np.ones(COLUMNS, np.float32)
    if talking and music and random.random() < TAKING_TURNS:
        fade = np.clip((np.arange(COLUMNS, dtype=np.float32) - random.integers(COLUMNS)) / random.integers(2, 20), 0, 1)
        playing = fade if random.random() < 1 / 2 else 1 - fade
        talk = 1 - playing
    numbers = {kind: int(random.integers(len(pools[kind]))) for kind in (*music, *others)}
    firsts = {kind: int(random.integers(HOP, SIZE - (COLUMNS + 1) * HOP)) for kind in numbers}
    if "kit" in numbers and "ensemble" in numbers and numbers["kit"] % IN_STEP == 0:
        numbers["ensemble"] = numbers["kit"] % len(pools["ensemble"])
        firsts["ensemble"] = firsts["kit"]
    gates = {"speech": talk, "applause": talk, "noise": always}
    levels = {kind: random.normal(*LEVELS.get(kind, FURTHER_MUSIC)) for kind in numbers} | dict.fromkeys(music[:1], 0)
    loudest = max(levels.values())
    gain = random.normal(-2, SCENE_SPREAD) - loudest
    return {
        kind: hear(random, pools[kind][number], firsts[kind], levels[kind] + gain, gates.get(kind, playing))
        for kind, number in numbers.items()
    }


def scene(random: Random, pools: Pools) -> Scene:
    """Mix one scene. A mask's target is the gain that brings each band of the mixture nearest to the source."""
    heard = cast(random, pools)
    mixture = sum(each.spectrum for each in heard.values())
    magnitude = np.abs(mixture)
    power = banded(np.square(magnitude).T).T + 1e-12
    if random.random() < BAND_LIMIT:
        magnitude *= room.band_limit(_FREQUENCIES, random.choice([3800, 5400, 7600, 7600, 9000, 10000]))
    loudness = (power * _BAND_WIDTHS) ** LOUDNESS_POWER
    loudness /= loudness.mean()

    masks, weights = [], []
    for kinds in (("kit", "hands"), ("speech", "applause")):
        own = [heard[kind].spectrum for kind in kinds if kind in heard]
        shared = banded((sum(own) * mixture.conj()).real.T).T if own else np.zeros_like(power)
        masks.append(np.clip(shared / power, 0, 1))
        weights.append(loudness * (1 if own else ABSENT_MASK_WEIGHT))
    sounds = np.zeros((COLUMNS, len(SOUNDS)), np.float32)
    for kind in heard.keys() - {"hands", "noise"}:
        column = SOUNDS.index(kind if kind in SOUNDS else "music")
        sounds[:, column] = np.maximum(sounds[:, column], heard[kind].sounding)
    strokes = sum(each.strokes for each in heard.values())
    return Scene(band_features(magnitude), strokes, sounds, np.hstack(masks), np.hstack(weights))


def stacked(scenes: list[Scene]) -> list[Tensor]:
    """Return each field of the scenes as one tensor."""
    return [torch.as_tensor(np.array(field)).float() for field in zip(*scenes, strict=True)]


def losses(model: nn.Module, scenes: list[Tensor]) -> dict[str, Tensor]:
    """Return the weighted cross entropy of each kind of output."""
    features, strokes, sounds, masks, weights = scenes
    pieces, opened, heard, masked = model(features).split([len(PIECES), 1, len(SOUNDS), MASKS * BANDS], dim=2)
    entropy = functional.binary_cross_entropy_with_logits
    hihat = strokes[:, :, PIECES.index("hihat"), None]
    return {
        "strokes": STROKE_WEIGHT * entropy(pieces, strokes[:, :, :-1]),
        "open": OPEN_WEIGHT * entropy(opened, strokes[:, :, -1:].sign(), hihat),
        "sounds": SOUND_WEIGHT * entropy(heard, sounds),
        "masks": MASK_WEIGHT * entropy(masked, masks, weights),
    }


def main() -> None:
    """Train, and write the weights."""
    parser = training_options(__doc__, STEPS, sets=["all"])
    parser.add_argument("--rate", type=float, default=LEARNING_RATE)
    options = parser.parse_args()
    pools = load_pools()
    torch.manual_seed(0)
    model = UnpitchedNetwork()
    if options.start:
        load_weights(model, options.start)
    seed = zlib.crc32(b"unpitched")
    scenes = options.steps * BATCH // HEARINGS

    @cache
    def numbered(number: int) -> Scene:
        fields = scene(np.random.default_rng([seed, number]), pools)
        return Scene(*(torch.from_numpy(field).half().numpy() for field in fields))

    unheard = stacked([numbered(scenes + number) for number in range(REPORTED)])

    def report(average: nn.Module) -> str:
        return "  ".join(f"{name} {loss:.4f}" for name, loss in losses(average, unheard).items())

    def loss_of_batch(random: Random) -> Tensor:
        batch = stacked([numbered(number) for number in random.integers(scenes, size=BATCH).tolist()])
        return torch.stack(list(losses(model, batch).values())).sum()

    schedule = Schedule("unpitched", options.steps, options.rate, device=options.device)
    trained = fit(model, loss_of_batch, report, schedule)
    export(trained, torch.zeros(1, COLUMNS, FEATURES), {1: "columns"}, NEW / "models/unpitched.onnx")


if __name__ == "__main__":
    main()
