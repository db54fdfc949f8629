"""Write a network as ONNX, and read its weights back so that training can go on from what ships."""

import io
import warnings
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from training.paths import write_whole


def export(model: nn.Module, features: Tensor, free: dict[int, str], path: Path) -> None:
    """Write ONNX in which every weight keeps its name. `free` names the axes of `features` whose length may vary."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter needs further packages, and renames the weights
        torch.onnx.export(
            model,
            (features,),
            content,
            input_names=["features"],
            output_names=["outputs"],
            dynamic_axes={"features": free},
            do_constant_folding=False,
            dynamo=False,
            opset_version=17,
        )
    write_whole(path, content.getvalue())


def load_weights(model: nn.Module, path: Path | str) -> None:
    """Give the model the weights of an exported one. Those that the file lacks, or has in another shape, stay."""
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in onnx.load(path).graph.initializer}
    for name, parameter in model.named_parameters():
        if name in stored and stored[name].shape == parameter.shape:
            parameter.data.copy_(torch.tensor(stored[name]))
        else:
            print(f"{path} has no {name}; it starts afresh")
