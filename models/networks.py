"""The trained networks, which ship as ONNX beside this file."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hearout.basics.parallel import workers
from hearout.basics.units import Floats

MODELS = Path(__file__).parent
USUAL_NETWORKS = ("unpitched", "promoter", "timbre", "context", "players", "rhythm")  # in order of their use
FINGERPRINT = "fingerprint"  # the key of a file's metadata, if it has inherited one
_loading: dict[str, threading.Lock] = {}  # by network


def _runtime() -> Any:
    """Import onnxruntime with its telemetry off. Telemetry starts during the import, so the variable comes first."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for a caller who had imported it already
    return onnxruntime


@cache
def _session(name: str) -> Any:
    """Load a network. Leave "session.set_denormal_as_zero" off: it changes the calling thread's arithmetic for good."""
    runtime = _runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = max(workers() // 2, 1) if name == "promoter" else 1  # the others are too small
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the other actors want the cores
    options.enable_cpu_mem_arena = False  # what a network has finished with serves the next stage
    options.enable_mem_pattern = name != "promoter"  # its 30 MB in one piece would fit no hole in the heap
    if name in ("parts", "players"):  # their many small steps take longer to optimise than that saves
        options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return runtime.InferenceSession(MODELS / f"{name}.onnx", options, providers=["CPUExecutionProvider"])


def _loaded(name: str) -> Any:
    with _loading.setdefault(name, threading.Lock()):
        return _session(name)


def _load_usual_networks() -> None:
    with contextlib.suppress(Exception):  # a failure comes again when the network is run
        for name in USUAL_NETWORKS:
            _loaded(name)


@contextlib.contextmanager
def loading_networks() -> Iterator[None]:
    """Get the usual networks ready during the block. That leaves Python's lock free, so the block loses no time."""
    loader = threading.Thread(target=_load_usual_networks)
    loader.start()
    try:
        yield
    finally:
        loader.join()


def run_network(name: str, features: Floats) -> Floats:
    """Return the output of `name`.onnx for `features`. Any thread may call this."""
    outputs = _loaded(name).run(None, {"features": np.ascontiguousarray(features, np.float32)})
    return np.asarray(outputs[0])


@cache
def fingerprint(name: str) -> str:
    """Tell one set of weights from another: by the file's hash, or by that of the file they were first exported to."""
    inherited = _loaded(name).get_modelmeta().custom_metadata_map.get(FINGERPRINT)
    return str(inherited or hashlib.sha256((MODELS / f"{name}.onnx").read_bytes()).hexdigest()[:16])
