"""Train the network of players on concerts, from the weights of the network of parts.

A run advises the network from its own last reading. Here the present weights make the first reading, and the later
ones simply add the fingerprints' odds to that. Like players are numbered by their falling mean pitch.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hearout.agents.fingerprints import standardised
from hearout.basics.notes import Candidates
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Floats, Indices, Mask
from hearout.blackboard.repeats import echoes
from hearout.buses.messages import Lesson
from hearout.integrator.learning import answers_to
from hearout.integrator.parts import NEIGHBOURS
from hearout.integrator.players import Advice, players_features, read_parts
from hearout.models.networks import MODELS, fingerprint
from training.fitting import parts
from training.fitting.hearing import in_concert, is_known, started_with
from training.fitting.loop import Schedule, fit, training_options
from training.fitting.parts import FEWEST_NOTES, MOST_NOTES, NAMES, Batch, Random
from training.models.players import COLOUR_WEIGHT, PLACE_WEIGHT, Network, described
from training.models.weights import export, load_weights
from training.paths import NEW
from training.synthesis.mixtures import Clip, derived

CLIPS = 4  # of a batch
FIRST_READING, FINGERPRINTS = 0.7, 1.4  # the weights of their odds in the later readings
ROUNDS = {(): 4, ("position",): 2}  # of advice, by the stages that it goes without: in stereo, and in mono
SHOWN = (0.17, 0.14, 0.12, 0.12, 0.17, 0.1, 0.18)  # the chances of no advice, and of each of those rounds'
SILENCED = 0.06  # the chance that the mediator says nothing; the same for the repeats
RESTING = 0.12  # and that a further player is named, who rests
MUDDLED = 0.35  # and that the bowed players' timbres say less, as they do in real quartets
BOWED = [NAMES.index(name) for name in ("violin", "viola", "cello")]


@dataclass(frozen=True)
class Example:
    """A concert's candidate notes, who has each, and the advice that a run might give."""

    notes: Candidates
    instruments: Indices  # each player's, among the built-in ones
    starts: Mask  # (notes, players)
    known: Mask
    advice: list[Advice]  # as SHOWN has them


def advice_for(notes: Candidates, instruments: Indices) -> list[Advice]:
    """Return no advice, and then that of each of ROUNDS."""
    contenders = parts.built_in_contenders(notes).part(slice(None), instruments)
    found = [Advice.none(len(notes), len(instruments))]
    first = read_parts(notes, contenders, found[0])
    agents = [parts.agents()[each] for each in instruments]
    players, centres = tuple(agent.player for agent in agents), [agent.bank.timbre for agent in agents]
    repeats = echoes(notes.onset, notes.pitch, notes.presence)
    for without, rounds in ROUNDS.items():
        settings = Settings(without=without)
        imprints, reading = standardised(notes, settings), first
        for _ in range(rounds):
            lesson = Lesson(players, imprints, notes.timbre, reading.lesson(notes.pitch, players))
            advice = Advice.of(answers_to(lesson, centres, settings), repeats, lesson.belief)
            found.append(advice)
            odds = PLACE_WEIGHT * advice.place + COLOUR_WEIGHT * advice.colour
            reading = first.but(odds=FIRST_READING * first.odds + FINGERPRINTS * odds)
    return found


def heard(_: Random, clip: Clip) -> dict[str, Any] | None:
    """Return the fields of an `Example`, with its tables as dictionaries; or None if too little is played."""
    if len(clip.notes) < 3 * FEWEST_NOTES:
        return None
    notes = in_concert(clip)
    _, _, pitch, player = clip.notes.T
    own_notes = player[:, None] == np.arange(len(clip.instruments))
    order = np.argsort(-(pitch @ own_notes / np.maximum(own_notes.sum(axis=0), 1)), kind="stable")
    instruments = np.array([NAMES.index(name) for name in clip.instruments])[order]
    return {
        "notes": vars(notes),
        "instruments": instruments,
        "starts": (started_with(notes, clip) @ own_notes)[:, order],
        "known": is_known(notes, clip, len(clip.sound) / RATE),
        "advice": [np.array(list(vars(each).values()), np.float16) for each in advice_for(notes, instruments)],
    }


def examples_of(use: str) -> list[Example]:
    """Return the concerts of a set."""
    name = "-".join(["advised", *map(fingerprint, ("promoter", "timbre", "context"))])
    return [
        Example(
            **fields | {"notes": Candidates(**fields["notes"]), "advice": [Advice(*each) for each in fields["advice"]]}
        )
        for fields in derived(use, name, heard)
        if fields
    ]


