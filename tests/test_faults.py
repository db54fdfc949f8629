"""Whatever goes wrong, the run ends, says why, and leaves no half result that looks whole."""

import json
import resource
import shutil
import signal
import time

import pytest

import hearout
from hearout.agents.builtin import Flute
from tests.conftest import NO_STEMS, PLAYERS, cli, refusal, start_cli


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def under_way(folder):
    until(lambda: (folder / "activity.jsonl").exists() and b'"frames"' in (folder / "activity.jsonl").read_bytes())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("actor", "function"),
    [
        ("initiator", "hearout.frontend.initiator.frames_event"),
        ("promoter", "hearout.frontend.promoter.describe"),
        ("blackboard", "hearout.blackboard.actor.support_for"),
        ("mediator", "hearout.mediator.least_squares.mediate"),
        ("mediator", "hearout.separation.stems.masks_and_waves"),
        ("integrator", "hearout.integrator.actor.decide"),
    ],
)
def test_a_failing_actor_is_named(recording, monkeypatch, no_thread_left, actor, function):
    monkeypatch.setattr(function, lambda *arguments, **options: 1 / 0)
    with pytest.raises(hearout.ActorError, match=f"^{actor} failed: ZeroDivisionError"):
        hearout.analyse(recording, PLAYERS)


def hang(*arguments):
    while True:
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("hook", "behaviour", "cause"),
    [
        ("plausibility", lambda *_: exit(3), "SystemExit"),
        ("plausibility", lambda *_: float("nan"), "returned nan"),
        ("plausibility", lambda *_: "yes", "returned 'yes'"),
        ("choose_template", lambda *_: None, "not a template"),
        ("choose_template", hang, "no answer for 5 s"),
        ("__init__", lambda *_: {}["key"], "KeyError"),
    ],
)
def test_a_faulty_agent_is_named(recording, no_thread_left, hook, behaviour, cause):
    faulty = type("Faulty", (Flute,), {"name": "fife", hook: behaviour})
    with pytest.raises(hearout.ActorError, match=f"^fife failed: .*{cause}"):
        hearout.analyse(recording, [faulty, "piano"], settings=hearout.Settings(stems=False, patience=5))


def test_ctrl_c_ends_the_run_and_its_log_says_so(long_recording, tmp_path):
    with start_cli(
        "run", long_recording, "-o", tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as run:
        under_way(tmp_path / "long")
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130 and "Traceback" not in run.stderr.read()
    assert [path.name for path in (tmp_path / "long").iterdir()] == ["activity.jsonl"]
    assert json.loads((tmp_path / "long/activity.jsonl").read_text().splitlines()[-1])["error"] == "interrupted"


def test_a_killed_run_is_no_result_and_is_made_again(long_recording, tmp_path):
    arguments = "run", long_recording, "--instruments", "flute", "--no-stems", "--end", 40, "-o", tmp_path
    with start_cli(*arguments) as run:
        under_way(tmp_path / "long")
        run.send_signal(signal.SIGSTOP)
        assert "another run is writing" in refusal(cli(*arguments))
        run.kill()
    with pytest.raises(hearout.InputError, match="not a whole result"):
        hearout.load(tmp_path / "long")
    followed = cli("log", tmp_path / "long", "--follow")
    assert followed.returncode == 1 and "died" in followed.stderr
    assert cli(*arguments).returncode == 0 and hearout.load(tmp_path / "long").notes


def test_a_kill_while_overwriting_harms_no_earlier_result(long_recording, result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "long")
    with start_cli("run", long_recording, "--overwrite", "-o", tmp_path) as run:
        under_way(folder / ".running")
        run.kill()
    hearout.load(folder)
    assert contents(folder) == contents(result)


@pytest.mark.parametrize("room", [100_000, 490_000], ids=["while decoding", "while writing stems"])
def test_a_full_disk_harms_no_earlier_result(recording, result, tmp_path, room):
    size = recording.stat().st_size // 4 * 4 - 80  # of the decoded samples; a stem's header takes it over the limit

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room if room < 200_000 else size + 20,) * 2)

    folder = shutil.copytree(result, tmp_path / "trio")
    done = cli("run", recording, "--overwrite", "-o", tmp_path, preexec_fn=limit)
    assert done.returncode == 1 and done.stderr == "hearout: cannot write: File too large\n"
    assert contents(folder) == contents(result) and [path.name for path in tmp_path.iterdir()] == ["trio"]


def test_a_users_own_files_are_not_taken_for_a_dead_run(recording, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    with pytest.raises(hearout.InputError, match="no run left there"):
        hearout.analyse(recording, PLAYERS, settings=NO_STEMS).save(tmp_path)
    assert (tmp_path / "notes.csv").read_text() == "mine"


def test_overwriting_a_users_folder_loses_nothing_early_or_besides(recording, tmp_path):
    folder = tmp_path / "trio"
    (folder / "stems").mkdir(parents=True)
    for name in ("notes.csv", "stems/my.wav"):
        (folder / name).write_text("mine")
    before = contents(folder)
    assert "nothing starts at 100 s" in refusal(cli("run", recording, "--overwrite", "--start", 100, "-o", tmp_path))
    assert contents(folder) == before
    assert cli("run", recording, "--overwrite", "-o", tmp_path).returncode == 0
    assert hearout.load(folder).notes and (folder / "stems/my.wav").read_text() == "mine"


def test_edited_notes_are_saved_or_refused_but_never_dropped(result, tmp_path):
    loaded = hearout.load(folder := shutil.copytree(result, tmp_path / "trio"))
    del loaded.notes[:5]
    with pytest.raises(hearout.InputError, match="other notes"):
        loaded.save(folder)
    assert hearout.load(loaded.save(folder, overwrite=True)).notes == loaded.notes
    assert loaded.stem("flute").any()


def test_a_newer_format_is_refused(result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    (folder / "summary.json").write_text('{"format": 2}')
    with pytest.raises(hearout.InputError, match="format 2"):
        hearout.load(folder)
