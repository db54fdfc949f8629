"""Put the work folder's new weights into the checkout, if they measure no worse than those that are there."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from training.paths import CHECKOUT, WORK
from training.work_folder import WorkFolder

Figures = dict[str, float]  # in each, more is better
Environment = Mapping[str, str]

# How far one figure may fall, if the others make up for it. No retraining raises twenty figures at once.
LEEWAY = 0.005  # of an F-measure or a share
GAIN_LEEWAY = 0.1  # dB


def measure(environment: Environment) -> Figures:
    """Return the figures of the hearout that a process imports in this environment."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "figures.json")
        command = [sys.executable, "-m", "benchmarks.headline", file]
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
        return dict(json.loads(file.read_text()))


def objections(old: Figures, new: Figures) -> list[str]:
    """Name each figure that falls by more than its leeway, and their sum if that falls. Each counts in leeways."""
    rises = {name: (new[name] - old[name]) / (GAIN_LEEWAY if name.endswith("gain") else LEEWAY) for name in old}
    fallen = [name for name, rise in rises.items() if not rise >= -1]  # as has one that is not a number
    return fallen if sum(rises.values()) >= 0 else [*fallen, "the figures as a whole"]


def ship(work: WorkFolder, checkout: Path, measure: Callable[[Environment], Figures] = measure) -> None:
    """Measure the product without and with the new weights. Ship them all, or stop and say what is worse."""
    records = work.shippable()
    print("measuring", ", ".join(record.step for record in records), flush=True)
    old = measure(os.environ)
    with work.trying_out() as environment:
        new = measure(environment)
    for name in old:
        print(f"{name:32}{old[name]:8.3f}{new[name]:8.3f}")
    if worse := objections(old, new):
        raise SystemExit(f"nothing is shipped, since these are worse: {'; '.join(worse)}")
    if work.shippable() != records:
        raise SystemExit("nothing is shipped, since training went on while its weights were measured")
    work.ship(checkout)
    print("shipped: commit the weights with the manifest, and bring docs/figures.md up to date")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    ship(WorkFolder(WORK), CHECKOUT)
