"""The network of parts: integrator/parts.py says what it is for.

Each note has a state of its own, (clips, notes, WIDTH), and one on each instrument's part, (clips, notes, instruments,
PART_WIDTH). All instruments go through the same weights, so there may be any number of them, of any kind. Scales in
seconds, semitones and nats only bring a feature to about unit size.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from hearout.frontend.context import FACTS
from hearout.frontend.note_cues import CUES
from hearout.integrator.parts import INSTRUMENT_FACTS, MOST_ALIKE
from training.models.context import apart, layout_of, likeness_of, nearness
from training.models.timbre import AXES

WIDTH, PART_WIDTH, PAIR_WIDTH = 64, 32, 32
ROUNDS = 5  # each hears the parts as the one before has drawn them
HEADS, HEAD_WIDTH, LINE_WIDTH = 6, 8, 4  # ways of attending, and what each brings back of a note and of a part
PAIR_FEATURES, NOTE_FEATURES, PART_FEATURES = 24, 8 + CUES, 16
RULED_OUT = -30.0  # nats
LEAST_CHANCE = 0.003  # of an instrument, whatever the note's timbre


class Judgement(NamedTuple):
    """What one round concludes, in log odds."""

    instrument: Tensor  # (clips, notes, instruments)
    presence: Tensor  # (clips, notes)
    unison: Tensor  # (clips, notes)

    def claims(self, there: Tensor) -> Tensor:
        """Return the chance that each instrument has each note; 0 for the padding, which is not `there`."""
        return self.instrument.softmax(dim=2) * (self.presence.sigmoid() * there)[..., None]


class Described(NamedTuple):
    """A clip, as the rounds take it."""

    pairs: Tensor  # (notes, PAIR_FEATURES, other notes)
    notes: Tensor  # (notes, NOTE_FEATURES)
    parts: Tensor  # (notes, instruments, PART_FEATURES)
    instrument: Tensor  # and the `Judgement` to start from
    presence: Tensor
    unison: Tensor


def fit_features(fit: Tensor, ruled_out: Tensor) -> list[Tensor]:
    """Say how each instrument fits each note: against the others in nats and as a chance, and by itself."""
    against_others = (fit + ruled_out).log_softmax(dim=1)
    return [against_others.clamp(min=-10) / 3 + 1, 2 * against_others.exp() - 0.5, torch.log1p(-fit / 2) - 1]


def seat_features(centre: Tensor, count: Tensor) -> list[Tensor]:
    """Say where each instrument sits among the players, from high to low; zeros if those are not known."""
    named = count.clamp(max=1)
    middle = (centre * count).sum() / count.sum().clamp(min=1)
    above = torch.sigmoid(apart(centre) / 2) @ count - count / 2
    below = count.sum() - count - above
    return [2 * named - 1, count - named, named * (centre - middle) / 12, above / 2, below / 2]


def described(features: Tensor) -> Described:
    """Unpack one clip's `parts_features`."""
    of_instruments, of_notes = features[:, :, : len(INSTRUMENT_FACTS)], features[:, 0, len(INSTRUMENT_FACTS) :]
    fit, own_fit, playable, centre, count, chordal, stops = of_instruments.unbind(dim=2)
    facts, timbre, own_timbre, cues = of_notes.split([len(FACTS), AXES, AXES, CUES], dim=1)
    onset, offset, pitch, presence, doubled, level = facts.unbind(dim=1)

    layout, alone = layout_of(facts)
    further = [nearness(apart(pitch).abs() - 12, 0.1), nearness(apart(onset), 0.5), apart(level).clamp(-3, 3)]
    pairs = torch.cat([layout, torch.stack(further, dim=1), likeness_of(timbre), likeness_of(own_timbre)], dim=1)

    ruled_out = RULED_OUT * (1 - playable)
    parts = [*fit_features(fit, ruled_out), *fit_features(own_fit, ruled_out)]
    parts += [playable, (pitch[:, None] - centre) / 12, (centre - 65) / 12, chordal, stops]
    parts += [feature.expand_as(fit) for feature in seat_features(centre[0], count[0])]
    by_timbre = 0.7 * torch.log((fit + ruled_out).softmax(dim=1) + LEAST_CHANCE) + ruled_out
    unison = torch.log(doubled + 0.01)
    return Described(pairs, torch.cat([alone, cues], dim=1), torch.stack(parts, dim=2), by_timbre, presence, unison)


