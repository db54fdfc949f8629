"""The library leaves its caller's process as it found it, and stays off the network."""

import os
import subprocess
import sys

# Each script runs in a fresh process, because what it looks for happens once, when the first network is loaded.
ARITHMETIC = """
import sys, numpy, hearout
hearout.analyse(sys.argv[1], score=sys.argv[2], settings=hearout.Settings(stems=False, end=2))
print(numpy.float32(1e-40) * numpy.float32(1) > 0)
"""
OFFLINE = """
import contextlib, os, pathlib, sys
def note(event, arguments):
    if event.startswith("socket.") and event != "socket.gethostname":
        print(event)
    if event == "import" and arguments[0] == "onnxruntime":
        print("telemetry off:", os.environ.get("ORT_DISABLE_TELEMETRY"))
def sockets():  # those of compiled code too, where the system lists them
    found = set()
    for link in pathlib.Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            found.add(os.readlink(link))
    return {target for target in found if target.startswith("socket:")}
sys.addaudithook(note)
inherited, seen = sockets(), set()
import hearout
settings = hearout.Settings(end=2)
hearout.analyse(sys.argv[1], ["flute"], settings=settings, on_event=lambda _: seen.update(sockets())).save(sys.argv[2])
print("sockets:", len((seen | sockets()) - inherited))
"""


def output_of(script, *arguments, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, env=inherited | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_the_callers_thread_keeps_its_denormal_numbers(recording, tmp_path):
    (tmp_path / "notes.csv").write_text("onset,offset,pitch,instrument\n0.3,0.8,76,flute\n")
    assert output_of(ARITHMETIC, recording, tmp_path / "notes.csv") == ["True"]


def test_a_run_opens_no_connection_and_keeps_no_telemetry(recording, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    lines = output_of(OFFLINE, recording, tmp_path / "result", HOME=str(home), XDG_CACHE_HOME=str(home))
    assert lines == ["telemetry off: 1", "sockets: 0"]
    assert not list(home.iterdir())
