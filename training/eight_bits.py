"""Round the two costliest networks to 8 bits, in which they run over twice as fast: `python -m training.eight_bits`.

Their weights in full precision stay in training/full_precision/, for training to go on from.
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
from onnxruntime import quantization

from hearout.basics.units import Floats
from hearout.frontend.networks import MODELS
from training import promoter, stems
from training.mixtures import read_clips
from training.paths import FULL_PRECISION, SIZES, write_whole
from training.rounding import round_convolutions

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


def rounded(name: str) -> bytes:
    """Return the ONNX of a network in 8 bits."""
    inputs = [features[None].astype(np.float32) for features in INPUTS[name]()]
    with tempfile.TemporaryDirectory() as folder:
        folded, result = Path(folder, "folded.onnx"), Path(folder, "rounded.onnx")
        fold_constants(FULL_PRECISION / f"{name}.onnx", folded)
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
        return result.read_bytes()


def main() -> None:
    """Write the network that ships."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=INPUTS)
    name = parser.parse_args().name
    logging.disable(logging.WARNING)  # it advises the folding that has been done
    write_whole(MODELS / f"{name}.onnx", rounded(name))


if __name__ == "__main__":
    main()
