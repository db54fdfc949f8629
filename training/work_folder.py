"""A work folder: which steps it has been through, the product as its new weights make it, and their shipping."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import hearout
from training.paths import CHECKPOINTS, NEW
from training.recipe import STEPS, Step
from training.records import (
    MANIFEST,
    UNCOMMITTED,
    Record,
    checksums,
    read_records,
    sha256_of,
    superseded,
    write_records,
)


@dataclass(frozen=True)
class WorkFolder:
    """A step's record is in begun.json while it runs or is interrupted, and then in finished.json."""

    path: Path

    @property
    def new(self) -> Path:
        """What has been trained, laid out as in the checkout."""
        return self.path / NEW.name

    def records(self, state: str = "finished") -> dict[str, Record]:
        """Return the record of each step that is "finished", or "begun"."""
        return {record.step: record for record in read_records(self.path / f"{state}.json")}

    def _keep(self, state: str, record: Record | None, *dropped: str) -> None:
        kept = [each for step, each in self.records(state).items() if step not in dropped]
        write_records(self.path / f"{state}.json", [*kept, record] if record else kept)

    def begin(self, step: Step, record: Record) -> None:
        """Note that a step starts. It builds on the data steps, and on whatever an interrupted run of its own left."""
        data = [each for each in self.records().values() if not each.files and (step.makes or each.step == step.name)]
        earlier = [*data, *filter(None, [self.records("begun").get(step.name)])]
        others = {commit for each in earlier for commit in each.commits} - {record.commit}
        self._keep("begun", replace(record, also_run_at=sorted(others)), step.name)
        self._keep("finished", None, step.name, step.needs_after)

    def finish(self, step: Step) -> None:
        """Note what a step has made. Its checkpoint goes, so that it trains anew if it is asked for again."""
        record = replace(self.records("begun")[step.name], files=checksums(self.new, step.makes))
        if step.makes and not record.files:
            raise SystemExit(f"the step {step.name} made no {step.makes[0]} in {self.new}")
        remade = [each.step for each in self.records().values() if each.files.keys() & record.files.keys()]
        self._keep("finished", record, *remade)
        self._keep("begun", None, step.name)
        (self.path / CHECKPOINTS.name / f"{step.name}.pt").unlink(missing_ok=True)

    def trained(self) -> list[Record]:
        """Return the records of the new weights. Stop if a file is not the one that its step made."""
        records = [record for record in self.records().values() if record.files]
        for record in records:
            for name, checksum in record.files.items():
                if not (self.new / name).exists() or sha256_of(self.new / name) != checksum:
                    raise SystemExit(f"{self.new / name} has changed: run `python -m training {record.step}` again")
        return records

    @contextlib.contextmanager
    def trying_out(self) -> Iterator[dict[str, str]]:
        """Give an environment in which a process imports a copy of hearout that has the new weights."""
        with tempfile.TemporaryDirectory(dir=self.path) as folder:
            package = Path(folder, "hearout")
            shutil.copytree(Path(hearout.__file__).parent, package)
            for name in (name for record in self.trained() for name in record.files):
                if (package / name).parent.exists():  # the others are training's own, and the scenarios'
                    shutil.copyfile(self.new / name, package / name)
            search_path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
            yield {**os.environ, "PYTHONPATH": search_path}

    def shippable(self) -> list[Record]:
        """Return the records of the new weights. Stop unless they are a whole set, and come from committed scripts."""
        records = self.trained()
        if not records:
            raise SystemExit(f"{self.path}: nothing has been trained there")
        for record in records:
            if any(commit.endswith(UNCOMMITTED) for commit in record.commits):
                raise SystemExit(f"{record.step}, or its data, was made while the checkout had uncommitted changes")
            if (after := STEPS[record.step].needs_after) and after not in self.records():
                raise SystemExit(f"{record.step} cannot ship until `python -m training {after}` has been run")
        return records

    def ship(self, checkout: Path) -> None:
        """Put the new weights into a checkout, and their records into its manifest."""
        records = self.shippable()
        for name in (name for record in records for name in record.files):
            shutil.copyfile(self.new / name, checkout / name)
        write_records(checkout / MANIFEST, superseded(read_records(checkout / MANIFEST), records))
