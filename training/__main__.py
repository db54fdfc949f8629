"""Run the steps of the recipe that the work folder has not been through, or else those that are named.

Options after a lone `--` go to each named step's script. Nothing in the checkout changes: `make ship` does that.
With HEAROUT_SMALL set, every step runs on a sliver of the data.
"""

import argparse
import shlex
import subprocess
import sys

from training.paths import CHECKOUT, DATA, SMALL, WORK
from training.recipe import RECIPE, STEPS, Step
from training.records import Record, commit_of, data_checksum
from training.work_folder import WorkFolder


def run(step: Step, options: list[str], work: WorkFolder, data_sha256: str) -> None:
    """Run a step's script with the weights that the earlier steps have made, and record it."""
    command = shlex.join(["python", "-m", "training", step.name, *(["--", *options] if options else [])])
    print("==", command, flush=True)
    data = "the sets in the command" if "--sets" in options else step.data
    work.begin(step, Record(step.name, commit_of(CHECKOUT), "HEAROUT_SMALL=1 " * SMALL + command, data, data_sha256))
    with work.trying_out() as environment:
        script = [sys.executable, "-m", f"training.{step.script}", *step.arguments, *options]
        folders = {"HEAROUT_DATA": str(DATA), "HEAROUT_WORK": str(work.path)}
        if subprocess.run(script, cwd=CHECKOUT, env=environment | folders).returncode:
            raise SystemExit(f"the step {step.name} failed")
    work.finish(step)


def main() -> None:
    """Read the options, and train."""
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=", ".join(STEPS))
    parser.add_argument("--from-shipped", action="store_true", help="go on from the weights that ship")
    arguments = sys.argv[1:]
    split = [*arguments, "--"].index("--")
    chosen, for_scripts = parser.parse_args(arguments[:split]), arguments[split + 1 :]
    if unknown := [name for name in chosen.steps if name not in STEPS]:
        parser.error(f"there is no step {unknown[0]}; the steps are {', '.join(STEPS)}")
    if for_scripts and not chosen.steps:
        parser.error("name the step that the options after -- are for")
    work, data_sha256 = WorkFolder(WORK), data_checksum(DATA)
    for step in [STEPS[name] for name in chosen.steps] or RECIPE:
        if chosen.steps or step.name not in work.records():
            start = ["--start", step.makes[0]] if chosen.from_shipped and step.can_start else []
            run(step, [*start, *for_scripts], work, data_sha256)


if __name__ == "__main__":
    main()
