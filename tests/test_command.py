"""The command, as a user runs it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import hearout
from hearout.archive import result_names
from tests.conftest import COMMAND, PLAYERS, cli, refusal, start_cli

NAMED = ("--instruments", ",".join(PLAYERS))


def test_run_writes_a_result_and_then_skips_it(recording, scene, tmp_path):
    done = cli("run", recording, *NAMED, "-o", tmp_path)
    assert (done.returncode, done.stdout) == (0, f"{tmp_path / 'trio'}\n"), done.stderr
    assert all(part in done.stderr for part in PLAYERS)
    files = {
        ".checksums.json",
        "notes.csv",
        "notes.mid",
        "beats.csv",
        "chords.csv",
        "score.musicxml",
        "activity.jsonl",
        "evidence.npz",
        "expression.json",
        "report.html",
        "summary.json",
        "takes.csv",
        "stems",
    }
    assert {path.name for path in (tmp_path / "trio").iterdir()} == files
    assert hearout.load(tmp_path / "trio").notes == scene.notes
    written = (tmp_path / "trio/summary.json").stat().st_mtime_ns
    assert written == max(path.stat().st_mtime_ns for path in (tmp_path / "trio").rglob("*.*"))
    again = cli("run", recording, *NAMED, "-o", tmp_path)
    assert again.returncode == 0 and "skipped" in again.stderr
    assert (tmp_path / "trio/summary.json").stat().st_mtime_ns == written


def test_a_run_that_replaces_an_edited_table_keeps_it(recording, result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    edited = (folder / "notes.csv").read_bytes().replace(b"flute", b"piano", 2)
    (folder / "notes.csv").write_bytes(edited)
    os.utime(folder / "notes.csv", (0, 0))  # the content tells, not the time
    (folder / "beats.csv").touch()
    again = "run", recording, *NAMED, "--overwrite", "--no-stems", "-o", tmp_path
    assert "your version is kept as notes.1.csv" in cli(*again, "--bpm", 50).stderr
    assert (folder / "notes.1.csv").read_bytes() == edited != (folder / "notes.csv").read_bytes()
    assert "kept as" not in cli(*again).stderr
    assert [path.name for path in folder.glob("*.?.csv")] == ["notes.1.csv"]


def test_another_result_in_the_way(recording, result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    (folder / "my remarks.txt").write_text("keep me")
    changes = refusal(cli("run", recording, "--tuning", 441, "-o", tmp_path))
    assert "tuning: none given then, 441.0 now; instruments: clarinet,flute,piano then, none given now" in changes
    soundfile.write(tmp_path / "trio.flac", np.zeros(100), 8000)
    assert "another recording" in refusal(cli("run", tmp_path / "trio.flac", *NAMED, "-o", tmp_path))
    replaced = cli("run", tmp_path / "trio.flac", "--overwrite", "--no-stems", "-o", tmp_path)
    assert replaced.returncode == 0 and "The recording is silent" in replaced.stderr
    assert (folder / "my remarks.txt").read_text() == "keep me"
    assert not (folder / "stems").exists() and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no such file"), (b"", "empty"), (b"just words\n" * 99, "not audio")]
)
def test_bad_files_exit_2_and_leave_nothing(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.wav").write_bytes(content)
    assert cause in refusal(cli("run", tmp_path / "a.wav", "-o", tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_an_unknown_instrument_gets_the_nearest_name(recording, tmp_path):
    assert "unknown instrument 'voila'; did you mean 'viola'?" in refusal(
        cli("run", recording, "--instruments", "voila", "-o", tmp_path)
    )


def test_an_unwritable_folder(recording, tmp_path):
    (tmp_path / "file").touch()
    assert "cannot write there" in refusal(cli("run", recording, "-o", tmp_path / "file" / "out"))


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "extract" in done.stdout and "click" in imported
    assert not imported & {"numpy", "scipy", "onnxruntime", "av", "pykka", "soundfile"}


def test_instruments_lists_every_built_in():
    rows = cli("instruments").stdout.splitlines()[1:]
    assert len(rows) == 19 and rows[-1].split()[:2] == ["drums", "unpitched"]
    assert rows[0].split()[:4] == ["violin", "G3", "to", "G7"]


def test_an_archive_goes_on_past_a_bad_file(recording, tmp_path):
    for name in ("b/take.wav", "a/take.wav", "a/été 合奏.wav"):
        (tmp_path / "in" / name).parent.mkdir(exist_ok=True, parents=True)
        soundfile.write(tmp_path / "in" / name, soundfile.read(recording)[0][: 30000 + 999 * (name[0] == "b")], 22050)
    (tmp_path / "in/a/bad.mp3").write_text("no")
    arguments = "run", tmp_path / "in", *NAMED, "--no-stems", "-o", tmp_path / "out"
    done = cli(*arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 1 and "bad.mp3" in done.stderr.splitlines()[-1]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"take", "take_2", "été 合奏"}
    assert [hearout.load(tmp_path / "out" / name).summary["duration"] for name in ("take", "take_2")] == [1.361, 1.406]
    assert cli(*arguments).stderr.count("skipped") == 3


def test_result_names_never_collide():
    assert result_names([Path(p) for p in ("a/x.wav", "b/X.flac", "c/x.mp3", "d/x_2.wav")]) == [
        "x",
        "X_3",
        "x_4",
        "x_2",
    ]


def test_log_replays_one_agent(result):
    lines = cli("log", result, "--agent", "flute").stdout.splitlines()
    assert {line.split()[1] for line in lines} == {"flute"}
    assert {"listening", "proposing", "silent"} <= {line.split()[2] for line in lines}
    assert "did you mean 'flute'" in refusal(cli("log", result, "--agent", "flue"))
    assert "no result or run" in refusal(cli("log", result / "nothing"))


def test_log_follows_a_run_to_its_end(long_recording, tmp_path):
    with (
        start_cli("run", long_recording, *NAMED, "-o", tmp_path) as run,
        start_cli("log", tmp_path / "long", "--follow") as log,
    ):
        assert "started" in log.stdout.readline()
        assert not (tmp_path / "long/summary.json").exists()
        assert "finished" in log.stdout.readlines()[-1]
        assert (log.wait(60), run.wait(60)) == (0, 0)
    summary = json.loads((tmp_path / "long/summary.json").read_text())
    assert (tmp_path / "long/activity.jsonl").stat().st_size < 2e6 * summary["duration"] / 60


def test_live_falls_back_to_plain_lines(recording, tmp_path):
    done = cli("run", recording, *NAMED, "--no-stems", "--live", "-o", tmp_path)
    assert "flute         proposing" in done.stderr and "\x1b" not in done.stderr


def test_live_in_a_terminal_shows_a_row_for_each_agent(recording, tmp_path):
    ours, theirs = pytest.importorskip("pty").openpty()
    command = [*COMMAND, "run", recording, *NAMED, "--live", "-o", tmp_path]
    with subprocess.Popen(
        command, stderr=theirs, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    ) as run:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # a terminal ends with an error, not with an empty read
            while chunk := os.read(ours, 4096):
                shown += chunk
            raise OSError
    assert run.returncode == 0
    assert all(word.encode() in shown for word in (*PLAYERS, "proposing", "residual", "M-Bus", "100%"))


def test_extract_takes_an_excerpt_in_minutes_and_seconds(recording, tmp_path):
    arguments = "extract", recording, "flute", "-o", tmp_path / "a.wav"
    assert cli(*arguments, "--start", "0:01.5", "--end", "0:04").returncode == 0
    assert soundfile.info(tmp_path / "a.wav").duration == pytest.approx(2.5, abs=0.001)
    assert "--end must be a time such as" in refusal(cli(*arguments, "--end", "1:75"))


def test_a_rate_that_ogg_cannot_hold_is_refused(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(999), 384000)
    assert "384000 Hz" in refusal(cli("extract", tmp_path / "a.wav", "flute", "-o", tmp_path / "a.ogg"))


@pytest.mark.parametrize("arguments", [["run"], ["extract", "a.wav", "flute"], ["run", "a.wav", "--jobs", "0"]])
def test_bad_usage_exits_2(arguments):
    done = cli(*arguments)
    assert done.returncode == 2 and "Usage:" in done.stderr and "Traceback" not in done.stderr
