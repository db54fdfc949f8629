"""The training loop that all the networks share: Muon for matrices, Adam for the rest, and checkpoints."""

import argparse
import copy
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from training.paths import CHECKPOINTS, SIZES

NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # the quintic of Jordan and others
ORTHOGONALISING_STEPS = 5
MOMENTUM = 0.93
WARM_UP = 60  # steps
COOLDOWN = 0.6  # the last share of the steps, over which the rate falls
ADAM_SHARE = 0.25  # Adam's rate over Muon's
AVERAGED = 200  # steps that the weights' running average remembers
CHECKPOINT_EVERY = 250  # steps


class Muon(torch.optim.Optimizer):
    """Momentum whose step is orthogonalised by Newton-Schulz iteration (Jordan and others, 2024)."""

    def __init__(self, parameters: list[nn.Parameter], lr: float, decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Move each matrix along its orthogonalised Nesterov momentum."""
        for group in self.param_groups:
            for weight in (w for w in group["params"] if w.grad is not None):
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 1 - MOMENTUM)
                direction = orthogonalised(weight.grad.lerp(momentum, MOMENTUM).reshape(len(weight), -1))
                widening = max(1, direction.shape[0] / direction.shape[1]) ** 0.5
                weight.mul_(1 - group["lr"] * group["decay"])
                weight.sub_(direction.reshape(weight.shape), alpha=group["lr"] * widening)


def has_bfloat16() -> bool:
    """Say whether the processor computes in bfloat16, which is then over twice as fast."""
    return torch.cpu._is_avx512_bf16_supported()


def orthogonalised(matrix: Tensor) -> Tensor:
    """Return the matrix with its singular values brought near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-9)
    if has_bfloat16():
        matrix = matrix.bfloat16()
    for _ in range(ORTHOGONALISING_STEPS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix.float()


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train. `name` is the step's, and its checkpoint's."""

    name: str
    steps: int
    rate: float
    decay: float = 0.03
    reports: int = 8
    device: str = "cpu"  # of PyTorch, for the steps; the running average and its reports stay on the processor


def mixed_precision() -> torch.autocast:
    """Return a context that computes in bfloat16 where the processor has it."""
    return torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16())


def training_options(description: str | None, steps: int, sets: list[str]) -> argparse.ArgumentParser:
    """Return a parser with the options that every network's script has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--steps", type=int, default=SIZES.of(steps))
    parser.add_argument("--sets", nargs="+", default=sets, help="the sets of mixtures to train on")
    parser.add_argument("--start", metavar="ONNX", help="weights to start from, in place of random ones")
    parser.add_argument("--device", default="cpu", help="PyTorch's device for the steps, such as cuda")
    return parser


def fit(
    model: nn.Module,
    loss_of_batch: Callable[[np.random.Generator], Tensor],
    report: Callable[[nn.Module], str],
    schedule: Schedule,
) -> nn.Module:
    """Train, resuming from a checkpoint if there is one, and return the running average of the weights.

    Each step has its own seed, so a run that was interrupted ends as one that was not.
    """
    torch.set_flush_denormal(True)
    average = copy.deepcopy(model).eval()
    model.to(schedule.device)
    matrices = [p for name, p in model.named_parameters() if p.ndim > 1 and not name.startswith(("head", "bias"))]
    others = [p for p in model.parameters() if all(p is not matrix for matrix in matrices)]
    muon = Muon(matrices, schedule.rate, schedule.decay)
    adam = torch.optim.AdamW(others, schedule.rate * ADAM_SHARE, (0.9, 0.98), weight_decay=0.0)
    parts = [model, average, muon, adam]
    checkpoint, done = CHECKPOINTS / f"{schedule.name}.pt", 0
    CHECKPOINTS.mkdir(parents=True, exist_ok=True)
    if checkpoint.exists():
        done, states = torch.load(checkpoint, map_location="cpu")
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    with torch.no_grad():
        print(f"{done:6} at the start: {report(average)}", flush=True)
    began, losses = time.time(), []
    for step in range(done + 1, schedule.steps + 1):
        pace = min(step / WARM_UP, 1, (1.02 - step / schedule.steps) / COOLDOWN)
        muon.param_groups[0]["lr"] = schedule.rate * pace
        adam.param_groups[0]["lr"] = schedule.rate * pace * ADAM_SHARE
        torch.manual_seed(step)
        with torch.device(schedule.device):  # where the batch's tensors are made
            loss = loss_of_batch(np.random.default_rng(step))
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        muon.step()
        adam.step()
        losses.append(loss.item())
        with torch.no_grad():
            for mean, weight in zip(average.parameters(), model.parameters(), strict=True):
                mean.lerp_(weight.cpu(), max(1 / AVERAGED, 10 / (step + 10)))
            if step % max(schedule.steps // schedule.reports, 2) == 0 or step == schedule.steps:
                print(
                    f"{step:6} {time.time() - began:5.0f} s  loss {np.mean(losses):.4f}  {report(average)}", flush=True
                )
                losses = []
        if step % CHECKPOINT_EVERY == 0 or step == schedule.steps:
            torch.save((step, [part.state_dict() for part in parts]), checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)
    return average
