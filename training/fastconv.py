"""A convolution whose backward pass is faster on AVX2 processors than PyTorch's own, and gives the same result."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


class _Convolve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor, layer: nn.Conv2d) -> Tensor:
        ctx.save_for_backward(x, weight)
        ctx.layer = layer
        return functional.conv2d(x, weight, bias, 1, layer.padding, layer.dilation)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:  # type: ignore[override]
        (x, weight), layer = ctx.saved_tensors, ctx.layer
        gradient = gradient.contiguous(memory_format=torch.channels_last)
        of_x = functional.conv2d(gradient, weight.flip(2, 3).transpose(0, 1), None, 1, layer.padding, layer.dilation)
        x, gradient = x.permute(0, 2, 3, 1), gradient.permute(0, 2, 3, 1)
        of_weight = torch.empty_like(weight)
        for i in range(weight.shape[2]):
            rows = _overlap(i * layer.dilation[0] - layer.padding[0], x.shape[1])
            for j in range(weight.shape[3]):
                columns = _overlap(j * layer.dilation[1] - layer.padding[1], x.shape[2])
                outputs, inputs = gradient[:, rows[0], columns[0]], x[:, rows[1], columns[1]]
                of_weight[:, :, i, j] = torch.bmm(outputs.flatten(1, 2).mT, inputs.flatten(1, 2)).sum(dim=0)
        return of_x, of_weight, gradient.flatten(0, 2).sum(dim=0), None


def _overlap(shift: int, size: int) -> tuple[slice, slice]:
    return slice(max(0, -shift), size - max(0, shift)), slice(max(0, shift), size - max(0, -shift))


class Conv(nn.Conv2d):
    """A convolution of stride 1 that keeps its input's size."""

    def __init__(self, inputs: int, outputs: int, kernel: tuple[int, int], dilation: tuple[int, int] = (1, 1)) -> None:
        padding = (kernel[0] // 2 * dilation[0], kernel[1] // 2 * dilation[1])
        super().__init__(inputs, outputs, kernel, padding=padding, dilation=dilation)

    def forward(self, x: Tensor) -> Tensor:
        return _Convolve.apply(x, self.weight, self.bias, self) if self.training else super().forward(x)
