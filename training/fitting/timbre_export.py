"""Export the shipped timbre network's weights again.

Do this after a change to training/models/timbre.py that leaves its answers as they are. The new file keeps the old
one's fingerprint, so banks and the results' stored evidence stay valid.
"""

import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import torch

from hearout.frontend import timbre_features
from hearout.models.networks import FINGERPRINT, fingerprint, run_network
from training.models.timbre import Network
from training.models.weights import export, load_weights
from training.paths import CHECKOUT, NEW, write_whole

LARGEST_CHANGE = 1e-4  # of a point in the timbre space, that rounding may make


def main() -> None:
    """Write the new file, unless the answers differ."""
    shipped = CHECKOUT / "models/timbre.onnx"
    model = Network().eval()
    load_weights(model, shipped)
    torch.manual_seed(0)
    features = torch.rand(3, timbre_features.COLUMNS, timbre_features.WIDTH)
    features[:, :, -1] = torch.arange(timbre_features.COLUMNS) < torch.tensor([[5], [20], [36]])  # the notes' columns
    with tempfile.TemporaryDirectory() as folder:
        exported = Path(folder, shipped.name)
        export(model, features, {0: "notes", 1: "columns"}, exported)
        network = onnx.load(exported)
    onnx.helper.set_model_props(network, {FINGERPRINT: fingerprint("timbre")})
    content = network.SerializeToString()

    points = onnxruntime.InferenceSession(content).run(None, {"features": features.numpy()})[0]
    change = np.abs(points - run_network("timbre", features.numpy())).max()
    if not change < LARGEST_CHANGE:
        raise SystemExit(f"the answers differ by {change:.2g}: this is a new network, to be trained and shipped as one")
    write_whole(NEW / "models/timbre.onnx", content)


if __name__ == "__main__":
    main()
