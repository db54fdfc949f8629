"""Learn how likely a suspected note is to be real, from the promoter's cues on synthetic mixtures."""

import json
from itertools import chain, islice

import numpy as np
import torch
from torch import nn

from hearout.frontend.networks import MODELS, run_network
from hearout.frontend.note_finding import Found, suspects
from hearout.frontend.spectra import level_of, magnitudes, pitch_features
from training.mixtures import Clip, read_clips

TOLERANCE = 0.07  # seconds


def matches(found: Found, notes: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
    """Return for each suspect the row of the true note that it is the nearest suspect to, or -1."""
    out = np.full(len(found), -1)
    for row, (onset, _, pitch, _) in enumerate(notes if len(found) else ()):
        miss = np.where(found.pitch == pitch, np.abs(found.onset - onset), np.inf)
        if miss.min() < tolerance:
            out[miss.argmin()] = row
    return out


def evidence_of(clip: Clip) -> np.ndarray:
    sound = clip.sound.astype(np.float32)
    features = pitch_features(magnitudes(sound / max(level_of(sound), 1)))
    return run_network("promoter", features[None, : len(features) // 4 * 4])[0]


def main(clips: int = 100) -> None:
    cues, real = [], []
    for clip in chain(islice(read_clips("test"), clips // 3), islice(read_clips("all", backwards=True), clips)):
        evidence = evidence_of(clip)
        found, described = suspects(evidence, 6, evidence.shape[1] - 10)
        cues.append(described)
        real.append(matches(found, clip.notes) >= 0)
    x, y = torch.tensor(np.concatenate(cues)).float(), torch.tensor(np.concatenate(real)).float()
    torch.manual_seed(0)
    model = nn.Sequential(nn.Linear(x.shape[1], 8), nn.Tanh(), nn.Linear(8, 1))
    optimiser = torch.optim.Adam(model.parameters(), 0.03, weight_decay=1e-4)
    for _ in range(600):
        optimiser.zero_grad()
        loss = nn.functional.binary_cross_entropy_with_logits(model(x)[:, 0], y)
        loss.backward()
        optimiser.step()
    hidden, bias, output, prior = (p.detach().double().numpy().round(4) for p in model.parameters())
    (MODELS / "presence.json").write_text(json.dumps([hidden.T.tolist(), bias.tolist(), output[0].tolist(), prior[0]]))
    print(f"{len(y)} suspects, {y.mean():.2f} of them real; loss {loss.item():.3f}")


if __name__ == "__main__":
    main()
