"""Archives in several processes, and on Dask on loopback."""

import json
import shutil
import subprocess
import sys

import pytest

import hearout
from tests.conftest import cli, start_cli
from tests.test_faults import under_way, until

pytest.importorskip("distributed")
AGENT = "from hearout.agents.builtin import Flute\nclass Fife(Flute):\n    name = 'fife'\n"


def test_jobs_runs_several_at_once(recording, scene, tmp_path):
    for name in ("a", "b"):
        shutil.copy(recording, tmp_path / f"{name}.wav")
    (tmp_path / "c.wav").write_text("bad")
    done = cli(
        "run", tmp_path, "--jobs", 2, "--instruments", "flute,clarinet,piano", "--no-stems", "-o", tmp_path / "out"
    )
    assert done.returncode == 1 and "c.wav" in done.stderr.splitlines()[-1], done.stderr
    assert hearout.load(tmp_path / "out/a").notes == hearout.load(tmp_path / "out/b").notes == scene.notes


def test_a_scheduler_outlives_a_killed_worker_and_users_agents_reach_it(long_recording, tmp_path):
    (tmp_path / "fife.py").write_text(AGENT)
    for name in ("a", "b"):
        shutil.copy(long_recording, tmp_path / f"{name}.wav")
    contact = tmp_path / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    ]
    roles = [["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "1"]] * 2]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *common], stderr=subprocess.DEVNULL) for role in roles
    ]
    try:
        import distributed

        until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        options = "--agents", "fife.py", "--instruments", "fife,clarinet,piano", "--no-stems", "--end", 40
        with start_cli("run", "a.wav", "b.wav", *options, "--scheduler", address, cwd=tmp_path) as run:
            under_way(tmp_path / "out/a")
            under_way(tmp_path / "out/b")
            processes[1].kill()
            assert run.wait(200) == 0, run.stderr.read()
    finally:
        for process in processes:
            process.kill()
            process.wait()
    first, second = (hearout.load(tmp_path / "out" / name) for name in "ab")
    assert first.parts[0] == "fife" and first.notes == second.notes != []


def test_a_local_worker_that_dies_is_replaced(recording, tmp_path):
    dying = AGENT + "    def __init__(self):\n        import os, pathlib\n"
    dying += "        if not (mark := pathlib.Path('died')).exists():\n            mark.touch(), os._exit(1)\n"
    (tmp_path / "fife.py").write_text(dying)
    for name in ("a", "b"):
        shutil.copy(recording, tmp_path / f"{name}.wav")
    done = cli("run", ".", "--jobs", 2, "--agents", "fife.py", "--instruments", "fife", "--no-stems", cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / "died").exists(), done.stderr
    assert hearout.load(tmp_path / "out/a").notes == hearout.load(tmp_path / "out/b").notes != []