def summaries(parts: Tensor, claims: Tensor) -> Tensor:
    """Return for each instrument the mean of its part over its own notes and over all, and its share of the notes."""
    own_count = claims.sum(dim=1)[..., None]
    whole_count = own_count.sum(dim=1, keepdim=True) + 1
    over_own = (claims[..., None] * parts).sum(dim=1) / (own_count + 1)
    over_all = (claims.sum(dim=2)[..., None, None] * parts).sum(dim=1) / whole_count
    return torch.cat([over_own, over_all, torch.log(own_count / whole_count + 0.01) / 2 + 1], dim=2)


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Return two layers, the second of which starts small."""
    layers = nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
    layers[2].weight.data *= 0.3
    return layers


class Round(nn.Module):
    """Each note looks at the others, and for each instrument at those that it is believed to have."""

    def __init__(self) -> None:
        super().__init__()
        self.note_norm = nn.LayerNorm(WIDTH)
        self.part_norm = nn.LayerNorm(PART_WIDTH)
        self.attend = nn.Linear(WIDTH, 3 * HEADS * HEAD_WIDTH)
        self.agreement = nn.Parameter(torch.zeros(HEADS))  # how far each head keeps to a note's own instrument
        self.tell = nn.Linear(PART_WIDTH, HEADS * LINE_WIDTH)
        self.update_note = perceptron(WIDTH + HEADS * HEAD_WIDTH + PART_WIDTH, 2 * WIDTH, WIDTH)
        self.from_line = nn.Linear(PART_WIDTH + HEADS * (LINE_WIDTH + 2) + 2, 2 * PART_WIDTH)
        self.from_note = nn.Linear(WIDTH + PART_WIDTH, 2 * PART_WIDTH, bias=False)
        self.from_whole = nn.Linear(2 * PART_WIDTH + 1, 2 * PART_WIDTH, bias=False)
        self.update_part = nn.Linear(2 * PART_WIDTH, PART_WIDTH)
        self.update_part.weight.data *= 0.3

    def attention(self, notes: Tensor, chances: Tensor, leanings: Tensor) -> tuple[Tensor, Tensor]:
        """Return (clips, HEADS, notes, other notes) shares, and what each note has to tell each head."""
        clips, count, _ = notes.shape
        query, key, value = self.attend(notes).view(clips, count, 3, HEADS, HEAD_WIDTH).permute(2, 0, 3, 1, 4)
        chances = chances[:, None].expand(-1, HEADS, -1, -1)
        query = torch.cat([query * HEAD_WIDTH**-0.5, 3 * self.agreement[:, None, None] * chances], dim=3)
        key = torch.cat([key, chances], dim=3)
        return (query @ key.transpose(2, 3) + leanings).softmax(dim=3), value

    def lines(self, parts: Tensor, claims: Tensor, shares: Tensor, gates: Tensor) -> Tensor:
        """Return for each note and instrument what the heads find on that part, and how many notes pass the gates."""
        clips, count, instruments, _ = parts.shape
        told = self.tell(parts).view(clips, count, instruments, HEADS, LINE_WIDTH).permute(0, 3, 1, 2, 4)
        told = torch.cat([told, torch.ones_like(told[..., :1])], dim=4) * claims[:, None, :, :, None]
        found = (shares @ told.flatten(3)).view(clips, HEADS, count, instruments, LINE_WIDTH + 1).float()
        sums, weight = found.split([LINE_WIDTH, 1], dim=4)
        passing = (gates.flatten(1, 2) @ claims).view(clips, HEADS, count, instruments, 1).float()
        heads = torch.cat([sums / (weight + 0.05), torch.log(weight + 0.02) / 2 + 1, torch.log1p(2 * passing)], dim=4)
        return heads.permute(0, 2, 3, 1, 4).flatten(3)

    def forward(
        self, states: tuple[Tensor, Tensor], so_far: Judgement, leanings: Tensor, gates: Tensor, there: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the new states. `leanings` and `gates` come from the pairs: (clips, HEADS, notes, other notes)."""
        note_state, part_state = states
        notes, parts = self.note_norm(note_state), self.part_norm(part_state)
        chances, claims = so_far.instrument.softmax(dim=2), so_far.claims(there)
        shares, value = self.attention(notes, chances, leanings)
        heard = (shares @ value).transpose(1, 2).flatten(2)
        own_part = (chances[..., None] * parts).sum(dim=2)
        note_change = self.update_note(torch.cat([notes, heard, own_part], dim=2))

        belief = torch.stack([2 * chances - 0.5, torch.log(chances + LEAST_CHANCE) / 3 + 1], dim=3)
        hidden = self.from_line(torch.cat([parts, self.lines(parts, claims, shares, gates), belief], dim=3))
        hidden = hidden + self.from_note(torch.cat([notes, own_part], dim=2))[:, :, None]
        hidden = hidden + self.from_whole(summaries(parts, claims))[:, None]
        return note_state + note_change, part_state + self.update_part(hidden.relu())


