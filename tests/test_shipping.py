"""Every shipped model is in the manifest, and new weights ship only if they are traceable and no worse."""

import re
import shutil
import subprocess
import sys
import tomllib
from fnmatch import fnmatch

import pytest

from benchmarks.ship import objections, ship
from hearout.models.fitted import decision_weights
from tests.conftest import CHECKOUT
from training.paths import write_whole
from training.recipe import RECIPE, STEPS
from training.records import MANIFEST, UNCOMMITTED, Record, checksums, commit_of, read_records
from training.work_folder import WorkFolder

FOLDERS = ("models/*", "agents/banks/*", "scenarios/left_out/*", "training/models/full_precision/*")
COMMIT = "a" * 40
FIGURES = {"note": 0.9, "bars": 0.5, "gain": 15.0}


def weights_in(checkout):
    return {name: own for name, own in checksums(checkout, FOLDERS).items() if not name.endswith((".py", MANIFEST))}


def listed_in(checkout):
    return sorted(pair for record in read_records(checkout / MANIFEST) for pair in record.files.items())


def test_the_manifest_has_the_checksum_of_everything_that_ships():
    assert listed_in(CHECKOUT) == sorted(weights_in(CHECKOUT).items())
    for record in read_records(CHECKOUT / MANIFEST):
        assert re.fullmatch("[0-9a-f]{40}|not known", record.commit) and record.data and record.data_sha256
        assert record.command == "not known" or record.command.startswith("python -m training")


def test_the_manifest_is_installed():
    patterns = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]
    assert any(fnmatch("manifest.json", pattern) for pattern in patterns["hearout.models"])


def test_the_recipe_makes_everything_that_ships():
    assert checksums(CHECKOUT, [pattern for step in RECIPE for pattern in step.makes]) == weights_in(CHECKOUT)
    assert all((CHECKOUT / "training" / f"{step.script.replace('.', '/')}.py").exists() for step in STEPS.values())


@pytest.fixture
def checkout(tmp_path):
    for folder in FOLDERS:
        shutil.copytree((CHECKOUT / folder).parent, (tmp_path / "checkout" / folder).parent)
    return tmp_path / "checkout"


@pytest.fixture
def work(tmp_path):
    return WorkFolder(tmp_path / "work")


def train(work, name, commit=COMMIT, content='{"presence": 7}', finished=True):
    step = STEPS[name]
    work.begin(step, Record(name, commit, f"python -m training {name}", step.data, "f" * 64))
    for pattern in step.makes:
        write_whole(work.new / pattern.replace("*", "flute"), content)
    if finished:
        work.finish(step)


def scoring(**changes):
    """Return a measure that gives FIGURES for the old weights, and then these changes for the new."""
    answers = iter([FIGURES, FIGURES | changes])
    return lambda _: next(answers)


def test_later_steps_run_with_the_new_weights_and_the_checkout_keeps_its_own(work):
    train(work, "decision")
    script = "from hearout.models.fitted import decision_weights; print(decision_weights())"
    with work.trying_out() as environment:
        said = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert said.strip() == "{'presence': 7}" and decision_weights()["presence"] != 7
    assert listed_in(CHECKOUT) == sorted(weights_in(CHECKOUT).items())


def test_weights_that_are_no_worse_ship_with_their_record(work, checkout):
    train(work, "corpus", commit="b" * 40)
    train(work, "decision")
    ship(work, checkout, scoring(note=0.898, bars=0.51))
    assert (checkout / "models/decision.json").read_text() == '{"presence": 7}'
    assert listed_in(checkout) == sorted(weights_in(checkout).items())
    (record,) = (each for each in read_records(checkout / MANIFEST) if each.step == "decision")
    assert (record.commit, record.command, record.also_run_at) == (COMMIT, "python -m training decision", ["b" * 40])


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"note": 0.89, "bars": 0.9}, "note"),
        ({"gain": 14.8, "bars": 0.9}, "gain"),
        ({"note": 0.898}, "as a whole"),
        ({"note": float("nan")}, "note"),
    ],
)
def test_worse_weights_do_not_ship(work, checkout, changes, cause):
    train(work, "decision")
    with pytest.raises(SystemExit, match=cause):
        ship(work, checkout, scoring(**changes))
    assert checksums(checkout, FOLDERS) == checksums(CHECKOUT, FOLDERS)


def test_equal_figures_raise_no_objection():
    assert objections(FIGURES, FIGURES) == []


@pytest.mark.parametrize(
    "runs, cause",
    [
        ([("corpus", COMMIT)], "nothing has been trained"),
        ([("decision", COMMIT + UNCOMMITTED)], "uncommitted"),
        ([("corpus", COMMIT + UNCOMMITTED), ("corpus", COMMIT), ("decision", COMMIT)], "uncommitted"),
        ([("promoter", COMMIT)], "promoter_8_bits"),
        ([("timbre", COMMIT), ("banks", COMMIT), ("timbre", COMMIT)], "banks"),
    ],
)
def test_weights_that_cannot_be_traced_or_are_half_a_set_do_not_ship(work, checkout, runs, cause):
    for run in runs:
        train(work, *run)
    with pytest.raises(SystemExit, match=cause):
        ship(work, checkout, scoring())


def test_an_interrupted_step_does_not_ship_and_is_remembered_when_it_resumes(work):
    train(work, "rhythm", commit="b" * 40, finished=False)
    assert work.trained() == []
    train(work, "rhythm")
    assert work.trained()[0].commits == {COMMIT, "b" * 40}
    train(work, "rhythm")
    assert work.trained()[0].commits == {COMMIT}


def test_a_file_that_its_step_did_not_make_does_not_ship(work, checkout):
    train(work, "decision")
    (work.new / "models/decision.json").write_text("{}")
    with pytest.raises(SystemExit, match="has changed"):
        ship(work, checkout, scoring())


def test_a_commit_is_marked_while_a_script_is_not_in_it(tmp_path):
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "Begin"], check=True)
    clean = commit_of(tmp_path)
    (tmp_path / "script.py").touch()
    assert re.fullmatch("[0-9a-f]{40}", clean) and commit_of(tmp_path) == clean + UNCOMMITTED
