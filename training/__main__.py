"""Rebuild everything that ships: `make train`. Finished steps and checkpoints are kept, so it can be resumed.

With HEAROUT_SMALL set, every step runs on a sliver of the data, and what ships is put back afterwards.
"""

import argparse
import contextlib
import shutil
import subprocess
import sys
from collections.abc import Iterator

from training.paths import CHECKOUT, FULL_PRECISION, SIZES, SMALL, WORK

MODELS = CHECKOUT / "models"
SHIPPED = (
    "models/*",
    "training/full_precision/*",
    "agents/banks/*",
    "scenarios/left_out/*",
    "integrator/*.json",
)
CLIPS = {
    **{"validate": 200, "heard": 3000, "unheard": 1200, "all": 2000, "drills": 1200, "repeats": 500, "songs": 600},
    **{"scored_validate": 300, "scored_heard": 2500, "scored_unheard": 1500, "scored": 3000},
}
CONCERTS = {"concerts_validate": 160, "concerts_trials": 120, "concerts_crossed": 300, "concerts": 3600}


def run(script: str, *arguments: str, ships: str | None = None) -> None:
    """Run a step unless it is done. `ships` is the network that it trains."""
    which = arguments[0] if script in ("mixtures", "concerts") else ""
    done = WORK / "done" / f"{script} {which}".strip()
    if done.exists():
        return
    print("==", script, *arguments, flush=True)
    subprocess.run([sys.executable, "-m", f"training.{script}", *arguments], check=True)
    if ships and (FULL_PRECISION / f"{ships}.onnx").exists():
        shutil.copyfile(WORK / f"{ships}.onnx", FULL_PRECISION / f"{ships}.onnx")
        subprocess.run([sys.executable, "-m", "training.eight_bits", ships], check=True)
    elif ships:
        shutil.copyfile(WORK / f"{ships}.onnx", MODELS / f"{ships}.onnx")
    done.parent.mkdir(exist_ok=True)
    done.touch()


@contextlib.contextmanager
def restoring_what_ships() -> Iterator[None]:
    """Put the shipped files back as they were, whatever happens."""
    before = {path: path.read_bytes() for pattern in SHIPPED for path in CHECKOUT.glob(pattern)}
    try:
        yield
    finally:
        for path, content in before.items():
            path.write_bytes(content)


def train(*, from_shipped: bool) -> None:
    """Run every step in order. docs/training.md says what depends on what."""
    if not (WORK / "shipped").exists():
        shutil.copytree(MODELS, WORK / "shipped")
        shutil.copytree(FULL_PRECISION, WORK / "shipped", dirs_exist_ok=True)

    def start(network: str) -> list[str]:
        return ["--start", str(WORK / "shipped" / f"{network}.onnx")] if from_shipped else []

    for script in ("soundfonts", "corpus", "sections", "tunes", "statistics", "speech", "phrases"):
        run(script)
    run("rhythm", *start("rhythm"), ships="rhythm")
    for use, clips in CLIPS.items():
        run("mixtures", use, str(SIZES.of(clips)))
    run("unpitched", *start("unpitched"), ships="unpitched")
    run("promoter", *start("promoter"), ships="promoter")
    run("presence")
    run("timbre", *start("timbre"), ships="timbre")
    run("banks")
    run("context", *start("context"), ships="context")
    run("parts", *start("parts"), ships="parts")
    for use, clips in CONCERTS.items():
        run("concerts", use, str(SIZES.of(clips)))
    run("players", *start("players"), ships="players")
    for script in ("ensemble", "decision"):
        run(script)
    run("stems", *start("stems"), ships="stems")
    run("calibration")


def main() -> None:
    """Read the options, and train."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--from-shipped", action="store_true", help="go on from the weights that ship")
    options = parser.parse_args()
    with restoring_what_ships() if SMALL else contextlib.nullcontext():
        train(from_shipped=options.from_shipped)


if __name__ == "__main__":
    main()
