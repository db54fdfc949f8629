"""Round a network's convolutions to few bits so that their outputs change least (Frantar and others, 2023).

Each weight's rounding error is handed on to those not yet rounded, as far as their inputs can stand in for its own.
"""

import numpy as np
import onnx
import onnxruntime
import torch
from onnx import helper, numpy_helper
from torch.nn import functional

from hearout.basics.units import Floats

STEPS = 64  # on each side of 0. With all 8 bits, the sums of products would overflow on processors with AVX2 alone
DAMPING = 0.003  # of the inputs' mean power, that is added to each
THINNING = 5  # one place in so many is counted


def input_products(model: onnx.ModelProto, layers: list[onnx.NodeProto], inputs: list[Floats]) -> list[Floats]:
    """Return for each layer the sums of products of what its kernel covers, and of a last input that is always 1."""
    probed = onnx.ModelProto()
    probed.CopyFrom(model)
    names = list(dict.fromkeys(layer.input[0] for layer in layers))
    probed.graph.output.extend(helper.make_empty_tensor_value_info(name) for name in names)
    session = onnxruntime.InferenceSession(probed.SerializeToString())
    sums: list = [0.0] * len(layers)
    for features in inputs:
        seen = dict(zip(names, session.run(names, {"features": features}), strict=True))
        for number, layer in enumerate(layers):
            form = {each.name: helper.get_attribute_value(each) for each in layer.attribute}
            covered = functional.unfold(torch.tensor(seen[layer.input[0]]), form["kernel_shape"], form["dilations"])
            covered = np.pad(covered[0, :, ::THINNING].numpy(), ((0, 1), (0, 0)), constant_values=1)
            sums[number] += (covered @ covered.T).astype(float)
    return sums


def rounded_layer(weights: Floats, bias: Floats, products: Floats) -> tuple[Floats, Floats]:
    """Return (outputs, inputs) weights that are whole STEPS of each output's largest, and the bias to go with them."""
    step = np.abs(weights).max(axis=1) / STEPS
    largest = np.abs(weights).argmax(axis=1)
    damped = products + DAMPING * np.diag(products).mean() * np.eye(len(products))
    stand_ins = np.linalg.cholesky(np.linalg.inv(damped)).T
    both = np.column_stack([weights, bias]).astype(float)
    for column in range(weights.shape[1]):
        on_a_step = np.clip(np.round(both[:, column] / step), -STEPS, STEPS) * step
        chosen = np.where(largest == column, weights[:, column], on_a_step)  # the largest sets the step, so it stays
        error = (both[:, column] - chosen) / stand_ins[column, column]
        both[:, column:] -= np.outer(error, stand_ins[column, column:])
    return both[:, :-1], both[:, -1]


def round_convolutions(model: onnx.ModelProto, inputs: list[Floats], spared: tuple[str, ...]) -> None:
    """Round in place the weights of every convolution but the `spared` ones, given examples of the model's input."""
    stored = {tensor.name: tensor for tensor in model.graph.initializer}
    layers = [node for node in model.graph.node if node.op_type == "Conv" and node.name not in spared]
    for layer, products in zip(layers, input_products(model, layers, inputs), strict=True):
        tensors = [stored[name] for name in layer.input[1:]]
        weights, bias = map(numpy_helper.to_array, tensors)
        for tensor, values in zip(tensors, rounded_layer(weights.reshape(len(bias), -1), bias, products), strict=True):
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float32).reshape(tensor.dims), tensor.name))
