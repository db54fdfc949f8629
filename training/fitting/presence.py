"""Learn how likely a candidate note is to be real, from the promoter's cues."""

import json
from itertools import islice

import numpy as np
import torch
from torch import nn

from hearout.frontend.note_finding import candidates_in
from training.fitting.hearing import is_known, matches, view_and_evidence
from training.paths import NEW, SIZES, write_whole
from training.synthesis.mixtures import read_clips

CLIPS = 200
HIDDEN = 8
STEPS = 600


def main() -> None:
    """Fit a network of one small layer, and write its weights."""
    cues, real = [], []
    for clip in islice(read_clips("unheard"), SIZES.of(CLIPS, least=10)):
        _, evidence = view_and_evidence(clip)
        found, described = candidates_in(evidence, 0, evidence.shape[1])
        known = is_known(found, clip)
        cues.append(described[known])
        real.append(matches(found, clip.notes)[known] >= 0)
    inputs, wanted = (torch.tensor(np.concatenate(parts)).float() for parts in (cues, real))
    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(inputs.shape[1], HIDDEN), nn.Tanh(), nn.Linear(HIDDEN, 1))
    optimiser = torch.optim.Adam(model.parameters(), 0.03, weight_decay=1e-4)
    for _ in range(STEPS):
        optimiser.zero_grad()
        loss = nn.functional.binary_cross_entropy_with_logits(model(inputs)[:, 0], wanted)
        loss.backward()
        optimiser.step()
    hidden, bias, output, prior = (p.detach().double().numpy().round(4) for p in model.parameters())
    layers = [hidden.T.tolist(), bias.tolist(), output[0].tolist(), prior[0]]
    write_whole(NEW / "models/presence.json", json.dumps(layers))
    print(f"{len(wanted)} candidates, {wanted.mean():.2f} of them real; loss {loss.item():.3f}")


if __name__ == "__main__":
    main()