class Network(nn.Module):
    """A few rounds, each of which corrects what the agents and the promoter have said."""

    def __init__(self, part_features: int = PART_FEATURES) -> None:
        super().__init__()
        self.pair = nn.Sequential(
            nn.Linear(PAIR_FEATURES, PAIR_WIDTH), nn.ReLU(), nn.Linear(PAIR_WIDTH, PAIR_WIDTH), nn.ReLU()
        )
        self.leanings = nn.Linear(PAIR_WIDTH, HEADS * (ROUNDS + 1), bias=False)  # of each round, and the gates
        self.note = perceptron(NOTE_FEATURES, WIDTH, WIDTH)
        self.part = perceptron(part_features, 2 * PART_WIDTH, PART_WIDTH)
        self.rounds = nn.ModuleList(Round() for _ in range(ROUNDS))
        self.head_of_part = nn.Linear(PART_WIDTH, 1)
        self.head_of_note = nn.Linear(WIDTH, 2)
        self.head_of_part.weight.data *= 0.1
        self.head_of_note.weight.data *= 0.1
        self.before_summary = nn.Sequential(nn.LayerNorm(PART_WIDTH), nn.Linear(PART_WIDTH, PART_WIDTH), nn.ReLU())
        self.summary = nn.Sequential(nn.Linear(2 * PART_WIDTH + 1, WIDTH), nn.ReLU())
        self.head_of_counts = nn.Linear(WIDTH, 1 + MOST_ALIKE)

    def judgements(self, clips: Described, there: Tensor) -> tuple[list[Judgement], Tensor]:
        """Return each round's judgement, and (clips, instruments, counts) log odds. `there` is 0 for padding."""
        pairs = clips.pairs
        for layer in self.pair[::2]:
            pairs = (layer.weight @ pairs + layer.bias[:, None]).relu()
        leanings = (2 * self.leanings.weight @ pairs).transpose(1, 2)
        leanings = leanings + (RULED_OUT * (1 - there)).to(leanings.dtype)[:, None, None]
        *of_rounds, of_gates = leanings.split(HEADS, dim=1)
        gates = (of_gates - 2).sigmoid()

        first = Judgement(clips.instrument, clips.presence, clips.unison)
        judged = [first]
        states = self.note(clips.notes).float(), self.part(clips.parts).float()
        for step, of_round in zip(self.rounds, of_rounds, strict=True):
            states = note_state, part_state = step(states, judged[-1], of_round, gates, there)
            presence, unison = self.head_of_note(note_state).unbind(dim=2)
            instrument = 2 * self.head_of_part(part_state)[..., 0]
            judged.append(Judgement(first.instrument + instrument, first.presence + presence, first.unison + unison))
        wholes = summaries(self.before_summary(part_state), judged[-1].claims(there))
        return judged[1:], self.head_of_counts(self.summary(wholes)).float()

    describe = staticmethod(described)

    def forward(self, features: Tensor) -> Tensor:
        """Turn a clip's features into (notes, instruments, OUTPUTS and counts)."""
        clip = Described(*(field[None] for field in self.describe(features)))
        judged, counts = self.judgements(clip, torch.ones_like(clip.presence))
        instrument, presence, unison = (field[0] for field in judged[-1])
        zeros = torch.zeros_like(instrument)
        of_notes = torch.stack([instrument, zeros + presence[:, None], zeros + unison[:, None]], dim=2)
        return torch.cat([of_notes, zeros[..., None] + counts], dim=2)
