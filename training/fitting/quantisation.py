"""Quantise the two costliest networks to 8 bits, in which they run over twice as fast.

Their weights in full precision stay in training/models/full_precision/, for training to go on from.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from onnxruntime import quantization

from hearout.basics.units import PITCHES, Floats
from training.fitting import promoter, stems
from training.models.rounding import round_convolutions
from training.paths import CHECKOUT, FULL_PRECISION, NEW, SIZES, write_whole
from training.synthesis.mixtures import read_clips

CLIPS = 30  # from which the range of each layer's values is taken
COLUMNS, ROWS = 128, 600  # of each that the promoter and the stems' network are shown
COVERED = 99.999  # percent of a layer's values that its range holds
LAST_STEPS = ("/head/Conv", "/Sigmoid", "/head/MatMul", "/head/Add", "/Div", "/Tanh", "/Mul")  # stay in full precision


def promoter_inputs() -> Iterator[Floats]:
    """Yield features of clips at the levels that the promoter trains on."""
    random = np.random.default_rng(0)
    for clip in islice(read_clips("all"), SIZES.of(CLIPS)):
        features, _, _ = promoter.example(random, clip)
        yield features[COLUMNS : 2 * COLUMNS] / promoter.STORED


def stems_inputs() -> Iterator[Floats]:
    """Yield features of the partials of ensembles."""
    for item in stems.examples_of("all", SIZES.of(CLIPS)):
        yield np.resize(item.features, (ROWS, *item.features.shape[1:])) / stems.STORED


INPUTS: dict[str, Callable[[], Iterator[Floats]]] = {"promoter": promoter_inputs, "stems": stems_inputs}


class Examples(quantization.CalibrationDataReader):
    """Hands a network's inputs to ONNX Runtime."""

    def __init__(self, inputs: Iterator[Floats]) -> None:
        self.inputs = inputs

    def get_next(self) -> dict[str, Floats] | None:
        """Return the next input, or None after the last."""
        features = next(self.inputs, None)
        return None if features is None else {"features": features}


def fold_constants(source: Path, target: Path) -> None:
    """Write a network with all that does not depend on its input worked out, so that its weights can be rounded."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(target)
    onnxruntime.InferenceSession(source, options)


def drop_unused(graph: onnx.GraphProto) -> None:
    """Remove the nodes and constants that no output depends on, of which ONNX Runtime would warn."""
    needed = {output.name for output in graph.output}
    for node in list(graph.node)[::-1]:
        if needed.isdisjoint(node.output):
            graph.node.remove(node)
        else:
            needed.update(node.input)
    for constant in [each for each in graph.initializer if each.name not in needed]:
        graph.initializer.remove(constant)


def repeat_by_copying(model: onnx.ModelProto) -> None:
    """Put a copy of whole columns in place of each Resize, which ONNX Runtime does byte by byte. No result changes."""
    graph = model.graph
    maker = {output: node for node in graph.node for output in node.output}
    twice = numpy_helper.from_array(np.array([1, 1, 2, 1]), "twice")
    folded = numpy_helper.from_array(np.array([1, -1, PITCHES, 0]), "folded")  # 0 keeps the channels
    graph.initializer.extend([twice, folded])
    nodes = []
    for node in graph.node:
        resize = maker.get(node.input[0]) if node.op_type == "QuantizeLinear" else None
        if resize and resize.op_type == "Resize":
            in_bytes = maker[resize.input[0]].input[0]
            channels_last, doubled, columns = (f"{resize.name}/{step}" for step in ("last", "doubled", "columns"))
            nodes += [
                helper.make_node("Transpose", [in_bytes], [channels_last], perm=(0, 2, 3, 1)),
                helper.make_node("Tile", [channels_last, twice.name], [doubled]),
                helper.make_node("Reshape", [doubled, folded.name], [columns]),
                helper.make_node("Transpose", [columns], node.output, perm=(0, 3, 1, 2)),
            ]
        elif node.op_type != "Resize":
            nodes.append(node)
    graph.ClearField("node")
    graph.node.extend(nodes)
    drop_unused(graph)


def full_precision(name: str) -> Path:
    """Return a network's newly trained weights, or else those in the checkout."""
    new, kept = (root / FULL_PRECISION / f"{name}.onnx" for root in (NEW, CHECKOUT))
    return new if new.exists() else kept


def quantised(name: str) -> bytes:
    """Return the ONNX of a network in 8 bits."""
    inputs = [features[None].astype(np.float32) for features in INPUTS[name]()]
    with tempfile.TemporaryDirectory() as folder:
        folded, result = Path(folder, "folded.onnx"), Path(folder, "rounded.onnx")
        fold_constants(full_precision(name), folded)
        model = onnx.load(folded)
        round_convolutions(model, inputs, LAST_STEPS)
        quantization.quantize_static(
            model,
            result,
            Examples(iter(inputs)),
            per_channel=True,
            reduce_range=True,  # to the steps that the weights are on
            activation_type=quantization.QuantType.QUInt8,
            nodes_to_exclude=list(LAST_STEPS),
            calibrate_method=quantization.CalibrationMethod.Percentile,
            extra_options={"CalibPercentile": COVERED, "CalibTensorRangeSymmetric": False},
        )
        model = onnx.load(result)
    if name == "promoter":
        repeat_by_copying(model)
    return bytes(model.SerializeToString())


def main() -> None:
    """Write the network in 8 bits."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=INPUTS)
    name = parser.parse_args().name
    logging.disable(logging.WARNING)  # it advises the folding that has been done
    write_whole(NEW / f"models/{name}.onnx", quantised(name))


if __name__ == "__main__":
    main()
