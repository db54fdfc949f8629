"""Rebuild everything that ships: `make train`. Mixtures and checkpoints that exist are kept, so it can be resumed."""

import shutil
import subprocess
import sys

from training.paths import CHECKOUT, WORK


def run(*command: str) -> None:
    print("==", *command, flush=True)
    subprocess.run([sys.executable, "-m", f"training.{command[0]}", *command[1:]], check=True)


def ship(name: str) -> None:
    shutil.copyfile(WORK / f"{name}.onnx", CHECKOUT / "frontend" / "models" / f"{name}.onnx")


run("soundfonts")
run("corpus")
run("sections")
run("statistics")
run("accents")
for use, clips in (("test", 300), ("train", 4200), ("all", 6200)):
    run("mixtures", use, str(clips))
run("promoter")
ship("promoter")
run("presence")
run("timbre")
ship("timbre")
run("banks")
run("stems")
ship("stems")
run("calibration")
