"""The training loop that all the networks share: Muon for matrices, Adam for the rest, checkpoints, ONNX."""

import copy
import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor, nn

from training.paths import WORK


class Muon(torch.optim.Optimizer):
    """Momentum whose step is orthogonalised by Newton-Schulz iteration (Jordan and others, 2024), in float32."""

    def __init__(self, parameters: list[nn.Parameter], lr: float, decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in (w for w in group["params"] if w.grad is not None):
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.07)
                x = weight.grad.lerp(momentum, 0.93).reshape(len(weight), -1)
                tall = x.shape[0] > x.shape[1]
                scale = max(1, x.shape[0] / x.shape[1]) ** 0.5
                x = (x.T if tall else x) / (x.norm() + 1e-9)
                for _ in range(5):
                    gram = x @ x.T
                    x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
                weight.mul_(1 - group["lr"] * group["decay"])
                weight.sub_((x.T if tall else x).reshape(weight.shape), alpha=group["lr"] * scale)


def fit(
    name: str,
    model: nn.Module,
    loss_of_batch: Callable[[], Tensor],
    report: Callable[[nn.Module], str],
    *,
    steps: int,
    rate: float = 0.01,
    decay: float = 0.03,
    reports: int = 20,
) -> nn.Module:
    """Train, resuming from a checkpoint if there is one, and return the running average of the weights."""
    torch.set_flush_denormal(True)
    matrices = [p for n, p in model.named_parameters() if p.ndim > 1 and not n.startswith(("head", "bias"))]
    others = [p for p in model.parameters() if all(p is not m for m in matrices)]
    optimisers = [Muon(matrices, rate, decay), torch.optim.AdamW(others, rate / 4, (0.9, 0.98), weight_decay=0.0)]
    average, checkpoint, first = copy.deepcopy(model).eval(), WORK / f"{name}.pt", 0
    parts = [model, average, *optimisers]
    if checkpoint.exists():
        first, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    began, recent = time.time(), 0.0
    for step in range(first + 1, steps + 1):
        pace = min(step / 40, 1, (1.02 - step / steps) / 0.6)
        for optimiser, peak in zip(optimisers, (rate, rate / 4), strict=True):
            optimiser.param_groups[0]["lr"] = peak * pace
        loss = loss_of_batch()
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.step()
        with torch.no_grad():
            for mean, weight in zip(average.parameters(), model.parameters(), strict=True):
                mean.lerp_(weight, max(0.005, 10 / (step + 10)))
        recent += (loss.item() - recent) * max(0.01, 1 / (step - first))
        if step % (steps // reports) == 0 or step == steps:
            torch.save((step, [part.state_dict() for part in parts]), checkpoint)
            with torch.no_grad():
                print(f"{step:6} {time.time() - began:5.0f} s  loss {recent:.4f}  {report(average)}", flush=True)
    return average


def export(model: nn.Module, inputs: dict[str, Tensor], free: dict[int, str], outputs: list[str], path: Path) -> None:
    """Write ONNX; `free` names the axes of every input whose length may vary."""
    partial = path.with_suffix(".part")
    torch.onnx.export(
        model,
        tuple(inputs.values()),
        partial,
        input_names=list(inputs),
        output_names=outputs,
        dynamic_axes=dict.fromkeys(inputs, free),
        dynamo=False,
        opset_version=17,
    )
    partial.rename(path)
