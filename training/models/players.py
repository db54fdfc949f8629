"""The network of players: that of parts, with further features of each player's part. See integrator/players.py."""

from dataclasses import fields
from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional

from hearout.integrator.players import Advice
from training.models import parts as parts_network
from training.models.parts import PART_FEATURES, RULED_OUT, Described
from training.models.weights import load_weights

FURTHER_INPUTS = len(fields(Advice)) + 3
ADVICE_FEATURES = 23
PLACE_WEIGHT, COLOUR_WEIGHT = 0.6, 0.3  # in the judgement that the first round starts from
MOST_AGAINST = 12  # nats that the fingerprints hold against a player there


def advice_features(further: Tensor, playable: Tensor) -> tuple[list[Tensor], Tensor]:
    """Return features, each (notes, players) and of about unit size; and the fingerprints' log odds."""
    timbre, place, colour, octave, share, repeat, hearings, since, until, trust = further.unbind(dim=2)

    def against_best(fit: Tensor) -> Tensor:
        return (fit - (fit + 10 * RULED_OUT * (1 - playable)).amax(dim=1, keepdim=True)).clamp(-MOST_AGAINST, 0)

    def over_players(values: Tensor) -> Tensor:
        return values.amax(dim=1, keepdim=True).expand_as(values)

    odds = against_best(PLACE_WEIGHT * place + COLOUR_WEIGHT * colour)
    of_fingerprints = [torch.log1p(-against_best(fit)) for fit in (place, colour, timbre)]
    of_fingerprints += [2 * odds.softmax(dim=1), place / (trust + 1), 2 * colour / (trust + 1), octave]
    of_fingerprints += [
        torch.tanh(place / 5),
        over_players(place / (trust + 1)),
        torch.log1p(-odds).mean(dim=1, keepdim=True).expand_as(odds),
    ]
    of_fingerprints += [over_players(values.abs()).clamp(max=0.01) * 100 for values in (place, colour)]
    of_shares = [2 * share, 2 * over_players(share), torch.log1p(trust) - 1.5]
    all_repeats = repeat.sum(dim=1, keepdim=True)
    of_repeats = [
        2 * repeat / (hearings + 0.3),
        torch.log1p(2 * hearings),
        2 * (hearings - all_repeats) / (hearings + 0.3),
    ]
    since, until = (torch.log(wait + 0.02) for wait in (since, until))
    evenness = torch.exp(-4 * (since - until).abs()) * (since < 0)
    of_waits = [since / 2, until / 2, 2 * evenness, (since + 2).clamp(max=0), (until + 2).clamp(max=0)]
    return of_fingerprints + of_shares + of_repeats + of_waits, odds


def described(features: Tensor) -> Described:
    """Unpack one clip's `players_features`."""
    plain = parts_network.described(features[:, :, :-FURTHER_INPUTS])
    further, odds = advice_features(features[:, :, -FURTHER_INPUTS:], playable=features[:, :, 2])
    parts = torch.cat([plain.parts, torch.stack(further, dim=2)], dim=2)
    return plain._replace(parts=parts, instrument=plain.instrument + odds)


class Network(parts_network.Network):
    """Reads the advice too."""

    describe = staticmethod(described)

    def __init__(self) -> None:
        super().__init__(PART_FEATURES + ADVICE_FEATURES)

    def start_as(self, parts: Path) -> None:
        """Take the weights of a network of parts, and heed no advice but the fingerprints' odds."""
        narrow = parts_network.Network()
        load_weights(narrow, parts)
        weights = narrow.state_dict()
        weights["part.0.weight"] = functional.pad(weights["part.0.weight"], (0, ADVICE_FEATURES))
        self.load_state_dict(weights)
