"""The trained networks, which ship as ONNX beside this file."""

import hashlib
import os
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hearout.basics.units import Floats

MODELS = Path(__file__).with_name("models")
_loading = threading.Lock()


@cache
def _session(name: str) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = min(4, os.cpu_count() or 1) if name == "promoter" else 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the other actors want the cores
    options.enable_cpu_mem_arena = False  # what a network has finished with serves the next stage
    options.add_session_config_entry("session.set_denormal_as_zero", "1")
    return onnxruntime.InferenceSession(MODELS / f"{name}.onnx", options, providers=["CPUExecutionProvider"])


def run_network(name: str, features: Floats) -> Floats:
    with _loading:
        session = _session(name)
    return np.asarray(session.run(None, {"features": np.ascontiguousarray(features, np.float32)})[0])


@cache
def fingerprint(name: str) -> str:
    """Tell one set of weights from another."""
    return hashlib.sha256((MODELS / f"{name}.onnx").read_bytes()).hexdigest()[:16]