def with_resting(random: Random, item: Example) -> Example:
    """Name one more player, of whom the fingerprints know nothing."""

    def widened(advice: Advice) -> Advice:
        wider = Advice(**{name: np.pad(values, ((0, 0), (0, 1))) for name, values in vars(advice).items()})
        timbre = np.column_stack([advice.timbre, np.median(advice.timbre, axis=1) - 3 * advice.timbre.any()])
        return wider.but(timbre=timbre, hearings=np.pad(advice.hearings, ((0, 0), (0, 1)), "edge"))

    instruments = np.append(item.instruments, random.choice(np.setdiff1d(np.arange(len(NAMES)), item.instruments)))
    starts = np.pad(item.starts, ((0, 0), (0, 1)))
    return replace(item, instruments=instruments, starts=starts, advice=[widened(each) for each in item.advice])


def muddled(random: Random, notes: Candidates) -> Floats:
    """Return how far to move each instrument's centre. The bowed ones may draw together."""
    moves = np.array(parts.blur(random))
    centres = np.array([parts.agents()[each].bank.timbre for each in BOWED])
    moves[BOWED] += (random.random() < MUDDLED) * random.uniform(0, 0.9) * (centres.mean(axis=0) - centres)
    return moves


def shown(random: Random | None, item: Example, advice: Advice) -> tuple[Floats, ...]:
    """Return some of a concert's features, and then the other fields of a `Batch`. With `random`, vary them."""
    spare = max(len(item.notes) - MOST_NOTES, 0)
    first = np.clip(random.integers(-NEIGHBOURS, spare + NEIGHBOURS), 0, spare) if random else spare // 2
    rows = slice(first, first + MOST_NOTES)
    notes, starts, advice = item.notes[rows], item.starts[rows], advice[rows]
    contenders = parts.built_in_contenders(notes, muddled(random, notes) if random else 0).part(
        slice(None), item.instruments
    )
    if random:
        notes, contenders = parts.varied(random, notes, contenders)
        for names in (["mediator"], ["repeat", "hearings"]):
            if random.random() < SILENCED:
                advice = advice.but(**dict.fromkeys(names, np.zeros(starts.shape)))
    wanted = starts & np.isfinite(contenders.fit)
    features = players_features(notes, contenders, advice)
    return features, np.ones(len(notes)), wanted, starts.sum(axis=1), item.known[rows], np.ones(starts.shape[1])


class Sampler:
    """Draws concerts that have equally many players, each in proportion to its notes."""

    def __init__(self, examples: list[Example]) -> None:
        self.examples = examples
        self.players = np.array([len(item.instruments) for item in examples])
        self.notes = np.array([len(item.notes) for item in examples]) * np.where(
            self.players == 1, parts.SOLO_WEIGHT, 1
        )

    def batch(self, random: Random) -> Batch:
        """Return a batch."""
        players = random.choice(self.players, p=self.notes / self.notes.sum())
        weights = self.notes * (self.players == players)
        items = [self.examples[row] for row in random.choice(len(weights), CLIPS, p=weights / weights.sum())]
        if random.random() < RESTING:
            items = [with_resting(random, item) for item in items]
        advised = [(item, item.advice[random.choice(len(SHOWN), p=SHOWN)]) for item in items]
        return parts.joined([shown(random, *pair) for pair in advised], described)


def figures(model: Network, examples: list[Example], advice: int) -> str:
    """Say the losses and the share of wrong players, for each note, with one kind of advice."""
    sums: Counter[str] = Counter()
    for item in examples:
        batch = parts.joined([shown(None, item, item.advice[advice])], described)
        (*_, judged), _ = model.judgements(batch.clips, batch.there)
        is_right = batch.wanted.gather(2, judged.instrument.argmax(dim=2, keepdim=True))[..., 0] > 0
        counts = {"wrong": (batch.players > 0) & ~is_right, "notes": batch.players > 0}
        sums.update({name: float(values.sum()) for name, values in (parts.losses(judged, batch) | counts).items()})
    notes = sums.pop("notes")
    return " ".join(f"{name} {total / notes:.3f}" for name, total in sums.items())


def main() -> None:
    """Train, and write the weights to the work folder at each report."""
    parser = training_options(__doc__, 9500, ["concerts", *["concerts_crossed"] * 3])
    parser.add_argument("--rate", type=float, default=0.004)
    options = parser.parse_args()
    torch.manual_seed(0)
    sampler = Sampler([item for use in options.sets for item in examples_of(use)])
    validation = examples_of("concerts_validate")
    model = Network()
    if options.start:
        load_weights(model, options.start)
    else:
        model.start_as(MODELS / "parts.onnx")

    def loss_of_step(random: Random) -> Tensor:
        return parts.loss_of(model, sampler.batch(random), named=True)

    def report(average: Network) -> str:
        features, *_ = shown(None, validation[0], validation[0].advice[1])
        export(average, torch.tensor(features), {0: "notes", 1: "players"}, NEW / "models/players.onnx")
        kinds = {"unadvised": 0, "stereo": ROUNDS[()], "mono": -1}
        return " | ".join(f"{name}: {figures(average, validation, advice)}" for name, advice in kinds.items())

    schedule = Schedule("players", options.steps, options.rate, decay=0.06, reports=8, device=options.device)
    fit(model, loss_of_step, report, schedule)


if __name__ == "__main__":
    main()
