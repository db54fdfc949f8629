"""A convolution whose backward pass is faster on AVX2 processors than PyTorch's own, and gives the same result.

Inputs and gradients are (batch, channels, rows, columns); weights are (outputs, inputs, rows, columns).
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


def _overlap(shift: int, size: int) -> tuple[slice, slice]:
    """Return the outputs along one axis whose input `shift` places on is no padding, and those inputs."""
    ahead = max(0, shift)
    behind = max(0, -shift)
    return slice(behind, size - ahead), slice(ahead, size - behind)


def _input_gradient(gradient: Tensor, weight: Tensor, layer: "Conv") -> Tensor:
    """Send the gradient back through the mirrored kernel, with inputs and outputs exchanged."""
    mirrored = weight.flip(2, 3).transpose(0, 1)
    return functional.conv2d(gradient, mirrored, padding=layer.padding, dilation=layer.dilation)


def _weight_gradient(gradient: Tensor, x: Tensor, weight: Tensor, layer: "Conv") -> Tensor:
    """Correlate the gradient with the input: one matrix product for each place of the kernel."""
    x = x.permute(0, 2, 3, 1)  # channels last
    gradient = gradient.permute(0, 2, 3, 1)
    of_weight = torch.empty_like(weight)
    for row in range(weight.shape[2]):
        output_rows, input_rows = _overlap(row * layer.dilation[0] - layer.padding[0], x.shape[1])
        for column in range(weight.shape[3]):
            output_columns, input_columns = _overlap(column * layer.dilation[1] - layer.padding[1], x.shape[2])
            outputs = gradient[:, output_rows, output_columns].flatten(1, 2)
            inputs = x[:, input_rows, input_columns].flatten(1, 2)
            of_weight[:, :, row, column] = torch.bmm(outputs.mT, inputs).sum(dim=0)
    return of_weight


class _Convolve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor, layer: "Conv") -> Tensor:
        ctx.save_for_backward(x, weight)
        ctx.layer = layer
        return functional.conv2d(x, weight, bias, padding=layer.padding, dilation=layer.dilation)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:  # type: ignore[override]
        x, weight = ctx.saved_tensors
        gradient = gradient.contiguous(memory_format=torch.channels_last)
        of_x = _input_gradient(gradient, weight, ctx.layer)
        of_weight = _weight_gradient(gradient, x, weight, ctx.layer)
        of_bias = gradient.permute(0, 2, 3, 1).flatten(0, 2).sum(dim=0)
        return of_x, of_weight, of_bias, None


class Conv(nn.Conv2d):
    """A convolution of stride 1 that keeps its input's size."""

    def __init__(self, inputs: int, outputs: int, kernel: tuple[int, int], dilation: tuple[int, int] = (1, 1)) -> None:
        padding = (kernel[0] // 2 * dilation[0], kernel[1] // 2 * dilation[1])
        super().__init__(inputs, outputs, kernel, padding=padding, dilation=dilation)

    def forward(self, x: Tensor) -> Tensor:
        """Use the faster backward pass while training in float32, and PyTorch's own layer, which exports, otherwise."""
        if self.training and not torch.is_autocast_enabled("cpu"):
            return _Convolve.apply(x, self.weight, self.bias, self)
        return super().forward(x)
